"""The two verdicts that every caller gives: whether the files are intact, and whether the run is good."""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

from busviewer.bus.quality.diagnoses import causes_first, title_of
from busviewer.bus.run.lost_files import WITHOUT_RECORDS
from busviewer.core.findings import Finding, Severity
from busviewer.files.sealed import DAMAGE_TO_ARCHIVE

FileState = Literal["intact", "incomplete", "damaged"]


class RunVerdict(NamedTuple):
    alerts: list[Finding]  # errors and warnings, the leading cause first
    words: str

    @property
    def severity(self) -> Severity | None:
        return self.alerts[0].severity if self.alerts else None


def most_important_first(findings: Iterable[Finding]) -> list[Finding]:
    """Sort by severity.

    Among errors, file damage comes first, as it can explain any diagnosis. Among warnings and notes, those about the
    run come first.
    """

    def rank(finding: Finding) -> tuple[int, bool]:
        comes_later = finding.about_run if finding.severity is Severity.ERROR else not finding.about_run
        return list(Severity).index(finding.severity), comes_later

    return sorted(causes_first(findings), key=rank)


def alerts_among(findings: Iterable[Finding]) -> list[Finding]:
    return [finding for finding in most_important_first(findings) if finding.severity is not Severity.NOTE]


def has_failed(findings: Iterable[Finding]) -> bool:
    """Whether these findings mean that the run's count matrix cannot be used."""
    return any(finding.severity is Severity.ERROR or finding.fails_run for finding in findings)


def verdict_on_files(findings: Sequence[Finding]) -> FileState:
    errors = [finding for finding in findings if finding.severity is Severity.ERROR]
    if any(not error.about_run or error.code in DAMAGE_TO_ARCHIVE for error in errors):
        return "damaged"
    if any(finding.code in WITHOUT_RECORDS for finding in findings):
        return "incomplete"
    return "incomplete" if any(error.code == "reads-missing" for error in errors) else "intact"


def verdict_on_run(findings: Sequence[Finding]) -> RunVerdict:
    alerts = alerts_among(finding for finding in findings if finding.about_run)
    if not alerts:
        is_assessed = all(finding.code != "not-assessed" for finding in findings)
        return RunVerdict([], "No warnings" if is_assessed else "Not assessed")
    more = f", and {len(alerts) - 1} more" if len(alerts) > 1 else ""
    return RunVerdict(alerts, title_of(alerts[0].code) + more)
