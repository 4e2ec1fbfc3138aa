"""Writing records with their barcodes corrected, as `bustools correct` does."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack

import numpy as np

from busviewer.bus.convert.options import WriteOptions
from busviewer.bus.convert.record_writer import RecordWriter
from busviewer.bus.counts.labels import spelled
from busviewer.bus.counts.rules.correction import Amounts, Corrector, poor_match
from busviewer.bus.counts.rules.inputs import open_inputs
from busviewer.bus.format.records import THREADED_SPAN_RECORDS, RecordStream
from busviewer.bus.side_files.onlist import Barcodes, read_onlist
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
) -> Amounts:
    """The order and the first header are kept. `dump` lists the corrections. Returns what became of the records."""
    inputs = [*sources, onlist]
    writer = RecordWriter(target, options, inputs)
    with ExitStack() as stack:
        dump_output = stack.enter_context(Output(dump, inputs=inputs, force=bool(options.force))) if dump else None
        streams = stack.enter_context(open_inputs(sources, job))
        header = streams[0].header
        fitted = read_onlist(onlist, job, header)
        correction = _Correction(Corrector(fitted, header, exact=exact), dump_output)
        writer.write_chunks(header, correction.chunks(streams, job, options.threads), job)
    reads = correction.reads
    for finding in (*fitted.findings, *poor_match(reads.kept, reads.kept + reads.dropped, fitted.path.name)):
        job.report(finding)
    return correction.records


class _Correction:
    def __init__(self, corrector: Corrector, dump: Output | None) -> None:
        self._corrector, self._dump = corrector, dump
        self._last_dumped = np.empty(0, np.uint64)
        self.records, self.reads = Amounts(), Amounts()

    def chunks(self, streams: Sequence[RecordStream], job: Job, threads: int) -> Iterator[Buffer]:
        for stream in streams:
            results = stream.map_records(self._correct, job, "Correcting", threads, THREADED_SPAN_RECORDS)
            for kept, records, reads, before, after in results:
                self.records += records
                self.reads += reads
                if self._dump and len(before):
                    self._dump.write(self._dump_lines(before, after))
                if len(kept):
                    yield kept.view(np.uint8).data
        if self._dump:
            self._dump.flush_to_disk()  # so that a full disk shows before the records take their name

    def _correct(self, data: Buffer) -> tuple[Records, Amounts, Amounts, Barcodes, Barcodes]:
        records = as_array(data)
        verdicts = self._corrector.judge(records)
        before = records["barcode"][verdicts.moved]
        return verdicts.kept_records(records), verdicts.records(), verdicts.reads(records), before, verdicts.targets

    def _dump_lines(self, before: Barcodes, after: Barcodes) -> bytes:
        """A line for each correction that differs from the one before it."""
        bases = self._corrector.header.barcode_bases
        before = before & np.uint64(4**bases - 1)
        new = np.concatenate([[before[0] not in self._last_dumped], before[1:] != before[:-1]])
        self._last_dumped = before[-1:]
        return np.hstack([spelled(before[new], bases, "\t"), spelled(after[new], bases, "\n")]).tobytes()
