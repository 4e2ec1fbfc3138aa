"""Every record of the file."""

import re

from PySide6.QtWidgets import QLineEdit, QWidget

from busviewer.core.units import plural
from busviewer.gui.bus.records.table_cells import RecordCells
from busviewer.gui.bus.run.state import RunState
from busviewer.gui.widgets.basic import MARGIN, Label, captioned, column, row
from busviewer.gui.widgets.table import RowTable


class RecordsView(QWidget):
    def __init__(self, run: RunState) -> None:
        super().__init__()
        self._run, self._count = run, run.source.count
        self._cells: RecordCells | None = None
        self.table = RowTable("records", (), "This file holds no records.")
        self.table.rows_shown.connect(self._describe)
        self.table.selection_changed.connect(self._describe)
        self.jump = QLineEdit(placeholderText="number, or 50%")
        self.jump.setMaximumWidth(170)
        self.jump.setEnabled(self._count > 0)
        self.jump.returnPressed.connect(self._jump)
        self.position = Label(role="muted")
        controls = row(captioned("&Go to record", self.jump, "Type a record's number and press Enter."), None)
        controls.addWidget(self.position)
        self.setLayout(column(controls, self.table, margin=MARGIN, grow=self.table))
        self.setFocusProxy(self.table)
        run.side_files.changed.connect(self._fill)
        run.counting.changed.connect(self._fill)
        self._fill()

    def show_records(self, span: range) -> None:
        self.table.go_to(min(span.start, max(0, self._count - 1)), len(span))
        self.table.setFocus()

    def _fill(self) -> None:
        cells = RecordCells(self._run)
        if not cells.has_same_side_files(self._cells):
            if cells.columns != self.table.columns:
                self.table.set_columns(cells.columns)
            self._cells = cells
            self.table.set_rows(self._count, cells.file_rows, keep_position=True)

    def _jump(self) -> None:
        record = parse_record_number(self.jump.text(), self._count)
        if record is None:
            self.position.setText(f"Type a number from 0 to {self._count - 1:,}, or a percentage such as 50%.")
        else:
            self.show_records(range(record, record + 1))

    def _describe(self) -> None:
        table = self.table
        last = table.shown_top + min(len(table.shown_rows), table.grid.whole_lines) - 1
        selected = f"{plural(table.selection.size, 'record')} selected · " if table.selection.size > 1 else ""
        self.position.setText(f"{selected}Showing {table.shown_top:,} to {last:,} of {plural(self._count, 'record')}")


def parse_record_number(text: str, count: int) -> int | None:
    """Parse a number with any usual thousands separator, 2.5e9, or a percentage. `count` means the last record."""
    text = re.sub(r"[\s_'’]", "", text).lower()
    if re.fullmatch(r"\d{1,3}([.,]\d{3})+|\d{1,20}", text):
        number = int(re.sub("[.,]", "", text))
    elif re.fullmatch(r"\d{1,3}([.,]\d+)?%", text):
        number = round(float(text[:-1].replace(",", ".")) * count / 100)
    elif re.fullmatch(r"\d{1,3}(\.\d+)?e\+?\d{1,2}", text):
        number = round(float(text))
    else:
        return None
    return min(number, count - 1) if number <= count else None
