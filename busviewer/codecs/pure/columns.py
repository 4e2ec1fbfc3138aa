"""The barcode, UMI, count and flags columns: mostly zeros, so only the other values and the gaps are coded.

A value is written as the code of value + 1. A run of zeros is the code of 1, then the code of its length.
"""

from collections.abc import Iterable
from itertools import chain
from typing import NamedTuple

from busviewer.codecs.busz import Buffer
from busviewer.codecs.pure.fibonacci import CodeReader, code, out_of_range, to_words
from busviewer.core.errors import FormatError

FIELD_BITS = {"barcode": 64, "UMI": 64, "count": 32, "flags": 32}


class Column(NamedTuple):
    """The values other than zero, by record number, and the offset at which the next column starts."""

    values: dict[int, int]
    end: int


def encode_column(values: Iterable[tuple[int, int]], count: int) -> bytes:
    """Encode a column from record numbers and their values. A listed zero starts a new run of zeros."""
    codes: list[str] = []
    done = 0
    for position, value in chain(values, [(count, 0)]):
        if position > done:
            codes += "11", code(position - done)
        done = position
        if value:
            codes.append(code(value + 1))
            done += 1
    return to_words("".join(codes), 8)


def decode_column(payload: Buffer, offset: int, count: int, name: str) -> Column:
    reader = CodeReader(payload, offset, 8, name)
    largest = 1 << FIELD_BITS[name]
    values = {}
    done = 0
    numbers = reader.numbers()
    for number in numbers:
        if number == 1:
            done += next(numbers)
        elif number <= largest:
            values[done] = number - 1
            done += 1
        else:
            raise out_of_range(name)
        if done >= count:
            break
    if done > count:
        raise FormatError(f"The {name} column holds more records than its block.", code="run-overrun")
    return Column(values, reader.finish())
