"""Which cells are in which wells. Each library has its own chip."""

from collections import defaultdict

from busviewer.cellbams.checks.cell_checks import mirrored_column_sum
from busviewer.cellbams.format.dataset import CHIP_SIDE, Dataset

_FURTHEST = 1000  # a larger number is a typing error, and would make the real wells too small to see

Well = tuple[int, int]


class Wells:
    def __init__(self, dataset: Dataset) -> None:
        chips: defaultdict[str, defaultdict[Well, list[str]]] = defaultdict(lambda: defaultdict(list))
        self.location_of: dict[str, tuple[str, Well]] = {}
        for cell in dataset.cells.values():
            if (well := cell.well) and min(well) >= 0 and max(well) <= _FURTHEST:
                library = dataset.library_of(cell)
                chips[library][well].append(cell.id)
                self.location_of[cell.id] = library, well
        self.chips = {library: dict(wells) for library, wells in chips.items()}
        self.unplaced = len(dataset.cells) - len(self.location_of)
        self.mirror = mirrored_column_sum(dataset)
        self.rows, self.columns = (_span({well[axis] for _, well in self.location_of.values()}) for axis in (0, 1))


def _span(numbers: set[int]) -> range:
    return range(min(numbers | {1}), max(numbers | {CHIP_SIDE}) + 1)
