"""The one form in which every format reports what it found."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import StrEnum

from busviewer.core.units import plural


class Severity(StrEnum):
    ERROR = "error"  # data is lost, unreadable or contradictory
    WARNING = "warning"  # departs from the specification, or deserves a look
    NOTE = "note"  # only information


@dataclass(frozen=True, slots=True)
class Finding:
    """A stable `code`, a sentence that names the cause and the way out, and `where` in words.

    `record` (from 0), `cell` and `line` (from 1) say where again, so that the window can go there.
    """

    severity: Severity
    code: str
    message: str
    where: str = ""
    record: int | None = field(default=None, kw_only=True)
    cell: str | None = field(default=None, kw_only=True)
    line: int | None = field(default=None, kw_only=True)

    def __str__(self) -> str:
        return f"{self.where}: {self.message}" if self.where else self.message

    def to_json(self) -> dict[str, str]:
        return {"severity": self.severity.value, "code": self.code, "where": self.where, "message": self.message}


def has_errors(findings: Iterable[Finding]) -> bool:
    return any(finding.severity is Severity.ERROR for finding in findings)


def tally(findings: Iterable[Finding]) -> str:
    """For example "2 errors, 1 note"; empty when there are no findings."""
    counts = Counter(finding.severity for finding in findings)
    return ", ".join(plural(counts[severity], severity.value) for severity in Severity if counts[severity])
