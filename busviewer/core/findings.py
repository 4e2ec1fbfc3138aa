"""The one form in which every format reports what it found."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import NamedTuple, Self

from busviewer.core.units import plural


class Severity(StrEnum):
    ERROR = "error"  # data is lost, unreadable or contradictory
    WARNING = "warning"  # departs from the specification, or deserves a look
    NOTE = "note"  # only information


class Advice(NamedTuple):
    """The way out, where it differs: the command line names a flag, and the window its own control."""

    command_line: str
    window: str


def with_advice(cause: str, advice: Advice | str, *, window: bool) -> str:
    """A plain string is advice that suits both."""
    if isinstance(advice, Advice):
        advice = advice.window if window else advice.command_line
    return f"{cause} {advice}" if advice else cause


@dataclass(frozen=True, slots=True)
class Finding:
    """A stable `code`, a `message` that names the cause, `where` in words, and `advice` on the way out.

    `record` (from 0), `cell` and `line` (from 1) say where again, so that the window can go there.
    `about_run` marks a finding on a sequencing run or its side files, as opposed to the bytes of a record file.
    `fails_run` marks a warning which means that the run's matrix is of no use.
    """

    severity: Severity
    code: str
    message: str
    where: str = ""
    advice: Advice | str = field(default="", kw_only=True)
    record: int | None = field(default=None, kw_only=True)
    cell: str | None = field(default=None, kw_only=True)
    line: int | None = field(default=None, kw_only=True)
    about_run: bool = field(default=False, kw_only=True, compare=False, repr=False)
    fails_run: bool = field(default=False, kw_only=True, compare=False, repr=False)

    def __str__(self) -> str:
        message = self.for_command_line().message
        return f"{self.where}: {message}" if self.where else message

    def for_command_line(self) -> Self:
        """With the advice joined to the message."""
        return replace(self, message=with_advice(self.message, self.advice, window=False), advice="")

    def for_window(self) -> Self:
        """With the advice joined to the message. The window shows a finding only in this form."""
        return replace(self, message=with_advice(self.message, self.advice, window=True), advice="")

    def to_json(self) -> dict[str, str]:
        message = self.for_command_line().message
        return {"severity": self.severity.value, "code": self.code, "where": self.where, "message": message}


def has_errors(findings: Iterable[Finding]) -> bool:
    return any(finding.severity is Severity.ERROR for finding in findings)


def tally(findings: Iterable[Finding]) -> str:
    """For example "2 errors, 1 note"; empty when there are no findings."""
    counts = Counter(finding.severity for finding in findings)
    return ", ".join(plural(counts[severity], severity.value) for severity in Severity if counts[severity])


def with_file_name(findings: Iterable[Finding], name: str) -> list[Finding]:
    """With the name of their file or run before their place in it."""
    return [replace(each, where=", ".join(filter(None, (name, each.where))), record=None) for each in findings]
