"""What a study keeps of each run: its figures, its alerts and the outline of its knee curve."""

from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

from busviewer.core.findings import Advice, Finding, Severity


@dataclass(frozen=True)
class RunSummary:
    """A figure is None where the run does not give it. Shares are from 0 to 1."""

    findings: list[Finding]  # the leading cause first
    layout: str = ""  # empty if the run could not be read
    reads: int | None = None
    aligned_share: float | None = None
    onlist_share: float | None = None
    cells: int | None = None
    median_umis: float | None = None
    saturation: float | None = None
    measure: str = "UMIs"
    ranks: list[int] = field(default_factory=list)
    sizes: list[int] = field(default_factory=list)

    @property
    def alerts(self) -> list[Finding]:
        """Errors, then warnings."""
        grave = (Severity.ERROR, Severity.WARNING)
        return [finding for severity in grave for finding in self.findings if finding.severity is severity]

    def to_json(self) -> dict[str, Any]:
        findings = [[each.severity, each.code, each.message, each.where, each.advice] for each in self.findings]
        return {each.name: getattr(self, each.name) for each in fields(self)} | {"findings": findings}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        findings = [
            Finding(Severity(severity), *texts, advice=advice if isinstance(advice, str) else Advice(*advice))
            for severity, *texts, advice in stored["findings"]
        ]
        return replace(cls(**stored), findings=findings)
