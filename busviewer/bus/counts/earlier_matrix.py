"""Recognising the files that an earlier matrix has left where a new one is to go."""

import gzip
import os
import zlib
from contextlib import suppress
from io import BufferedIOBase
from itertools import islice
from pathlib import Path
from typing import NamedTuple

_LONGEST_LINE = 1 << 16
_MOST_COMMENTS = 100
_UNREADABLE = (OSError, EOFError, zlib.error)


class Leftovers(NamedTuple):
    """Existing files that a reader could mistake for parts of the new matrix."""

    certain: list[Path]  # parts of an earlier matrix, in the order in which to remove them
    doubtful: list[Path]  # named like such parts, but not confirmed


def starts_with(path: Path, start: bytes) -> bool:
    with suppress(*_UNREADABLE), _opened(path) as file:
        return file.read(len(start)) == start
    return False


def is_matrix(path: Path) -> bool:
    return starts_with(path, b"%%MatrixMarket")


def shape_of(matrix: Path) -> tuple[int, int] | None:
    """Rows and columns, or None for what is no Matrix Market file."""
    if is_matrix(matrix):
        with suppress(ValueError, *_UNREADABLE), _opened(matrix) as file:
            for line in islice(iter(lambda: file.readline(_LONGEST_LINE), b""), _MOST_COMMENTS):
                if not line.startswith(b"%"):
                    rows, columns = map(int, line.split()[:2])
                    return rows, columns
    return None


def has_lines(path: Path, count: int) -> bool:
    with suppress(*_UNREADABLE), _opened(path) as file:
        return sum(1 for _ in iter(lambda: file.readline(_LONGEST_LINE), b"")) == count
    return False


def _opened(path: Path) -> BufferedIOBase:
    if not os.path.isfile(path):  # a pipe would never answer
        raise FileNotFoundError(path)
    return gzip.open(path) if path.suffix == ".gz" else open(path, "rb")
