"""A sample sheet: a CSV or TSV table with a row for each run, in any form that a spreadsheet saves."""

import csv
import io
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from busviewer.core.errors import FormatError
from busviewer.core.job import Job
from busviewer.files.input_file import InputFile, is_pipe
from busviewer.files.text_input import decode, read_chunks

_MOST_BYTES = 16 << 20
_MOST_TITLE_ROWS = 20
_NAMED_RUNS = 10
# Not 007 or 1E5, which are names, nor more digits than a float holds.
_NUMBER = re.compile(r"[-+]?(0|[1-9][0-9]{0,14})(\.[0-9]+)?([eE][-+][0-9]{1,2})?")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}\.[0-9]{3}")


class SheetColumn(NamedTuple):
    """A value for each run. `numbers` is None unless every value that is there is a number."""

    title: str
    texts: list[str]
    numbers: list[float | None] | None


def read_sample_sheet(path: Path, runs: Sequence[str], job: Job) -> list[SheetColumn]:
    """Read the sheet's columns other than `run`. Raises unless each run has exactly one row. Other rows are ignored."""
    text = _text_of(path, job)
    separator, titles, rows = _table(text, path)
    run_index = [title.lower() for title in titles].index("run")
    rows = _rows_of(runs, rows, run_index, path)
    columns = []
    for index in range(max(map(len, [titles, *rows]))):
        title, *texts = (row[index] if index < len(row) else "" for row in (titles, *rows))
        if index == run_index or not (title or any(texts)):
            continue
        if not title and index >= len(titles):
            message = f"The row of {runs[texts.index(max(texts))]} has more values than there are titles."
            advice = "Give each column a title, and put quotes around a value that contains the separator."
            raise FormatError(message, code="bad-sample-sheet", path=path, advice=advice)
        if title and titles.count(title) > 1:
            raise FormatError(f"Two columns have the title “{title[:80]}”.", code="bad-sample-sheet", path=path)
        if title or index:  # R and pandas put row numbers first, without a title
            if numbers := _numbers(texts, separator):
                texts = [text.replace(",", ".") for text in texts]
            columns.append(SheetColumn(title or f"column_{index + 1}", texts, numbers))
    return columns


def _text_of(path: Path, job: Job) -> str:
    """Decode the sheet. Excel's "CSV (Macintosh)" uses the Mac Roman encoding, and is recognised by its line ends."""
    data = b"".join(read_chunks(path, job, max_size=_MOST_BYTES))
    try:
        return data.decode()
    except UnicodeDecodeError:
        if is_pipe(path):
            return decode(data)
    with InputFile(path) as file:
        saved = file.read(0, _MOST_BYTES)
    if saved.count(b"\r") > saved.count(b"\n") and b"\r\n" not in saved:
        return data.decode("mac_roman")
    return decode(data)


def _table(text: str, path: Path) -> tuple[str, list[str], list[list[str]]]:
    """The separator, titles and rows. The separator chosen is the one that gives the title row the most columns."""
    tables = []
    for separator in ",\t;":
        try:
            reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
            stripped = [[cell.strip() for cell in row] for row in reader]
            rows = [row for row in stripped if any(row)]
        except csv.Error:
            continue
        firsts = [number for number, row in enumerate(rows[:_MOST_TITLE_ROWS]) if "run" in map(str.lower, row)]
        if firsts:
            first = max(firsts, key=lambda number: sum(map(bool, rows[number])) > 1)
            tables.append((separator, rows[first], rows[first + 1 :]))
    if not tables:
        advice = "Give the column with the runs’ names the title run, and save the sheet as CSV."
        raise FormatError("No column has the title “run”.", code="bad-sample-sheet", path=path, advice=advice)
    return max(tables, key=lambda table: len(table[1]))


def _plain(name: str) -> str:
    return unicodedata.normalize("NFC", name).replace("\\", "/").removeprefix("./").strip("/")


def _rows_of(runs: Sequence[str], rows: list[list[str]], run_index: int, path: Path) -> list[list[str]]:
    """The row of each run. A run in a subfolder also matches its own folder's name, if no other run has that name."""
    by_name: dict[str, list[list[str]]] = {}
    for row in rows:
        by_name.setdefault(_plain(row[run_index]) if run_index < len(row) else "", []).append(row)
    own_names = [_plain(run).rpartition("/")[2] for run in runs]
    found = {}
    for run, own in zip(runs, own_names, strict=True):
        found[run] = by_name.get(_plain(run), [])
        if not found[run] and own_names.count(own) == 1:
            found[run] = by_name.get(own, [])
    lacking = [run for run in runs if not found[run]]
    repeated = [run for run in runs if len(found[run]) > 1]
    if lacking or repeated:
        faults = (("no row", lacking), ("more than one row", repeated))
        message = ", and ".join(f"{fault} for {_listing(names)}" for fault, names in faults if names)
        advice = "Each run needs one row, with its name as in the table of runs."
        raise FormatError(f"The sheet has {message}.", code="run-not-in-sheet", path=path, advice=advice)
    return [found[run][0] for run in runs]


def _listing(names: list[str]) -> str:
    more = len(names) - _NAMED_RUNS
    listing = ", ".join(names[:_NAMED_RUNS])
    if more > 0:
        listing += f" and {more:,} more"
    return listing


def _numbers(texts: list[str], separator: str) -> list[float | None] | None:
    """The column as numbers, or None if it is not numeric.

    With semicolons as separators, a comma is the decimal mark, and 1.234 is ambiguous.
    """
    if separator == ";":
        if any(map(_GROUPED.fullmatch, texts)):
            return None
        texts = [text.replace(",", ".") for text in texts]
    given = [text for text in texts if text not in ("", "NA")]
    if not given or not all(map(_NUMBER.fullmatch, given)):
        return None
    if len(set(map(float, given))) < len(set(given)):  # batches 1.1 and 1.10 are not the same
        return None
    return [float(text) if text in given else None for text in texts]
