"""One screenful of a table.

The cells live in Qt's own items, not in a Python model: painting a model asks Python thousands of times, and
each time would queue for the GIL behind the workers.
"""

from collections.abc import Sequence

from PySide6.QtCore import QItemSelection, QItemSelectionModel, QModelIndex, QPersistentModelIndex, QSize, Qt, Signal
from PySide6.QtGui import (
    QColor,
    QFont,
    QFontMetrics,
    QKeyEvent,
    QMouseEvent,
    QPainter,
    QPixmap,
    QResizeEvent,
    QWheelEvent,
)
from PySide6.QtWidgets import QAbstractItemView, QTableWidget, QTableWidgetItem

from busviewer.gui.overrides import guard_overrides
from busviewer.gui.theme import colors, fixed_font
from busviewer.gui.widgets.basic import tooltip
from busviewer.gui.widgets.columns import Column, Marked, Row, is_highlighted, unmarked

_WIDEST_COLUMN = 420
_LONGEST_CELL = 1000
_BAR = QSize(80, 6)
_ROW_KEYS = {Qt.Key.Key_Up, Qt.Key.Key_Down, Qt.Key.Key_PageUp, Qt.Key.Key_PageDown, Qt.Key.Key_Home, Qt.Key.Key_End}
_DECORATION, _COLOR = Qt.ItemDataRole.DecorationRole, Qt.ItemDataRole.ForegroundRole
_FONT = Qt.ItemDataRole.FontRole
_ENTER_KEYS = {Qt.Key.Key_Return, Qt.Key.Key_Enter}


@guard_overrides
class RowGrid(QTableWidget):
    """Shows the rows that it is given, and leaves scrolling and selection to its table."""

    pressed_line = Signal(int, object, object)  # line on screen, button, modifiers
    dragged_to = Signal(int)
    row_key = Signal(object, object)  # key, modifiers
    entered_row = Signal()
    wheeled = Signal(int)
    resized = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._columns: Sequence[Column] = ()
        self._sized_by_user: set[int] = set()
        self._fitting = False
        self._wheel_remainder = 0.0
        self._fixed_font = fixed_font()
        self.line_height = self.fontMetrics().height() + 8
        self.verticalHeader().hide()
        self.verticalHeader().setMinimumSectionSize(self.line_height)
        self.verticalHeader().setDefaultSectionSize(self.line_height)
        self.horizontalHeader().setHighlightSections(False)
        self.horizontalHeader().sectionResized.connect(self._note_resize)
        self.horizontalHeader().sectionPressed.disconnect()  # Qt would select the column
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setAlternatingRowColors(True)
        self.setTabKeyNavigation(False)
        self.setShowGrid(False)
        self.setWordWrap(False)

    @property
    def whole_lines(self) -> int:
        return max(1, self.viewport().height() // self.line_height)

    def sizeHint(self) -> QSize:
        """Ask for a heading and three rows only. The table then grows into any space that is left."""
        return QSize(256, 4 * self.line_height + 6)

    def set_columns(self, columns: Sequence[Column]) -> None:
        self._columns = columns
        self._fitting = True
        self.setRowCount(0)
        self.setColumnCount(len(columns))
        padding = 34 if self.horizontalHeader().isSortIndicatorShown() else 24
        for column_index, column in enumerate(columns):
            heading = self._item(column, Column("").display(column.title))
            heading.setFont(self.font())
            heading.setToolTip(tooltip(column.tip))
            self.setHorizontalHeaderItem(column_index, heading)
            self.setColumnWidth(column_index, self.fontMetrics().horizontalAdvance(heading.text()) + padding)
        self.horizontalHeader().setStretchLastSection(bool(columns) and columns[-1].kind == "text")
        self._sized_by_user.clear()
        self._fitting = False

    def show_rows(self, rows: Sequence[Row]) -> None:
        self.setRowCount(len(rows))
        limit = max(_WIDEST_COLUMN, 3 * self.viewport().width() // 5) if len(self._columns) <= 3 else _WIDEST_COLUMN
        bold = QFont(self.font())
        bold.setBold(True)
        for column_index, column in enumerate(self._columns):
            metrics = QFontMetrics(self._fixed_font) if column.kind == "sequence" else self.fontMetrics()
            widest = 0
            room = min(limit, self.columnWidth(column_index))
            for line, cells in enumerate(rows):
                cell = cells[column_index]
                text = column.display(unmarked(cell))[:_LONGEST_CELL]
                width = metrics.horizontalAdvance(text) + 22
                item = self._item_at(line, column_index)
                item.setText(text)
                if column.kind == "number" and is_highlighted(cell):
                    item.setFont(bold)
                    width = QFontMetrics(bold).horizontalAdvance(text) + 22
                elif column.kind == "number":
                    item.setData(_FONT, None)
                if column.kind == "progress":
                    item.setData(_DECORATION, None if cell is None else self._bar(cell))
                    width += _BAR.width() + 8
                if isinstance(cell, Marked):
                    item.setData(_COLOR, QColor(colors().of(cell.severity)))
                    item.setToolTip(tooltip(cell.tip or text))
                else:
                    item.setData(_COLOR, None)
                    item.setToolTip(tooltip(text) if width > room else "")
                widest = max(widest, width)
            self._widen(column_index, min(widest, limit))

    def show_selection(self, lines: Sequence[range], current: int | None) -> None:
        model, chosen = self.model(), QItemSelection()
        for span in lines:
            chosen.select(model.index(span.start, 0), model.index(span.stop - 1, self.columnCount() - 1))
        flag = QItemSelectionModel.SelectionFlag
        self.selectionModel().select(chosen, flag.ClearAndSelect)
        self.selectionModel().setCurrentIndex(model.index(-1 if current is None else current, 0), flag.NoUpdate)

    def _item_at(self, line: int, column_index: int) -> QTableWidgetItem:
        """The item of a cell. Items are reused, because Qt calls into Python to paint a new one and to delete it."""
        item = self.item(line, column_index)
        if item is None:
            self.setItem(line, column_index, item := self._item(self._columns[column_index], ""))
        return item

    def _item(self, column: Column, text: str) -> QTableWidgetItem:
        item = QTableWidgetItem(text)
        side = Qt.AlignmentFlag.AlignRight if column.kind == "number" else Qt.AlignmentFlag.AlignLeft
        item.setTextAlignment(side | Qt.AlignmentFlag.AlignVCenter)
        if column.kind == "sequence":
            item.setFont(self._fixed_font)
        return item

    def _bar(self, fraction: float) -> QPixmap:
        bar = QPixmap(_BAR)
        bar.fill(QColor(colors().border))
        with QPainter(bar) as painter:
            painter.fillRect(0, 0, round(fraction * bar.width()), bar.height(), QColor(colors().accent))
        return bar

    def _widen(self, column_index: int, width: int) -> None:
        """Widen a column if needed. Columns never shrink, so that they stay still while scrolling."""
        if width > self.columnWidth(column_index) and column_index not in self._sized_by_user:
            self._fitting = True
            self.setColumnWidth(column_index, width)
            self._fitting = False

    def _note_resize(self, column_index: int) -> None:
        if not self._fitting and self.horizontalHeader().underMouse():
            self._sized_by_user.add(column_index)

    def _line_at(self, event: QMouseEvent) -> int:
        return int(event.position().y() // self.line_height)

    def scrollTo(
        self,
        index: QModelIndex | QPersistentModelIndex,
        hint: QAbstractItemView.ScrollHint = QAbstractItemView.ScrollHint.EnsureVisible,
    ) -> None:
        """Do nothing: the table scrolls by changing the rows."""

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if self._line_at(event) < self.rowCount():
            self.pressed_line.emit(self._line_at(event), event.button(), event.modifiers())

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if event.buttons() & Qt.MouseButton.LeftButton and not event.modifiers():
            self.dragged_to.emit(self._line_at(event))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        """Do nothing: Qt would change the selection."""

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton and self._line_at(event) < self.rowCount():
            self.mousePressEvent(event)
            self.entered_row.emit()

    def wheelEvent(self, event: QWheelEvent) -> None:
        if abs(event.angleDelta().x()) > abs(event.angleDelta().y()):
            super().wheelEvent(event)
            return
        self._wheel_remainder -= event.angleDelta().y() / 40  # three rows a notch
        lines = int(self._wheel_remainder)
        self._wheel_remainder -= lines
        self.wheeled.emit(lines)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        sideways = {Qt.Key.Key_Left: -60, Qt.Key.Key_Right: 60}
        if event.key() in _ROW_KEYS:
            self.row_key.emit(Qt.Key(event.key()), event.modifiers())
        elif event.key() in _ENTER_KEYS:
            self.entered_row.emit()
        elif event.key() in sideways:
            self.horizontalScrollBar().setValue(self.horizontalScrollBar().value() + sideways[Qt.Key(event.key())])
        else:
            event.ignore()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self.resized.emit()
