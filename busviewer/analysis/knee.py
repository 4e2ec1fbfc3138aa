"""Barcodes ranked by size, and the knee where cells give way to empty droplets."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from busviewer.analysis.tally import Counts, run_lengths, run_starts, run_sums, weighted_median

_FEWEST_BARCODES = 20
_LOOK_AHEAD = 5  # times the last estimate
_SLOPE_WINDOW = 1.12  # ranks from r / this to r × this
_CLEAR_SLOPE = 2.5  # decades of size lost in a decade of rank
_CLEAR_SIZE = 10


class Knee(NamedTuple):
    """Barcodes of at least `threshold` are cells. Without a `clear` drop, that is only a rough guess."""

    threshold: int
    clear: bool


class Selection(NamedTuple):
    """The barcodes at or above a threshold."""

    barcodes: int
    reads: int
    share_of_reads: float
    median_size: float


@dataclass(frozen=True)
class Ranking:
    """Barcodes of equal size form a step. Steps fall from the largest size, and are few for any run."""

    sizes: Counts
    barcodes: Counts
    reads: Counts
    order: NDArray[np.intp]  # the rows of the barcode table by rank, ties by barcode

    @classmethod
    def of(cls, sizes: Counts, reads: Counts) -> "Ranking":
        order = np.argsort(-sizes, kind="stable")
        ranked = sizes[order]
        starts = run_starts(ranked)
        return cls(ranked[starts], run_lengths(starts, len(ranked)), run_sums(reads[order], starts), order)

    @cached_property
    def last_ranks(self) -> Counts:
        """The rank, from 1, of each step's last barcode."""
        return np.cumsum(self.barcodes)

    def size_at(self, ranks: Counts) -> Counts:
        return self.sizes[np.searchsorted(self.last_ranks, ranks)]

    def select(self, threshold: int) -> Selection:
        steps = slice(np.count_nonzero(self.sizes >= threshold))
        reads = int(self.reads[steps].sum())
        median = weighted_median(self.sizes[steps], self.barcodes[steps])
        return Selection(int(self.barcodes[steps].sum()), reads, reads / max(1, int(self.reads.sum())), median)

    @cached_property
    def knee(self) -> Knee | None:
        """The steepest point of the log-log curve near a rough estimate. None when there are too few barcodes."""
        total = int(self.barcodes[self.sizes > 0].sum())
        if total < _FEWEST_BARCODES:
            return None
        rough = self._rough_rank(total)
        ranks = np.geomspace(max(1, rough / 2), min(total, rough * 3), 256)
        before = np.maximum(1, np.floor(ranks / _SLOPE_WINDOW)).astype(np.int64)
        after = np.clip(np.ceil(ranks * _SLOPE_WINDOW), before + 1, total).astype(np.int64)
        high, low = self.size_at(before), self.size_at(after)
        # One is added so that the step from two molecules to one does not pass for a cliff.
        slopes = np.log((high + 1) / (low + 1)) / np.log(after / before)
        best = int(np.argmax(slopes))
        threshold = int(np.ceil(np.sqrt(float(high[best]) * float(low[best]))))
        if slopes[best] >= _CLEAR_SLOPE and threshold >= _CLEAR_SIZE:
            return Knee(threshold, True)
        return Knee(int(self.size_at(np.array([rough]))[0]), False)

    def _rough_rank(self, total: int) -> int:
        """Where the cumulative curve is farthest from its chord, which is where sizes fall below their mean.

        A long tail of tiny barcodes drags that point to the right, so it is sought again among the leading few.
        """
        considered = total
        while True:
            taken = np.clip(considered - (self.last_ranks - self.barcodes), 0, self.barcodes)
            mean = float(self.sizes.astype(np.float64) @ taken) / considered
            rank = max(1, int(taken[self.sizes >= mean].sum()))
            if rank * _LOOK_AHEAD >= considered:
                return rank
            considered = rank * _LOOK_AHEAD
