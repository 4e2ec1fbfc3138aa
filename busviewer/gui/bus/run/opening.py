"""Opening a run from its folder or from one of its files. Only samples of the records are read."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from busviewer.bus.format.open_records import open_records
from busviewer.bus.format.records import RecordSource
from busviewer.bus.quality.pipeline import read_annotation
from busviewer.bus.quality.reading import read_lists
from busviewer.bus.run.choices import choices_location
from busviewer.bus.run.discovery import chosen_in, find_run
from busviewer.bus.run.model import RecordFile, Run
from busviewer.bus.run.names import Role
from busviewer.core.errors import BusviewerError
from busviewer.core.findings import Finding, with_file_name
from busviewer.core.job import Job
from busviewer.files.kind import Options

_STAGES = (Role.RAW, Role.SORTED, Role.CORRECTED, Role.FILTERED, Role.OTHER)


class OpenedRun(NamedTuple):
    source: RecordSource
    run: Run
    choices: list[RecordFile]  # the files to switch between, in the order in which they are made
    unopened: list[Finding]  # about the folder's files that cannot be opened
    home: Path  # where the user's choices are saved


def open_run(path: Path, options: Options, job: Job) -> OpenedRun:
    """Open a run. For a folder, use the best file that can be opened. Files named in `options` must be readable."""
    found = find_run(path, job, chosen_in(options))
    choices = sorted(found.records, key=lambda file: (_STAGES.index(file.role), file.replaced))
    is_leftover = any(finding.code == "not-of-this-run" for finding in found.of_folder)
    home = found.opened.path if is_leftover else choices_location(found.opened.path)
    errors: list[BusviewerError] = []
    unopened = []
    for file in dict.fromkeys([found.opened, *found.records] if found.as_folder else [found.opened]):
        try:
            source = open_records(file.path, job)
        except BusviewerError as error:
            errors.append(error)
            unopened += with_file_name([replace(error.finding(), where="")], file.path.name)
            continue
        run = found.starting_at(file)
        try:
            if any(chosen_in(options).values()):
                read_lists(run, source.header, job, required=run.named)
                read_annotation(run, job, required=run.named)
        except BaseException:
            source.close()
            raise
        return OpenedRun(source, run, choices, unopened, home)
    raise errors[0]
