"""One pass from a record stream to a writer: what compressing and decompressing have in common."""

from collections.abc import Iterator

from busviewer.bus.convert.encoding import Load
from busviewer.bus.convert.options import WriteOptions
from busviewer.bus.convert.record_writer import RecordWriter, Written
from busviewer.bus.convert.verify import SameAs
from busviewer.bus.format.joined import JOINED
from busviewer.bus.format.record_check import DamageLog, attempt
from busviewer.bus.format.records import SPAN_RECORDS, THREADED_SPAN_RECORDS, RecordSource, RecordStream, describe_span
from busviewer.codecs.backend import compiled_codec, expect_busz, useful_threads
from busviewer.codecs.busz import Buffer
from busviewer.core.errors import FormatError
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job
from busviewer.core.units import plural

_MAX_LISTED_SPANS = 100


def copy_records(stream: RecordStream, writer: RecordWriter, options: WriteOptions, job: Job, stage: str) -> Written:
    """Write all records of `stream`. Raises on any damage."""
    threads = useful_threads(options.threads)
    if not isinstance(stream, RecordSource):
        chunks = stream.map_records(lambda records: records, job, stage, threads if stream.compressed else 1)
        return writer.write_chunks(stream.header, chunks, job, threads=1 if stream.compressed else threads)
    stream.require_intact()
    most = THREADED_SPAN_RECORDS  # with one thread too, as a batch runs several such jobs side by side
    size = options.blocking.records_at_once(most) if options.blocking else most
    if stream.compressed and not options.blocking:
        expect_busz(stream.size)
        if compiled_codec():
            size = SPAN_RECORDS  # it gains nothing from long calls, and these are written while still in cache

    def loads() -> Iterator[Load]:
        yield from stream.map_pieces(lambda piece: piece.load, job, stage, 1, stream.joined_pieces(size))
        stream.require_intact()

    return writer.write(stream.header, loads(), job, SameAs(stream), threads)


def salvage_records(stream: RecordStream, writer: RecordWriter, job: Job, stage: str, threads: int) -> Written:
    """Write the records that can be read, and report the rest as errors."""
    damage = DamageLog()
    threads = threads if stream.compressed else 1  # reading ahead could pass the start of a joined file

    def intact_chunks() -> Iterator[Buffer]:
        for span, records in stream.map_pieces(attempt, job, stage, threads):
            if not isinstance(records, FormatError):
                yield records
            elif records.code != JOINED:
                damage.add(span, records)
            elif isinstance(stream, RecordSource) and span.start < stream.count:
                yield stream.read(span.start, stream.count)

    written = writer.write_chunks(stream.header, intact_chunks(), job)
    checksum = stream.checksum.verdict(job) if isinstance(stream, RecordSource) else None
    errors = [finding for finding in (*stream.findings, *damage.findings()) if finding.severity is Severity.ERROR]
    for finding in errors:
        job.report(finding)
    if any(finding is not checksum for finding in errors):
        job.report(Finding(Severity.ERROR, "salvaged", _describe_salvage(written.count, damage.spans, errors)))
    return written


def _describe_salvage(count: int, lost: list[range], errors: list[Finding]) -> str:
    missing = [describe_span(span) for span in lost[:_MAX_LISTED_SPANS]]
    if len(lost) > len(missing):
        missing.append(plural(len(lost) - len(missing), "more range"))
    end = count + sum(map(len, lost))
    if any(finding.record == end or finding.code == "trailing-data" for finding in errors):
        missing.append(f"any records from {end:,} on")
    saved = f"Salvaged {plural(count, 'record')}"
    return f"{saved}. Missing: {'; '.join(missing)}." if missing else f"{saved}, and none is known to be missing."
