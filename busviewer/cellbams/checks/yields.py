"""How many cells came out well for each condition and cell call, counted as Mondrian's report does."""

from collections import defaultdict
from typing import NamedTuple

from busviewer.cellbams.format.dataset import Dataset
from busviewer.cellbams.format.metrics_table import MAPPED_READS, QUALITY

HIGH_QUALITY = 0.75
FEWEST_MAPPED_READS = 250_000


class Yield(NamedTuple):
    """A count is None where the table lacks its column. A cell can be both of high quality and a dropout."""

    condition: str | None
    cell_call: str | None
    cells: int
    high_quality: int | None
    dropouts: int | None
    rest: int | None


def count_yields(dataset: Dataset, library: str | None = None) -> list[Yield]:
    """Of the cells that have a row in the metrics table, in one library or in all."""
    groups: defaultdict[tuple[str, str], list[int]] = defaultdict(list)
    for place, cell in enumerate(dataset.cells.values()):
        if cell.id in dataset.in_tables and library in (None, dataset.library_of(cell)):
            groups[cell.fields.get("condition", ""), cell.fields.get("cell_call", "")].append(place)
    quality, mapped = dataset.metrics.get(QUALITY), dataset.metrics.get(MAPPED_READS)
    yields = []
    for (condition, call), places in sorted(groups.items()):
        high = {place for place in places if quality[place] >= HIGH_QUALITY} if quality else None
        lost = {place for place in places if mapped[place] < FEWEST_MAPPED_READS} if mapped else None
        rest = None if high is None or lost is None else len(places) - len(high | lost)
        counts = (None if found is None else len(found) for found in (high, lost))
        yields.append(Yield(condition or None, call or None, len(places), next(counts), next(counts), rest))
    return yields
