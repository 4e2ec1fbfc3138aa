"""Encoding a block, with the same bytes as `codecs.pure`.

A list has room for every record, and gains at most one entry for each.
"""

from typing import Any

import numpy as np
from numba import carray

from busviewer.codecs.compiled.kernels.basics import (
    BARCODE,
    COUNT,
    EC,
    FLAGS,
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
    round_up,
)
from busviewer.codecs.compiled.kernels.code_writer import write_bits, write_value, write_zeros
from busviewer.codecs.pure.pfd import FITTING_FRACTION, MAX_WIDTH

_RUN_MARK = U(3 << 62)  # the code of 1


@inlined
def _list_barcodes(records: Words, places: Halves, values: Words) -> U:
    listed, before = ZERO, ZERO
    for record in range(len(records)):
        step = records[record, BARCODE] - before
        before += step
        places[listed], values[listed] = record, step
        listed += U(step != ZERO)
    return listed


@inlined
def _list_umis(records: Words, places: Halves, values: Words) -> U:
    """A barcode's first UMI is a step from "no UMI". A step of 0 there is listed unless the last UMI was that too."""
    listed, barcode_before, before = ZERO, ZERO, MAX_64
    for record in range(len(records)):
        barcode, umi = records[record, BARCODE], records[record, UMI]
        step = umi - (before | (ZERO - U(barcode != barcode_before)))
        places[listed], values[listed] = record, step
        listed += U((step | (umi ^ before)) != ZERO)
        barcode_before, before = barcode, umi
    return listed


@inlined
def _list_unusual(fields: Halves, field: U, usual: U, places: Halves, values: Words) -> U:
    listed = ZERO
    for record in range(len(fields)):
        value = (fields[record, field] - usual) & MAX_32
        places[listed], values[listed] = record, value
        listed += U(value != ZERO)
    return listed


@inlined
def _write_column(words: Words, position: U, places: Halves, values: Words, listed: U) -> U:
    """The first `listed` values, with runs for the records between them. A listed zero starts a run of its own."""
    done = ZERO
    for entry in range(listed + ONE):
        place, value = (U(places[entry]), values[entry]) if entry < listed else (U(len(places)), ZERO)
        if place > done:
            position = write_bits(words, position, _RUN_MARK, TWO)
            position = write_value(words, position, place - done - ONE)
        done = place
        if value != ZERO:
            position = write_value(words, position, value)
            done += ONE
    return write_zeros(words, position, round_up(position, U(64)))


@inlined
def _count_fitting(offsets: Words, width: U) -> U:
    fitting = ZERO
    for record in range(len(offsets)):
        fitting += U(offsets[record] >> width == ZERO)
    return fitting


@inlined
def _choose_width(offsets: Words, width: U) -> U:
    """The least width that enough offsets fit in. The search starts at `width`, as neighbours are much alike."""
    needed = U(len(offsets) * FITTING_FRACTION) + ONE
    while width < U(MAX_WIDTH) and _count_fitting(offsets, width) < needed:
        width += ONE
    while width > ONE and _count_fitting(offsets, width - ONE) >= needed:
        width -= ONE
    return width


@inlined
def _take_offsets(fields: Halves, offsets: Words) -> U:
    """Fill in each EC less the smallest, and return that."""
    base = np.int64(2**31)
    for record in range(len(fields)):
        ec = np.int64(np.int32(fields[record, EC]))
        offsets[record] = ec
        base = min(base, ec)
    for record in range(len(fields)):
        offsets[record] -= U(base)
    return U(base)


@inlined
def _write_sub_block(words: Words, position: U, offsets: Words, base: U, width: U, pfd_size: U, places: Halves) -> U:
    exceptions = ZERO
    for record in range(len(offsets)):
        places[exceptions] = record
        exceptions += U(offsets[record] >> width != ZERO)
    for value in (width, base, exceptions):
        position = write_value(words, position, value)
    before = ZERO
    for number in range(exceptions):
        position = write_value(words, position, places[number] - before)
        before = U(places[number])
    for number in range(exceptions):
        position = write_value(words, position, (offsets[places[number]] >> width) - ONE)
    position = write_zeros(words, position, round_up(position, U(32)))
    end = position + pfd_size * width
    for record in range(len(offsets)):
        position = write_bits(words, position, offsets[record] << (U(64) - width), width)
    return write_zeros(words, position, end)


@inlined
def _store_words(words: Words, bits: U, halves: Halves, first: U, are_narrow: bool) -> U:
    """Move the words into the payload from half `first` on, and return the half after them."""
    first_shift, second_shift = (32, 0) if are_narrow else (0, 32)
    for index in range(round_up(bits, U(64)) >> 6):
        at = first + (U(index) << 1)
        halves[at], halves[at + ONE] = words[index] >> first_shift, words[index] >> second_shift
    words[0] = ZERO
    return first + (bits >> 5)


@entry_point
def encode(
    source: Any, count: U, pfd_size: U, payload: Any, word_room: Any, word_count: U, place_room: Any, value_room: Any
) -> U:
    """The halves that the payload takes. It and the words have room for `word_count` words each."""
    records, fields = carray(source, (count, U(4)), U), carray(source, (count, U(8)), np.uint32)
    halves, words = carray(payload, word_count << 1, np.uint32), carray(word_room, word_count, U)
    places, values = carray(place_room, count, np.uint32), carray(value_room, count, U)

    words[0] = position = ZERO
    for field in (BARCODE, UMI):
        listed = _list_barcodes(records, places, values) if field == BARCODE else _list_umis(records, places, values)
        position = _write_column(words, position, places, values, listed)
    stored = _store_words(words, position, halves, ZERO, False)

    position, width = ZERO, ONE
    for start in range(ZERO, count, pfd_size):
        offsets = values[: min(pfd_size, count - start)]
        base = _take_offsets(fields[start : start + pfd_size], offsets)
        width = _choose_width(offsets, width)
        position = _write_sub_block(words, position, offsets, base, width, pfd_size, places)
    stored = _store_words(words, position, halves, stored, True)

    position = ZERO
    for field, usual in ((COUNT, ONE), (FLAGS, ZERO)):
        listed = _list_unusual(fields, field, usual, places, values)
        position = _write_column(words, position, places, values, listed)
    return _store_words(words, position, halves, stored, False)
