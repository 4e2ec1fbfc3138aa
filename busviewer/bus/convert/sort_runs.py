"""Sorted runs of records: keeping them, in memory or on disk, and merging them."""

import heapq
import tempfile
from bisect import bisect_right
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from io import FileIO
from pathlib import Path
from typing import NamedTuple

from busviewer.bus.convert.sort_plan import SortPlan
from busviewer.codecs.busz import RECORD, Buffer
from busviewer.codecs.record_sort import SORT_KEY, record_sorter
from busviewer.core.errors import BusviewerError, system_cause
from busviewer.core.job import Job
from busviewer.core.parallel import ordered_map
from busviewer.files.output import require_space
from busviewer.files.scratch import scratch_folder

Key = tuple[int, ...]


class Spill:
    """One temporary file for any number of runs. It has no name, so even a killed process leaves nothing."""

    def __init__(self, folder: Path, prefix: str) -> None:
        self._folder = folder
        self._prefix = prefix
        self._file: FileIO | None = None
        self._size = 0

    def require_space(self, size: int) -> None:
        with self._reporting_errors():
            require_space(self._folder, size, self._folder)

    def add(self, pieces: Iterable[Buffer]) -> "SpilledRun":
        start = self._size
        for piece in pieces:
            view = memoryview(piece)
            with self._reporting_errors():
                file = self._file_at(self._size)
                self._size += len(view)
                while view:
                    view = view[file.write(view) or 0 :]
        return SpilledRun(self, start, self._size - start)

    def read(self, offset: int, size: int) -> memoryview:
        with self._reporting_errors():
            data = self._file_at(offset).read(size)
            if len(data) < size:
                raise OSError("less data was read back than was written")
        return memoryview(data)

    def _file_at(self, offset: int) -> FileIO:
        if self._file is None:
            self._file = tempfile.TemporaryFile(buffering=0, dir=self._folder, prefix=self._prefix)  # noqa: SIM115
        self._file.seek(offset)
        return self._file

    def close(self) -> None:
        if self._file:
            with suppress(OSError):
                self._file.close()

    @contextmanager
    def _reporting_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            remedy = "set TMPDIR to" if self._folder == Path(scratch_folder()) else "choose"
            message = f"The sort cannot keep its temporary file here: {system_cause(error)}; {remedy} another folder."
            raise BusviewerError(message, code="no-scratch-space", path=self._folder) from error


class SpilledRun(NamedTuple):
    spill: Spill
    offset: int
    size: int

    def read(self, start: int, stop: int) -> memoryview:
        return self.spill.read(self.offset + start, min(stop, self.size) - start)


class KeptRun(NamedTuple):
    records: Buffer

    @property
    def size(self) -> int:
        return len(self.records)

    def read(self, start: int, stop: int) -> memoryview:
        return memoryview(self.records)[start:stop]


Run = SpilledRun | KeptRun


def merge_runs(runs: Sequence[Run], plan: SortPlan, job: Job) -> Generator[Buffer, None, None]:
    """The runs as one. Batches are merged by sorting them, which numpy does faster than any loop could merge."""

    def sort(slices: list[Buffer]) -> Buffer:
        job.advance(sum(map(len, slices)))
        return record_sorter().sort_records(slices)

    batches = _batches(runs, plan.batch(len(runs)), plan.read_ahead) if runs else ()
    with closing(ordered_map(sort, batches, plan.threads)) as chunks:
        yield from _merged_across(chunks)


def _batches(runs: Sequence[Run], batch: int, read_ahead: int) -> Iterator[list[Buffer]]:
    """Yield batches of slices of the runs. Each batch covers one range of keys, so it can be sorted by itself.

    Reading always continues in the run that is furthest behind. Nothing unread sorts before the last key read from it.
    """
    step = max(batch // (2 * len(runs)), 1) * RECORD.size
    read_size = max(min(read_ahead // len(runs), batch) * RECORD.size // step, 1) * step
    readers = [_slices(run, step, read_size) for run in runs]
    newest = [next(reader) for reader in readers]
    behind = sorted((_last_key(records), number) for number, records in enumerate(newest))
    while behind:
        ready: list[Buffer] = []
        for _ in range(max(batch * RECORD.size // (2 * step), 1)):
            number = behind[0][1]
            ready.append(newest[number])
            newest[number] = next(readers[number], memoryview(b""))
            if newest[number]:
                heapq.heapreplace(behind, (_last_key(newest[number]), number))
            else:
                heapq.heappop(behind)
            if not behind:
                break
        for _, number in behind:
            cut = _bytes_up_to(newest[number], behind[0][0])
            ready.append(newest[number][:cut])
            newest[number] = newest[number][cut:]
        if any(ready):
            yield ready


def _slices(run: Run, step: int, read_size: int) -> Iterator[memoryview]:
    for offset in range(0, run.size, read_size):
        records = run.read(offset, offset + read_size)
        for start in range(0, len(records), step):
            yield records[start : start + step]


def _last_key(records: Buffer) -> Key:
    return SORT_KEY.unpack_from(records, len(records) - RECORD.size)


def _bytes_up_to(records: Buffer, key: Key) -> int:
    offsets = range(0, len(records), RECORD.size)
    return bisect_right(offsets, key, key=lambda offset: SORT_KEY.unpack_from(records, offset)) * RECORD.size


def _merged_across(chunks: Iterator[Buffer]) -> Iterator[Buffer]:
    """Merge equal records across chunks. A count that was split can put one key in two chunks."""
    waiting = b""
    for chunk in chunks:
        if waiting and SORT_KEY.unpack_from(chunk) == SORT_KEY.unpack(waiting):
            chunk = record_sorter().sort_records([waiting, chunk])
        elif waiting:
            yield waiting
        records = memoryview(chunk)
        waiting = bytes(records[-RECORD.size :])
        if len(records) > RECORD.size:
            yield records[: -RECORD.size]
    if waiting:
        yield waiting
