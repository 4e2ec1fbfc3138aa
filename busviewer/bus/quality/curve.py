"""The barcode rank curve of a run or of one sample, and the thresholds that select its cells."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from busviewer.bus.format.records import BusHeader
from busviewer.bus.quality.knee import Ranking, Selection, select_together
from busviewer.bus.quality.results import Measure
from busviewer.bus.quality.statistics.sums_by_key import Counts, run_lengths, run_starts
from busviewer.bus.quality.statistics.totals import BarcodeTable, Sample, Statistics


@dataclass(frozen=True)
class Thresholds:
    """The minimum UMIs or reads for a cell. Each sample of a multiplexed run can have its own."""

    common: int
    by_sample: Mapping[int, int] = field(default_factory=dict)

    def of(self, sample: int | None) -> int:
        return self.common if sample is None else self.by_sample.get(sample, self.common)

    def reached(self, barcodes: NDArray[np.uint64], sizes: Counts, header: BusHeader) -> NDArray[np.bool_]:
        if not self.by_sample:
            return sizes >= self.common
        samples = barcodes >> np.uint64(2 * header.barcode_bases)
        starts = run_starts(samples)
        least = np.array([self.of(sample) for sample in samples[starts].tolist()], np.int64)
        return sizes >= np.repeat(least, run_lengths(starts, len(samples)))


@dataclass(frozen=True)
class Curve:
    """Barcodes ranked by UMIs or by reads. `sizes` has an entry for each row of `table`."""

    header: BusHeader
    measure: Measure
    sample: Sample | None
    table: BarcodeTable
    sizes: Counts
    ranking: Ranking

    @classmethod
    def of(cls, table: BarcodeTable, header: BusHeader, measure: Measure, sample: Sample | None = None) -> "Curve":
        table = table.rows(sample.rows) if sample else table
        sizes = table.umis if measure == "UMIs" else table.reads
        return cls(header, measure, sample, table, sizes, Ranking.of(sizes, table.reads))

    @cached_property
    def by_sample(self) -> dict[int, "Curve"]:
        """The curve of each sample. Empty unless this is the curve of a whole multiplexed run."""
        samples = [] if self.sample else self.table.samples(self.header)
        return {sample.number: Curve.of(self.table, self.header, self.measure, sample) for sample in samples}

    def select(self, thresholds: Thresholds) -> Selection:
        if thresholds.by_sample and self.by_sample:
            return select_together([(curve.ranking, thresholds.of(number)) for number, curve in self.by_sample.items()])
        return self.ranking.select(thresholds.of(self.sample.number if self.sample else None))

    def cells(self, thresholds: Thresholds) -> BarcodeTable:
        return self.table.rows(thresholds.reached(self.table.barcodes, self.sizes, self.header))


def default_curve(statistics: Statistics) -> Curve:
    """The curve by UMIs, or by reads if most reads have no UMI."""
    has_umis = statistics.has_umis and 2 * statistics.reads_with_umi >= statistics.reads
    return Curve.of(statistics.table, statistics.header, "UMIs" if has_umis else "reads")
