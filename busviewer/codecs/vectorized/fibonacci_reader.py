"""Reading Fibonacci codes: find every end at once, cut the codes out, and look up their worth."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from busviewer.codecs.pure.fibonacci import WEIGHTS
from busviewer.codecs.vectorized.fibonacci import U64, Indices

_MAX_DIGITS = len(WEIGHTS)
_EVEN = np.uint64(0x5555555555555555)
_ALL = np.uint64(2**64 - 1)
_WINDOW = 32  # the digits that a word read from any 32-bit boundary is sure to hold
_SPARE_WORDS = 3
_SWAPS = [(np.uint64(distance), _ALL // (2**distance + 1)) for distance in (1, 2, 4)]  # mirror each byte


class Damaged(Exception):
    """Something is wrong, and the pure decoder is to say what. So both backends give one verdict."""


def _sum_over_bits(weights: list[int]) -> U64:
    sums = np.zeros(1 << len(weights), np.uint64)
    for place, weight in enumerate(weights):
        np.add(sums[: 1 << place], np.uint64(weight), out=sums[1 << place : 2 << place])
    return sums


@cache
def _worth(first_place: int) -> U64:
    return _sum_over_bits(WEIGHTS[first_place : first_place + 16])


def rising(words: NDArray[np.uint32] | U64) -> U64:
    """The same bits with the first lowest, so that a carry runs forwards in time. Some zero words follow."""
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
        return stream & ~((stream + starts) ^ _EVEN)

    starts = stream & ~(stream << 1) & _EVEN
    unpaired = (stream ^ marks(starts)) >> 63
    if stream.max() == _ALL:  # a word of ones passes on what it was handed
        unpaired = unpaired[np.maximum.accumulate(np.where(stream == _ALL, 0, np.arange(len(stream))))]
    starts[1:] &= ~unpaired[:-1]
    return marks(starts)


def mark_positions(marks: U64) -> Indices:
    """No two marks touch, so look among pairs of bits: half the work, and dense enough for numpy's quick search."""
    bits = np.unpackbits(marks.view(np.uint8), bitorder="little")
    pairs = bits.view(np.uint16)
    positions: Indices = (pairs != 0).nonzero()[0]
    positions <<= 1
    positions += bits[1:].take(positions, mode="clip")
    return positions


def numbers_at(stream: U64, starts: Indices, digits: Indices) -> tuple[U64, Indices]:
    """The codes of so many digits at these bits, with 2**64 as 0, and which of them are larger than that."""
    windows = np.ndarray(2 * len(stream) - 1, np.uint64, stream, strides=(4,)).copy()
    longest = int(digits.max())
    numbers = _window_worth(windows, starts, digits, 0, longest)
    if longest <= _WINDOW:
        return numbers, starts[:0]
    long = (digits > _WINDOW).nonzero()[0]
    starts, digits, whole = starts.take(long), digits.take(long), numbers.take(long)
    for place in range(_WINDOW, min(longest, _MAX_DIGITS), _WINDOW):
        whole += _window_worth(windows, starts + place, np.maximum(digits - place, 0), place, longest - place)
    numbers[long] = whole
    too_large = long[digits + (whole - 1 < WEIGHTS[-1] - 1) > _MAX_DIGITS]  # too many digits, or the sum wrapped
    return numbers, too_large


def _window_worth(windows: U64, starts: Indices, digits: Indices, first_place: int, longest: int) -> U64:
    """The worth of up to 32 digits from each start, by two lookups of 16."""
    scratch = starts >> 5
    codes = windows.take(scratch, mode="clip").view(np.int64)
    codes >>= np.bitwise_and(starts, 31, out=scratch)
    codes &= np.invert(np.left_shift(-1, digits, out=scratch), out=scratch)
    if longest <= 16:
        return _worth(first_place).take(codes)
    numbers: U64 = _worth(first_place).take(np.bitwise_and(codes, 0xFFFF, out=scratch))
    codes >>= 16
    codes &= 0xFFFF
    numbers += _worth(first_place + 16).take(codes, mode="clip")
    return numbers
