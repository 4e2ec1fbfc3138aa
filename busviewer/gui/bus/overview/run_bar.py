"""The bar above every view: which run this is, and which of its files is shown."""

from collections import Counter
from functools import partial

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QMenu, QPushButton, QWidget

from busviewer.bus.run.model import RecordFile
from busviewer.bus.run.names import Role
from busviewer.core.escaping import printable
from busviewer.gui.bus.overview.choices_bar import ChoicesBar
from busviewer.gui.bus.run.state import RunState
from busviewer.gui.overrides import guard_overrides
from busviewer.gui.theme import GREY, colors
from busviewer.gui.widgets.basic import MARGIN, Label, action, button, column, escape_ampersands, row, tooltip
from busviewer.gui.widgets.fitting import Wrap

_MOST_BUTTONS = 4
_LONGEST_NAME = 28
_SWITCH_STYLE = """
    QPushButton { border: 1px solid %s; border-radius: 4px; padding: 3px 10px; background: palette(base); }
    QPushButton:hover { background: palette(alternate-base); }
    QPushButton:checked { background: palette(highlight); border-color: palette(link); }
    QPushButton:focus { border-color: palette(text); }
"""

ROLE_MEANINGS = {
    Role.RAW: "These are kallisto’s own records, with the barcodes as they were read.",
    Role.SORTED: "These are kallisto’s records, sorted, with the barcodes as they were read.",
    Role.CORRECTED: "The barcodes are corrected to the on-list. Reads that could not be corrected were removed.",
    Role.FILTERED: "This file holds only the barcodes that were called cells.",
    Role.OTHER: "The name does not say what was done to these records.",
}


@guard_overrides
class _Elided(QWidget):
    """A label that shortens its text to fit the remaining space, so that the bar stays on one line."""

    def __init__(self, text: str) -> None:
        super().__init__()
        self.text = printable(text)
        self.setAccessibleName(self.text)

    def sizeHint(self) -> QSize:
        return QSize(0, self.fontMetrics().height())

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setPen(QColor(colors().muted))
            painter.drawText(
                self.rect(), self.fontMetrics().elidedText(self.text, Qt.TextElideMode.ElideMiddle, self.width())
            )


class RunBar(QWidget):
    def __init__(self, run: RunState) -> None:
        super().__init__()
        self._run = run
        files = run.opened.run
        self.name = Label(_shortened(files.folder.name), "heading")
        self.name.setToolTip(tooltip(str(files.folder)))
        self.file_name = _Elided(files.opened.path.name)
        self.file_name.setToolTip(tooltip(str(files.opened.path)))
        self.choices = ChoicesBar(run.choices)
        self.switches: dict[str, QPushButton] = {}
        layout = column(Wrap(self.name, self._switch(), self.file_name, grow=self.file_name))
        layout.addWidget(self.choices)
        layout.setContentsMargins(MARGIN, 6, MARGIN, 2)
        self.setLayout(layout)

    def _switch(self) -> QWidget:
        opened, choices = self._run.opened.run.opened, self._run.opened.choices
        titles = _titles(choices)
        if len(choices) == 1:
            label = Label(opened.label)
            label.setToolTip(tooltip(ROLE_MEANINGS[opened.role]))
            return label
        if len(choices) > _MOST_BUTTONS or sum(map(len, titles)) > 2 * _LONGEST_NAME:
            chooser = QPushButton(escape_ampersands(opened.label) or "Files of this run")
            chooser.setAccessibleName("File of this run")
            chooser.setMenu(menu := QMenu(chooser))
            for file in choices:
                title = ": ".join(filter(None, (file.label, file.path.name)))
                entry = action(menu, escape_ampersands(title), partial(self._show, file))
                entry.setCheckable(file == opened)
                entry.setChecked(file == opened)
            return chooser
        switch, layout = QWidget(), row()
        layout.setSpacing(3)
        switch.setLayout(layout)
        switch.setStyleSheet(_SWITCH_STYLE % GREY)
        for file, title in zip(choices, titles, strict=True):
            made = button(
                escape_ampersands(title), partial(self._show, file), f"{file.path.name}\n{ROLE_MEANINGS[file.role]}"
            )
            made.setCheckable(file == opened)
            made.setChecked(file == opened)
            made.setAccessibleName(f"{title}: {file.path.name}")
            layout.addWidget(made)
            self.switches[title] = made
        return switch

    def _show(self, file: RecordFile) -> None:
        if file != self._run.opened.run.opened:
            self._run.document.switch_requested.emit(file.path)
        for made in self.switches.values():
            made.setChecked(made.isCheckable())


def _titles(files: list[RecordFile]) -> list[str]:
    """A button title for each file: its role, or more detail if another file has the same role."""
    roles = Counter(file.label for file in files)
    titles = [f"{file.label} (BUSZ)" if roles[file.label] > 1 and file.compressed else file.label for file in files]
    uses = Counter(titles)
    return [
        title if file.label and uses[title] == 1 else file.path.name for file, title in zip(files, titles, strict=True)
    ]


def _shortened(name: str) -> str:
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME + 1 else f"{name[:half]}…{name[-half:]}"
