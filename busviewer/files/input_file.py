"""Positional reads from a file that may vanish. Not `mmap`, which kills the process when a file shrinks."""

import errno
import os
import select
import stat
import sys
from io import FileIO
from pathlib import Path
from typing import NamedTuple, Self

from busviewer.core.closing import Closing
from busviewer.core.errors import BusviewerError, FileChanged, PathName, reading
from busviewer.files.system import open_for_reading, widen_pipe

STANDARD_STREAM = "-"
_LARGEST_READ = 1 << 30  # macOS refuses 2 GB at once
_PIPE_STEP = 8 << 20
_WAIT_SECONDS = 0.2
_HEAD_BYTES = 4096
_REPLACED = "The file was replaced while it was open."
_GONE = "The file was deleted or moved while it was open."


class Stamp(NamedTuple):
    """A file's identity, size and times, used to notice that it was replaced or rewritten.

    Some drives, such as `rclone mount2`, give an untouched file a new inode number. So `matches` and `confirm` accept a
    new number, unless the time of the last change is new too. `==` does not accept it, which suits caches.
    """

    device: int
    inode: int
    size: int
    modified: int
    changed: int

    @classmethod
    def of(cls, status: os.stat_result) -> Self:
        return cls(status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)

    def matches(self, now: "Stamp | None") -> bool:
        """Whether the file seems unchanged.

        That is enough to keep reading it, but not to delete it: see `is_certainly`.
        """
        if now is None or self._is_replaced_by(now):
            return False
        return now.size == self.size and now.modified == self.modified

    def is_certainly(self, now: "Stamp | None") -> bool:
        """Whether this is certainly the same file. If not, compare the content: some drives have no inode numbers."""
        return now == self and bool(self.inode)

    def _is_replaced_by(self, now: "Stamp") -> bool:
        return now.device != self.device or (now.inode != self.inode and now.changed != self.changed)

    def confirm(self, path: Path, name: PathName | None = None) -> "Stamp":
        """Raise `FileChanged` unless `path` still matches this stamp. Returns its stamp now."""
        try:
            now = Stamp.of(path.stat())
        except OSError:
            raise FileChanged(_GONE, path=name or path) from None
        self.require_same(now, name or path)
        return now

    def require_same(self, now: "Stamp", name: PathName) -> None:
        if self.matches(now):
            return
        if self._is_replaced_by(now):
            how = "replaced"
        elif now.size < self.size:
            how = "shortened"
        else:
            how = "changed"
        raise FileChanged(f"The file was {how} while it was open.", path=name)


class InputFile(Closing):
    """A regular file, open for reading from any number of threads.

    Windows lets no program replace a file that another has open. So there, each read opens it anew.
    """

    def __init__(self, path: PathName) -> None:
        self.path = Path(path)
        with reading(path):
            self._absolute_path = self.path.absolute()  # the working folder may change while the file is open
            mode = self.path.stat().st_mode
            if not stat.S_ISREG(mode):
                what = "a folder" if stat.S_ISDIR(mode) else "a pipe or device"
                raise BusviewerError(f"This is {what}, and a file is needed here.", code="not-a-file")
            self._file = open_for_reading(self.path)
            self.stamp = Stamp.of(os.fstat(self._file.fileno()))
        self.size = self.stamp.size
        self._is_closed = False
        if not hasattr(os, "pread"):
            with reading(path), self._file:
                self._head = self._file.read(_HEAD_BYTES)

    def read(self, offset: int, size: int) -> bytes:
        """`size` bytes, or fewer only where the file ended when it was opened."""
        pieces, end = [], min(offset + size, self.size)
        with reading(self.path):
            while offset < end:
                pieces.append(self._read_some(offset, min(end - offset, _LARGEST_READ)))
                if not pieces[-1]:
                    raise FileChanged("The file was shortened while it was open.")
                offset += len(pieces[-1])
        return b"".join(pieces)

    def _read_some(self, offset: int, size: int) -> bytes:
        if self._is_closed:
            raise BusviewerError("The file has been closed.", code="closed")
        if hasattr(os, "pread"):
            return os.pread(self._file.fileno(), size, offset)
        try:
            file = open_for_reading(self._absolute_path)
        except FileNotFoundError:
            raise FileChanged(_GONE) from None
        with file:
            now = Stamp.of(os.fstat(file.fileno()))
            self.stamp.require_same(now, self.path)
            if now.inode != self.stamp.inode and file.read(_HEAD_BYTES) != self._head:
                raise FileChanged(_REPLACED)
            file.seek(offset)
            return file.read(size) or b""

    def confirm_unchanged(self) -> None:
        now = self.stamp.confirm(self._absolute_path, self.path)
        # Two files that were written in one tick of the clock have the same times.
        if now.inode != self.stamp.inode and self._is_unlinked():
            raise FileChanged(_REPLACED, path=self.path)

    def _is_unlinked(self) -> bool:
        """Whether the open file was deleted.

        A drive that counts no links gives 0 for the path too, so both are checked.
        """
        with reading(self.path):
            if self._file.closed:
                return False
            return os.fstat(self._file.fileno()).st_nlink == 0 and self._absolute_path.stat().st_nlink > 0

    def close(self) -> None:
        self._is_closed = True
        self._file.close()


def is_pipe(path: PathName) -> bool:
    """Whether `path` can be read only once: "-", a named pipe, `<(command)` or a device."""
    if os.fspath(path) == STANDARD_STREAM:
        return True
    try:
        mode = os.stat(path).st_mode
    except OSError:
        return False
    return not stat.S_ISREG(mode) and not stat.S_ISDIR(mode)


class InputPipe:
    """Standard input or a pipe, read once from start to end."""

    def __init__(self, path: PathName) -> None:
        is_standard = os.fspath(path) == STANDARD_STREAM
        self.name: PathName = "standard input" if is_standard else path
        self.position = 0
        self._peeked = b""
        with reading(self.name):
            if is_standard and sys.__stdin__ is None:  # descriptor 0 may by now be some file of ours
                raise OSError(errno.EBADF, "It is closed")
            self._file = FileIO(0, closefd=False) if is_standard else FileIO(path)
        widen_pipe(self._file.fileno())

    def peek(self, size: int) -> bytes:
        """The next `size` bytes, which `take` will give again."""
        data = bytes(self.take(size))
        self._peeked = data + self._peeked
        self.position -= len(data)
        return data

    def take(self, size: int) -> bytearray:
        """The next `size` bytes, or fewer at the end. The buffer grows as data arrives, so a huge `size` is safe."""
        data, self._peeked = bytearray(self._peeked[:size]), self._peeked[size:]
        filled = len(data)
        with reading(self.name):
            while filled < size:
                if filled == len(data):
                    data += bytes(min(size - filled, _PIPE_STEP))
                with memoryview(data)[filled:] as room:
                    got = self._read_some(room)
                if not got:
                    break
                filled += got
        del data[filled:]
        self.position += filled
        return data

    def _read_some(self, room: memoryview) -> int:
        """Waits in short steps: Python handles a signal that came just before a blocking read only after it."""
        while True:
            ready = os.name != "posix" or select.select([self._file], [], [], _WAIT_SECONDS)[0]
            if ready and (got := self._file.readinto(room)) is not None:
                return got

    def close(self) -> None:
        self._file.close()
