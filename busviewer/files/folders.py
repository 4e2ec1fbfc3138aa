"""Walking a folder for the files of some kind."""

import os
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path

from busviewer.core.errors import reading, system_cause
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job
from busviewer.files.system import real_path

_SYSTEM_FOLDERS = ("lost+found", "System Volume Information", "$RECYCLE.BIN")


def files_under(
    folder: Path, endings: tuple[str, ...], job: Job, unreadable: Callable[[Finding], None] | None = None
) -> Iterator[Path]:
    """Yield the files with these endings in `folder` and its subfolders.

    Hidden files, such as the ._x.bus that macOS leaves, are skipped. Links to folders are followed last, so a folder is
    searched once, and under its own name where it has one. An unreadable subfolder or a broken link does not stop the
    search: its finding goes to `unreadable` if that is given, and otherwise to `job`.
    """
    top = real_path(folder)
    searched = {top}
    links: deque[Path] = deque()

    def report(severity: Severity, code: str, message: str, path: Path) -> None:
        (unreadable or job.report)(Finding(severity, code, message, path.relative_to(folder).as_posix()))

    def walk(parent: Path, entries: list[os.DirEntry[str]]) -> Iterator[Path]:
        for entry in entries:
            path = parent / entry.name
            if entry.name in _SYSTEM_FOLDERS:
                continue
            if entry.is_dir(follow_symlinks=False):
                yield from enter(path)
            elif entry.is_symlink() and os.path.isdir(path):
                links.append(path)
            elif entry.name.lower().endswith(endings):
                # A broken link stays, so that its job can say what is wrong.
                if os.path.isfile(path) or not os.path.exists(path):
                    yield path
            elif entry.is_symlink() and not os.path.exists(path):
                message = "This link cannot be followed. If it led to a folder, that folder’s files are left out."
                report(Severity.WARNING, "broken-link", message, path)

    def enter(path: Path) -> Iterator[Path]:
        if (real := real_path(path)) in searched:
            return
        searched.add(real)
        try:
            inside = _listing(path, job)
        except OSError as error:
            message = f"This folder cannot be read, so its files are left out: {system_cause(error)}."
            report(Severity.ERROR, "unreadable-folder", message, path)
        else:
            yield from walk(path, inside)

    with reading(folder):
        entries = _listing(folder, job)
    yield from walk(folder, entries)
    while links:
        link = links.popleft()
        # A link to a folder above is a loop, and would bring in everything else that is there.
        if real_path(link) not in (*top.parents, *real_path(link.parent).parents):
            yield from enter(link)


def _listing(folder: Path, job: Job) -> list[os.DirEntry[str]]:
    job.check()
    with os.scandir(folder) as listing:
        return sorted((entry for entry in listing if not entry.name.startswith(".")), key=lambda entry: entry.name)
