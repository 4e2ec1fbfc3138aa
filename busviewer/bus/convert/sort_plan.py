"""How a sort divides its memory, so that the whole process stays within the limit."""

from typing import NamedTuple

from busviewer.codecs.busz import RECORD
from busviewer.codecs.record_sort import record_sorter

DEFAULT_MEMORY = 10**9
LEAST_MEMORY = 64 << 20

_PROCESS_BYTES = 40 << 20  # the interpreter, numpy and the codecs' tables
_CODEC_BYTES = 40 << 20  # for each thread, to decode or encode a BUSZ block of the usual size
_LEAST_FOR_RECORDS = 10 << 20
_BYTES_PER_THREAD = 128 << 20  # with less, another thread gains less than the smaller runs lose
_USABLE_FRACTION = 0.8  # the allocator cannot reuse every gap
_LONGEST_RUN = 900_000  # longer ones sort more slowly for each record, as they leave the cache
_QUICKEST_BATCH = 1 << 18
_SHORTEST_SLICE = 256  # of a run in a batch; below this the merge is mostly bookkeeping
_READ_AHEAD_RUNS = 2


class SortPlan(NamedTuple):
    threads: int
    run_records: int  # sorted in one go
    kept_bytes: int  # of sorted runs that may stay in memory

    @property
    def fan_in(self) -> int:
        """The most runs to merge in one pass."""
        return max(self.run_records // (2 * _SHORTEST_SLICE), 2)

    @property
    def read_ahead(self) -> int:
        return _READ_AHEAD_RUNS * self.run_records

    def batch(self, runs: int) -> int:
        """The most records to merge in one go: as few as keep the slices long."""
        return min(max(_QUICKEST_BATCH, 16 * _SHORTEST_SLICE * runs), self.run_records)


def plan_sort(memory: int, threads: int) -> SortPlan:
    threads = max(min(threads, memory // _BYTES_PER_THREAD), 1)
    usable = int(max(memory - _PROCESS_BYTES - threads * _CODEC_BYTES, _LEAST_FOR_RECORDS) * _USABLE_FRACTION)
    waiting = (2 * threads + 1 if threads > 1 else 1) + 1 + _READ_AHEAD_RUNS
    bytes_per_record = threads * record_sorter().WORKING_BYTES + waiting * RECORD.size
    run_records = min(usable // bytes_per_record, _LONGEST_RUN)
    return SortPlan(threads, run_records, usable - run_records * bytes_per_record)
