"""The toolbar's icons: lines on a grid of 16 by 16, drawn in the theme's colour."""

from functools import cache

from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QColor, QIcon, QPainter, QPen, QPixmap

from busviewer.gui.theme import colors

ASPECT = 1.25  # the rest of the width is the gap to the text
_GRID, _PIXELS = 16, 96

_Line = list[tuple[float, float]]

_BOX: list[_Line] = [[(1, 2), (15, 2), (15, 5), (1, 5), (1, 2)], [(2, 5), (2, 14), (14, 14), (14, 5)]]
_LINES: dict[str, list[_Line]] = {
    "open": [[(1, 3), (6, 3), (8, 5), (15, 5), (15, 13), (1, 13), (1, 3)]],
    "check": [[(2, 9), (6, 13), (14, 3)]],
    "archive": [*_BOX, [(8, 7), (8, 12)], [(6, 10), (8, 12), (10, 10)]],
    "restore": [*_BOX, [(8, 7), (8, 12)], [(6, 9), (8, 7), (10, 9)]],
    "convert": [[(2, 5), (14, 5)], [(11, 2), (14, 5), (11, 8)], [(2, 11), (14, 11)], [(5, 8), (2, 11), (5, 14)]],
    "export": [
        [(1, 2), (15, 2), (15, 14), (1, 14), (1, 2)],
        [(1, 6), (15, 6)],
        [(1, 10), (15, 10)],
        [(6, 2), (6, 14)],
    ],
    "compare": [[(2, 4), (14, 4)], [(2, 12), (14, 12)], [(4, 7), (4, 9)], [(8, 7), (8, 9)], [(12, 7), (12, 9)]],
    "report": [[(3, 1), (10, 1), (13, 4), (13, 15), (3, 15), (3, 1)], [(6, 8), (10, 8)], [(6, 11), (10, 11)]],
}


def icon(name: str) -> QIcon:
    return _drawn(name, colors().accent)


@cache
def _drawn(name: str, color: str) -> QIcon:
    picture = QPixmap(round(ASPECT * _PIXELS), _PIXELS)
    picture.fill(Qt.GlobalColor.transparent)
    with QPainter(picture) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.scale(_PIXELS / _GRID, _PIXELS / _GRID)
        painter.setPen(QPen(QColor(color), 1.4, c=Qt.PenCapStyle.RoundCap, j=Qt.PenJoinStyle.RoundJoin))
        for line in _LINES[name]:
            painter.drawPolyline([QPointF(*point) for point in line])
    return QIcon(picture)
