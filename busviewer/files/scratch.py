"""Temporary files for data that does not fit in memory. They have no name, so nothing is ever left behind."""

import os
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from busviewer.codecs.busz import Buffer
from busviewer.core.errors import BusviewerError, PathName, system_cause

_ON_DISK = "/var/tmp"  # /tmp is often memory
_HELD_BYTES = 16 << 20


def scratch_folder() -> str:
    if os.name == "posix" and "TMPDIR" not in os.environ and os.access(_ON_DISK, os.W_OK):
        return _ON_DISK
    return tempfile.gettempdir()


@contextmanager
def using_scratch() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        message = (
            f"Temporary files cannot be written in this folder: {system_cause(error)}. "
            "Set TMPDIR to a folder with more free space."
        )
        raise BusviewerError(message, code="no-scratch-space", path=scratch_folder()) from error


class ScratchFile:
    """Data that is made from the file at `path`: written once, and then read like an `InputFile`."""

    def __init__(self, path: PathName) -> None:
        self.path, self.size = Path(path), 0
        self._file = tempfile.SpooledTemporaryFile(_HELD_BYTES, dir=scratch_folder())  # noqa: SIM115
        self._lock = threading.Lock()

    def write(self, data: Buffer) -> None:
        with using_scratch():
            self.size += self._file.write(data)

    def read(self, offset: int, size: int) -> bytes:
        with self._lock, using_scratch():
            if self._file.closed:
                raise BusviewerError("The file has been closed.", code="closed", path=self.path)
            self._file.seek(offset)
            return self._file.read(size)

    def confirm_unchanged(self) -> None:
        """Does nothing, because no other program can change this file."""

    def close(self) -> None:
        with self._lock, suppress(OSError):  # what a full disk kept in the buffer is no longer wanted
            self._file.close()
