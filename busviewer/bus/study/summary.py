"""What a study keeps of each run: its metrics, its alerts and the outline of its knee curve."""

from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

from busviewer.core.findings import Advice, Finding, Severity


@dataclass(frozen=True)
class RunSummary:
    """What a study keeps of one run. A metric is None if the run does not have it. Fractions are from 0 to 1."""

    findings: list[Finding]  # the leading cause first
    layout: str = ""  # empty if the run could not be read
    metrics: dict[str, float | None] = field(default_factory=dict)  # by key
    measure: str = "UMIs"
    ranks: list[int] = field(default_factory=list)
    sizes: list[int] = field(default_factory=list)
    kallisto_call: str = ""  # equal in copies of one run

    @property
    def cells(self) -> int:
        return int(self.metrics.get("numCells") or 0)

    @property
    def alerts(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.severity is not Severity.NOTE]

    def to_json(self) -> dict[str, Any]:
        findings = [
            [each.severity, each.code, each.message, each.where, each.advice, each.fails_run] for each in self.findings
        ]
        return {each.name: getattr(self, each.name) for each in fields(self)} | {"findings": findings}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        findings = [
            Finding(
                Severity(severity),
                *texts,
                advice=advice if isinstance(advice, str) else Advice(*advice),
                fails_run=fails,
            )
            for severity, *texts, advice, fails in stored["findings"]
        ]
        return replace(cls(**stored), findings=findings)
