"""The passes over a run's raw records that archiving and restoring share: sorting them, and rebuilding files."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np

from busviewer.bus.archive.rebuilding import Rebuilder
from busviewer.bus.convert.encoding import RecordEncoder, Write
from busviewer.bus.convert.options import WriteOptions
from busviewer.bus.convert.record_writer import RecordWriter
from busviewer.bus.convert.sort import sorted_records
from busviewer.bus.format.header import Blocking
from busviewer.bus.format.records import THREADED_SPAN_RECORDS, RecordSource
from busviewer.bus.quality.statistics.equal_records import marks_of
from busviewer.codecs.busz import Buffer
from busviewer.codecs.vectorized.records import Records, as_array
from busviewer.core.job import Job
from busviewer.files.scratch import scratch_folder

_SORT_MEMORY = 750 << 20


class RecordSums(NamedTuple):
    """Sums over records that stay the same when the records are reordered or merged."""

    checksum: int = 0  # each record's count times a 64-bit hash of its other fields, added up
    reads: int = 0
    highest_ec: int = -1
    has_pads: bool = False

    @classmethod
    def of(cls, records: Records) -> "RecordSums":
        counts = records["count"].astype(np.uint64)
        hashes = marks_of(records, records["barcode"], records["umi"], counts)
        hashes ^= hashes >> np.uint64(32) << np.uint64(1)
        hashes |= np.uint64(1)  # in place of the count's last bit, which merging changes
        highest_ec, has_pads = int(records["ec"].max(initial=-1)), bool(records["pad"].max(initial=0))
        return cls(int(hashes @ counts), int(counts.sum()), highest_ec, has_pads)

    def plus(self, other: "RecordSums") -> "RecordSums":
        checksum, highest_ec = (self.checksum + other.checksum) % 2**64, max(self.highest_ec, other.highest_ec)
        return RecordSums(checksum, self.reads + other.reads, highest_ec, self.has_pads or other.has_pads)


class RebuildDestination(NamedTuple):
    """The destination of one rebuilt file's bytes. `is_wanted` returns False once they are known to be wrong."""

    rebuilder: Rebuilder
    blocking: Blocking | None
    write: Write
    is_wanted: Callable[[], bool] = lambda: True


def sum_records(source: RecordSource, job: Job, threads: int) -> RecordSums:
    """Read all records and return their sums. Raises on any damage."""
    sums = RecordSums()
    for more in source.map_records(lambda data: RecordSums.of(as_array(data)), job, "Reading", threads):
        sums = sums.plus(more)
    return sums


def write_sorted(source: RecordSource, target: Path, rebuilders: Sequence[Rebuilder], job: Job, threads: int) -> None:
    """Write the sorted records as BUSZ with its index. This is also the rebuilders' first pass."""
    writer = RecordWriter(target, WriteOptions(Blocking(), index=True, threads=threads), like=source.path)
    with sorted_records([source], memory=_SORT_MEMORY, temporary=scratch_folder(), threads=threads, job=job) as result:

        def collected() -> Iterator[Buffer]:
            for chunk in result.chunks:
                for rebuilder in rebuilders:
                    rebuilder.collect(as_array(chunk))
                yield chunk

        writer.write_chunks(result.header, collected(), job)


def collect_moved(source: RecordSource, rebuilders: Sequence[Rebuilder], job: Job, threads: int) -> None:
    """The rebuilders' first pass, over records that are sorted already."""
    for records in source.map_records(as_array, job, "Correcting", threads, THREADED_SPAN_RECORDS):
        for rebuilder in rebuilders:
            rebuilder.collect(records)


def rebuild_files(
    source: RecordSource, destinations: Sequence[RebuildDestination], stage: str, job: Job, threads: int
) -> RecordSums:
    """Write every destination's file in one pass over the sorted records. Returns the sums of what was read."""
    encoders = [RecordEncoder(source.header, destination.blocking, destination.write) for destination in destinations]

    def summed(data: Buffer) -> tuple[Records, RecordSums]:
        return as_array(data), RecordSums.of(as_array(data))

    def feed(number: int, records: Records | None) -> None:
        if destinations[number].is_wanted():
            rebuilder = destinations[number].rebuilder
            for rebuilt in filter(len, rebuilder.rest() if records is None else rebuilder.rebuild(records)):
                encoders[number].add(rebuilt.view(np.uint8).data)

    sums, numbers = RecordSums(), range(len(destinations))
    with ExitStack() as stack:
        for destination in destinations:
            destination.rebuilder.start_merging(stack, source.header, job)
        map_destinations = (
            stack.enter_context(ThreadPoolExecutor(threads, "busviewer-worker")).map if threads > 1 else map
        )
        for records, more in source.map_records(summed, job, stage, threads, THREADED_SPAN_RECORDS):
            sums = sums.plus(more)
            list(map_destinations(feed, numbers, [records] * len(destinations)))
        for number in numbers:
            feed(number, None)
            encoders[number].finish()
    return sums
