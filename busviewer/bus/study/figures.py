"""The figures by which runs are compared, and the rule for a run that is far from the others."""

import math
from collections.abc import Callable, Sequence
from statistics import median
from typing import NamedTuple

from busviewer.bus.study.summary import RunSummary
from busviewer.core.units import format_share

_FEWEST_OTHERS = 3
_FACTOR, _POINTS = 2.5, 0.15  # smaller differences are everyday ones, however alike the others are
_DEVIATIONS = 3 * 1.4826  # three standard deviations, as estimated from the median deviation


class Figure(NamedTuple):
    field: str  # of `RunSummary`
    key: str  # in JSON, where shares are percentages as in the rest of `inspect`
    title: str
    meaning: str
    is_share: bool = False

    def of(self, summary: RunSummary) -> float | None:
        value: float | None = getattr(summary, self.field)
        return value

    def format(self, value: float) -> str:
        return format_share(value) if self.is_share else f"{value:,.0f}"


FIGURES = (
    Figure("reads", "numReads", "Reads", "The reads sequenced; without kallisto’s report, those in the file."),
    Figure("aligned_share", "percentagePseudoaligned", "Aligned", "The share of reads that were pseudoaligned.", True),
    Figure(
        "onlist_share",
        "percentageReadsOnOnlist",
        "On list",
        "The share of pseudoaligned reads whose barcode, as read, is on the kit’s list.",
        True,
    ),
    Figure("cells", "numCells", "Cells", "The barcodes above the knee; on a plate, the wells that have reads."),
    Figure("median_umis", "medianUMIsPerCell", "Median UMIs", "The distinct molecules in the median cell."),
    Figure("saturation", "percentageSaturation", "Saturation", "The share of reads that repeat a molecule.", True),
)

RULE = (
    f"A figure is far from the others if it differs from their median by a factor of {_FACTOR}, or a share by "
    f"{_POINTS * 100:.0f} percentage points, and by three times their own spread. Droplet runs, plates and bulk runs "
    f"are compared with their own kind: with the runs that have no alert, if there are {_FEWEST_OTHERS} or more."
)


class Outlier(NamedTuple):
    figure: Figure
    value: float
    usual: float

    def __str__(self) -> str:
        figure = self.figure
        return f"{figure.title}: {figure.format(self.value)}, where the others’ median is {figure.format(self.usual)}."


def outliers(summaries: Sequence[RunSummary | None]) -> list[list[Outlier]]:
    """For each run, its figures that are far from the others'. A run that has not been read is None."""
    found: list[list[Outlier]] = [[] for _ in summaries]
    for layout in {summary.layout for summary in summaries if summary}:
        alike = {place: summary for place, summary in enumerate(summaries) if summary and summary.layout == layout}
        for figure in FIGURES:
            values = {place: value for place, summary in alike.items() if (value := figure.of(summary)) is not None}
            sound = {place: value for place, value in values.items() if not alike[place].alerts}
            for place, value in values.items():
                choices = ([each for other, each in group.items() if other != place] for group in (sound, values))
                others = next((each for each in choices if len(each) >= _FEWEST_OTHERS), None)
                if others and _is_far(figure, value, others):
                    found[place].append(Outlier(figure, value, median(others)))
    return found


def _is_far(figure: Figure, value: float, others: list[float]) -> bool:
    scale: Callable[[float], float] = float if figure.is_share else math.log1p
    scaled = list(map(scale, others))
    middle = median(scaled)
    distance = abs(scale(value) - middle)
    if distance < (_POINTS if figure.is_share else math.log(_FACTOR)):
        return False
    return distance > _DEVIATIONS * median(abs(each - middle) for each in scaled)
