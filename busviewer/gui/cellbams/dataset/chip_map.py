"""The wells of a chip, each in its cell's colour."""

from collections import defaultdict
from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QLineF, QRectF, Qt
from PySide6.QtGui import QColor, QGuiApplication, QPainter

from busviewer.cellbams.checks.failed_lines import FailedLine
from busviewer.cellbams.format.dataset import shortened
from busviewer.gui.cellbams.model.colouring import UNKNOWN, Colouring, colour_cells
from busviewer.gui.cellbams.model.quantities import ColourBy
from busviewer.gui.cellbams.model.state import DatasetState
from busviewer.gui.cellbams.model.wells import Well
from busviewer.gui.overrides import guard_overrides
from busviewer.gui.theme import colors
from busviewer.gui.widgets.plot import Plot
from busviewer.gui.widgets.plot_parts import NumberAxis

_MOST_NAMED = 4
_PIXELS_FOR_GRID = 4
_FEWEST_IN_VIEW = 6
_FAILED_LINE = "#e0249a"  # a colour that no well has


@guard_overrides
class _WellsItem(pg.GraphicsObject):  # type: ignore[misc]
    """Draws the wells with one call to Qt per colour. They are shapes, not pixels, so that an SVG stays sharp."""

    def __init__(self) -> None:
        super().__init__()
        self.squares: dict[str, list[QRectF]] = {}
        self.selected: list[QRectF] = []
        self.failed: list[QRectF] = []
        self._chip = QRectF()
        self._grid: list[QLineF] = []

    def set_chip(self, rows: range, columns: range) -> None:
        self.prepareGeometryChange()
        chip = self._chip = QRectF(columns.start - 0.5, rows.start - 0.5, len(columns), len(rows))
        self._grid = [QLineF(x - 0.5, chip.top(), x - 0.5, chip.bottom()) for x in columns]
        self._grid += [QLineF(chip.left(), y - 0.5, chip.right(), y - 0.5) for y in rows]

    def boundingRect(self) -> QRectF:
        return self._chip

    def paint(self, painter: QPainter, *_: Any) -> None:
        palette = colors()
        painter.fillRect(self._chip, QColor(palette.window))
        painter.setPen(Qt.PenStyle.NoPen)
        for color, squares in self.squares.items():
            painter.setBrush(QColor(color))
            painter.drawRects(squares)
        painter.setBrush(Qt.BrushStyle.NoBrush)
        if min(painter.transform().m11(), painter.transform().m22()) >= _PIXELS_FOR_GRID:
            painter.setPen(pg.mkPen(palette.surface))
            painter.drawLines(self._grid)
        if self.failed:
            painter.setPen(pg.mkPen(_FAILED_LINE, width=2))
            x, y = 1 / painter.transform().m11(), 1 / painter.transform().m22()  # one pixel outside the wells
            painter.drawRects([strip.adjusted(-x, -y, x, y) for strip in self.failed])
        if self.selected:
            painter.setPen(pg.mkPen(palette.text, width=2))
            painter.drawRects(self.selected)
        if len(self.selected) == 1:  # one small square is hard to find among thousands
            middle, chip = self.selected[0].center(), self._chip
            painter.setPen(pg.mkPen(palette.muted, style=Qt.PenStyle.DotLine))
            painter.drawLine(QLineF(chip.left(), middle.y(), middle.x() - 0.5, middle.y()))
            painter.drawLine(QLineF(middle.x(), middle.y() + 0.5, middle.x(), chip.bottom()))


class ChipMap(Plot):
    """A click selects a well's cell; Ctrl adds one, and Shift a block of them."""

    def __init__(self, state: DatasetState, by: ColourBy) -> None:
        axes = {side: NumberAxis(side, whole=True) for side in ("left", "bottom")}
        super().__init__("chip map", "Column", "Row", axes=axes)
        self.colouring = Colouring()
        self.library = next(iter(state.wells.chips), "")
        self._state = state
        self.by = by
        self._imaging = False
        self._hidden: set[str] = set()
        self._squares: dict[Well, QRectF] = {}  # cached, because creating thousands causes a visible pause
        self._wells = _WellsItem()
        self.item.addItem(self._wells)
        self.item.invertY()
        self.hover = self._describe
        self.clicked.connect(self._choose)
        state.results_changed.connect(self._recolour)
        state.selection_changed.connect(self._outline)
        if not state.wells.chips:
            self.show_message(
                "The chip cannot be drawn: no cell has a row and a column, or an ID that ends like -R01-C02."
            )
        self.set_imaging(False)

    def colour_by(self, by: ColourBy) -> None:
        self.by = by
        self._recolour()

    def set_library(self, library: str) -> None:
        self.library = library
        self._recolour()

    def filter_out(self, cell_ids: set[str]) -> None:
        if cell_ids != self._hidden:
            self._hidden = cell_ids
            self._recolour()

    def set_imaging(self, imaging: bool) -> None:
        """Mirror the columns or not. Under the microscope the chip is upside down, so left and right are swapped."""
        self._imaging = imaging
        self._squares.clear()
        columns = self._state.wells.columns
        first = min(self._x(columns[0]), self._x(columns[-1]))
        self._wells.set_chip(self._state.wells.rows, range(first, first + len(columns)))
        self.set_labels("Imaging column" if imaging else "Column", "Row")
        self.reset_view()
        self._recolour()

    def reset_view(self) -> None:
        chip = self._wells.boundingRect()
        edges = {"xMin": chip.left(), "xMax": chip.right(), "yMin": chip.top(), "yMax": chip.bottom()}
        self.item.setLimits(**edges, minXRange=_FEWEST_IN_VIEW, minYRange=_FEWEST_IN_VIEW)
        self.item.setRange(chip, padding=0)

    def cells_at(self, x: float, y: float) -> list[str]:
        return self._chip().get((round(y), self._x(round(x))), [])

    def _chip(self) -> dict[Well, list[str]]:
        return self._state.wells.chips.get(self.library, {})

    def _x(self, column: int) -> int:
        """Convert a column to its x on screen. Mirroring is its own inverse, so this also converts x to a column."""
        return self._state.wells.mirror - column if self._imaging else column

    def _square(self, well: Well) -> QRectF:
        if well not in self._squares:
            self._squares[well] = QRectF(self._x(well[1]) - 0.5, well[0] - 0.5, 1, 1)
        return self._squares[well]

    def _failed_lines(self) -> list[FailedLine]:
        return [line for library, line in self._state.assessment.failed_lines.values() if library == self.library]

    def _strip(self, line: FailedLine) -> QRectF:
        chip = self._wells.boundingRect()
        if line.axis:
            return QRectF(self._x(line.number) - 0.5, chip.top(), 1, chip.height())
        return QRectF(chip.left(), line.number - 0.5, chip.width(), 1)

    def _recolour(self) -> None:
        hidden = self._hidden
        chip, by, results, known = self._chip(), self.by, self._state.results, self._state.dataset.cells
        self._state.turns.request(
            self,
            lambda _: (
                chip,
                colour_cells([known[name] for names in chip.values() for name in names], by, results, hidden),
            ),
            self._draw,
        )

    def _draw(self, coloured: tuple[dict[Well, list[str]], Colouring]) -> None:
        chip, self.colouring = coloured
        squares = defaultdict(list)
        for well, cell_ids in chip.items():
            squares[self.colouring.colors.get(cell_ids[-1], UNKNOWN)].append(self._square(well))
        self._wells.squares = squares
        title = self.colouring.title
        if len(self._state.wells.chips) > 1:
            title += f" in {shortened(self.library, 30) or 'no library'}"
        self.name = f"chip map of {title}"
        legend = [(f"{title}:", "transparent"), *self.colouring.legend]
        if failed := self._failed_lines():
            if len(failed) <= _MOST_NAMED:
                names = ", ".join(line.name for line in failed)
            else:
                names = f"{len(failed)} rows or columns"
            legend.append((f"outlined as failed: {names}", _FAILED_LINE))
        self._wells.failed = [self._strip(line) for line in failed]
        self.set_legend(legend)
        self._outline()

    def _outline(self) -> None:
        locations = {self._state.wells.location_of.get(cell_id) for cell_id in self._state.selected}
        self._wells.selected = [
            self._square(location[1]) for location in locations if location and location[0] == self.library
        ]
        self._wells.update()

    def _describe(self, x: float, y: float) -> str | None:
        row, column, wells = round(y), self._x(round(x)), self._state.wells
        if row not in wells.rows or column not in wells.columns:
            return None
        lines = []
        for cell_id in self.cells_at(x, y)[:_MOST_NAMED]:
            lines.append(shortened(cell_id))
            if value := self.colouring.values.get(cell_id):
                lines.append(f"{self.colouring.title}: {shortened(value)}")
        imaged = f" (imaging column {round(x)})" if self._imaging else ""
        well = (row, column)
        failed = [line for line in self._failed_lines() if well[line.axis] == line.number]
        warnings = (f"This {line.direction} has failed" for line in failed)
        return "\n".join([*(lines or ["No cell"]), f"Row {row}, column {column}{imaged}", *warnings])

    def _choose(self, x: float, y: float) -> None:
        keys, selected, here = QGuiApplication.keyboardModifiers(), self._state.selected, self.cells_at(x, y)
        start = self._state.wells.location_of.get(selected[0]) if selected else None
        if keys & Qt.KeyboardModifier.ShiftModifier and start:
            start_row, start_column = start[1]
            top, bottom = sorted((start_row, round(y)))
            left, right = sorted((start_column, self._x(round(x))))
            block = [
                ids for (row, column), ids in self._chip().items() if top <= row <= bottom and left <= column <= right
            ]
            self._state.select([selected[0], *(cell_id for ids in block for cell_id in ids)])
        elif keys & Qt.KeyboardModifier.ControlModifier:
            kept = [cell_id for cell_id in selected if cell_id not in here]
            self._state.select(kept if len(kept) < len(selected) else selected + here)
        else:
            self._state.select(here)
