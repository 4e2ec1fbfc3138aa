"""The table of runs, as the window, the report and `inspect` all show it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from busviewer.bus.quality.diagnoses import title_of
from busviewer.bus.quality.metrics import METRICS
from busviewer.bus.quality.verdicts import has_failed
from busviewer.bus.run.folders import ListedRun
from busviewer.bus.study.copies import copy_notes
from busviewer.bus.study.outliers import COMPARED, Outlier, outliers
from busviewer.bus.study.summary import RunSummary
from busviewer.core.findings import Finding, Severity, with_file_name
from busviewer.core.units import format_size, plural

TITLES = ("Run", "Verdict", "First alert", *(metric.column for metric in COMPARED), "Size", "Archived")

_UNUSUAL = "unusual-run"


class RunRow(NamedTuple):
    run: ListedRun
    summary: RunSummary | None  # None until the run has been read
    outliers: list[Outlier]
    copy_note: Finding | None = None  # if another row is the same run

    @property
    def alerts(self) -> list[Finding]:
        return self.summary.alerts if self.summary else []

    @property
    def has_failed(self) -> bool:
        return has_failed(self.alerts)

    @property
    def json_verdict(self) -> str:
        """The verdict as JSON has it, where `failed` is a key of its own."""
        if self.alerts:
            return self.alerts[0].severity.value
        if not (self.summary and self.summary.layout):
            return ""
        return "unusual" if self.outliers else "good"

    @property
    def verdict(self) -> str:
        return "Failed" if self.has_failed else self.json_verdict.capitalize()

    @property
    def remark(self) -> str:
        """The first alert or, without one, what else there is to know."""
        notes = (finding for finding in self.findings if finding.code in ("same-run", "your-choices"))
        if self.first_alert:
            return self.first_alert
        return next((title_of(note.code) for note in notes), "")

    @property
    def first_alert(self) -> str:
        if self.alerts:
            return title_of(self.alerts[0].code)
        if not self.outliers:
            return ""
        metric, value, usual = self.outliers[0]
        return f"{metric.column} far {'above' if value > usual else 'below'} the others"

    @property
    def findings(self) -> list[Finding]:
        """The run's findings. Outliers get a note only if there is no alert, because an alert already explains them."""
        findings = [self.copy_note] if self.copy_note else []
        if self.summary:
            findings += self.summary.findings
        findings.sort(key=lambda finding: finding.severity is Severity.NOTE)
        if self.alerts or not self.outliers:
            return findings
        message = " ".join(("This run is far from the others.", *map(str, self.outliers)))
        advice = "Unless the sample is of another kind, compare how it was prepared and sequenced."
        return [Finding(Severity.NOTE, _UNUSUAL, message, advice=advice), *findings]

    @property
    def archived(self) -> str:
        run = self.run
        return f"yes, in {run.archive}" if run.archive and run.archive != run.path else run.archived

    @property
    def values(self) -> list[float | None]:
        return [self.summary.metrics.get(metric.key) if self.summary else None for metric in COMPARED]


def rows_of(runs: Sequence[ListedRun], summaries: Sequence[RunSummary | None]) -> list[RunRow]:
    notes = copy_notes(runs, [summary.kallisto_call if summary else "" for summary in summaries])
    return list(map(RunRow, runs, summaries, outliers(summaries), notes))


def findings_of(rows: Sequence[RunRow]) -> list[Finding]:
    return [finding for row in rows for finding in with_file_name(row.findings, row.run.name)]


def tally(rows: Sequence[RunRow]) -> str:
    """Count the verdicts in words, such as "9 runs: 3 good, 1 unusual, 5 with warnings"."""
    verdicts = [row.verdict for row in rows]
    words = {"Good": "good", "Unusual": "unusual", "Warning": "with warnings", "Failed": "failed", "": "not read"}
    counts = (f"{verdicts.count(verdict):,} {word}" for verdict, word in words.items() if verdict in verdicts)
    return f"{plural(len(rows), 'run')}: {', '.join(counts)}"


def as_json(row: RunRow) -> dict[str, Any]:
    values = row.summary.metrics if row.summary else {}
    metrics = {metric.study_key or metric.key: metric.for_json(values.get(metric.key)) for metric in METRICS}
    if row.alerts:
        first_alert = row.alerts[0].code
    elif row.outliers:
        first_alert = _UNUSUAL
    else:
        first_alert = None
    return {
        "name": row.run.name,
        "verdict": row.json_verdict or None,
        "failed": row.has_failed,
        "firstAlert": first_alert,
        **metrics,
        "totalSize": row.run.size,
        "archived": row.run.archived,
        "archive": str(row.run.archive) if row.run.archive else None,
        "farFromOthers": [outlier.metric.study_key or outlier.metric.key for outlier in row.outliers],
        "findings": [finding.to_json() for finding in row.findings],
    }


def as_text(rows: Sequence[RunRow]) -> list[tuple[str, str]]:
    """Each run's name, and its other cells in aligned columns, under a line of titles."""
    lines = [list(TITLES)]
    for row in rows:
        far = {outlier.metric for outlier in row.outliers}
        values = []
        for metric, value in zip(COMPARED, row.values, strict=True):
            if value is None:
                values.append("-")
            elif metric in far:
                values.append("*" + metric.format(value))
            else:
                values.append(metric.format(value))
        run = row.run
        lines.append([run.name, row.verdict, row.remark, *values, format_size(run.size), row.archived])
    widths = [max(map(len, cells)) for cells in zip(*lines, strict=True)]
    sides = "<<<" + ">" * (len(COMPARED) + 1) + "<"
    table = [
        (line[0], "  ".join(f"{line[column]:{sides[column]}{widths[column]}}" for column in range(1, len(line))))
        for line in lines
    ]
    if any(row.outliers for row in rows):
        table.append(("", "* far from the other runs"))
    return table
