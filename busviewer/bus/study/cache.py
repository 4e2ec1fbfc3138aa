"""Small JSON values in the user's cache, each kept until the files that it was made from change.

The cache only saves time: whatever goes wrong with it is the same as its being empty.
"""

import hashlib
import json
import os
import sys
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from busviewer.core.errors import BusviewerError
from busviewer.core.version import IS_APPLICATION, __version__
from busviewer.files import system
from busviewer.files.output import Output

MOST_BYTES = 20_000_000


class Entry:
    """One value in the cache. Create it before reading the `sources`, so that a change meanwhile is noticed."""

    def __init__(
        self, subject: Path, sources: Iterable[Path], choices: Iterable[Path | None] = (), kept: object = None
    ) -> None:
        self._path = system.cache_folder("runs") / f"{_digest(os.path.abspath(subject))}.json"
        chosen = [path and os.path.abspath(path) for path in choices]
        self._state = _digest([__version__, _source_code(), chosen, repr(kept), sorted(map(_stamp, set(sources)))])

    def load(self) -> Any:
        """The value, or None unless this version stored it completely, from the same files."""
        with suppress(OSError, ValueError, RecursionError, TypeError):
            with system.open_for_reading(self._path) as file:
                seal, value = json.loads(file.read())
            if seal == _digest([self._state, value]):
                with suppress(OSError):
                    os.utime(self._path)  # the least recently used are deleted first
                return value
            system.delete(self._path)
        return None

    def store(self, value: Any) -> None:
        with suppress(OSError, BusviewerError):
            self._path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            with Output(self._path, force=True) as output:
                output.write(json.dumps([_digest([self._state, value]), value], separators=(",", ":")).encode())
            _trim(self._path.parent)


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:32]


@cache
def _source_code() -> str:
    """A digest of busviewer's own files. In a clone, the methods can change while the version number does not."""
    code = [Path(sys.executable)] if IS_APPLICATION else Path(__file__).parents[1].rglob("*.py")
    return _digest(sorted(map(_stamp, code)))


def _stamp(path: Path) -> tuple[str, int, int, int]:
    """Copying tools can restore the time of modification, but not that of the last change."""
    try:
        status = path.stat()
    except OSError:
        return os.path.abspath(path), -1, 0, 0
    return os.path.abspath(path), status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _trim(folder: Path) -> None:
    with os.scandir(folder) as listing:
        entries = [(entry.stat().st_mtime_ns, entry.stat().st_size, entry.path) for entry in listing]
    kept = 0
    for _, size, path in sorted(entries, reverse=True):
        kept += size
        if kept > MOST_BYTES:
            system.delete(Path(path))
