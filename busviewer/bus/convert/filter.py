"""Keeping the records of some barcodes."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from busviewer.bus.convert.options import WriteOptions
from busviewer.bus.convert.record_writer import Written, write_records
from busviewer.bus.format.records import BusHeader, RecordSource, RecordStream
from busviewer.bus.side_files.onlist import Barcodes, OnList
from busviewer.codecs.busz import RECORD, Buffer, busz_codec
from busviewer.core.errors import PathName
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job

BarcodeFilter = Callable[[Barcodes], NDArray[np.bool_]]

_BARCODES_KEPT = 1 << 18


class ListedBarcodes:
    """A `BarcodeFilter` for an on-list. It keeps the first barcodes, to recognise a list for the other strand."""

    def __init__(self, onlist: OnList, header: BusHeader) -> None:
        self._onlist, self._header = onlist, header
        self._seen = [np.empty(0, np.uint64)]

    def __call__(self, barcodes: Barcodes) -> NDArray[np.bool_]:
        if sum(map(len, self._seen)) < _BARCODES_KEPT:
            self._seen.append(barcodes)
        return self._onlist.contains(barcodes, self._header)

    def findings(self, kept_records: int) -> list[Finding]:
        seen, name = np.concatenate(self._seen), self._onlist.path.name
        findings = list(self._onlist.findings)
        if self._onlist.reverse_complement_fraction(seen, np.ones(len(seen), np.int64), self._header):
            message = "The list matches only as its reverse complement. Use the list for the other strand."
            findings.append(Finding(Severity.WARNING, "onlist-reverse-complement", message, name))
        elif len(seen) and not kept_records:
            message = "No record has a barcode on the list, so the output holds none."
            findings.append(Finding(Severity.WARNING, "onlist-poor-match", message, name))
        return findings


def filter_records(
    source: RecordStream,
    wanted: BarcodeFilter,
    target: PathName,
    options: WriteOptions,
    job: Job,
    *,
    inputs: Sequence[PathName] = (),
    expected_records: int = 0,
) -> Written:
    """Write the records whose barcodes are `wanted`, with the same header and order. Any damage fails the job."""

    def keep(records: Buffer) -> Buffer:
        runs = busz_codec().barcode_runs(records)
        kept = np.repeat(wanted(np.asarray(runs.barcodes, np.uint64)), runs.lengths)
        return np.frombuffer(records, f"V{RECORD.size}").compress(kept).view(np.uint8).data

    return write_records(
        target,
        source.header,
        (chunk for chunk in source.map_records(keep, job, "Filtering", options.threads) if len(chunk)),
        options,
        job,
        inputs=[source.name, *inputs],
        like=source.path if isinstance(source, RecordSource) else None,
        expected_size=options.room_for(expected_records),
    )
