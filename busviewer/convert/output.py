"""The only way that busviewer writes a file: whole under its name, or not at all."""

import os
import shutil
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from io import FileIO
from pathlib import Path
from typing import Self

from busviewer.codecs.busz import Buffer
from busviewer.core.errors import BusviewerError, PathName, system_cause
from busviewer.core.units import format_size
from busviewer.formats.input_file import STANDARD_STREAM as STANDARD_STREAM

_WRITEBACK_STEP = 8 << 20


class OutputExists(BusviewerError):
    default_code = "output-exists"


class Output:
    """Writes to a temporary name beside `path`; a clean exit from `with` flushes it to disk and renames it.

    "-", pipes and devices are written directly. `inputs` are never written over, `like` lends its permissions
    and modification time, and `expected_size` is checked against the free space. Writes are not buffered.
    """

    def __init__(
        self,
        path: PathName,
        *,
        inputs: Iterable[PathName] = (),
        force: bool = False,
        like: PathName | None = None,
        expected_size: int = 0,
        suffix: str = "",
    ) -> None:
        self.path = Path(path)
        self.size = 0
        self.temporary_path: Path | None = None
        self._to_stdout = os.fspath(path) == STANDARD_STREAM
        self._inputs = list(inputs)
        self._force = force
        self._like = like
        self._expected_size = expected_size
        self._suffix = suffix
        self._written_back = 0

    def __enter__(self) -> Self:
        with self._writing():
            if self._to_stdout:
                sys.stdout.flush()
                self._refuse_inputs(os.fstat(1))
                self._file = FileIO(1, "w", closefd=False)
            elif self._is_stream():
                self._file = FileIO(self.path, "w")
            else:
                self._open_temporary()
        return self

    def check(self) -> None:
        """Refuse now what entering would refuse."""
        with self._writing():
            if not self._to_stdout:
                self._is_stream()

    def write(self, data: Buffer) -> None:
        view = memoryview(data).cast("B") if len(data) else memoryview(b"")
        self.size += len(view)
        with self._writing():
            while view:
                view = view[self._file.write(view) or 0 :]
            if self.temporary_path and self.size - self._written_back >= _WRITEBACK_STEP:
                # Starts the disk on these pages without waiting, so the final flush has little left to do.
                self._release_cache(self._written_back, self.size - self._written_back)
                self._written_back = self.size

    def flush_to_disk(self) -> None:
        """After this, reading `temporary_path` gets what the disk holds, where the system can drop its cache."""
        if self.temporary_path:
            with self._writing():
                os.fsync(self._file.fileno())
                self._release_cache(0, 0)

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        try:
            if failure is None and self.temporary_path:
                with self._writing():
                    self._commit(self.temporary_path)
        finally:
            with suppress(OSError):
                self._file.close()
            if self.temporary_path:
                with suppress(OSError):
                    self.temporary_path.unlink()

    def _is_stream(self) -> bool:
        """Whether the target is a pipe or a device. Raises if it may not be written."""
        try:
            status = self.path.stat()
        except FileNotFoundError:
            return False
        self._refuse_inputs(status)
        if stat.S_ISDIR(status.st_mode):
            raise BusviewerError("This is a folder; name a file to write.", code="write-failed", path=self.path)
        if stat.S_ISREG(status.st_mode) and not self._force:
            raise self._exists()
        return not stat.S_ISREG(status.st_mode)

    def _refuse_inputs(self, target: os.stat_result) -> None:
        for source in self._inputs if stat.S_ISREG(target.st_mode) else ():
            with suppress(OSError):
                if os.path.samestat(target, os.fstat(0) if os.fspath(source) == STANDARD_STREAM else os.stat(source)):
                    message = "The output would overwrite an input; choose another name."
                    raise BusviewerError(message, code="output-is-input", path=source)

    def _exists(self) -> OutputExists:
        return OutputExists("The file already exists; use --force to replace it.", path=self.path)

    def _open_temporary(self) -> None:
        self._target = Path(os.path.realpath(self.path))  # a link keeps pointing at the new file
        require_space(self._target.parent, self._expected_size, self.path)
        temporary = self._target.with_name(f".{self._target.name[:50]}.{os.urandom(4).hex()}.partial{self._suffix}")
        # Private data stays private while it is being written.
        mode = 0o600 if self._like else 0o666
        try:
            self._file = FileIO(temporary, "x", opener=lambda name, flags: os.open(name, flags, mode))
            self.temporary_path = temporary
        except KeyboardInterrupt:
            temporary.unlink(missing_ok=True)
            raise

    def _commit(self, temporary: Path) -> None:
        os.fsync(self._file.fileno())
        self._file.close()
        if self._like:
            source = os.stat(self._like)
            with suppress(OSError):  # some network and FAT drives keep neither
                os.utime(temporary, ns=(source.st_atime_ns, source.st_mtime_ns))
            with suppress(OSError):
                os.chmod(temporary, source.st_mode & 0o777)
        if self._force:
            os.replace(temporary, self._target)
        else:
            self._rename_unless_taken(temporary)
        sync_folder(self._target.parent)

    def _rename_unless_taken(self, temporary: Path) -> None:
        try:
            os.link(temporary, self._target)  # unlike a rename, fails if the name was taken meanwhile
        except OSError:
            if self._target.exists():
                raise self._exists() from None
            os.replace(temporary, self._target)

    def _release_cache(self, offset: int, length: int) -> None:
        if hasattr(os, "posix_fadvise"):
            with suppress(OSError):
                os.posix_fadvise(self._file.fileno(), offset, length, os.POSIX_FADV_DONTNEED)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except BrokenPipeError:
            raise
        except OSError as error:
            name = "standard output" if self._to_stdout else self.path
            raise BusviewerError(
                f"Cannot be written: {system_cause(error)}.", code="write-failed", path=name
            ) from error


def require_space(folder: Path, needed: int, name: PathName) -> None:
    if needed and needed > (free := shutil.disk_usage(folder).free):
        message = f"There is not enough space: about {format_size(needed)} is needed and {format_size(free)} is free."
        raise BusviewerError(message, code="no-space", path=name)


def sync_folder(folder: Path) -> None:
    """Make a rename survive a power cut, on the systems that allow it."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
