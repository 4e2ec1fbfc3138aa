"""The text of metadata.yaml, with each finding beside its line."""

from functools import cached_property, partial
from typing import Any

from PySide6.QtWidgets import QWidget

from busviewer.core.findings import Finding
from busviewer.gui.cellbams.model.state import DatasetState
from busviewer.gui.widgets.basic import MARGIN, Label, column
from busviewer.gui.widgets.columns import Column, Marked
from busviewer.gui.widgets.table import RowTable

_COLUMNS = (
    Column("Line", "The line of metadata.yaml, counted from 1.", "number", str),
    Column("Text", "The line as it is in the file.", "sequence"),
    Column("Finding", "The most severe finding on this line."),
)


class _Lines:
    """Splits the text when it is first asked for, which is in a worker."""

    def __init__(self, text: str) -> None:
        self._text = text
        self.count = text.count("\n")

    @cached_property
    def _lines(self) -> list[str]:
        return self._text.split("\n")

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
        self._lines = _Lines(state.text)
        state.results_changed.connect(self._fill)
        self._fill()

    def go_to_line(self, line: int) -> None:
        self.go_to(max(0, min(line, self.count) - 1))

    def _fill(self) -> None:
        self.set_rows(self._lines.count, partial(self._lines.rows, self._state.assessment.findings), keep_place=True)


class MetadataView(QWidget):
    def __init__(self, state: DatasetState) -> None:
        super().__init__()
        self.table = MetadataTable(state)
        caption = Label(
            f"To correct a mistake, edit {state.dataset.path} and reload; nothing here changes it.", "muted", wrap=True
        )
        self.setLayout(column(caption, self.table, margin=MARGIN, grow=self.table))
