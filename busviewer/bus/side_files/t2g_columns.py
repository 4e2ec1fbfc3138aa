"""Finding the transcript, the gene and its name in the lines of a t2g, however the table was saved."""

import csv
import re
from collections.abc import Callable, Container, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

MISSING = frozenset(("", "NA", "#N/A"))  # as R and Excel write a value that is not there

_MARKS = "\t,; "
_MOST_COLUMNS = 40
_TRANSCRIPT_TITLE = re.compile(r"transcript|target|^tx", re.IGNORECASE)
_NAME_TITLE = re.compile(r"gene.?name|symbol|ext_gene|^name$", re.IGNORECASE)
_GENE_TITLE = re.compile(r"gene(?!.*(name|symbol|type|descr|start|end|count|%))", re.IGNORECASE)


class Columns(NamedTuple):
    """Counted from 0. The default is the order that bustools needs."""

    transcript: int = 0
    gene: int = 1
    name: int | None = 2


def cells_of(line: str, transcripts: Container[str]) -> list[str]:
    """Split a t2g line.

    One that starts with a transcript and white space is split as bustools does, and others as CSV.
    """
    words = [word.strip('"') for word in line.split()]
    if words[0] in transcripts and not line.split(None, 1)[-1].startswith((",", ";")):
        cells = _split(line, "\t")
        if len(cells) > 1 and cells[:2] == words[:2]:
            return cells  # so that a name may be empty, or have spaces
        if len(cells) > 2 and cells[0] == words[0] and cells[1]:
            return [*words[:2], *cells[2:]]
        return _split(" ".join(line.split()), " ")
    for cells in _splits(line):
        if any(cell in transcripts for cell in cells):
            return cells
    marks = "\t" if "\t" in line else [mark for mark in line.split()[0] if mark in ",;"]
    return _split(line, marks[0] if marks else " ")


def _splits(line: str) -> Iterator[list[str]]:
    return (_split(line, mark) for mark in _MARKS if mark in line)


def _split(line: str, mark: str) -> list[str]:
    cells = line.split(None if mark == " " else mark)
    if '"' in line:
        with suppress(csv.Error):
            cells = next(csv.reader([line], delimiter=mark, skipinitialspace=True))
    return [cell.strip().strip('"').strip() for cell in cells]


def unversioned(name: str) -> str:
    """A transcript's name without its version, and without the further fields of a GENCODE name."""
    return name.split("|")[0].split(".")[0]


def find_columns(first_lines: Sequence[str], sample: Sequence[str], transcripts: set[str]) -> Columns:
    """Find the t2g's columns.

    The transcript column is the one with most of the run's transcripts. The other two are identified by their titles,
    or else by their order.
    """
    rows = [cells_of(line, transcripts)[:_MOST_COLUMNS] for line in sample]
    transcript_column, rows_with_one = _best_column(rows, transcripts.__contains__)
    if not rows_with_one:  # then the error can at least say that the versions differ
        stems = set(map(unversioned, transcripts))
        transcript_column, rows_with_one = _best_column(rows, lambda cell: unversioned(cell) in stems)
    if not rows_with_one:
        return Columns()
    titles = _titles(first_lines, transcript_column, max(map(len, rows_with_one)), transcripts)
    by_titles = _by_titles(titles, transcript_column)
    if transcript_column or (titles[:1] == [""] and not by_titles):  # R's row names may repeat a column
        return by_titles or _by_order(rows_with_one, transcript_column)
    if not by_titles:
        return Columns()
    is_for_bustools = any(line.split()[0] in transcripts for line in sample)
    second = titles[1]
    if is_for_bustools and not _TRANSCRIPT_TITLE.search(second) and (_GENE_TITLE.search(second) or by_titles.name == 1):
        return by_titles._replace(gene=1)  # so that it gives kb's matrix
    return by_titles


def _best_column(rows: list[list[str]], is_transcript: Callable[[str], bool]) -> tuple[int, list[list[str]]]:
    """The first column with the most distinct transcripts, and the rows that have a transcript in it."""

    def rows_at(column: int) -> list[list[str]]:
        return [row for row in rows if column < len(row) and is_transcript(row[column])]

    columns = range(max(map(len, rows), default=1))
    best = max(columns, key=lambda column: len({row[column] for row in rows_at(column)}))
    return best, rows_at(best)


def _titles(first_lines: Sequence[str], transcript_column: int, width: int, transcripts: set[str]) -> list[str]:
    for line in first_lines:
        if any(cell in transcripts for cell in cells_of(line, transcripts)):
            break
        for cells in _splits(line):
            if len(cells) == width - 1:  # R's write.table gives the row names no title
                cells.insert(0, "")
            has_row_names = transcript_column == 0 and line.lstrip('"')[:1] in ",;\t" and all(cells[1:])
            if len(cells) >= width and (
                has_row_names or any(map(_TRANSCRIPT_TITLE.search, cells[transcript_column : transcript_column + 2]))
            ):
                return cells
    return []


def _by_titles(titles: list[str], transcript_column: int) -> Columns | None:
    others = {number: title for number, title in enumerate(titles) if not _TRANSCRIPT_TITLE.search(title)}
    names = [number for number, title in others.items() if _NAME_TITLE.search(title) and number != transcript_column]
    genes = [
        number
        for number, title in others.items()
        if _GENE_TITLE.search(title) and number not in (transcript_column, *names)
    ]
    # BioMart has ids with and without their version. The genes get the same kind as the transcripts.
    genes.sort(
        key=lambda number: ("version" in titles[number].lower()) != ("version" in titles[transcript_column].lower())
    )
    if not genes and not names:
        return None
    name_column = names[0] if names else None
    gene_column = genes[0] if genes else names[0]
    return Columns(transcript_column, gene_column, name_column)


def _by_order(rows: list[list[str]], transcript_column: int) -> Columns:
    def values(number: int) -> list[str]:
        return [row[number] if number < len(row) else "" for row in rows]

    def repeats(number: int, other: int) -> bool:
        """Whether it holds the same ids, with or without their versions."""
        return all(
            one.rpartition(".")[0] == two or two.rpartition(".")[0] == one or one == two
            for one, two in zip(values(number), values(other), strict=True)
        )

    others = [number for number in range(max(map(len, rows))) if number != transcript_column and any(values(number))]
    has_row_numbers = all(map(str.isdigit, values(0))) and len(set(values(0))) == len(rows)
    if has_row_numbers and len(others) > 1 and others[0] == 0:
        others.pop(0)
    distinct = [number for number in others if not repeats(number, transcript_column)]
    if distinct:
        others = distinct
    elif not others:
        others = [transcript_column + 1]
    gene_column = others[0]
    name_column = next((number for number in others if not repeats(number, gene_column)), None)
    return Columns(transcript_column, gene_column, name_column)
