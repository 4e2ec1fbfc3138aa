"""A folder that holds BUS or BUSZ files, perhaps in subfolders. Each function imports its work when called."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from busviewer.core.findings import Finding
from busviewer.core.job import Job
from busviewer.files.folders import files_under
from busviewer.files.kind import Kind, Options, Summary


def _recognise(path: Path, head: bytes) -> bool:
    if head:
        return False
    from busviewer.bus.run.folders import ENDINGS, indicates_a_run

    return any(map(indicates_a_run, files_under(path, ENDINGS, Job())))


def _open(path: Path) -> Any:
    from busviewer.bus.run.folders import open_folder

    return open_folder(path)


def _check(path: Path, options: Options, job: Job) -> list[Finding]:
    from busviewer.bus.study.commands import check_folder

    return check_folder(path, options, job)


def _summarise(path: Path, options: Options, job: Job) -> Summary:
    from busviewer.bus.study.commands import summarise_folder

    return summarise_folder(path, options, job)


def _own_files(path: Path) -> Iterable[Path]:
    from busviewer.bus.own_files import own_files

    return own_files(path)


KIND = Kind(
    name="run_folder",
    title="Folder of BUS files",
    extensions=(),
    recognise=_recognise,
    open=_open,
    check=_check,
    summarise=_summarise,
    document="busviewer.gui.bus.study.document:StudyDocument",
    own_files=_own_files,
)
