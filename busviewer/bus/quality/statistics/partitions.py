"""More rows than memory holds, regrouped so that rows with equal keys come back together."""

import shutil
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from busviewer.files.scratch import scratch_folder, using_scratch

Columns = Sequence[NDArray[Any]]

PARTITION_ROWS = 1 << 20
MEMORY_BYTES = 96 << 20
_CACHED_ROWS = 1 << 17  # partitions this small stay in the processor's cache, which pays while they are few
_FEW_PARTITIONS = 255
_MAX_PARTITIONS = 1 << 12
_MAX_PASSES = 32
_SCATTER = np.uint64(0x9E3779B97F4A7C15)


def scatter(*keys: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """A 32-bit hash of each row: multiplying by an odd constant carries every bit into the high half."""
    mixed = keys[0] * _SCATTER
    for key in keys[1:]:
        mixed ^= key
        mixed *= _SCATTER
    mixed >>= np.uint64(32)
    return mixed


def passes_needed(size: int) -> int:
    """How many passes `size` bytes of rows need, so that each pass leaves half of the temporary disk space free."""
    if size <= MEMORY_BYTES:
        return 1
    with using_scratch():
        free = shutil.disk_usage(scratch_folder()).free
    return min(_MAX_PASSES, 2 * size // max(free, 1) + 1)


class _Batch(NamedTuple):
    """Rows in order of partition: in memory, or column after column at `offset` in the scratch file."""

    bounds: NDArray[np.int32]
    columns: Columns | None
    offset: int
    types: Sequence[np.dtype[Any]]


class Partitions:
    """A 32-bit hash of a row's columns chooses its partition. Rows may be added from any thread."""

    def __init__(
        self, types: Sequence[type[np.integer[Any]]], hash_of: Callable[..., NDArray[np.uint64]], expected_rows: int
    ) -> None:
        small = min(_FEW_PARTITIONS, expected_rows // _CACHED_ROWS + 1)
        self.count = min(_MAX_PARTITIONS, max(small, expected_rows // PARTITION_ROWS + 1))
        self._types = [np.dtype(kind) for kind in types]
        self._hash_of = hash_of
        self._waiting: list[Columns] = []
        self._batches: list[_Batch] = []
        self._memory_left = MEMORY_BYTES
        self._file: IO[bytes] | None = None
        self._lock = threading.Lock()

    def add(self, *columns: NDArray[Any]) -> None:
        with self._lock:
            self._waiting.append(columns)
            # With many partitions, larger batches keep the reads from the scratch file large.
            if sum(len(piece[0]) for piece in self._waiting) < min(PARTITION_ROWS, self.count << 11):
                return
            pieces, self._waiting = self._waiting, []
        self._store(pieces)

    def finish(self) -> None:
        if self._waiting:
            self._store(self._waiting)
            self._waiting = []

    @property
    def is_empty(self) -> bool:
        return not self._batches

    def read(self, partition: int) -> Iterator[Columns]:
        """One partition's rows. They come in several pieces only when a few keys repeat a great deal."""
        pieces: list[Columns] = []
        rows = 0
        for batch in self._batches:
            start, stop = batch.bounds[partition : partition + 2].tolist()
            if start < stop:
                pieces.append(self._slice(batch, start, stop))
                rows += stop - start
            if rows >= 2 * PARTITION_ROWS or (rows and batch is self._batches[-1]):
                joined, pieces, rows = _joined(pieces, self._types), [], 0
                yield joined

    def _store(self, pieces: list[Columns]) -> None:
        columns = pieces[0] if len(pieces) == 1 else _joined(pieces, self._types)
        homes = (self._hash_of(*columns) * np.uint64(self.count) >> np.uint64(32)).astype(
            np.uint8 if self.count < 256 else np.uint16
        )
        order = np.argsort(homes, kind="stable")  # a radix sort, for keys this narrow
        bounds = np.searchsorted(homes.take(order), np.arange(self.count + 1, dtype=homes.dtype)).astype(np.int32)
        columns = [_narrowed(column).take(order) for column in columns]
        types = [column.dtype for column in columns]
        with self._lock, using_scratch():
            self._memory_left -= sum(column.nbytes for column in columns)
            if self._memory_left >= 0:
                self._batches.append(_Batch(bounds, columns, 0, types))
                return
            self._file = self._file or tempfile.TemporaryFile(dir=scratch_folder())  # noqa: SIM115
            self._batches.append(_Batch(bounds, None, self._file.tell(), types))
            for column in columns:
                self._file.write(column.data)
            self._file.flush()

    def _slice(self, batch: _Batch, start: int, stop: int) -> Columns:
        if batch.columns is not None:
            return [column[start:stop] for column in batch.columns]
        assert self._file
        columns, offset = [], batch.offset
        with self._lock, using_scratch():
            for kind in batch.types:
                self._file.seek(offset + start * kind.itemsize)
                columns.append(np.frombuffer(self._file.read((stop - start) * kind.itemsize), kind))
                offset += int(batch.bounds[-1]) * kind.itemsize
        return columns

    def close(self) -> None:
        self._batches = []
        if self._file:
            with suppress(OSError):  # a write that failed fails again here
                self._file.close()


def _joined(pieces: list[Columns], types: Sequence[np.dtype[Any]]) -> Columns:
    return [np.concatenate(parts, dtype=kind) for kind, *parts in zip(types, *pieces, strict=True)]


def _narrowed(column: NDArray[Any]) -> NDArray[Any]:
    """Most barcodes and UMIs fit in four bytes, and most counts in one."""
    return column.astype(np.min_scalar_type(int(column.max(initial=0))), copy=False)
