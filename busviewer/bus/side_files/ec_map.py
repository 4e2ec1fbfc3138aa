"""matrix.ec: the transcripts of each equivalence class. It reaches gigabytes, so it is parsed and kept as arrays."""

import tempfile
import threading
import weakref
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from busviewer.core.errors import FormatError, PathName, reading
from busviewer.core.job import Job
from busviewer.files.scratch import scratch_folder, using_scratch
from busviewer.files.system import open_for_reading
from busviewer.files.text_input import read_chunks

Numbers = NDArray[np.int64]

_MAX_LINE_BYTES = 8 << 20  # a million transcripts in one class
_MEMORY_BYTES = 64 << 20
_END_BYTES = 1 << 20
_BATCH = 1 << 20
_LARGEST = 2**31 - 1
_ALLOWED = b'0123456789,\t\n "'


class EcMap:
    """The contents of matrix.ec, with a row for each line.

    The transcript numbers of all rows are stored consecutively, in a temporary file if there are many.
    """

    def __init__(self, path: PathName, job: Job, chunks: Iterable[bytes] | None = None) -> None:
        self.path = Path(path)
        self.highest_transcript = -1
        self._store = tempfile.SpooledTemporaryFile(_MEMORY_BYTES, dir=scratch_folder())  # noqa: SIM115
        weakref.finalize(self, self._store.close)
        self._lock = threading.Lock()
        with reading(path):
            job.begin(f"Reading {self.path.name}", self.path.stat().st_size)
            ecs, sizes = self._load(chunks or read_chunks(self.path, job, _MAX_LINE_BYTES))
            self._starts = np.concatenate([[0], np.cumsum(sizes, dtype=np.int64)])
            self._order = np.argsort(ecs, kind="stable").astype(np.int32)
            self._sorted_ecs = ecs[self._order]
            repeated = self._sorted_ecs[1:][np.diff(self._sorted_ecs) == 0]
            if len(repeated):
                raise FormatError(
                    f"EC {repeated[0]} is defined twice. Two files may have been joined.", code="repeated-ec"
                )

        last = int(self._sorted_ecs[-1]) if len(self) else -1
        # The ECs known to exist without a look-up: kallisto numbers them from 0 with no gap.
        self.defined = range(last + 1 if chunks or last + 1 == len(self) else 0)

    @classmethod
    def from_last_lines(cls, path: Path, job: Job) -> "EcMap":
        """Read only the last megabyte of a large file. That shows whether it is truncated, or from another index."""
        with reading(path), open_for_reading(path) as file:
            is_large = file.read(2) == b"0\t" and file.seek(0, 2) > 4 * _END_BYTES
            file.seek(-_END_BYTES if is_large else 0, 2)
            lines = file.read().partition(b"\n")[2]
        if lines.endswith(b"\n"):
            with suppress(FormatError):  # on an error, read the whole file, to report the line number
                end = cls(path, job, [lines])
                if len(end) and end._sorted_ecs[0] + len(end) == end.defined.stop:
                    return end
        return cls(path, job)

    def _load(self, chunks: Iterable[bytes]) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        ecs, sizes, line = [np.empty(0, np.int32)], [np.empty(0, np.int32)], 1
        for chunk in chunks:
            numbers, per_line = _parse(chunk, line)
            line += len(per_line)
            per_line = per_line[per_line > 0]
            firsts = np.cumsum(per_line) - per_line
            ecs.append(numbers[firsts])
            sizes.append((per_line - 1).astype(np.int32))
            transcripts = np.delete(numbers, firsts)
            self.highest_transcript = int(transcripts.max(initial=self.highest_transcript))
            with using_scratch():
                self._store.write(transcripts.data)
        return np.concatenate(ecs), np.concatenate(sizes)

    def __len__(self) -> int:
        return len(self._order)

    def rows(self, ecs: Numbers) -> Numbers:
        """The row of each EC, or -1 where the file lacks it."""
        if not len(self):
            return np.full(len(ecs), -1, np.int64)
        indices = np.minimum(np.searchsorted(self._sorted_ecs, ecs.astype(np.int32)), len(self) - 1)
        return np.where(self._sorted_ecs[indices] == ecs, self._order[indices], -1).astype(np.int64)

    def sizes(self, rows: Numbers) -> Numbers:
        sizes: Numbers = self._starts[rows + 1] - self._starts[rows]
        return sizes

    def transcripts(self, row: int) -> NDArray[np.int32]:
        return self._read(row, row + 1)

    def batches(self) -> Iterator[tuple[Numbers, NDArray[np.int32]]]:
        """Yield all rows, a few megabytes at a time, each batch with its rows' transcripts concatenated."""
        first = 0
        while first < len(self):
            stop = min(len(self), int(np.searchsorted(self._starts, self._starts[first] + _BATCH)))
            yield np.arange(first, stop), self._read(first, stop)
            first = stop

    def _read(self, first: int, stop: int) -> NDArray[np.int32]:
        start, end = 4 * int(self._starts[first]), 4 * int(self._starts[stop])
        with self._lock, using_scratch():
            self._store.seek(start)
            return np.frombuffer(self._store.read(end - start), np.int32)


def _parse(chunk: bytes, first_line: int) -> tuple[NDArray[np.int32], Numbers]:
    """Every number in the chunk, and how many each line holds.

    A number is a run of digits. All runs are summed at once, one decimal place at a time from their ends.
    """

    def bad_line(offset: int) -> FormatError:
        message = (
            "Expected an EC number, a tab, and transcript numbers separated by commas. "
            "Check that this is a complete matrix.ec."
        )
        return FormatError(message, code="bad-ec-line", where=f"line {first_line + chunk.count(10, 0, offset)}")

    if strays := chunk.translate(None, _ALLOWED):
        raise bad_line(chunk.index(strays[:1]))
    text = np.frombuffer(chunk, np.uint8)
    edges = np.flatnonzero(np.diff(text >= ord("0"), prepend=False))
    ends = edges[1::2].copy()
    widths = ends - edges[::2]
    widest = int(widths.max(initial=0))
    numbers = np.zeros(len(ends), np.int64)
    for place in range(min(widest, 10)):
        digits = (text.take(ends - (place + 1), mode="clip") & 15) * (widths > place)
        numbers += digits * np.int64(10**place)
    if widest >= 10:
        too_large = (widths > 10) | (numbers > _LARGEST)
        if too_large.any():
            raise bad_line(ends[too_large][0])
    line_ends = np.flatnonzero(text == ord("\n"))
    per_line = np.diff(np.searchsorted(ends, line_ends, side="right"), prepend=0)
    if (per_line == 1).any():
        raise bad_line(line_ends[per_line == 1][0])
    return numbers.astype(np.int32), per_line
