"""Converting one entry of a batch."""

import filecmp
import os
import threading
from contextlib import suppress
from pathlib import Path

from busviewer.batch.planning import Conversion, copy_file, side_file_copies
from busviewer.batch.work_list import Action, BatchOptions, Entry, Result, State
from busviewer.bus.convert.compress import CompressOptions, compress_file
from busviewer.bus.convert.decompress import DecompressOptions, decompress_file
from busviewer.bus.format.open_records import open_records
from busviewer.bus.format.record_check import check_records
from busviewer.core.errors import BusviewerError, Cancelled
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job
from busviewer.files.output import OutputExists, make_folder

_COMPARED_RECORDS = 1000

# Two files of one run share their side files.
_copying = threading.Lock()


def convert_entry(entry: Entry, target: Path, options: BatchOptions, threads: int, job: Job) -> Result:
    """Raises `BusviewerError` or `Cancelled`, and then there is no output and the source is as it was."""
    if options.if_exists != "replace" and os.path.exists(target):
        result = _skipped(entry, target)
    else:
        make_folder(target.parent)
        convert = _convert_track if entry.is_track else _convert_records
        try:
            result = convert(entry, target, options, threads, job)
        except OutputExists as error:
            raise BusviewerError(f"{error.path} is in the way; remove it, or choose to replace outputs.") from error
    if options.copy_side_files and not entry.is_track and not (result.state is State.SKIPPED and result.findings):
        _copy_side_files(Conversion(entry.source, target, entry.action is Action.COMPRESS), result, job)
    return result


def _skipped(entry: Entry, target: Path) -> Result:
    """People take "skipped" for "done earlier" and delete the original, so say when it plainly was not."""
    result = Result(State.SKIPPED, "the output exists, and was not verified now")
    if not entry.is_track and not _start_alike(entry.source, target):
        result.reason = "the output exists, but does not hold the same records"
        message = f"{target} is damaged, was sorted, or comes from another file. Do not delete the original."
        result.findings.append(Finding(Severity.WARNING, "existing-output-differs", message))
    return result


def _start_alike(source: Path, target: Path) -> bool:
    with suppress(BusviewerError), open_records(source) as one, open_records(target) as other:
        one.require_intact()
        other.require_intact()
        same_start = bytes(one.read(0, _COMPARED_RECORDS)) == bytes(other.read(0, _COMPARED_RECORDS))
        return (one.header, one.count) == (other.header, other.count) and same_start
    return False


def _convert_records(entry: Entry, target: Path, options: BatchOptions, threads: int, job: Job) -> Result:
    force, remove, sort = options.if_exists == "replace", options.remove_source, False
    if entry.action is Action.COMPRESS:
        sort = options.sort and (entry.unsorted or not _is_sorted(entry.source, threads, job))
        compressing = CompressOptions(
            block_size=options.block_size,
            index=options.index,
            sort=sort,
            verify=options.verify,
            checksum=options.checksum,
            remove_source=remove,
            force=force,
            threads=threads,
        )
        outcome = compress_file(entry.source, target, compressing, job)
    else:
        decompressing = DecompressOptions(verify=options.verify, remove_source=remove, force=force, threads=threads)
        outcome = decompress_file(entry.source, target, decompressing, job)
    return Result(
        State.DONE,
        bytes_in=outcome.bytes_in,
        bytes_out=outcome.bytes_out,
        written=list(outcome.files),
        verified=outcome.verified,
        sorted=sort,
        removed=outcome.removed,
        findings=list(outcome.findings),
    )


def _is_sorted(path: Path, threads: int, job: Job) -> bool:
    with open_records(path, job) as source:
        return check_records(source, job, threads).is_sorted


def _convert_track(entry: Entry, target: Path, options: BatchOptions, threads: int, job: Job) -> Result:
    from busviewer.tracks.convert.conversion import TrackOptions, convert_track
    from busviewer.tracks.format.recognition import track_format

    source_format = track_format(entry.source)
    converting = TrackOptions(
        scale=None if source_format == "bbm" else options.scale,
        chrom_sizes=options.chrom_sizes if source_format == "bedgraph" else None,
        force=options.if_exists == "replace",
        verify=options.verify,
        threads=threads,
    )
    track = convert_track(entry.source, target, converting, job)
    findings = list(job.findings)
    if options.remove_source:
        message = "The original was not deleted: a converted track does not keep everything that its original holds."
        findings.append(Finding(Severity.NOTE, "source-kept", message))
    return Result(State.DONE, "", track.source_size, track.size, [target], track.verified, findings=findings)


def _copy_side_files(conversion: Conversion, result: Result, job: Job) -> None:
    """The conversion stands whatever happens here. A file that is there already is never replaced."""
    with _copying:
        for source, copy in side_file_copies([conversion]):
            try:
                if not os.path.lexists(copy):
                    copy_file(source, copy, False, job)
                    result.written.append(copy)
                elif not filecmp.cmp(source, copy):
                    raise BusviewerError("A different file of that name is there.")
            except (BusviewerError, Cancelled, OSError) as error:
                message = f"{source} was not copied to {copy.parent}, so keep it. {error}".strip()
                result.findings.append(Finding(Severity.WARNING, "side-file-not-copied", message))
