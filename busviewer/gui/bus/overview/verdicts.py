"""The two verdict banners: whether the file is intact, and whether the run went well."""

from busviewer.bus.quality.verdicts import alerts_among, has_failed, verdict_on_files, verdict_on_run
from busviewer.core.findings import Finding, has_errors, tally
from busviewer.core.units import plural
from busviewer.gui.bus.run.state import RunState
from busviewer.gui.bus.run.wording import filtered
from busviewer.gui.widgets.overview import Tone

Verdict = tuple[Tone, str, str]


def file_findings(run: RunState) -> list[Finding]:
    return list(run.counting.check.findings if run.counting.check else run.source.findings)


def file_verdict(run: RunState) -> Verdict:
    counting, source, findings = run.counting, run.source, file_findings(run)
    if counting.check and (unreadable := sum(map(len, counting.check.damaged))):
        return "error", "File damaged", f"{plural(unreadable, 'record')} cannot be read, so the metrics are too low."
    name = source.path.name
    state = verdict_on_files([*findings, *(each for each in run.quality.findings if each.where == name)])
    if has_errors(source.findings):
        return "error", "File damaged", "The metrics cover only the records that could be found."
    if state == "damaged":
        return "error", "File damaged", f"Found {tally(alerts_among(findings))}."
    if state == "incomplete":
        return "error", "File incomplete", "Some of the run’s reads are missing from it."
    if counting.check is None:
        if counting.stopped:
            return "note", "File not checked", "The check stopped before the end."
        return "note", "Checking the file", "You can use the other views while you wait."
    read = "Every record can be read." if source.count else "It holds no records."
    if warnings := alerts_among(findings):
        return "warning", "File intact", f"{read} Found {tally(warnings)}."
    return "good", "File intact", read


def run_verdict(run: RunState) -> Verdict:
    quality, verdict = run.quality, verdict_on_run(run.quality.findings)
    if quality.assessment is None:
        if run.counting.stopped:
            return "note", "Run not assessed", "Not all records were read."
        return "note", "Assessing the run", "Any alerts will appear after the records are counted."
    see = "See the alert below." if len(verdict.alerts) == 1 else f"See the {len(verdict.alerts):,} alerts below."
    if has_failed(verdict.alerts):
        useless = " Its count matrix is not usable." if any(alert.fails_run for alert in verdict.alerts) else ""
        return "error", "Run failed", see + useless
    if verdict.alerts:
        return "warning", "Run needs attention", see
    if not quality.settled:
        return "note", "Assessing the run", "Its side files are being read."
    if run.side_files.cancelled:
        return "note", "No alerts on the run", "Its side files were not read."
    if has_errors(file_findings(run)):
        return "note", "No alerts on the run", "This applies only to the part of the file that can be read."
    if quality.assessment.call.basis == "filtered":
        return "good", "Run looks good", filtered(quality.assessment)
    if quality.assessment.cells is None and quality.assessment.layout != "bulk":
        if quality.assessment.layout == "droplets":
            return "note", "No alerts on the run", "There is no clear knee, but this may not be a droplet run."
        return "note", "No alerts on the run", "There is no clear knee, which is normal for a plate."
    if run.side_files.facts.sequenced is None:
        return "good", "Run looks good", "The alignment rate is not known: there is no run_info.json."
    return "good", "Run looks good", "No alerts."
