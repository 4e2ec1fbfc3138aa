"""What a track that is on its way to BBM offers, and how its intervals become runs of whole percentages."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

from busviewer.core.errors import FormatError, PathName
from busviewer.core.findings import Advice, Finding, Severity
from busviewer.core.job import Job
from busviewer.tracks.convert.intervals import Intervals
from busviewer.tracks.convert.scale import Survey, scale_note
from busviewer.tracks.format.loci import format_locus
from busviewer.tracks.format.stretches import Chromosome, Stretch, one_run

_RESCALE = Advice(
    "Choose a --scale that brings every value within that.",
    "Check “Values are”; if it is right, this is not a track of fractions or percentages.",
)


class ScaleMisjudged(Exception):
    """The values contradict the summary that the scale was chosen from. It is now corrected: read them again."""


class TrackSource(ABC):
    """`stretches` multiplies values by `scale`, and leaves in `remarks` what BBM could not keep."""

    chromosomes: list[Chromosome]
    scale: float
    expected_size = 0  # as BBM; rather too low than too high

    def __init__(self, path: PathName, scale: float | None) -> None:
        self.path = path
        self.scale_is_given = scale is not None
        self.remarks: dict[str, Finding] = {}
        self.survey = Survey()
        self.covered = 0  # bases with a value

    @abstractmethod
    def intervals(self, job: Job, stage: str) -> Iterator[tuple[int, Intervals]]:
        """In order, each with its chromosome's place in `chromosomes`."""

    @abstractmethod
    def overlap_message(self, earlier: Intervals, place: int) -> str: ...

    @abstractmethod
    def close(self) -> None: ...

    def stretches(self, job: Job, stage: str) -> Iterator[Stretch]:
        parts = self.intervals(job, stage)
        self.covered, part = 0, next(parts, None)
        for number, chromosome in enumerate(self.chromosomes):
            position, previous = 0, None
            while part and part[0] == number:
                stretch = self._stretch(chromosome, position, part[1], previous or part[1])
                yield stretch
                position, previous, part = stretch.end, part[1], next(parts, None)
            if position < chromosome.length or not position:
                job.check()
                yield one_run(chromosome, position, chromosome.length, 0)
        if self.survey.has_zeros and self.covered < sum(chromosome.length for chromosome in self.chromosomes):
            message = "Gaps were stored as 0, and cannot be told from the track's own zeros."
            self.remark(Severity.NOTE, "gaps-as-zero", message)

    def _stretch(self, chromosome: Chromosome, position: int, intervals: Intervals, previous: Intervals) -> Stretch:
        def where(place: int) -> str:
            start, end, _, *line = intervals.row(place)
            if line:
                return f"line {line[0]}, {format_locus(chromosome.name, start, end)}"
            return format_locus(chromosome.name, start, start + 1)

        runs, covered, overlapping, out_of_range, rounded = intervals.converted(position, self.scale)
        if overlapping is not None:
            raise FormatError(
                self.overlap_message(intervals if overlapping else previous, overlapping - 1),
                code="overlap",
                where=where(overlapping),
                path=self.path,
                advice="Merge them, so that a base has one value.",
            )
        if out_of_range is not None:
            value = intervals.row(out_of_range)[2]
            scaled = "" if self.scale == 1 else f", which times {self.scale:g} is {value * self.scale:.7g}"
            raise FormatError(
                f"The value is {value:.7g}{scaled}, and BBM holds only 0 to 100.",
                code="value-out-of-range",
                where=where(out_of_range),
                path=self.path,
                advice="" if value < 0 else _RESCALE,
            )
        if rounded is not None and "values-rounded" not in self.remarks:
            value = intervals.row(rounded)[2]
            first = f"the first is {value:.7g}, stored as {int(value * self.scale + 0.5)}"
            message = f"BBM holds whole percentages, so values were rounded; {first}."
            self.remark(Severity.WARNING, "values-rounded", message, where(rounded))
        self.covered += covered
        return Stretch(chromosome, position, intervals.row(-1)[1], runs)

    def remark(self, severity: Severity, code: str, message: str, where: str = "", advice: Advice | str = "") -> None:
        self.remarks.setdefault(code, Finding(severity, code, message, where, advice=advice))

    def findings(self) -> list[Finding]:
        return [*([] if self.scale_is_given else [scale_note(self.scale)]), *self.remarks.values()]
