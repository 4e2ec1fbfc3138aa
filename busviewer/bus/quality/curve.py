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
    """`sizes`, `ranks` and `listed` have an entry for each row of `table`. Ranks count from 1."""

    measure: Measure
    sample: Sample | None
    table: BarcodeTable
    sizes: Counts
    ranking: Ranking
    ranks: Counts
    listed: NDArray[np.bool_] | None = None
    unlisted_ranks: Counts | None = None

    @classmethod
    def of(cls, statistics: Statistics, measure: Measure, sample: Sample | None = None) -> "Curve":
        table = statistics.table.rows(sample.rows) if sample else statistics.table
        sizes = table.umis if measure == "UMIs" else table.reads
        ranking = Ranking.of(sizes, table.reads)
        ranks = np.empty(len(table), np.int64)
        ranks[ranking.order] = np.arange(1, len(table) + 1)
        return cls(measure, sample, table, sizes, ranking, ranks)

    @property
    def first_threshold(self) -> int:
        """The knee's. Among too few barcodes for a knee, as on a plate, every one is a cell."""
        return self.ranking.knee.threshold if self.ranking.knee else 1

    def marked(self, listed: NDArray[np.bool_] | None) -> "Curve":
        """With an on-list's verdict on every barcode of the run."""
        if listed is None:
            return replace(self, listed=None, unlisted_ranks=None)
        listed = listed[self.sample.rows] if self.sample else listed
        return replace(self, listed=listed, unlisted_ranks=np.flatnonzero(~listed[self.ranking.order]) + 1)

    def cells(self, threshold: int) -> BarcodeTable:
        return self.table.rows(self.sizes >= threshold)


def natural_measure(statistics: Statistics) -> Measure:
    """UMIs, unless most reads lack one."""
    return "UMIs" if statistics.has_umis and 2 * statistics.reads_with_umi >= statistics.reads else "reads"
