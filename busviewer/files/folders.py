"""Walking a folder for the files of some kind."""

import os
from collections.abc import Iterator
from pathlib import Path

from busviewer.core.errors import reading
from busviewer.core.job import Job


def files_under(folder: Path, endings: tuple[str, ...], job: Job) -> Iterator[Path]:
    """Hidden files are passed over: among them are the ._x.bus that macOS leaves. Links to folders are too."""
    job.check()
    with reading(folder), os.scandir(folder) as listing:
        entries = sorted((entry for entry in listing if not entry.name.startswith(".")), key=lambda entry: entry.name)
    for entry in entries:
        if entry.is_dir(follow_symlinks=False):
            if entry.name != "lost+found":
                yield from files_under(folder / entry.name, endings, job)
        elif entry.name.lower().endswith(endings) and (entry.is_file() or not os.path.exists(entry)):
            yield folder / entry.name
