"""Exact values for any part of a BBM file, from a small index and a few short reads.

A position here counts bases from the start of the file, through all chromosomes. The index has two levels: tiles
of a few hundred codes, with their extremes and running totals, and blocks of many tiles, with a histogram each.
A query uses the tiles or blocks inside its range, and decodes only those that are partly inside it.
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
from busviewer.tracks.format.stretches import Chromosome, Stretch, clipped, merge_equal_runs

Integers = NDArray[np.int64]
Values = NDArray[np.uint8]

_MAX_GAP_TO_READ = 16_384  # smaller gaps are read too, which is cheaper than a separate read


class Tiles(NamedTuple):
    """A column for each property of the tiles. The first three are running totals, with an extra entry for the end."""

    starts: Integers
    sums: Integers
    runs: Integers  # the number of maximal runs that start before the tile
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
    """The index of a whole file, of the part before any damage, or of what has been read so far. Thread-safe."""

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
        """The number of indexed bases in each chromosome."""
        return np.diff(self.chromosome_starts)

    @cached_property
    def histogram(self) -> Integers:
        """The number of bases with each value."""
        total: Integers = self.histograms.sum(axis=0, dtype=np.int64)
        return total

    def extremes(self, starts: Integers, ends: Integers) -> Extremes:
        """The lowest value, highest value and sum of each range. Ranges must not be empty or overlap."""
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
        containing = tiles.starts.searchsorted(edges, "right") - 1
        before = sums_before(codes, np.stack((edges, tiles.starts[containing])))
        totals = tiles.sums[containing] + before[0] - before[1]
        back = order.argsort()
        return Extremes(lowest[back], highest[back], (totals[1] - totals[0])[back])

    def to_tile_edge(self, positions: Integers) -> Integers:
        """The signed distance from each position to the nearest tile edge, where a range needs no decoding."""
        starts = self.tiles.starts
        after = starts.searchsorted(positions).clip(1, len(starts) - 1)
        back, on = starts[after - 1] - positions, starts[after] - positions
        nearest: Integers = np.where(-back < on, back, on)
        return nearest

    def bases_under(self, threshold: int, starts: Integers, ends: Integers) -> int:
        """Count the bases with a value below the threshold. Fast when few of the ranges end inside a chromosome."""
        edges = np.concatenate((starts, ends))
        block_starts = self.tiles.starts[self.block_tiles]
        containing = block_starts.searchsorted(edges, "right") - 1
        under = np.append(0, self.histograms[:, :threshold].sum(axis=1, dtype=np.int64).cumsum())[containing]
        for edge in (block_starts[containing] < edges).nonzero()[0]:
            last = self.tiles.starts.searchsorted(edges[edge])
            codes = self._decode(np.arange(self.block_tiles[containing[edge]], last))
            lengths = (np.minimum(codes.ends, edges[edge]) - codes.starts).clip(0)
            under[edge] += lengths[codes.values < threshold].sum()
        return int(under[len(starts) :].sum() - under[: len(starts)].sum())

    def run_ranges(self, starts: Integers, ends: Integers) -> tuple[Integers, Integers]:
        """The numbers of the maximal runs that each range touches, as the first and the one after the last."""
        is_inside = self.chromosome_starts[self.chromosome_starts.searchsorted(starts)] != starts
        shift = is_inside.astype(np.int64)  # inside a chromosome, the first run may have begun before the range
        return self._runs_begun(starts + shift) - shift, self._runs_begun(ends)

    def _runs_begun(self, positions: Integers) -> Integers:
        containing = self.tiles.starts.searchsorted(positions, "right") - 1
        tile_starts = self.tiles.starts[containing]
        begun = self._run_starts(np.unique(containing[tile_starts < positions]))[0]
        return self.tiles.runs[containing] + begun.searchsorted(positions) - begun.searchsorted(tile_starts)

    def runs(self, first: int, last: int) -> RunList:
        """The maximal runs with the numbers from `first` up to `last`."""
        totals = self.tiles.runs
        low, high = totals.searchsorted([first, min(last, totals[-1] - 1)], "right") - 1
        containing = np.arange(low, high + 1)
        starts, values = self._run_starts(containing[totals[containing] < totals[containing + 1]])
        edges = np.append(starts, self.tiles.starts[-1])[first - totals[low] : last - totals[low] + 1]
        return RunList(edges[:-1], edges[1:], values[first - totals[low] : last - totals[low]])

    def _run_starts(self, tiles: Integers) -> tuple[Integers, Values]:
        """The start and value of each run that begins in these tiles.

        A tile's first code begins a run if the tile counts one more run than it has changes of value.
        """
        codes = self._decode(tiles)
        begins = np.ones(len(codes.values), np.bool_)
        begins[1:] = codes.values[1:] != codes.values[:-1]
        firsts = codes.starts.searchsorted(self.tiles.starts[tiles])
        begins[firsts] = False
        begins[firsts] = np.add.reduceat(begins, firsts) < self.tiles.runs[tiles + 1] - self.tiles.runs[tiles]
        return codes.starts[begins], codes.values[begins]

    def stretches(self, number: int, start: int, end: int) -> Iterator[Stretch]:
        """The readable maximal runs of one chromosome, from base `start` up to `end`."""
        origin = int(self.chromosome_starts[number])
        end = min(end, int(self.readable[number]))
        if start < end:
            tile = self.tiles.starts.searchsorted(origin + start, "right") - 1
            offset, base = int(self.tiles.offsets[tile]), int(self.tiles.starts[tile]) - origin
            stretches = self.file.chromosome_stretches(self.chromosomes[number], offset, base)
            yield from merge_equal_runs(clipped(stretches, start, end))
            self.file.file.confirm_unchanged()

    def _decode(self, tiles: Integers) -> RunList:
        """Decode these ascending tiles, by joining their bytes and decoding them in one call."""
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
        far = np.append(offsets[1:] - ends[:-1] > _MAX_GAP_TO_READ, True)
        read_ends = np.minimum.accumulate(np.where(far, ends, ends[-1])[::-1])[::-1]
        pieces, buffer, buffer_start = [], b"", 0
        for offset, end, read_end in zip(offsets.tolist(), ends.tolist(), read_ends.tolist(), strict=True):
            if end > buffer_start + len(buffer):
                size = max(end - offset, min(read_end - offset, 16 * _MAX_GAP_TO_READ))
                buffer, buffer_start = self.file.file.read(offset, size), offset
            pieces.append(buffer[offset - buffer_start : end - buffer_start])
        return b"".join(pieces)


def reduce_ranges(how: np.ufunc, items: NDArray[Any], starts: Integers, ends: Integers, empty: float) -> NDArray[Any]:
    """Reduce each ascending range of `items` with `how`. An empty range gives `empty`."""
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
    containing = runs.ends.searchsorted(positions).clip(max=len(totals) - 1)
    after = runs.ends[containing] - positions.clip(runs.starts[containing], runs.ends[containing])
    sums: NDArray[Any] = totals[containing] - after * runs.values[containing]
    return sums
