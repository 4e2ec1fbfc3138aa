"""Whether an archive is as it was written. This needs no numpy."""

import os
from pathlib import Path

from busviewer.bus.side_files.manifest import read_manifest
from busviewer.core.errors import BusviewerError
from busviewer.core.findings import Finding, Severity, with_file_name
from busviewer.core.job import Job
from busviewer.files import system
from busviewer.files.sealed import MANIFEST, SUMS, changed_in_archive, missing_from_archive, read_sums, sha256_of


def check_archive(folder: Path, job: Job) -> list[Finding]:
    """Compare an archive's files with its checksums, bypassing the cache if possible. Each finding names its file."""
    findings: list[Finding] = []
    try:
        sums = read_sums(folder)
    except BusviewerError as error:
        return with_file_name([error.finding()], SUMS)
    names = [MANIFEST, *(name for name in sums if os.path.basename(name) == name)]
    try:
        names += read_manifest(folder).stored_names
    except BusviewerError as error:
        if error.code != "checksum-mismatch":  # which is found again below
            findings += with_file_name([error.finding()], MANIFEST)
    for name in dict.fromkeys(names):
        if finding := _check_file(folder / name, sums.get(name), job):
            findings += with_file_name([finding], name)
    if added := sorted(set(_listing(folder)) - {SUMS, *names}):
        message = f"These files were added after the archive was written, and are not part of it: {', '.join(added)}."
        findings.append(Finding(Severity.NOTE, "added-to-archive", message))
    return findings


def _check_file(path: Path, digest: str | None, job: Job) -> Finding | None:
    if not os.path.isfile(path):
        return missing_from_archive(path).finding()
    if digest is None:
        return Finding(Severity.ERROR, "bad-checksum-file", f"{SUMS} has no line for this file.")
    try:
        system.drop_cache(path)
        job.begin(f"Checking {path.name}", os.path.getsize(path))
        return None if sha256_of(path, job)[0] == digest else changed_in_archive(path).finding()
    except BusviewerError as error:
        return error.finding()


def _listing(folder: Path) -> list[str]:
    try:
        return os.listdir(folder)
    except OSError:
        return []
