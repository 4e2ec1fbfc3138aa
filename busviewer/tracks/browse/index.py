"""Exact answers about any part of a BBM file, from a small index and a few short reads.

Here a position counts bases from the start of the file, through all chromosomes. The index has two grains: tiles
of a few hundred codes, with their extremes and running totals, and blocks of many tiles, with a histogram each.
A range is answered from the tiles or blocks inside it, and only those that its ends cut are decoded.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from busviewer.codecs.bbm import MAX_VALUE, bbm_codec
from busviewer.core.errors import FileChanged
from busviewer.core.findings import Finding
from busviewer.tracks.format.bbm import BbmFile
from busviewer.tracks.format.loci import ChromosomeNames, natural_order
from busviewer.tracks.format.stretches import Chromosome, Stretch, clipped, maximal

Integers = NDArray[np.int64]
Values = NDArray[np.uint8]

_READ_THROUGH = 16_384  # skipping fewer bytes than this saves less than another read costs


class Tiles(NamedTuple):
    """The first three are totals before each tile, and have one more entry for the end."""

    starts: Integers
    sums: Integers
    runs: Integers  # maximal runs begun
    offsets: Integers
    sizes: NDArray[np.uint16]
    lowest: Values
    highest: Values


class RunList(NamedTuple):
    starts: Integers
    ends: Integers
    values: NDArray[Any]


class Extremes(NamedTuple):
    lowest: NDArray[Any]
    highest: NDArray[Any]
    sums: NDArray[Any]


@dataclass(frozen=True, eq=False)
class TrackIndex:
    """All of a file, what precedes its damage, or what has been read so far. Safe to use from any thread."""

    file: BbmFile
    chromosomes: list[Chromosome]
    findings: list[Finding]
    tiles: Tiles
    block_tiles: Integers  # each block's first tile, and the end
    histograms: NDArray[np.uint32]  # bases by block and value
    chromosome_blocks: Integers  # each chromosome's first block, and the end

    @cached_property
    def names(self) -> ChromosomeNames:
        return ChromosomeNames(self.chromosomes)

    @cached_property
    def order(self) -> Integers:
        """The chromosomes' numbers in natural order."""
        return np.array(natural_order([chromosome.name for chromosome in self.chromosomes]), np.int64)

    @cached_property
    def chromosome_tiles(self) -> Integers:
        return self.block_tiles[self.chromosome_blocks]

    @cached_property
    def chromosome_starts(self) -> Integers:
        return self.tiles.starts[self.chromosome_tiles]

    @cached_property
    def readable(self) -> Integers:
        """The bases of each chromosome that are indexed."""
        return np.diff(self.chromosome_starts)

    @cached_property
    def histogram(self) -> Integers:
        """The number of bases with each value."""
        total: Integers = self.histograms.sum(axis=0, dtype=np.int64)
        return total

    def extremes(self, starts: Integers, ends: Integers) -> Extremes:
        """For ranges that are not empty and do not overlap."""
        order = starts.argsort()  # in file order, the work between ranges adds up to one pass
        starts, ends, tiles = starts[order], ends[order], self.tiles
        first, last = tiles.starts.searchsorted(starts), tiles.starts.searchsorted(ends, "right") - 1
        cut = np.union1d(first[tiles.starts[first] > starts] - 1, last[tiles.starts[last] < ends])
        codes = self._decode(cut)
        first_code, last_code = codes.ends.searchsorted(starts, "right"), codes.starts.searchsorted(ends)
        lowest = np.minimum(
            reduce_ranges(np.minimum, tiles.lowest, first, last, MAX_VALUE),
            reduce_ranges(np.minimum, codes.values, first_code, last_code, MAX_VALUE),
        )
        highest = np.maximum(
            reduce_ranges(np.maximum, tiles.highest, first, last, 0),
            reduce_ranges(np.maximum, codes.values, first_code, last_code, 0),
        )
        edges = np.stack((starts, ends))
        holders = tiles.starts.searchsorted(edges, "right") - 1
        before = sums_before(codes, np.stack((edges, tiles.starts[holders])))
        totals = tiles.sums[holders] + before[0] - before[1]
        back = order.argsort()
        return Extremes(lowest[back], highest[back], (totals[1] - totals[0])[back])

    def to_tile_edge(self, positions: Integers) -> Integers:
        """The signed distance from each position to the nearest one at which a range needs no reading."""
        starts = self.tiles.starts
        after = starts.searchsorted(positions).clip(1, len(starts) - 1)
        back, on = starts[after - 1] - positions, starts[after] - positions
        nearest: Integers = np.where(-back < on, back, on)
        return nearest

    def bases_under(self, threshold: int, starts: Integers, ends: Integers) -> int:
        """Bases with a lower value. Quick when few of the ranges end inside a chromosome."""
        edges = np.concatenate((starts, ends))
        block_starts = self.tiles.starts[self.block_tiles]
        holders = block_starts.searchsorted(edges, "right") - 1
        under = np.append(0, self.histograms[:, :threshold].sum(axis=1, dtype=np.int64).cumsum())[holders]
        for place in (block_starts[holders] < edges).nonzero()[0]:
            last = self.tiles.starts.searchsorted(edges[place])
            codes = self._decode(np.arange(self.block_tiles[holders[place]], last))
            lengths = (np.minimum(codes.ends, edges[place]) - codes.starts).clip(0)
            under[place] += lengths[codes.values < threshold].sum()
        return int(under[len(starts) :].sum() - under[: len(starts)].sum())

    def run_ranges(self, starts: Integers, ends: Integers) -> tuple[Integers, Integers]:
        """The numbers of the maximal runs that each range touches, as the first and the one after the last."""
        is_inside = self.chromosome_starts[self.chromosome_starts.searchsorted(starts)] != starts
        return self._runs_begun(starts + is_inside) - is_inside, self._runs_begun(ends)

    def _runs_begun(self, positions: Integers) -> Integers:
        holders = self.tiles.starts.searchsorted(positions, "right") - 1
        tile_starts = self.tiles.starts[holders]
        begun = self._run_starts(np.unique(holders[tile_starts < positions]))[0]
        return self.tiles.runs[holders] + begun.searchsorted(positions) - begun.searchsorted(tile_starts)

    def runs(self, first: int, last: int) -> RunList:
        """Maximal runs, by their numbers."""
        totals = self.tiles.runs
        low, high = totals.searchsorted([first, min(last, totals[-1] - 1)], "right") - 1
        holders = np.arange(low, high + 1)
        starts, values = self._run_starts(holders[totals[holders] < totals[holders + 1]])
        edges = np.append(starts, self.tiles.starts[-1])[first - totals[low] : last - totals[low] + 1]
        return RunList(edges[:-1], edges[1:], values[first - totals[low] : last - totals[low]])

    def _run_starts(self, tiles: Integers) -> tuple[Integers, Values]:
        """A tile's first code begins a run if the tile counts one more run than it has changes of value."""
        codes = self._decode(tiles)
        begins = np.ones(len(codes.values), np.bool_)
        begins[1:] = codes.values[1:] != codes.values[:-1]
        firsts = codes.starts.searchsorted(self.tiles.starts[tiles])
        begins[firsts] = False
        begins[firsts] = np.add.reduceat(begins, firsts) < self.tiles.runs[tiles + 1] - self.tiles.runs[tiles]
        return codes.starts[begins], codes.values[begins]

    def stretches(self, number: int, start: int, end: int) -> Iterator[Stretch]:
        """Maximal runs of what is readable from `start` up to `end`, counted within a chromosome."""
        origin = int(self.chromosome_starts[number])
        end = min(end, int(self.readable[number]))
        if start < end:
            tile = self.tiles.starts.searchsorted(origin + start, "right") - 1
            offset, base = int(self.tiles.offsets[tile]), int(self.tiles.starts[tile]) - origin
            stretches = self.file.chromosome_stretches(self.chromosomes[number], offset, base)
            yield from maximal(clipped(stretches, start, end))
            self.file.file.confirm_unchanged()

    def _decode(self, tiles: Integers) -> RunList:
        """The codes of these ascending tiles. Joined end to end, their bytes decode as one."""
        if not len(tiles):
            return RunList(tiles, tiles, np.empty(0, np.uint8))
        sizes = self.tiles.sizes[tiles].astype(np.int64)
        decoded = bbm_codec().decode(self._read(self.tiles.offsets[tiles], sizes), 2**62)
        self.file.file.confirm_unchanged()
        bases = self.tiles.starts[tiles + 1] - self.tiles.starts[tiles]
        if decoded.bases != bases.sum():
            raise FileChanged("The file was changed while it was open.", path=self.file.path)
        lengths = np.array(decoded.runs.lengths, np.int64)
        strides = lengths.copy()
        firsts = np.searchsorted(decoded.last_bytes, sizes.cumsum() - sizes)
        strides[firsts] += self.tiles.starts[tiles] - np.append(0, self.tiles.starts[tiles[:-1] + 1])
        ends = strides.cumsum(out=strides)
        return RunList(np.subtract(ends, lengths, out=lengths), ends, np.asarray(decoded.runs.values))

    def _read(self, offsets: Integers, sizes: Integers) -> bytes:
        ends = offsets + sizes
        apart = offsets[1:] != ends[:-1]
        offsets, ends = offsets[np.append(True, apart)], ends[np.append(apart, True)]
        far = np.append(offsets[1:] - ends[:-1] > _READ_THROUGH, True)
        read_ends = np.minimum.accumulate(np.where(far, ends, ends[-1])[::-1])[::-1]
        pieces, held, held_start = [], b"", 0
        for offset, end, read_end in zip(offsets.tolist(), ends.tolist(), read_ends.tolist(), strict=True):
            if end > held_start + len(held):
                size = max(end - offset, min(read_end - offset, 16 * _READ_THROUGH))
                held, held_start = self.file.file.read(offset, size), offset
            pieces.append(held[offset - held_start : end - held_start])
        return b"".join(pieces)


def reduce_ranges(how: np.ufunc, items: NDArray[Any], starts: Integers, ends: Integers, empty: float) -> NDArray[Any]:
    """`how` over each ascending range of `items`, or `empty`."""
    bounds = np.stack((starts, ends), axis=1).ravel()
    if not len(bounds):
        return items[:0]
    low, high = bounds.min(), bounds.max()
    padded = np.append(items[low:high], np.zeros(1, items.dtype))
    return np.where(starts < ends, how.reduceat(padded, (bounds - low).clip(0, len(padded) - 1))[::2], empty)


def sums_before(runs: RunList, positions: Integers) -> NDArray[Any]:
    """The sum of the values of those bases in `runs` that come before each position."""
    if not len(runs.values):
        return np.zeros_like(positions)
    totals = ((runs.ends - runs.starts) * runs.values).cumsum()
    holders = runs.ends.searchsorted(positions).clip(max=len(totals) - 1)
    after = runs.ends[holders] - positions.clip(runs.starts[holders], runs.ends[holders])
    sums: NDArray[Any] = totals[holders] - after * runs.values[holders]
    return sums
