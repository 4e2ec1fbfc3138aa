"""The chip map next to the cell table and the selected cell."""

from itertools import chain, islice

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QComboBox, QLineEdit, QWidget

from busviewer.core.units import plural
from busviewer.gui.cellbams.chooser import chooser
from busviewer.gui.cellbams.dataset.basis_bar import BasisBar
from busviewer.gui.cellbams.dataset.cell_detail import CellDetail
from busviewer.gui.cellbams.dataset.cell_table import CellTable
from busviewer.gui.cellbams.dataset.chip_map import ChipMap
from busviewer.gui.cellbams.model.quantities import ColourBy, field_title
from busviewer.gui.cellbams.model.state import DatasetState
from busviewer.gui.document import Document
from busviewer.gui.widgets.basic import MARGIN, Label, button, captioned, column, panel, row, splitter
from busviewer.gui.widgets.fitting import Wrap

_FILTER_TIP = """A cell must match every term. Case does not matter.
live A: a word that equals a whole value selects that value; any other word is searched for as text
quality>0.75, contamination<=5%: compare a column with a number
condition=A, condition!=NTC, row=3,4: choose values of one column
findings=error: choose the cells that have an error
Put quotation marks around a value that has spaces."""


class ChipView(QWidget):
    def __init__(self, document: Document, state: DatasetState) -> None:
        super().__init__()
        self._state = state
        quantities = state.quantities
        self._choices: list[ColourBy] = [None, *quantities.usual_metrics, *quantities.of_bams, *quantities.fields]
        self._choices += quantities.metrics[len(quantities.usual_metrics) :]
        first = quantities.first_choice
        self.map = ChipMap(state, first)
        self.table = CellTable(state)
        self.detail = CellDetail(document, state)
        self.basis = BasisBar(state)
        self.colour_by = self._colour_chooser(first)
        self.imaging = QCheckBox("&Imaging orientation")
        self.imaging.setToolTip("Mirror the columns, as the microscope sees the chip.")
        self.imaging.setAccessibleName("Imaging orientation")
        self.imaging.toggled.connect(self.map.set_imaging)
        self._libraries = list(state.wells.chips)
        self.library = chooser(library or "not given" for library in self._libraries)
        self.library.currentIndexChanged.connect(lambda index: self.map.set_library(self._libraries[index]))
        self.filter = QLineEdit(placeholderText="For example: live condition=A quality>0.75", clearButtonEnabled=True)
        self.filter.textChanged.connect(self.table.set_filter)
        self.count = Label(role="muted")
        self.table.arranged.connect(self._on_filtered)
        state.selection_changed.connect(self._show_selection)
        sides = splitter("chip", Qt.Orientation.Horizontal, self._map_side(), self._table_side(), [480, 620])
        self.setLayout(column(sides, self.basis, margin=MARGIN, grow=sides))
        self.basis.setVisible(bool(quantities.of_bams))
        if not state.selected:  # start at the most severe finding
            candidates = chain(state.results.findings_of, state.dataset.cells)
            state.select(islice((cell_id for cell_id in candidates if cell_id in state.dataset.cells), 1))
        self._show_selection()

    def _colour_chooser(self, first: ColourBy) -> QComboBox:
        box = chooser(map(_colour_title, self._choices))
        box.setCurrentIndex(self._choices.index(first))
        box.currentIndexChanged.connect(lambda index: self.map.colour_by(self._choices[index]))
        return box

    def _map_side(self) -> QWidget:
        wells = self._state.wells
        controls = Wrap(captioned("&Colour by", self.colour_by))
        if len(wells.chips) > 1:
            controls.add(captioned("&Library", self.library, "Each library has a chip of its own."))
        controls.add(self.imaging)
        side = column(controls, self.map, grow=self.map)
        if wells.chips and wells.unplaced:
            side.addWidget(
                Label(
                    f"Cells without a row and a column are not on the map: {plural(wells.unplaced, 'cell')}.",
                    "muted",
                    wrap=True,
                )
            )
        for control in (self.colour_by, self.imaging):
            control.setEnabled(bool(wells.chips))
        return panel(side)

    def _table_side(self) -> QWidget:
        search = captioned("Fil&ter", self.filter, _FILTER_TIP)
        controls = row(
            search,
            self.count,
            button("&Save cells…", self.table.export, "Save the cells that match the filter as CSV."),
            grow=search,
        )
        top = panel(column(controls, self.table, grow=self.table))
        return splitter("cell", Qt.Orientation.Vertical, top, self.detail, [270, 330])

    def _on_filtered(self) -> None:
        state, cells = self._state, len(self._state.cells)
        shown = {state.cells[item].id for item in self.table.shown_items()}
        self.map.filter_out(state.dataset.cells.keys() - shown if self.filter.text().strip() else set())
        libraries = {location[0] for cell_id in shown if (location := state.wells.location_of.get(cell_id))}
        if libraries and self.map.library not in libraries:
            self.library.setCurrentIndex(min(map(self._libraries.index, libraries)))
        # Otherwise the details would show a hidden cell.
        if shown and state.selected and shown.isdisjoint(state.selected):
            state.select([state.cells[self.table.shown_items()[0]].id])
        count = plural(cells, "cell")
        if self.table.count != cells:
            count = f"{self.table.count:,} of {count}"
        self.count.setText(count)

    def _show_selection(self) -> None:
        """Bring the selected cell into view, on the map and in the table."""
        selected = self._state.selected
        if selected and (location := self._state.wells.location_of.get(selected[0])):
            self.library.setCurrentIndex(self._libraries.index(location[0]))
        if selected and not self.table.selection.size:
            self.filter.clear()


def _colour_title(by: ColourBy) -> str:
    if by is None:
        return "Findings"
    if isinstance(by, str):
        return field_title(by)
    return by.title
