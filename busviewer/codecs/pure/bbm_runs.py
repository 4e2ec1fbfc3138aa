"""BBM runs with the standard library alone. `codecs.bbm.BbmCodec` says what each function does."""

from array import array
from bisect import bisect_left, bisect_right
from itertools import accumulate, repeat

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


def decode(data: Buffer, bases: int) -> Decoded:
    lengths, values, last_bytes = array("H"), array("B"), array("q")
    offset, left, size, fault = 0, bases, len(data), None
    while left and offset < size:
        first = data[offset]
        last = offset if first <= MAX_VALUE else offset + 1 if first != LONG_RUN_MARK else offset + 3
        if last >= size:
            break
        if first == LONG_RUN_MARK:
            length = data[offset + 1] | data[offset + 2] << 8
        else:
            length = 1 if first <= MAX_VALUE else first - SHORT_RUN_BIAS
        value = data[last]
        if value > MAX_VALUE or not 0 < length <= left:
            fault = Fault.VALUE_OVER_100 if value > MAX_VALUE else Fault.PAST_THE_END if length else Fault.EMPTY_RUN
            break
        lengths.append(length)
        values.append(value)
        last_bytes.append(last)
        offset, left = last + 1, left - length
    return Decoded(Runs(lengths, values), last_bytes, bases - left, fault)


def encode(runs: Runs, ends_chromosome: bool) -> Buffer:
    codes = bytearray()
    length = value = 0
    for length, value in zip(runs.lengths.tolist(), runs.values.tolist(), strict=True):
        if length > LONGEST_RUN:
            full = (length - 1) // LONGEST_RUN
            codes += _long_run(LONGEST_RUN, value) * full
            length -= full * LONGEST_RUN
        if length > LONGEST_SHORT_RUN:
            codes += _long_run(length, value)
            continue
        if length > 1:
            codes.append(length + SHORT_RUN_BIAS)
        codes.append(value)
    if ends_chromosome and length == LONGEST_SHORT_RUN:  # MethylDackel's limit is one lower for a last run
        codes[-2:] = _long_run(length, value)
    return codes


def _long_run(length: int, value: int) -> bytes:
    return bytes((LONG_RUN_MARK, length & 0xFF, length >> 8, value))


def merge(runs: Runs, before: tuple[int, int]) -> Runs:
    lengths, values = array("q"), array("B")
    previous = None
    for length, value in (before, *zip(runs.lengths.tolist(), runs.values.tolist(), strict=True)):
        if value == previous:
            lengths[-1] += length
        elif length:
            lengths.append(length)
            values.append(value)
            previous = value
    return Runs(lengths, values)


def clip(runs: Runs, start: int, end: int) -> Runs:
    ends = list(accumulate(runs.lengths.tolist()))
    first, last = bisect_right(ends, start), bisect_left(ends, end)
    lengths = array("q", runs.lengths[first : last + 1].tolist())
    lengths[0] = ends[first] - start
    lengths[-1] -= ends[last] - end
    return Runs(lengths, runs.values[first : last + 1])


def bedgraph_lines(name: bytes, start: int, runs: Runs) -> tuple[Buffer, int]:
    edges = list(accumulate(runs.lengths.tolist(), initial=start))
    fields = zip(repeat(name), edges, edges[1:], runs.values.tolist())
    return b"".join(map(b"%b\t%d\t%d\t%d\n".__mod__, fields)), edges[-1]
