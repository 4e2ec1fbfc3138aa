"""Joining metrics tables to a dataset's cells."""

import math
from array import array
from collections.abc import Iterator

from busviewer.cellbams.format.dataset import BOOLEANS, CELL_CALLS, INTEGER_FIELDS, Cell, Dataset, brief, integer
from busviewer.cellbams.format.metrics_table import DESCRIPTIONS, MetricsTable
from busviewer.core.findings import Finding, Severity


def join_tables(dataset: Dataset, tables: list[MetricsTable]) -> None:
    """Text joins the cells' fields, and numbers the dataset's metrics. What was given first stays."""
    places = {cell_id: place for place, cell_id in enumerate(dataset.cells)}
    for table in tables:
        dataset.tables.append(table.name)
        dataset.findings += table.findings
        dataset.findings += _strangers(dataset, table)
        rows = [(row, cell_id) for row, cell_id in enumerate(table.lines) if cell_id in places]
        dataset.in_tables.update(cell_id for _, cell_id in rows)
        for key, texts in table.texts.items():
            for row, cell_id in rows:
                if texts[row] and (finding := _add_field(dataset.cells[cell_id], key, texts[row], table.name)):
                    dataset.findings.append(finding)
        moves = [(row, places[cell_id]) for row, cell_id in rows]
        for key, numbers in table.numbers.items():
            metric = dataset.metrics.setdefault(key, array("d", [math.nan]) * len(places))
            for row, place in moves:
                if math.isnan(metric[place]):
                    metric[place] = numbers[row]
    dataset.metrics = {key: metric for key, metric in dataset.metrics.items() if not all(map(math.isnan, metric))}


def _strangers(dataset: Dataset, table: MetricsTable) -> Iterator[Finding]:
    message = "The cell has a row in the metrics table, but the metadata does not list it."
    for cell_id in table.lines:
        if cell_id not in dataset.cells:
            yield table.finding(Severity.WARNING, "metrics-only-cell", message, cell_id)


def _add_field(cell: Cell, key: str, text: str, table_name: str) -> Finding | None:
    text = _plain(key, text)
    given = cell.fields.setdefault(key, text)
    if given is text or key not in DESCRIPTIONS or _plain(key, given) == text:
        return None
    source = "the metadata" if key in cell.field_lines or (key == "cell_call" and cell.field_lines) else "another table"
    message = f"{key} is {brief(given)} in {source}, but {brief(text)} in {table_name}."
    return cell.finding(Severity.WARNING, "metrics-mismatch", message, key)


def _plain(key: str, text: str) -> str:
    if key == "cell_call":
        return CELL_CALLS.get(text, text)
    if key == "is_control":
        return BOOLEANS.get(text.lower(), text)
    return str(number) if key in INTEGER_FIELDS and (number := integer(text)) is not None else text
