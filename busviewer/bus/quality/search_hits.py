"""The records that a search finds, held for display. Damaged blocks are skipped and counted."""

from dataclasses import dataclass

import numpy as np

from busviewer.bus.format.records import SPAN_RECORDS, RecordSource
from busviewer.bus.format.search import BarcodeQuery, Found, search_sorted, select
from busviewer.bus.quality.statistics.sums_by_key import Counts
from busviewer.codecs.vectorized.records import RECORD_DTYPE, Records, as_array
from busviewer.core.errors import FormatError
from busviewer.core.job import Job

MOST_HELD = 2_000_000


@dataclass(frozen=True)
class Hits:
    """`total` counts every match; `numbers` and `records` stop at `MOST_HELD`."""

    total: int
    numbers: Counts
    records: Records
    unreadable_records: int = 0


def by_binary_search(source: RecordSource, query: BarcodeQuery, job: Job) -> Hits:
    """Find the records by binary search, which is complete only in a sorted file.

    A damaged block raises `FormatError`.
    """
    spans = search_sorted(source, query, job)
    pieces, room = [], MOST_HELD
    for span in spans:
        held = span[:room]
        room -= len(held)
        for start in held[::SPAN_RECORDS]:
            job.check()
            stop = min(start + SPAN_RECORDS, held.stop)
            pieces.append(Found(np.arange(start, stop).data, source.read(start, stop)))
    return _joined(sum(map(len, spans)), pieces, 0)


def by_scan(source: RecordSource, query: BarcodeQuery, job: Job, threads: int) -> Hits:
    def search(span: range) -> Found | range:
        try:
            return select(source, span, query.matching)
        except FormatError:
            return span

    pieces, total, unreadable = [], 0, 0
    for found in source.map_spans(search, job, "Searching", threads):
        if isinstance(found, range):
            unreadable += len(found)
        elif len(found.numbers):
            if total < MOST_HELD:
                pieces.append(found)
            total += len(found.numbers)
    return _joined(total, pieces, unreadable)


def _joined(total: int, pieces: list[Found], unreadable: int) -> Hits:
    numbers = np.concatenate([np.empty(0, np.int64), *(np.asarray(piece.numbers) for piece in pieces)])
    records = np.concatenate([np.empty(0, RECORD_DTYPE), *(as_array(piece.records) for piece in pieces)])
    return Hits(total, numbers[:MOST_HELD], records[:MOST_HELD], unreadable)
