"""Sums by key, gathered a piece at a time from any number of threads."""

import threading
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

Keys = NDArray[Any]
Counts = NDArray[np.int64]

_MERGE_ROWS = 1 << 20
_BLOCK_ROWS = 1 << 17
_SAMPLE_STEP = 1 << 8
_NARROW = 1 << 24  # leaves room to multiply by 100
_DENSE_KEYS = 1 << 24


def run_starts(*columns: Keys) -> NDArray[np.intp]:
    """The rows that differ from the row before."""
    changed = np.ones(len(columns[0]), np.bool_)
    np.not_equal(columns[0][1:], columns[0][:-1], out=changed[1:])
    for column in columns[1:]:
        changed[1:] |= column[1:] != column[:-1]
    return np.flatnonzero(changed)


def run_lengths(starts: NDArray[np.intp], rows: int) -> Counts:
    lengths = np.empty(len(starts), np.int64)
    np.subtract(starts[1:], starts[:-1], out=lengths[:-1])
    lengths[-1:] = rows - starts[-1:]
    return lengths


def run_sums(values: Keys, starts: NDArray[np.intp]) -> Counts:
    """The sum of each run. For short runs, differences of a running total are several times faster than `reduceat`."""
    if len(starts) * 8 < len(values):
        return np.add.reduceat(values, starts, dtype=np.int64)
    totals = np.zeros(len(values) + 1, np.int64)
    totals[1:] = values
    np.cumsum(totals, out=totals)
    return run_lengths(totals.take(starts), int(totals[-1]))


def distinct(values: Keys) -> Keys:
    """The distinct values, sorted. Sorting is many times faster than the hashing in newer versions of `np.unique`."""
    ascending = np.sort(values)
    return ascending[run_starts(ascending)]


def ascending_order(keys: Keys) -> Counts:
    """A stable `argsort` of keys that are not negative. Sorting them with their indices attached is much faster."""
    index_bits = len(keys).bit_length()
    if int(keys.max(initial=0)).bit_length() + index_bits > 63:
        return np.argsort(keys, kind="stable").astype(np.int64, copy=False)
    packed = keys.astype(np.int64)
    packed <<= index_bits
    packed |= np.arange(len(keys))
    packed.sort()
    packed &= (1 << index_bits) - 1
    return packed


def weighted_median(values: Keys, weights: Counts) -> float:
    """The median of `values`, each repeated `weights` times; of an even number, the mean of the middle two."""
    order = np.argsort(values)
    reached = np.cumsum(weights[order])
    if not len(reached) or not reached[-1]:
        return 0.0
    middle = np.searchsorted(reached, [(reached[-1] - 1) // 2, reached[-1] // 2], side="right")
    return float(values[order[middle]].mean())


class Tally:
    """Sums columns by key, in memory that grows only with the number of distinct keys.

    Pieces are merged whenever they outnumber the rows so far. Every piece is sorted, so they can be merged one range of
    keys at a time, with little extra memory.
    """

    def __init__(self, key_type: type[np.integer[Any]], columns: int) -> None:
        self._empty: list[Keys] = [np.empty(0, key_type), *(np.empty(0, np.int8) for _ in range(columns))]
        self._pieces: list[list[Keys]] = []
        self._merged = self._waiting = 0
        self._lock = threading.Lock()

    def add(self, keys: Keys, *values: Keys) -> None:
        if not len(keys):
            return
        piece = [keys, *map(_narrowed, values)]
        if (keys[1:] < keys[:-1]).any():
            order = np.argsort(keys)
            piece = [column[order] for column in piece]
        with self._lock:
            self._pieces.append(piece)
            self._waiting += len(keys)
            if self._waiting > max(_MERGE_ROWS, self._merged):
                self._merge()

    def totals(self, types: Sequence[type[np.integer[Any]]] = ()) -> Sequence[Keys]:
        """The keys, ascending, and then each column's sums: as int64, or in `types` where those hold them."""
        with self._lock:
            self._merge()
            columns = [list(column) for column in zip(self._empty, *self._pieces, strict=True)]
            self._pieces = []
            for index, column in enumerate(columns[1:]):
                column[0] = np.empty(0, types[index]) if types else np.empty(0, np.int64)
            whole = [np.concatenate(columns.pop(0)) for _ in self._empty]
            self._pieces = [whole] if len(whole[0]) else []
            return whole

    def _merge(self) -> None:
        pieces, self._pieces = self._pieces, []
        sample = np.sort(np.concatenate([self._empty[0], *(piece[0][_SAMPLE_STEP::_SAMPLE_STEP] for piece in pieces)]))
        step = _BLOCK_ROWS // _SAMPLE_STEP
        edges = distinct(sample[step::step])
        cuts = np.array([[0, *np.searchsorted(piece[0], edges), len(piece[0])] for piece in pieces])
        for starts, stops in pairwise(cuts.T):
            parts = []
            for index in np.flatnonzero(starts < stops).tolist():
                parts.append([column[starts[index] : stops[index]] for column in pieces[index]])
                if stops[index] == cuts[index, -1]:
                    pieces[index] = []
            if parts:
                self._pieces.append(_summed(*map(np.concatenate, zip(*parts, strict=True))))
        self._merged, self._waiting = sum(len(piece[0]) for piece in self._pieces), 0


def _summed(keys: Keys, *values: Keys) -> list[Keys]:
    if (keys[1:] > keys[:-1]).all():
        return [keys, *values]
    order = np.argsort(keys, kind="stable")  # which only merges pieces that are ascending already
    keys = keys.take(order)
    starts = run_starts(keys)
    zeros = np.zeros(len(starts), np.int8)
    sums = (_narrowed(run_sums(column.take(order), starts)) if column.any() else zeros for column in values)
    return [keys.take(starts), *sums]


def _narrowed(values: Keys) -> Keys:
    """The values in a small integer type, as most barcodes have only a read or two. No value may be negative."""
    highest = values.max(initial=0)
    if highest < 128:
        return values.astype(np.int8, copy=False)
    if highest < _NARROW:
        return values.astype(np.int32, copy=False)
    return values.astype(np.int64, copy=False)


class NumberTally:
    """A `Tally` for keys that are mostly small, such as ECs, which can index an array and need no sorting.

    The array's pages cost nothing until they are touched. A key counts as present when its first sum is not zero.
    """

    def __init__(self, columns: int) -> None:
        self._dense = np.zeros((columns, _DENSE_KEYS), np.int64)
        self._highest = -1
        self._sparse = Tally(np.int64, columns)
        self._lock = threading.Lock()

    def add(self, keys: Counts, *values: Counts) -> None:
        if len(keys) and (keys.min() < 0 or keys.max() >= _DENSE_KEYS):
            small = (keys >= 0) & (keys < _DENSE_KEYS)
            self._sparse.add(keys[~small], *(column[~small] for column in values))
            keys, values = keys[small], tuple(column[small] for column in values)
        with self._lock:
            self._highest = int(keys.max(initial=self._highest))
            for sums, column in zip(self._dense, values, strict=True):
                np.add.at(sums, keys, column)

    def totals(self) -> Sequence[Counts]:
        keys = np.flatnonzero(self._dense[0, : self._highest + 1])
        self._sparse.add(keys, *(sums[keys] for sums in self._dense))
        self._highest = -1
        return self._sparse.totals()
