"""Barcodes ranked by size, and the knee where cells give way to empty droplets.

Populations of barcodes are separated by drops in the log-log curve. A drop is found as DropletUtils finds one, from
slopes over a fixed length of the curve. Cell Ranger's order-of-magnitude rule then places the threshold within it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from busviewer.bus.quality.statistics.sums_by_key import Counts, run_lengths, run_starts, run_sums, weighted_median

_FEWEST_BARCODES = 20
_FEWEST_CELLS = 10  # a drop after fewer is from clumps
_LEAST_FRACTION = 0.01  # of all UMIs or reads, above a knee
_LEAST_THRESHOLD = 5
_STEP = 0.01  # in decades along the curve
_WINDOW = 50  # steps over which a slope is measured
_LEAST_SLOPE = 1  # decades of size lost in a decade of rank, as in DropletUtils
_LEVELLING = 1.25  # a drop is this much steeper than the curve on either side
_SHEER = 8  # any part that is this steep belongs to the drop
_STANDARD_ERRORS = 4  # as hundreds of positions are tried
_ORDER_OF_MAGNITUDE = 10


class Knee(NamedTuple):
    """Barcodes of at least `threshold` are cells. Without a `clear` drop, that is only a rough guess.

    `other` is the threshold of a second plausible knee, which makes the count uncertain.
    """

    threshold: int
    clear: bool
    other: int | None = None


class _Drop(NamedTuple):
    """A drop in the curve: the size at which it starts, and the size at which it is steepest."""

    top: float
    steepest: int


class _Population(NamedTuple):
    barcodes: int
    median_size: float


class Selection(NamedTuple):
    """The barcodes at or above a threshold."""

    barcodes: int
    reads: int
    fraction_of_reads: float
    median_size: float


@dataclass(frozen=True)
class Ranking:
    """Barcodes ranked by size. Those of equal size form one step. Steps are in descending order, and there are few."""

    sizes: Counts
    barcodes: Counts
    reads: Counts
    order: NDArray[np.signedinteger]  # the rows of the barcode table by rank, ties by barcode

    @classmethod
    def of(cls, sizes: Counts, reads: Counts) -> "Ranking":
        # A radix sort does all but the few sizes that overflow 16 bits.
        order = np.argsort(~np.minimum(sizes, 0xFFFF).astype(np.uint16), kind="stable")
        order = order.astype(np.int32 if len(sizes) < 2**31 else np.intp)
        large = order[: np.count_nonzero(sizes >= 0xFFFF)]
        large[:] = large[np.argsort(-sizes[large], kind="stable")]
        ranked = sizes[order]
        starts = run_starts(ranked)
        return cls(
            ranked[starts].astype(np.int64), run_lengths(starts, len(ranked)), run_sums(reads[order], starts), order
        )

    @cached_property
    def last_ranks(self) -> Counts:
        """The rank, from 1, of each step's last barcode."""
        return np.cumsum(self.barcodes)

    def size_at(self, ranks: Counts) -> Counts:
        return self.sizes[np.searchsorted(self.last_ranks, ranks)]

    def select(self, threshold: int) -> Selection:
        return select_together([(self, threshold)])

    @cached_property
    def knee(self) -> Knee | None:
        """The drop below the last population of cells. None for too few barcodes."""
        if self.select(1).barcodes < _FEWEST_BARCODES:
            return None
        drops = self._drops()
        if not drops:
            smallest = int(self.sizes[self.sizes > 0][-1])
            was_filtered = smallest >= _LEAST_THRESHOLD
            return Knee(smallest if was_filtered else self._guess(), False)
        chosen, other = self._choose(drops)
        return Knee(self._threshold(chosen), True, self._threshold(other) if other else None)

    def _order_of_magnitude(self, cells: int) -> float:
        """Cell Ranger's threshold for so many expected cells: a tenth of their 99th percentile."""
        return float(self.size_at(np.array([1 + round(cells / 100)]))[0]) / _ORDER_OF_MAGNITUDE

    def _threshold(self, drop: _Drop) -> int:
        by_rule = self._order_of_magnitude(self.select(drop.steepest).barcodes)
        return max(drop.steepest, math.floor(min(by_rule, drop.top)))

    def _guess(self) -> int:
        """A threshold without a knee: Cell Ranger's rule, repeated until it calls as many cells as it expects."""
        expected = _FEWEST_BARCODES
        while True:
            threshold = max(2, math.ceil(self._order_of_magnitude(expected)))
            if (called := self.select(threshold).barcodes) <= expected:
                return min(threshold, int(self.sizes[0]))
            expected = called

    def _between(self, high: float, low: float) -> _Population:
        steps = (self.sizes < high) & (self.sizes >= low)
        return _Population(int(self.barcodes[steps].sum()), weighted_median(self.sizes[steps], self.barcodes[steps]))

    def _choose(self, drops: list[_Drop]) -> tuple[_Drop, _Drop | None]:
        """Choose the knee, and a second plausible one.

        The first population is cells; the second may be small cells or empty droplets.
        """
        if len(drops) == 1:
            return drops[0], None
        first, second = drops[0].steepest, drops[1].steepest
        third = drops[2].steepest if len(drops) > 2 else 1
        large, middle, below = (
            self._between(math.inf, first),
            self._between(first, second),
            self._between(second, third),
        )
        smaller_by = large.median_size / middle.median_size
        # Empty droplets outnumber all else but read errors, and only those have no drop after them.
        droplets_follow = len(drops) > 2 and below.barcodes > middle.barcodes
        if droplets_follow or middle.barcodes < large.barcodes < below.barcodes:
            is_nearer_to_cells = smaller_by < middle.median_size / below.median_size
            if is_nearer_to_cells and smaller_by < 2 * _ORDER_OF_MAGNITUDE:
                return drops[1], drops[0]
            if smaller_by < _ORDER_OF_MAGNITUDE**2:
                return drops[0], drops[1]
            return drops[0], None
        is_plausible = smaller_by < 2 * _ORDER_OF_MAGNITUDE and middle.barcodes < 2 * large.barcodes
        if is_plausible:
            return drops[0], drops[1]
        return drops[0], None

    def _drops(self) -> list[_Drop]:
        """Where the curve is steeper than on both sides, by more than chance. Largest sizes first."""
        ranks, sizes = self._evenly_spaced()
        if len(ranks) <= _WINDOW:
            return []
        widths, falls = ranks[_WINDOW:] - ranks[:-_WINDOW], sizes[:-_WINDOW] - sizes[_WINDOW:]
        slopes, middles = np.maximum(falls / widths, _STEP), 10 ** sizes[_WINDOW // 2 :][: len(widths)] - 1
        barcodes = 10 ** ranks[_WINDOW:] - 10 ** ranks[:-_WINDOW]
        masses = self.sizes.astype(np.float64) * self.barcodes
        drops: list[_Drop] = []
        peaks = (slopes >= np.roll(slopes, 1)) & (slopes >= np.roll(slopes, -1))
        for index in np.flatnonzero(peaks & (slopes >= _LEAST_SLOPE) & (middles >= _LEAST_THRESHOLD - 1)):
            threshold = math.floor(middles[index]) + 1
            before, after = slice(index, None, -1), slice(index, None)
            if (
                _levels_out(slopes[before], barcodes[before])
                and _levels_out(slopes[after], barcodes[after])
                and self.select(threshold).barcodes >= _FEWEST_CELLS
                and masses[self.sizes >= threshold].sum() >= _LEAST_FRACTION * masses.sum()
                and not (drops and self._between(drops[-1].steepest, threshold).barcodes < _FEWEST_CELLS)
            ):
                start = index - int(np.argmax(slopes[before] < min(slopes[index] / _LEVELLING, _SHEER)))
                drops.append(_Drop(float(middles[start]), threshold))
        return drops

    def _evenly_spaced(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Log ranks and log sizes at equal distances along the curve. Tied barcodes share their middle rank."""
        steps = self.sizes > 0
        lasts, ties = self.last_ranks[steps], self.barcodes[steps] - 1
        heights = np.log10(self.sizes[steps] + 1.0)  # so that the step from two molecules to one is no drop
        # Next to a gap in the sizes, and at both ends, a step keeps its corner.
        gaps = np.concatenate([[True], np.diff(heights) < -_WINDOW * _STEP, [True]])
        corners = np.stack([lasts - ties * np.where(gaps[:-1], 1, 0.5), lasts - ties * np.where(gaps[1:], 0, 0.5)], 1)
        ranks, sizes = np.log10(corners.ravel()), heights.repeat(2)
        along = np.concatenate([[0], np.cumsum(np.hypot(np.diff(ranks), np.diff(sizes)))])
        distances = np.arange(0, along[-1], _STEP)
        return np.interp(distances, along, ranks), np.interp(distances, along, sizes)


def select_together(parts: Sequence[tuple[Ranking, int]]) -> Selection:
    """The barcodes of several rankings, each with its own threshold."""
    chosen = np.concatenate([ranking.sizes >= threshold for ranking, threshold in parts])
    columns = ((ranking.sizes, ranking.barcodes, ranking.reads) for ranking, _ in parts)
    sizes, barcodes, reads = map(np.concatenate, zip(*columns, strict=True))
    chosen_reads, median = int(reads[chosen].sum()), weighted_median(sizes[chosen], barcodes[chosen])
    return Selection(int(barcodes[chosen].sum()), chosen_reads, chosen_reads / max(1, int(reads.sum())), median)


def _levels_out(slopes: NDArray[np.float64], barcodes: NDArray[np.float64]) -> bool:
    """Whether a clearly gentler slope comes before any that is steeper than the first.

    `barcodes` gives the number of barcodes behind each slope.
    """
    steeper = np.flatnonzero(slopes > slopes[0])
    reach = slice(int(steeper[0]) if len(steeper) else None)
    contrasts = np.log(slopes[0] / slopes[reach])
    errors = np.sqrt(1 / (barcodes[0] + 1) + 1 / (barcodes[reach] + 1))
    return bool((contrasts >= np.maximum(math.log(_LEVELLING), _STANDARD_ERRORS * errors)).any())
