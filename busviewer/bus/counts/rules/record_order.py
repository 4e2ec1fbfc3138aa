"""Records corrected and in order, with as little sorting as their own order allows."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from busviewer.bus.convert.sort import sorted_records
from busviewer.bus.counts.rules.molecules import Unsorted
from busviewer.bus.format.records import THREADED_SPAN_RECORDS, ChunkStream, RecordStream
from busviewer.bus.quality.correction import CorrectionCounts, Corrector, Verdicts, take_records
from busviewer.codecs.busz import Buffer
from busviewer.codecs.vectorized.records import RECORD_DTYPE, Records, as_array
from busviewer.core.job import Job, without_progress

_NO_RECORDS = np.empty(0, RECORD_DTYPE)


class SortResources(NamedTuple):
    """Where a sort keeps its temporary file (by default the scratch folder), and how much memory it may use."""

    folder: Path | None = None
    memory: int = 320 << 20


def sort_key(record: np.void) -> tuple[int, ...]:
    return tuple(record.item()[:3])


class RecordOrder:
    """Provides the records corrected and in order. `reads` counts what correction did."""

    def __init__(
        self,
        streams: Sequence[RecordStream],
        corrector: Corrector | None,
        job: Job,
        threads: int,
        room: SortResources,
    ) -> None:
        self._streams, self._corrector, self._job = streams, corrector, job
        self._threads, self._room = threads, room
        self.reads = CorrectionCounts()

    @contextmanager
    def in_file_order(self, threads: int) -> Iterator[Iterator[Records]]:
        """The records of one file that may be sorted. The caller checks the order, unless `Unsorted` is raised here
        first.

        Correction moves few records. A first pass sorts just those, and the second merges them among the rest.
        """
        [stream], corrector = self._streams, self._corrector

        def chunks(keep: Callable[[Records], Records]) -> Iterator[Records]:
            size = THREADED_SPAN_RECORDS
            yield from stream.map_records(lambda data: keep(as_array(data)), self._job, "Counting", threads, size)

        if corrector is None:
            yield chunks(lambda records: records)
            return
        with self._sorting(self._corrected(corrector, _moved_records, self._threads), 1) as moved:
            yield _merged(chunks(corrector.listed_records), moved)

    @contextmanager
    def sorted(self) -> Iterator[Iterator[Records]]:
        if self._corrector is None:
            with sorted_records(
                self._streams,
                memory=self._room.memory,
                temporary=self._room.folder,
                threads=self._threads,
                job=self._job,
            ) as result:
                yield map(as_array, result.chunks)
            return
        kept = self._corrected(self._corrector, Verdicts.kept_records, max(1, self._threads // 2))
        with self._sorting(kept, self._threads) as chunks:
            self._job.begin("Counting", self.reads.kept, "reads")
            yield map(self._advancing, chunks)

    def _advancing(self, records: Records) -> Records:
        self._job.advance(int(records["count"].sum(dtype=np.int64)))
        return records

    def _corrected(
        self, corrector: Corrector, choose: Callable[[Verdicts, Records], Records], threads: int
    ) -> Iterator[Records]:
        def correct(data: Buffer) -> tuple[Records, CorrectionCounts]:
            records = as_array(data)
            verdicts = corrector.judge(records)
            return choose(verdicts, records), verdicts.reads(records)

        self.reads = CorrectionCounts()
        for stream in self._streams:
            for records, reads in stream.map_records(correct, self._job, "Correcting", threads, THREADED_SPAN_RECORDS):
                self.reads += reads
                yield records

    @contextmanager
    def _sorting(self, chunks: Iterator[Records], threads: int) -> Iterator[Iterator[Records]]:
        """The sort shows no progress of its own, as the passes that feed and drain it do."""
        stream = ChunkStream(
            self._streams[0].name, self._streams[0].header, (each.view(np.uint8).data for each in chunks if len(each))
        )
        with sorted_records(
            [stream],
            memory=self._room.memory,
            temporary=self._room.folder,
            threads=threads,
            job=without_progress(self._job),
        ) as result:
            yield map(as_array, result.chunks)


def _moved_records(verdicts: Verdicts, records: Records) -> Records:
    barcodes = records["barcode"]
    if (barcodes[1:] < barcodes[:-1]).any():
        raise Unsorted
    return verdicts.moved_records(records)


def _merged(left: Iterator[Records], right: Iterator[Records]) -> Iterator[Records]:
    """Merge two sorted streams. If they are not sorted, every record still comes exactly once."""
    left, right = filter(len, left), filter(len, right)
    first, second = next(left, _NO_RECORDS), next(right, _NO_RECORDS)
    while len(first) and len(second):
        if sort_key(first[-1]) <= sort_key(second[-1]):
            cut = bisect_right(second, sort_key(first[-1]), key=sort_key)
            yield _interleaved(first, second[:cut])
            first = next(left, _NO_RECORDS)
            second = second[cut:] if cut < len(second) else next(right, _NO_RECORDS)
        else:
            cut = bisect_right(first, sort_key(second[-1]), hi=len(first) - 1, key=sort_key)
            yield _interleaved(first[:cut], second)
            first, second = first[cut:], next(right, _NO_RECORDS)
    for rest, stream in ((first, left), (second, right)):
        yield rest
        yield from stream


def _interleaved(many: Records, few: Records) -> Records:
    """Insert `few` into `many` in order. One binary search finds all their positions at once."""
    if not len(many) or not len(few):
        return many if len(many) else few
    barcodes, umis, ecs = (few[name].copy() for name in ("barcode", "umi", "ec"))
    positions = np.zeros(len(few), np.int64)
    for bit in reversed(range(len(many).bit_length())):
        tried = np.minimum(positions + (1 << bit), len(many))
        candidates = take_records(many, tried - 1)
        is_before = (candidates["umi"] < umis) | (candidates["umi"] == umis) & (candidates["ec"] <= ecs)
        positions = np.where(
            (candidates["barcode"] < barcodes) | (candidates["barcode"] == barcodes) & is_before, tried, positions
        )
    whole = f"V{RECORD_DTYPE.itemsize}"
    return np.insert(many.view(whole), positions, few.view(whole)).view(RECORD_DTYPE)
