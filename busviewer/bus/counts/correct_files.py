"""Writing records with their barcodes corrected, as `bustools correct` does."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from busviewer.bus.convert.options import WriteOptions
from busviewer.bus.convert.record_writer import RecordWriter
from busviewer.bus.counts.labels import spelled
from busviewer.bus.counts.rules.inputs import open_inputs
from busviewer.bus.format.records import THREADED_SPAN_RECORDS, BusHeader, RecordStream
from busviewer.bus.quality.correction import CorrectionCounts, Corrector, poor_match
from busviewer.bus.side_files.onlist import Barcodes, read_onlist
from busviewer.bus.side_files.replacements import Replacements, read_replacements
from busviewer.codecs.busz import Buffer
from busviewer.codecs.vectorized.records import Records, as_array
from busviewer.core.errors import PathName
from busviewer.core.job import Job
from busviewer.files.output import Output


def correct_files(
    sources: Sequence[PathName],
    onlist: PathName,
    target: PathName,
    options: WriteOptions,
    job: Job,
    *,
    exact: bool = False,
    dump: PathName | None = None,
) -> CorrectionCounts:
    """Correct barcodes to an on-list, and return the counts of records by outcome.

    The order and the first header are kept, and `dump` lists the corrections.
    """
    inputs = [*sources, onlist]
    writer = RecordWriter(target, options, inputs)
    with ExitStack() as stack:
        dump_output = _open_dump(dump, inputs, options, writer, stack)
        streams = stack.enter_context(open_inputs(sources, job))
        header = streams[0].header
        fitted = read_onlist(onlist, job, header)
        correction = _Correction(Corrector(fitted, header, exact=exact), dump_output)
        writer.write_chunks(header, correction.chunks(streams, job, options.threads), job)
    reads = correction.reads
    for finding in (*fitted.findings, *poor_match(reads.kept, reads.kept + reads.dropped, fitted.path.name)):
        job.report(finding)
    return correction.records


def replace_files(
    sources: Sequence[PathName],
    table: PathName,
    target: PathName,
    options: WriteOptions,
    job: Job,
    *,
    dump: PathName | None = None,
) -> tuple[int, int]:
    """As `correct_files`, but by a table of replacements. Returns the records written, and how many were replaced."""
    inputs = [*sources, table]
    writer = RecordWriter(target, options, inputs)
    with ExitStack() as stack:
        dump_output = _open_dump(dump, inputs, options, writer, stack)
        streams = stack.enter_context(open_inputs(sources, job))
        header = streams[0].header
        replacements = read_replacements(table, job, header)
        replacing = _Replacing(replacements, header, dump_output)
        header = replace(header, barcode_length=replacements.barcode_length)
        writer.write_chunks(header, replacing.chunks(streams, job, options.threads), job)
    return replacing.records, replacing.replaced


def _open_dump(
    dump: PathName | None, inputs: Sequence[PathName], options: WriteOptions, writer: RecordWriter, stack: ExitStack
) -> Output | None:
    if not dump:
        return None
    output = stack.enter_context(Output(dump, inputs=inputs, force=bool(options.force)))
    writer.also.append(output)
    return output


class _Dump:
    """Writes a line for each changed barcode, unless it repeats the one before. `previous` precedes the first."""

    def __init__(self, output: Output | None, header: BusHeader, previous: Sequence[int] = ()) -> None:
        self._output, self._bases = output, header.barcode_bases
        self._last = np.array(previous, np.uint64)

    def add(self, before: Barcodes, after: Barcodes) -> None:
        if not self._output or not len(before):
            return
        before = before & np.uint64(4**self._bases - 1)
        new = np.concatenate([[before[0] not in self._last], before[1:] != before[:-1]])
        self._last = before[-1:]
        lines = np.hstack([spelled(before[new], self._bases, "\t"), spelled(after[new], self._bases, "\n")])
        self._output.write(lines.tobytes())


class _Correction:
    def __init__(self, corrector: Corrector, dump: Output | None) -> None:
        self._corrector, self._dump = corrector, _Dump(dump, corrector.header)
        self.records, self.reads = CorrectionCounts(), CorrectionCounts()

    def chunks(self, streams: Sequence[RecordStream], job: Job, threads: int) -> Iterator[Buffer]:
        for stream in streams:
            results = stream.map_records(self._correct, job, "Correcting", threads, THREADED_SPAN_RECORDS)
            for kept, records, reads, before, after in results:
                self.records += records
                self.reads += reads
                self._dump.add(before, after)
                if len(kept):
                    yield kept.view(np.uint8).data

    def _correct(self, data: Buffer) -> tuple[Records, CorrectionCounts, CorrectionCounts, Barcodes, Barcodes]:
        records = as_array(data)
        verdicts = self._corrector.judge(records)
        before = records["barcode"][verdicts.moved]
        return verdicts.kept_records(records), verdicts.records(), verdicts.reads(records), before, verdicts.targets


class _Replacing:
    def __init__(self, table: Replacements, header: BusHeader, dump: Output | None) -> None:
        self._table = table
        self._dump = _Dump(dump, header, previous=[0])  # bustools lists no first barcode of only A's
        self.records = self.replaced = 0

    def chunks(self, streams: Sequence[RecordStream], job: Job, threads: int) -> Iterator[Buffer]:
        for stream in streams:
            results = stream.map_records(self._replace, job, "Replacing", threads, THREADED_SPAN_RECORDS)
            for records, before, replacements in results:
                self.records += len(records)
                self.replaced += len(before)
                self._dump.add(before, replacements)
                yield records.view(np.uint8).data

    def _replace(self, data: Buffer) -> tuple[Records, Barcodes, Barcodes]:
        records = as_array(data).copy()
        found, replacements = self._table.look_up(records["barcode"])
        before = records["barcode"][found]
        records["barcode"] = self._table.substitute(records["barcode"], found, replacements)
        return records, before, replacements
