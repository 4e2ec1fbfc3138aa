"""The barcodes of a run, or of one of its samples, in order of one measure."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from busviewer.bus.quality.knee import Ranking
from busviewer.bus.quality.statistics.sums_by_key import Counts
from busviewer.bus.quality.statistics.totals import BarcodeTable, Sample, Statistics

Measure = Literal["UMIs", "reads"]


@dataclass(frozen=True)
class Curve:
    """`sizes` and `listed` have an entry for each row of `table`."""

    measure: Measure
    sample: Sample | None
    table: BarcodeTable
    sizes: Counts
    ranking: Ranking
    listed: NDArray[np.bool_] | None = None
    listed_by_rank: NDArray[np.bool_] | None = None

    @classmethod
    def of(cls, statistics: Statistics, measure: Measure, sample: Sample | None = None) -> "Curve":
        table = statistics.table.rows(sample.rows) if sample else statistics.table
        sizes = table.umis if measure == "UMIs" else table.reads
        return cls(measure, sample, table, sizes, Ranking.of(sizes, table.reads))

    def marked(self, listed: NDArray[np.bool_] | None) -> "Curve":
        """With an on-list's verdict on every barcode of the run."""
        if listed is None:
            return replace(self, listed=None, listed_by_rank=None)
        listed = listed[self.sample.rows] if self.sample else listed
        return replace(self, listed=listed, listed_by_rank=listed[self.ranking.order])

    def cells(self, threshold: int) -> BarcodeTable:
        return self.table.rows(self.sizes >= threshold)


def natural_measure(statistics: Statistics) -> Measure:
    """UMIs, unless most reads lack one."""
    return "UMIs" if statistics.has_umis and 2 * statistics.reads_with_umi >= statistics.reads else "reads"
