"""A matrix kept for later: in memory while it is small, and then in a scratch file."""

import tempfile
import threading
import weakref
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from busviewer.bus.counts.rules.rows import BARCODE_DTYPE, Layers, Rows, Sparse
from busviewer.core.job import Job
from busviewer.files.scratch import scratch_folder, using_scratch

_MEMORY_BYTES = 64 << 20


class RowStore:
    """Stores a matrix's rows. Only the values for each barcode always stay in memory. Any thread may read."""

    def __init__(self, blocks: Iterator[Rows], memory_bytes: int = _MEMORY_BYTES) -> None:
        self._file = tempfile.SpooledTemporaryFile(memory_bytes, dir=scratch_folder())  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._lock = threading.Lock()
        self._blocks: list[tuple[int, NDArray[np.int64], np.dtype[Any], Layers]] = []
        metrics = [np.empty(0, BARCODE_DTYPE)]
        for block in blocks:
            starts, columns, values = block.slots
            if values.dtype.kind != "f" and values.max(initial=0) < 1 << 31:
                values = values.astype(np.int32)
            self._blocks.append((self._file.tell(), starts, values.dtype, block.layers))
            metrics.append(block.metrics)
            with using_scratch():
                self._file.write(columns.tobytes() + values.tobytes())
        self.metrics = np.concatenate(metrics)

    def chosen(self, wanted: NDArray[np.bool_], job: Job) -> Iterator[Rows]:
        """The rows that are wanted, in order."""
        stop = 0
        for offset, starts, dtype, layers in self._blocks:
            rows, entries = slice(stop, stop + len(starts) - 1), int(starts[-1])
            stop = rows.stop
            if wanted[rows].any():
                job.check()
                with self._lock, using_scratch():
                    self._file.seek(offset)
                    columns = np.frombuffer(self._file.read(4 * entries), np.int32)
                    values = np.frombuffer(self._file.read(dtype.itemsize * entries), dtype)
                yield Rows(self.metrics[rows], Sparse(starts, columns, values), layers).chosen(wanted[rows])
