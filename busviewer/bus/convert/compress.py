"""BUS to BUSZ, in blocks of the default size unless the options give another."""

from collections.abc import Iterator
from dataclasses import replace

from busviewer.bus.convert.copy_records import copy_records, salvage_records
from busviewer.bus.convert.encoding import require_block_within_limit
from busviewer.bus.convert.options import WriteOptions
from busviewer.bus.convert.record_writer import RecordWriter, Written
from busviewer.bus.convert.source_removal import Outcome, ReasonToKeep, conclude, digest_as_bus, require_removable
from busviewer.bus.format.header import Blocking
from busviewer.bus.format.open_records import open_stream
from busviewer.bus.format.records import RecordSource, RecordStream
from busviewer.codecs.busz import Buffer, busz_codec
from busviewer.core.errors import FormatError, PathName, UsageError
from busviewer.core.findings import Advice, Finding, Severity
from busviewer.core.job import Job

_STAGE = "Compressing"
_DEFAULTS = Blocking()
_LARGE_JOB_RECORDS = 4_000_000
_SAMPLES = 5
_SAMPLE_RECORDS = 10_000


def compress_file(
    source: PathName, target: PathName, options: WriteOptions, job: Job, veto: ReasonToKeep | None = None
) -> Outcome:
    """Compress BUS to BUSZ.

    Either path may be "-" or a pipe. After a failure there is no output, and the source is unchanged.
    """
    if options.remove_source:
        require_removable(source, target)
    if options.sort and options.salvage:
        raise UsageError("Salvage the file first, and then sort it.")
    blocking = options.blocking or _DEFAULTS
    options = replace(options, blocking=blocking, verify=options.verify or options.remove_source)
    already = len(job.findings)
    with open_stream(source, job) as stream:
        if stream.compressed:
            advice = Advice(
                "Use busviewer decompress to convert it back to BUS.", "Add it again to convert it back to BUS."
            )
            raise FormatError("This is already a BUSZ file.", code="wrong-kind", path=stream.name, advice=advice)
        if not options.salvage:
            stream.require_intact()
        if not options.sort:
            require_block_within_limit(min(blocking.block_size, stream.known_count or 0))
        writer = RecordWriter(target, options, [source], source, _least_size(stream, options))
        # A sorted output cannot show later which file it was made from.
        digest = digest_as_bus(stream, job) if options.sort and options.remove_source else None
        if options.sort:
            written = _write_sorted(stream, writer, options, job)
        elif options.salvage:
            written = salvage_records(stream, writer, job, _STAGE, options.threads)
        else:
            written = copy_records(stream, writer, options, job, _STAGE)
    if (record := written.first_unsorted) is not None:
        message, where = "The records are not sorted.", f"record {record:,}"
        advice = Advice(
            "Nothing is lost, but --sort would make the file smaller.",
            "Nothing is lost, but sorting would make the file smaller.",
        )
        job.report(Finding(Severity.WARNING, "not-sorted", message, where, advice=advice, record=record))
    findings = job.findings[already:]
    return conclude(
        stream, target, written, job, findings, remove_source=options.remove_source, veto=veto, source_digest=digest
    )


def _write_sorted(stream: RecordStream, writer: RecordWriter, options: WriteOptions, job: Job) -> Written:
    from busviewer.bus.convert.sort import sorted_records

    with sorted_records([stream], threads=options.threads, writer=writer, job=job) as result:

        def chunks() -> Iterator[Buffer]:
            yield from result.chunks
            stream.confirm_unchanged()

        return writer.write_chunks(result.header, chunks(), job, result.input_reads)


def _least_size(stream: RecordStream, options: WriteOptions) -> int:
    """A low guess at the output's size, from a few samples, so that no job that would fit is refused."""
    if not isinstance(stream, RecordSource) or stream.count < _LARGE_JOB_RECORDS or options.sort:
        return 0
    starts = (stream.count * (2 * number + 1) // (2 * _SAMPLES) for number in range(_SAMPLES))
    samples = (stream.read(start, start + _SAMPLE_RECORDS) for start in starts)
    size = sum(len(busz_codec().encode_block(records, _DEFAULTS.pfd_size)[0]) for records in samples)
    return int(0.8 * stream.count * size / (_SAMPLES * _SAMPLE_RECORDS))
