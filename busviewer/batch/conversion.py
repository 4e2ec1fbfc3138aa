"""Runs one step of a batch."""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path

from busviewer.batch.comparison import Comparisons, RecordMatch
from busviewer.batch.destination import Destination
from busviewer.batch.options import BatchOptions
from busviewer.batch.planning import Step
from busviewer.batch.set_aside import files_to_set_aside
from busviewer.batch.work_list import Action, Result, State
from busviewer.bus.convert.options import Replace, WriteOptions
from busviewer.bus.convert.same_run_check import differing_side_files
from busviewer.bus.convert.side_files import is_link
from busviewer.bus.convert.source_removal import ReasonToKeep
from busviewer.bus.format.open_records import open_records
from busviewer.bus.format.record_check import check_records
from busviewer.bus.run.contents import Contents
from busviewer.core.errors import BusviewerError, PathName, reading
from busviewer.core.findings import Advice, Finding, Severity
from busviewer.core.job import Job
from busviewer.files.input_file import STANDARD_STREAM, is_pipe
from busviewer.files.names import path_key, stamp_of
from busviewer.files.output import Output, make_folder
from busviewer.files.sealed import refuse_inside_archive
from busviewer.files.system import real_path

_claim_lock = threading.Lock()
_being_replaced: set[object] = set()


def convert(step: Step, options: BatchOptions, threads: int, job: Job) -> Result:
    """Convert the file of one step.

    Raises `BusviewerError` or `Cancelled`. In both cases no output is left and the source is unchanged.

    Args:
        step: The file and its output, from `planning.plan`.
        options: The options of the batch.
        threads: How many threads this file may use.
        job: Receives progress and findings, and can cancel the conversion.
    """
    for finding in step.findings:
        job.report(finding)
    with reading(step.entry.source):
        os.stat(step.entry.source)  # fail now, so that no folder is created for a mistyped name
    with _claim_target(step), ExitStack() as stack:
        copied = stack.enter_context(step.destination.receiving(job)) if step.destination else []
        if step.existing and options.if_exists == "skip":
            result = _skipped(step, job)
        elif step.destination:
            result = _convert_run_file(step, step.destination, options, threads, job)
        else:
            make_folder(step.target.parent)
            if step.entry.is_track:
                result = _convert_track(step, options, threads, job)
            else:
                result = _count(step, options, threads, job)
    extra = sum(stamp.size for path in (*result.written[1:], *copied) if (stamp := stamp_of(path)))
    return replace(result, copied=copied, extra_bytes=extra, findings=list(job.findings))


def convert_to_named_output(
    source: PathName, target: PathName, action: Action, options: BatchOptions, job: Job
) -> Result:
    """Convert one record file or pipe to an output that the user named. Side files are not copied.

    Args:
        source: The BUS or BUSZ file, or a pipe.
        target: The output file or stream.
        action: `Action.COMPRESS` or `Action.DECOMPRESS`.
        options: How to write, and what to do if the output exists.
        job: Receives progress and findings, and can cancel the conversion.
    """
    if not Output(target).is_stream:
        refuse_inside_archive(target)
    both_are_files = not is_pipe(source) and not Output(target).is_stream
    if both_are_files and (pair := differing_side_files([source, target], job)):
        message = (
            f"The output would be in the same folder as another run’s {pair[1].name}: {pair[0]} differs from {pair[1]}."
        )
        advice = "Give a folder with -o, so that each run is written to its own subfolder."
        raise BusviewerError(message, code="other-run", path=target, advice=advice)
    comparisons = Comparisons()
    set_aside = None
    if options.replaces and not Output(target).is_stream and os.path.isfile(target):
        if not options.writing.remove_source:
            Output(target, inputs=[source], force=True).check()  # refuse a target that is an input before moving it
            targets, salvage = {Path(source): Path(target)}, options.writing.salvage
            set_aside = files_to_set_aside(targets, {path_key(source)}, comparisons, job, salvage=salvage)
        if both_are_files and not set_aside:
            _require_nothing_lost(Path(source), Path(target), options.writing, comparisons, job)
    replacing = Replace.ALL if options.replaces else Replace.NOTHING
    writing = replace(options.writing, force=replacing, threads=options.workers)
    reason_to_keep = partial(_link_back_reason, Path(source), Path(target), Path(target).parent)
    with set_aside.while_writing(job) if set_aside else nullcontext():
        result = _convert_records(source, target, action, writing, job, reason_to_keep)
    if result.removed and real_path(Path(source).parent) != real_path(Path(target).parent):
        ours, theirs = (Contents.of(Path(path).parent).side_files for path in (source, target))
        left = [path for name, path in ours.items() if not _has_real_copy(path, theirs.get(name), comparisons, job)]
        if left:
            names = ", ".join(sorted(path.name for path in left))
            message = f"These side files were left behind in {left[0].parent.absolute()}: {names}."
            advice = "Keep them with the records. The records cannot be interpreted without their own matrix.ec."
            job.report(Finding(Severity.WARNING, "side-files-left", message, advice=advice))
    return replace(result, findings=list(job.findings))


def _has_real_copy(path: Path, copy: Path | None, comparisons: Comparisons, job: Job) -> bool:
    return copy is not None and not is_link(copy, path) and comparisons.same_content(path, copy, job)


def _link_back_reason(source: Path, target: Path, output_folder: Path) -> str | None:
    """A reason to keep the source if a link puts the output in its folder: deleting that would delete the output."""
    source_folder = real_path(source.parent)
    apparent_path = real_path(output_folder) / target.relative_to(output_folder)
    if real_path(target).is_relative_to(source_folder) and not apparent_path.is_relative_to(source_folder):
        return "a link leads the output back into the source’s folder"
    return None


@contextmanager
def _claim_target(step: Step) -> Iterator[None]:
    """Reserve the step's target, so that only one job replaces it, and only if it is the file seen when planning.

    This protects a file that another job has just written under a different spelling of the same name.
    """
    folder = stamp_of(step.target.parent)
    key: object
    if not step.existing:
        key = object()
    elif folder:
        key = (folder[:2], step.existing)
    else:
        key = (None, step.existing)
    with _claim_lock:
        if key in _being_replaced or (step.existing and not step.existing.matches(stamp_of(step.target))):
            raise _changed_meanwhile(step.target)
        _being_replaced.add(key)
    try:
        yield
    finally:
        _being_replaced.discard(key)


def _changed_meanwhile(target: Path) -> BusviewerError:
    message = f"{target} has changed since the batch was planned, perhaps under another spelling of its name."
    return BusviewerError(message, code="output-changed", advice=Advice("Run the command again.", "Retry."))


def _skipped(step: Step, job: Job) -> Result:
    """The result of a skipped step. Warns if the output differs, as users may delete the original after a skip."""
    source = step.entry.source
    if step.entry.holds_records and step.comparisons.records(source, step.target, job) is not RecordMatch.SAME:
        message = f"{step.target} is damaged, was sorted, or comes from another file."
        job.report(Finding(Severity.WARNING, "existing-output-differs", message, advice="Do not delete the original."))
        return Result(State.SKIPPED, "the output exists, but does not hold the same records")
    return Result(State.SKIPPED, "the output exists, and was not verified now")


def _convert_run_file(step: Step, destination: Destination, options: BatchOptions, threads: int, job: Job) -> Result:
    entry, target = step.entry, step.target

    def reason_to_keep() -> str | None:
        if entry.is_outside:
            return "it was found through a link, and is outside the folder that was given"
        reason = _link_back_reason(entry.source, target, options.folder or target.parent)
        return reason or destination.reason_to_keep(job)

    if not step.existing and os.path.exists(target):
        raise _changed_meanwhile(target)
    if not options.replaces:
        replacing = Replace.NOTHING
    elif step.existing:
        replacing = Replace.ALL
    else:
        replacing = Replace.COMPANIONS
    if replacing is Replace.ALL:
        _require_nothing_lost(entry.source, target, options.writing, step.comparisons, job)
    writing = replace(options.writing, force=replacing, threads=threads)
    if options.sort and entry.action is Action.COMPRESS:
        writing = replace(writing, sort=entry.unsorted or not _is_sorted(entry.source, threads, job))
    # A file named "-" must not be taken for standard input.
    source = os.path.join(os.curdir, entry.source) if str(entry.source) == STANDARD_STREAM else entry.source
    return _convert_records(source, target, entry.action, writing, job, reason_to_keep)


def _require_nothing_lost(
    source: Path, target: Path, options: WriteOptions, comparisons: Comparisons, job: Job
) -> None:
    """Refuse to overwrite different records. Unless originals are being deleted, known ones were already set aside."""
    if comparisons.records(source, target, job, whole=True) is RecordMatch.OTHER:
        with open_records(source) as records:  # if the source is damaged, report that instead
            if not options.salvage:
                records.require_intact()
        if not options.remove_source:
            raise _changed_meanwhile(target)
        message = (
            f"{target} holds other records or is damaged. It may be their only copy, "
            "so it is not replaced when deleting originals."
        )
        advice = Advice(
            "Choose another output, or leave out --remove-source.",
            "Choose an output folder, rename the new file, or keep the originals.",
        )
        raise BusviewerError(message, code="other-run", advice=advice)


def _convert_records(
    source: PathName, target: PathName, action: Action, options: WriteOptions, job: Job, reason_to_keep: ReasonToKeep
) -> Result:
    if action is Action.COMPRESS:
        from busviewer.bus.convert.compress import compress_file

        outcome = compress_file(source, target, options, job, reason_to_keep)
    else:
        from busviewer.bus.convert.decompress import decompress_file

        outcome = decompress_file(source, target, options, job, reason_to_keep)
    was_sorted = options.sort and action is Action.COMPRESS
    return Result(
        State.DONE,
        bytes_in=outcome.bytes_in,
        bytes_out=outcome.bytes_out,
        written=outcome.files,
        verified=outcome.verified,
        sorted=was_sorted,
        removed=outcome.removed,
    )


def _is_sorted(path: Path, threads: int, job: Job) -> bool:
    with open_records(path, job) as source:
        return check_records(source, job, threads).is_sorted


def _convert_track(step: Step, options: BatchOptions, threads: int, job: Job) -> Result:
    from busviewer.tracks.convert.conversion import TrackOptions, convert_track
    from busviewer.tracks.format.recognition import track_format

    source_format = track_format(step.entry.source)
    converting = TrackOptions(
        scale=None if source_format == "bbm" else options.scale,
        chrom_sizes=None if source_format in ("bbm", "bigwig") else options.chrom_sizes,
        force=options.replaces and bool(step.existing),
        verify=options.writing.verify,
        threads=threads,
    )
    track = convert_track(step.entry.source, step.target, converting, job)
    if options.writing.remove_source:
        message = "The original was not deleted: a converted track does not keep all the information in the original."
        job.report(Finding(Severity.NOTE, "source-kept", message))
    return Result(State.DONE, "", track.source_size, track.size, [step.target], track.verified)


def _count(step: Step, options: BatchOptions, threads: int, job: Job) -> Result:
    from busviewer.bus.counts.export import export_counts
    from busviewer.bus.counts.recipe import Choices

    force = options.replaces and bool(step.existing)
    done = export_counts(
        step.entry.source, step.target, Choices(cells=options.only_cells), job, force=force, threads=threads
    )
    return Result(State.DONE, done.summary, step.entry.size, done.size, list(done.files), remarks=list(done.choices))
