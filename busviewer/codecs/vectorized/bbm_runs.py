"""BBM runs with numpy: the same bytes and values as `pure.bbm_runs`."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from busviewer.codecs.bbm import (
    LONG_RUN_MARK,
    LONGEST_RUN,
    LONGEST_SHORT_RUN,
    MAX_VALUE,
    SHORT_RUN_BIAS,
    Decoded,
    Fault,
    Runs,
)
from busviewer.codecs.busz import Buffer
from busviewer.codecs.pure import bbm_runs as pure
from busviewer.codecs.vectorized.memory import keep_freed_memory

# For fewer items a plain loop is faster than numpy, which matters in a file of tiny contigs.
_FEW = 96

keep_freed_memory()


def decode(data: Buffer, bases: int) -> Decoded:
    """Decode BBM codes.

    Outside the length of a long run, every byte up to 100 ends a code, and the byte before it gives the length.
    """
    if len(data) < _FEW:
        return pure.decode(data, bases)
    codes = np.frombuffer(data, np.uint8)
    marks = _long_run_marks(codes)
    complete = len(codes)
    if len(marks) and marks[-1] + 3 >= len(codes):
        complete, marks = int(marks[-1]), marks[:-1]
    is_last = codes <= MAX_VALUE
    long_lengths = codes[1:][marks] | codes[2:][marks].astype(np.uint16) << 8
    valid_bytes, fault = _first_fault(is_last, marks, long_lengths)
    if valid_bytes >= complete:
        valid_bytes, fault = complete, None
    is_last[1:][marks] = is_last[2:][marks] = False

    last_bytes = is_last[:valid_bytes].nonzero()[0]
    before = np.empty(len(codes) + 1, np.uint8)
    before[0] = MAX_VALUE
    np.maximum(codes, MAX_VALUE, out=before[1:])  # a single base follows a value, and 100 stands for a length of 1
    lengths = np.subtract(before.take(last_bytes), SHORT_RUN_BIAS, dtype=np.uint16)
    whole = marks.searchsorted(valid_bytes)
    lengths[last_bytes.searchsorted(marks[:whole])] = long_lengths[:whole]

    covered = int(lengths.sum(dtype=np.int64))
    if covered >= bases:
        ends = lengths.cumsum(dtype=np.int64)
        count = int(ends.searchsorted(bases, "right"))
        covered = int(ends[count - 1]) if count else 0
        fault = None if covered == bases else Fault.PAST_THE_END
        lengths, last_bytes = lengths[:count], last_bytes[:count]
    return Decoded(Runs(lengths, codes.take(last_bytes)), last_bytes, covered, fault)


def _long_run_marks(codes: NDArray[np.uint8]) -> NDArray[np.intp]:
    """Find the starts of long runs: each 255 that follows a value, unless it is the high byte of a long run's length.

    That byte is two after a mark. So where candidates are two apart, every other one is a mark, from the first on.
    """
    is_mark = codes == LONG_RUN_MARK
    is_mark[1:] &= codes[:-1] <= MAX_VALUE
    marks: NDArray[np.intp] = is_mark.nonzero()[0]
    chained = marks[1:] - marks[:-1] == 2
    if chained.any():
        numbers = np.arange(len(marks))
        chain_starts = np.maximum.accumulate(np.where(np.append(False, chained), 0, numbers))
        marks = marks[(numbers - chain_starts) & 1 == 0]
    return marks


def _first_fault(
    is_value: NDArray[np.bool_], marks: NDArray[np.intp], long_lengths: NDArray[Any]
) -> tuple[int, Fault | None]:
    """The offset and fault of the first faulty code. Marks after it may be false, but that cannot move it earlier."""
    valid_bytes, fault = len(is_value), None
    harmless = is_value.copy()
    harmless[marks] = harmless[1:][marks] = harmless[2:][marks] = True
    paired = harmless[:-1] | harmless[1:]
    if not paired.all():  # a short run without a valid value
        valid_bytes, fault = int(paired.argmin()), Fault.VALUE_OVER_100
    has_value = is_value[3:][marks]
    wrong = (~has_value | (long_lengths == 0)).nonzero()[0]
    if len(wrong) and marks[wrong[0]] < valid_bytes:
        valid_bytes, fault = int(marks[wrong[0]]), Fault.EMPTY_RUN if has_value[wrong[0]] else Fault.VALUE_OVER_100
    return valid_bytes, fault


def encode(runs: Runs, ends_chromosome: bool) -> Buffer:
    """Encode runs. Each is first written as a four-byte code, and the bytes that it does not need are then dropped."""
    if len(runs.lengths) < _FEW:
        return pure.encode(runs, ends_chromosome)
    lengths, values = np.asarray(runs.lengths), np.asarray(runs.values)
    if lengths.max() > LONGEST_RUN:
        lengths, values = _cut_long_runs(lengths, values)
    words = lengths.astype("<u4")
    is_long = words > LONGEST_SHORT_RUN
    is_long[-1] |= ends_chromosome and lengths[-1] == LONGEST_SHORT_RUN
    longs = is_long.nonzero()[0]
    kept = ((words > 1).astype("<u4") << 16) | 1 << 24
    kept[longs] = 0x01010101
    long_words = words[longs] << 8 | LONG_RUN_MARK
    words += SHORT_RUN_BIAS
    words <<= 16
    words[longs] = long_words
    words |= values.astype("<u4") << 24
    return words.view(np.uint8).compress(kept.view(np.bool_)).data


def _cut_long_runs(lengths: NDArray[Any], values: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    too_long = (lengths > LONGEST_RUN).nonzero()[0]
    full = (lengths[too_long] - 1) // LONGEST_RUN
    rests = lengths.copy()
    rests[too_long] -= full * LONGEST_RUN
    places = too_long.repeat(full)
    return np.insert(rests, places, LONGEST_RUN), np.insert(values, places, values[places])


def merge(runs: Runs, before: tuple[int, int]) -> Runs:
    """Merge equal neighbours. A run ends where the value changes, and its length is a difference of running totals."""
    if len(runs.lengths) < _FEW:
        return pure.merge(runs, before)
    lengths = np.concatenate(([before[0]], runs.lengths), dtype=np.int64)
    values = np.concatenate((np.array([before[1]], np.uint8), runs.values))
    if not before[0]:
        lengths, values = lengths[1:], values[1:]
    if not lengths.all():
        lengths, values = lengths[lengths > 0], values[lengths > 0]
    changes = values[1:] != values[:-1]
    if changes.all():
        return Runs(lengths, values)
    lasts = np.append(changes, True).nonzero()[0]
    return Runs(np.diff(lengths.cumsum().take(lasts), prepend=0), values.take(lasts))


def clip(runs: Runs, start: int, end: int) -> Runs:
    """Cut the runs to a range, by searching the running totals for the two runs at its ends."""
    ends = np.cumsum(runs.lengths, dtype=np.int64)
    first, last = int(ends.searchsorted(start, "right")), int(ends.searchsorted(end))
    return Runs(np.diff(np.minimum(ends[first : last + 1], end), prepend=start), runs.values[first : last + 1])


def bedgraph_lines(name: bytes, start: int, runs: Runs) -> tuple[Buffer, int]:
    """Format the lines as rows of fixed width, four digits at a time, and then drop the zero bytes that pad them."""
    if len(runs.lengths) < _FEW:
        return pure.bedgraph_lines(name, start, runs)
    edges = np.concatenate(([start], runs.lengths), dtype=np.int64).cumsum()
    positions = _tab_and_digits(edges.astype(np.uint32))
    rows = np.empty(len(edges) - 1, [("name", f"S{len(name) or 1}"), ("start", "V12"), ("end", "V12"), ("value", "S5")])
    rows["name"] = name
    rows["start"], rows["end"] = positions[:-1], positions[1:]
    rows["value"] = _value_fields().take(runs.values)
    text = rows.view(np.uint8)
    return text[text != 0].data, int(edges[-1])


def _tab_and_digits(numbers: NDArray[np.uint32]) -> NDArray[np.void]:
    high, middle, low = _digit_groups()
    above_low, above_middle = numbers // 10_000, numbers // 100_000_000
    groups = np.empty((len(numbers), 3), np.uint32)
    groups[:, 0] = high.take(above_middle)
    groups[:, 1] = middle.take(np.where(above_middle > 0, above_low - above_middle * 10_000 + 10_000, above_low))
    groups[:, 2] = low.take(np.where(above_low > 0, numbers - above_low * 10_000 + 10_000, numbers))
    return groups.view("V12")[:, 0]


@cache
def _digit_groups() -> list[NDArray[np.uint32]]:
    """A position's three groups of digits. From entry 10,000 on, the group is not the first and keeps its zeros."""
    leading = [b"%d" % number for number in range(1, 10_000)]
    inner = [b"%04d" % number for number in range(10_000)]
    tables = [b"\t" + digits for digits in (b"", *leading[:42])], [b"", *leading, *inner], [b"0", *leading, *inner]
    return [np.array(table, "S4").view(np.uint32) for table in tables]


@cache
def _value_fields() -> NDArray[np.bytes_]:
    return np.array([b"\t%d\n" % value for value in range(MAX_VALUE + 1)], "S5")
