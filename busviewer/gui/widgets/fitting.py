"""Containers that fit a small window: controls that wrap, cards that stack, and scrolling as the last resort."""

import math
from collections.abc import Iterable

from PySide6.QtCore import QEvent, QRect, QSize, Qt
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QFrame, QGridLayout, QLayout, QScrollArea, QSizePolicy, QWidget

from busviewer.gui.overrides import guard_overrides
from busviewer.gui.widgets.basic import SPACING, Part, clear_layout, column, panel

_LINE_SPACING = 6
_GROWING_CHARACTERS = 36  # a part that grows takes a line of its own rather than be narrower than this


@guard_overrides
class Wrap(QWidget):
    """Like `row`, but what does not fit goes on the next line. A layout among the parts stays together."""

    def __init__(self, *parts: Part, grow: Part = None) -> None:
        super().__init__()
        self._parts: list[QWidget | None] = []
        self._grow: QWidget | None = None
        self._sizes = (QSize(), QSize())
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        for part in parts:
            self.add(part, grow=part is grow)

    def add(self, part: Part, *, grow: bool = False) -> None:
        widget = panel(part) if isinstance(part, QLayout) else part
        self._parts.append(widget)
        if widget is not None:
            hidden = widget.isHidden() and widget.testAttribute(Qt.WidgetAttribute.WA_WState_ExplicitShowHide)
            widget.setParent(self)
            widget.setVisible(not hidden)
            self._grow = widget if grow else self._grow

    def sizeHint(self) -> QSize:
        widths = [self._preferred_width(part) for part in self._shown() if part]
        width = sum(widths) + SPACING * max(0, len(widths) - 1)
        return QSize(width, self._geometries(self.width() if self.isVisible() else width)[1])

    def minimumSizeHint(self) -> QSize:
        return QSize(max((minimum_width(part) for part in self._shown() if part), default=0), self.sizeHint().height())

    def event(self, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.LayoutRequest, QEvent.Type.Resize, QEvent.Type.Show):
            for part, geometry in self._geometries(self.width())[0]:
                part.setGeometry(geometry)
            if (sizes := (self.sizeHint(), self.minimumSizeHint())) != self._sizes:
                self._sizes = sizes
                self.updateGeometry()
        return super().event(event)

    def _shown(self) -> list[QWidget | None]:
        return [part for part in self._parts if part is None or not (part.isHidden() or _is_empty(part))]

    def _preferred_width(self, part: QWidget) -> int:
        width = min(part.sizeHint().width(), part.maximumWidth())
        if part is self._grow:
            width = min(width, _GROWING_CHARACTERS * self.fontMetrics().averageCharWidth())
        return max(width, minimum_width(part))

    def _geometries(self, room: int) -> tuple[list[tuple[QWidget, QRect]], int]:
        """Where each part goes at this width, and the height of all."""
        lines: list[list[tuple[QWidget | None, int]]] = [[]]
        used = 0
        for part in self._shown():
            width = min(self._preferred_width(part), room) if part else 0
            if part and used and used + width > room:
                lines.append([])
                used = 0
            lines[-1].append((part, width))
            if part:
                used += width + SPACING
        geometries, top = [], 0
        for line in lines:
            spare = room + SPACING - sum(width + SPACING for part, width in line if part)
            growing_part = self._grow if any(part is self._grow for part, _ in line) else None
            growing_parts = [part for part, _ in line if part is growing_part]
            widths = [
                (part, width + spare // len(growing_parts) if part in growing_parts else width) for part, width in line
            ]
            height, left = max((_height(part, width) for part, width in widths if part), default=0), 0
            for part, width in widths:
                if part:
                    own = _height(part, width)
                    geometries.append((part, QRect(left, top + (height - own) // 2, width, own)))
                left += width
                if part:
                    left += SPACING
            top += height + _LINE_SPACING
        return geometries, max(0, top - _LINE_SPACING)


@guard_overrides
class Grid(QWidget):
    """Equally wide parts side by side, at most `columns` of them, and on more rows when they do not fit.

    A part is given the width that it needs, or that of so many `characters` if that is more.
    """

    def __init__(self, *parts: QWidget, columns: int | None = None, characters: int = 0) -> None:
        super().__init__()
        self._parts: list[QWidget] = []
        self._most, self._characters = columns, characters
        self._arranged: tuple[list[QWidget], int] = ([], 0)
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(SPACING)
        self.set_parts(parts)

    def set_parts(self, parts: Iterable[QWidget]) -> None:
        """The earlier parts are deleted."""
        clear_layout(self._grid)
        self._parts, self._arranged = list(parts), ([], 0)
        for index, part in enumerate(self._parts):
            self._grid.addWidget(part, 0, index)
        self._arrange()

    def minimumSizeHint(self) -> QSize:
        return QSize(max(map(minimum_width, self._shown()), default=0), super().minimumSizeHint().height())

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._arrange()

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.LayoutRequest:
            self._arrange()
        return super().event(event)

    def _shown(self) -> list[QWidget]:
        explicitly_set = Qt.WidgetAttribute.WA_WState_ExplicitShowHide
        return [part for part in self._parts if not (part.isHidden() and part.testAttribute(explicitly_set))]

    def _arrange(self) -> None:
        parts = self._shown()
        wanted = self._characters * self.fontMetrics().averageCharWidth()
        widths = [max(wanted, minimum_width(part)) + SPACING for part in parts]
        rows = math.ceil(len(parts) / self._most) if self._most and parts else 1
        # Trying rows, not columns, spreads the parts evenly: five tiles become three and two, never four and one.
        while (columns := max(1, math.ceil(len(parts) / rows))) > 1:
            if sum(max(widths[index::columns]) for index in range(columns)) <= self.width() + SPACING:
                break
            rows += 1
        if (parts, columns) != self._arranged:
            self._arranged = parts, columns
            for index, part in enumerate(parts):
                self._grid.removeWidget(part)
                self._grid.addWidget(part, *divmod(index, columns))
            for index in range(self._grid.columnCount()):
                self._grid.setColumnStretch(index, 1 if index < columns else 0)


class Scrolling(QScrollArea):
    """Gives `content` all its room, and scrolls when that is less than the content asks for."""

    def __init__(self, content: QWidget) -> None:
        super().__init__()
        self.setWidget(content)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)


def scrolling_as_last_resort(content: QWidget) -> Scrolling:
    """Wrap `content` so that it first shrinks as far as it can, and only then scrolls."""
    return Scrolling(_Shrinker(content))


@guard_overrides
class _Shrinker(QWidget):
    """Reports the minimum height. For wrapped text, a scroll area would otherwise use the preferred height."""

    def __init__(self, content: QWidget) -> None:
        super().__init__()
        self._content = content
        self.setLayout(column(content))

    def heightForWidth(self, width: int) -> int:
        layout = self._content.layout()
        return layout.minimumHeightForWidth(width) if layout else self._content.heightForWidth(width)


def minimum_width(widget: QWidget) -> int:
    """The width below which a layout does not shrink the widget."""
    if widget.minimumWidth():
        return widget.minimumWidth()
    shrinks = widget.sizePolicy().horizontalPolicy().value & QSizePolicy.PolicyFlag.ShrinkFlag.value
    return min((widget.minimumSizeHint() if shrinks else widget.sizeHint()).width(), widget.maximumWidth())


def _is_empty(widget: QWidget) -> bool:
    return (layout := widget.layout()) is not None and layout.isEmpty()


def _height(widget: QWidget, width: int) -> int:
    height = widget.heightForWidth(width) if widget.hasHeightForWidth() else widget.sizeHint().height()
    return max(widget.minimumHeight(), min(height, widget.maximumHeight()))
