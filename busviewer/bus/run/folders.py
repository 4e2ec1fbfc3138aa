"""The runs in and below a folder. No record is read."""

import os
import re
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Literal, NamedTuple

from busviewer.bus.format.open_records import open_records
from busviewer.bus.run.lists import find_side_files
from busviewer.bus.run.lost_files import has_reports_of_a_run, records_gone
from busviewer.bus.run.names import (
    KB_SCRATCH,
    RECORD_ENDINGS,
    folder_of_run,
    is_busz_name,
    is_record_name,
    is_run_folder,
    record_paths,
)
from busviewer.bus.run.notes import NOTE, archive_in_note, is_note_name
from busviewer.bus.side_files import kallisto
from busviewer.core.errors import BusviewerError
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job
from busviewer.files.folders import files_under
from busviewer.files.sealed import MANIFEST, is_archive

_REPORTS = (kallisto.RUN_INFO, f"{kallisto.RUN_INFO}.gz")
ENDINGS = (*RECORD_ENDINGS, NOTE, MANIFEST, *_REPORTS)


@dataclass(frozen=True)
class ListedRun:
    """One run in a folder, as far as its file names show. `RunFolder.runs` is a list of these.

    Attributes
    ----------
    name
        The run's name, from its folder or its file.
    path
        The run's folder, or one of its files if the folder is not the run's own.
    files
        The run's BUS and BUSZ files.
    size
        The total size of those files, in bytes.
    archive
        The run's folder if it is an archive, or the archive named in its archived.txt. Otherwise None.
    """

    name: str
    path: Path
    files: tuple[Path, ...]
    size: int
    archive: Path | None = None

    @property
    def folder(self) -> Path:
        return self.path.parent if self.path in self.files or is_note_name(self.path.name) else self.path

    @property
    def readable_path(self) -> Path:
        """Where its records are."""
        return self.archive or self.path

    @property
    def uncompressed_files(self) -> list[Path]:
        return [file for file in self.files if not is_busz_name(file.name)]

    @cached_property
    def archived(self) -> Literal["yes", "partly", "no"]:
        """Whether the run is archived: "yes", "partly" or "no".

        This goes by file names, and does not check the archive.
        """
        if self.archive:
            return "yes"
        if not self.files:
            return "no"
        archives = {file.with_suffix("") for file in self.files if is_busz_name(file.name)}
        if all(file.with_suffix("") in archives for file in self.files):
            return "yes"
        return "partly" if archives else "no"


@dataclass(frozen=True)
class RunFolder:
    """The runs in a folder and its subfolders. `busviewer.open` returns this for a folder of BUS or BUSZ files.

    Attributes
    ----------
    path
        The folder.
    files
        All BUS and BUSZ files in it and its subfolders.
    runs
        The runs that those files belong to, in order of name.
    findings
        The subfolders that could not be read, and the links that could not be followed.
    """

    path: Path
    files: list[Path]
    runs: list[ListedRun]
    findings: list[Finding]

    @property
    def is_one_run(self) -> bool:
        if len(self.runs) != 1:
            return False
        run = self.runs[0]
        return bool(run.files or run.archive) and run.path == self.path and run.readable_path == self.path

    def side_files(self) -> list[Path]:
        """Search for the side files of all runs, and return their paths."""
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
    found = list(files_under(path, ENDINGS, job, findings.append))
    by_folder: dict[Path, list[Path]] = defaultdict(list)
    for file in found:
        by_folder[path if file.parent == path else folder_of_run(file)].append(file)
    runs = []
    for folder, inside in by_folder.items():
        job.check()
        runs += _runs_in(folder, inside, path)
    return RunFolder(
        path, [file for file in found if is_record_name(file.name)], sorted(runs, key=_by_number), findings
    )


def indicates_a_run(path: Path) -> bool:
    """Whether a file with one of the `ENDINGS` shows that its folder holds a run."""
    if path.name in _REPORTS:
        return has_reports_of_a_run(path.parent)
    return is_record_name(path.name) or is_note_name(path.name) or is_archive(path.parent)


def run_of_file(path: Path) -> ListedRun:
    """The run that a record file belongs to."""
    folder = folder_of_run(path)
    if is_run_folder(folder):
        files = [*record_paths(folder), *record_paths(folder / KB_SCRATCH)]
        return _run(_own_name(folder), folder, list(dict.fromkeys([*files, path])))
    same = [file for file in record_paths(folder) if file.stem == path.stem]
    return _run(path.stem, path, list(dict.fromkeys([path, *same])))


def refresh_listing(run: ListedRun) -> ListedRun:
    """Drop the run's files that no longer exist and, if none is left, add the archive that its note names."""
    files = tuple(file for file in run.files if os.path.lexists(file))
    if files:
        return replace(run, files=files, path=run.path if run.path == run.folder else files[0])
    return replace(run, files=(), path=run.folder, archive=archive_in_note(note_path(run)))


def note_path(run: ListedRun) -> Path:
    return run.folder / (NOTE if run.path == run.folder else f"{run.path.stem}.{NOTE}")


def is_missing_without_note(run: ListedRun) -> bool:
    """Whether its records are not there, and no note says that they were archived."""
    return not (run.files or run.archive or os.path.lexists(note_path(run)))


def why_no_records(run: ListedRun) -> Finding:
    """The finding for a run of which only a note or kallisto's reports are left."""
    if is_missing_without_note(run):
        return records_gone(run.folder)
    if run.archive and is_archive(run.archive):
        return Finding(Severity.NOTE, "run-archived", f"Its records were archived in {run.archive}, and deleted here.")
    message = f"Its records were archived in {run.archive or 'a folder that the note does not name'}, and deleted here."
    advice = "The archive is not there now; it may have been moved, or be on a drive that is not connected."
    return Finding(Severity.WARNING, "run-archived", message, advice=advice)


def _own_name(folder: Path) -> str:
    return os.path.basename(os.path.abspath(folder))


def _runs_in(folder: Path, found: list[Path], top: Path) -> list[ListedRun]:
    """The runs in one folder.

    If it is not the folder of a single run, each record file and its BUSZ copy are one run.
    """
    name = _own_name(top) if folder == top else folder.relative_to(top).as_posix()
    files = [file for file in found if is_record_name(file.name)]
    if is_archive(folder):
        return [_run(name, folder, files, folder)]
    if files and is_run_folder(folder):
        return [_run(name, folder, files)]
    if not files and folder / NOTE in found:
        return [_run(name, folder, [], archive_in_note(folder / NOTE))]
    if not files and not any(is_note_name(file.name) for file in found) and has_reports_of_a_run(folder):
        return [_run(name, folder, [])]
    return _files_as_runs(name, folder, found, top)


def _files_as_runs(name: str, folder: Path, found: list[Path], top: Path) -> list[ListedRun]:
    by_stem: dict[str, list[Path]] = defaultdict(list)
    for file in found:
        if is_record_name(file.name):
            by_stem[file.stem].append(file)
    notes = {file.name.removesuffix(f".{NOTE}"): file for file in found if file.name.endswith(f".{NOTE}")}
    stems = list(dict.fromkeys([*by_stem, *notes]))
    runs = []
    for stem in stems:
        if folder == top:
            own = stem
        elif len(stems) == 1:
            own = name
        else:
            own = f"{name}/{stem}"
        if same := by_stem.get(stem):
            runs.append(_run(own, same[0], same))
        else:
            runs.append(_run(own, notes[stem], [], archive_in_note(notes[stem])))
    return runs


def _run(name: str, path: Path, files: list[Path], archive: Path | None = None) -> ListedRun:
    return ListedRun(name, path, tuple(files), sum(map(_size, files)), archive)


def _size(file: Path) -> int:
    try:
        return file.stat().st_size
    except OSError:
        return 0


def _by_number(run: ListedRun) -> str:
    """A sort key that puts sample2 before sample10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), run.name.casefold())


def list_file(path: Path, job: Job) -> ListedFile:
    try:
        with open_records(path, job) as source:
            kind, header = "busz" if source.compressed else "bus", source.header
            sizes = (source.file.size, source.count, header.barcode_length, header.umi_length)
            return ListedFile(path, kind, *sizes, source.findings)
    except BusviewerError as error:
        return ListedFile(path, None, None, None, None, None, [error.finding()])
