"""Opening a run from its folder or from one of its files. No record is read yet."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from busviewer.bus.format.open_records import open_records
from busviewer.bus.format.records import RecordSource
from busviewer.bus.quality.read_diagnoses import raw_files_cut_short
from busviewer.bus.side_files.run_facts import RunFacts, load_run_facts
from busviewer.bus.side_files.run_files import RecordFile, Role, RunFiles, is_run_folder, locate_run
from busviewer.core.errors import BusviewerError
from busviewer.core.findings import Finding
from busviewer.core.job import Job


class OpenedRun(NamedTuple):
    source: RecordSource
    files: RunFiles
    facts: RunFacts
    choices: list[RecordFile]  # the files to switch between, in the order in which they are made
    on_other_files: list[Finding]  # those of a folder that cannot be opened, or are cut short


def open_run(path: Path, job: Job) -> OpenedRun:
    """A folder opens with the best of its files that can be opened."""
    files = locate_run(path, job)
    facts = load_run_facts(files.paths, job)
    choices = files.records if files.as_folder or is_run_folder(files.folder) else [files.opened]
    stages = (Role.RAW, Role.SORTED, Role.CORRECTED, Role.FILTERED, Role.OTHER)
    choices = sorted(choices, key=lambda file: stages.index(file.role))
    errors: dict[str, BusviewerError] = {}
    for file in files.records if files.as_folder else [files.opened]:
        cut_short = raw_files_cut_short(replace(files, opened=file), facts, job)
        try:
            source = open_records(file.path, job)
        except BusviewerError as error:
            errors[file.path.name] = error
        else:
            unopened = [replace(each.finding(), where=name, record=None) for name, each in errors.items()]
            return OpenedRun(source, replace(files, opened=file), facts, choices, unopened + cut_short)
    raise next(iter(errors.values()))
