"""How many bytes each field of the records takes in a BUSZ file."""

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
    """The sizes of every `stride`-th block. Damaged blocks are left out."""

    block_count: int
    stride: int
    measured: list[MeasuredBlock]

    def totals(self) -> list[int]:
        return [sum(block.sizes[field] for block in self.measured) for field in range(len(FIELDS))]

    def block_representing(self, number: float) -> MeasuredBlock | None:
        """The measured block that represents block `number`, if there is one."""
        index = bisect_right(self.measured, number, key=lambda block: block.number) - 1
        if index >= 0 and number < self.measured[index].number + self.stride:
            return self.measured[index]
        return None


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
