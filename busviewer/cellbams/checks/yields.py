"""Count the good cells for each condition and cell call, as Mondrian's report does."""

from collections import defaultdict
from typing import NamedTuple

from busviewer.cellbams.format.dataset import Dataset
from busviewer.cellbams.format.metrics_table import MAPPED_READS, QUALITY

HIGH_QUALITY = 0.75
MIN_MAPPED_READS = 250_000


class Yield(NamedTuple):
    """A count is None where the table lacks its column. A cell can be both of high quality and a dropout."""

    condition: str | None
    cell_call: str | None
    cells: int
    high_quality: int | None
    dropouts: int | None
    rest: int | None


def count_yields(dataset: Dataset, library: str | None = None) -> list[Yield]:
    """Count the cells that have a row in the metrics table, in one library or in all."""
    groups: defaultdict[tuple[str, str], list[int]] = defaultdict(list)
    for index, cell in enumerate(dataset.cells.values()):
        if cell.id in dataset.in_tables and library in (None, dataset.library_of(cell)):
            groups[cell.fields.get("condition", ""), cell.fields.get("cell_call", "")].append(index)
    quality, mapped = dataset.metrics.get(QUALITY), dataset.metrics.get(MAPPED_READS)
    yields = []
    for (condition, call), indexes in sorted(groups.items()):
        high = {index for index in indexes if quality[index] >= HIGH_QUALITY} if quality else None
        lost = {index for index in indexes if mapped[index] < MIN_MAPPED_READS} if mapped else None
        rest = None if high is None or lost is None else len(indexes) - len(high | lost)
        high_count = None if high is None else len(high)
        lost_count = None if lost is None else len(lost)
        yields.append(Yield(condition or None, call or None, len(indexes), high_count, lost_count, rest))
    return yields
