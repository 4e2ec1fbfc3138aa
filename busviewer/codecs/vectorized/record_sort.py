"""Sorting and merging records in memory. See `RecordSorter`.

numpy sorts plain 64-bit numbers several times faster than it finds an order, let alone one by five fields. So
each record becomes one number: as many leading bits of its key as fit above its own position. Only the records
that tie on those bits are sorted again, by the next bits.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from busviewer.codecs.busz import Buffer
from busviewer.codecs.record_sort import MAX_COUNT
from busviewer.codecs.vectorized.fibonacci import U64, Indices
from busviewer.codecs.vectorized.memory import keep_freed_memory
from busviewer.codecs.vectorized.records import RECORD_DTYPE, Records, as_array

WORKING_BYTES = 150

_KEY_FIELDS = ("barcode", "umi", "ec", "flags", "pad")

keep_freed_memory()


class _KeyBits:
    """The key as one string of bits, handed out from the top. A field takes only the bits that its range needs."""

    def __init__(self, table: Records) -> None:
        self._fields: list[tuple[NDArray[Any], int]] = []
        for name in _KEY_FIELDS:
            values = table[name].copy()
            low, high = values.min(), values.max()
            if low < high:
                values -= low
                self._fields.append((values.view(f"u{values.itemsize}"), (int(high) - int(low)).bit_length()))

    @property
    def remain(self) -> bool:
        return bool(self._fields)

    def append_to(self, keys: U64, room: int, rows: Indices | None) -> None:
        """Shift up to `room` more bits of these rows, or of all, into `keys`."""
        while room and self._fields:
            values, width = self._fields.pop(0)
            taken = min(room, width)
            if taken < width:
                self._fields.insert(0, (values, width - taken))
            bits = (values if rows is None else values.take(rows)) >> width - taken
            bits &= (1 << taken) - 1
            keys <<= taken
            keys |= bits
            room -= taken


def _sort_groups(groups: U64, key_bits: _KeyBits, rows: Indices | None) -> tuple[Indices, NDArray[np.bool_]]:
    """The order within rising `groups` by the next bits, and which rows then differ from the row before."""
    position_bits = (len(groups) - 1).bit_length()
    keys = groups
    key_bits.append_to(keys, 64 - position_bits - int(groups[-1]).bit_length(), rows)
    keys <<= position_bits
    order = np.arange(len(keys), dtype=np.uint64)
    keys |= order
    keys.sort()
    np.bitwise_and(keys, (1 << position_bits) - 1, out=order)
    keys >>= position_bits
    return order.view(np.int64), np.concatenate([[True], keys[1:] != keys[:-1]])


def _order(table: Records) -> tuple[Indices, NDArray[np.bool_]]:
    """The sorted order, and which records in it have another key than the one before."""
    key_bits = _KeyBits(table)
    order, differs = _sort_groups(np.zeros(len(table), np.uint64), key_bits, None)
    while key_bits.remain and not differs.all():
        tied = ~differs
        tied[:-1] |= ~differs[1:]
        places = tied.nonzero()[0]
        rows = order.take(places)
        within, differs[places] = _sort_groups(differs.take(places).cumsum(dtype=np.uint64), key_bits, rows)
        order[places] = rows.take(within)
    return order, differs


def sort_records(pieces: Sequence[Buffer]) -> Buffer:
    table = np.concatenate([np.frombuffer(piece, np.uint8) for piece in pieces]).view(RECORD_DTYPE)
    order, differs = _order(table)
    if differs.all():
        return _take(table, order).view(np.uint8).data
    firsts = differs.nonzero()[0]
    totals = _totals(table["count"].copy().take(order), firsts)
    order = order.take(firsts)
    if totals.max() > MAX_COUNT:
        order, totals = _split_totals(order, totals)
    merged = _take(table, order)
    merged["count"] = totals
    return merged.view(np.uint8).data


def _take(table: Records, rows: Indices) -> Records:
    return table.view(np.uint64).reshape(-1, 4).take(rows, axis=0).ravel().view(RECORD_DTYPE)


def _totals(counts: NDArray[np.uint32], firsts: Indices) -> U64:
    running = np.zeros(len(counts) + 1, np.uint64)
    running[1:] = counts
    running.cumsum(out=running)
    return np.diff(running.take(np.append(firsts, len(counts))))


def _split_totals(rows: Indices, totals: U64) -> tuple[Indices, U64]:
    full = (np.maximum(totals, 1) - 1) // MAX_COUNT
    copies = full.view(np.int64) + 1
    counts = np.full(copies.sum(), MAX_COUNT, np.uint64)
    counts[copies.cumsum() - 1] = totals - full * MAX_COUNT
    return rows.repeat(copies), counts


def total_reads(records: Buffer) -> int:
    return int(as_array(records)["count"].sum(dtype=np.uint64))
