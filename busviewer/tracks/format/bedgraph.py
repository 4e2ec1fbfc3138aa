"""bedGraph: a chromosome, a start from 0, an end that is not included, and a value on each line."""

import math
import re
from array import array
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby
from operator import lt
from typing import NamedTuple, Self

from busviewer.codecs.bbm import Runs, bbm_codec
from busviewer.codecs.busz import Buffer
from busviewer.core.errors import FormatError, PathName, reading
from busviewer.core.job import Job
from busviewer.core.plain import printable
from busviewer.files.text_columns import is_heading, position, split_columns
from busviewer.files.text_input import decode, read_chunks
from busviewer.tracks.format.stretches import MAX_CHROMOSOME_LENGTH, Stretch, name_label

_REMARK = re.compile(r"[\"']?(#|(track|browser)(\s+\D|\s*$))")
_VALUE = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_DECIMAL_COMMA = re.compile("0,[0-9]+|[0-9]+,([0-9]{1,2}|[0-9]{4,})")  # 1,000 could be either
_MISSING = {"nan", "-nan", "na", "n/a", "."}
_PLAIN = bytes(range(32, 127)).translate(None, b"\"#',;") + b"\t\n"
_MAX_HEADINGS = 3
_WRITE_SIZE = 1 << 20


class Intervals(NamedTuple):
    """Lines of one chromosome. Values are 32-bit, as they would be in a bigWig made from them."""

    starts: "array[int]"
    ends: "array[int]"
    values: "array[float]"
    lines: "array[int]"

    @classmethod
    def empty(cls) -> Self:
        return cls(array("I"), array("I"), array("f"), array("I"))


class BedGraphReader:
    """Parses lines in the file's order, and notes what the file holds besides its intervals."""

    def __init__(self) -> None:
        self.first_remark: int | None = None
        self.first_extra_columns: int | None = None
        self.first_missing_value: int | None = None
        self._headings: set[str] = set()
        self._first_names: list[str] = []
        self._has_data = False

    def read(self, path: PathName, job: Job) -> Iterator[tuple[str, Intervals]]:
        number = 1
        with reading(path):
            for chunk in read_chunks(path, job):
                yield from self.parse(chunk, number)
                number += chunk.count(b"\n")

    def parse(self, chunk: bytes, first_line: int) -> Iterator[tuple[str, Intervals]]:
        """The intervals of whole lines. A chunk with an unusual line is halved until that line is found."""
        count = chunk.count(b"\n")
        if plain := self._parse_plain(chunk, first_line, count):
            yield from plain
        elif count > 256:
            middle = chunk.rfind(b"\n", 0, len(chunk) // 2) + 1 or chunk.find(b"\n") + 1
            yield from self.parse(chunk[:middle], first_line)
            yield from self.parse(chunk[middle:], first_line + chunk.count(b"\n", 0, middle))
        else:
            found: dict[str, Intervals] = {}
            for number, line in enumerate(chunk.split(b"\n"), first_line):
                self._parse_line(decode(line).strip(), number, found)
            yield from found.items()

    def _parse_plain(self, chunk: bytes, first_line: int, count: int) -> list[tuple[str, Intervals]] | None:
        """A column at a time, when every line is a word and numbers."""
        if not self._has_data or chunk.translate(None, _PLAIN):
            return None
        words = chunk.replace(b"\n", b" \0 ").split()
        width = words.index(b"\0") + 1
        if width < 5 or len(words) != width * count or words[width - 1 :: width].count(b"\0") != count:
            return None
        if width > 5 and (self.first_extra_columns is None or b" " in chunk):  # a name may hold a space
            return None
        try:
            starts, ends = (array("I", map(int, words[column::width])) for column in (1, 2))
            values = array("f", map(float, words[3::width]))
        except (ValueError, OverflowError):
            return None
        if not math.isfinite(sum(values)) or not all(map(lt, starts, ends)):
            return None
        if b"_" in chunk and any(b"_" in b"".join(words[column::width]) for column in (1, 2, 3)):
            return None  # Python would read 1_0 as ten
        found, first = [], 0
        for name, lines in groupby(words[::width]):
            last = first + len(list(lines))
            numbers = array("I", range(first_line + first, first_line + last))
            found.append((name.decode(), Intervals(starts[first:last], ends[first:last], values[first:last], numbers)))
            first = last
        return found

    def _parse_line(self, line: str, number: int, found: dict[str, Intervals]) -> None:
        if _REMARK.match(line):
            self.first_remark = self.first_remark or number
            return
        columns = split_columns(line, 4)
        if not columns or line in self._headings:
            return
        if line.startswith(("fixedStep", "variableStep")):
            raise _bad_line(number, "This is a WIG file, not a bedGraph; make a bigWig of it first.")
        if not self._has_data and len(self._headings) < _MAX_HEADINGS and is_heading(columns):
            self._headings.add(line)
            self.first_remark = self.first_remark or number
            return
        if len(columns) < 4:
            raise _bad_line(number, "A bedGraph line needs four columns: chromosome, start, end and value.")
        self._refuse_row_numbers(columns, number)
        start, end = _coordinate(columns[1], "start", number), _coordinate(columns[2], "end", number)
        if end <= start:
            raise _bad_line(number, f"The end, {end}, is not after the start, {start}; one base is written like 0 1.")
        value = self._value(columns[3], number)
        if len(columns) > 4:
            self.first_extra_columns = self.first_extra_columns or number
        self._has_data = True
        intervals = found.get(columns[0]) or found.setdefault(columns[0], Intervals.empty())
        intervals.starts.append(start)
        intervals.ends.append(end)
        intervals.values.append(value)
        intervals.lines.append(number)

    def _refuse_row_numbers(self, columns: list[str], number: int) -> None:
        """pandas and R put them first. Where chromosomes are numbers too, every column would pass for the next."""
        if len(self._first_names) < 2:
            self._first_names.append(columns[0] if len(columns) > 4 else "")
            if self._first_names in (["0", "1"], ["1", "2"]):
                raise _bad_line(
                    number, "The first column seems to number the rows; save just the four bedGraph columns."
                )

    def _value(self, text: str, number: int) -> float:
        if _VALUE.fullmatch(text):
            return float(text)
        if _DECIMAL_COMMA.fullmatch(text):
            return float(text.replace(",", "."))
        if text.lower() not in _MISSING:
            raise _bad_line(number, f"The value, “{name_label(text)}”, is not a number such as 0.5 or 50.")
        self.first_missing_value = self.first_missing_value or number
        return 0


def _coordinate(text: str, what: str, number: int) -> int:
    value = position(text)
    if value is None:
        raise _bad_line(number, f"The {what}, “{name_label(text)}”, is not a position such as 0 or 1500.")
    if value > MAX_CHROMOSOME_LENGTH:
        raise _bad_line(number, f"The {what} is past BBM's limit of {MAX_CHROMOSOME_LENGTH:,} bases.")
    return value


def _bad_line(number: int, message: str) -> FormatError:
    return FormatError(message, code="bad-line", where=f"line {number}")


def write_bedgraph(write: Callable[[Buffer], None], stretches: Iterable[Stretch]) -> None:
    """A line for each run. If reading fails, the lines before the damage are still written."""
    codec = bbm_codec()
    waiting = bytearray()
    try:
        for chromosome, start, _, (lengths, values) in stretches:
            name = printable(chromosome.name).encode()
            step = _WRITE_SIZE // (len(name) + 30)
            for first in range(0, len(lengths), step):
                runs = Runs(lengths[first : first + step], values[first : first + step])
                lines, start = codec.bedgraph_lines(name, start, runs)
                waiting += lines
                if len(waiting) >= _WRITE_SIZE // 2:
                    write(waiting)
                    waiting = bytearray()
    except FormatError:
        write(waiting)
        raise
    write(waiting)
