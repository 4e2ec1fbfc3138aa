"""Matrix Market files, written as the rows come."""

import gzip
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from busviewer.bus.counts.output_set import writing_directly
from busviewer.bus.counts.rules.rows import Sparse
from busviewer.files.output import Output

_SIZE_LINE_WIDTH = 66  # as in bustools: room to fill in the sizes at the end
_TABLED_VALUES = 1 << 12


def gzipped(data: bytes, level: int = 1) -> bytes:
    """One member of a gzip file. Members may follow each other, so each can be made on any thread."""
    return gzip.compress(data, level, mtime=0)


def _words(texts: Sequence[str]) -> NDArray[np.uint64]:
    """A row of 64-bit words for each text, filled up with zero bytes."""
    width = -(-max(map(len, texts), default=1) // 8)
    return np.array(texts, f"S{8 * width}").view(np.uint64).reshape(len(texts), width)


def _number(value: float) -> str:
    """Six digits as in bustools, but a million or more in full."""
    return f"{value:g}\n" if value < 999_999.5 else f"{value:.0f}\n"


class MatrixLines:
    """Formats matrix entries as lines. Each row, column and value is formatted once, and lines are built from those."""

    def __init__(self, genes: int, *, genes_first: bool = False) -> None:
        self._genes_first = genes_first
        self._genes = _words([f"{number} " for number in range(1, genes + 1)])
        self._small_values = _words([_number(value) for value in range(_TABLED_VALUES)])

    def text(self, matrix: Sparse, rows_before: int) -> bytes:
        numbers = range(rows_before + 1, rows_before + len(matrix.starts))
        rows = np.repeat(_words([f"{number} " for number in numbers]), matrix.sizes, axis=0)
        genes = self._genes.take(matrix.columns, axis=0)
        fields = (genes, rows) if self._genes_first else (rows, genes)
        return np.hstack([*fields, self._values(matrix.values)]).tobytes().translate(None, b"\0")

    def _values(self, values: NDArray[Any]) -> NDArray[np.uint64]:
        if values.dtype.kind != "f" and values.max(initial=0) < _TABLED_VALUES:
            return self._small_values.take(values, axis=0)
        distinct, indices = np.unique(values, return_inverse=True)
        return _words([_number(value) for value in distinct.tolist()]).take(indices, axis=0)


class MatrixFile:
    """Starts with a header of a fixed size, which `finish` writes again."""

    def __init__(self, output: Output, field: str = "real", *, compressed: bool = False) -> None:
        self._output, self._field, self._compressed = output, field, compressed
        self._entries = 0
        output.write(self._header(""))

    def add(self, data: bytes, entries: int) -> None:
        self._output.write(data)
        self._entries += entries

    def finish(self, rows: int, columns: int) -> None:
        with writing_directly(self._output) as path, open(path, "r+b") as file:
            file.write(self._header(f"{rows} {columns} {self._entries}"))

    def _header(self, sizes: str) -> bytes:
        text = f"%%MatrixMarket matrix coordinate {self._field} general\n%\n{sizes:{_SIZE_LINE_WIDTH}}\n".encode()
        return gzipped(text, 0) if self._compressed else text
