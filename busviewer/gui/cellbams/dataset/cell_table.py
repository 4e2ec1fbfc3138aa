"""A table with a row for each cell. Its selection is synchronised with the chip map."""

from functools import partial
from typing import Any

from busviewer.cellbams.format.dataset import INTEGER_FIELDS, Cell, integer
from busviewer.core.findings import tally
from busviewer.core.job import Job
from busviewer.gui.cellbams.model.cell_filter import matching_cells
from busviewer.gui.cellbams.model.quantities import SEQUENCE_FIELDS, Measure, field_title
from busviewer.gui.cellbams.model.state import DatasetState, Results
from busviewer.gui.widgets.basic import action
from busviewer.gui.widgets.columns import Column, Marked
from busviewer.gui.widgets.list_table import ListTable

_MOST_IN_TOOLTIP = 5
_FIRST_COLUMNS = (
    Column("Cell", "This is the cell's ID in the dataset."),
    Column("Findings", "These are the errors, warnings and notes about the cell."),
)
_READS_CHECKED = Measure(
    "Reads checked",
    "The metrics are from this many reads. It is less than Reads if only a sample was read.",
    lambda cell_id, assessment: assessment.measures[cell_id].reads_examined if cell_id in assessment.measures else None,
    "{:,.0f}".format,
)


class CellTable(ListTable):
    def __init__(self, state: DatasetState) -> None:
        quantities = state.quantities
        of_bams = [*quantities.of_bams, _READS_CHECKED] if quantities.of_bams else []
        self._quantities: list[str | Measure] = [
            *quantities.usual_metrics,
            *of_bams,
            *quantities.fields,
            *quantities.metrics[len(quantities.usual_metrics) :],
        ]
        columns = [*_FIRST_COLUMNS, *map(_column, self._quantities)]
        keys = ["cell_id", "findings", *(each if isinstance(each, str) else each.title for each in self._quantities)]
        super().__init__("cells", columns, "The metadata lists no cells.", partial(matching_cells, columns, keys))
        self._state = state
        self._item_of = {cell.id: item for item, cell in enumerate(state.cells)}
        self.selection_changed.connect(self._publish_selection)
        self.item_activated.connect(lambda item: state.line_requested.emit(state.cells[item].line))
        if state.dataset.onlist_is_cell_list:
            action(self, "Show in &metadata", self._show_line)
        state.selection_changed.connect(self._follow_selection)
        state.results_changed.connect(self._fill)
        self._follow_selection()
        self._fill()

    def _fill(self) -> None:
        state = self._state
        state.turns.request(self, partial(_rows, state.cells, self._quantities, state.results), self.set_items)

    def _publish_selection(self) -> None:
        self._state.select(self._state.cells[item].id for item in self.selected_items())

    def _follow_selection(self) -> None:
        items = sorted(self._item_of[cell_id] for cell_id in self._state.selected)
        if items != self.selected_items():
            self.select_items(items)

    def _show_line(self) -> None:
        if items := self.selected_items():
            self.item_activated.emit(items[0])


def _column(key: str | Measure) -> Column:
    if isinstance(key, Measure):
        return Column(key.title, key.meaning, "number", key.format)
    tip = f"This column is the field {key}."
    if key in INTEGER_FIELDS:
        return Column(field_title(key), tip, "number")
    return Column(field_title(key), tip, "sequence" if key in SEQUENCE_FIELDS else "text")


def _rows(cells: list[Cell], shown: list[str | Measure], results: Results, job: Job) -> list[list[Any]]:
    assessment, rows = results.assessment, []
    for cell in cells:
        job.check()
        summary = None
        if found := results.findings_of.get(cell.id):
            summary = Marked(
                tally(found), found[0].severity, "\n".join(each.message for each in found[:_MOST_IN_TOOLTIP])
            )
        values = (
            each.of(cell.id, assessment) if isinstance(each, Measure) else _field_value(cell, each) for each in shown
        )
        rows.append([cell.id, summary, *values])
    return rows


def _field_value(cell: Cell, key: str) -> str | int | None:
    text = cell.fields.get(key)
    if key in INTEGER_FIELDS:
        number = integer(text)
        if number is not None:
            return number
    return text
