"""A pipeline's metrics table: CSV with a row for each cell_id, and its other columns in any order."""

import csv
import math
import re
import zlib
from array import array
from collections import Counter
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path

from busviewer.cellbams.format.dataset import CELL_FIELDS, INTEGER_FIELDS, shortened
from busviewer.cellbams.format.spelled_numbers import MISSING, decimal_mark, read_numbers
from busviewer.core.errors import FormatError, reading
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job
from busviewer.core.units import plural
from busviewer.files.sniff import is_other_kind, wrong_kind
from busviewer.files.text_columns import is_total
from busviewer.files.text_input import decode, read_chunks, wide_encoding

MAX_BYTES = 100_000_000
MAX_ROWS = 100_000
MAX_COLUMNS = 1000
MAX_VALUES = 6_000_000
MAX_REPEATS = 100
QUALITY, MAPPED_READS = "quality", "total_mapped_reads"
USUAL_METRICS = (
    *(QUALITY, MAPPED_READS, "total_reads", "percent_duplicate_reads"),
    *("coverage_depth", "coverage_breadth", "mad_neutral_state"),
)
METADATA_COLUMNS = (*CELL_FIELDS, "library_id")  # columns that repeat the metadata, rather than measure something
COLUMN_ALIASES = {"experimental_condition": "condition", "pick_met": "cell_call"}
_KNOWN = {"cell_id", *METADATA_COLUMNS, *COLUMN_ALIASES, *USUAL_METRICS}
_TABLE_NAME = re.compile(r"(?i)[^.].*(?<!gc_)(?<!detailed_fastqscreen_)metrics\.[ct]sv(\.gz)?|metrics\.[ct]sv(\.gz)?")
_ID_COLUMN = re.compile(r"""(?im)(?:^|([,;\t|]))[ "\ufeff\xa0]*cell[_ ]id[ "\xa0]*(?:([,;\t|])|\r?$)""")
_TITLE_LINES = 20
_BATCH = 1000
_END = "\0"  # which no text holds


@dataclass
class MetricsTable:
    """Each column follows the order of `lines`, which gives the line of each cell."""

    name: str
    lines: dict[str, int] = field(default_factory=dict)
    numbers: dict[str, "array[float]"] = field(default_factory=dict)  # NaN where missing
    texts: dict[str, list[str]] = field(default_factory=dict)  # empty where missing
    findings: list[Finding] = field(default_factory=list)

    def finding(self, severity: Severity, code: str, message: str, cell_id: str, advice: str = "") -> Finding:
        where = f"cell {shortened(cell_id)}, {self.name} line {self.lines[cell_id]}"
        return Finding(severity, code, message, where, advice=advice, cell=cell_id)


def is_table_name(name: str) -> bool:
    """Whether this names a metrics table. gc_metrics and detailed_fastqscreen_metrics are other kinds of table."""
    return bool(_TABLE_NAME.fullmatch(name.rpartition("/")[2]))


def starts_table(head: bytes) -> bool:
    if head.startswith(b"\x1f\x8b"):
        try:
            head = zlib.decompressobj(wbits=31).decompress(head, 1 << 16)
        except zlib.error:
            return False
    text = head.decode(wide_encoding(head) or "utf-8", "replace")
    return "\0" not in text and any(map(_separator, text.splitlines()[:_TITLE_LINES]))


def _separator(line: str) -> str | None:
    """The separator, if this is the line of column names, or else None."""
    match = _ID_COLUMN.search(line)
    return (match[1] or match[2]) if match else None


def read_table(path: Path, job: Job, name: str | None = None) -> MetricsTable:
    table = MetricsTable(name or path.name)
    with reading(path), closing(_lines(path, job)) as lines:
        header, above = _find_header(lines)
        separator = _separator(header) or ","
        rows = _rows(chain([header], lines), separator, above)
        titles = [_title(text) for text in next(rows)[1]]
        if "cell_id" not in titles:
            raise _bad_row("The column names cannot be separated; check their quotation marks.", above + 1)
        while not titles[-1]:
            titles.pop()
        columns = _columns(titles, _cell_rows(table, titles, rows), above + 1)
    marks = {title: decimal_mark(values) for title, values in columns.items() if title not in METADATA_COLUMNS}
    proven = set(marks.values())
    if "." in proven:
        usual = "."
    elif "," in proven or separator == ";":
        usual = ","
    else:
        usual = "."
    if not table.lines:
        return table
    for title in list(columns):
        job.check()
        _add_column(table, title, columns.pop(title).split("\n"), marks.get(title) or usual)
    return table


def _lines(path: Path, job: Job) -> Generator[str, None, None]:
    for chunk in read_chunks(path, job, max_size=MAX_BYTES):
        yield from map(decode, chunk.splitlines(keepends=True))


def _find_header(lines: Iterator[str]) -> tuple[str, int]:
    """The line of column names, and the number of lines above it."""
    seen = ""
    for above, line in enumerate(islice(lines, _TITLE_LINES)):
        if _separator(line):
            return line, above
        seen += line
    if not seen or is_other_kind(seen.encode()):
        raise wrong_kind(seen.encode(), "a metrics table")
    message = f"None of the first {_TITLE_LINES} lines is a line of column names that includes cell_id."
    raise FormatError(message, code="no-cell-id", advice="Add a line of column names, separated by commas.")


def _rows(lines: Iterator[str], separator: str, above: int) -> Iterator[tuple[int, list[str]]]:
    # A quotation mark that is left open would swallow all later rows, and this last line with them.
    reader = csv.reader(chain(lines, [_END]), delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for row in reader:
            if row and row[-1].endswith(_END):
                if row == [_END]:
                    return
                raise _bad_row("A quotation mark is left open.", above + start)
            yield above + start, row
            start = reader.line_num + 1
    except csv.Error as error:
        raise _bad_row("A value is far too long; a quotation mark is probably left open.", above + start) from error


def _title(text: str) -> str:
    """Normalise a column name. Known names may be in any case, and may have spaces instead of underscores."""
    plain = "_".join(text.lower().split())
    return plain if plain in _KNOWN else " ".join(text.split())


def _cell_rows(table: MetricsTable, titles: list[str], rows: Iterator[tuple[int, list[str]]]) -> Iterator[list[str]]:
    """The first row of each cell, which is also entered in `table.lines`."""
    width, id_column = len(titles), titles.index("cell_id")
    most = min(MAX_ROWS, MAX_VALUES // width)
    for line, row in rows:
        if not any(map(str.strip, row)) or (row[0].startswith("#") and not any(row[1:])):
            continue
        if len(row) < width or any(map(str.strip, row[width:])):
            raise _bad_row(f"The row has {plural(len(row), 'value')}, but there are {width:,} column names.", line)
        cell_id = row[id_column].strip()
        if _title(cell_id) == "cell_id":  # tables that were joined with cat
            if [_title(text) for text in row[:width]] != titles:
                raise _bad_row("A second line of column names differs from the first.", line)
        elif is_total(cell_id or row[0].strip()):
            message = "This row holds totals of the other rows, so it is not read as a cell."
            table.findings.append(Finding(Severity.NOTE, "metrics-skipped", message, f"{table.name} line {line}"))
        elif not cell_id:
            raise _bad_row("The row has no cell_id.", line)
        elif cell_id in table.lines:
            message = f"The cell has another row, on line {line}, which is left out."
            table.findings.append(table.finding(Severity.ERROR, "duplicate-key", message, cell_id, "Remove one."))
        elif len(table.lines) == most:
            raise _too_large(f"{most:,} rows of {width:,} columns", line)
        else:
            table.lines[cell_id] = line
            yield row[:width]
        if len(table.findings) > MAX_REPEATS:
            message = f"Over {MAX_REPEATS} rows repeat a cell_id, but a metrics table has one row for each cell."
            raise FormatError(message, code="wrong-kind", where=f"line {line}")


def _columns(titles: list[str], rows: Iterator[list[str]], line: int) -> dict[str, str]:
    """Each column's values as the lines of one string, which takes a tenth of the memory of a list."""
    if len(titles) > MAX_COLUMNS:
        raise _too_large(f"{MAX_COLUMNS:,} columns", line)
    if twice := next((title for title, count in Counter(titles).items() if title and count > 1), None):
        raise _bad_row(f"Two columns are named {shortened(twice)}.", line)
    pieces: list[list[str]] = [[] for _ in titles]
    while batch := list(islice(rows, _BATCH)):
        for own, values in zip(pieces, zip(*batch, strict=True), strict=True):
            joined = "\n".join(map(str.strip, values))
            whole = joined.count("\n") < len(values)
            own.append(joined if whole else "\n".join(" ".join(value.split()) for value in values))
    columns = {}
    for title, own in zip(titles, pieces, strict=True):
        if title not in ("", "cell_id"):  # pandas and R leave the column of row numbers without a name
            name = COLUMN_ALIASES.get(title, title)
            columns[title if name in titles else name] = "\n".join(own)
        own.clear()
    return columns


def _add_column(table: MetricsTable, title: str, values: list[str], mark: str) -> None:
    if title in INTEGER_FIELDS:  # pandas writes 52.0 in a column that has a gap
        values = [value.removesuffix(f"{mark}0") for value in values]
    if title not in METADATA_COLUMNS and title not in COLUMN_ALIASES:
        numbers, odd = read_numbers(values, mark)
        given = len(numbers) - sum(map(math.isnan, numbers)) if odd else 0
        if title in USUAL_METRICS or 9 * len(odd) <= given:
            table.numbers[title] = numbers
            if odd:
                message = f'{shortened(title)} is "{shortened(values[odd[0]])}", not a number, and counts as missing'
                if len(odd) > 1:
                    message += f", like {plural(len(odd) - 1, 'more value')} of the column"
                message += "."
                table.findings.append(table.finding(Severity.WARNING, "wrong-type", message, list(table.lines)[odd[0]]))
            return
    shared = {value: "" if value.lower() in MISSING else value for value in set(values)}
    table.texts[title] = [shared[value] for value in values]


def _bad_row(message: str, line: int) -> FormatError:
    return FormatError(
        message, code="bad-metrics-row", where=f"line {line}", advice="Correct it, or copy the table again."
    )


def _too_large(limit: str, line: int) -> FormatError:
    message = f"The table is larger than the limit of {limit}."
    return FormatError(message, code="too-large", where=f"line {line}", advice="Split it by library.")
