"""Cache the machine code between runs. Damaged code could give wrong records, so it is stored with a checksum."""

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
_FAILURE = b""  # stored instead of code when compiling failed
_FAILURE_SECONDS = 24 * 3600  # then try again, since the cause may be temporary, such as a lack of memory


def with_checksum(code: bytes) -> bytes:
    return hashlib.sha256(code).digest() + code


def checked(data: bytes) -> bytes | None:
    code = data[_CHECKSUM_BYTES:]
    return code if with_checksum(code) == data else None


class CodeCache:
    """One cache file, named by a hash of our source and everything else that the code depends on."""

    def __init__(self, *depends_on: object) -> None:
        sources = [path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py"))]
        digest = hashlib.sha256(repr((__version__, sys.version, depends_on, sources)).encode())
        self._path = cache_folder("compiled") / digest.hexdigest()[:32]

    def read(self) -> bytes | None:
        with suppress(OSError), open(self._path, "rb") as file:
            # The code will be run, so another user's file is not trusted.
            if sys.platform == "win32" or os.fstat(file.fileno()).st_uid in (0, os.geteuid()):
                return checked(file.read())
        return None

    def has_recent_failure(self) -> bool:
        with suppress(OSError):
            return self.read() == _FAILURE and time.time() - self._path.stat().st_mtime < _FAILURE_SECONDS
        return False

    def note_failure(self) -> None:
        """Record a failure, so that later jobs do not wait for it again, unless another process has succeeded."""
        if not self.read():
            self.write(_FAILURE)

    def can_be_written(self) -> bool:
        """Whether the cache can be written. Tested at full size, as a quota may leave room for only a few bytes."""
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryFile(dir=self._path.parent) as file:
                file.write(bytes(_MOST_CODE_BYTES))
        except OSError:
            return False
        return True

    def write(self, code: bytes) -> None:
        """Store the code if possible. Several processes may write at once, so each renames a file of its own."""
        unfinished = self._path.with_suffix(f".{os.urandom(4).hex()}")
        with suppress(OSError):
            self._path.parent.mkdir(parents=True, exist_ok=True)
            unfinished.write_bytes(with_checksum(code))
            unfinished.replace(self._path)
        with suppress(OSError):
            unfinished.unlink()
