"""What one pass over a BUS file's records shows. `record_pass` makes it; the views and `inspect` read it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from busviewer.bus.format.record_check import DamageLog, RunningSurvey
from busviewer.bus.format.records import BusHeader
from busviewer.bus.quality.statistics.composition import base_counts
from busviewer.bus.quality.statistics.sums_by_key import Counts, run_lengths, run_starts, run_sums

_MOST_SAMPLES = 1 << 16  # more come only from a header that understates the barcode’s length


@dataclass(frozen=True)
class BarcodeTable:
    """A row for each barcode, ascending, sample bits included. "No UMI" is not among `umis`.

    A column of counts is int32 while they are all small.
    """

    barcodes: NDArray[np.uint64]
    reads: Counts
    umis: Counts
    records: Counts
    has_reads_without_umi: NDArray[np.bool_]

    def __len__(self) -> int:
        return len(self.barcodes)

    def rows(self, chosen: slice | NDArray[np.bool_]) -> "BarcodeTable":
        columns = (self.reads[chosen], self.umis[chosen], self.records[chosen], self.has_reads_without_umi[chosen])
        return BarcodeTable(self.barcodes[chosen], *columns)

    def samples(self, header: BusHeader) -> list["Sample"]:
        """The samples of a multiplexed run. Empty unless some barcode carries a sample number."""
        numbers = self.barcodes >> np.uint64(2 * header.barcode_bases)  # numpy shifts 64 bits to 0
        if not numbers.any():
            return []
        starts = run_starts(numbers)
        if len(starts) > _MOST_SAMPLES:
            return []
        columns = (numbers[starts], starts, run_lengths(starts, len(numbers)))
        sums = (run_sums(self.reads, starts), run_sums(self.umis, starts))
        return [
            Sample(number, slice(start, start + length), reads, umis)
            for number, start, length, reads, umis in zip(*(column.tolist() for column in columns + sums), strict=True)
        ]


@dataclass(frozen=True)
class EcCounts:
    """The records and reads of each EC that occurs, ascending."""

    ecs: Counts
    records: Counts
    reads: Counts


@dataclass(frozen=True)
class Sample:
    """The barcodes that carry one sample number in the bits above their bases."""

    number: int
    rows: slice
    reads: int
    umis: int


@dataclass(frozen=True)
class Statistics:
    header: BusHeader
    table: BarcodeTable
    molecule_reads: Counts  # ascending: each number of reads that some molecule with a UMI has
    molecule_counts: Counts  # how many molecules have that many
    distinct_umis: int  # "no UMI" counts as one
    odd_minus_even: int  # records with an odd count less those with an even one, once equal records are merged
    ec_counts: EcCounts | None  # these two are gathered only on request
    umi_bases: Counts | None
    survey: RunningSurvey  # what a check learns from the same records, so that it need not read them again
    damage: DamageLog
    is_whole: bool  # False if the file is cut short or damaged

    @property
    def is_sorted(self) -> bool:
        return self.survey.first_unsorted is None

    @property
    def unreadable_records(self) -> int:
        """The number of records in damaged blocks, which every statistic leaves out."""
        return sum(map(len, self.damage.spans))

    @cached_property
    def records(self) -> int:
        return int(self.table.records.sum())

    @cached_property
    def reads(self) -> int:
        return int(self.table.reads.sum())

    @property
    def molecules(self) -> int:
        return int(self.molecule_counts.sum())

    @property
    def reads_with_umi(self) -> int:
        return int(self.molecule_reads @ self.molecule_counts)

    @property
    def has_umis(self) -> bool:
        """Some tools mark a library without UMIs by a length of 0 and one constant value."""
        return self.molecules > 0 and (self.header.umi_length > 0 or self.distinct_umis > 1)

    @cached_property
    def barcode_bases(self) -> Counts:
        return base_counts(self.table.barcodes, self.table.reads, self.header.barcode_bases)

    @cached_property
    def samples(self) -> list[Sample]:
        return self.table.samples(self.header)
