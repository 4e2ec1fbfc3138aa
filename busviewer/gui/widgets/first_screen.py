"""The layout that every overview shares: the description and verdict on the left, and a picture on the right."""

from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QWidget

from busviewer.gui.overrides import guard_overrides
from busviewer.gui.widgets.basic import MARGIN, Label, Part, column, row
from busviewer.gui.widgets.overview import Page

_LEAST_LINES = 13


@guard_overrides
class FirstScreen(Page):
    """Two columns, so that the picture stays visible however many alerts there are. More `parts` may follow."""

    def __init__(self) -> None:
        super().__init__()
        self.about = Label(role="heading", wrap=True)
        self._picture: QWidget | None = None
        self._most_lines = _LEAST_LINES

    def lay_out(
        self, findings: list[Part], picture: QWidget | None, *below_picture: Part, most_lines: int = 27
    ) -> None:
        """Arrange the columns. The picture is as high as the window, but at most `most_lines` lines of text."""
        columns = row(column(self.about, *findings, None))
        columns.setSpacing(MARGIN)
        columns.setStretch(0, 1)
        if picture:
            columns.addLayout(column(picture, *below_picture, None), 1)
        self._picture, self._most_lines = picture, most_lines
        self.parts.addLayout(columns)
        self._fit_picture()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._fit_picture()

    def _fit_picture(self) -> None:
        if self._picture:
            line, room = self.fontMetrics().height(), self.viewport().height() - 2 * MARGIN
            self._picture.setFixedHeight(min(max(_LEAST_LINES * line, room), self._most_lines * line))
