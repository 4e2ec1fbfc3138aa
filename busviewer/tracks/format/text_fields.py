"""The fields and declarations of text tracks, for both the line-by-line parser and the vectorized one."""

import math
import re
import struct
from typing import NamedTuple

from busviewer.core.errors import FormatError
from busviewer.files.text_columns import position
from busviewer.tracks.format.stretches import MAX_CHROMOSOME_LENGTH, name_label

# An interval: its start, its end, its value in 32 bits as a bigWig would hold it, and the number of its line.
ROW = struct.Struct("<IIfI")
ROW_FIELDS = [("start", "<u4"), ("end", "<u4"), ("value", "<f4"), ("line", "<u4")]

NO_VALUE = 2  # as the value's column: the lines have three columns, and each region is fully mappable
COUNTED_FROM_ONE_HINT = "This happens when a file is counted from 1; bedGraph and BED count from 0."

DECLARATION = re.compile(r"[\"']?(fixed|variable)Step\b", re.IGNORECASE)
_KEYWORD = re.compile(r"[\s,;\"'](chrom|start|step|span) ?=")  # a name may hold spaces
_VALUE = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_DECIMAL_COMMA = re.compile("0,[0-9]+|[0-9]+,([0-9]{1,2}|[0-9]{4,})")  # 1,000 could be either
_MISSING = {"nan", "-nan", "na", "n/a", "."}
_LARGEST_VALUE = 3.4e38  # in 32 bits


class Section(NamedTuple):
    """WIG lines that each cover `span` bases. With a `step`, the next starts at `start`; without, each says where."""

    name: str
    span: int
    start: int
    step: int


def value_of(text: str) -> float | None:
    """Parse a value. Returns NaN for a missing value such as NA, and None for text that is not a value."""
    if _VALUE.fullmatch(text) or _DECIMAL_COMMA.fullmatch(text):
        value = float(text.replace(",", "."))
        return value if abs(value) < _LARGEST_VALUE else math.copysign(math.inf, value)
    return math.nan if text.lower() in _MISSING else None


def coordinate(text: str, what: str) -> int:
    value = position(text)
    if value is None:
        raise bad_line(f"The {what}, “{name_label(text)}”, is not a position such as 0 or 1500.")
    return within_limit(value, what)


def within_limit(value: int, what: str) -> int:
    if value > MAX_CHROMOSOME_LENGTH:
        raise bad_line(f"The {what} is past BBM's limit of {MAX_CHROMOSOME_LENGTH:,} bases.")
    return value


def one_based_coordinate(text: str, what: str) -> int:
    if not (value := coordinate(text, what)):
        raise bad_line(f"The {what} is 0, but in a WIG file it must be at least 1.")
    return value


def read_declaration(line: str) -> Section:
    """Parse a line that starts with fixedStep or variableStep."""
    kind, *parts = (part.strip(" \t,;\"'") for part in _KEYWORD.split(line))
    given = dict(zip(parts[::2], parts[1::2], strict=True))
    is_fixed = kind.lower().startswith("fixed")
    needed = {"chrom", "start"} if is_fixed else {"chrom"}
    allowed = needed | ({"span", "step"} if is_fixed else {"span"})
    is_whole = needed <= given.keys() <= allowed and len(parts) == 2 * len(given) and all(parts)
    if not (is_whole and DECLARATION.fullmatch(kind)):
        example = "fixedStep chrom=chr1 start=1 step=1 span=1" if is_fixed else "variableStep chrom=chr1 span=1"
        raise bad_line(f"The declaration line cannot be read; it should look like “{example}”.")
    span, start, step = (one_based_coordinate(given.get(key, "1"), key) for key in ("span", "start", "step"))
    return Section(given["chrom"], span, start - 1, step if is_fixed else 0)


def bad_line(message: str, advice: str = "") -> FormatError:
    """The error for a line that cannot be parsed. The reader adds the line's number."""
    return FormatError(message, code="bad-line", advice=advice)
