"""Cutting a stream of codes into entries: a run of zeros, if there is one, and the value after it.

The runs' codes are sorted out while they are still bits, 64 at a time, which halves the work left for each code.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from busviewer.codecs.pure.fibonacci import WEIGHTS, code, number_of
from busviewer.codecs.vectorized.fibonacci import U64, Indices
from busviewer.codecs.vectorized.fibonacci_reader import SHORT_DIGITS, Windows, end_marks, mark_positions, short_values

_SHORT_RUN_BITS = 12
_TINY_BITS = 15
_MOST_RUN_DIGITS = 44  # enough for any block's length
_SIZE_BITS = 6
_LONG_RUN = (1 << _SIZE_BITS) - 1  # as a size: shifting so far leaves nothing that passes for a short value


class Entries(NamedTuple):
    """Entry i takes the bits from `bounds[i]` up to the next bound. A run with no value after it has the value 0."""

    values: U64
    records: Indices  # that the run and the value stand for together
    bounds: Indices


def read_entries(stream: U64, too_many: int) -> Entries:
    """Read all entries after the stream's first. A number that is too large is read as `too_many` records.

    All are read with the cheapest method that suits most of them, and the others are then corrected.
    """
    bounds = mark_positions(_entry_marks(end_marks(stream)))
    bounds += 1
    starts, stops = bounds[:-1], bounds[1:]
    windows = Windows(stream)
    if not len(starts) or stops[-1] > SHORT_DIGITS * len(starts) * 3 // 4:
        return Entries(*_read_any(windows, starts, stops, too_many), bounds)
    tiny = len(starts) > 1 << _TINY_BITS and stops[-1] < _TINY_BITS * len(starts) * 2 // 3
    values, records, unread = (_read_tiny if tiny else _read_short)(windows.at(starts))
    if len(others := unread.nonzero()[0]):
        values[others], records[others] = _read_any(windows, starts.take(others), stops.take(others), too_many)
    return Entries(values, records, bounds)


def leading_run(stream: U64, start: int) -> tuple[int, int]:
    """The length of the run at this bit, 0 for none, and the bit after it."""
    bits = int.from_bytes(stream[start // 64 :][:2].tobytes(), "little") >> start % 64
    digits, end, _ = f"{bits >> 2:b}"[::-1].partition("11")
    return (number_of(digits), start + len(digits) + 4) if end and bits & 3 == 3 else (0, start)


def _read_short(bits: Indices) -> tuple[U64, Indices, NDArray[np.bool_]]:
    """Read entries of an optional short run and a code of up to 32 bits. Returns values, records, and which failed."""
    scratch = bits & (1 << _SHORT_RUN_BITS) - 1
    records = _short_runs().take(scratch, mode="clip")
    bits >>= np.bitwise_and(records, _LONG_RUN, out=scratch)
    records >>= _SIZE_BITS
    digits = bits.astype(np.uint32)
    pairs = digits >> 1
    pairs &= digits
    unread = pairs == 0
    kept = pairs - 1
    kept ^= pairs  # the bits up to the first pair
    digits &= kept
    unread |= digits == 1  # which opens another run
    return short_values(digits, scratch, bits.view(np.uint64)), records, unread


def _read_tiny(bits: Indices) -> tuple[U64, Indices, NDArray[np.bool_]]:
    """Like `_read_short`, by one lookup of the whole entry."""
    bits &= (1 << _TINY_BITS) - 1
    found = _tiny_entries().take(bits, mode="clip")
    return (found >> 8).astype(np.uint64), np.bitwise_and(found, 0xFF, out=bits), found == 0


@cache
def _tiny_entries() -> NDArray[np.uint32]:
    values, records, unread = _read_short(np.arange(1 << _TINY_BITS))
    return np.where(unread, 0, values.view(np.int64) << 8 | records).astype(np.uint32)


def _read_any(windows: Windows, starts: Indices, stops: Indices, too_many: int) -> tuple[U64, Indices]:
    records, starts = _read_runs(windows, starts, too_many)
    digits = stops - starts
    absent = (digits <= 0).nonzero()[0]
    digits -= 1
    digits[absent] = 0
    values, too_large = windows.numbers(starts, digits)
    values -= 1
    values[absent] = 0
    records[absent] -= 1
    records[too_large] = too_many
    return values, records


def _later(bits: U64) -> U64:
    """Shift every bit two positions later in the stream."""
    moved = bits << 2
    moved[1:] |= bits[:-1] >> 62
    return moved


def _entry_marks(marks: U64) -> U64:
    """Of the marks that end a code, those that end an entry.

    A 1 added just after a run's opening code carries through the unmarked bits to the end of the run's length.
    """
    openers = _run_openers(marks)
    unmarked = ~marks
    lengths = unmarked + (openers << 1)
    lengths[1:] += (openers >> 63 | (lengths < unmarked))[:-1]
    lengths &= marks
    before_opener = openers >> 2
    before_opener[:-1] |= openers[1:] << 62
    lengths &= ~before_opener
    ends: U64 = marks ^ openers ^ lengths
    return ends


def _run_openers(marks: U64) -> U64:
    """The code of 1 ends two bits after the code before. Of several in a row, every other one opens a run."""
    ones = marks & _later(marks)
    after_one = ones & _later(ones)
    openers = ones ^ after_one
    after_two = after_one & _later(after_one)
    words = (after_two != 0).nonzero()[0]
    if len(words):  # rare: a run straight after a run of one
        bits = mark_positions(after_two.take(words))
        bits = words.take(bits >> 6) << 6 | bits & 63
        thirds = np.maximum.accumulate(np.where(np.diff(bits, prepend=-3) == 2, 0, bits))
        bits = bits[(bits - thirds) % 4 == 0]
        np.add.at(openers, bits >> 6, (1 << (bits & 63)).view(np.uint64))
    return openers


@cache
def _short_runs() -> Indices:
    """By an entry's first bits: one more than the length of its run, and below that the bits that the run takes."""
    table = np.full(1 << _SHORT_RUN_BITS, 1 << _SIZE_BITS, np.int64)
    table[0b11::4] = _LONG_RUN
    for length in range(1, WEIGHTS[_SHORT_RUN_BITS - 3]):
        bits = "11" + code(length)
        table[int(bits[::-1], 2) :: 1 << len(bits)] = length + 1 << _SIZE_BITS | len(bits)
    return table


def _read_runs(windows: Windows, starts: Indices, too_many: int) -> tuple[Indices, Indices]:
    """One more than the length of each entry's run, and the bit after the run."""
    openings = windows.at(starts)
    records = _short_runs().take(openings & (1 << _SHORT_RUN_BITS) - 1, mode="clip")
    long = (records == _LONG_RUN).nonzero()[0]
    ends = records & _LONG_RUN
    ends += starts
    records >>= _SIZE_BITS
    if len(long):
        starts, bits = starts.take(long) + 2, openings.take(long) >> 2
        pairs = bits & bits >> 1 | 1 << _MOST_RUN_DIGITS
        digits = np.bitwise_count(pairs ^ pairs - 1).astype(np.int64)
        lengths = np.minimum(windows.numbers(starts, digits)[0].view(np.int64), too_many)
        records[long] = np.where(digits > _MOST_RUN_DIGITS, too_many, lengths) + 1
        ends[long] = starts + digits + 1
    return records, ends
