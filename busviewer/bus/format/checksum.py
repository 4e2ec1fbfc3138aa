"""x.busz.sha256, in the form that `sha256sum -c` reads. BUSZ has no checksum of its own."""

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING

from busviewer.core.errors import BusviewerError, PathName
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job
from busviewer.files.input_file import InputFile
from busviewer.files.text_input import read_lines

if TYPE_CHECKING:
    import hashlib

MAX_CHECKSUM_BYTES = 1 << 20

_READ_BYTES = 1 << 20
_GNU_LINE = re.compile(r"\\?(?P<digest>[0-9a-fA-F]{64})(\s+\*?(?P<name>.*))?")
_BSD_LINE = re.compile(r"\\?SHA2?-?256 ?\((?P<name>.*)\) ?= (?P<digest>[0-9a-fA-F]{64})")


def checksum_path_for(path: PathName) -> Path:
    return Path(f"{os.fspath(path)}.sha256")


def checksum_line(digest: str, name: str) -> bytes:
    escaped = _escape(name)
    return os.fsencode(("" if escaped == name else "\\") + f"{digest}  {escaped}\n")


def _escape(name: str) -> str:
    return name.replace("\\", "\\\\").replace("\n", "\\n").replace("\r", "\\r")


def read_checksum(checksum_path: PathName, name: str) -> str:
    """The digest listed for `name`. A lone digest counts whatever its name, as files get renamed."""
    digest, entries = "", 0
    for number, line in read_lines(checksum_path, max_size=MAX_CHECKSUM_BYTES):
        if line.startswith("#"):
            continue
        entry = _GNU_LINE.fullmatch(line) or _BSD_LINE.fullmatch(line)
        if not entry:
            message = "This is not a line of sha256sum's output."
            raise BusviewerError(message, code="bad-checksum-file", where=f"line {number}", path=checksum_path)
        digest, entries = entry["digest"].lower(), entries + 1
        if (entry["name"] or "").rpartition("/")[2] == _escape(name):
            return digest
    if entries != 1:
        raise BusviewerError(f"It holds no checksum for {name}.", code="bad-checksum-file", path=checksum_path)
    return digest


def new_digest() -> "hashlib._Hash":
    import hashlib  # loading OpenSSL takes longer than most jobs on small files

    return hashlib.sha256()


def file_digest(file: InputFile, job: Job, stage: str) -> str:
    digest = new_digest()
    job.begin(stage, file.size)
    for offset in range(0, file.size, _READ_BYTES):
        data = file.read(offset, _READ_BYTES)
        digest.update(data)
        job.advance(len(data))
    file.confirm_unchanged()
    return digest.hexdigest()


def check_checksum(file: InputFile, job: Job) -> Finding | None:
    """A note or an error, or None when no checksum lies beside the file."""
    path = checksum_path_for(file.path)
    if not os.path.isfile(path):
        return None
    try:
        expected = read_checksum(path, file.path.name)
    except BusviewerError as error:
        message = f"The checksum in {path.name} cannot be used; restore or delete that file. {error.message}"
        return Finding(Severity.ERROR, "bad-checksum-file", message, error.where and f"{path.name}, {error.where}")
    if file_digest(file, job, "Checking the checksum") == expected:
        return Finding(Severity.NOTE, "checksum-matches", f"Every byte matches the SHA-256 checksum in {path.name}.")
    message = f"The file does not match the checksum in {path.name}, so it was damaged or replaced; copy it again."
    return Finding(Severity.ERROR, "checksum-mismatch", message)
