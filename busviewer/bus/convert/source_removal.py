"""The result of compressing or decompressing one file, and the last step of both: deleting the source."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from busviewer.bus.convert import companions
from busviewer.bus.convert.record_writer import Written
from busviewer.bus.format.checksum import new_digest
from busviewer.bus.format.header import pack_header
from busviewer.bus.format.open_records import open_records
from busviewer.bus.format.records import RecordSource, RecordStream
from busviewer.core.errors import BusviewerError, FileChanged, PathName, UsageError
from busviewer.core.findings import Finding, Severity, has_errors
from busviewer.core.job import Job
from busviewer.files.input_file import Stamp, is_pipe
from busviewer.files.names import stamp_of
from busviewer.files.output import Output
from busviewer.files.sealed import enclosing_archive
from busviewer.files.system import same_file

ReasonToKeep = Callable[[], str | None]  # asked last of all; gives a reason to keep the source


@dataclass(frozen=True)
class Outcome:
    """`files` are all that were written. An error among the `findings` means that a salvage left records out."""

    bytes_in: int
    bytes_out: int
    records: int
    files: list[Path]
    verified: bool
    removed: bool
    findings: list[Finding]


def require_removable(source: PathName, target: PathName) -> None:
    if is_pipe(source) or Output(target).is_stream:
        raise UsageError("--remove-source needs both the input and the output to be files, not pipes.")


def conclude(
    stream: RecordStream,
    target: PathName,
    written: Written,
    job: Job,
    findings: list[Finding],
    *,
    remove_source: bool,
    veto: ReasonToKeep | None,
    source_digest: str | None = None,
) -> Outcome:
    """Delete the source if that was asked for and is safe, and return the `Outcome`.

    `source_digest`, from `digest_as_bus`, is needed if the output has the records in another order.
    """
    removed = False
    if remove_source and isinstance(stream, RecordSource):
        already = len(job.findings)
        reason = _reason_to_keep(stream, Path(target), written, findings)
        if not reason and not _is_still_the_source(stream, Path(target), source_digest, job):
            reason = "it changed after it was read"
        if not reason and veto:
            reason = veto()
        if reason:
            job.report(Finding(Severity.WARNING, "source-kept", f"The source was not deleted, because {reason}."))
        else:
            removed = _remove(stream, written, job)
        findings = findings + job.findings[already:]
    return Outcome(
        bytes_in=stream.size,
        bytes_out=written.size,
        records=written.count,
        files=written.files,
        verified=written.verified is not None,
        removed=removed,
        findings=findings,
    )


def _reason_to_keep(source: RecordSource, target: Path, written: Written, findings: list[Finding]) -> str | None:
    if written.verified is None:
        return "the output was not verified"
    if has_errors(findings):
        return "it is damaged, and the output does not hold all of it"
    if any(finding.code == "index-mismatch" for finding in findings):
        return "it differs from its index, so it may be damaged"
    if written.first_padded is not None:
        return "its pad fields are not stored in the output"
    if source.path.is_symlink():
        return "it is a link, and deleting that would free no space"
    if enclosing_archive(source.path):
        return "it is part of an archive, and an archive is never changed"
    try:
        source.confirm_unchanged()
    except FileChanged:
        return "it changed after it was read"
    try:
        now = os.stat(target)
    except OSError:
        return "the output no longer exists"
    if not _is_verified_file(Stamp.of(now), written.verified) or same_file(target, source.path):
        return "the output was changed after it was verified"
    return None


def _is_still_the_source(source: RecordSource, target: Path, digest: str | None, job: Job) -> bool:
    """Whether the source is still the file that was converted.

    If its stamp leaves a doubt, the digests are compared.
    """
    if source.file.stamp.is_certainly(stamp_of(source.path)):
        return True
    try:
        if digest is None:
            with open_records(target, job) as output:
                digest = digest_as_bus(output, job)
        with open_records(source.path, job) as now:
            return digest_as_bus(now, job) == digest
    except BusviewerError:
        return False


def digest_as_bus(source: RecordStream, job: Job) -> str:
    """The SHA-256 of a BUS file, or of the one that a BUSZ file decompresses to."""
    digest = new_digest()
    digest.update(pack_header(source.header))
    for records in source.map_records(lambda records: records, job, "Hashing", 1):
        digest.update(records)
    return digest.hexdigest()


def _is_verified_file(now: Stamp, verified: Stamp) -> bool:
    """Compare only device and size: the time has been set since, and some drives change the inode on renaming."""
    return (now.device, now.size) == (verified.device, verified.size)


def _remove(source: RecordSource, written: Written, job: Job) -> bool:
    job.check()
    if not companions.remove(source.path, "has been converted and verified", job):
        return False
    if source.compressed:
        for path in companions.companions_of(source.path):
            if not any(same_file(path, file) for file in written.files):
                companions.remove(path, "is of no use without its BUSZ file", job)
    return True
