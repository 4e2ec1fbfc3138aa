"""A bedGraph file on its way to BBM. It is read once, whole, since any line may come last."""

import os
from array import array
from collections.abc import Iterable, Iterator
from itertools import chain
from operator import sub

from busviewer.codecs.bbm import Runs
from busviewer.core.errors import BusviewerError, FormatError, PathName, reading
from busviewer.core.findings import Severity
from busviewer.core.job import Job
from busviewer.tracks.convert.interval_store import IntervalStore
from busviewer.tracks.convert.source import HIGHEST, NOISE, TrackSource, scale_for
from busviewer.tracks.format.bedgraph import BedGraphReader, Intervals
from busviewer.tracks.format.loci import ChromosomeNames, format_locus
from busviewer.tracks.format.stretches import Chromosome, Stretch, check_new_chromosome, name_label, one_run


class BedGraphSource(TrackSource):
    """Chromosomes come in the order of `sizes`, or without them in the order of their first lines."""

    def __init__(self, path: PathName, scale: float | None, sizes: dict[str, int] | None, job: Job) -> None:
        super().__init__(path, scale)
        self._store = IntervalStore()
        self._sizes = sizes
        self._last_ends: dict[str, int] = {}
        self._highest, self._only_0_and_1, self._has_zeros = 0.0, True, False
        try:
            with reading(path):
                self._read(job)
                self.scale = scale or self._choose_scale()
        except BaseException:
            self.close()
            raise
        self.chromosomes = [Chromosome(*entry) for entry in (sizes or self._last_ends).items()]
        self.expected_size = 0

    def _read(self, job: Job) -> None:
        job.begin("Reading", os.path.getsize(self.path) if os.path.isfile(self.path) else None)
        reader = BedGraphReader()
        for name, intervals in reader.read(self.path, job):
            self._check_fit(name, intervals)
            self._store.add(name, intervals)
            values = set(intervals.values)
            self._highest = max(self._highest, *values)
            self._only_0_and_1 &= values <= {0, 1}
            self._has_zeros |= 0 in values
        if not self._store.count:
            message = "The file has no intervals; a bedGraph line holds a chromosome, a start, an end and a value."
            raise FormatError(message, code="no-intervals")
        if self._sizes is None:
            message = "Each chromosome was ended at its last interval; give --chrom-sizes for the true lengths."
            self.remark(Severity.WARNING, "no-chrom-sizes", message)
        if line := reader.first_extra_columns:
            self.remark(Severity.WARNING, "extra-columns", "Columns after the fourth were left out.", f"line {line}")
        if line := reader.first_missing_value:
            self.remark(Severity.WARNING, "missing-values", "Missing values were stored as 0.", f"line {line}")
        if line := reader.first_remark:
            self.remark(
                Severity.NOTE, "remarks-left-out", "Header, track and comment lines were left out.", f"line {line}"
            )

    def _check_fit(self, name: str, intervals: Intervals) -> None:
        if name not in self._last_ends:
            check_new_chromosome(name, len(self._last_ends), intervals.lines[0])
        end = self._last_ends[name] = max(self._last_ends.get(name, 0), *intervals.ends)
        if self._sizes is None:
            return
        if name not in self._sizes:
            listed = [Chromosome(*entry) for entry in self._sizes.items()]
            similar = ChromosomeNames(listed).find(name)
            advice = "use the sizes of the same genome" if similar is None else f"they call it {listed[similar].label}"
            message = f"The chromosome sizes do not list {name_label(name)}; {advice}."
            raise FormatError(message, code="unknown-chromosome", where=f"line {intervals.lines[0]}")
        if end > self._sizes[name]:
            message = f"The interval ends past the {self._sizes[name]:,} bases that the chromosome sizes give."
            raise FormatError(
                message, code="interval-past-end", where=_where(name, intervals, intervals.ends.index(end))
            )

    def _choose_scale(self) -> float:
        if self._only_0_and_1 and self._highest:
            message = "Every value is 0 or 1: add --scale 100 if 1 means 100%, or --scale 1 if it means 1%."
            raise BusviewerError(message, code="ambiguous-scale")
        return scale_for(self._highest)

    def stretches(self, job: Job, stage: str) -> Iterator[Stretch]:
        job.begin(stage, self._store.count, "lines")
        has_gaps = False
        for chromosome in self.chromosomes:
            position = previous_line = 0
            for intervals in self._store.in_order(chromosome.name):
                gaps = array("q", map(sub, intervals.starts, chain([position], intervals.ends)))
                if min(gaps) < 0:
                    place = next(place for place, gap in enumerate(gaps) if gap < 0)
                    other = intervals.lines[place - 1] if place else previous_line
                    message = (
                        f"The interval overlaps the one on line {other}; merge them, so that a base has one value."
                    )
                    where = _where(chromosome.name, intervals, place)
                    raise FormatError(message, code="overlap", where=where, path=self.path)
                lengths, values = gaps * 2, array("B", bytes(2 * len(gaps)))
                lengths[::2], lengths[1::2] = gaps, array("q", map(sub, intervals.ends, intervals.starts))
                values[1::2] = array("B", self._percentages(chromosome.name, intervals))
                yield Stretch(chromosome, position, intervals.ends[-1], Runs(lengths, values))
                position, previous_line = intervals.ends[-1], intervals.lines[-1]
                has_gaps = has_gaps or any(gaps)
                job.advance(len(gaps))
            if position < chromosome.length or not position:
                yield one_run(chromosome, position, chromosome.length, 0)
                has_gaps |= position < chromosome.length
        if has_gaps and self._has_zeros:
            self.note_gaps_and_zeros()

    def _percentages(self, name: str, intervals: Intervals) -> Iterable[int]:
        table = dict.fromkeys(intervals.values, 0)
        for value in table:
            exact = value * self.scale
            if not 0 <= exact <= HIGHEST:
                raise self.out_of_range(value, _where(name, intervals, intervals.values.index(value)))
            table[value] = whole = int(exact + 0.5)
            if abs(exact - whole) > whole * NOISE and "values-rounded" not in self.remarks:
                self.note_rounding(value, _where(name, intervals, intervals.values.index(value)))
        return map(table.__getitem__, intervals.values)

    def close(self) -> None:
        self._store.close()


def _where(name: str, intervals: Intervals, place: int) -> str:
    return f"line {intervals.lines[place]}, {format_locus(name, intervals.starts[place], intervals.ends[place])}"
