"""The runs in and below a folder. No record is read."""

import os
import re
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal, NamedTuple

from busviewer.bus.format.open_records import open_records
from busviewer.bus.run.lists import find_side_files
from busviewer.bus.run.names import RECORD_ENDINGS, folder_of_run, is_busz_name, is_run_folder
from busviewer.core.errors import BusviewerError
from busviewer.core.findings import Finding
from busviewer.core.job import Job
from busviewer.files.folders import files_under


@dataclass(frozen=True)
class ListedRun:
    """One run of a folder, as far as the names of its files show it. `find_run` on its `path` gives the rest."""

    name: str
    path: Path  # its folder, or one of its files where the folder is not the run's own
    files: tuple[Path, ...]
    size: int

    @property
    def folder(self) -> Path:
        return self.path.parent if self.path in self.files else self.path

    @property
    def uncompressed_files(self) -> list[Path]:
        return [file for file in self.files if not is_busz_name(file.name)]

    @cached_property
    def archived(self) -> Literal["yes", "partly", "no"]:
        """Goes by the names alone: it says nothing of whether an archive is sound."""
        archives = {file.with_suffix("") for file in self.files if is_busz_name(file.name)}
        if all(file.with_suffix("") in archives for file in self.files):
            return "yes"
        return "partly" if archives else "no"


@dataclass(frozen=True)
class RunFolder:
    """What `busviewer.open` returns for a folder of BUS or BUSZ files."""

    path: Path
    files: list[Path]
    runs: list[ListedRun]
    findings: list[Finding]  # the subfolders that cannot be read

    @property
    def is_one_run(self) -> bool:
        return [run.path for run in self.runs] == [self.path]

    def side_files(self) -> list[Path]:
        """Of all runs. They are looked for now."""
        folders = dict.fromkeys(run.folder for run in self.runs)
        return [path for folder in folders for path in find_side_files(folder, Job()).paths.values()]


class ListedFile(NamedTuple):
    """What opening one of the files showed. `kind` is None if it could not be opened."""

    path: Path
    kind: str | None
    size: int | None
    records: int | None
    barcode_length: int | None
    umi_length: int | None
    findings: list[Finding]


def open_folder(path: Path, job: Job | None = None) -> RunFolder:
    job = job or Job()
    findings: list[Finding] = []
    files = list(files_under(path, RECORD_ENDINGS, job, findings.append))
    by_folder: dict[Path, list[Path]] = defaultdict(list)
    for file in files:
        by_folder[path if file.parent == path else folder_of_run(file)].append(file)
    runs = []
    for folder, inside in by_folder.items():
        job.check()
        runs += _runs_in(folder, inside, path)
    return RunFolder(path, files, sorted(runs, key=_by_number), findings)


def _runs_in(folder: Path, files: list[Path], top: Path) -> list[ListedRun]:
    """In a folder that is not one run's, each file is a run, together with its archive."""
    name = os.path.basename(os.path.abspath(top)) if folder == top else folder.relative_to(top).as_posix()
    if is_run_folder(folder):
        return [_run(name, folder, files)]
    by_stem: dict[str, list[Path]] = defaultdict(list)
    for file in files:
        by_stem[file.stem].append(file)
    if len(by_stem) == 1 and folder != top:
        return [_run(name, files[0], files)]
    return [_run(stem if folder == top else f"{name}/{stem}", same[0], same) for stem, same in by_stem.items()]


def _run(name: str, path: Path, files: list[Path]) -> ListedRun:
    return ListedRun(name, path, tuple(files), sum(map(_size, files)))


def _size(file: Path) -> int:
    try:
        return file.stat().st_size
    except OSError:
        return 0


def _by_number(run: ListedRun) -> str:
    """So that sample2 comes before sample10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), run.name.casefold())


def list_file(path: Path, job: Job) -> ListedFile:
    try:
        with open_records(path, job) as source:
            kind, header = "busz" if source.compressed else "bus", source.header
            sizes = (source.file.size, source.count, header.barcode_length, header.umi_length)
            return ListedFile(path, kind, *sizes, source.findings)
    except BusviewerError as error:
        return ListedFile(path, None, None, None, None, None, [error.finding()])
