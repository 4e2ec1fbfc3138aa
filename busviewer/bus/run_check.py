"""What `check` says about a BUS or BUSZ file, or the folder of one run: are the files intact, and is the run good?"""

from pathlib import Path

from busviewer.bus.format.open_records import open_records
from busviewer.bus.format.record_check import check_records, conclude_check
from busviewer.bus.format.records import RecordSource
from busviewer.bus.quality.diagnoses import diagnose_unread
from busviewer.bus.quality.verdicts import most_important_first
from busviewer.bus.run.discovery import chosen_in, find_run
from busviewer.bus.run.lost_files import lost_records
from busviewer.bus.run.model import Run
from busviewer.bus.run.names import is_run_folder
from busviewer.codecs.backend import numpy_works
from busviewer.core.errors import BusviewerError
from busviewer.core.findings import Finding, Severity, has_errors, with_file_name
from busviewer.core.job import Job
from busviewer.files.kind import Options
from busviewer.files.sealed import DAMAGE_TO_ARCHIVE, is_archive


def check_run(path: Path, options: Options, job: Job) -> list[Finding]:
    """Check a record file or a run's folder.

    In a folder, one file gives the run's quality, and the others are checked only for damage.
    """
    if not is_archive(path):
        return _check_records(path, options, job)
    from busviewer.bus.archive.checking import check_archive

    damage = check_archive(path, job)
    try:
        found = _check_records(path, options, job)
    except BusviewerError as error:
        if not has_errors(damage) or Path(error.path or "").parent != path:
            raise
        found = []
    damaged_files = {finding.where for finding in damage}
    findings = list(damage)
    for finding in found:
        file_name = finding.where.partition(", ")[0]
        is_repeated = file_name in damaged_files and finding.code in DAMAGE_TO_ARCHIVE
        if not is_repeated and finding.code != "checksum-matches":
            findings.append(finding)
    return most_important_first(findings)


def _check_records(path: Path, options: Options, job: Job) -> list[Finding]:
    run = find_run(path, job, chosen_in(options))
    lost = lost_records(run.folder) if is_run_folder(run.folder) else []
    if not run.as_folder:
        with open_records(run.opened.path, job) as source:
            damage, diagnoses = _check_and_assess(source, run, options, job)
        return most_important_first([*damage, *lost, *diagnoses])
    damage, diagnoses, assessed = lost, [], False
    for file in dict.fromkeys((run.opened, *run.records, *run.leftovers)):
        try:
            with open_records(file.path, job) as source:
                if assessed or file in run.leftovers:
                    found = check_records(source, job, options.threads).findings
                else:
                    found, diagnoses = _check_and_assess(source, run.starting_at(file), options, job)
                    assessed = True
        except BusviewerError as error:
            if error.path and Path(error.path) != file.path:  # the error is about a file given in the options
                raise
            found = [error.finding()]
        damage += with_file_name(found, file.path.name)
    return most_important_first([*damage, *diagnoses])


def _check_and_assess(
    source: RecordSource, run: Run, options: Options, job: Job
) -> tuple[list[Finding], list[Finding]]:
    why = "its statistics need numpy, which is not installed."
    if numpy_works():
        from busviewer.bus.counts.gene_summary import count_gene_metrics
        from busviewer.bus.quality.pipeline import run_qc

        count_genes = count_gene_metrics if options.strict else None
        try:
            result = run_qc(
                source, run, job, options.threads, lists_to_try=options.onlists, thorough=True, count_genes=count_genes
            )
        except BusviewerError as error:
            if error.code != "no-scratch-space":
                raise
            why = f"there is not enough temporary disk space for its statistics. {error}"
        else:
            file = result.assessment.reading.file
            return conclude_check(source, file.survey, file.damage, job).findings, list(result.assessment.findings)
    notes = []
    if run.paths or numpy_works():
        notes.append(Finding(Severity.NOTE, "not-assessed", f"The run’s quality was not fully assessed: {why}"))
    diagnoses = diagnose_unread(run, has_records=bool(source.count), others=notes)
    return check_records(source, job, options.threads).findings, diagnoses
