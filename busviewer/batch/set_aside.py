"""Moves records that an output would replace into a subfolder, because they may be the only copy."""

import os
from collections.abc import Container, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from busviewer.batch.comparison import Comparisons, RecordMatch, may_hold_records
from busviewer.bus.convert.companions import companions_of
from busviewer.bus.convert.side_files import copy_side_file, same_content
from busviewer.bus.format.open_records import open_records
from busviewer.bus.run.contents import Contents
from busviewer.bus.run.names import Role, is_run_folder
from busviewer.core.errors import BusviewerError, system_cause
from busviewer.core.findings import Finding, Severity, has_errors
from busviewer.core.job import Job, without_progress
from busviewer.files import system
from busviewer.files.input_file import is_pipe
from busviewer.files.names import path_key, stamp_of
from busviewer.files.system import same_file

SUBFOLDER = "replaced-run"


class SetAside:
    """The files to move out of one folder. Side files that the remaining records also need are `copied` instead."""

    def __init__(
        self, folder: Path, records: Iterable[Path], side_files: Iterable[Path] = (), copied: Iterable[Path] = ()
    ) -> None:
        self.folder = folder
        self.subfolder: Path | None = None  # while the files are in it
        self._side_files, self._copied = list(side_files), list(copied)
        self._records = list(dict.fromkeys(records))
        companions = [path for file in self._records for path in companions_of(file)]
        self.moved = {path: stamp_of(path) for path in (*self._records, *companions, *self._side_files)}
        self._links: dict[Path, str] = {}
        self._marks_left: set[str] = set()

    @property
    def has_changed(self) -> bool:
        """Whether any of the files has changed since the batch was planned."""
        pairs = ((stamp, stamp_of(path)) for path, stamp in self.moved.items())
        return not all(stamp.matches(now) if stamp else now is None for stamp, now in pairs)

    def move(self, job: Job) -> None:
        """Move all the files to a new subfolder. After a failure, move back as many as possible."""
        try:
            self.subfolder = subfolder = _new_subfolder(self.folder)
            for path in filter(os.path.isfile, self._copied):
                copy_side_file(path, subfolder / path.name, job)
            for path in self.moved:
                self._move(path, subfolder / path.name)
        except BaseException as error:
            self._move_back()
            if not isinstance(error, OSError):
                raise
            message = f"The run in this folder cannot be moved out of the way: {system_cause(error)}."
            raise BusviewerError(message, code="write-failed", path=self.folder) from error
        system.sync_folder(subfolder)
        system.sync_folder(self.folder)
        self._marks_left = Contents.of(self.folder).marks

    def _move(self, path: Path, to: Path) -> None:
        if not os.path.islink(path):
            system.replace(path, to)
            return
        self._links[path] = text = os.readlink(path)
        # A relative link needs an extra "..", unless its target is moved too.
        os.symlink(text if self.folder / text in self.moved else os.path.join(os.pardir, text), to)
        system.delete(path)

    def put_back(self) -> None:
        """Move the files back, unless another run's side files have appeared in the folder."""
        if self.subfolder and Contents.of(self.folder).marks <= self._marks_left:
            self._move_back()

    def _move_back(self) -> None:
        if not (subfolder := self.subfolder):
            return
        with suppress(OSError):
            for path in reversed(self.moved):
                if os.path.lexists(path):
                    continue
                if path in self._links:
                    os.symlink(self._links[path], path)
                    system.delete(subfolder / path.name)
                else:
                    system.replace(subfolder / path.name, path)
            if not any(os.path.lexists(subfolder / path.name) for path in self._records):
                self._remove(subfolder, self._copied)
                self.moved = {path: stamp_of(path) for path in self.moved}

    def _remove(self, subfolder: Path, files: Iterable[Path]) -> None:
        for path in files:
            system.delete(subfolder / path.name)
        subfolder.rmdir()
        self.subfolder = None

    def conclude(self, job: Job) -> None:
        """After all outputs are written, report what was replaced, or delete the old files if the new are identical.

        After a sort or from a pipe, identical output cannot be detected any earlier.
        """
        if not (subfolder := self.subfolder):
            return
        with suppress(OSError):
            if not self._side_files and all(same_content(subfolder / path.name, path, Job()) for path in self._records):
                self._remove(subfolder, [*self.moved, *self._copied])
                return
        names = ", ".join(path.name for path in self.moved)
        if self._side_files:
            message = f"{self.folder} held another run, which was replaced as a whole: {names}."
        else:
            message = f"{self.folder} held other or damaged records, which were replaced: {names}."
        message += f" The old files are kept in {subfolder}."
        advice = "Delete that folder if you do not need it."
        job.report(Finding(Severity.WARNING, "run-replaced", message, advice=advice))

    def report_unfinished(self, severity: Severity, job: Job) -> None:
        if self.subfolder:
            message = f"The run that was in {self.folder} is kept in {self.subfolder}."
            job.report(Finding(severity, "run-set-aside", message))

    @contextmanager
    def while_writing(self, job: Job) -> Iterator[None]:
        """Move the files away while a single output is written, and move them back if writing fails."""
        try:
            self.move(job)
            yield
        except BaseException:
            self.put_back()
            self.report_unfinished(Severity.WARNING, job)
            raise
        self.conclude(job)


def _new_subfolder(folder: Path) -> Path:
    """Create an unused subfolder. Creating it reserves the name, so two programs never share one."""
    for number in count(1):
        subfolder = folder / (SUBFOLDER if number == 1 else f"{SUBFOLDER}-{number}")
        with suppress(FileExistsError):
            subfolder.mkdir()
            return subfolder
    raise AssertionError("the numbers never end")


def side_files_in(contents: Contents) -> list[Path]:
    """The side files of a folder, including both the plain and the gzipped file where both exist."""
    forms = (contents.folder / (name + ending) for name in contents.side_files for ending in ("", ".gz"))
    return list(filter(os.path.lexists, forms))


def files_to_set_aside(
    targets: Mapping[Path, Path], inputs: Container[str], comparisons: Comparisons, job: Job, *, salvage: bool
) -> SetAside | None:
    """The files to move before the targets are replaced, or None if nothing would be lost.

    `targets` maps each source to its target; all targets are in one folder. `inputs` holds a `path_key` per input.
    """

    def differs(source: Path, target: Path) -> bool:
        if not os.path.isfile(target) or not may_hold_records(target):
            return False
        if is_pipe(source):
            return True
        return comparisons.records(source, target, job, whole=True) is RecordMatch.OTHER and _is_usable(source, salvage)

    differing = {source: target for source, target in targets.items() if differs(source, target)}
    if not differing:
        return None
    records = list(differing.values())
    contents = Contents.of(records[0].parent)
    others, has_side_files = _run_of(differing, contents.folder, job)
    movable = [path for path in others if path_key(path) not in inputs]
    side_files = side_files_in(contents) if has_side_files else []
    if others and movable == others:
        return SetAside(contents.folder, [*records, *movable], side_files)
    return SetAside(contents.folder, [*records, *movable], copied=side_files)


def _is_usable(source: Path, salvage: bool) -> bool:
    """Whether the source can be converted. Nothing is moved for a conversion that is sure to fail."""
    with suppress(BusviewerError), open_records(source) as records:
        return salvage or not has_errors(records.findings)
    return False


def _run_of(targets: Mapping[Path, Path], folder: Path, job: Job) -> tuple[list[Path], bool]:
    """If kallisto ran twice in the folder, find the record files of the run that the targets belong to.

    Also return whether the folder's side files belong to that run.
    """
    from busviewer.bus.run.discovery import find_run

    if not is_run_folder(folder):
        return [], True
    try:
        run = find_run(folder, without_progress(job))
    except BusviewerError:
        return [], True
    older = [file.path for file in run.leftovers]
    for source, target in targets.items():
        file = next((file for file in (*run.records, *run.leftovers) if file.path == target), None)
        # A user-made or truncated file can differ from the source without coming from another run.
        identifies_run = file is not None and (file.role is Role.RAW or file.by_kb) and not file.cut_short
        if identifies_run and target in older:
            return older, False
        if identifies_run and any(same_file(source, path) for path in older):
            return [file.path for file in run.records], True
    return [], not all(target in older for target in targets.values())
