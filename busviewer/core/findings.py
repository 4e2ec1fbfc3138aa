"""The one form in which every format reports what it found."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import NamedTuple, Self

from busviewer.core.units import plural


class Severity(StrEnum):
    """How serious a finding is. Each member equals its lower-case name as a string.

    Attributes
    ----------
    ERROR
        Data is lost, unreadable or contradictory.
    WARNING
        The file departs from its specification, or something should be checked.
    NOTE
        Information only.
    """

    ERROR = "error"
    WARNING = "warning"
    NOTE = "note"


class Advice(NamedTuple):
    """What the user can do, in two wordings: one names a command-line flag, the other a control in the window."""

    command_line: str
    window: str


def with_advice(cause: str, advice: Advice | str, *, window: bool) -> str:
    """Append the advice to `cause`. Advice that is a plain string suits both the window and the command line."""
    if isinstance(advice, Advice):
        advice = advice.window if window else advice.command_line
    return f"{cause} {advice}" if advice else cause


@dataclass(frozen=True, slots=True)
class Finding:
    """One error, warning or note about a file or a run. It prints as "where: message advice".

    Parameters
    ----------
    severity
        How serious the finding is.
    code
        A short name for the kind of finding, such as "not-sorted". Codes stay the same in later releases.
    message
        What was found.
    where
        The position in words, such as "line 12". It may be empty.
    advice
        What the user can do about it. It may be empty.
    record, cell, line
        The position as a record number (from 0), a cell or a line number (from 1), so that the window can go there.
    about_run
        Whether the finding is about a sequencing run or its side files, and not about the bytes of a record file.
    fails_run
        Whether this warning means that the run's count matrix cannot be used.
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
        """A copy whose message ends with the advice for the command line."""
        return replace(self, message=with_advice(self.message, self.advice, window=False), advice="")

    def for_window(self) -> Self:
        """A copy whose message ends with the advice for the window. The window shows findings only in this form."""
        return replace(self, message=with_advice(self.message, self.advice, window=True), advice="")

    def to_json(self) -> dict[str, str]:
        message = self.for_command_line().message
        return {"severity": self.severity.value, "code": self.code, "where": self.where, "message": message}


def has_errors(findings: Iterable[Finding]) -> bool:
    return any(finding.severity is Severity.ERROR for finding in findings)


def tally(findings: Iterable[Finding]) -> str:
    """Count the findings in words, such as "2 errors, 1 note". Empty if there are none."""
    counts = Counter(finding.severity for finding in findings)
    return ", ".join(plural(counts[severity], severity.value) for severity in Severity if counts[severity])


def with_file_name(findings: Iterable[Finding], name: str) -> list[Finding]:
    """Copies of the findings in which `where` starts with the name of their file or run."""
    return [replace(each, where=", ".join(filter(None, (name, each.where))), record=None) for each in findings]
