"""Writing Fibonacci codes: look them up, then pack them with one running sum."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from busviewer.codecs.pure.fibonacci import WEIGHTS

# numpy's stubs treat an unsigned array as signed after arithmetic with a Python int, so these types are kept loose.
U64 = NDArray[Any]
Indices = NDArray[Any]  # int64

_LIMB = 24  # digits that one table covers
_TABLE_SIZE = WEIGHTS[_LIMB]
_GOLDEN_RATIO = (1 + 5**0.5) / 2
_LENGTH_BITS = np.uint64(63)


class Bits(NamedTuple):
    """Strings of up to 64 bits, each at the top of its word."""

    bits: U64
    lengths: U64


def ranges(starts: Indices, lengths: Indices) -> Indices:
    """All the ranges, end to end."""
    ends = lengths.cumsum()
    numbers: Indices = np.arange(ends[-1] if len(ends) else 0)
    numbers += (starts - ends + lengths).repeat(lengths)
    return numbers


def _sum_over_digits(weights: list[int]) -> U64:
    """For each number of one limb, the sum of `weights` at the places where its code has a 1.

    The numbers whose top digit is at some place repeat the smallest numbers, plus that digit.
    """
    sums = np.zeros(WEIGHTS[len(weights)], np.uint64)
    for place, weight in enumerate(weights):
        start, stop = WEIGHTS[place], WEIGHTS[place + 1]
        np.add(sums[: stop - start], np.uint64(weight), out=sums[start:stop])
    return sums


@cache
def _tables() -> tuple[U64, U64, U64]:
    """For each number of one limb: its bare digits, its code, and the code of a run that long.

    A code keeps its length in its low bits, so that one lookup gives both. Zero has the empty code, and so have
    the numbers past the limb, where a lookup is clipped to the last place.
    """
    digits = _sum_over_digits([1 << 63 - place for place in range(_LIMB)])
    codes, runs = digits.copy(), digits >> 2
    for place in range(_LIMB):
        with_this_top = slice(WEIGHTS[place], WEIGHTS[place + 1])
        codes[with_this_top] |= 1 << 62 - place | place + 2
        runs[with_this_top] |= 3 << 62 | 1 << 60 - place | place + 4
    return digits, np.append(codes, np.uint64(0)), runs


@cache
def _limb_values(limb: int) -> U64:
    """The value of each number's digits when they are in a higher limb, for as long as that fits in 64 bits."""
    values = _sum_over_digits(WEIGHTS[limb * _LIMB : (limb + 1) * _LIMB])
    wrapped = np.flatnonzero(values[1:] < values[:-1])
    return values[: wrapped[0] + 1] if len(wrapped) else values


def _split(numbers: U64, limb: int) -> tuple[Indices, U64]:
    """Split numbers into the part that the digits of `limb` encode, and the remainder for the lower limbs.

    Moving digits up one place multiplies by about the golden ratio, so a division is at most one too high.
    """
    values = _limb_values(limb)
    high = (numbers * _GOLDEN_RATIO ** (-limb * _LIMB) + 0.5).astype(np.int64)
    np.minimum(high, len(values) - 1, out=high)
    high -= values.take(high) > numbers
    return high, numbers - values.take(high)


def _unpack(entries: U64) -> Bits:
    lengths = entries & _LENGTH_BITS
    entries ^= lengths
    return Bits(entries, lengths)


def _two_limbs(low: Indices, high: Indices) -> U64:
    digits, codes, _ = _tables()
    top = codes.take(high, mode="clip")
    entries: U64 = digits.take(low, mode="clip")
    entries |= top >> _LIMB
    top &= _LENGTH_BITS
    entries += top
    entries += _LIMB
    return entries


def codes_of(numbers: U64) -> list[Bits]:
    """The code of each number, where 0 stands for 2**64: in one part, or in two if some code is very long.

    All are first looked up as if they were small, and the few large ones are then corrected.
    """
    digits, codes, _ = _tables()
    entries = codes.take(numbers.view(np.int64), mode="clip")
    large = (entries == 0).nonzero()[0]
    if not len(large):
        return [_unpack(entries)]
    numbers = numbers.take(large)
    high, low = _split(numbers, 1)
    entries[large] = _two_limbs(low.view(np.int64), high)
    head = _unpack(entries)
    huge = np.flatnonzero(numbers - 1 >= WEIGHTS[2 * _LIMB] - 1)
    if not len(huge):
        return [head]
    numbers, huge = numbers.take(huge), large.take(huge)
    wrapped = numbers == 0
    fourth, rest = _split(numbers - wrapped, 3)
    third, rest = _split(rest + wrapped, 2)
    second, rest = _split(rest, 1)
    head.bits[huge] = digits.take(rest.view(np.int64)) | digits.take(second) >> _LIMB
    head.lengths[huge] = 2 * _LIMB
    tail = Bits(np.zeros_like(head.bits), np.zeros_like(head.bits))
    tail.bits[huge], tail.lengths[huge] = _unpack(np.where(fourth, _two_limbs(third, fourth), codes.take(third)))
    return [head, tail]


def run_codes(lengths: Indices) -> Bits:
    """The code of 1 joined to the code of each length; nothing for a length of 0."""
    runs = _unpack(_tables()[2].take(lengths, mode="clip"))
    if lengths.max() >= _TABLE_SIZE:
        long = np.flatnonzero(lengths >= _TABLE_SIZE)
        [codes] = codes_of(lengths[long].view(np.uint64))
        runs.bits[long], runs.lengths[long] = codes.bits >> 2 | 3 << 62, codes.lengths + 2
    return runs


def pack_groups(parts: list[Bits], spares: Indices, word_bits: int) -> tuple[U64, Indices]:
    """Interleave the strings of `parts`, in groups that each end on a whole word. Also returns each group's words.

    Each group ends at an index in `spares`, which is empty in every part and becomes its padding.
    The parts are overwritten.
    """
    strings = _in_turn(parts)
    spares = spares * (len(strings.bits) // len(parts[0].bits))
    bits = np.add.reduceat(strings.lengths, np.append(0, spares[:-1])).view(np.int64)
    strings.lengths[spares] = -bits % word_bits
    return _pack(strings), -(-bits // word_bits)


def _in_turn(parts: list[Bits]) -> Bits:
    """The first string of every part, then the second of every part, and so on, joined where they fit a word."""
    joined = parts[:1]
    for part in parts[1:]:
        before = joined[-1]
        lengths = before.lengths + part.lengths
        if lengths.max() <= 64:
            bits = np.right_shift(part.bits, before.lengths, out=part.bits)
            bits |= before.bits
            joined[-1] = Bits(bits, lengths)
        else:
            joined.append(part)
    if len(joined) == 1:
        return joined[0]
    return Bits(*(np.stack(field, axis=1).ravel() for field in zip(*joined, strict=True)))


def _pack(strings: Bits) -> U64:
    """The strings end to end, in words filled from the top.

    Shifted into place, the strings that start in one word share no bit, so their sum is that word: a difference
    of two running sums. Only the last of them can spill into the next word.
    """
    starts = np.empty(len(strings.bits) + 1, np.uint64)
    starts[0] = 0
    strings.lengths.cumsum(out=starts[1:])
    size = (int(starts[-1]) + 63) // 64
    word = starts.astype(np.uint8) >> 6  # enough of its number to show the next one
    word[-1:] ^= word[-1] == word[-2]
    last = (word[1:] != word[:-1]).nonzero()[0]
    starts &= _LENGTH_BITS
    sums = np.right_shift(strings.bits, starts[:-1], out=strings.lengths)
    sums = sums.cumsum(out=sums).take(last, mode="clip")
    words = np.zeros(len(last) + 1, np.uint64)
    words[:-1] = sums
    words[1:-1] -= sums[:-1]
    spills, shifts = strings.bits.take(last, mode="clip"), starts.take(last, mode="clip")
    spills <<= np.subtract(64, shifts, out=shifts)
    words[1:] |= spills
    return words[:size]
