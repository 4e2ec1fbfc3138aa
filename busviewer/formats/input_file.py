"""Positional reads from a file that may vanish. Not `mmap`, which kills the process when a file shrinks."""

import os
import stat
import sys
import threading
from pathlib import Path
from typing import BinaryIO, NamedTuple, Self

from busviewer.core.errors import BusviewerError, FileChanged, PathName, reading

STANDARD_STREAM = "-"
_PIPE_STEP = 8 << 20


class Stamp(NamedTuple):
    """What differs once a file is replaced or rewritten."""

    device: int
    inode: int
    size: int
    modified: int

    @classmethod
    def of(cls, status: os.stat_result) -> Self:
        return cls(status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns)

    def confirm(self, path: Path) -> None:
        """Raise `FileChanged` unless `path` still names the file that this stamp was taken from."""
        try:
            now = Stamp.of(path.stat())
        except OSError:
            raise FileChanged("The file was deleted or moved while it was open.", path=path) from None
        if now != self:
            how = "replaced" if now[:2] != self[:2] else "shortened" if now.size < self.size else "changed"
            raise FileChanged(f"The file was {how} while it was open.", path=path)


class InputFile:
    """A regular file, open for reading from any number of threads."""

    def __init__(self, path: PathName) -> None:
        self.path = Path(path)
        with reading(path):
            mode = self.path.stat().st_mode
            if not stat.S_ISREG(mode):
                what = "a folder" if stat.S_ISDIR(mode) else "a pipe or device"
                raise BusviewerError(f"This is {what}, and a file is needed here.", code="not-a-file")
            self._file = self.path.open("rb", buffering=0)
            self.stamp = Stamp.of(os.fstat(self._file.fileno()))
        self.size = self.stamp.size
        self._seek_lock = threading.Lock()

    def read(self, offset: int, size: int) -> bytearray:
        """`size` bytes, or fewer only where the file ended when it was opened."""
        data = bytearray(max(0, min(size, self.size - offset)))
        self.read_into(offset, memoryview(data))
        return data

    def read_into(self, offset: int, buffer: memoryview) -> None:
        """Fill `buffer`, which the caller has checked against `size`."""
        with reading(self.path):
            while buffer:
                got = self._read_some(offset, buffer)
                if not got:
                    raise FileChanged("The file was shortened while it was open.")
                offset, buffer = offset + got, buffer[got:]

    def _read_some(self, offset: int, buffer: memoryview) -> int:
        if self._file.closed:
            raise BusviewerError("The file has been closed.", code="closed")
        if hasattr(os, "preadv"):
            return os.preadv(self._file.fileno(), [buffer], offset)
        with self._seek_lock:
            self._file.seek(offset)
            return self._file.readinto(buffer) or 0

    def confirm_unchanged(self) -> None:
        self.stamp.confirm(self.path)

    def close(self) -> None:
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def is_pipe(path: PathName) -> bool:
    """Whether `path` can be read only once: "-", a named pipe, `<(command)` or a device."""
    if os.fspath(path) == STANDARD_STREAM:
        return True
    try:
        mode = os.stat(path).st_mode
    except OSError:
        return False
    return not stat.S_ISREG(mode) and not stat.S_ISDIR(mode)


def standard_input() -> BinaryIO:
    if sys.stdin is None:
        raise BusviewerError("There is no standard input to read; name a file.", code="unreadable")
    return sys.stdin.buffer


class InputPipe:
    """Standard input or a pipe, read once from start to end."""

    def __init__(self, path: PathName) -> None:
        self._is_standard = os.fspath(path) == STANDARD_STREAM
        self.name: PathName = "standard input" if self._is_standard else path
        self.position = 0
        self._peeked = b""
        with reading(self.name):
            self._file = standard_input() if self._is_standard else open(path, "rb")  # noqa: SIM115

    def peek(self, size: int) -> bytes:
        """The next `size` bytes, which `take` will give again."""
        data = self.take(size)
        self._peeked = data + self._peeked
        self.position -= len(data)
        return data

    def take(self, size: int) -> bytes:
        """The next `size` bytes, or fewer at the end. Memory follows what arrives, not what was asked for."""
        parts = [self._peeked[:size]] if self._peeked else []
        self._peeked = self._peeked[size:]
        missing = size - sum(map(len, parts))
        with reading(self.name):
            while missing and (part := self._file.read(min(missing, _PIPE_STEP))):
                parts.append(part)
                missing -= len(part)
        self.position += size - missing
        return b"".join(parts)

    def close(self) -> None:
        if not self._is_standard:
            self._file.close()
