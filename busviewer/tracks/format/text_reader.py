"""Reading bedGraph, BED and WIG as intervals. A WIG file may hold sections of bedGraph, so one reader takes all."""

import math
import re
from collections.abc import Iterator

from busviewer.codecs.backend import backend_name
from busviewer.codecs.bbm import MAX_VALUE
from busviewer.core.errors import FormatError, PathName, reading
from busviewer.core.job import Job
from busviewer.files.text_columns import column_splits, is_heading, is_total, position, split_columns
from busviewer.files.text_input import decode, read_chunks
from busviewer.tracks.format.name_count import within_chromosome_limit
from busviewer.tracks.format.stretches import name_label
from busviewer.tracks.format.text_fields import (
    COUNTED_FROM_ONE_HINT,
    DECLARATION,
    NO_VALUE,
    ROW,
    Section,
    bad_line,
    coordinate,
    one_based_coordinate,
    read_declaration,
    value_of,
    within_limit,
)

MAX_LINES = 2**32 - 1
FEW_LINES = 64  # under this many, numpy's cost for each call is more than it saves

_REMARK = re.compile(r"[\"']?(#|(track|browser)(\s+\D|\s*$))")
_ENDS_SECTION = re.compile(r"[\"']?(track\s|#bedGraph section)")
_MAX_HEADINGS = 3
_FOUR_COLUMNS = "Save just the chromosome, the start, the end and the value."
_THREE_COLUMNS = "If the file lists regions that are fully mappable, save just its first three columns."

Rows = dict[str, bytearray]  # packed as `ROW`, by chromosome in the order of their first lines


class TextTrackReader:
    """Parses lines in the file's order, and notes the first line of each kind that is not just an interval.

    If the fourth and fifth columns both hold numbers, `named_bed` makes the fifth the value. With `needs_values`, as
    for a file named .bedGraph, three columns are an error rather than a list of regions.
    """

    def __init__(self, named_bed: bool = False, needs_values: bool = False) -> None:
        self.first_comment: int | None = None
        self.first_total: int | None = None
        self.first_extra_columns: int | None = None
        self.first_missing_value: int | None = None
        self.first_numbered_name: int | None = None
        self.is_wig = False
        self.value_column: int | None = None  # from 0; the first line with columns decides
        self._named_bed, self._needs_values = named_bed, needs_values
        self._section: Section | None = None
        self._headings: set[str] = set()
        self._first_names: list[str] = []

    def read(self, path: PathName, job: Job) -> Iterator[Rows]:
        with reading(path):
            for chunk, number, count in within_chromosome_limit(read_chunks(path, job), job):
                if number + count - 1 > MAX_LINES:
                    raise FormatError(f"There are more lines than the limit of {MAX_LINES:,}.", code="too-large")
                yield self.parse(chunk, number, count)

    def parse(self, chunk: bytes, first_line: int, count: int) -> Rows:
        """The intervals of `count` whole lines."""
        found: Rows = {}
        self._parse(chunk, first_line, count, found)
        return found

    def _parse(self, chunk: bytes, first_line: int, count: int, found: Rows) -> None:
        """Parse a chunk into `found`. One that numpy cannot parse is split in half, until the odd line is isolated."""
        if count <= FEW_LINES or backend_name() != "numpy":
            for number, line in enumerate(chunk.split(b"\n"), first_line):
                try:
                    self._parse_line(decode(line).strip(), number, found)
                except FormatError as error:
                    error.where = f"line {number}"
                    raise
        elif not self._parse_regular(chunk, first_line, found):
            middle = chunk.rfind(b"\n", 0, len(chunk) // 2) + 1
            if middle == 0:  # the first line is longer than half of the chunk
                middle = chunk.find(b"\n") + 1
            before = chunk.count(b"\n", 0, middle)
            self._parse(chunk[:middle], first_line, before, found)
            self._parse(chunk[middle:], first_line + before, count - before, found)

    def _parse_regular(self, chunk: bytes, first_line: int, found: Rows) -> bool:
        from busviewer.tracks.format.vectorized_parser import read_columns, read_wig

        if self._section:
            regular = read_wig(chunk, first_line, self._section)
        elif self.value_column and len(self._first_names) > 1:
            if any(heading[0].isdigit() and heading.encode() in chunk for heading in self._headings):
                return False
            is_bed = self.value_column == 4
            more_columns, numbered_names = is_bed or bool(self.first_extra_columns), bool(self.first_numbered_name)
            regular = read_columns(chunk, first_line, self.value_column, more_columns, numbered_names)
        else:
            return False
        if regular is None:
            return False
        self._section = regular.section
        self.first_comment = self.first_comment or regular.first_comment
        self.first_missing_value = self.first_missing_value or regular.first_missing_value
        for name, rows in regular.rows:
            found.setdefault(name, bytearray()).extend(rows)
        return True

    def _parse_line(self, line: str, number: int, found: Rows) -> None:
        if _REMARK.match(line):
            self.first_comment = self.first_comment or number
            if _ENDS_SECTION.match(line):
                self._section = None
            return
        if DECLARATION.match(line):
            if self.value_column == NO_VALUE:
                raise bad_line("WIG values cannot follow lines of three columns, which have no value.")
            self._section, self.is_wig = read_declaration(line), True
            return
        columns = self._columns(line)
        if not columns or line in self._headings:
            return
        if is_total(columns[0]):
            self.first_total = self.first_total or number
            return
        is_first = not self.value_column
        if self._section:
            name, start, end, text = self._wig_fields(line, self._section)
        elif len(columns) <= 2 and value_of(columns[0]) is not None and not self.value_column:
            raise bad_line("A WIG value needs a fixedStep or variableStep line above it.")
        elif not self.value_column and len(self._headings) < _MAX_HEADINGS and is_heading(columns):
            self._headings.add(line)
            self.first_comment = self.first_comment or number
            return
        else:
            name, start, end, text = self._column_fields(columns, number)
        if (value := value_of(text)) is None:
            advice = _THREE_COLUMNS if is_first and not (self.is_wig or self._needs_values) else ""
            raise bad_line(f"The value, “{name_label(text)}”, is not a number such as 0.5 or 50.", advice)
        if math.isnan(value):
            self.first_missing_value = self.first_missing_value or number
            value = 0
        found.setdefault(name, bytearray()).extend(ROW.pack(start, end, value, number))

    def _columns(self, line: str) -> list[str]:
        if self.value_column:
            return split_columns(line, 4 if self.value_column == 3 else 3)
        columns = split_columns(line, 4)
        if not _has_positions(columns):
            fewer = split_columns(line, 3)
            if len(fewer) == 3 and _has_positions(fewer):
                return fewer
        return columns

    def _wig_fields(self, line: str, section: Section) -> tuple[str, int, int, str]:
        if section.step:
            start, text = section.start, line.strip(' \t,;"')
            self._section = section._replace(start=start + section.step)
        else:
            pair = next(
                (each for each in column_splits(line) if len(each) == 2 and position(each[0]) is not None), None
            )
            if pair is None:
                raise bad_line("Under variableStep, a line needs a position and a value, such as 1500 0.5.")
            start, text = one_based_coordinate(pair[0], "position") - 1, pair[1]
        return section.name, start, within_limit(start + section.span, "end"), text

    def _column_fields(self, columns: list[str], number: int) -> tuple[str, int, int, str]:
        if len(columns) == 3 and not (self.value_column or self._needs_values or self.is_wig):
            self.value_column = NO_VALUE
        if self.value_column == NO_VALUE:
            if len(columns) != 3:
                message = "The lines before this one have just a chromosome, a start and an end, but this one does not."
                raise bad_line(message, "Give every line a value, or none.")
        elif len(columns) < 4:
            raise bad_line("A bedGraph line needs four columns: chromosome, start, end and value.")
        self._refuse_row_numbers(columns[0] if len(columns) > 4 and _is_number(columns[3]) else "")
        start, end = coordinate(columns[1], "start"), coordinate(columns[2], "end")
        if end <= start:
            message = f"The end, {end}, is not after the start, {start}; a single base is written as start 0, end 1."
            if end == start > 0:
                raise bad_line(
                    f"{message} {COUNTED_FROM_ONE_HINT}", "If so, subtract 1 from every start, and keep the ends."
                )
            raise bad_line(message)
        return columns[0], start, end, self._value_field(columns, number)

    def _value_field(self, columns: list[str], number: int) -> str:
        """The text of a line's value. In BED it is the fifth column, because the fourth is a name or a dot."""
        if self.value_column == NO_VALUE:
            return str(MAX_VALUE)
        fourth, has_fifth = columns[3], len(columns) > 4
        if not self.value_column:
            is_name = fourth == "." or value_of(fourth) is None
            is_bed = has_fifth and (is_name or (self._named_bed and value_of(columns[4]) is not None))
            self.value_column = 4 if is_bed else 3
        if self.value_column == 3:
            if has_fifth and not self.first_extra_columns:
                if fourth == "." and self.first_missing_value:
                    raise bad_line(f"This is BED, but line {self.first_missing_value} has no value in a fifth column.")
                self.first_extra_columns = number
            return fourth
        if not has_fifth:
            raise bad_line("This BED line has no fifth column, which holds the value on the lines before it.")
        if _is_number(fourth):
            if not self._named_bed:
                message = (
                    "The fourth column has a number here but not on the first line, "
                    "so it is unclear whether the value is in the fourth column or the fifth."
                )
                raise bad_line(message, _FOUR_COLUMNS)
            self.first_numbered_name = self.first_numbered_name or number
        return columns[4]

    def _refuse_row_numbers(self, name: str) -> None:
        """Reject the row numbers of pandas and R. With numeric chromosome names, they would silently shift columns."""
        if len(self._first_names) < 2:
            self._first_names.append(name)
            if self._first_names in (["0", "1"], ["1", "2"]):
                raise bad_line("The first column seems to hold row numbers.", _FOUR_COLUMNS)


def _has_positions(columns: list[str]) -> bool:
    return len(columns) > 2 and None not in map(position, columns[1:3])


def _is_number(text: str) -> bool:
    value = value_of(text)
    return value is not None and not math.isnan(value)
