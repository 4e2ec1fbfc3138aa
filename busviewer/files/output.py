"""The only way that busviewer writes a file: it appears complete under its name, or not at all."""

import errno
import os
import re
import stat
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from io import FileIO
from pathlib import Path
from typing import Self

from busviewer.codecs.busz import Buffer
from busviewer.core import interruption
from busviewer.core.errors import BusviewerError, PathName, is_broken_pipe, system_cause
from busviewer.core.findings import Advice
from busviewer.core.units import format_size
from busviewer.files import system
from busviewer.files.input_file import STANDARD_STREAM, is_pipe
from busviewer.files.sealed import refuse_inside_archive

_WRITEBACK_STEP = 8 << 20
_OPEN_DESCRIPTOR = re.compile(r"/dev/(stdout|stderr|fd/\d+)|/proc/self/fd/\d+")


class OutputExists(BusviewerError):
    default_code = "output-exists"


class Output:
    """An output file, written under a temporary name and renamed to `path` when the `with` block succeeds.

    "-", pipes and devices are written directly. `inputs` are never overwritten. The file gets the permissions and
    modification time of `like`, and `expected_size` is checked against the free space. Writes are not buffered.
    """

    def __init__(
        self,
        path: PathName,
        *,
        inputs: Iterable[PathName] = (),
        force: bool = False,
        like: PathName | None = None,
        expected_size: int = 0,
    ) -> None:
        self.path = Path(path)
        self.size = 0
        self.committed = False
        self.temporary_path: Path | None = None
        self._to_stdout = os.fspath(path) == STANDARD_STREAM
        self._names_folder = os.fspath(path).endswith(("/", os.sep))
        self._inputs = list(inputs)
        self._force = force
        self._like = os.stat(like) if like and not is_pipe(like) and os.path.isfile(like) else None
        self._replaced: os.stat_result | None = None
        self._expected_size = expected_size
        self._written_back = 0
        self._has_start = False

    def __enter__(self) -> Self:
        with self.writing():
            if self._to_stdout:
                self._check_stdout()
                self._file = FileIO(1, "w", closefd=False)
            elif self._is_stream():
                self._file = FileIO(self.path, "a" if self.path.is_file() else "w")
            else:
                self._open_temporary()
                return self
        system.widen_pipe(self._file.fileno())
        return self

    def check(self) -> None:
        """Raise now the errors that entering the `with` block would raise."""
        with self.writing():
            if self._to_stdout:
                self._check_stdout()
            elif not self._is_stream():
                folder = system.real_path(self.path).parent
                if not stat.S_ISDIR(folder.stat().st_mode):
                    raise NotADirectoryError(errno.ENOTDIR, os.strerror(errno.ENOTDIR))
                if not os.access(folder, os.W_OK):
                    raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))

    @property
    def is_stream(self) -> bool:
        """Whether the target is a pipe or a device, which keeps nothing that can be read back."""
        path = os.path.join(os.curdir, self.path)  # "./-" is a file, and Path drops its dot
        return self._to_stdout or is_pipe(path) or bool(_OPEN_DESCRIPTOR.fullmatch(path))

    def write(self, data: Buffer) -> None:
        view = memoryview(data).cast("B") if len(data) else memoryview(b"")
        self.size += len(view)
        with self.writing():
            while view:
                written = self._file.write(view) or 0
                if not written:
                    time.sleep(0.001)  # the pipe is full and non-blocking
                view = view[written:]
            if self.temporary_path and self.size - self._written_back >= _WRITEBACK_STEP:
                # Starts the disk on these pages without waiting, so the final flush has little left to do.
                # Those a little earlier are on disk by now, and their memory is free to take the next ones.
                start = max(self._written_back - 8 * _WRITEBACK_STEP, 0)
                system.release_cache(self._file.fileno(), start, self.size - start)
                self._written_back = self.size

    def prepend(self, mark: bytes) -> None:
        """Insert `mark` at the start of the output, once. Does nothing if data was already written to a pipe."""
        if self._has_start:
            return
        self._has_start = True
        if not self.size:
            self.write(mark)
        elif self.temporary_path:
            with self.writing(), open(self.temporary_path, "r+b") as file:
                for start in reversed(range(0, self.size, _WRITEBACK_STEP)):
                    file.seek(start)
                    piece = file.read(min(_WRITEBACK_STEP, self.size - start))
                    file.seek(start + len(mark))
                    file.write(piece)
                file.seek(0)
                file.write(mark)
            self.size = self._file.seek(self.size + len(mark))

    def flush_to_disk(self) -> None:
        """Flush the file and, if the system allows, drop its cache, so that reading it back tests the disk."""
        if self.temporary_path:
            with self.writing():
                system.flush(self._file.fileno())
                self._file.close()  # Windows keeps the cache of an open file
                system.drop_cache(self.temporary_path)
                self._file = FileIO(self.temporary_path, "r+")
                self._file.seek(0, os.SEEK_END)

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        try:
            if failure is None and self.temporary_path and not self.committed:
                self.commit()
        finally:
            with suppress(OSError):
                self._file.close()
            try:
                self._delete_temporary()
            except KeyboardInterrupt:
                self._delete_temporary()
                raise

    def _delete_temporary(self) -> None:
        if self.temporary_path:
            with suppress(OSError):
                system.delete(self.temporary_path)

    def _is_stream(self) -> bool:
        """Whether the target is a pipe or a device. Raises if it may not be written."""
        if self._names_folder or os.path.isdir(self.path):
            raise BusviewerError("This is a folder; name a file to write.", code="write-failed", path=self.path)
        if not self.is_stream:
            refuse_inside_archive(self.path)
        try:
            status = self.path.stat()
        except FileNotFoundError:
            return False
        self._refuse_inputs(status)
        if self.is_stream:
            return True
        if not self._force:
            raise self._exists()
        self._replaced = status
        return False

    def _check_stdout(self) -> None:
        if sys.__stdout__ is None:  # descriptor 1 may by now be some file of ours
            raise OSError(errno.EBADF, "It is closed")
        sys.__stdout__.flush()
        self._refuse_inputs(os.fstat(1))

    def _refuse_inputs(self, target: os.stat_result) -> None:
        if not stat.S_ISREG(target.st_mode):
            return
        for source in self._inputs:
            with suppress(OSError):
                if self._is_input(source, target):
                    raise _is_an_input(source)

    def _is_input(self, source: PathName, target: os.stat_result) -> bool:
        if os.fspath(source) == STANDARD_STREAM:
            return os.path.samestat(target, os.fstat(0))
        if self._to_stdout:
            return os.path.samestat(target, os.stat(source))
        return system.same_file(self.path, source)

    def _exists(self) -> OutputExists:
        advice = Advice("Use --force to replace it.", "Remove it, or choose to replace outputs.")
        return OutputExists("The file already exists.", path=self.path, advice=advice)

    def _open_temporary(self) -> None:
        self.target = system.real_path(self.path)  # a link keeps pointing at the new file
        require_space(self.target.parent, self._expected_size, self.path)
        temporary = hidden_name(self.target, "partial")
        # Private data stays private while it is being written.
        mode = 0o600 if self._like or self._replaced else 0o666
        try:
            self._file = FileIO(temporary, "x", opener=lambda name, flags: os.open(name, flags, mode))
            self.temporary_path = temporary
        except KeyboardInterrupt:
            temporary.unlink(missing_ok=True)
            raise

    def commit(self) -> None:
        """Give the finished file its name. For several files that belong together, use `commit_together`."""
        self.finish()
        interruption.check()
        self.rename_to_target()
        self.committed = True
        with self.writing():
            system.sync_folder(self.target.parent)

    def finish(self) -> None:
        """Flush and close the temporary file and set its permissions, so that only the renaming remains."""
        assert self.temporary_path
        with self.writing():
            system.flush(self._file.fileno())
            self._file.close()
        # Some network and FAT drives keep none of these.
        if self._like:
            with suppress(OSError):
                os.utime(self.temporary_path, ns=(self._like.st_atime_ns, self._like.st_mtime_ns))
        if model := self._like or self._replaced:
            if hasattr(os, "chown"):
                with suppress(OSError):
                    os.chown(self.temporary_path, -1, model.st_gid)
            with suppress(OSError):
                os.chmod(self.temporary_path, model.st_mode & 0o777)

    def refuse_if_taken(self) -> None:
        """Another program may have made the file since we began."""
        if os.path.isdir(self.target) or (not self._force and os.path.exists(self.target)):
            raise self._exists()

    def rename_to_target(self) -> None:
        assert self.temporary_path
        with self.writing():
            try:
                if self._force:
                    system.replace(self.temporary_path, self.target)
                else:
                    system.rename_unless_taken(self.temporary_path, self.target)
            except FileExistsError:
                raise self._exists() from None

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Turn an `OSError` into a `BusviewerError` that names the output."""
        try:
            yield
        except OSError as error:
            if self.is_stream and is_broken_pipe(error):
                raise BrokenPipeError from error
            name = "standard output" if self._to_stdout else self.path
            raise BusviewerError(
                f"Cannot be written: {system_cause(error)}.", code="write-failed", path=name
            ) from error


def refuse_inputs(target: PathName, inputs: Iterable[PathName]) -> None:
    """Raise if writing `target` would replace one of `inputs`.

    `inputs` may be slow to find, so they are read only if the target exists. A new t2g.txt counts as replacing
    t2g.txt.gz too, because readers prefer it.
    """
    taken = [path for path in (os.fspath(target), f"{target}.gz") if os.path.isfile(path)]
    if taken and os.fspath(target) != STANDARD_STREAM:
        refuse_inside_archive(target)
        for source in inputs:
            if any(system.same_file(path, source) for path in taken):
                raise _is_an_input(source)


def _is_an_input(source: PathName) -> BusviewerError:
    message = "The output would overwrite an input; choose another name."
    return BusviewerError(message, code="output-is-input", path=source)


def hidden_name(path: Path, ending: str) -> Path:
    return path.with_name(f".{path.name[:50]}.{os.urandom(4).hex()}.{ending}")


def require_space(folder: Path, needed: int, name: PathName) -> None:
    if not needed:
        return
    import shutil

    disk = shutil.disk_usage(folder)
    if disk.total and needed > disk.free:  # some network drives report nothing
        sizes = f"about {format_size(needed)} is needed and {format_size(disk.free)} is free"
        raise BusviewerError(f"There is not enough space: {sizes}.", code="no-space", path=name)


def make_folder(folder: PathName) -> None:
    refuse_inside_archive(folder)
    try:
        os.makedirs(folder, exist_ok=True)
    except OSError as error:
        message = f"The folder cannot be made: {system_cause(error)}."
        raise BusviewerError(message, code="write-failed", path=folder) from error
