"""Contradictions among the cells of the metadata. No file is opened."""

from collections.abc import Callable, Hashable, Iterator

from busviewer.cellbams.format.dataset import CHIP_SIDE, Cell, Dataset, brief, integer
from busviewer.core.findings import Finding, Severity


def check_cells(dataset: Dataset) -> Iterator[Finding]:
    for cell, first in _repeats(dataset, lambda cell: cell.well):
        well = f"Row {cell.fields['row']}, column {cell.fields['column']}"
        message = f"{well} already holds cell {brief(first.id)} (line {first.line})."
        yield cell.finding(Severity.ERROR, "shared-well", message, "row")
    for cell, first in _repeats(dataset, _index_pair):
        message = (
            f"The index pair {brief(_index_pair(cell) or '')} is also that of cell {brief(first.id)} "
            f"(line {first.line}), so their reads cannot be told apart."
        )
        yield cell.finding(Severity.ERROR, "shared-index", message, "index_sequence")
    samples = set(dataset.sample_ids)
    mirror = mirror_sum(dataset)
    for cell in dataset.cells.values():
        yield from _check_cell(cell, samples, mirror)


def mirror_sum(dataset: Dataset) -> int:
    """What column and img_col add up to: 73, or more on a chip that most cells show to be wider."""
    pairs = [pair for cell in dataset.cells.values() if (pair := _columns(cell))]
    if all(column <= CHIP_SIDE for column, _ in pairs):
        return CHIP_SIDE + 1
    return max(CHIP_SIDE + 1, sorted(map(sum, pairs))[len(pairs) // 2])


def _columns(cell: Cell) -> tuple[int, int] | None:
    column, imaged = integer(cell.fields.get("column")), integer(cell.fields.get("img_col"))
    return None if column is None or imaged is None else (column, imaged)


def _index_pair(cell: Cell) -> str | None:
    i7, i5 = cell.fields.get("index_i7"), cell.fields.get("index_i5")
    return cell.primers or cell.fields.get("index_sequence", "").upper() or (f"{i7} with {i5}" if i7 and i5 else None)


def _repeats(dataset: Dataset, value_of: Callable[[Cell], Hashable]) -> Iterator[tuple[Cell, Cell]]:
    """Each cell that has the value of an earlier cell of its library, with that cell."""
    seen: dict[Hashable, Cell] = {}
    for cell in dataset.cells.values():
        if (value := value_of(cell)) is not None:
            first = seen.setdefault((dataset.library_of(cell), value), cell)
            if first is not cell:
                yield cell, first


def _check_cell(cell: Cell, samples: set[str], mirror: int) -> Iterator[Finding]:
    sequence, primers = cell.fields.get("index_sequence"), cell.primers
    if sequence and primers and sequence.upper() != primers:
        swapped = "; the two halves are swapped" if sequence.upper().split("-")[::-1] == primers.split("-") else ""
        message = f"index_sequence is {brief(sequence)}, but primer_i7-primer_i5 is {brief(primers)}{swapped}."
        yield cell.finding(Severity.ERROR, "index-mismatch", message, "index_sequence")
    if samples and (sample := cell.fields.get("sample_id")) and sample not in samples:
        message = f"The cell's sample {brief(sample)} is not in sample_ids; correct it, or add it there."
        yield cell.finding(Severity.ERROR, "unknown-sample", message, "sample_id")
    if (columns := _columns(cell)) and sum(columns) != mirror:
        message = f"img_col is {columns[1]}, but column {columns[0]} mirrors to {mirror - columns[0]}."
        yield cell.finding(Severity.WARNING, "img-col-mismatch", message, "img_col")
