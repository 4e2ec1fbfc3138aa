"""A bedGraph, BED or WIG file as the input of a conversion to BBM. It is read whole first, as it may be unsorted."""

import os
from collections.abc import Iterator, Mapping

from busviewer.core.errors import FormatError, PathName, reading
from busviewer.core.findings import Advice, Severity
from busviewer.core.job import Job
from busviewer.tracks.convert.counted_from_one import OneBasedDetector
from busviewer.tracks.convert.interval_store import IntervalStore, unpack
from busviewer.tracks.convert.intervals import Intervals
from busviewer.tracks.convert.scale import PERCENTAGES
from busviewer.tracks.convert.source import Row, TrackSource
from busviewer.tracks.format.loci import ChromosomeNames, format_locus
from busviewer.tracks.format.recognition import format_by_name
from busviewer.tracks.format.reference import match_names
from busviewer.tracks.format.stretches import Chromosome, check_new_chromosome, first_word, name_label
from busviewer.tracks.format.text_fields import COUNTED_FROM_ONE_HINT, NO_VALUE
from busviewer.tracks.format.text_reader import TextTrackReader

_GIVE_SIZES = Advice(
    "Give --chrom-sizes for the true lengths.", "Choose a file in “Chromosome sizes” for the true lengths."
)
_RENAME = Advice(
    "Give that file as --reference instead, to write the track with its names.",
    "Use the same chromosome names in both files as in your BAM files.",
)
_SAME_GENOME = "Use the sizes of the genome that the track was made for."


class TextSource(TrackSource):
    """A text track. Its chromosomes are in the order of `sizes` or, without sizes, of their first lines."""

    def __init__(
        self, path: PathName, scale: float | None, sizes: dict[str, int] | None, job: Job, may_guess: bool = False
    ) -> None:
        super().__init__(path, scale, may_guess)
        named = format_by_name(path)
        self._reader = TextTrackReader(named_bed=named == "bed", needs_values=named in ("bedgraph", "wig"))
        self._needed: dict[str, int] = {}  # the minimum length that holds each chromosome's intervals
        self._store = IntervalStore()
        self._has_sizes = sizes is not None
        self.chromosomes = [Chromosome(*entry) for entry in (sizes or {}).items()]
        self._numbers = {chromosome.name: number for number, chromosome in enumerate(self.chromosomes)}
        try:
            with reading(path):
                self._read(job)
                if self._reader.value_column == NO_VALUE:
                    self.scale, self.scale_is_given = PERCENTAGES, True
                else:
                    # Umap's BED files list the mappable regions, each with a 1.
                    lists_regions = self._reader.value_column == 4 and not self.survey.has_zeros
                    self.scale = scale or self._choose_scale(ones_are_fractions=lists_regions)
        except BaseException:
            self.close()
            raise
        self._add_line_remarks()

    def use_reference_lengths(self, reference: Mapping[str, int]) -> None:
        """If no sizes were given, use the reference's order, and its length for each chromosome that is not longer."""
        if self._has_sizes:
            return
        ordered: dict[str, Chromosome] = {}
        for length, number in zip(reference.values(), match_names(self.chromosomes, reference), strict=True):
            if number is not None:
                own = self.chromosomes[number]
                ordered[own.name] = own._replace(length=length) if self._needed[own.name] <= length else own
        self.chromosomes = [*ordered.values(), *(each for each in self.chromosomes if each.name not in ordered)]
        del self.remarks["no-chrom-sizes"]

    def _read(self, job: Job) -> None:
        job.begin("Reading", os.path.getsize(self.path) if os.path.isfile(self.path) else None)
        for found in self._reader.read(self.path, job):
            for name, rows in found.items():
                intervals = unpack(rows)
                number = self._register_intervals(name, intervals)
                self.survey = self.survey.plus(intervals.survey())
                # WIG often has a line for each base, which would take 50 GB of scratch space for a human genome.
                self._store.add(number, intervals.joined() if self._reader.is_wig else intervals)
        if not self._store.count:
            raise FormatError("The file has no intervals: no line gives a position and a value.", code="no-intervals")

    def _register_intervals(self, name: str, intervals: Intervals) -> int:
        """Check that the intervals fit, and return the chromosome's number. Without sizes, add or lengthen it."""
        if name not in self._numbers:
            first_line = intervals.row(0)[3]
            check_new_chromosome(name, len(self._numbers), first_line)
            if self._has_sizes:
                raise self._unlisted_error(name, first_line)
            self._numbers[name] = len(self.chromosomes)
            self.chromosomes.append(Chromosome(name, 0))
        number, furthest = self._numbers[name], intervals.row(intervals.furthest())
        # Only the start of a WIG bin must be inside the chromosome.
        if self._reader.is_wig:
            start, end, _, line = intervals.in_order().row(-1)
            needed = start + 1
        else:
            start, end, _, line = furthest
            needed = end
        length = self.chromosomes[number].length
        if not self._has_sizes:
            self._needed[name] = max(needed, self._needed.get(name, 0))
            self.chromosomes[number] = Chromosome(name, max(length, furthest[1]))
        elif needed > length:
            message = f"The interval ends past the {length:,} bases that the chromosome sizes give."
            advice = _SAME_GENOME
            if end == length + 1 and not self._reader.is_wig:
                message += f" It is one base too long. {COUNTED_FROM_ONE_HINT}"
                advice = f"If so, subtract 1 from every start and every end. {advice}"
            where = f"line {line}, {format_locus(name, start, end)}"
            raise FormatError(message, code="interval-past-end", where=where, advice=advice)
        return number

    def _unlisted_error(self, name: str, line: int) -> FormatError:
        similar = ChromosomeNames(self.chromosomes).find(first_word(name))
        called = "" if similar is None else f"; they call it {self.chromosomes[similar].label}"
        return FormatError(
            f"The chromosome sizes do not list {name_label(name)}{called}.",
            code="unknown-chromosome",
            where=f"line {line}",
            advice=_SAME_GENOME if similar is None else _RENAME,
        )

    def _add_line_remarks(self) -> None:
        reader, warning, note = self._reader, Severity.WARNING, Severity.NOTE
        if not self._has_sizes:
            message = "No chromosome sizes were given, so each chromosome ends at its last interval."
            self.remark(warning, "no-chrom-sizes", message, advice=_GIVE_SIZES)
        if reader.value_column == NO_VALUE:
            message = "The file lists regions without values, so each region is 100 and the rest is 0."
            self.remark(note, "regions-only", message)
        both_numbers = "The fourth column holds numbers too; it was left out, since BED has its value in the fifth."
        for line, severity, code, message in (
            (reader.first_extra_columns, warning, "extra-columns", "Columns after the fourth were left out."),
            (reader.first_numbered_name, warning, "extra-columns", both_numbers),
            (reader.first_missing_value, warning, "missing-values", "Missing values were stored as 0."),
            (reader.first_total, note, "total-left-out", "A row of totals was left out."),
            (reader.first_comment, note, "remarks-left-out", "Header, track and comment lines were left out."),
        ):
            if line:
                self.remark(severity, code, message, f"line {line}")

    def intervals(self, job: Job, stage: str) -> Iterator[tuple[int, Intervals]]:
        job.begin(stage, self._store.count, "intervals")
        ranks, signs = {each.name: rank for rank, each in enumerate(self.chromosomes)}, OneBasedDetector()
        for number, intervals in self._store.in_order([ranks[name] for name in self._numbers]):
            if not self._reader.is_wig:
                signs.add(number, intervals)
            yield number, intervals
            job.advance(len(intervals.rows))
        if finding := signs.finding():
            self.remarks[finding.code] = finding

    def overlap_message(self, earlier: Row) -> str:
        other = "values that start" if self._reader.is_wig else "one"
        return f"The interval overlaps the {other} on line {earlier[3]}, and has a different value."

    def close(self) -> None:
        self._store.close()
