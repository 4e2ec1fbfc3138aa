"""The text form of BUS and BUSZ."""

from collections.abc import Callable, Iterator
from itertools import accumulate, compress

from busviewer.bus.format.header import PLAUSIBLE_BASES
from busviewer.bus.format.records import RecordSource, RecordStream
from busviewer.bus.format.search import BarcodeQuery, parse_query, scan
from busviewer.codecs.backend import codec_module
from busviewer.codecs.busz import RECORD, Buffer, busz_codec
from busviewer.core.errors import FormatError, UsageError
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job
from busviewer.core.sequences import MAX_BASES
from busviewer.files.kind import Options

_PIECE_RECORDS = 1 << 16


def write_text(source: RecordStream, write: Callable[[Buffer], None], options: Options, job: Job) -> None:
    if options.regions:
        raise UsageError("--region is for tracks; choose records with --barcode.", path=source.name)
    lines_of = _formatter(source, options)
    if options.barcode is None:
        for lines in source.map_records(lines_of, job, "Writing text", options.threads, _PIECE_RECORDS):
            write(lines)
        return
    found = False
    for records in _matches(source, parse_query(options.barcode, source.header), job, options.threads):
        found = True
        write(lines_of(records))
    source.require_intact()
    if not found:
        job.report(Finding(Severity.NOTE, "barcode-not-found", f"No record has the barcode {options.barcode}."))


def _formatter(source: RecordStream, options: Options) -> Callable[[Buffer], Buffer]:
    barcode_length = MAX_BASES if options.all_bases else source.header.barcode_length
    umi_length = source.header.umi_length
    if (longest := max(barcode_length, umi_length)) > PLAUSIBLE_BASES:
        message = (
            f"The header gives a length of {longest:,} bases, which is above the limit of {PLAUSIBLE_BASES:,}, "
            "so it seems damaged."
        )
        raise FormatError(message, code="implausible-length", where="header", path=source.name)
    numbers = ["ec", "count"]
    if options.flags:
        numbers.append("flags")
    if options.pad:
        numbers.append("pad")
    format_records = codec_module("bus_text").format_records
    return lambda records: format_records(records, barcode_length, umi_length, numbers)


def _matches(source: RecordStream, query: BarcodeQuery, job: Job, threads: int) -> Iterator[Buffer]:
    if isinstance(source, RecordSource):
        source.require_intact()
        # Decoding only the barcodes is so quick that threads would just wait for the GIL.
        return (found.records for found in scan(source, query, job, 1 if source.compressed else threads))
    return filter(len, source.map_records(lambda records: _matching(records, query), job, "Searching", threads))


def _matching(records: Buffer, query: BarcodeQuery) -> bytes:
    runs = busz_codec().barcode_runs(records)
    stretches = compress(zip(accumulate(runs.lengths), runs.lengths, strict=True), query.matching(runs.barcodes))
    return b"".join(records[(stop - length) * RECORD.size : stop * RECORD.size] for stop, length in stretches)
