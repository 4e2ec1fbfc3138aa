"""Where the bytes of a BUSZ file go."""

from bisect import bisect_right
from dataclasses import dataclass
from typing import NamedTuple

from busviewer.bus.format.busz_file import BuszFile
from busviewer.core.errors import FormatError
from busviewer.core.job import Job

FIELDS = ("Barcode", "UMI", "EC", "Count", "Flags")
_MOST_MEASURED = 1000  # more than a plot has pixels for


class MeasuredBlock(NamedTuple):
    number: int
    records: int
    sizes: tuple[int, ...]  # the bytes of each of `FIELDS`


@dataclass(frozen=True)
class BlockSizes:
    """One block in every `stride`, without those that are damaged."""

    block_count: int
    stride: int
    measured: list[MeasuredBlock]

    def totals(self) -> list[int]:
        return [sum(block.sizes[place] for block in self.measured) for place in range(len(FIELDS))]

    def standing_for(self, number: float) -> MeasuredBlock | None:
        place = bisect_right(self.measured, number, key=lambda block: block.number) - 1
        return self.measured[place] if place >= 0 and number < self.measured[place].number + self.stride else None


def measure_blocks(source: BuszFile, job: Job) -> BlockSizes:
    stride = max(1, -(-len(source.blocks) // _MOST_MEASURED))
    numbers, measured = range(0, len(source.blocks), stride), []
    job.begin("Measuring blocks", len(numbers), "blocks")
    for number in numbers:
        job.advance(1)
        try:
            measured.append(MeasuredBlock(number, source.blocks[number].count, source.column_sizes(number)))
        except FormatError:
            continue
    return BlockSizes(len(source.blocks), stride, measured)
