"""The fields, metrics and measures of a cell, as the table, the map and the detail pane name them."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from busviewer.cellbams.checks.measures import CONTAMINATION_LIMIT, ReadMetrics
from busviewer.cellbams.checks.survey import Assessment
from busviewer.cellbams.checks.yields import HIGH_QUALITY, MIN_MAPPED_READS
from busviewer.cellbams.format.dataset import CELL_FIELDS, Dataset, shortened
from busviewer.cellbams.format.forms import Form
from busviewer.cellbams.format.metrics_table import MAPPED_READS, QUALITY, USUAL_METRICS
from busviewer.core.units import format_percentage

_MOST_FIELDS = 200
_FIELD_TITLES = {
    "row": "Row",
    "column": "Column",
    "sample_id": "Sample",
    "condition": "Condition",
    "cell_call": "Cell call",
    "is_control": "Control",
    "sample_type": "Sample type",
    "img_col": "Imaging column",
    "index_i7": "i7 index",
    "index_i5": "i5 index",
    "primer_i7": "i7 primer",
    "primer_i5": "i5 primer",
    "index_sequence": "Index sequence",
    "library_id": "Library",
}
SEQUENCE_FIELDS = ("primer_i7", "primer_i5", "index_sequence")


def field_title(key: str) -> str:
    return _FIELD_TITLES.get(key) or shortened(key)


class Measure(NamedTuple):
    """A number for each cell, from its reads or from the metrics table."""

    title: str
    meaning: str
    of: Callable[[str, Assessment], float | None]
    format: Callable[[float], str] = format_percentage
    steps: tuple[float, ...] = ()  # where its colours change, if that does not depend on the data
    limit: float | None = None  # between good cells and bad
    low_is_bad: bool = False


def _from_reads(
    get_value: Callable[[ReadMetrics, str | None], float | None],
) -> Callable[[str, Assessment], float | None]:
    def of(cell_id: str, assessment: Assessment) -> float | None:
        measures = assessment.measures.get(cell_id)
        value = get_value(measures, assessment.genome) if measures else None
        return None if value is None else round(value, 6)

    return of


_OF_BAMS = (
    Measure(
        "Reads",
        "Secondary and supplementary alignments are not counted. This is an estimate if only a sample was read.",
        _from_reads(lambda measures, _: round(measures.reads)),
        "{:,.0f}".format,
    ),
    Measure(
        "Mapped", "This percentage of the reads is aligned.", _from_reads(lambda measures, _: measures.mapped_fraction)
    ),
    Measure(
        "Duplicates",
        "This percentage of the reads is marked as duplicates.",
        _from_reads(lambda measures, _: measures.duplicate_fraction),
    ),
    Measure(
        "Contamination",
        "This percentage of the reads maps only to the most common other genome. "
        f"The limit is {CONTAMINATION_LIMIT:.0%}.",
        _from_reads(ReadMetrics.contamination),
        steps=(0.02, CONTAMINATION_LIMIT, 0.2, 0.5),
        limit=CONTAMINATION_LIMIT,
    ),
)
ColourBy = str | Measure | None  # a field's key, a measure, or the findings


class Quantities:
    """The fields, metrics and BAM measures that a dataset has for its cells. The usual ones come first."""

    def __init__(self, dataset: Dataset) -> None:
        used = Counter(key for cell in dataset.cells.values() for key in cell.fields)
        others = [key for key, _ in used.most_common(_MOST_FIELDS) if key not in CELL_FIELDS]
        self.fields = [key for key in CELL_FIELDS if key in used] + others
        has_bams = dataset.form is Form.SPECIFICATION or any(file.has_bam_name for file in dataset.files)
        self.of_bams = list(_OF_BAMS) if has_bams else []
        indices = {cell_id: index for index, cell_id in enumerate(dataset.cells)}
        usual = [key for key in USUAL_METRICS if key in dataset.metrics]
        keys = usual + sorted(dataset.metrics.keys() - usual, key=str.casefold)
        self.metrics = [_metric(key, dataset.metrics[key], indices) for key in keys]
        self.usual_metrics = self.metrics[: len(usual)]

    @property
    def first_choice(self) -> ColourBy:
        """What the chip map is coloured by at first: the most informative value that the dataset has."""
        layout = [key for key in ("condition", "cell_call", "sample_id") if key in self.fields]
        choices: list[ColourBy] = [*self.usual_metrics, *layout, *self.of_bams, None]
        return choices[0]


def _metric(key: str, numbers: Sequence[float], indices: dict[str, int]) -> Measure:
    metric = Measure(
        shortened(key), "This column is from the metrics table.", partial(_look_up, numbers, indices), format_number
    )
    if key == QUALITY:
        return metric._replace(steps=(0.25, 0.5, HIGH_QUALITY, 0.9), limit=HIGH_QUALITY, low_is_bad=True)
    return metric._replace(limit=MIN_MAPPED_READS) if key == MAPPED_READS else metric


def _look_up(numbers: Sequence[float], indices: dict[str, int], cell_id: str, _: Assessment) -> float | None:
    number = numbers[indices[cell_id]]
    if math.isnan(number):
        return None
    if number.is_integer() and abs(number) < 1e15:
        return int(number)
    return number


def format_number(number: float) -> str:
    return f"{number:,.0f}" if 1000 <= abs(number) < 1e15 else f"{number:.4g}"
