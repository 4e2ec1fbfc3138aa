"""What `check` and `inspect` say about a folder."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from busviewer.bus.format.open_records import open_records
from busviewer.bus.format.record_check import check_records
from busviewer.bus.run.folders import (
    ListedFile,
    ListedRun,
    RunFolder,
    is_missing_without_note,
    list_file,
    open_folder,
    why_no_records,
)
from busviewer.bus.run.lost_files import CHECKSUM_ENDING, WITHOUT_RECORDS, lost_records
from busviewer.bus.run.names import is_run_folder, record_paths
from busviewer.bus.run_check import check_run
from busviewer.bus.study import table
from busviewer.bus.study.copies import copy_notes, kallisto_call
from busviewer.bus.study.summary import RunSummary
from busviewer.bus.summary import summarise
from busviewer.codecs.backend import numpy_works
from busviewer.core.errors import BusviewerError
from busviewer.core.findings import Finding, Severity, with_file_name
from busviewer.core.job import Job
from busviewer.core.units import format_size, plural
from busviewer.files.folders import files_under
from busviewer.files.kind import Options, Summary


def check_folder(path: Path, options: Options, job: Job) -> list[Finding]:
    """Every file is checked, and each run is diagnosed once."""
    folder = open_folder(path, job)
    options, findings = options_for_folder(options, folder)
    for run in folder.runs:
        findings += _check_run(run, folder, options, job)
    for run, note in zip(folder.runs, copy_notes(folder.runs, list(map(kallisto_call, folder.runs))), strict=True):
        if note:
            findings += with_file_name([note], run.name)
    checksums = files_under(path, (CHECKSUM_ENDING,), job, lambda _: None)  # unreadable folders are reported already
    for parent in dict.fromkeys(file.parent for file in checksums):
        if not is_run_folder(parent):  # a run's own check has named them
            findings += with_file_name(lost_records(parent), _relative(parent, folder))
    return _as_errors_if_nothing_is_left(findings, folder)


def _as_errors_if_nothing_is_left(findings: list[Finding], folder: RunFolder) -> list[Finding]:
    """Make missing records an error if no run in the folder has any. Among other runs, they are only a warning."""
    if not all(map(is_missing_without_note, folder.runs)):
        return findings
    return [replace(each, severity=Severity.ERROR) if each.code in WITHOUT_RECORDS else each for each in findings]


def _check_run(run: ListedRun, folder: RunFolder, options: Options, job: Job) -> list[Finding]:
    if run.archive != run.path and not run.files:
        return with_file_name([why_no_records(run)], _relative(run.folder, folder))
    is_folder = run.path not in run.files
    covered = record_paths(run.path) if is_folder else [run.path]
    try:
        found = check_run(run.path, options, job)
    except BusviewerError as error:
        if error.path and Path(error.path) not in (run.path, *run.files):
            raise
        found = [error.finding()]
    name, names = _relative(run.path, folder), {file.name for file in covered}
    findings = []
    for finding in found:
        if is_folder and name and finding.where.partition(", ")[0] in names:
            findings.append(replace(finding, where=f"{name}/{finding.where}"))
        else:
            findings += with_file_name([finding], name)
    for file in (file for file in run.files if file not in covered):
        findings += with_file_name(_check_file(file, options, job), _relative(file, folder))
    return findings


def _check_file(path: Path, options: Options, job: Job) -> list[Finding]:
    try:
        with open_records(path, job) as source:
            return check_records(source, job, options.threads).findings
    except BusviewerError as error:
        return [error.finding()]


def summarise_folder(path: Path, options: Options, job: Job) -> Summary:
    folder = open_folder(path, job)
    options, findings = options_for_folder(options, folder)
    listing = [list_file(file, job) for file in folder.files]
    about = _one_run(folder, listing, options, job) if folder.is_one_run else _study(folder, listing, options, job)
    size = sum(each.size or 0 for each in listing)
    files: list[dict[str, Any]] = [
        {"path": _relative(each.path, folder), "kind": each.kind, "fileSize": each.size, "numRecords": each.records}
        for each in listing
    ]
    return Summary(
        [("Files", f"{len(listing):,}, of {format_size(size)} in all"), *about.facts],
        about.data | {"numFiles": len(files), "totalSize": size, "files": files},
        _as_errors_if_nothing_is_left([*findings, *about.findings], folder),
        [*folder.files, *about.inputs],
    )


def _one_run(folder: RunFolder, listing: list[ListedFile], options: Options, job: Job) -> Summary:
    facts = []
    for each in listing:
        about = f"{(each.kind or '').upper()}, {plural(each.records or 0, 'record')}, {format_size(each.size or 0)}"
        facts.append((_relative(each.path, folder), about if each.kind else "cannot be opened"))
    try:
        summary = summarise(folder.path, options, job)
    except BusviewerError as error:
        if not any(each.kind is None and each.path == Path(error.path or "") for each in listing):
            raise
        summary = Summary([], {}, [])
    of_files = {(finding.code, finding.message) for each in listing for finding in each.findings}
    of_run = [finding for finding in summary.findings if (finding.code, finding.message) not in of_files]
    return replace(summary, facts=facts + summary.facts, findings=[*_of_files(folder, listing), *of_run])


def _study(folder: RunFolder, listing: list[ListedFile], options: Options, job: Job) -> Summary:
    summaries: list[RunSummary | None] = [None] * len(folder.runs)
    findings = []
    if numpy_works():
        from busviewer.bus.study.reading import read_runs

        for index, summary in read_runs(folder.runs, options, job):
            summaries[index] = summary
    else:
        message = "Only the files are listed: the runs’ metrics need numpy, which is not installed."
        findings = [*_of_files(folder, listing), Finding(Severity.WARNING, "needs-numpy", message)]
    rows = table.rows_of(folder.runs, summaries)
    return Summary(
        [("Runs", table.tally(rows)), ("", ""), *table.as_text(rows)],
        {
            "failed": any(row.has_failed for row in rows),
            "runs": [{"path": _relative(row.run.path, folder) or "."} | table.as_json(row) for row in rows],
        },
        [*findings, *table.findings_of(rows)],
        folder.side_files(),
    )


def _of_files(folder: RunFolder, listing: list[ListedFile]) -> list[Finding]:
    return [finding for each in listing for finding in with_file_name(each.findings, _relative(each.path, folder))]


def options_for_folder(options: Options, folder: RunFolder) -> tuple[Options, list[Finding]]:
    """The options that apply to this folder, and the findings known before any run is read."""
    findings = list(folder.findings)
    if options.ec_path and len(folder.runs) > 1:
        message = f"{options.ec_path.name} is not used: every run numbers its ECs differently, and has its own."
        findings.append(Finding(Severity.WARNING, "ec-not-used", message))
        options = replace(options, ec_path=None)
    return options, findings


def _relative(path: Path, folder: RunFolder) -> str:
    return "" if path == folder.path else path.relative_to(folder.path).as_posix()
