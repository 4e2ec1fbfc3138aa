"""Joining metrics tables to a dataset's cells."""

import math
from array import array
from collections.abc import Iterator

from busviewer.cellbams.format.dataset import Cell, Dataset, normalised_value, shortened
from busviewer.cellbams.format.metrics_table import METADATA_COLUMNS, MetricsTable
from busviewer.core.findings import Finding, Severity


def join_tables(dataset: Dataset, tables: list[MetricsTable]) -> None:
    """Add text columns to the cells' fields, and numeric ones to the dataset's metrics. Earlier values are kept."""
    for table in tables:
        dataset.tables.append(table.name)
        dataset.findings += table.findings
        dataset.findings += _unlisted_cells(dataset, table)
        dataset.in_tables |= table.lines.keys() & dataset.cells.keys()
        cells = [dataset.cells.get(cell_id) for cell_id in table.lines]
        for key, texts in table.texts.items():
            plain = {text: normalised_value(key, text) for text in set(texts)}
            for cell, text in zip(cells, map(plain.__getitem__, texts), strict=True):
                if cell and text:
                    given = cell.fields.setdefault(key, text)
                    if given != text:
                        dataset.findings += _mismatch(cell, key, given, text, table.name)
        row_of = {cell_id: row for row, cell_id in enumerate(table.lines)}
        rows = [row_of.get(cell_id, -1) for cell_id in dataset.cells]
        for key, numbers in table.numbers.items():
            padded = [*numbers, math.nan]  # for the cells with no row
            ordered = [padded[row] for row in rows]
            if earlier := dataset.metrics.get(key):
                ordered = [new if math.isnan(old) else old for old, new in zip(earlier, ordered, strict=True)]
            dataset.metrics[key] = array("d", ordered)
    dataset.metrics = {key: metric for key, metric in dataset.metrics.items() if not all(map(math.isnan, metric))}


def _unlisted_cells(dataset: Dataset, table: MetricsTable) -> Iterator[Finding]:
    message = "The cell has a row in the metrics table, but the metadata does not list it."
    for cell_id in table.lines:
        if cell_id not in dataset.cells:
            yield table.finding(Severity.WARNING, "metrics-only-cell", message, cell_id)


def _mismatch(cell: Cell, key: str, given: str, text: str, table_name: str) -> Iterator[Finding]:
    if key in METADATA_COLUMNS and normalised_value(key, given) != text:
        about = "pick_met" if key == "cell_call" and key not in cell.field_lines else key
        source = "the metadata" if about in cell.field_lines else "another table"
        message = f"{key} is {shortened(given)} in {source}, but {shortened(text)} in {table_name}."
        yield cell.finding(Severity.WARNING, "metrics-mismatch", message, about)
