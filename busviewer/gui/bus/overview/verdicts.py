"""Two separate answers: whether the file's bytes are whole, and whether the run went well."""

from busviewer.bus.quality.assessment import is_diagnosis
from busviewer.core.findings import Finding, Severity, has_errors, tally
from busviewer.core.units import plural
from busviewer.gui.bus.run.state import Run
from busviewer.gui.bus.run.wording import filtered
from busviewer.gui.widgets.overview import Tone

Verdict = tuple[Tone, str, str]


def file_findings(run: Run) -> list[Finding]:
    return list(run.counting.check.findings if run.counting.check else run.source.findings)


def serious(findings: list[Finding]) -> list[Finding]:
    return [finding for finding in findings if finding.severity is not Severity.NOTE]


def file_verdict(run: Run) -> Verdict:
    counting, source, findings = run.counting, run.source, file_findings(run)
    if counting.check and (unreadable := sum(map(len, counting.check.damaged))):
        return "error", "File damaged", f"{plural(unreadable, 'record')} cannot be read, so the figures fall short."
    if has_errors(source.findings):
        return "error", "File damaged", "The figures cover only the records that could be found."
    if has_errors(findings):
        return "error", "File damaged", f"Found {tally(serious(findings))}."
    if any(finding.code == "reads-missing" and not finding.where for finding in run.quality.findings):
        return "error", "File incomplete", "It has fewer reads than kallisto wrote."
    if counting.check is None:
        if counting.stopped:
            return "note", "File not checked", "The check stopped before it was through."
        return "note", "Checking the file", "The other views work meanwhile."
    read = "Every record was read." if source.count else "It holds no records."
    if warnings := serious(findings):
        return "warning", "File intact", f"{read} Found {tally(warnings)}."
    return "good", "File intact", read


def run_verdict(run: Run) -> Verdict:
    quality, alerts = run.quality, serious(run.quality.findings)
    if quality.assessment is None:
        if run.counting.stopped:
            return "note", "Run not assessed", "That needs all records."
        return "note", "Assessing the run", "Alerts show once the records are counted."
    if any(map(is_diagnosis, alerts)):
        return "error" if has_errors(alerts) else "warning", "Run needs attention", f"{tally(alerts)}, below."
    if not quality.settled:
        return "note", "Assessing the run", "Reading its side files."
    if run.side_files.cancelled:
        return "note", "No alerts on the run", "Its side files were not read."
    if has_errors(file_findings(run)):
        return "note", "No alerts on the run", "As far as the file can be read."
    if alerts:
        return "note", "No alerts on the run", f"Its other files have {tally(alerts)}, below."
    if quality.assessment.is_filtered:
        return "good", "Run looks good", filtered(quality.assessment)
    if quality.assessment.cells is None and quality.assessment.layout != "bulk":
        why = "it may not be a droplet run" if quality.assessment.layout == "droplets" else "a plate needs no knee"
        return "note", "No alerts on the run", f"No cells stand out, but {why}."
    if run.side_files.facts.sequenced is None:
        return "good", "Run looks good", "Alignment is not known, without run_info.json."
    return "good", "Run looks good", "No alerts."
