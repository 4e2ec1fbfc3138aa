"""The Fibonacci code: a digit for each weight, lowest first, then one more 1, so that every code ends in "11".

Bits are strings of "0" and "1" here, which lets `str.split` and `int` do the inner loops.
"""

from array import array
from bisect import bisect_right
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain, compress
from operator import length_hint
from typing import Literal

from busviewer.codecs.busz import Buffer
from busviewer.core.errors import FormatError

WordSize = Literal[4, 8]

WEIGHTS = [1, 2]
while len(WEIGHTS) < 92:
    WEIGHTS.append(WEIGHTS[-1] + WEIGHTS[-2])

_DIGIT_VALUES = bytes.maketrans(b"01", b"\0\1")
_LARGEST_READ = 1 << 13


@lru_cache(maxsize=1 << 16)
def code(number: int) -> str:
    top = bisect_right(WEIGHTS, number) - 1
    digits = 2 << top
    while number:
        place = bisect_right(WEIGHTS, number) - 1
        digits |= 1 << place
        number -= WEIGHTS[place]
    return f"{digits:b}"[::-1]


@lru_cache(maxsize=1 << 16)
def number_of(digits: str) -> int:
    """The number whose code is `digits` followed by "11". An overlong code gives a number too large for any field."""
    if len(digits) >= len(WEIGHTS):
        return 2 * WEIGHTS[-1]
    return sum(compress(WEIGHTS, digits.encode().translate(_DIGIT_VALUES))) + WEIGHTS[len(digits)]


def to_words(bits: str | bytearray, word_size: WordSize) -> bytes:
    """Fill little-endian words from their top bit down, and the last with zeros."""
    padding = -len(bits) % (8 * word_size)
    return _swap_bytes((int(bits, 2) << padding).to_bytes((len(bits) + padding) // 8), word_size)


def to_bits(words: Buffer, word_size: WordSize) -> str:
    return f"{int.from_bytes(_swap_bytes(words, word_size)):0{8 * len(words)}b}"


def _swap_bytes(data: Buffer, word_size: WordSize) -> bytes:
    words = array("Q" if word_size == 8 else "I")
    words.frombytes(data)
    words.byteswap()
    return words.tobytes()


def ends_early(column: str) -> FormatError:
    return FormatError(f"The {column} column runs past the end of its block.", code="column-overrun")


def out_of_range(column: str) -> FormatError:
    return FormatError(f"The {column} column holds a number too large for its field.", code="value-out-of-range")


def bad_padding(column: str) -> FormatError:
    return FormatError(f"The {column} column has bits set where it must be filled with zeros.", code="bad-padding")


class CodeReader:
    """Reads the codes that begin at `offset`. Their number is unknown, so it reads ahead in growing steps."""

    def __init__(self, payload: Buffer, offset: int, word_size: WordSize, column: str) -> None:
        self._payload = payload
        self._offset = offset
        self._word_size = word_size
        self._column = column
        self._codes: list[str] = []  # of the latest step
        self._unread = iter(self._codes)
        self._bits_read = 0

    def numbers(self) -> Iterator[int]:
        """Iterate over the numbers, once only. Storing the iterator here would make a cycle that holds the payload."""
        return chain.from_iterable(self._steps())

    def _steps(self) -> Iterator[Iterator[int]]:
        cursor, step, unfinished = self._offset, 32, ""
        end = len(self._payload) - (len(self._payload) - cursor) % self._word_size
        while cursor < end:
            words = self._payload[cursor : min(cursor + step, end)]
            *self._codes, unfinished = (unfinished + to_bits(words, self._word_size)).split("11")
            cursor, step = cursor + len(words), min(2 * step, _LARGEST_READ)
            self._bits_read = 8 * (cursor - self._offset) - len(unfinished)
            self._unread = iter(self._codes)
            yield map(number_of, self._unread)
            if len(unfinished) > len(WEIGHTS):
                raise out_of_range(self._column)
        raise ends_early(self._column)

    def finish(self) -> int:
        """Check the rest of the word in which the last code ended, and return the offset after it."""
        unread = self._codes[len(self._codes) - length_hint(self._unread) :]
        taken = self._bits_read - sum(map(len, unread)) - 2 * len(unread)
        padding = -taken % (8 * self._word_size)
        end = self._offset + (taken + padding) // 8
        if int.from_bytes(self._payload[end - self._word_size : end], "little") % (1 << padding):
            raise bad_padding(self._column)
        return end
