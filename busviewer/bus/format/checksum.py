"""x.busz.sha256, or an archive's SHA256SUMS, in the form that `sha256sum -c` reads. BUSZ has no checksum itself."""

import os
import re
import threading
from pathlib import Path
from typing import TYPE_CHECKING

from busviewer.core.errors import BusviewerError, PathName
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job
from busviewer.files.input_file import InputFile
from busviewer.files.sealed import SUMS, is_archive, read_sums
from busviewer.files.system import real_path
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
    line = f"{digest}  {escaped}\n"
    if escaped != name:
        line = "\\" + line  # sha256sum's mark for an escaped name
    return os.fsencode(line)


def _escape(name: str) -> str:
    return name.replace("\\", "\\\\").replace("\n", "\\n").replace("\r", "\\r")


def read_checksum(checksum_path: PathName, name: str) -> str:
    """The digest listed for `name`. If the file lists only one, its name is ignored, because files get renamed."""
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


class ChecksumCheck:
    """Compares a file with its checksum, hashing each part while a pass over the records reads it.

    The drive is therefore read only once. Any thread may call, and no byte is hashed twice. An error is added to
    `findings` as soon as it is known.
    """

    def __init__(self, file: InputFile, findings: list[Finding]) -> None:
        self._file, self._findings = file, findings
        self._absolute_path = file.path.absolute()
        self._path = checksum_path_for(self._absolute_path)
        self._lock = threading.RLock()
        self._looked = False
        self._digest: hashlib._Hash | None = None  # None unless there is hashing to do
        self._expected, self._position = "", 0
        self._verdict: Finding | None = None

    def expect(self, digest: str) -> None:
        """Compare with this, for a file whose checksum is yet to be saved. Call it before any pass."""
        self._looked, self._expected, self._digest = True, digest, new_digest()

    def look(self) -> bool:
        """Read the checksum, and say whether there is one."""
        with self._lock:
            if not self._looked:
                try:
                    self._expected = self._find_digest()
                    self._digest = new_digest() if self._expected else None
                except BusviewerError as error:
                    name = self._path.name
                    message = f"The checksum in {name} cannot be used. {error.message}"
                    where = f"{name}, {error.where}" if error.where else ""
                    advice = "Restore or delete that file."
                    if name == SUMS:
                        advice = "Use another copy of the archive, or restore this one."
                    self._conclude(Finding(Severity.ERROR, "bad-checksum-file", message, where, advice=advice))
            self._looked = True
            return bool(self._digest or self._verdict)

    def _find_digest(self) -> str:
        resolved = real_path(self._absolute_path)
        if is_archive(resolved.parent):
            self._path = resolved.with_name(SUMS)
            return read_sums(resolved.parent).get(resolved.name, "")
        return read_checksum(self._path, self._file.path.name) if os.path.isfile(self._path) else ""

    def follow(self, offset: int, job: Job | None = None) -> None:
        """Hash the bytes up to `offset`."""
        self.look()
        while self._digest and self._position < min(offset, self._file.size):
            with self._lock:
                if not self._digest:
                    return
                data = self._file.read(self._position, min(_READ_BYTES, offset - self._position))
                self._digest.update(data)
                self._position += len(data)
            if job:
                job.advance(len(data))

    def verdict(self, job: Job | None = None) -> Finding | None:
        """Hash the rest of the file, and return a note or an error. None if the file has no checksum."""
        if job and self.look() and self._digest:
            job.begin("Checking the checksum", self._file.size - self._position)
        self.follow(self._file.size, job)
        with self._lock:
            if self._digest:
                self._file.confirm_unchanged()
                self._conclude(self._compare(self._digest.hexdigest()))
            return self._verdict

    def _compare(self, found: str) -> Finding:
        name = self._path.name
        if found == self._expected:
            return Finding(Severity.NOTE, "checksum-matches", f"Every byte matches the SHA-256 checksum in {name}.")
        message = f"The file does not match the checksum in {name}, so it was damaged or replaced."
        advice = "Copy it again or, if it was changed on purpose, delete the checksum."
        if name == SUMS:
            advice = "Use another copy of the archive."
        return Finding(Severity.ERROR, "checksum-mismatch", message, advice=advice)

    def _conclude(self, verdict: Finding) -> None:
        self._digest, self._verdict = None, verdict
        if verdict.severity is Severity.ERROR:
            self._findings.append(verdict)
