"""A bedGraph, BED or WIG file on its way to BBM. It is read once, whole, since any line may come last."""

import os
from collections.abc import Iterator

from busviewer.core.errors import FormatError, PathName, reading
from busviewer.core.findings import Advice, Severity
from busviewer.core.job import Job
from busviewer.tracks.convert.interval_store import IntervalStore, unpack
from busviewer.tracks.convert.intervals import Intervals
from busviewer.tracks.convert.scale import choose_scale
from busviewer.tracks.convert.source import TrackSource
from busviewer.tracks.format.loci import ChromosomeNames, format_locus
from busviewer.tracks.format.recognition import format_by_name
from busviewer.tracks.format.stretches import Chromosome, check_new_chromosome, first_word, name_label
from busviewer.tracks.format.text_reader import TextTrackReader

_GIVE_SIZES = Advice(
    "Give --chrom-sizes for the true lengths.", "Choose a file in “Chromosome sizes” for the true lengths."
)
_SAME_GENOME = "Use the sizes of the genome that the track was made for."


class TextSource(TrackSource):
    """Chromosomes come in the order of `sizes`, or without them in the order of their first lines."""

    def __init__(self, path: PathName, scale: float | None, sizes: dict[str, int] | None, job: Job) -> None:
        super().__init__(path, scale)
        self._reader = TextTrackReader(named_bed=format_by_name(path) == "bed")
        self._store = IntervalStore()
        self._has_sizes = sizes is not None
        self.chromosomes = [Chromosome(*entry) for entry in (sizes or {}).items()]
        self._numbers = {chromosome.name: number for number, chromosome in enumerate(self.chromosomes)}
        try:
            with reading(path):
                self._read(job)
                self.scale = scale or choose_scale(self.survey, ones_are_fractions=False)
        except BaseException:
            self.close()
            raise
        self._remark_on_lines()

    def _read(self, job: Job) -> None:
        job.begin("Reading", os.path.getsize(self.path) if os.path.isfile(self.path) else None)
        for found in self._reader.read(self.path, job):
            for name, rows in found.items():
                intervals = unpack(rows)
                number = self._fit(name, intervals)
                self.survey = self.survey.plus(intervals.survey())
                # WIG often has a line for each base, which would take 50 GB of scratch space for a human genome.
                self._store.add(number, intervals.joined() if self._reader.is_wig else intervals)
        if not self._store.count:
            raise FormatError("The file has no intervals: no line gives a place and a value.", code="no-intervals")

    def _fit(self, name: str, intervals: Intervals) -> int:
        """The chromosome's number. Without sizes, it is made or lengthened to hold the intervals."""
        if name not in self._numbers:
            first_line = intervals.row(0)[3]
            check_new_chromosome(name, len(self._numbers), first_line)
            if self._has_sizes:
                raise self._unlisted(name, first_line)
            self._numbers[name] = len(self.chromosomes)
            self.chromosomes.append(Chromosome(name, 0))
        number, (start, end, _, line) = self._numbers[name], intervals.row(intervals.furthest())
        if end > (length := self.chromosomes[number].length):
            if self._has_sizes:
                message = f"The interval ends past the {length:,} bases that the chromosome sizes give."
                where = f"line {line}, {format_locus(name, start, end)}"
                raise FormatError(message, code="interval-past-end", where=where, advice=_SAME_GENOME)
            self.chromosomes[number] = Chromosome(name, end)
        return number

    def _unlisted(self, name: str, line: int) -> FormatError:
        similar = ChromosomeNames(self.chromosomes).find(first_word(name))
        called = "" if similar is None else f"; they call it {self.chromosomes[similar].label}"
        return FormatError(
            f"The chromosome sizes do not list {name_label(name)}{called}.",
            code="unknown-chromosome",
            where=f"line {line}",
            advice=_SAME_GENOME if similar is None else "Name the chromosomes in both files as the BAM files do.",
        )

    def _remark_on_lines(self) -> None:
        reader, warning, note = self._reader, Severity.WARNING, Severity.NOTE
        if not self._has_sizes:
            message = "Each chromosome was ended at its last interval."
            self.remark(warning, "no-chrom-sizes", message, advice=_GIVE_SIZES)
        both_numbers = "The fourth column holds numbers too; it was left out, since BED has its value in the fifth."
        for line, severity, code, message in (
            (reader.first_extra_columns, warning, "extra-columns", "Columns after the fourth were left out."),
            (reader.first_numbered_name, warning, "extra-columns", both_numbers),
            (reader.first_missing_value, warning, "missing-values", "Missing values were stored as 0."),
            (reader.first_total, note, "total-left-out", "A row of totals was left out."),
            (reader.first_remark, note, "remarks-left-out", "Header, track and comment lines were left out."),
        ):
            if line:
                self.remark(severity, code, message, f"line {line}")

    def intervals(self, job: Job, stage: str) -> Iterator[tuple[int, Intervals]]:
        job.begin(stage, self._store.count, "intervals")
        for number, intervals in self._store.in_order():
            yield number, intervals
            job.advance(len(intervals.rows))

    def overlap_message(self, earlier: Intervals, place: int) -> str:
        other = "values that start" if self._reader.is_wig else "one"
        return f"The interval overlaps the {other} on line {earlier.row(place)[3]}."

    def close(self) -> None:
        self._store.close()
