"""The base class for the input of a conversion to BBM, which turns intervals into runs of whole percentages."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

from busviewer.codecs.bbm import bbm_codec
from busviewer.core.errors import BusviewerError, FormatError, PathName
from busviewer.core.findings import Advice, Finding, Severity
from busviewer.core.job import Job
from busviewer.tracks.convert.intervals import Converted, Intervals
from busviewer.tracks.convert.scale import ValueStatistics, choose_scale, scale_for, scale_note
from busviewer.tracks.format.loci import format_locus
from busviewer.tracks.format.stretches import Chromosome, Stretch, one_run

_RESCALE = Advice(
    "Choose a --scale that brings every value into that range.",
    "Check “Scale of the values”; if it is right, this is not a track of fractions or percentages.",
)

Row = tuple[Any, ...]


class WrongScale(Exception):
    """The scale was chosen from a wrong summary in the file. It has been corrected, so read the values again."""


class TrackSource(ABC):
    """A track to convert. `stretches` multiplies its values by `scale`, and notes in `remarks` what BBM cannot keep.

    If the scale is unclear, an error is raised, unless `may_guess` is true.
    """

    chromosomes: list[Chromosome]
    scale: float
    expected_size = 0  # a low estimate of the size as BBM

    def __init__(self, path: PathName, scale: float | None, may_guess: bool) -> None:
        self.path = path
        self._may_guess = may_guess
        self.scale_is_given = scale is not None
        self.remarks: dict[str, Finding] = {}
        self.survey = ValueStatistics()
        self.covered = 0  # bases with a value

    @abstractmethod
    def intervals(self, job: Job, stage: str) -> Iterator[tuple[int, Intervals]]:
        """Yield the intervals in order, each with its chromosome's index in `chromosomes`."""

    @abstractmethod
    def overlap_message(self, earlier: Row) -> str: ...

    @abstractmethod
    def close(self) -> None: ...

    def settle_scale(self, job: Job) -> None:  # noqa: B027
        """After this, `stretches` does not raise `WrongScale`."""

    def _choose_scale(self, *, ones_are_fractions: bool) -> float:
        try:
            return choose_scale(self.survey, ones_are_fractions=ones_are_fractions or self._may_guess)
        except BusviewerError as doubt:
            if not self._may_guess:
                raise
            self.remark(Severity.WARNING, doubt.code, doubt.message)
            return scale_for(self.survey.highest)

    def stretches(self, job: Job, stage: str) -> Iterator[Stretch]:
        parts = self.intervals(job, stage)
        self.covered, part = 0, next(parts, None)
        for number, chromosome in enumerate(self.chromosomes):
            last_start = position = 0
            furthest: Row = (0, 0, 0)
            while part and part[0] == number:
                intervals = part[1]
                converted = intervals.converted(position, self.scale)
                if converted.overlaps:
                    intervals = self._trimmed(chromosome, intervals, last_start, furthest)
                    if len(intervals.rows):
                        converted = intervals.converted(position, self.scale)
                if len(intervals.rows):
                    if position < chromosome.length:
                        yield self._stretch(chromosome, position, intervals, converted)
                    furthest = intervals.row(-1)
                last_start, position, part = part[1].row(-1)[0], furthest[1], next(parts, None)
            if position < chromosome.length or not position:
                job.check()
                yield one_run(chromosome, position, chromosome.length, 0)
        if self.survey.has_zeros and self.covered < sum(chromosome.length for chromosome in self.chromosomes):
            message = "Bases without a value were stored as 0, so they now look the same as the track's own zeros."
            self.remark(Severity.NOTE, "gaps-as-zero", message)

    def _trimmed(self, chromosome: Chromosome, intervals: Intervals, last_start: int, furthest: Row) -> Intervals:
        kept, clash = intervals.trimmed(last_start, *furthest[1:3])
        if clash is not None:
            raise FormatError(
                self.overlap_message(kept.row(-1) if len(kept.rows) else furthest),
                code="overlap",
                where=_where(chromosome, intervals.row(clash)),
                path=self.path,
                advice="Merge the intervals, so that each base has only one value.",
            )
        return kept

    def _stretch(self, chromosome: Chromosome, position: int, intervals: Intervals, converted: Converted) -> Stretch:
        runs, covered, _, out_of_range, rounded = converted
        if out_of_range is not None:
            value = intervals.row(out_of_range)[2]
            scaled = "" if self.scale == 1 else f", which times {self.scale:g} is {value * self.scale:.7g}"
            raise FormatError(
                f"The value is {value:.7g}{scaled}, and BBM holds only 0 to 100.",
                code="value-out-of-range",
                where=_where(chromosome, intervals.row(out_of_range)),
                path=self.path,
                advice="" if value < 0 else _RESCALE,
            )
        if rounded is not None and "values-rounded" not in self.remarks:
            value = intervals.row(rounded)[2]
            first = f"the first is {value:.7g}, stored as {int(value * self.scale + 0.5)}"
            message = f"BBM holds whole percentages, so values were rounded; {first}."
            self.remark(Severity.WARNING, "values-rounded", message, _where(chromosome, intervals.row(rounded)))
        end = intervals.row(-1)[1]
        if end > chromosome.length:
            message = "The last bin extends past the end of its chromosome, so it was shortened to end there."
            self.remark(Severity.NOTE, "last-bin-cut", message, chromosome.label)
            covered -= end - chromosome.length
            runs, end = bbm_codec().clip(runs, 0, chromosome.length - position), chromosome.length
        self.covered += covered
        return Stretch(chromosome, position, end, runs)

    def remark(self, severity: Severity, code: str, message: str, where: str = "", advice: Advice | str = "") -> None:
        self.remarks.setdefault(code, Finding(severity, code, message, where, advice=advice))

    def findings(self) -> list[Finding]:
        findings = list(self.remarks.values())
        if not self.scale_is_given:
            findings.insert(0, scale_note(self.scale))
        return findings


def _where(chromosome: Chromosome, row: Row) -> str:
    start, end, _, *line = row
    if line:
        return f"line {line[0]}, {format_locus(chromosome.name, start, end)}"
    return format_locus(chromosome.name, start, start + 1)
