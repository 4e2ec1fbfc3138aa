"""An HDF5 file that can fail cleanly. The library crashes if it closes a file after one of its writes has failed."""

import io
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import h5py

Result = TypeVar("Result")


class _DeferredErrorFile(io.RawIOBase):
    """A file that stores its first error instead of raising it. Later writes stay in memory until the caller stops."""

    def __init__(self, path: Path) -> None:
        self._file = io.FileIO(path, "r+")
        self._position = self._size = 0
        self._unwritten: list[tuple[int, bytes]] = []
        self.error: OSError | None = None

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self._size}[whence]
        return self._position

    def tell(self) -> int:
        return self._position

    def write(self, data: Any) -> int:
        whole = rest = memoryview(data).cast("B")
        try:
            self._file.seek(self._position)
            while rest and not self.error:
                rest = rest[self._file.write(rest) :]
        except OSError as error:
            self._fail(error)
        if self.error:
            self._unwritten.append((self._position, bytes(whole)))
        self._position += len(whole)
        self._size = max(self._size, self._position)
        return len(whole)

    def readinto(self, buffer: Any) -> int:
        view, start = memoryview(buffer).cast("B"), self._position
        view[:] = bytes(len(view))
        try:
            self._file.seek(start)
            self._file.readinto(view)
        except OSError as error:
            self._fail(error)
        for offset, data in self._unwritten:
            first, last = max(offset, start), min(offset + len(data), start + len(view))
            if first < last:
                view[first - start : last - start] = data[first - offset : last - offset]
        self._position += len(view)
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        self._size = self._position if size is None else size
        try:
            self._file.truncate(self._size)
        except OSError as error:
            self._fail(error)
        return self._size

    def close(self) -> None:
        try:
            self._file.close()
        except OSError as error:
            self._fail(error)

    def _fail(self, error: OSError) -> None:
        # A new one, as the traceback would keep the library's buffer.
        self.error = self.error or OSError(error.errno, error.strerror)


class Hdf5File:
    """Writes HDF5 into an existing empty file. Every use of `root` must go through `do`."""

    def __init__(self, path: Path) -> None:
        self._file = _DeferredErrorFile(path)
        # Ctrl-C raises only in the main thread. There it could strike inside a write, which the library would see fail.
        self._thread = ThreadPoolExecutor(1, "busviewer-worker")
        self.root: Any = self._thread.submit(h5py.File, self._file, "w", rdcc_nbytes=0).result()

    def do(self, work: Callable[..., Result], *arguments: Any) -> Result:
        """Run `work` on the file's own thread. Raises `OSError` if a write has failed."""
        try:
            return self._thread.submit(work, *arguments).result()
        finally:
            if self._file.error:
                raise self._file.error

    def close(self) -> None:
        try:
            self.do(self.root.close)
        finally:
            self._thread.shutdown()
            self._file.close()
        if self._file.error:
            raise self._file.error

    def abandon(self) -> None:
        with suppress(Exception):
            self.close()
