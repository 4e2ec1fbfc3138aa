"""Giving several finished outputs their names, so that old files and new ones are never visible together."""

import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from io import FileIO
from pathlib import Path

from busviewer.core.errors import system_cause
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job
from busviewer.files import system
from busviewer.files.output import Output, hidden_name

_LOCK_POLL_SECONDS = 0.02
_LOCK_ATTEMPTS = 100  # not endless, as some network drives number a file anew at each look


def commit_together(
    main: Output,
    others: Sequence[Output],
    job: Job,
    *,
    find_stale: Callable[[], Sequence[Path]] = list,
    needs_others: bool = False,
) -> Sequence[Path]:
    """Give several outputs their names as one change. After a failure, the old files are as they were.

    Call this before leaving the outputs' `with` blocks. `find_stale` lists old files that no output replaces; they are
    deleted and returned. With `needs_others`, the old `main` file is removed first and the new one is renamed last.
    Otherwise `main` is replaced in one step, while the other files are absent.
    """
    files = [output for output in (main, *others) if output.temporary_path]
    if not files:
        return []
    main, *others = files
    if not others and not find_stale():
        job.check()
        main.commit()
        return []
    for output in files:
        output.finish()
    with main.writing(), _locked(main.target, job):
        job.check()
        for output in files:
            output.refuse_if_taken()
        stale, swap = find_stale(), _Swap()
        folders = {output.target.parent for output in files}
        try:
            if needs_others:
                swap.move_aside(main.target)
            for path in (*stale, *(output.target for output in others)):
                swap.move_aside(path)
            if swap.old_files:
                _sync(folders)  # or a power cut could keep a later rename and lose these
            if not needs_others:
                swap.replace(main)
            for output in others:
                swap.place(output)
            if needs_others:
                _sync(folders)
                swap.place(main)
            _sync(folders)
        except BaseException:
            swap.undo(job)
            raise
        for output in files:
            output.committed = True
        try:
            swap.delete_old_files(job)
        except KeyboardInterrupt:  # too late to go back
            swap.delete_old_files(job)
            raise
    return stale


def was_interrupted(main: Path) -> bool:
    """Whether `commit_together` was killed while `main` was absent, so that the other files are only leftovers."""
    return not os.path.exists(main) and os.path.exists(_lock_path(system.real_path(main)))


class _Swap:
    """Renames that can be undone.

    Each is recorded before it is made, as Ctrl-C can come between the two. Undoing a rename that was not made does
    nothing.
    """

    def __init__(self) -> None:
        self.old_files: list[Path] = []
        self._undoing: list[Callable[[], None]] = []

    def move_aside(self, path: Path) -> None:
        if os.path.lexists(path):
            system.replace(path, self._name_for_old(path))

    def place(self, output: Output) -> None:
        self._undoing.append(partial(_take_back, output))
        output.rename_to_target()

    def replace(self, output: Output) -> None:
        if not os.path.exists(output.target):
            self.place(output)
            return
        old = self._name_for_old(output.target)
        try:
            os.link(output.target, old)
        except OSError:  # the drive has no links
            system.replace(output.target, old)
        output.rename_to_target()

    def _name_for_old(self, path: Path) -> Path:
        old = hidden_name(path, "old")
        self.old_files.append(old)
        self._undoing.append(partial(_put_back, old, path))
        return old

    def undo(self, job: Job) -> None:
        """Undo the renames. Stops at a failure, because continuing would mix old files with new ones."""
        try:
            for step in reversed(self._undoing):
                step()
        except OSError as error:
            message = f"The output is incomplete, and the earlier files could not be put back: {system_cause(error)}."
            if kept := [str(path) for path in self.old_files if os.path.lexists(path)]:
                message += f" The earlier files are kept as {', '.join(kept)}."
            job.report(Finding(Severity.WARNING, "not-put-back", message, advice="Write the output again."))

    def delete_old_files(self, job: Job) -> None:
        for path in self.old_files:
            try:
                system.delete(path)
            except OSError as error:
                message = f"{path} has been replaced, but could not be deleted: {system_cause(error)}."
                job.report(Finding(Severity.WARNING, "not-deleted", message))


def _take_back(output: Output) -> None:
    assert output.temporary_path
    if not os.path.exists(output.temporary_path) or system.same_file(output.temporary_path, output.target):
        system.delete(output.target)


def _put_back(old: Path, path: Path) -> None:
    if os.path.lexists(old):
        system.replace(old, path)
        system.delete(old)  # a rename does nothing where both names are links to one file


def _sync(folders: set[Path]) -> None:
    for folder in folders:
        system.sync_folder(folder)


def _lock_path(main: Path) -> Path:
    return main.with_name(f".{main.name[:50]}.lock")


@contextmanager
def _locked(main: Path, job: Job) -> Iterator[None]:
    """Allow one writer at a time.

    The lock ends with the process, and its file remains only if the process is killed.
    """
    path = _lock_path(main)
    for attempts_left in reversed(range(_LOCK_ATTEMPTS)):
        with FileIO(path, "a") as file:
            while not system.try_lock(file.fileno()):
                job.check()
                time.sleep(_LOCK_POLL_SECONDS)
            if attempts_left and not _has_name(file, path):  # the writer before us has deleted it
                continue
            try:
                yield
            finally:
                try:
                    _delete_lock(file, path)
                except KeyboardInterrupt:
                    _delete_lock(file, path)
                    raise
            return


def _has_name(file: FileIO, path: Path) -> bool:
    try:
        return os.path.samestat(os.stat(path), os.fstat(file.fileno()))
    except FileNotFoundError:
        return False


def _delete_lock(file: FileIO, path: Path) -> None:
    if os.name == "nt":  # where an open file cannot be deleted, so it stays for a writer that waits
        file.close()
    with suppress(OSError):
        os.unlink(path)
