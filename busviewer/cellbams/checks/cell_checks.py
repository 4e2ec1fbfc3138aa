"""Find contradictions among the cells of the metadata. No file is opened."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from itertools import islice

from busviewer.cellbams.format.dataset import CHIP_SIDE, Cell, Dataset, integer, library_in_id, shortened, well_in_id
from busviewer.core.findings import Finding, Severity


def check_cells(dataset: Dataset) -> Iterator[Finding]:
    for cell, first in _repeats(dataset, lambda cell: cell.well):
        message = f"The well at {_well_text(cell.well or ())} already holds {_named(first)}."
        yield cell.finding(Severity.ERROR, "shared-well", message, "row")
    for cell, first in _repeats(dataset, _index_pair):
        pair = shortened(_index_pair(cell) or "")
        message = f"The index pair {pair} is also used by {_named(first)}, so their reads cannot be told apart."
        about = "index_sequence" if "index_sequence" in cell.fields else "primer_i7"
        yield cell.finding(Severity.ERROR, "shared-index", message, about)
    for end in ("i7", "i5"):
        yield from _check_primers(dataset, f"index_{end}", f"primer_{end}")
    samples, libraries = set(dataset.sample_ids), set(dataset.library_ids)
    mirror = mirrored_column_sum(dataset)
    for cell in dataset.cells.values():
        yield from _check_well(cell)
        yield from _check_library(cell, libraries)
        yield from _check_cell(cell, samples, mirror)


def _named(cell: Cell) -> str:
    if cell.line:
        return f"cell {shortened(cell.id)} (line {cell.line})"
    return f"cell {shortened(cell.id)}"


def _well_text(well: Iterable[int | None]) -> str:
    parts = zip(("row", "column"), well, strict=True)
    return ", ".join(f"{name} {number}" for name, number in parts if number is not None)


def _check_well(cell: Cell) -> Iterator[Finding]:
    given, named = (integer(cell.fields.get("row")), integer(cell.fields.get("column"))), well_in_id(cell.id)
    if named and (given[0] not in (None, named[0]) or given[1] not in (None, named[1])):
        about = "column" if given[0] in (None, named[0]) else "row"
        source = "the metadata" if about in cell.field_lines else "the metrics table"
        swapped = "; the two are swapped" if given[::-1] == named else ""
        message = f"The cell's id says {_well_text(named)}, but {source} says {_well_text(given)}{swapped}."
        yield cell.finding(Severity.ERROR, "well-mismatch", message, about)


def _check_library(cell: Cell, libraries: set[str]) -> Iterator[Finding]:
    given, named = cell.fields.get("library_id"), library_in_id(cell.id)
    if given and named in libraries and given != named:
        message = f"library_id is {shortened(given)}, but the cell's id names the dataset's library {shortened(named)}."
    elif given and libraries and given not in libraries:
        known = shortened(", ".join(sorted(islice(libraries, 100))))
        message = f"library_id is {shortened(given)}, but the dataset's is {known}."
    else:
        return
    yield cell.finding(Severity.ERROR, "library-mismatch", message, "library_id")


def _check_primers(dataset: Dataset, index: str, primer: str) -> Iterator[Finding]:
    """Report cells whose primer differs from the most common one for their index name and library."""
    users: defaultdict[tuple[str, str], list[Cell]] = defaultdict(list)
    for cell in dataset.cells.values():
        if index in cell.fields and primer in cell.fields:
            users[dataset.library_of(cell), cell.fields[index]].append(cell)
    for (_, name), cells in users.items():
        primers = [cell.fields[primer].upper() for cell in cells]
        usual, count = Counter(primers).most_common(1)[0]
        others = _named(cells[primers.index(usual)])
        if count > 1:
            others += f" and {count - 1:,} more"
        for cell, own in zip(cells, primers, strict=True):
            if own != usual:
                message = (
                    f"The index {shortened(name)} has the primer {shortened(own)} here, "
                    f"but {shortened(usual)} in {others}."
                )
                yield cell.finding(Severity.ERROR, "primer-mismatch", message, primer)


def mirrored_column_sum(dataset: Dataset) -> int:
    """The expected sum of column and img_col: 73, or more if most cells show that the chip is wider."""
    pairs = [pair for cell in dataset.cells.values() if (pair := _columns(cell))]
    if all(column <= CHIP_SIDE for column, _ in pairs):
        return CHIP_SIDE + 1
    return max(CHIP_SIDE + 1, sorted(map(sum, pairs))[len(pairs) // 2])


def _columns(cell: Cell) -> tuple[int, int] | None:
    column, imaged = integer(cell.fields.get("column")), integer(cell.fields.get("img_col"))
    return None if column is None or imaged is None else (column, imaged)


def _index_pair(cell: Cell) -> str | None:
    if cell.primers:
        return cell.primers
    if sequence := cell.fields.get("index_sequence"):
        return sequence.upper()
    i7, i5 = cell.fields.get("index_i7"), cell.fields.get("index_i5")
    return f"{i7} with {i5}" if i7 and i5 else None


def _repeats(dataset: Dataset, value_of: Callable[[Cell], Hashable]) -> Iterator[tuple[Cell, Cell]]:
    """Yield each cell that has the same value as an earlier cell of its library, together with that cell."""
    seen: dict[Hashable, Cell] = {}
    for cell in dataset.cells.values():
        if (value := value_of(cell)) is not None:
            first = seen.setdefault((dataset.library_of(cell), value), cell)
            if first is not cell:
                yield cell, first


def _check_cell(cell: Cell, samples: set[str], mirror: int) -> Iterator[Finding]:
    for key in ("primer_i7", "primer_i5"):
        if cell.fields.get(key, "").upper().strip("ACGTN"):
            message = f'{key} should be a sequence of bases, but is "{shortened(cell.fields[key])}".'
            yield cell.finding(Severity.WARNING, "wrong-type", message, key)
    sequence, primers = cell.fields.get("index_sequence"), cell.primers
    if sequence and primers and sequence.upper() != primers:
        swapped = "; the two halves are swapped" if sequence.upper().split("-")[::-1] == primers.split("-") else ""
        message = f"index_sequence is {shortened(sequence)}, but primer_i7-primer_i5 is {shortened(primers)}{swapped}."
        yield cell.finding(Severity.ERROR, "index-mismatch", message, "index_sequence")
    if samples and (sample := cell.fields.get("sample_id")) and sample not in samples:
        message = f"The cell's sample {shortened(sample)} is not in sample_ids."
        yield cell.finding(Severity.ERROR, "unknown-sample", message, "sample_id", "Correct it, or add it there.")
    if (columns := _columns(cell)) and sum(columns) != mirror:
        message = (
            f"img_col is {columns[1]}, but column {columns[0]} mirrors to {mirror - columns[0]} in the chip's image."
        )
        yield cell.finding(Severity.WARNING, "img-col-mismatch", message, "img_col")
