"""The knee curves of all runs on one pair of axes."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from PySide6.QtCore import Signal

from busviewer.bus.study.summary import RunSummary
from busviewer.bus.study.table import RunRow
from busviewer.core.units import plural
from busviewer.gui.theme import GREY, SERIES
from busviewer.gui.widgets.plot import Plot
from busviewer.gui.widgets.plot_parts import NumberAxis

_COLORS = (*(color for color in SERIES if color != GREY), "#9c6644", "#7b61d9", "#e0407b")
_FAINT_GREY = f"{GREY}70"
_REACH_PIXELS = 14
_LONGEST_NAME = 28
_PROBES = 300
_LINES_FOR_LEGEND = 14


class _Curve(NamedTuple):
    summary: RunSummary
    x: NDArray[np.float64]
    y: NDArray[np.float64]
    line: Any
    dots: list[tuple[float, float]]

    @classmethod
    def of(cls, summary: RunSummary) -> "_Curve":
        """The curve of a run. A dot marks its last cell, or its only barcode, since one point draws no line."""
        x, y = np.log10(summary.ranks), np.log10(summary.sizes)
        if summary.cells:
            dot_ranks = [summary.cells]
        elif len(x) == 1:
            dot_ranks = [1]
        else:
            dot_ranks = []
        x_values = np.log10(dot_ranks)
        dots = list(zip(x_values.tolist(), np.interp(x_values, x, y).tolist(), strict=True))
        return cls(summary, x, y, pg.PlotCurveItem(x, y, antialias=True), dots)


class CurvesPlot(Plot):
    """Selected runs get a colour and a name. With none selected, all runs do, or if many, those with alerts."""

    run_clicked = Signal(int)

    def __init__(self) -> None:
        axes = {side: NumberAxis(side, whole=True) for side in ("left", "bottom")}
        super().__init__("knee curves", axes=axes)
        self.item.setLogMode(x=True, y=True)
        self.named: dict[int, str] = {}  # each highlighted run's colour
        self._rows: Sequence[RunRow] = ()
        self._curves: dict[int, _Curve] = {}
        self._styles: dict[int, tuple[str, int]] = {}
        self._entries: list[tuple[str, str]] = []
        self._dots = pg.ScatterPlotItem(pen=None)  # one item for all, as each takes a millisecond to paint
        self._dots.setZValue(3)
        self.item.vb.addItem(self._dots, ignoreBounds=True)
        self.view.centralWidget.geometryChanged.connect(self._fit_legend)
        self.hover = self._describe
        self.clicked.connect(self._choose)

    def show_runs(self, rows: Sequence[RunRow], selected: Sequence[int]) -> None:
        self._rows, known = rows, len(self._curves)
        for index, row in enumerate(rows):
            if index in self._curves and self._curves[index].summary is not row.summary:  # the run was read again
                old, known = self._curves.pop(index), known - 1
                self._styles.pop(index, None)
                self.item.vb.removeItem(old.line)
            if index not in self._curves and row.summary and row.summary.ranks:
                curve = self._curves[index] = _Curve.of(row.summary)
                self.item.vb.addItem(curve.line, ignoreBounds=True)
        if self._curves:
            self.show_message(None)
        elif any(row.summary for row in rows):
            self.show_message("No run has a curve to show.")
        else:
            self.show_message("The knee curves appear here as the runs are read.")
        measures = sorted({curve.summary.measure for curve in self._curves.values()})
        self.set_labels("Barcodes, ranked from the largest", " or ".join(measures))
        self._highlight([index for index in selected if index in self._curves], bool(selected))
        if len(self._curves) > known:
            self.reset_view()

    def reset_view(self) -> None:
        right = max([1, *(curve.x[-1] for curve in self._curves.values())])
        top = max([1, *(curve.y[0] for curve in self._curves.values())])
        self.item.vb.setLimits(xMin=-0.2 * right, xMax=1.2 * right, yMin=-0.2 * top, yMax=1.2 * top)
        self.item.vb.setLimits(minXRange=0.01, minYRange=0.01)
        self.item.vb.setRange(xRange=(-0.03 * right, 1.03 * right), yRange=(-0.04 * top, 1.05 * top), padding=0)

    def _highlight(self, chosen: list[int], by_user: bool) -> None:
        if not by_user:
            few = len(self._curves) <= len(_COLORS)
            chosen = [index for index in sorted(self._curves) if few or self._rows[index].first_alert]
        if len(chosen) <= len(_COLORS):
            self.named = dict(zip(chosen, _COLORS, strict=False))
            legend = [(_shortened(self._rows[index].run.name), color) for index, color in self.named.items()]
        else:
            self.named = dict.fromkeys(chosen, _COLORS[0] if by_user else _COLORS[1])
            legend = [("Selected runs" if by_user else "Runs that need attention", self.named[chosen[0]])]
        if len(self.named) < len(self._curves):
            legend.append(("Other runs" if self.named else "Runs", GREY))
        self._entries = legend
        self._fit_legend()
        faint = _FAINT_GREY if self.named else GREY
        for index, curve in self._curves.items():
            style = (self.named[index], 2) if index in self.named else (faint, 1)
            if self._styles.get(index) != style:
                color, width = self._styles[index] = style
                curve.line.setPen(color, width=width)
                curve.line.setZValue(width)
        brushes = {color: pg.mkBrush(color) for color, _ in set(self._styles.values())}
        spots = [
            {"pos": dot, "brush": brushes[color], "size": 1 + 4 * width}
            for index, (color, width) in sorted(self._styles.items(), key=lambda item: item[1][1])
            for dot in self._curves[index].dots
        ]
        self._dots.setData(spots=spots)

    def _fit_legend(self) -> None:
        """Hide a long legend when the plot is too low for it. Hovering still shows each run's name."""
        has_room = self.view.height() >= _LINES_FOR_LEGEND * self.fontMetrics().height()
        self.set_legend(self._entries if has_room or len(self._entries) <= 2 else [])

    def _run_near(self, x: float, y: float) -> int | None:
        width, height = self.item.vb.viewPixelSize()
        x_values = np.linspace(x - _REACH_PIXELS * width, x + _REACH_PIXELS * width, _PROBES)
        distances = {}
        for index, curve in self._curves.items():
            on_curve = np.clip(x_values, curve.x[0], curve.x[-1])
            y_values = np.interp(on_curve, curve.x, curve.y)
            distances[index] = np.hypot((on_curve - x) / width, (y_values - y) / height).min()
        nearest = min(distances, key=distances.__getitem__, default=None)
        return nearest if nearest is not None and distances[nearest] <= _REACH_PIXELS else None

    def _describe(self, x: float, y: float) -> str | None:
        if (index := self._run_near(x, y)) is None:
            return None
        row, cells = self._rows[index], self._curves[index].summary.cells
        return "\n".join(filter(None, (row.run.name, plural(cells, "cell") if cells else "", row.first_alert)))

    def _choose(self, x: float, y: float) -> None:
        if (index := self._run_near(x, y)) is not None:
            self.run_clicked.emit(index)


def _shortened(name: str) -> str:
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[: half - 1]}…{name[-half:]}"
