"""Cutting a stream of codes into entries: a run of zeros, if there is one, and the value after it.

The runs' codes are sorted out while they are still bits, 64 at a time, which halves the work left for each code.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from busviewer.codecs.pure.fibonacci import WEIGHTS, code
from busviewer.codecs.vectorized.fibonacci import U64, Indices
from busviewer.codecs.vectorized.fibonacci_reader import SHORT_DIGITS, Windows, end_marks, mark_positions, short_values

_SHORT_RUN_BITS = 12
_LONG_RUN = -1
_MOST_RUN_DIGITS = 44  # enough for any block's length


class Entries(NamedTuple):
    """An entry's value ends with bit `marks`, and has 64 - `spare` digits. A run may have none after it: -1 digits."""

    runs: Indices
    values: U64
    records: Indices  # that the run and the value stand for together
    spare: Indices
    marks: Indices

    def run_end(self, entry: int) -> int:
        """The bit after an entry's run."""
        return int(self.marks.item(entry) + self.spare.item(entry)) - 64


def read_entries(stream: U64, too_many: int) -> Entries:
    """All entries after the stream's first. A number that is too large stands for `too_many` records."""
    marks = mark_positions(_entry_marks(end_marks(stream)))
    starts, marks = marks[:-1] + 1, marks[1:]
    windows = Windows(stream)
    if not len(marks) or marks[-1] > SHORT_DIGITS * len(marks):
        return _read_any(windows, starts, marks, too_many)
    entries = _read_short(windows, starts, marks)
    others = ((entries.spare - (64 - SHORT_DIGITS)).view(np.uint64) >= SHORT_DIGITS).nonzero()[0]
    if len(others):
        for field, mended in zip(
            entries[:4], _read_any(windows, starts[others], marks[others], too_many), strict=False
        ):
            field[others] = mended
    return entries


def _read_short(windows: Windows, starts: Indices, marks: Indices) -> Entries:
    """Right where a short run and a short value fit one window, which is shifted up and down to leave the value."""
    bits = windows.at(starts)
    scratch = bits & (1 << _SHORT_RUN_BITS) - 1
    runs, spare = (table.take(scratch, mode="wrap") for table in _short_runs())
    above = np.subtract(starts, marks, out=scratch)
    above += 64
    spare += above
    digits = bits.view(np.uint64)
    digits <<= above.view(np.uint64)
    digits >>= spare.view(np.uint64)
    return Entries(runs, short_values(bits, scratch), runs + 1, spare, marks)


def _read_any(windows: Windows, starts: Indices, marks: Indices, too_many: int) -> Entries:
    runs, starts = _read_runs(windows, starts, too_many)
    digits = marks - starts
    spare = 64 - digits
    absent = (digits < 0).nonzero()[0]
    digits[absent] = 0
    values, too_large = windows.numbers(starts, digits)
    values -= 1
    values[absent] = 0
    records = runs + 1
    records[absent] -= 1
    records[too_large] = too_many
    return Entries(runs, values, records, spare, marks)


def _later(bits: U64) -> U64:
    """Every bit two places on."""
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
def _short_runs() -> tuple[Indices, Indices]:
    """By an entry's first bits: the length of its run, and the bits that the run takes."""
    lengths, sizes = np.zeros((2, 1 << _SHORT_RUN_BITS), np.int64)
    lengths[0b11::4], sizes[0b11::4] = _LONG_RUN, 1 << 32  # more than any entry has, so that none passes for short
    for length in range(1, WEIGHTS[_SHORT_RUN_BITS - 3]):
        bits = "11" + code(length)
        so_opened = slice(int(bits[::-1], 2), None, 1 << len(bits))
        lengths[so_opened], sizes[so_opened] = length, len(bits)
    return lengths, sizes


def _read_runs(windows: Windows, starts: Indices, too_many: int) -> tuple[Indices, Indices]:
    """The length of each entry's run, 0 for none, and the bit after it."""
    openings = windows.at(starts)
    openings &= (1 << _SHORT_RUN_BITS) - 1
    runs, ends = (table.take(openings) for table in _short_runs())
    ends += starts
    long = (runs == _LONG_RUN).nonzero()[0]
    if len(long):
        starts = starts.take(long) + 2
        bits = windows.at(starts)
        pairs = bits & bits >> 1 | 1 << _MOST_RUN_DIGITS
        digits = np.bitwise_count(pairs ^ pairs - 1).astype(np.int64)
        lengths = np.minimum(windows.numbers(starts, digits)[0].view(np.int64), too_many)
        runs[long] = np.where(digits > _MOST_RUN_DIGITS, too_many, lengths)
        ends[long] = starts + digits + 1
    return runs, ends
