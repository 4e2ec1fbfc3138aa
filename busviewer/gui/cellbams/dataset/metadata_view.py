"""The text of metadata.yaml, with each finding next to its line."""

from bisect import bisect_left, bisect_right
from functools import cached_property, partial
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeySequence
from PySide6.QtWidgets import QLineEdit, QWidget

from busviewer.core.findings import Finding
from busviewer.core.units import plural
from busviewer.gui.cellbams.model.state import DatasetState
from busviewer.gui.tasks import LatestTask
from busviewer.gui.widgets.basic import MARGIN, Label, action, button, captioned, column, row
from busviewer.gui.widgets.columns import Column, Marked
from busviewer.gui.widgets.table import RowTable

_COLUMNS = (
    Column("Line", "The lines of metadata.yaml are numbered from 1.", "number", str),
    Column("Text", "This is the line as it is in the file.", "sequence"),
    Column("Finding", "This is the most serious finding on the line."),
)


class _Lines:
    """The lines of the text. They are split on first use, which happens in a worker."""

    def __init__(self, text: str) -> None:
        self._text = text
        self.count = text.count("\n")

    @cached_property
    def _lines(self) -> list[str]:
        return self._text.split("\n")

    def lines_containing(self, text: str) -> list[int]:
        """The numbers, from 0, of the lines that contain `text`. Case and the number of spaces do not matter."""
        wanted = " ".join(text.casefold().split())
        return [index for index, line in enumerate(self._lines) if wanted in " ".join(line.casefold().split())]

    def rows(self, findings: list[Finding], start: int, stop: int) -> list[list[Any]]:
        rows: list[list[Any]] = [[number, text, None] for number, text in enumerate(self._lines[start:stop], start + 1)]
        for finding in reversed(findings):
            if finding.line and start < finding.line <= start + len(rows):
                text, severity = self._lines[finding.line - 1], finding.severity
                rows[finding.line - start - 1][1:] = (
                    Marked(text, severity),
                    Marked(finding.for_window().message, severity),
                )
        return rows


class MetadataTable(RowTable):
    def __init__(self, state: DatasetState) -> None:
        super().__init__("metadata.yaml", _COLUMNS, "There is no text to show.")
        self._state = state
        self.lines = _Lines(state.text)
        state.results_changed.connect(self._fill)
        self._fill()

    def go_to_line(self, line: int) -> None:
        self.go_to(max(0, min(line, self.count) - 1))

    def _fill(self) -> None:
        self.set_rows(self.lines.count, partial(self.lines.rows, self._state.assessment.findings), keep_position=True)


class MetadataView(QWidget):
    def __init__(self, state: DatasetState) -> None:
        super().__init__()
        self.table = MetadataTable(state)
        caption = Label(
            f"To correct a mistake, edit {state.dataset.path} and reload. It cannot be edited here.", "muted", wrap=True
        )
        self._matches: list[int] = []
        self._searcher = LatestTask(self, drop_stale=True)
        self.search = QLineEdit(placeholderText="Any text, such as a cell's id", clearButtonEnabled=True)
        self.search.textChanged.connect(self._find)
        self.search.returnPressed.connect(lambda: self._step(1))
        self.count = Label(role="muted")
        self.previous = button("&Previous", partial(self._step, -1), "Go to the previous match (Shift+Enter).")
        self.next = button("&Next", partial(self._step, 1), "Go to the next match (Enter).")
        keys = QKeySequence.StandardKey
        for made in (
            action(self, "Find next", self.next.click, keys.FindNext),
            action(self, "Find previous", self.previous.click, keys.FindPrevious),
            action(self, "Find previous", self.previous.click, "Shift+Return"),
        ):
            made.setShortcutContext(Qt.ShortcutContext.WidgetWithChildrenShortcut)
        search = captioned("Fin&d", self.search)
        controls = row(search, self.count, self.previous, self.next, grow=search)
        self.setLayout(column(caption, controls, self.table, margin=MARGIN, grow=self.table))
        self._found([])

    def _find(self, text: str) -> None:
        lines = self.table.lines
        self._searcher.request(lambda _: lines.lines_containing(text) if text.strip() else [], self._found)

    def _found(self, matches: list[int]) -> None:
        self._matches = matches
        self.previous.setEnabled(bool(matches))
        self.next.setEnabled(bool(matches))
        self.count.setText("Not found" if self.search.text().strip() else "")
        self._step(0)

    def _step(self, direction: int) -> None:
        """Go to the next (1) or previous (-1) match, wrapping around. With 0, stay on the line if it matches."""
        if matches := self._matches:
            here = self.table.selection.current or 0
            index = bisect_right(matches, here) if direction > 0 else bisect_left(matches, here) + direction
            index %= len(matches)
            self.table.go_to(matches[index])
            self.count.setText(f"{index + 1:,} of {plural(len(matches), 'line')}")
