"""A BUSZ file's companions: its index and checksum, which become out of date when it changes."""

import os
from contextlib import suppress
from pathlib import Path

from busviewer.bus.format.checksum import checksum_path_for
from busviewer.bus.format.header import BUSZ_MAGIC
from busviewer.bus.format.index import index_path_for
from busviewer.core.errors import BusviewerError, PathName, system_cause
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job
from busviewer.files.input_file import InputFile
from busviewer.files.system import delete, real_path


def companions_of(busz: PathName) -> list[Path]:
    """The index and checksum files of a BUSZ file, if they exist."""
    return [path for path in (index_path_for(busz), checksum_path_for(busz)) if os.path.isfile(path)]


def is_busz(path: PathName) -> bool:
    with suppress(BusviewerError), InputFile(path) as file:
        return file.read(0, len(BUSZ_MAGIC)) == BUSZ_MAGIC
    return False


def remove(path: Path, why: str, job: Job) -> bool:
    """Delete a file, or warn that it could not be done."""
    try:
        delete(path)
    except OSError as error:
        message = f"{path.name} {why}, but could not be deleted: {system_cause(error)}."
        job.report(Finding(Severity.WARNING, "not-deleted", message))
        return False
    return True


def refuse_shared_names(paths: list[Path]) -> None:
    if len({real_path(path) for path in paths}) < len(paths):
        raise BusviewerError(
            "The index needs a name that differs from those of the other outputs.", code="outputs-clash", path=paths[0]
        )
