"""The fields and measures of a cell, as the table, the map and the detail pane name them."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from busviewer.cellbams.checks.measures import CONTAMINATION_LIMIT, Measures
from busviewer.cellbams.checks.survey import Assessment
from busviewer.cellbams.format.dataset import Dataset, brief
from busviewer.cellbams.format.metadata import CELL_FIELDS
from busviewer.core.units import format_share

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
    return _FIELD_TITLES.get(key) or brief(key)


def fields_of(dataset: Dataset) -> list[str]:
    """Those that some cell gives: the specification's first, then the commonest of the rest."""
    used = Counter(key for cell in dataset.cells.values() for key in cell.fields)
    others = [key for key, _ in used.most_common(_MOST_FIELDS) if key not in CELL_FIELDS]
    return [key for key in CELL_FIELDS if key in used] + others


class Measure(NamedTuple):
    title: str
    meaning: str
    read_off: Callable[[Measures, str | None], float | None]
    format: Callable[[float], str] = format_share
    steps: tuple[float, ...] = ()  # where its colours change, if that does not depend on the data

    def of(self, cell_id: str, assessment: Assessment) -> float | None:
        measures = assessment.measures.get(cell_id)
        return self.read_off(measures, assessment.genome) if measures else None


READS = Measure(
    "Reads",
    "Reads, without secondary and supplementary alignments. An estimate where only a sample was read.",
    lambda measures, _: round(measures.reads),
    "{:,.0f}".format,
)
CONTAMINATION = Measure(
    "Contamination",
    f"The share of reads that hit another genome and not the cells' own. Over {CONTAMINATION_LIMIT:.0%} is too much.",
    Measures.contamination,
    steps=(0.02, CONTAMINATION_LIMIT, 0.2, 0.5),
)
MEASURES = (
    READS,
    Measure("Mapped", "The share of reads that are aligned.", lambda measures, _: measures.mapped_share),
    Measure("Duplicates", "The share of reads marked as duplicates.", lambda measures, _: measures.duplicate_share),
    CONTAMINATION,
)
