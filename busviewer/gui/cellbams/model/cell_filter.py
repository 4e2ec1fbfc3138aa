"""The cell table's filter language: words, whole values, and comparisons such as quality>0.75."""

import math
import operator
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from difflib import get_close_matches
from functools import cached_property
from typing import Any

from busviewer.cellbams.format.dataset import CELL_CALLS, INTEGER_FIELDS, normalised_value, shortened
from busviewer.cellbams.format.metrics_table import COLUMN_ALIASES
from busviewer.cellbams.format.spelled_numbers import decimal_mark, read_numbers
from busviewer.core.errors import UsageError
from busviewer.core.job import Job
from busviewer.core.units import format_percentage
from busviewer.gui.widgets.columns import Column, Row, unmarked

_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_SIGNS = str.maketrans({"≥": ">=", "≤": "<=", "≠": "!=", "“": '"', "”": '"', "„": '"'})
_VALUE = r"""(?:"[^"]*"?|'[^']*'|[^\s"])"""
_SPACE_IN_VALUE = r"(?<=\d) (?=\d{3}\b|%)|(?<=,) (?![\w.]+ ?[<>!=])"  # 250 000, 5 % and A, B
_LONGEST_PHRASE = 5
_AND = ("and", "&", "&&")
_NOT_OPERATORS = {  # as text, they would be found in "error" and "note"
    "or": 'The filter has no "or". Put commas between the values of one column, as in condition=A,B.',
    "not": 'The filter has no "not". Leave a value out with !=, as in condition!=NTC.',
}


def matching_cells(
    columns: Sequence[Column], keys: Sequence[str], text: str, rows: Sequence[Row], job: Job
) -> list[int]:
    """The indices of the rows that match every term. `keys` are the columns' names in the files.

    Raises `UsageError` if the filter cannot be understood.
    """
    kept = set(range(len(rows)))
    for matches in _Search(columns, keys, rows, job).terms(text):
        kept &= matches
    return sorted(kept)


def _folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def _name(text: str) -> str:
    return _folded(text).replace(" ", "_")


def _unquoted(text: str) -> str:
    if len(text) > 1 and text.startswith("'") and text.endswith("'"):
        return text[1:-1]
    return text.strip('"')


def _number(text: str) -> float:
    """Parse a number, or return NaN if the text is not one."""
    return read_numbers([text], decimal_mark(text) or ".")[0][0]


class _Search:
    def __init__(self, columns: Sequence[Column], keys: Sequence[str], rows: Sequence[Row], job: Job) -> None:
        self._columns, self._keys, self._rows, self._job = columns, keys, rows, job
        self._column_indices = {_name(column.title): index for index, column in enumerate(columns)}
        self._column_indices |= {_name(key): index for index, key in enumerate(keys)}
        self._column_indices |= {
            other: self._column_indices[key]
            for other, key in COLUMN_ALIASES.items()
            if key in self._column_indices and other not in keys
        }

    def terms(self, text: str) -> Iterator[set[int]]:
        """The rows that each term of `text` keeps."""
        names = sorted(self._column_indices, key=len, reverse=True)  # "imaging column" before "column"
        known = "|".join(re.escape(name).replace("_", "[_ ]") for name in names)
        comparison = rf"(?:^| )({known}|[\w.]+) ?([<>!=]=|[<>=]) ?((?:{_VALUE}|{_SPACE_IN_VALUE})*)"
        text, start = _folded(text.translate(_SIGNS)), 0
        for match in re.finditer(comparison, text):
            yield from self._words(text[start : match.start()])
            yield self._compare(match[1], match[2], match[3].rstrip(","))
            start = match.end()
        yield from self._words(text[start:])

    def _words(self, text: str) -> Iterator[set[int]]:
        """The rows for each plain word. Several words that form a whole value, such as "no cell", count as one."""
        typed = [word.rstrip(",") for word in re.findall(f"{_VALUE}+", text)]
        while words := list(map(_unquoted, typed[:_LONGEST_PHRASE])):
            for length in range(len(words), 0, -1):
                if whole := self._rows_containing(f"\t{' '.join(words[:length])}\t"):
                    break
            if whole and words[0]:
                yield whole
            elif typed[0] in _NOT_OPERATORS:
                raise UsageError(_NOT_OPERATORS[typed[0]])
            elif typed[0].upper() in CELL_CALLS and "cell_call" in self._keys:  # the table shows live and dead
                yield self._compare("cell_call", "=", typed[0])
            elif words[0] and typed[0] not in _AND:
                yield self._rows_containing(words[0])
            del typed[:length]

    def _rows_containing(self, text: str) -> set[int]:
        self._job.check()
        return {item for item, line in enumerate(self._lines) if text in line}

    @cached_property
    def _lines(self) -> list[str]:
        """Each row as it is shown, with a tab on both sides of every value."""
        lines = []
        for row in self._rows:
            self._job.check()
            shown = "\t".join(column.display(unmarked(cell)) for column, cell in zip(self._columns, row, strict=True))
            lines.append(unicodedata.normalize("NFKC", f"\t{shown}\t").casefold())
        return lines

    def _compare(self, name: str, sign: str, typed: str) -> set[int]:
        if (index := self._column_indices.get(_name(name))) is None:
            close = get_close_matches(name, self._keys, 1) or [key for key in self._keys if name in key]
            message = f"No column is named {shortened(name)}."
            if close:
                message += f" Did you mean {close[0]}?"
            raise UsageError(message)
        if not _unquoted(typed):
            raise UsageError(f"Type a value after {name}{sign}")
        test = self._comparison_test(index, sign, typed) if sign in _COMPARISONS else self._equality_test(index, typed)
        values = [unmarked(row[index]) for row in self._rows]
        passing = {value for value in set(values) if value is not None and test(value)}
        if sign == "!=":
            passing = set(values) - passing
        return {item for item, value in enumerate(values) if value in passing}

    def _comparison_test(self, index: int, sign: str, typed: str) -> Callable[[Any], bool]:
        limit, column = self._parse_number(index, _unquoted(typed)), self._columns[index]
        if column.kind != "number" and all(math.isnan(_number(str(unmarked(row[index])))) for row in self._rows):
            raise UsageError(f"{column.title} holds no numbers, so compare it with = or !=.")
        return lambda value: _COMPARISONS[sign](_number(value) if isinstance(value, str) else value, limit)

    def _equality_test(self, index: int, typed: str) -> Callable[[Any], bool]:
        """A test for equality. Commas separate several values, unless they are part of one value."""
        column, key = self._columns[index], self._keys[index]
        wanted = [_unquoted(typed)]
        parts = [_unquoted(part.strip()) for part in typed.split(",")]
        if key == "findings":  # a tally, such as "1 error, 2 notes"
            return lambda value: any(part.removesuffix("s") in value for part in parts if part)
        if column.kind == "number":
            wanted = wanted if self._could_hold(index, _number(wanted[0])) else parts
            numbers = {self._parse_number(index, text) for text in wanted}
            return lambda value: value in numbers or column.display(value) in wanted
        values = {_folded(value) for row in self._rows if (value := unmarked(row[index]))}
        wanted = wanted if wanted[0] in values else parts
        texts = {text if text in values else _folded(normalised_value(key, text.upper())) for text in wanted}
        if len(texts) > 1 and (absent := texts - values):  # probably a term of its own, after a comma
            raise UsageError(
                f'No cell has "{shortened(min(absent))}" as its {column.title}. Put only spaces between terms.'
            )
        return lambda value: _folded(value) in texts

    def _could_hold(self, index: int, number: float) -> bool:
        """Whether the column could contain this number. In a column of whole numbers, 2,4 means two values."""
        if self._keys[index] in INTEGER_FIELDS or math.isnan(number):
            return False
        return number.is_integer() or any((unmarked(row[index]) or 0) % 1 for row in self._rows)

    def _parse_number(self, index: int, typed: str) -> float:
        column = self._columns[index]
        if math.isnan(number := _number(typed)):
            raise UsageError(f'"{shortened(typed)}" is not a number. Write one like 0.75, 250000 or 5%.')
        if column.format is format_percentage and number and "%" not in typed:
            as_fraction = f" or {100 * number:g}%" if number <= 1 else ""
            raise UsageError(f"{column.title} is a percentage, so write {shortened(typed)}%{as_fraction}.")
        return number
