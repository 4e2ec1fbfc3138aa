"""What `check` says about a BUS or BUSZ file, or the folder of one run: are the files intact, and is the run good?"""

from dataclasses import replace
from pathlib import Path

from busviewer.bus.format.open_records import open_records
from busviewer.bus.format.record_check import check_records, conclude_check
from busviewer.bus.format.records import RecordSource
from busviewer.bus.quality import read_diagnoses
from busviewer.bus.side_files.run_facts import load_run_facts
from busviewer.bus.side_files.run_files import RecordFile, RunFiles, locate_run
from busviewer.codecs.backend import numpy_works
from busviewer.core.errors import BusviewerError
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job
from busviewer.files.kind import Options


def check_run(path: Path, options: Options, job: Job) -> list[Finding]:
    """Each file is read once. In a folder the run is judged by one file, and the others are only checked."""
    run = locate_run(path, job).for_list(options.onlist_path)
    if not run.as_folder:
        with open_records(path, job) as source:
            damage, diagnoses = _check_and_assess(source, run, options, job)
        return _in_order(damage, diagnoses)
    damage, diagnoses, assessed = [], [], False
    for file in (run.opened, *(file for file in run.records if file != run.opened)):
        try:
            with open_records(file.path, job) as source:
                if assessed:
                    found = check_records(source, job, options.threads).findings
                else:
                    found, diagnoses = _check_and_assess(source, replace(run, opened=file), options, job)
                    assessed = True
        except BusviewerError as error:
            if error.path and Path(error.path) != file.path:  # one that the options name
                raise
            found = [error.finding()]
        damage += [_placed(finding, file) for finding in found]
    return _in_order(damage, diagnoses)


def _check_and_assess(
    source: RecordSource, run: RunFiles, options: Options, job: Job
) -> tuple[list[Finding], list[Finding]]:
    why = "its statistics need numpy, which is not installed."
    if numpy_works():
        from busviewer.bus.quality.examine import examine_run

        try:
            examined = examine_run(source, run, options, job, thorough=True)
        except BusviewerError as error:
            if error.code != "no-scratch-space":
                raise
            why = f"there is no room for its statistics. {error}"
        else:
            survey, damage = examined.statistics.survey, examined.statistics.damage
            return conclude_check(source, survey, damage, job).findings, list(examined.assessment.findings)
    facts = load_run_facts(run.paths, job)
    diagnoses = [
        *read_diagnoses.raw_files_cut_short(run, facts, job, opened_too=True),
        *read_diagnoses.low_alignment(facts),
        *([] if source.count else read_diagnoses.no_records(run, facts)),
        *run.findings,
        *facts.findings,
    ]
    if run.paths or numpy_works():
        diagnoses.append(Finding(Severity.NOTE, "not-assessed", f"The run’s quality was not fully assessed: {why}"))
    return check_records(source, job, options.threads).findings, diagnoses


def _placed(finding: Finding, file: RecordFile) -> Finding:
    return replace(finding, where=", ".join(filter(None, (file.path.name, finding.where))), record=None)


def _in_order(damage: list[Finding], diagnoses: list[Finding]) -> list[Finding]:
    """Damage can explain any diagnosis, so its errors lead; its lesser remarks come last."""
    errors = [finding for finding in damage if finding.severity is Severity.ERROR]
    findings = [*errors, *diagnoses, *(finding for finding in damage if finding.severity is not Severity.ERROR)]
    return sorted(findings, key=lambda finding: list(Severity).index(finding.severity))
