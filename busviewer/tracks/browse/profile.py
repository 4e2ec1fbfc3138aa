"""The data that a plot of a track draws: exact steps if there are few, or else each pixel's extremes and mean."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from busviewer.codecs.bbm import MAX_VALUE
from busviewer.core.job import Job
from busviewer.tracks.browse.genome import Genome, Spans
from busviewer.tracks.browse.index import Extremes, Integers, RunList, TrackIndex
from busviewer.tracks.format.loci import ChromosomeNames

_MAX_STEPPED_CHROMOSOMES = 8


class Profile(NamedTuple):
    """The values between each edge and the next, which are NaN where the track has no such bases."""

    edges: Integers
    lowest: NDArray[np.float64]
    mean: NDArray[np.float64]
    highest: NDArray[np.float64]
    is_steps: bool


class Signal(ABC):
    """A track's values by chromosome number and base. Thread-safe."""

    names: ChromosomeNames
    lengths: Integers
    value_range: tuple[float, float] = (0, MAX_VALUE)

    @abstractmethod
    def extremes(self, spans: Spans, job: Job) -> Extremes: ...

    @abstractmethod
    def runs(self, number: int, start: int, end: int, most: int) -> RunList | None:
        """The runs that touch these bases, unless there are more than `most`."""

    @abstractmethod
    def close(self) -> None: ...

    def distance_to_cheap_edge(self, numbers: Integers, bases: Integers) -> Integers:
        """The distance from each base to the nearest one at which `extremes` can end a range cheaply."""
        return np.zeros_like(bases)


class BbmSignal(Signal):
    def __init__(self, index: TrackIndex) -> None:
        self.names, self.lengths = index.names, index.readable
        self._index = index

    def extremes(self, spans: Spans, job: Job) -> Extremes:
        origins = self._index.chromosome_starts[spans.numbers]
        return self._index.extremes(origins + spans.starts, origins + spans.ends)

    def runs(self, number: int, start: int, end: int, most: int) -> RunList | None:
        origin = self._index.chromosome_starts[number : number + 1]
        (first,), (last,) = self._index.run_ranges(origin + start, origin + end)
        if last - first > most:
            return None
        runs = self._index.runs(first, last)
        return RunList(runs.starts - origin, runs.ends - origin, runs.values)

    def close(self) -> None:
        self._index.file.close()

    def distance_to_cheap_edge(self, numbers: Integers, bases: Integers) -> Integers:
        return self._index.to_tile_edge(self._index.chromosome_starts[numbers] + bases)


class Lane:
    """A track drawn along a genome. If the genome is from another track, chromosomes are matched by name."""

    def __init__(self, genome: Genome, signal: Signal | None = None) -> None:
        self.genome = genome
        self.signal = signal or BbmSignal(genome.index)
        if signal is None:
            self._numbers = np.arange(len(genome.index.chromosomes))
        else:
            found = (signal.names.find(chromosome.name) for chromosome in genome.index.chromosomes)
            self._numbers = np.array([-1 if number is None else number for number in found], np.int64)
        self._lengths = np.append(self.signal.lengths, 0)[self._numbers]
        declared = np.array([chromosome.length for chromosome in genome.index.chromosomes], np.int64)
        self.matched = int((self._numbers >= 0).sum())
        self.of_other_length = int(((self._numbers >= 0) & (self._lengths != declared)).sum())

    def profile(self, left: int, right: int, pixels: int, job: Job) -> Profile:
        return self._steps(left, right, pixels) or self._pixels(left, right, pixels, job)

    def _own_spans(self, cuts: Integers) -> Spans:
        spans = self.genome.spans(cuts)
        ends = np.minimum(spans.ends, self._lengths[spans.numbers])
        kept = spans.starts < ends
        return Spans(spans.places[kept], self._numbers[spans.numbers[kept]], spans.starts[kept], ends[kept])

    def _steps(self, left: int, right: int, most: int) -> Profile | None:
        if self.genome.rank_at(right - 1) - self.genome.rank_at(left) >= _MAX_STEPPED_CHROMOSOMES:
            return None
        edges, values = [np.array([left])], []
        spans = self._own_spans(np.array([left, right]))
        for place, number, start, end in zip(*(column.tolist() for column in spans), strict=True):
            runs = self.signal.runs(number, start, end, most)
            if runs is None:
                return None
            most -= len(runs.values)
            edges += [np.array([place]), np.minimum(runs.ends, end) + (place - start)]
            values += [np.array([np.nan]), runs.values.astype(np.float64)]
        all_edges, all_values = np.concatenate([*edges, [right]]), np.concatenate([*values, [np.nan]])
        kept = all_edges[:-1] < all_edges[1:]
        steps = all_values[kept]
        return Profile(np.append(all_edges[:-1][kept], right), steps, steps, steps, is_steps=True)

    def _pixel_edges(self, left: int, right: int, pixels: int) -> Integers:
        """The edges of the pixels. Each may move by under half a pixel to save a read; the values stay exact."""
        edges: Integers = left + np.arange(pixels + 1) * (right - left) // pixels
        ranks = self.genome.edges.searchsorted(edges[1:-1], "right") - 1
        numbers, bases = self.genome.numbers[ranks], edges[1:-1] - self.genome.edges[ranks]
        held = np.flatnonzero(bases < self._lengths[numbers])
        shifts = self.signal.distance_to_cheap_edge(self._numbers[numbers[held]], bases[held])
        edges[held + 1] += np.where(2 * abs(shifts) < (right - left) // pixels, shifts, 0)
        return edges

    def _pixels(self, left: int, right: int, pixels: int, job: Job) -> Profile:
        pixels = min(pixels, right - left)
        edges = self._pixel_edges(left, right, pixels)
        lowest, mean, highest = np.full((3, pixels), np.nan)
        spans = self._own_spans(edges)
        if len(spans.places):
            found = self.signal.extremes(spans, job)
            filled, firsts = np.unique(edges.searchsorted(spans.places, "right") - 1, return_index=True)
            lowest[filled] = np.minimum.reduceat(found.lowest, firsts)
            highest[filled] = np.maximum.reduceat(found.highest, firsts)
            mean[filled] = np.add.reduceat(found.sums, firsts) / np.add.reduceat(spans.ends - spans.starts, firsts)
        return Profile(edges, lowest, mean, highest, is_steps=False)
