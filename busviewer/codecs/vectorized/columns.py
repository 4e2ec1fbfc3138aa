"""The barcode, UMI, count and flags columns. Only the values other than zero cost any work.

One column of several equally long blocks is coded at once, with positions that count on from block to block.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from busviewer.codecs.busz import Buffer
from busviewer.codecs.pure import columns as pure
from busviewer.codecs.vectorized.fibonacci import U64, Indices, codes_of, pack_groups, run_codes
from busviewer.codecs.vectorized.fibonacci_reader import Damaged, end_marks, mark_positions, numbers_at, rising

_LEAST_READ = 4  # words; enough for a run's two codes wherever they start
_LARGEST_READ = 1 << 16
_SEPARATOR = np.array([0x3333333333333333], np.uint64)  # short codes, after which a code starts afresh


class Column(NamedTuple):
    """Values by rising position; what is not listed is zero. Each block lists its first record first."""

    positions: Indices
    values: U64
    firsts: list[int]  # where each block's entries start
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
    positions: list[Indices] = field(default_factory=list)
    values: list[U64] = field(default_factory=list)

    def window(self) -> U64:
        return self.words[self.bit // 64 :][: min(self.step + _LEAST_READ, _LARGEST_READ)]


def decode_column(payloads: Sequence[Buffer], offsets: list[int], count: int, name: str, share: float) -> Column:
    """`share` is a guess at how much of what is left of a payload the column takes."""
    cursors = []
    for number, (payload, offset) in enumerate(zip(payloads, offsets, strict=True)):
        words = np.frombuffer(payload, np.uint64, (len(payload) - offset) // 8, offset)
        cursors.append(_Cursor(words, int(len(words) * share), number * count))
    try:
        return _decode(cursors, offsets, count, pure.FIELD_BITS[name])
    except Damaged:
        for payload, offset in zip(payloads, offsets, strict=True):
            pure.decode_column(payload, offset, count, name)
        raise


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
    positions = _joined([piece for cursor in cursors for piece in cursor.positions])
    values = _joined([piece for cursor in cursors for piece in cursor.values])
    if field_bits < 64 and values.max() >> field_bits:
        raise Damaged
    firsts = accumulate((sum(map(len, cursor.values)) for cursor in cursors[:-1]), initial=0)
    return Column(positions, values, list(firsts), ends)


def _joined(pieces: list[U64]) -> U64:
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)


def _advance(cursors: list[_Cursor], count: int) -> None:
    """Decode a window of each column, all laid end to end, and keep what comes before each column's end."""
    windows = [cursor.window() for cursor in cursors]
    stream = rising(_joined([part for window in windows for part in (window, _SEPARATOR)][:-1]))
    edges = list(accumulate((64 * (len(window) + 1) for window in windows), initial=0))
    first_bits = [edge + cursor.bit % 64 for edge, cursor in zip(edges, cursors, strict=False)]
    for bit in first_bits:
        if bit % 64:
            stream[bit // 64] &= 2**64 - (1 << bit % 64)
    ends = mark_positions(end_marks(stream))
    bounds = ends.searchsorted(first_bits + [edge - 64 for edge in edges[1:]]).tolist()
    firsts, stops = bounds[: len(cursors)], bounds[len(cursors) :]
    if firsts[-1] == len(ends):
        raise Damaged
    starts = np.empty_like(ends)
    np.add(ends[:-1], 1, out=starts[1:])
    starts[firsts] = first_bits
    values, places, opens_run = _place(*numbers_at(stream, starts, ends - starts), count)

    for cursor, first_bit, first, stop in zip(cursors, first_bits, firsts, stops, strict=True):
        shift = cursor.done - places.item(first)
        stop = min(int(places.searchsorted(count - shift)), stop - opens_run.item(stop - 1))
        if stop <= first:
            raise Damaged
        cursor.positions.append(places[first:stop] + (cursor.first_record + shift))
        cursor.values.append(values[first:stop])
        cursor.done = places.item(stop) + shift
        cursor.bit += ends.item(stop - 1) + 1 - first_bit
        cursor.step = cursor.bit * (count - cursor.done) // cursor.done // 56 + len(cursor.words) // 128


def _place(numbers: U64, too_large: Indices, count: int) -> tuple[U64, Indices, NDArray[np.bool_]]:
    """For each code: its value, the records before it, and whether it opens a run.

    A running sum of the records that each code stands for gives every value its place. A run's two codes are
    left in as zeros at the run's first record, which is cheaper than taking them out.
    """
    values = numbers
    values -= 1
    opens_run = _run_openers(values == 0)
    places = np.empty(len(values) + 1, np.uint64)
    places[:2] = 0
    np.multiply(values[1:], opens_run[:-1], out=places[2:])
    values -= places[1:]
    np.minimum(places, count, out=places)  # what follows a column is noise, and must not overflow the sum
    places[1:] += ~opens_run
    places[1:][too_large] = count + 1  # harmless in the noise, and an overrun within the column
    return values, places.cumsum(out=places).view(np.int64), opens_run


def _run_openers(is_one: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Among codes of 1 in a row, the first, third and so on open a run; the others are lengths."""
    follows_one = is_one[1:] & is_one[:-1]
    is_one[1:] ^= follows_one
    later = (follows_one[1:] & follows_one[:-1]).nonzero()[0] + 2
    if len(later):  # rare: a run straight after a run
        thirds = np.maximum.accumulate(np.where(is_one[later - 2], later, 0))
        is_one[later] = (later - thirds) % 2 == 0
    return is_one
