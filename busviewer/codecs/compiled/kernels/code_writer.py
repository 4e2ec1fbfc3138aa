"""Writing Fibonacci codes into words whose first bit is the highest.

The word that holds the position is all zeros from there on. The caller gives room for the longest codes of all records.
"""

import numpy as np

from busviewer.codecs.compiled.kernels.basics import MAX_64, ONE, ZERO, U, Words, inlined, trailing_zeros
from busviewer.codecs.pure.fibonacci import WEIGHTS

_GROUP = 19  # digits that one lookup gives
_GROUPS = 5
_WORD_DIGITS = 3 * _GROUP
_GOLDEN_RATIO = (1 + 5**0.5) / 2


def _subset_sums(weights: list[int]) -> list[int]:
    """The sum for each pattern of digits with no two ones in a row, in the order of the numbers that they stand for."""
    shorter, sums = [0], [0]
    for weight in weights:
        shorter, sums = sums, sums + [weight + rest for rest in shorter]
    return sums


def _group_sums() -> tuple[Words, Words]:
    """What each pattern adds in each group of digits, and each group's last pattern that stays under 2**64."""
    sums, last_patterns = np.zeros((_GROUPS, WEIGHTS[_GROUP]), U), np.zeros(_GROUPS, U)
    for group in range(_GROUPS):
        fitting = [total for total in _subset_sums(WEIGHTS[group * _GROUP :][:_GROUP]) if total < 2**64]
        sums[group, : len(fitting)], last_patterns[group] = fitting, len(fitting) - 1
    return sums, last_patterns


_PATTERNS = np.array(_subset_sums([1 << (31 - place) for place in range(_GROUP)]), np.uint32)
_GROUP_SUMS, _LAST_PATTERNS = _group_sums()
_FIRST_WEIGHTS = np.array(WEIGHTS[::_GROUP], U)
_SCALES = _GOLDEN_RATIO ** -(np.arange(_GROUPS) * _GROUP)


@inlined
def write_bits(words: Words, position: U, bits: U, length: U) -> U:
    """`bits` has them at its top, and zeros below. Returns the position after them."""
    index, used = position >> 6, position & U(63)
    words[index] |= bits >> used
    words[index + ONE] = bits << 1 << (U(63) - used)
    return position + length


@inlined
def write_zeros(words: Words, position: U, end: U) -> U:
    for index in range((position >> 6) + ONE, (end >> 6) + ONE):
        words[index] = ZERO
    return end


@inlined
def _take_group(number: U, group: int) -> tuple[U, U]:
    """This group's digits at the top of a word, and what is left for the groups before it, if it is the last.

    Moving a pattern up by one digit multiplies its sum by about the golden ratio. So a division finds the pattern, or
    the one after it.
    """
    pattern = min(U(np.int64(number * _SCALES[group] + 0.5)), _LAST_PATTERNS[group])
    pattern -= U(_GROUP_SUMS[group, pattern] > number)
    return U(_PATTERNS[pattern]) << 32, number - _GROUP_SUMS[group, pattern]


@inlined
def _first_digits(number: U) -> U:
    """The digits of a number that needs no more than `_WORD_DIGITS`."""
    digits = ZERO
    if number >= _FIRST_WEIGHTS[1]:
        if number >= _FIRST_WEIGHTS[2]:
            third, number = _take_group(number, 2)
            digits = third >> (2 * _GROUP)
        second, number = _take_group(number, 1)
        digits |= second >> _GROUP
    return digits | U(_PATTERNS[number]) << 32


@inlined
def write_value(words: Words, position: U, value: U) -> U:
    """Write the code of `value` + 1."""
    if value < _FIRST_WEIGHTS[3] - ONE:
        digits = _first_digits(value + ONE)
    else:
        is_largest = U(value == MAX_64)  # its number, 2**64, has the same last digits as the one before
        fifth, rest = _take_group(value + ONE - is_largest, 4)
        fourth, rest = _take_group(rest + is_largest, 3)
        position = write_bits(words, position, _first_digits(rest), U(_WORD_DIGITS))
        digits = fourth | fifth >> _GROUP
    last_digit = digits & (ZERO - digits)
    return write_bits(words, position, digits | last_digit >> 1, U(65) - trailing_zeros(digits))
