"""Widgets that the archive and restore dialogs share."""

import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtWidgets import QDialog, QLineEdit, QWidget

from busviewer.core.errors import Cancelled, for_window
from busviewer.core.findings import Finding
from busviewer.gui.export import ask_folder
from busviewer.gui.widgets.basic import Label, button, captioned, clear_layout, column, row
from busviewer.gui.widgets.findings import FindingsPanel
from busviewer.gui.widgets.overview import Alerts, Card, Fact, Facts, Page

_MOST_ALERTS = 12


def prepare_dialog(dialog: QDialog, title: str) -> None:
    """Set the dialog's title and size. It is never larger than the window, which fits the screen."""
    dialog.setWindowTitle(title)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    line = dialog.fontMetrics().height()
    size = QSize(52 * line, 38 * line)
    if parent := dialog.parentWidget():
        size = size.boundedTo(parent.window().size())
    dialog.resize(size)


class Destination(QWidget):
    changed = Signal()

    def __init__(self, caption: str, title: str, advice: str) -> None:
        super().__init__()
        self._title, self._advice = title, advice
        self.box = QLineEdit(placeholderText="Choose a folder")
        self.choose_button = button("&Choose…", self._choose)
        self.choose_button.setAutoDefault(False)
        self._remark = Label(advice, "muted", wrap=True)
        entry = captioned(caption, self.box)
        self.setLayout(column(row(entry, self.choose_button, grow=entry), self._remark))
        self.box.textChanged.connect(self._on_text_changed)

    @property
    def folder(self) -> Path | None:
        """The typed folder, or None unless it is a full path: the user does not know the current directory."""
        path = Path(os.path.expanduser(self.box.text()))
        return path if path.is_absolute() and "\0" not in str(path) else None

    def _choose(self) -> None:
        if folder := ask_folder(self, self._title):
            self.box.setText(str(folder))

    def _on_text_changed(self) -> None:
        is_partial = self.box.text() and not self.folder
        self._remark.setText("Type the folder’s full path, or choose it." if is_partial else self._advice)
        self.changed.emit()


def _merge_repeated(findings: Sequence[Finding]) -> list[Finding]:
    """Merge a finding that applies to several runs into one, so that it does not hide the others."""
    locations: dict[Finding, list[str]] = defaultdict(list)
    for finding in findings:
        locations[replace(finding, where="")].append(finding.where)
    return [replace(finding, where="; ".join(names)) for finding, names in locations.items()]


class Details(Page):
    """The findings, and under them a card of facts for each title."""

    def __init__(self, waiting: str = "") -> None:
        self.remark = Label(waiting, wrap=True)
        self._content = column()
        super().__init__(self.remark, self._content, None)
        self.parts.setContentsMargins(0, 0, 0, 0)
        self.setAccessibleName("Details")

    def show_all(self, remark: str, findings: Sequence[Finding], cards: Sequence[tuple[str, Sequence[Fact]]]) -> None:
        self.remark.setText(remark)
        self.remark.setVisible(bool(remark))
        clear_layout(self._content)
        findings = _merge_repeated(findings)
        shown = Alerts() if len(findings) <= _MOST_ALERTS else FindingsPanel()
        self._content.addWidget(shown)
        shown.set_findings(findings)
        for title, facts in cards:
            card = Card(title, Facts(facts))
            card.heading.setWordWrap(True)
            card.heading.setMinimumWidth(40)
            self._content.addWidget(card)

    def show_error(self, error: Exception) -> None:
        self.show_all("This was cancelled." if isinstance(error, Cancelled) else for_window(error), [], [])
