"""The barcode, UMI, count and flags columns. Only the values other than zero cost any work.

One column of several equally long blocks is coded at once, with positions that count on from block to block.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from busviewer.codecs.busz import Buffer
from busviewer.codecs.pure import columns as pure
from busviewer.codecs.vectorized.fibonacci import U64, Indices, codes_of, pack_groups, run_codes
from busviewer.codecs.vectorized.fibonacci_reader import Damaged, rising
from busviewer.codecs.vectorized.zero_runs import Entries, read_entries

_LEAST_READ = 4  # words; enough for any entry, wherever it starts
_LARGEST_READ = 1 << 16
_SEPARATOR = np.array([0x3333333333333333], np.uint64)  # the code of 3, over and over
_RISING_SEPARATORS = int("C" * 32, 16)

# How much of the rest of a payload each column took last time. Blocks resemble their neighbours, so that much is
# read first. It affects only the speed, so threads may share it.
_shares = {"barcode": 0.02, "UMI": 0.4, "count": 1.0, "flags": 1.0}


class Column(NamedTuple):
    """Values by rising position; what is not listed is zero."""

    positions: Indices
    values: U64
    ends: list[int]  # the offset of the next column in each payload


def encode_column(positions: Indices, values: U64, count: int, blocks: int) -> list[U64]:
    """Each value is written together with the run before it. Listing a zero makes it start a run of its own.

    So two zeros listed at the end of each block finish its last run, and give its padding a place.
    """
    ends = np.arange(count, count * blocks + 1, count)
    cuts = positions.searchsorted(ends)
    pieces = [slice(*bounds) for bounds in pairwise([0, *cuts.tolist()])]
    positions = _each_followed(positions, pieces, ends.repeat(2).reshape(-1, 2))
    numbers = _each_followed(values, pieces, np.zeros((blocks, 2), np.uint64))
    zeros = (numbers == 0).nonzero()[0]
    numbers += 1
    codes = codes_of(numbers)
    codes[0].bits[zeros] = codes[0].lengths[zeros] = 0
    gaps = positions.copy()
    positions += 1
    positions[zeros] -= 1
    gaps[1:] -= positions[:-1]
    words, sizes = pack_groups([run_codes(gaps), *codes], cuts + np.arange(1, 2 * blocks, 2), 64)
    return [words[start:stop] for start, stop in pairwise(accumulate(sizes.tolist(), initial=0))]


def _each_followed(values: U64, pieces: list[slice], extras: U64) -> U64:
    return np.concatenate(
        [part for piece, extra in zip(pieces, extras, strict=True) for part in (values[piece], extra)]
    )


@dataclass(slots=True)
class _Cursor:
    """How far one block's column has been read."""

    words: U64
    step: int  # the words to read next
    first_record: int
    bit: int = 0
    done: int = 0
    positions: list[tuple[Indices, int]] = field(default_factory=list)  # and what is yet to be added to them
    values: list[U64] = field(default_factory=list)

    def window(self) -> U64:
        return self.words[self.bit // 64 :][: min(self.step + _LEAST_READ, _LARGEST_READ)]


def decode_column(payloads: Sequence[Buffer], offsets: list[int], count: int, name: str) -> Column:
    cursors, share = [], _shares[name]
    for number, (payload, offset) in enumerate(zip(payloads, offsets, strict=True)):
        words = np.frombuffer(payload, np.uint64, (len(payload) - offset) // 8, offset)
        cursors.append(_Cursor(words, int(len(words) * share), number * count))
    try:
        column = _decode(cursors, offsets, count, pure.FIELD_BITS[name])
    except Damaged:
        for payload, offset in zip(payloads, offsets, strict=True):
            pure.decode_column(payload, offset, count, name)
        raise
    _shares[name] = max(cursor.bit / 63 / len(cursor.words) for cursor in cursors)
    return column


def _decode(cursors: list[_Cursor], offsets: list[int], count: int, field_bits: int) -> Column:
    """Nothing says where a column ends, so decode a piece, and judge from its yield how much more to take."""
    while unfinished := [cursor for cursor in cursors if cursor.done < count]:
        _advance(unfinished, count)
    ends = []
    for cursor, offset in zip(cursors, offsets, strict=True):
        size = -(-cursor.bit // 64)
        if cursor.done > count or cursor.words.item(size - 1) % (1 << -cursor.bit % 64):
            raise Damaged
        ends.append(offset + 8 * size)
    values = np.concatenate([piece for cursor in cursors for piece in cursor.values])
    positions, start = np.empty(len(values), np.int64), 0
    for piece, shift in (piece for cursor in cursors for piece in cursor.positions):
        np.add(piece, shift, out=positions[start : (start := start + len(piece))])
    if field_bits < 64 and values.max(initial=0) >> field_bits:
        raise Damaged
    return Column(positions, values, ends)


def _advance(cursors: list[_Cursor], count: int) -> None:
    """Decode a window of each column, all laid end to end. A running sum gives every value its place."""
    windows = [cursor.window() for cursor in cursors]
    stream = rising(np.concatenate([_SEPARATOR, *(part for window in windows for part in (window, _SEPARATOR))]))
    stretches, word = [], 1
    for cursor, window in zip(cursors, windows, strict=True):
        if skipped := cursor.bit % 64:  # move the separator's codes up, to end just where reading goes on
            high, stream[word - 1] = divmod(_RISING_SEPARATORS >> 64 - skipped, 2**64)
            stream[word] = stream.item(word) >> skipped << skipped | high
        stretches.append((64 * word + skipped, 64 * (word + len(window))))
        word += len(window) + 1
    entries = read_entries(stream, count + 1)
    places = entries.records.cumsum(out=entries.records)
    for cursor, bits, indices in zip(cursors, stretches, entries.marks.searchsorted(stretches).tolist(), strict=True):
        _take(cursor, entries, places, range(*bits), range(*indices), count)


def _take(cursor: _Cursor, entries: Entries, places: Indices, bits: range, whole: range, count: int) -> None:
    """Keep what precedes the column's end of the `whole` entries within `bits`. What follows it is noise."""
    shift = cursor.done - places.item(whole.start - 1)
    last = min(int(places.searchsorted(count - shift)), whole.stop)
    done, end = places.item(last - 1) + entries.runs.item(last) + shift, entries.run_end(last)
    if done != count or end > bits.stop:  # the column does not end with this entry's run
        last = min(last + 1, whole.stop)
        if last == whole.start:
            raise Damaged
        done, end = places.item(last - 1) + shift, entries.marks.item(last - 1) + 1
    cursor.positions.append((places[whole.start : last], cursor.first_record + shift - 1))
    cursor.values.append(entries.values[whole.start : last])
    cursor.done = done
    cursor.bit += end - bits.start
    cursor.step = cursor.bit * (count - done) // done // 56 + len(cursor.words) // 128
