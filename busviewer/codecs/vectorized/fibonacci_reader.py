"""Reading Fibonacci codes: find every end at once, cut the codes out, and look up their values."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from busviewer.codecs.pure.fibonacci import WEIGHTS
from busviewer.codecs.vectorized.fibonacci import U64, Indices

_MAX_DIGITS = len(WEIGHTS)
_EVEN = np.uint64(0x5555555555555555)
_ALL = np.uint64(2**64 - 1)
SHORT_DIGITS = 32  # that two lookups cover
_SPARE_WORDS = 3
_SWAPS = [(np.uint64(distance), _ALL // (2**distance + 1)) for distance in (1, 2, 4)]  # mirror each byte


class Damaged(Exception):
    """The data is damaged. The pure decoder is then run to describe how, so that both backends give the same error."""


@cache
def _value_table(first_place: int, less: int = 0) -> U64:
    """The value of any 16 digits that start at this digit position."""
    weights = WEIGHTS[first_place : first_place + 16]
    sums = np.zeros(1 << len(weights), np.uint64)
    for place, weight in enumerate(weights):
        np.add(sums[: 1 << place], np.uint64(weight), out=sums[1 << place : 2 << place])
    return sums - np.uint64(less)


def short_values(digits: NDArray[np.uint32], indices: Indices, room: U64) -> U64:
    """The value of up to 32 digits, minus 1. All three arrays must be equally long, and are overwritten."""
    values = _value_table(0, 1).take(np.bitwise_and(digits, 0xFFFF, out=indices), mode="clip", out=room)
    values += _value_table(16).take(np.right_shift(digits, 16, out=indices), mode="clip")
    return values


def rising(words: NDArray[np.uint32] | U64) -> U64:
    """Reorder the bits so that the first is lowest, and a carry moves towards later bits. Appends some zero words."""
    stream = np.zeros(words.nbytes // 8 + _SPARE_WORDS, np.uint64)
    stream.view(words.dtype.newbyteorder())[: len(words)] = words
    for distance, mask in _SWAPS:
        moved = stream >> distance
        moved &= mask
        stream &= mask
        stream <<= distance
        stream |= moved
    return stream


def end_marks(stream: U64) -> U64:
    """The bits that end a code: the second, fourth and so on of every run of ones.

    Adding 1 at the start of each run that begins on an even bit clears just those runs, which tells the two kinds
    of run apart. A word whose last 1 is left unpaired makes the next word's first run count as odd.
    """

    def marks(starts: U64) -> U64:
        found: U64 = stream + starts
        found ^= ~_EVEN
        found &= stream
        return found

    starts = stream & ~(stream << 1) & _EVEN
    unpaired = (stream ^ marks(starts)) >> 63
    if stream.max() == _ALL:  # a word of all ones passes on the state of the word before it
        unpaired = unpaired[np.maximum.accumulate(np.where(stream == _ALL, 0, np.arange(len(stream))))]
    starts[1:] &= ~unpaired[:-1]
    return marks(starts)


def mark_positions(marks: U64) -> Indices:
    """The positions of the set bits. If few bytes have several, find each byte's first and then insert the others."""
    octets = marks.view(np.uint8)
    positions: Indices = (octets != 0).nonzero()[0]
    count = int(np.bitwise_count(marks).sum())
    if count - len(positions) > count // 16:
        return _crowded_positions(marks, count)
    rest = octets.take(positions, mode="clip")
    below = rest - 1
    below &= ~rest
    positions <<= 3
    positions += np.bitwise_count(below)
    if count == len(positions):
        return positions
    rest &= rest - 1
    crowded = (rest != 0).nonzero()[0]
    bits = np.unpackbits(rest.take(crowded), bitorder="little").view(np.bool_).nonzero()[0]
    after = crowded.take(bits >> 3)
    places = after + np.arange(1, len(after) + 1)
    merged, is_first = np.empty(count, np.int64), np.ones(count, np.bool_)
    merged[places], is_first[places] = positions.take(after) & ~7 | bits & 7, False
    merged[is_first] = positions
    return merged


def _crowded_positions(marks: U64, count: int) -> Indices:
    """The positions of many set bits. No two are adjacent, so pairs of bits are searched, which is half the work.

    numpy uses a faster, branchless search if over a tenth of the items are set, so some set items are appended.
    """
    bits = np.unpackbits(marks.view(np.uint8), bitorder="little")
    pairs = bits.view(np.uint16)
    filling = max(len(pairs) - 9 * count, 0) // 8 if 25 * count > len(pairs) else 0
    marked = np.empty(len(pairs) + filling, np.bool_)
    np.not_equal(pairs, 0, out=marked[: len(pairs)])
    marked[len(pairs) :] = True
    positions: Indices = marked.nonzero()[0][:count]
    positions <<= 1
    positions += bits[1:].take(positions, mode="clip")
    return positions


class Windows:
    """The 64 bits from every 16th bit of a stream, so that one lookup and a shift reach a code anywhere."""

    def __init__(self, stream: U64) -> None:
        self._windows: Indices = np.ndarray(4 * len(stream) - 3, np.int64, stream, strides=(2,)).copy()

    def at(self, starts: Indices) -> Indices:
        """At least 49 bits from each start, the first lowest."""
        scratch = starts >> 4
        bits: Indices = self._windows.take(scratch, mode="clip")
        bits >>= np.bitwise_and(starts, 15, out=scratch)
        return bits

    def numbers(self, starts: Indices, digits: Indices) -> tuple[U64, Indices]:
        """Decode the codes with these starts and digits, with 2**64 as 0. Also returns the indexes of larger ones."""
        longest = int(digits.max())
        numbers = self._value(starts, digits, 0, longest)
        if longest <= SHORT_DIGITS:
            return numbers, starts[:0]
        long = (digits > SHORT_DIGITS).nonzero()[0]
        starts, digits, whole = starts.take(long), digits.take(long), numbers.take(long)
        for place in range(SHORT_DIGITS, min(longest, _MAX_DIGITS), SHORT_DIGITS):
            whole += self._value(starts + place, np.maximum(digits - place, 0), place, longest - place)
        numbers[long] = whole
        return numbers, long[digits + (whole - 1 < WEIGHTS[-1] - 1) > _MAX_DIGITS]  # too many, or the sum wrapped

    def _value(self, starts: Indices, digits: Indices, first_place: int, longest: int) -> U64:
        """The value of up to 32 digits from each start, by two lookups of 16."""
        codes = self.at(starts)
        scratch = np.left_shift(-1, digits)
        codes &= np.invert(scratch, out=scratch)
        if longest <= 16:
            return _value_table(first_place).take(codes)
        numbers: U64 = _value_table(first_place).take(np.bitwise_and(codes, 0xFFFF, out=scratch))
        codes >>= 16
        codes &= 0xFFFF
        numbers += _value_table(first_place + 16).take(codes, mode="clip")
        return numbers
