"""Protecting archives: nothing in an archive's folder is written or deleted, and files read from it are checked."""

import os
import re
from codecs import BOM_UTF8
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from io import BufferedReader
from pathlib import Path

from busviewer.core.errors import BusviewerError, FormatError, PathName, reading
from busviewer.core.job import Job
from busviewer.files.input_file import InputFile, Stamp
from busviewer.files.system import open_for_reading, real_path

MANIFEST = "archive.json"
SUMS = "SHA256SUMS"
FORMAT = "busviewer archive"  # the manifest's first value
DAMAGE_TO_ARCHIVE = ("checksum-mismatch", "archive-file-missing", "bad-checksum-file", "bad-manifest", "newer-archive")

_PIECE = 1 << 20
_MOST_SUMS_BYTES = 16 << 20
_LINE = re.compile(rb"(\\?)([0-9a-f]{64}) [ *](.+)")

_unchecked: list[Path] = []


def is_archive(folder: Path) -> bool:
    """Whether `folder` is a busviewer archive.

    Other programs also write an archive.json, so a second sign is needed. Any one is enough, because each can be lost.
    """
    if not os.path.lexists(folder / MANIFEST):
        return os.path.lexists(folder / SUMS) and _has_lost_manifest(folder)
    with suppress(OSError):
        if any(name == SUMS or name.endswith(".busz") for name in os.listdir(folder)):
            return True
    with suppress(BusviewerError), InputFile(folder / MANIFEST) as file:
        return FORMAT.encode() in file.read(0, 100)
    return False


def _has_lost_manifest(folder: Path) -> bool:
    try:
        return any(name.endswith(".busz") for name in os.listdir(folder)) and MANIFEST in read_sums(folder)
    except (OSError, BusviewerError):
        return False


def enclosing_archive(path: PathName) -> Path | None:
    """The archive that `path` is, or is inside, after links are followed."""
    resolved = real_path(path)
    return next(filter(is_archive, (resolved, *resolved.parents)), None)


def refuse_inside_archive(path: PathName) -> None:
    """Raise if `path` is inside an archive, or is a link that leads into one. Call this before writing it."""
    if archive := enclosing_archive(path) or enclosing_archive(Path(os.path.abspath(path)).parent):
        message = f"{archive} is an archive, and an archive is never changed."
        raise BusviewerError(message, code="inside-archive", path=path, advice="Choose another folder.")


def sha256_of(path: Path, job: Job) -> tuple[str, Stamp]:
    """The file's SHA-256 digest, and its stamp when it was read. `job` advances by the bytes read."""
    import hashlib  # loading OpenSSL takes longer than most jobs on small files

    digest = hashlib.sha256()
    with InputFile(path) as file:
        for offset in range(0, file.size, _PIECE):
            digest.update(piece := file.read(offset, _PIECE))
            job.advance(len(piece))
        file.confirm_unchanged()
        return digest.hexdigest(), file.stamp


def read_sums(folder: Path) -> dict[str, str]:
    """The digest of each file of an archive, by name."""
    path = folder / SUMS
    sums: dict[str, str] = {}
    if _unchecked and real_path(folder) in _unchecked:
        return {}
    if not os.path.isfile(path):
        raise missing_from_archive(path)
    with reading(path), BufferedReader(open_for_reading(path)) as file:
        lines = file.read(_MOST_SUMS_BYTES).removeprefix(BOM_UTF8).splitlines()
    for number, line in enumerate(lines, 1):
        if not line.strip():
            continue
        if not (found := _LINE.fullmatch(line)):
            message = "This is not a line of sha256sum’s output."
            raise FormatError(message, code="bad-checksum-file", where=f"line {number}", path=path)
        name = re.sub(rb"\\(.)", _unescaped, found[3]) if found[1] else found[3]
        sums[os.fsdecode(name)] = found[2].decode()
    return sums


@contextmanager
def without_sums(folder: Path) -> Iterator[None]:
    """Ignore the archive's SHA256SUMS, to restore an archive that has lost it.

    The manifest's digests are used instead.
    """
    resolved = real_path(folder)
    _unchecked.append(resolved)
    try:
        yield
    finally:
        _unchecked.remove(resolved)


def _unescaped(escape: re.Match[bytes]) -> bytes:
    return {b"n": b"\n", b"r": b"\r"}.get(escape[1], escape[1])


def listed_digest(path: PathName) -> str | None:
    """The digest that SHA256SUMS lists for a file, or None if the file is not part of an archive."""
    resolved = real_path(path)
    return read_sums(resolved.parent).get(resolved.name) if is_archive(resolved.parent) else None


def require_archive_checksum(path: PathName) -> None:
    """Raise if a small file in an archive does not match its checksum. Record files are checked as they are read."""
    if os.path.basename(path) == SUMS or not os.path.isfile(path):
        return
    digest = listed_digest(path)
    if digest and _remembered_digest(real_path(path), Stamp.of(os.stat(path))) != digest:
        raise changed_in_archive(path)


@lru_cache(maxsize=64)
def _remembered_digest(path: Path, stamp: Stamp) -> str:
    return sha256_of(path, Job())[0]


def changed_in_archive(path: PathName) -> FormatError:
    message = f"The file does not match its checksum in {SUMS}, so it was damaged or changed after it was archived."
    return FormatError(message, code="checksum-mismatch", path=path, advice="Use another copy of the archive.")


def missing_from_archive(path: PathName) -> FormatError:
    message = "This file of the archive is missing."
    return FormatError(message, code="archive-file-missing", path=path, advice="Use another copy of the archive.")
