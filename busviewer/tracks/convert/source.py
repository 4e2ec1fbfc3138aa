"""What a track that is on its way to BBM offers, and how its values become whole percentages."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

from busviewer.codecs.bbm import MAX_VALUE
from busviewer.core.errors import FormatError, PathName
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job
from busviewer.tracks.format.stretches import Chromosome, Stretch

FRACTIONS, PERCENTAGES = 100.0, 1.0
NOISE = 1e-6  # a 32-bit value may be off by this share of itself
HIGHEST = MAX_VALUE * (1 + NOISE)


class ScaleMisjudged(Exception):
    """The values contradict the summary that the scale was chosen from. It is now corrected: read them again."""


class TrackSource(ABC):
    """`stretches` multiplies values by `scale`, and leaves in `remarks` what BBM could not keep."""

    chromosomes: list[Chromosome]
    scale: float
    expected_size: int  # as BBM; rather too low than too high

    def __init__(self, path: PathName, scale: float | None) -> None:
        self.path = path
        self.scale_is_given = scale is not None
        self.remarks: dict[str, Finding] = {}

    @abstractmethod
    def stretches(self, job: Job, stage: str) -> Iterator[Stretch]: ...

    @abstractmethod
    def close(self) -> None: ...

    def remark(self, severity: Severity, code: str, message: str, where: str = "") -> None:
        self.remarks.setdefault(code, Finding(severity, code, message, where))

    def note_rounding(self, value: float, where: str) -> None:
        stored = int(value * self.scale + 0.5)
        message = f"BBM holds whole percentages, so values were rounded; the first is {value:.7g}, stored as {stored}."
        self.remark(Severity.WARNING, "values-rounded", message, where)

    def note_gaps_and_zeros(self) -> None:
        self.remark(
            Severity.NOTE, "gaps-as-zero", "Gaps were stored as 0, and cannot be told from the track's own zeros."
        )

    def out_of_range(self, value: float, where: str) -> FormatError:
        scaled = "" if self.scale == 1 else f", which times {self.scale:g} is {value * self.scale:.7g}"
        advice = "" if value < 0 else "; choose a --scale that brings every value within that"
        message = f"The value is {value:.7g}{scaled}, and BBM holds only 0 to 100{advice}."
        return FormatError(message, code="value-out-of-range", where=where, path=self.path)

    def findings(self) -> list[Finding]:
        if self.scale_is_given:
            return list(self.remarks.values())
        if self.scale == FRACTIONS:
            message = "No value is above 1, so the values were taken as fractions (--scale 100)."
        else:
            message = "Some values are above 1, so the values were taken as percentages (--scale 1)."
        return [Finding(Severity.NOTE, "scale-chosen", message), *self.remarks.values()]


def scale_for(highest: float) -> float:
    return PERCENTAGES if highest > 1 else FRACTIONS
