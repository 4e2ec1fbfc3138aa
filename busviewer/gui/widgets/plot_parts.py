"""Axes and a legend for `Plot`."""

import math
from collections.abc import Sequence
from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFontMetricsF, QPainter, QTextOption
from PySide6.QtWidgets import QApplication, QGraphicsSceneResizeEvent, QGraphicsWidget

from busviewer.core.escaping import printable
from busviewer.gui.overrides import guard_overrides, guard_package
from busviewer.gui.theme import colors

guard_package("pyqtgraph")

_LONGEST_NAME = 16


def short_number(value: float) -> str:
    for size, suffix in ((1e9, " B"), (1e6, " M")):
        if abs(value) >= size and round(value / size, 2) * size == round(value):
            return f"{value / size:,g}{suffix}"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{round(value, 9):g}"


@guard_overrides
class NumberAxis(pg.AxisItem):  # type: ignore[misc]
    """An axis with readable tick labels, on a log scale too. `whole` allows only whole numbers."""

    def __init__(self, side: str, *, whole: bool = False) -> None:
        super().__init__(side, maxTickLength=4)
        self._whole = whole
        self.enableAutoSIPrefix(False)
        self.setStyle(maxTickLevel=1, maxTextLevel=1)

    def setLabel(self, *parts: Any, **style: Any) -> None:
        super().setLabel(*parts, **style)
        self.resizeEvent(None)

    def resizeEvent(self, event: QGraphicsSceneResizeEvent | None = None) -> None:
        """A title too long for its axis reaches into the corner between the axes, and then takes a second line."""
        if (label := self.label) is None:  # closed
            return
        is_vertical, metrics = self.orientation == "left", QFontMetricsF(label.font())
        length = self.size().height() if is_vertical else self.size().width()
        needed, room = metrics.horizontalAdvance(label.toPlainText()) + 10, length + 2.5 * metrics.height()
        width = max(room, 0.7 * needed) if needed > room else -1
        if width != label.textWidth():
            label.document().setDefaultTextOption(QTextOption(Qt.AlignmentFlag.AlignHCenter))
            label.setTextWidth(width)
            self._adjustSize()
        super().resizeEvent(event)
        overhang = max(0, (label.boundingRect().width() - length) / 2 - 6)
        if is_vertical:
            label.moveBy(0, overhang)
        else:
            label.moveBy(-overhang, 0)

    def tickValues(self, low: float, high: float, size: float) -> list[tuple[float | None, list[float]]]:
        low, high = sorted((low, high))
        if not high > low or size <= 0:
            return []
        metrics, is_vertical = QFontMetricsF(QApplication.font()), self.orientation in ("left", "right")
        if self.logMode:
            decades = range(math.floor(max(low, -30)), math.ceil(min(high, 30)) + 1)
            labels = (short_number(10.0**decade) for decade in decades if decade <= high)
            widest = max(map(metrics.horizontalAdvance, labels), default=0) + 8
            label_size = metrics.height() + 3 if is_vertical else widest
            labels_per_decade = size / (high - low) / label_size
            factors: Sequence[int]
            if high - low > 2.5 or labels_per_decade < 3.3:
                factors = (1,)
            elif high - low > 0.7:
                factors = (1, 2, 5)
            else:
                factors = range(1, 10)
            every = math.ceil(1 / labels_per_decade)
            ticks = [decade + math.log10(factor) for decade in decades if decade % every == 0 for factor in factors]
            return [(None, [tick for tick in ticks if low <= tick <= high and (tick >= 0 or not self._whole)])]
        widest = metrics.horizontalAdvance(short_number(round(high)))
        line = metrics.height()
        # If the usual spacing gives only one tick, which shows no scale, try a tighter one.
        spacings = (3.2 * line, line + 2) if is_vertical else (widest + 3 * line, widest + 12)
        for room in spacings:
            least = max((high - low) * room / size, 1 if self._whole else 0)
            unit = 10 ** math.floor(math.log10(least))
            step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= least)
            multiples = range(math.ceil(low / step), math.floor(high / step) + 1)
            if len(multiples) > 1:
                break
        return [(step, [multiple * step for multiple in multiples])]

    def drawPicture(self, painter: QPainter, *parts: Any) -> None:
        # Qt's SVG writer would keep the clip of whatever was drawn before, which hides the line and its ticks.
        painter.setClipRect(self.boundingRect().adjusted(-2, -2, 2, 2))
        super().drawPicture(painter, *parts)

    def tickStrings(self, values: Sequence[float], scale: float, spacing: float | None) -> list[str]:
        return [short_number(float(f"{10**value:.6g}") if self.logMode else value) for value in values]


@guard_overrides
class Legend(QGraphicsWidget):
    """Swatches above the plot, where they hide no data. Part of the scene, so that exports include it."""

    def __init__(self) -> None:
        super().__init__()
        self._entries: list[tuple[str, str]] = []
        self._positions: list[QPointF] = []
        self._metrics = QFontMetricsF(QApplication.font())
        self.setMaximumHeight(0)

    def set_entries(self, entries: Sequence[tuple[str, str]]) -> None:
        self._entries = [(printable(label)[:80], color) for label, color in entries]
        self._arrange()

    def resizeEvent(self, event: QGraphicsSceneResizeEvent) -> None:
        self._arrange()

    def _arrange(self) -> None:
        line, x, y = self._metrics.height() + 4, 0.0, 0.0
        self._positions = []
        for label, _ in self._entries:
            width = self._metrics.horizontalAdvance(label) + 32
            if x and x + width > self.size().width():
                x, y = 0, y + line
            self._positions.append(QPointF(x, y))
            x += width
        height = y + line + 4 if self._entries else 0
        self.setMinimumHeight(height)
        self.setMaximumHeight(height)
        self.update()

    def paint(self, painter: QPainter, *_: Any) -> None:
        painter.setFont(QApplication.font())
        painter.setPen(QColor(colors().text))
        for (label, color), position in zip(self._entries, self._positions, strict=True):
            painter.fillRect(QRectF(position.x(), position.y() + self._metrics.height() / 2 - 5, 10, 10), QColor(color))
            painter.drawText(position + QPointF(15, self._metrics.ascent()), label)


class NameAxis(NumberAxis):
    """Labels the bars at 0, 1, 2 and so on with names, skipping some if there is no room for all."""

    def __init__(self) -> None:
        super().__init__("bottom", whole=True)
        self.names: list[str] = []
        self._name_width = 0.0

    def set_names(self, names: Sequence[str]) -> None:
        self.names = [name[:_LONGEST_NAME] for name in names]
        self._name_width = QFontMetricsF(QApplication.font()).horizontalAdvance(
            max(self.names, key=len, default="") + "n"
        )
        self.picture = None  # this makes pyqtgraph draw the axis again
        self.update()

    def tickValues(self, low: float, high: float, size: float) -> list[tuple[float | None, list[float]]]:
        step = max(1, math.ceil((high - low) * self._name_width / max(1, size)))
        return [(step, [position for position in range(0, len(self.names), step) if low <= position <= high])]

    def tickStrings(self, values: Sequence[float], scale: float, spacing: float | None) -> list[str]:
        return [self.names[round(value)] for value in values]
