"""Reading Fibonacci codes: find every end at once, cut the codes out, and look up their worth."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from busviewer.codecs.pure.fibonacci import WEIGHTS
from busviewer.codecs.vectorized.fibonacci import U64, Indices

MAX_DIGITS = len(WEIGHTS)

_EVEN = np.uint64(0x5555555555555555)
_ALL = np.uint64(2**64 - 1)
_WINDOW = 48  # the digits that a word read from any 16-bit boundary is sure to hold
_SPARE_WORDS = 3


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


@cache
def _mirrored_bytes() -> NDArray[np.uint16]:
    return _sum_over_bits([1 << (place ^ 7) for place in range(16)]).astype(np.uint16)


def rising(words: NDArray[np.uint32] | U64) -> U64:
    """The same bits with the first lowest, so that a carry runs forwards in time. Some zero words follow."""
    stream = np.zeros(words.nbytes // 8 + _SPARE_WORDS, np.uint64)
    pairs = words.byteswap().view(np.uint16)
    _mirrored_bytes().take(pairs, out=stream.view(np.uint16)[: len(pairs)], mode="wrap")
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


def set_bits(words: U64) -> Indices:
    return np.unpackbits(words.view(np.uint8), bitorder="little").view(np.bool_).nonzero()[0]


def numbers_at(stream: U64, starts: Indices, digits: Indices) -> tuple[U64, int]:
    """The codes of so many digits at these bits, with 2**64 as 0, and how many precede the first that is larger."""
    windows = np.ndarray(4 * len(stream) - 3, np.uint64, stream, strides=(2,)).copy()
    longest = int(digits.max())
    numbers = _window_worth(windows, starts, digits, 0, longest)
    if longest <= _WINDOW:
        return numbers, len(numbers)
    long = np.flatnonzero(digits > _WINDOW)
    digits = digits.take(long)
    rest = np.minimum(digits, MAX_DIGITS) - _WINDOW
    whole = numbers.take(long) + _window_worth(windows, starts.take(long) + _WINDOW, rest, _WINDOW, longest - _WINDOW)
    numbers[long] = whole
    too_large = long[(digits > MAX_DIGITS) | (digits == MAX_DIGITS) & (whole - 1 < WEIGHTS[-1] - 1)]
    return numbers, int(too_large[0]) if len(too_large) else len(numbers)


def _window_worth(windows: U64, starts: Indices, digits: Indices, first_place: int, longest: int) -> U64:
    codes = windows.take(starts >> 4)
    codes >>= (starts & 15).view(np.uint64)
    unwanted = _ALL << digits.view(np.uint64)
    codes &= np.invert(unwanted, out=unwanted)
    sixteens = codes.view(np.int64)
    numbers = _worth(first_place).take(sixteens & 0xFFFF if longest > 16 else sixteens)
    for place in range(16, min(longest, _WINDOW), 16):
        codes >>= 16
        numbers += _worth(first_place + place).take(sixteens & 0xFFFF)
    return numbers
