"""Keeping the machine code between runs. Damaged code could give wrong records, so it carries a checksum."""

import hashlib
import os
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from busviewer.core.cache_folder import cache_folder
from busviewer.core.version import __version__

_CHECKSUM_BYTES = 32
_MOST_CODE_BYTES = 1 << 20
_FAILURE = b""  # kept in place of code
_FAILURE_SECONDS = 24 * 3600  # its cause may pass, as a shortage of memory does


def with_checksum(code: bytes) -> bytes:
    return hashlib.sha256(code).digest() + code


def checked(data: bytes) -> bytes | None:
    code = data[_CHECKSUM_BYTES:]
    return code if with_checksum(code) == data else None


class CodeCache:
    """One file, named after our source and all else that the code depends on."""

    def __init__(self, *depends_on: object) -> None:
        sources = [path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py"))]
        digest = hashlib.sha256(repr((__version__, sys.version, depends_on, sources)).encode())
        self._path = cache_folder("compiled") / digest.hexdigest()[:32]

    def read(self) -> bytes | None:
        with suppress(OSError), open(self._path, "rb") as file:
            # The code will be run, so that of another user is not trusted.
            if sys.platform == "win32" or os.fstat(file.fileno()).st_uid in (0, os.geteuid()):
                return checked(file.read())
        return None

    def has_recent_failure(self) -> bool:
        with suppress(OSError):
            return self.read() == _FAILURE and time.time() - self._path.stat().st_mtime < _FAILURE_SECONDS
        return False

    def note_failure(self) -> None:
        """So that later jobs do not each wait for the same failure. Another process may have succeeded meanwhile."""
        if not self.read():
            self.write(_FAILURE)

    def can_be_written(self) -> bool:
        """Tried at full size, as a quota may leave room for a few bytes only."""
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryFile(dir=self._path.parent) as file:
                file.write(bytes(_MOST_CODE_BYTES))
        except OSError:
            return False
        return True

    def write(self, code: bytes) -> None:
        """If it can. Several processes may write at once, so each writes a file of its own and renames it."""
        unfinished = self._path.with_suffix(f".{os.urandom(4).hex()}")
        with suppress(OSError):
            self._path.parent.mkdir(parents=True, exist_ok=True)
            unfinished.write_bytes(with_checksum(code))
            unfinished.replace(self._path)
        with suppress(OSError):
            unfinished.unlink()
