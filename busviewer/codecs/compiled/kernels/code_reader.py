"""Reading Fibonacci codes from words whose first bit is the highest.

The words of a payload are followed by `SPARE_WORDS` of zeros. A code ends in a set bit, so no code ends among those,
and a position that a read gives is never past the payload. No read looks further than three words from there.
"""

import numpy as np

from busviewer.codecs.compiled.kernels.basics import MAX_64, ONE, TWO, ZERO, U, Words, inlined, leading_zeros, round_up
from busviewer.codecs.pure.fibonacci import WEIGHTS

FAILED = MAX_64  # in place of a position

_GROUP = 12
_GROUP_MASK = U(2**_GROUP - 1)
GROUP_DIGITS = U(_GROUP)
SHORT_DIGITS = U(4 * _GROUP)
_MOST_DIGITS = U(len(WEIGHTS))
_LAST_WEIGHT = U(WEIGHTS[-1])


def _group_sums() -> Words:
    """For each group of digits in a code, and each pattern of them, the sum of their weights."""
    patterns = np.arange(2**_GROUP, dtype=U)
    sums = np.zeros((8, len(patterns)), U)
    for place, weight in enumerate(WEIGHTS):
        group, digit = divmod(place, _GROUP)
        sums[group, patterns & U(1 << (_GROUP - 1 - digit)) != 0] += U(weight)
    return sums


_GROUP_SUMS = _group_sums()


@inlined
def bits_at(words: Words, position: U) -> U:
    """The 64 bits from this position on."""
    index, used = position >> 6, position & U(63)
    return U(words[index] << used | words[index + ONE] >> 1 >> (U(63) - used))


@inlined
def last_digit(bits: U) -> U:
    """The place of the last digit of the code that `bits` start with. 64 if they do not hold its end."""
    return leading_zeros(bits & bits << 1)


@inlined
def sum_of_digits(bits: U, last: U, group: int) -> U:
    """The weights of the digits up to place `last`, which is under `SHORT_DIGITS`. The first is that of `group`."""
    digits = bits & ~(MAX_64 >> 1 >> last)
    return U(
        _GROUP_SUMS[group, digits >> (64 - _GROUP)]
        + _GROUP_SUMS[group + 1, digits >> (64 - 2 * _GROUP) & _GROUP_MASK]
        + _GROUP_SUMS[group + 2, digits >> (64 - 3 * _GROUP) & _GROUP_MASK]
        + _GROUP_SUMS[group + 3, digits >> (64 - 4 * _GROUP) & _GROUP_MASK]
    )


@inlined
def sum_of_one_group(bits: U, last: U) -> U:
    """The same for a code whose `last` is under `GROUP_DIGITS`."""
    return U(_GROUP_SUMS[0, (bits & ~(MAX_64 >> 1 >> last)) >> (64 - _GROUP)])


@inlined
def read_value(words: Words, position: U) -> tuple[U, U]:
    """A code's number less one, so that 2**64 fits, and the position after it. `position` must not be `FAILED`."""
    bits = bits_at(words, position)
    last = last_digit(bits)
    if last < SHORT_DIGITS:
        return sum_of_digits(bits, last, 0) - ONE, position + last + TWO
    more_bits = bits_at(words, position + SHORT_DIGITS)
    last = last_digit(more_bits)
    digits = SHORT_DIGITS + last + ONE
    if digits > _MOST_DIGITS:
        return ZERO, FAILED
    value = sum_of_digits(bits, SHORT_DIGITS - ONE, 0) + sum_of_digits(more_bits, last, 4) - ONE
    if digits == _MOST_DIGITS and value < _LAST_WEIGHT - ONE:  # the sum has wrapped
        return ZERO, FAILED
    return value, position + digits + ONE


@inlined
def are_zeros(words: Words, start: U, stop: U) -> bool:
    while start < stop:
        if leading_zeros(bits_at(words, start)) < min(stop - start, U(64)):
            return False
        start += U(64)
    return True


@inlined
def skip_padding(words: Words, position: U, word_bits: U) -> U:
    end = round_up(position, word_bits)
    return end if are_zeros(words, position, end) else FAILED
