"""Escaping text from files, so that a terminal or a spreadsheet cannot run it."""

import csv
import io
import re
from collections.abc import Iterable, Sequence

# Control characters, direction overrides, and the surrogates that stand for undecodable bytes.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def printable(text: str, keep: str = "") -> str:
    """Replace control characters with escape sequences, except the characters in `keep`."""
    return _UNSAFE.sub(lambda match: match[0] if match[0] in keep else ascii(match[0])[1:-1], text)


def spreadsheet_cell(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(text) else text


def delimited(rows: Iterable[Sequence[object]], delimiter: str) -> str:
    """Rows as CSV or TSV in which no text can act as a formula."""
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(
        [spreadsheet_cell(value) if isinstance(value, str) else value for value in row] for row in rows
    )
    return text.getvalue()
