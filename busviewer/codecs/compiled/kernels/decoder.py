"""Decoding a block straight into its records. It accepts what `codecs.pure` accepts, and says nothing of the rest.

Positions count bits, and `code_reader` says why those that it gives are safe. A position or a record number that is
worked out from the payload's numbers is compared with its limit before it is used.
"""

from typing import Any

import numpy as np
from numba import carray

from busviewer.codecs.compiled.kernels.basics import (
    BARCODE,
    COUNT,
    EC,
    EC_AND_COUNT,
    FLAGS,
    FLAGS_AND_PAD,
    MAX_32,
    MAX_64,
    ONE,
    TWO,
    UMI,
    ZERO,
    Halves,
    U,
    Words,
    entry_point,
    inlined,
)
from busviewer.codecs.compiled.kernels.code_reader import (
    FAILED,
    GROUP_DIGITS,
    SHORT_DIGITS,
    are_zeros,
    bits_at,
    last_digit,
    read_value,
    skip_padding,
    sum_of_digits,
    sum_of_one_group,
)
from busviewer.codecs.pure.pfd import MAX_WIDTH


@inlined
def _load_words(halves: Halves, first: U, words: Words, are_narrow: bool) -> None:
    """Copy the payload from half `first` on, and fill up with zeros. Of two narrow words the first goes on top."""
    pairs = (U(len(halves)) - first) >> 1
    first_shift, second_shift = (32, 0) if are_narrow else (0, 32)
    for index in range(pairs):
        at = first + (U(index) << 1)
        words[index] = U(halves[at]) << first_shift | U(halves[at + ONE]) << second_shift
    for index in range(pairs, U(len(words))):
        words[index] = ZERO


@inlined
def _run_and_value(bits: U) -> tuple[U, U, U]:
    """The usual entry: a short run or none, then a value, and the bits that they take. Otherwise the value is 0.

    Whether there is a run cannot be foreseen, so a mask stands in for a branch.
    """
    has_run = U(np.int64(bits & bits << 1) >> 63)
    run_last = last_digit(bits << 2) & has_run
    run_length = (run_last + U(4)) & has_run
    value_bits = bits << (run_length & U(63))
    value_last = last_digit(value_bits)
    if run_last >= GROUP_DIGITS or value_last >= SHORT_DIGITS:
        return ZERO, ZERO, ZERO
    run = sum_of_one_group(bits << 2 & has_run, run_last)
    return run, sum_of_digits(value_bits, value_last, 0) - ONE, run_length + value_last + TWO


@inlined
def _read_column(words: Words, position: U, fields: Any, field: U, usual: U, largest: U) -> U:
    """Add the column's values to a field that holds `usual` in every record. Returns the position after the column."""
    count = U(len(fields))
    record = ZERO
    all_values = ZERO
    while record < count:
        run, value, length = _run_and_value(bits_at(words, position))
        if value != ZERO and run < count - record:
            position += length
        else:  # one value or one run, of any size; a run's last record is written as a value of 0
            run = ZERO
            value, position = read_value(words, position)
            if position == FAILED:
                return FAILED
            if value == ZERO:
                run_less_one, position = read_value(words, position)
                if position == FAILED or run_less_one >= count - record:
                    return FAILED
                run = run_less_one
        record += run
        fields[record, field] = usual + value
        all_values |= value
        record += ONE
    if all_values > largest:
        return FAILED
    return skip_padding(words, position, U(64))


@inlined
def _read_exceptions(words: Words, position: U, fields: Halves, width: U, places: Halves) -> U:
    """Put each exception's high part into its EC. `places` has room for every record of the sub-block."""
    count = U(len(fields))
    exceptions, position = read_value(words, position)
    if position == FAILED or exceptions > count:
        return FAILED
    place = ZERO
    for number in range(exceptions):
        step, position = read_value(words, position)
        if position == FAILED or step >= count - place or (step == ZERO and number != ZERO):
            return FAILED
        place += step
        places[number] = place
    for number in range(exceptions):
        high_less_one, position = read_value(words, position)
        if position == FAILED or high_less_one >= MAX_32 >> width:
            return FAILED
        fields[places[number], EC] = (high_less_one + ONE) << width
    return skip_padding(words, position, U(32))


@inlined
def _read_sub_block(words: Words, position: U, limit: U, fields: Halves, pfd_size: U, places: Halves) -> U:
    width, position = read_value(words, position)
    if position == FAILED or width == ZERO or width > U(MAX_WIDTH):
        return FAILED
    base, position = read_value(words, position)
    if position == FAILED:
        return FAILED
    position = _read_exceptions(words, position, fields, width, places)
    end = position + pfd_size * width
    if position == FAILED or end > limit:
        return FAILED
    for record in range(len(fields)):
        fields[record, EC] += base + (bits_at(words, position) >> (U(64) - width))
        position += width
    return end if are_zeros(words, position, end) else FAILED


@inlined
def _add_up_steps(records: Words) -> None:
    barcode, umi = ZERO, MAX_64
    for record in range(len(records)):
        step = records[record, BARCODE]
        barcode += step
        umi |= ZERO - U(step != ZERO)  # each barcode steps from "no UMI"
        umi += records[record, UMI]
        records[record, BARCODE], records[record, UMI] = barcode, umi


@entry_point
def decode(
    payload: Any, half_count: U, output: Any, count: U, pfd_size: U, word_room: Any, word_count: U, place_room: Any
) -> U:
    """1 if the block is sound, else 0. The caller has checked its claims, and gives room as `busz_block` says."""
    halves = carray(payload, half_count, np.uint32)
    records, fields = carray(output, (count, U(4)), U), carray(output, (count, U(8)), np.uint32)
    words, places = carray(word_room, word_count, U), carray(place_room, min(count, pfd_size), np.uint32)
    for record in range(count):
        records[record, BARCODE] = records[record, UMI] = records[record, FLAGS_AND_PAD] = ZERO
        records[record, EC_AND_COUNT] = ONE << 32

    _load_words(halves, ZERO, words, False)
    position = ZERO
    for field in (BARCODE, UMI):
        position = _read_column(words, position, records, field, ZERO, MAX_64)
        if position == FAILED:
            return ZERO
    _add_up_steps(records)

    first = position >> 5
    _load_words(halves, first, words, True)
    position, limit = ZERO, (half_count - first) << 5
    for start in range(ZERO, count, pfd_size):
        position = _read_sub_block(words, position, limit, fields[start : start + pfd_size], pfd_size, places)
        if position == FAILED:
            return ZERO

    first += position >> 5
    _load_words(halves, first, words, False)
    position = ZERO
    for field, usual in ((COUNT, ONE), (FLAGS, ZERO)):
        position = _read_column(words, position, fields, field, usual, MAX_32)
        if position == FAILED:
            return ZERO
    return U(first + (position >> 5) == half_count)
