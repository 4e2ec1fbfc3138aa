"""The barcode, UMI, count and flags columns. Only the values other than zero cost any work.

One column of several equally long blocks is coded at once, with positions that continue from block to block.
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
from busviewer.codecs.vectorized.zero_runs import Entries, leading_run, read_entries

_LEAST_READ = 4  # words; enough for any entry, wherever it starts
_LARGEST_READ = 1 << 16
_MARGIN = 1000  # reading this many unneeded words costs about as much as a second read
_FEW_WORDS, _FEW_VALUES = 64, 200  # up to these sizes, plain Python is faster than numpy
_SEPARATOR = np.array([0x3333333333333333], np.uint64)  # the code of 3, over and over
_RISING_SEPARATORS = int("C" * 32, 16)

# How much of the rest of a payload each column took last time. Blocks resemble their neighbours, so that much is
# read first. It affects only the speed, so threads may share it.
_shares = {"barcode": 0.02, "UMI": 0.4, "count": 1.0, "flags": 1.0}


class Column(NamedTuple):
    """Ascending positions and their values, in pieces because joining them is slow. Unlisted values are zero."""

    pieces: list[tuple[Indices, U64]]
    ends: list[int]  # the offset of the next column in each payload


def encode_column(positions: Indices, values: U64, count: int, blocks: int) -> list[U64]:
    """Encode a column of each block. Each value is written with the run before it, and a listed zero starts a new run.

    So two zeros are listed at the end of each block, to finish its last run and to hold its padding.
    """
    ends = np.arange(count, count * blocks + 1, count)
    cuts = positions.searchsorted(ends)
    pieces = [slice(*bounds) for bounds in pairwise([0, *cuts.tolist()])]
    if len(values) + 8 * blocks <= _FEW_VALUES:
        listed = list(zip((positions % count).tolist(), values.tolist(), strict=True))
        return [np.frombuffer(pure.encode_column(listed[piece], count), np.uint64) for piece in pieces]
    positions = _each_followed(positions, pieces, ends.repeat(2).reshape(-1, 2))
    numbers = _each_followed(values, pieces, np.zeros((blocks, 2), np.uint64))
    zeros = (numbers == 0).nonzero()[0]
    numbers += 1
    codes = codes_of(numbers)
    codes[0].bits[zeros] = codes[0].lengths[zeros] = 0
    gaps = np.empty_like(positions)
    gaps[0] = positions[0]
    np.subtract(positions[1:], positions[:-1], out=gaps[1:])
    gaps[1:] -= 1
    gaps[zeros[:-1] + 1] += 1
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
    pieces: list[tuple[Indices, int, U64]] = field(default_factory=list)  # positions, what to add to them, values

    def window(self) -> U64:
        return self.words[self.bit // 64 :][: min(self.step + _LEAST_READ, _LARGEST_READ)]


def decode_column(payloads: Sequence[Buffer], offsets: list[int], count: int, name: str) -> Column:
    cursors, share = [], _shares[name]
    for number, (payload, offset) in enumerate(zip(payloads, offsets, strict=True)):
        words = np.frombuffer(payload, np.uint64, (len(payload) - offset) // 8, offset)
        cursors.append(_Cursor(words, int(len(words) * share) + _MARGIN // len(payloads), number * count))
    if sum(len(cursor.words) for cursor in cursors) <= _FEW_WORDS:
        return _decode_plainly(payloads, offsets, count, name)
    try:
        column = _decode(cursors, offsets, count, pure.FIELD_BITS[name])
    except Damaged:
        _decode_plainly(payloads, offsets, count, name)
        raise
    _shares[name] = max(cursor.bit / 64 / len(cursor.words) for cursor in cursors)
    return column


def _decode_plainly(payloads: Sequence[Buffer], offsets: list[int], count: int, name: str) -> Column:
    blocks = [pure.decode_column(payload, at, count, name) for payload, at in zip(payloads, offsets, strict=True)]
    positions = [number * count + position for number, block in enumerate(blocks) for position in block.values]
    values = [value for block in blocks for value in block.values.values()]
    return Column([(np.array(positions, np.int64), np.array(values, np.uint64))], [block.end for block in blocks])


def _decode(cursors: list[_Cursor], offsets: list[int], count: int, field_bits: int) -> Column:
    """Decode the columns. Their ends are unknown, so each piece that is decoded gives an estimate of what is left."""
    while unfinished := [cursor for cursor in cursors if cursor.done < count]:
        _advance(unfinished, count)
    ends = []
    for cursor, offset in zip(cursors, offsets, strict=True):
        size = -(-cursor.bit // 64)
        if cursor.done > count or cursor.words.item(size - 1) % (1 << -cursor.bit % 64):
            raise Damaged
        ends.append(offset + 8 * size)
    pieces = []
    for positions, shift, values in (piece for cursor in cursors for piece in cursor.pieces):
        if field_bits < 64 and values.max(initial=0) >> field_bits:
            raise Damaged
        positions += shift
        pieces.append((positions, values))
    return Column(pieces, ends)


def _advance(cursors: list[_Cursor], count: int) -> None:
    """Decode a window of each column, all joined end to end. A running sum gives each value its position."""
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
    entries.records.cumsum(out=entries.records)
    wholes = entries.bounds[1:].searchsorted(stretches, "right").tolist()
    for cursor, bits, whole in zip(cursors, stretches, wholes, strict=True):
        _take(cursor, stream, entries, range(*bits), range(*whole), count)


def _take(cursor: _Cursor, stream: U64, entries: Entries, bits: range, whole: range, count: int) -> None:
    """Add the `whole` entries within `bits` to the cursor, up to the column's end. Entries after that are meaningless.

    The entries' `records` must already be running totals.
    """
    values, places, bounds = entries
    shift = cursor.done - places.item(whole.start - 1)
    last = min(int(places.searchsorted(count - shift)), whole.stop)
    run, end = leading_run(stream, bounds.item(last))
    done = places.item(last - 1) + run + shift
    if done != count or end > bits.stop:  # the column does not end with this entry's run
        last = min(last + 1, whole.stop)
        if last == whole.start:
            raise Damaged
        done, end = places.item(last - 1) + shift, bounds.item(last)
    cursor.pieces.append((places[whole.start : last], cursor.first_record + shift - 1, values[whole.start : last]))
    cursor.done = done
    cursor.bit += end - bits.start
    cursor.step = cursor.bit * (count - done) // done // 56 + len(cursor.words) // 128
