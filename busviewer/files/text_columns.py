"""Columns and numbers in the small text formats of genomics, however a program or a spreadsheet saved them."""

import re
from collections.abc import Iterator

_POSITION = re.compile(r"\+?([0-9]{1,20}(\.[0-9]*)?([eE]\+?[0-9]{1,2})?)")
_GROUPED = re.compile("[0-9]{1,3}(([, '\u2019\u00a0\u2009\u202f])[0-9]{3})(\\2[0-9]{3})*")
_DOTTED = re.compile(r"[1-9][0-9]{0,2}\.[0-9]{3}")  # one thousand or one, depending on the locale
_NO_TITLE = re.compile(r"[-+.]?\d|#[A-Z/0]+[!?]$|(nan?|#?n/a|inf)$", re.IGNORECASE)  # a number, or what stands for one
_SPACES = re.compile(r"(?:[^\S\u00a0\u2009\u202f]|(?<![0-9])\s|\s(?![0-9]{3}\b))+")  # but none that groups digits
_TOTAL = re.compile(r"(grand |sub-?)?(totals?|totale?|sum|summe|somme|gesamt(ergebnis)?)\s*:?", re.IGNORECASE)


def split_columns(line: str, wanted: int) -> list[str]:
    """Split at whichever of tabs, semicolons, commas and spaces gives `wanted` columns with a number second."""
    splits = []
    for columns in column_splits(line):
        if len(columns) >= wanted and all(columns[:wanted]) and position(columns[1]) is not None:
            return columns
        if not columns:
            return columns
        splits.append(columns)
    return max(splits, key=len)


def column_splits(line: str) -> Iterator[list[str]]:
    """The columns if tabs separate them, if semicolons do, if spaces do, and if commas do."""
    for separator in ("\t", ";", None, ","):
        has_two_kinds_of_space = separator is None and " " in line and not line.isascii()
        parts = _SPACES.split(line.strip()) if has_two_kinds_of_space else line.split(separator)
        columns = [column.strip().strip('"').strip() for column in parts]
        while columns and not columns[-1]:
            columns.pop()
        yield columns


def is_total(name: str) -> bool:
    """Whether this is what a spreadsheet calls the row that sums the others."""
    return bool(_TOTAL.fullmatch(name))


def position(text: str) -> int | None:
    """A whole number that is not negative, also as `1,000`, `1000.0` or R's `1e+05`."""
    if text.isascii() and text.isdigit() and len(text) < 16:
        return int(text)
    if _GROUPED.fullmatch(text):
        text = re.sub("[^0-9]", "", text)
    if not _POSITION.fullmatch(text) or _DOTTED.fullmatch(text):
        return None
    number = float(text)
    return int(number) if number.is_integer() else None


def is_heading(columns: list[str]) -> bool:
    """Whether a row is a header: it has no number where a position belongs, or has pandas's column numbers."""
    numbered = len(columns) > 1 and columns == [str(number) for number in range(len(columns))]
    return numbered or not any(_NO_TITLE.match(column) for column in columns[1:3])
