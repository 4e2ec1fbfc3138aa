"""Where the reads went: a bar for each step that can lose some."""

from collections.abc import Sequence
from typing import NamedTuple

from PySide6.QtCore import QRectF, QSize, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

from busviewer.core.units import format_percentage
from busviewer.gui.overrides import guard_overrides
from busviewer.gui.theme import BLUE, colors, theme
from busviewer.gui.widgets.basic import tooltip


class Step(NamedTuple):
    """One bar. Its percentage is `reads` out of `whole`, and `whole_name` says what that total is."""

    name: str
    reads: int
    whole: int = 0
    whole_name: str = ""
    color: str = BLUE

    @property
    def description(self) -> str:
        return f"{self.percentage} {self.whole_name}".strip() if self.whole else ""

    @property
    def percentage(self) -> str:
        return format_percentage(self.reads / self.whole) if self.whole else ""


@guard_overrides
class ReadFlow(QWidget):
    """All bars have the same scale. A pale bar behind each shows its total, so the lost reads are easy to see."""

    def __init__(self) -> None:
        super().__init__()
        self.steps: Sequence[Step] = ()
        self.setAccessibleName("Where the reads went")
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.MinimumExpanding)
        theme().changed.connect(self.update)

    def set_steps(self, steps: Sequence[Step]) -> None:
        self.steps = steps
        text_form = "\n".join(
            ", ".join(filter(None, (f"{step.name}: {step.reads:,}", step.description))) for step in steps
        )
        self.setAccessibleDescription(text_form)
        self.setToolTip(tooltip(text_form))
        self.updateGeometry()
        self.update()

    def sizeHint(self) -> QSize:
        return QSize(self.minimumSizeHint().width() + 60, self.minimumSizeHint().height())

    def minimumSizeHint(self) -> QSize:
        metrics = self.fontMetrics()
        texts = (f"{step.name}  {step.percentage}  {step.reads:,}" for step in self.steps)
        width = max(map(metrics.horizontalAdvance, texts), default=0) + 24
        return QSize(width, round(2.1 * metrics.height() * len(self.steps)))

    def paintEvent(self, event: QPaintEvent) -> None:
        line, width = self.fontMetrics().height(), self.width()
        pitch = min(3.6 * line, self.height() / max(1, len(self.steps)))
        scale = width / max([1, *(max(step.reads, step.whole) for step in self.steps)])
        thickness = 0.55 * (pitch - line)
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for index, step in enumerate(self.steps):
                text, top = QRectF(0, index * pitch, width, line), index * pitch + line + 2
                painter.setPen(QColor(colors().text))
                painter.drawText(text, Qt.AlignmentFlag.AlignLeft, step.name)
                painter.drawText(text, Qt.AlignmentFlag.AlignRight, f"{step.reads:,}")
                painter.setPen(QColor(colors().muted))
                text.setLeft(self.fontMetrics().horizontalAdvance(step.name) + 8)
                fits = self.fontMetrics().horizontalAdvance(f"{step.description}  {step.reads:,}") <= text.width()
                painter.drawText(text, Qt.AlignmentFlag.AlignLeft, step.description if fits else step.percentage)
                painter.setPen(Qt.PenStyle.NoPen)
                for reads, color in ((step.whole, colors().border), (step.reads, step.color)):
                    if reads:
                        painter.setBrush(QColor(color))
                        painter.drawRoundedRect(QRectF(0, top, max(2, reads * scale), thickness), 2, 2)
