"""The sidebar: a document's views, under the question that they answer."""

from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtGui import QFont
from PySide6.QtWidgets import QListWidget, QListWidgetItem

_NAME = Qt.ItemDataRole.UserRole
_PADDING = 44  # with room for a scroll bar
_HEADING_SCALE = 0.88


class ViewList(QListWidget):
    chosen = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.setProperty("role", "views")
        self.setAccessibleName("Views")
        self.setFixedWidth(self.fontMetrics().horizontalAdvance("Base composition") + _PADDING)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.currentRowChanged.connect(self._announce)

    def add_heading(self, title: str) -> None:
        heading = self._insert(self.count(), title)
        heading.setFlags(Qt.ItemFlag.NoItemFlags)
        heading.setTextAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignBottom)
        font = QFont(self.font())
        font.setPointSizeF(font.pointSizeF() * _HEADING_SCALE)
        font.setWeight(QFont.Weight.DemiBold)
        heading.setFont(font)
        if self.count() > 1:
            heading.setSizeHint(QSize(0, 2 * self.fontMetrics().height()))

    def add_view(self, name: str, title: str, before: str | None) -> None:
        row = self._names_by_row().index(before) if before else self.count()
        self._insert(row, title).setData(_NAME, name)

    def names(self) -> list[str]:
        return [name for name in self._names_by_row() if name]

    def current(self) -> str | None:
        return self._names_by_row()[self.currentRow()] if self.currentRow() >= 0 else None

    def choose(self, name: str) -> None:
        self.setCurrentRow(self._names_by_row().index(name))

    def _names_by_row(self) -> list[str | None]:
        return [self.item(row).data(_NAME) for row in range(self.count())]

    def _insert(self, row: int, title: str) -> QListWidgetItem:
        item = QListWidgetItem(title)
        item.setSizeHint(QSize(0, self.fontMetrics().height() + 9))
        self.setFixedWidth(max(self.width(), self.fontMetrics().horizontalAdvance(title) + _PADDING))
        self.insertItem(row, item)
        return item

    def _announce(self) -> None:
        if name := self.current():
            self.chosen.emit(name)
