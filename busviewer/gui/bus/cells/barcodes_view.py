"""A sortable table of all barcodes, with the records and top genes of the selected one."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from busviewer.bus.quality.curve import Curve
from busviewer.core.findings import Severity
from busviewer.core.job import Job
from busviewer.gui.bus.cells.call_controls import CallControls
from busviewer.gui.bus.cells.saving import SaveButton
from busviewer.gui.bus.counts.gene_counts import GeneCounts
from busviewer.gui.bus.records.hits_panel import HitsPanel
from busviewer.gui.bus.records.table_cells import BARCODE_COLUMN, SAMPLE_COLUMN
from busviewer.gui.bus.run import wording
from busviewer.gui.bus.run.state import RunState
from busviewer.gui.bus.side_files.onlist_bar import OnListBar
from busviewer.gui.tasks import LatestTask
from busviewer.gui.widgets.basic import MARGIN, Label, column, splitter
from busviewer.gui.widgets.columns import Column, Marked
from busviewer.gui.widgets.table import RowTable

Order = NDArray[np.integer[Any]]
RankIndices = Order | range  # positions in the ranking, from 0

_RANK = Column("Rank", "The largest barcode has rank 1, as in the knee plot.", "number")
_UMIS = Column("UMIs", "The barcode has this many distinct UMIs. Each UMI identifies one molecule.", "number")
_READS = Column("Reads", "The barcode’s records hold this many reads.", "number")
_RECORDS = Column(
    "Records", "The barcode has this many records after correction. Sorting merges equal records.", "number"
)
_CELL = Column("Cell", "A barcode is a cell if it reaches the threshold.")


class _Field(NamedTuple):
    """A table column. `values` gives its values for rows of the curve's table; `cell` formats one value."""

    column: Column
    values: Callable[[Order], NDArray[Any]]
    cell: Callable[[Any], Any] = int


class BarcodesView(QWidget):
    def __init__(self, run: RunState, genes: GeneCounts) -> None:
        super().__init__()
        self._run = run
        self._sort = (_RANK, False)
        self._shown: tuple[Curve, RankIndices] | None = None
        self._preselected_curve: Curve | None = None
        self._has_no_user_selection = True
        self._sorter = LatestTask(self, drop_stale=True)
        self.table = RowTable("barcodes", (), sortable=True)
        self.hits = HitsPanel(run, genes, "Click a barcode to see its top genes and its records.")
        self.save_button = SaveButton(run, "Save &table as CSV or TSV…", self.table.export)
        self.save_button.add_actions_to(self.table)
        self.controls = CallControls(run, self.save_button)
        self.onlist = OnListBar(run)
        both = splitter("barcodes", Qt.Orientation.Horizontal, self.table, self.hits, [670, 410])
        remark = Label(wording.left_out(run.statistics), "muted", wrap=True)
        self.setLayout(column(self.controls, both, remark, self.onlist, margin=MARGIN, grow=both))
        remark.setVisible(bool(remark.text()))
        self.setFocusProxy(self.table)
        self.table.sort_requested.connect(self._resort)
        self.table.selection_changed.connect(self._show_selected)
        run.calls.curve_changed.connect(self._on_curve_changed)
        run.calls.threshold_changed.connect(self._refill)
        run.side_files.changed.connect(self._refill)
        self._on_curve_changed()

    def _fields(self, curve: Curve) -> list[_Field]:
        """The columns after the rank."""
        run, table, thresholds = self._run, curve.table, self._run.calls.thresholds
        bases_only = np.uint64(4**run.source.header.barcode_bases - 1)
        fields = [_Field(BARCODE_COLUMN, lambda rows: table.barcodes[rows] & bases_only, run.bases)]
        if run.has_samples:
            fields.append(_Field(SAMPLE_COLUMN, table.barcodes.__getitem__, run.sample_name))
        if run.statistics.has_umis:
            fields.append(_Field(_UMIS, table.umis.__getitem__))

        def are_cells(rows: Order) -> NDArray[np.bool_]:
            return thresholds.reached(table.barcodes[rows], curve.sizes[rows], curve.header)

        fields += [
            _Field(_READS, table.reads.__getitem__),
            _Field(_RECORDS, table.records.__getitem__),
            _Field(_CELL, are_cells, _yes_or_no),
        ]
        return fields

    def _on_curve_changed(self) -> None:
        if self._run.calls.curve is None:
            self._shown = None
            return
        columns = [_RANK, *(field.column for field in self._fields(self._run.calls.curve))]
        if columns != self.table.columns:
            self.table.set_columns(columns)
            self._shown = None
        if self._sort[0] not in columns:
            self._sort = (_RANK, False)
        self.table.sort_by(columns.index(self._sort[0]), self._sort[1])
        self._arrange()

    def _resort(self, column_index: int, descending: bool) -> None:
        if column_index >= 0 and (self.table.columns[column_index], descending) != self._sort:
            self._sort = (self.table.columns[column_index], descending)
            self._arrange()

    def _arrange(self) -> None:
        curve, (by, descending) = self._run.calls.curve, self._sort
        if curve is None:
            return
        field = next((field for field in self._fields(curve) if field.column == by), None)

        def arrange(job: Job) -> RankIndices:
            """Ties stay in order of rank."""
            if field is None:
                ranks = range(len(curve.table))
                return ranks[::-1] if descending else ranks
            values = field.values(curve.ranking.order)
            rank_indices = np.argsort(np.invert(values, out=values) if descending else values, kind="stable")
            del values
            return rank_indices.astype(np.min_scalar_type(len(rank_indices)))

        self._shown = None
        self.table.show_message("Sorting…")
        self._sorter.request(arrange, lambda rank_indices: self._fill(curve, rank_indices, keep_position=False))

    def _refill(self) -> None:
        if self._sort[0] == _CELL:
            self._arrange()
        elif self._shown:
            self._fill(*self._shown, keep_position=True)

    def _fill(self, curve: Curve, rank_indices: RankIndices, *, keep_position: bool) -> None:
        self._shown, fields = (curve, rank_indices), self._fields(curve)

        def fetch(start: int, stop: int) -> list[tuple[Any, ...]]:
            shown = np.array(rank_indices[start:stop], np.int64)
            columns = (map(field.cell, field.values(curve.ranking.order[shown]).tolist()) for field in fields)
            return list(zip((shown + 1).tolist(), *columns, strict=True))

        self.table.set_rows(len(rank_indices), fetch, keep_position=keep_position)
        if self._has_no_user_selection and curve is not self._preselected_curve and len(rank_indices):
            self._preselected_curve = curve
            self.table.select([0])
            self.hits.show_barcode(int(curve.table.barcodes[curve.ranking.order[rank_indices[0]]]))

    def _show_selected(self) -> None:
        if self._shown and (line := self.table.selection.current) is not None:
            self._has_no_user_selection = False
            curve, rank_indices = self._shown
            self.hits.show_barcode(int(curve.table.barcodes[curve.ranking.order[rank_indices[line]]]))


def _yes_or_no(answer: bool) -> Any:
    return "yes" if answer else Marked("no", Severity.NOTE)
