"""Barcodes ranked by size, and the knee where cells give way to empty droplets."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from busviewer.bus.quality.statistics.sums_by_key import Counts, run_lengths, run_starts, run_sums, weighted_median

_FEWEST_BARCODES = 20
_FEWEST_CELLS = 10  # a drop after fewer is from clumps
_LEAST_SHARE = 0.05  # of all UMIs or reads, above a knee
_LEAST_THRESHOLD = 5
_STEPS_A_DECADE = 100
_SLOPE_WINDOW = 1.12  # a slope is measured from rank r / this to r × this
_STEEP = 2.5  # decades of size lost in a decade of rank
_CROWD = 2.5  # empty droplets raise the number of barcodes by at least this factor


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
        """The first cliff that is followed by a crowd, and so not by smaller cells. None for too few barcodes."""
        total = int(self.barcodes[self.sizes > 0].sum())
        if total < _FEWEST_BARCODES:
            return None
        cliffs = self._cliffs(total)
        for (rank, threshold), (next_rank, _) in pairwise([*cliffs, (math.inf, 0)]):
            if next_rank >= _CROWD * rank:
                return Knee(threshold, True)
        smallest = int(self.size_at(np.array([total]))[0])
        was_filtered = smallest >= _LEAST_THRESHOLD
        return Knee(smallest if was_filtered else math.ceil(float(self.sizes @ self.barcodes) / total), False)

    def _cliffs(self, total: int) -> list[tuple[float, int]]:
        """The rank and size of each point where the log-log curve is steepest, and after which it levels out."""
        ranks = np.geomspace(_FEWEST_CELLS, total, math.ceil(_STEPS_A_DECADE * math.log10(total / _FEWEST_CELLS)))
        before = np.floor(ranks / _SLOPE_WINDOW).astype(np.int64)
        after = np.minimum(np.ceil(ranks * _SLOPE_WINDOW), total).astype(np.int64)
        high, low = self.size_at(before), self.size_at(after)
        # One is added so that the step from two molecules to one does not pass for a cliff.
        slopes = np.log((high + 1) / (low + 1)) / np.log(after / before)
        masses = self.sizes.astype(np.float64) * self.barcodes
        cliffs = []
        for place in np.flatnonzero(slopes >= _STEEP):
            rank, threshold = float(ranks[place]), math.ceil(math.sqrt(float(high[place]) * float(low[place])))
            near = np.flatnonzero((ranks > rank / 1.5) & (ranks < rank * 1.5))
            if (
                near[slopes[near].argmax()] == place
                and (slopes[(ranks > rank) & (ranks < rank * 3)] <= slopes[place] / 2).any()
                and threshold >= _LEAST_THRESHOLD
                and masses[self.sizes >= threshold].sum() >= _LEAST_SHARE * masses.sum()
            ):
                cliffs.append((rank, threshold))
        return cliffs
