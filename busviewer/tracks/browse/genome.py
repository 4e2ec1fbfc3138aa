"""A track's chromosomes laid end to end in natural order, as a plot shows them.

A "place" is a position on that axis, counted in bases from the start of the first chromosome.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from busviewer.codecs.bbm import Runs
from busviewer.codecs.busz import Buffer
from busviewer.core.escaping import printable
from busviewer.core.job import Job
from busviewer.tracks.browse.index import Integers, TrackIndex
from busviewer.tracks.format.bedgraph import write_bedgraph
from busviewer.tracks.format.loci import format_locus
from busviewer.tracks.format.stretches import Stretch, merge_equal_runs

RunRow = tuple[str, int, int, int, int]  # chromosome, first and last base from 1, length, value


class Spans(NamedTuple):
    """Ranges that are each inside one chromosome, in the order of the plot's axis."""

    places: Integers
    numbers: Integers
    starts: Integers
    ends: Integers


class Genome:
    """Converts between the plot's axis and chromosomes. A damaged chromosome has only its readable length."""

    def __init__(self, index: TrackIndex) -> None:
        self.index = index
        self.numbers = index.order[index.readable[index.order] > 0]
        self.edges: Integers = np.append(0, index.readable[self.numbers].cumsum())
        self.size = int(self.edges[-1])
        self._origins = np.zeros(len(index.chromosomes), np.int64)
        self._origins[self.numbers] = self.edges[:-1]

    def rank_at(self, place: int) -> int:
        """The index, in the plot's order, of the chromosome at this place."""
        return min(max(int(self.edges.searchsorted(place, "right")) - 1, 0), len(self.numbers) - 1)

    def base_at(self, place: int) -> tuple[int, int]:
        """The chromosome at this place, as its number in the file, and the base within it."""
        rank = self.rank_at(place)
        return int(self.numbers[rank]), place - int(self.edges[rank])

    def place_of(self, number: int, base: int) -> int:
        return int(self._origins[number]) + base

    def describe(self, left: int, right: int) -> str:
        (first, start), (last, end) = self.base_at(left), self.base_at(right - 1)
        chromosomes = self.index.chromosomes
        if first == last:
            return format_locus(chromosomes[first].name, start, end + 1)
        return f"{chromosomes[first].label} to {chromosomes[last].label}"

    def spans(self, cuts: Integers) -> Spans:
        """The range from the first to the last of these ascending places, split at each and between chromosomes."""
        inner = self.edges[self.edges.searchsorted(cuts[0]) : self.edges.searchsorted(cuts[-1])]
        places = np.sort(np.concatenate((inner, cuts)), kind="stable")
        places = places[np.append(True, places[1:] != places[:-1])]
        ranks = self.edges.searchsorted(places[:-1], "right") - 1
        origins = self.edges[ranks]
        return Spans(places[:-1], self.numbers[ranks], places[:-1] - origins, places[1:] - origins)


class Region:
    """The part of a genome from `left` up to `right`, with its metrics, a table of its runs, and exports."""

    def __init__(self, genome: Genome, left: int, right: int) -> None:
        self.size = right - left
        self._index = genome.index
        self._spans = genome.spans(np.array([left, right]))
        origins = self._index.chromosome_starts[self._spans.numbers]
        self._ranges = origins + self._spans.starts, origins + self._spans.ends
        self._first_runs, last_runs = self._index.run_ranges(*self._ranges)
        self._first_rows = np.append(0, (last_runs - self._first_runs).cumsum())
        self.run_count = int(self._first_rows[-1])

    def mean(self) -> float:
        return float(self._index.extremes(*self._ranges).sums.sum() / self.size)

    def bases_under(self, threshold: int) -> int:
        return self._index.bases_under(threshold, *self._ranges)

    def run_rows(self, start: int, stop: int) -> list[RunRow]:
        """The first and the last run are whole, so they may reach outside the region."""
        rows: list[RunRow] = []
        while (row := start + len(rows)) < min(stop, self.run_count):
            span = int(self._first_rows.searchsorted(row, "right")) - 1
            first = int(self._first_runs[span] + row - self._first_rows[span])
            runs = self._index.runs(first, first + min(stop, int(self._first_rows[span + 1])) - row)
            number = self._spans.numbers[span]
            name, origin = self._index.chromosomes[number].name, self._index.chromosome_starts[number]
            columns = (runs.starts - origin + 1, runs.ends - origin, runs.ends - runs.starts, runs.values)
            rows += zip([name] * len(runs.values), *(column.tolist() for column in columns), strict=True)
        return rows

    def write_bedgraph(self, write: Callable[[Buffer], None], job: Job) -> None:
        write_bedgraph(write, (stretch for stretches in self._by_chromosome(job) for stretch in stretches))

    def write_bed_under(self, threshold: int, write: Callable[[Buffer], None], job: Job) -> None:
        """Write a BED line for each range in which every base is below the threshold."""
        for stretches in self._by_chromosome(job):
            for chromosome, start, _, (lengths, is_under) in merge_equal_runs(
                _under(each, threshold) for each in stretches
            ):
                edges, chosen = np.append(start, lengths).cumsum(), np.flatnonzero(is_under)
                name, ranges = printable(chromosome.name), zip(edges[chosen], edges[chosen + 1], strict=True)
                write("".join(f"{name}\t{first}\t{last}\n" for first, last in ranges).encode())

    def _by_chromosome(self, job: Job) -> Iterator[Iterator[Stretch]]:
        def counted(number: int, start: int, end: int) -> Iterator[Stretch]:
            for stretch in self._index.stretches(number, start, end):
                yield stretch
                job.advance(stretch.end - stretch.start)

        job.begin(job.progress.stage, self.size, "bases")
        return map(counted, *(column.tolist() for column in self._spans[1:]))


def _under(stretch: Stretch, threshold: int) -> Stretch:
    is_under = np.less(stretch.runs.values, threshold).view(np.uint8)
    return stretch._replace(runs=Runs(stretch.runs.lengths, is_under))
