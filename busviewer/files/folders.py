"""Walking a folder for the files of some kind."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path

from busviewer.core.errors import reading, system_cause
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job

_SYSTEM_FOLDERS = ("lost+found", "System Volume Information", "$RECYCLE.BIN")


def files_under(
    folder: Path, endings: tuple[str, ...], job: Job, unreadable: Callable[[Finding], None] | None = None
) -> Iterator[Path]:
    """Hidden files are passed over: among them are the ._x.bus that macOS leaves. Links to folders are too.

    A subfolder that cannot be read stops no other: its finding goes to `unreadable`, or else to `job`.
    """

    def walk(place: Path, entries: list[os.DirEntry[str]]) -> Iterator[Path]:
        for entry in entries:
            path = place / entry.name
            if not entry.is_dir(follow_symlinks=False):
                # A broken link stays, so that its job can say what is wrong.
                if entry.name.lower().endswith(endings) and (os.path.isfile(path) or not os.path.exists(path)):
                    yield path
            elif entry.name not in _SYSTEM_FOLDERS:
                try:
                    inside = _listing(path, job)
                except OSError as error:
                    message = f"This folder cannot be read, so its files are left out: {system_cause(error)}."
                    where = path.relative_to(folder).as_posix()
                    (unreadable or job.report)(Finding(Severity.ERROR, "unreadable-folder", message, where))
                else:
                    yield from walk(path, inside)

    with reading(folder):
        top = _listing(folder, job)
    yield from walk(folder, top)


def _listing(folder: Path, job: Job) -> list[os.DirEntry[str]]:
    job.check()
    with os.scandir(folder) as listing:
        return sorted((entry for entry in listing if not entry.name.startswith(".")), key=lambda entry: entry.name)
