"""Draws a profile, the chromosomes' borders and the threshold.

It works out pixels itself: an SVG keeps six digits of a coordinate, and a genome's have ten.
"""

from typing import Any

import numpy as np
import pyqtgraph as pg
from numpy.typing import ArrayLike, NDArray
from pyqtgraph.Qt.internals import PrimitiveArray
from PySide6.QtCore import QLineF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen, QTransform

from busviewer.gui.overrides import guard_overrides
from busviewer.gui.theme import ORANGE, VERMILION, colors
from busviewer.tracks.browse.index import Integers
from busviewer.tracks.browse.profile import Profile

_MARK_HEIGHT = 5
_LEAST_BORDER_GAP = 4  # pixels; closer borders would only grey the plot


def band_color(color: str) -> str:
    """Faded into the background, but opaque, so that neighbouring pixels may overlap."""
    front, back = QColor(color), QColor(colors().surface)
    pairs = ((front.red(), back.red()), (front.green(), back.green()), (front.blue(), back.blue()))
    return QColor(*(round(0.4 * one + 0.6 * other) for one, other in pairs)).name()


@guard_overrides
class ProfileItem(pg.GraphicsObject):  # type: ignore[misc]
    def __init__(self, color: str) -> None:
        super().__init__()
        self.color = color
        self.profile: Profile | None = None
        self.borders: Integers = np.empty(0, np.int64)
        self.threshold: int | None = None
        self.highlight: tuple[float, float] | None = None

    def boundingRect(self) -> QRectF:
        return self.viewRect() or QRectF()

    def viewTransformChanged(self) -> None:
        super().viewTransformChanged()
        self.prepareGeometryChange()

    def paint(self, painter: QPainter, *_: Any) -> None:
        canvas = _Canvas(painter, self.boundingRect())
        if self.profile:
            self._paint_values(canvas, self.profile)
        first, last = self.borders.searchsorted([canvas.shown.left(), canvas.shown.right()], "right")
        borders = canvas.x(self.borders[first:last])
        roomy = np.diff(borders, prepend=canvas.area.left()) >= _LEAST_BORDER_GAP
        canvas.lines(
            QPen(QColor(colors().muted), 0), borders[roomy], canvas.area.top(), borders[roomy], canvas.area.bottom()
        )
        if self.threshold is not None:
            y = canvas.y([self.threshold])
            canvas.lines(
                QPen(QColor(VERMILION), 1, Qt.PenStyle.DashLine), canvas.area.left(), y, canvas.area.right(), y
            )
        if self.highlight:
            left, right = canvas.x(self.highlight)
            fill = QColor(ORANGE)
            fill.setAlpha(60)
            painter.setPen(QPen(QColor(ORANGE), 2))
            painter.setBrush(fill)
            painter.drawRect(QRectF(left, canvas.area.top() + 1, max(1, right - left), canvas.area.height() - 2))

    def _paint_values(self, canvas: "_Canvas", profile: Profile) -> None:
        edges, known = canvas.x(profile.edges), ~np.isnan(profile.mean)
        lefts, rights, mean = edges[:-1][known], edges[1:][known], canvas.y(profile.mean[known])
        floor = canvas.y([0]) if profile.is_steps else canvas.y(profile.lowest[known])
        canvas.bars(band_color(self.color), lefts, rights, canvas.y(profile.highest[known]), floor)
        pen = QPen(QColor(self.color), 2 if profile.is_steps else 1)
        joined = rights[:-1] == lefts[1:]
        canvas.lines(pen, lefts, mean, rights, mean)
        canvas.lines(pen, lefts[1:][joined], mean[:-1][joined], lefts[1:][joined], mean[1:][joined])
        if self.threshold is not None:
            under, bottom = profile.lowest[known] < self.threshold, canvas.area.bottom() - 1
            canvas.bars(VERMILION, lefts[under], rights[under], bottom - _MARK_HEIGHT, bottom)


class _Canvas:
    def __init__(self, painter: QPainter, shown: QRectF) -> None:
        self.shown = shown
        self._painter, self._to_pixels = painter, painter.worldTransform()
        self.area = self._to_pixels.mapRect(shown)
        painter.setWorldTransform(QTransform())
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)

    def x(self, positions: ArrayLike) -> NDArray[np.float64]:
        pixels = np.multiply(positions, self._to_pixels.m11()) + self._to_pixels.dx()
        return np.clip(pixels, self.area.left() - 3, self.area.right() + 3)

    def y(self, values: ArrayLike) -> NDArray[np.float64]:
        pixels = np.multiply(values, self._to_pixels.m22()) + self._to_pixels.dy()
        return np.clip(pixels, self.area.top() - 3, self.area.bottom() + 3)

    def bars(self, color: str, lefts: Any, rights: Any, tops: Any, bottoms: Any) -> None:
        """Never under a pixel wide, so that one base cannot vanish."""
        self._painter.setPen(Qt.PenStyle.NoPen)
        self._painter.setBrush(QColor(color))
        bars = _shapes(QRectF, lefts, tops, np.maximum(rights - lefts, 1), bottoms - tops)
        if len(bars):
            self._painter.drawRects(*bars.drawargs())

    def lines(self, pen: QPen, *coordinates: Any) -> None:
        self._painter.setPen(pen)
        lines = _shapes(QLineF, *coordinates)
        if len(lines):
            self._painter.drawLines(*lines.drawargs())


def _shapes(kind: type, *columns: Any) -> Any:
    """Qt's shapes, in memory that numpy fills. Making thousands of them one by one would take most of a frame.

    pyqtgraph does not promise to keep this class, but draws its own curves and bars with it.
    """
    shapes = PrimitiveArray(kind, len(columns))
    shapes.resize(np.broadcast(*columns).size)
    for index, column in enumerate(columns):
        shapes.ndarray()[:, index] = column
    return shapes
