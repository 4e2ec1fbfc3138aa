"""The barcode, UMI, count and flags columns. Only the values other than zero cost any work."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from busviewer.codecs.busz import Buffer
from busviewer.codecs.pure import columns as pure
from busviewer.codecs.vectorized.fibonacci import U64, Indices, codes_of, in_turn, pack, run_codes
from busviewer.codecs.vectorized.fibonacci_reader import Damaged, end_marks, mark_positions, numbers_at, rising

_FIRST_READ = 512  # words
_LARGEST_READ = 1 << 15


class Column(NamedTuple):
    """Values by rising record number, and the offset of the next column. What is not listed is zero."""

    positions: Indices
    values: U64
    end: int


def encode_column(positions: Indices, values: NDArray[np.uint32] | U64, count: int) -> U64:
    """Each value is written together with the run before it. Listing a zero makes it start a run of its own."""
    gaps = np.append(positions, count)
    gaps[1:] -= positions
    gaps[1:] -= 1
    numbers = np.ones(len(gaps), np.uint64)
    numbers[:-1] += values
    zeros = np.flatnonzero(numbers == 1)
    gaps[zeros[:-1] + 1] += 1
    codes = codes_of(numbers)
    codes[0].bits[zeros] = codes[0].lengths[zeros] = 0
    return pack(in_turn([run_codes(gaps), *codes]))


def decode_column(payload: Buffer, offset: int, count: int, name: str, expected_size: int = 0) -> Column:
    try:
        return _decode(payload, offset, count, pure.FIELD_BITS[name], expected_size)
    except Damaged:
        pure.decode_column(payload, offset, count, name)
        raise


def _decode(payload: Buffer, offset: int, count: int, field_bits: int, expected_size: int) -> Column:
    """Nothing says where a column ends, so decode a piece, and judge from its yield how much more to take."""
    words = np.frombuffer(payload, np.uint64, (len(payload) - offset) // 8, offset)
    pieces = []
    bit = done = 0
    step = max(expected_size // 8, _FIRST_READ)
    while done < count:
        first = bit // 64
        piece = words[first : first + min(step, _LARGEST_READ)]
        positions, values, done, bits = _decode_piece(piece, bit % 64, done, count)
        pieces.append((positions, values))
        bit = 64 * first + bits
        step = bit * (count - done) // done // 56 + _FIRST_READ
    positions, values = map(np.concatenate, zip(*pieces, strict=True)) if len(pieces) > 1 else pieces[0]
    size = -(-bit // 64)
    if done > count or int(words[size - 1]) % (1 << -bit % 64) or (field_bits < 64 and values.max() >> field_bits):
        raise Damaged
    return Column(positions, values, offset + 8 * size)


def _decode_piece(words: U64, first_bit: int, done: int, count: int) -> tuple[Indices, U64, int, int]:
    """Positions and values up to the column's end or the piece's, then the records done and the bits used.

    A running sum of the records that each code stands for gives every value its place. A run's two codes are
    left in as zeros at the run's first record, which is cheaper than taking them out.
    """
    stream = rising(words)
    stream[0] &= 2**64 - (1 << first_bit)
    ends = mark_positions(end_marks(stream))
    if not len(ends):
        raise Damaged
    starts = np.empty_like(ends)
    starts[0] = first_bit
    np.add(ends[:-1], 1, out=starts[1:])
    values, sound = numbers_at(stream, starts, ends - starts)
    values -= 1
    opens_run = _run_openers(values == 0)
    sound -= int(sound > 0 and opens_run[sound - 1])

    places = np.empty(len(values) + 1, np.uint64)
    places[:2] = done, 0
    np.multiply(values[1:], opens_run[:-1], out=places[2:])
    values -= places[1:]
    np.minimum(places, count, out=places)  # what follows the column is noise, and must not overflow the sum
    places[1:] += ~opens_run
    positions = places.cumsum(out=places).view(np.int64)
    used = min(int(positions.searchsorted(count)), sound)
    if not used:
        raise Damaged
    return positions[:used], values[:used], int(positions[used]), int(ends[used - 1]) + 1


def _run_openers(is_one: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Among codes of 1 in a row, the first, third and so on open a run; the others are lengths."""
    follows_one = is_one[1:] & is_one[:-1]
    is_one[1:] ^= follows_one
    later = (follows_one[1:] & follows_one[:-1]).nonzero()[0] + 2
    if len(later):  # rare: a run straight after a run
        thirds = np.maximum.accumulate(np.where(is_one[later - 2], later, 0))
        is_one[later] = (later - thirds) % 2 == 0
    return is_one
