"""Barcodes by rank on log-log axes, with a threshold to drag."""

import math

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, Qt, Signal

from busviewer.bus.quality.curve import Curve
from busviewer.bus.quality.statistics.sums_by_key import Counts
from busviewer.core.units import plural
from busviewer.gui.bus.run.state import RunState
from busviewer.gui.bus.run.wording import size_label, why_no_barcodes
from busviewer.gui.theme import BLUE, GREEN, GREY, PURPLE, colors, theme
from busviewer.gui.widgets.plot import Plot
from busviewer.gui.widgets.plot_parts import NumberAxis

_LINE_POINTS, _DOTS = 1500, 200
_REACH_PIXELS = 24


class KneePlot(Plot):
    """Draws only ranks that are about a pixel apart, and redraws on zooming, so it is fast for any number."""

    barcode_clicked = Signal(object)

    def __init__(self, run: RunState) -> None:
        super().__init__("knee plot", axes={side: NumberAxis(side, whole=True) for side in ("left", "bottom")})
        self._run, self._calls = run, run.calls
        self._drawn: Curve | None = None
        self._plotted = 0  # barcodes of size 0 cannot be drawn on a log axis
        self.item.setLogMode(x=True, y=True)
        self._lines = [pg.PlotCurveItem(pen=pg.mkPen(color, width=2), antialias=True) for color in (BLUE, GREY)]
        self._dots = [pg.ScatterPlotItem(size=6, pen=None, brush=color) for color in (BLUE, GREY)]
        self.knees = pg.ScatterPlotItem(size=14, symbol="d")
        self.knee_labels = [pg.TextItem() for _ in range(2)]
        self._ring = pg.ScatterPlotItem(size=15, pen=pg.mkPen(BLUE, width=2), brush=None)
        self.threshold_line = pg.InfiniteLine(
            angle=0,
            movable=True,
            pen=pg.mkPen(PURPLE, width=2, style=Qt.PenStyle.DashLine),
            hoverPen=pg.mkPen(PURPLE, width=4),
        )
        self.threshold_line.setCursor(Qt.CursorShape.SizeVerCursor)
        marks = (self.threshold_line, self.knees, *self.knee_labels, self._ring)
        for part in (*self._lines, *self._dots, *marks):
            self.item.addItem(part, ignoreBounds=True)
        self.hover = self._describe
        self.clicked.connect(self._choose)
        self.threshold_line.sigDragged.connect(lambda line: self._calls.drag_to(round(10 ** line.value())))
        self.threshold_line.sigPositionChangeFinished.connect(self._calls.end_drag)
        self.threshold_line.sigPositionChangeFinished.connect(self._show_threshold)
        self.item.vb.sigXRangeChanged.connect(self._draw)
        self._calls.curve_changed.connect(self._on_curve_changed)
        self._calls.threshold_changed.connect(self._show_threshold)
        run.counting.changed.connect(self._show_waiting_message)
        run.quality.changed.connect(self._mark_knees)  # a new curve comes before its assessment
        theme().changed.connect(self._mark_knees)
        self._on_curve_changed()

    @property
    def curve(self) -> Curve:
        assert self._calls.curve
        return self._calls.curve

    def reset_view(self) -> None:
        if self._drawn is None:
            return
        right, top = self._extent()
        self.item.vb.setRange(xRange=(-0.03 * right, 1.03 * right), yRange=(-0.04 * top, 1.05 * top), padding=0)

    def _extent(self) -> tuple[float, float]:
        return math.log10(max(10, self._plotted)), math.log10(max(10, int(self.curve.ranking.sizes[0])))

    def _show_waiting_message(self) -> None:
        if self._calls.curve is None:
            self.show_message(why_no_barcodes(self._run.counting))

    def _on_curve_changed(self) -> None:
        if self._calls.curve is None:
            self._drawn, self._plotted = None, 0
            self.show_message(why_no_barcodes(self._run.counting))
            return
        curve, before = self.curve, self._drawn
        self._drawn, ranking = curve, curve.ranking
        self._plotted = int(ranking.barcodes[ranking.sizes > 0].sum())
        self.show_message(None if self._plotted else f"No barcode here has any {curve.measure}.")
        sample = f" of {self._run.side_files.facts.sample_name(curve.sample.number)}" if curve.sample else ""
        self.set_labels(f"Barcodes{sample}, ranked from the largest", size_label(curve.measure))
        self._mark_knees()
        if before is None or before.ranking is not ranking:
            right, top = self._extent()
            self._ring.clear()
            self.item.vb.setLimits(xMin=-0.2 * right, xMax=1.2 * right, yMin=-0.2 * top, yMax=1.2 * top)
            self.item.vb.setLimits(minXRange=1e-6, minYRange=1e-3)
            self.threshold_line.setBounds((0, 1.04 * top))
            self.reset_view()
        self._show_threshold()

    def _mark_knees(self) -> None:
        knee = self._calls.knee
        is_clear = knee and knee.clear and self._run.assessment.cells
        thresholds = []
        if knee and is_clear:
            thresholds = [each for each in (knee.threshold, knee.other) if each]
        spots = []
        for index, label in enumerate(self.knee_labels):
            label.setVisible(index < len(thresholds))
            if index >= len(thresholds):
                continue
            threshold, is_first = thresholds[index], index == 0
            cells = self.curve.ranking.select(threshold).barcodes
            point = (math.log10(cells + 0.5), math.log10(threshold))
            brush = GREEN if is_first else colors().surface
            spots.append({"pos": point, "brush": brush, "pen": pg.mkPen(GREEN, width=2)})
            label.setText(f"{'Knee:' if is_first else 'or'} {plural(cells, 'cell')}", color=colors().text)
            label.setPos(*point)
            label.setAnchor((1.08, 0) if point[0] > self._extent()[0] / 2 else (-0.08, 1))  # where there is room
        self.knees.setData(spots)

    def _show_threshold(self) -> None:
        self.threshold_line.setVisible(not self._calls.differs_by_sample)
        if not self.threshold_line.moving:
            self.threshold_line.setValue(math.log10(self._calls.threshold))
        self._draw()

    def _ranks_in_view(self, first: int, last: int, points: int) -> Counts:
        low, high = self.item.vb.viewRange()[0]
        ranks = np.concatenate([np.logspace(low, high, points).round(), [10**low - 1, 10**high + 1]])
        return np.unique(np.clip(ranks, first, last).astype(np.int64)) if first <= last else np.empty(0, np.int64)

    def _log_points(self, ranks: Counts) -> tuple[np.ndarray, np.ndarray]:
        return np.log10(ranks), np.log10(self.curve.ranking.size_at(ranks))

    def _draw(self) -> None:
        if self._drawn is None or self._drawn is not self.curve:
            return
        calls = self._calls
        cells = 0 if calls.is_guess or calls.differs_by_sample else calls.selection.barcodes
        for line, dots, (first, last) in zip(
            self._lines, self._dots, ((1, cells), (cells + 1, self._plotted)), strict=True
        ):
            line.setData(*self._log_points(self._ranks_in_view(max(1, first - 1), last, _LINE_POINTS)))
            dots.setData(*self._log_points(self._ranks_in_view(first, last, _DOTS)))
        others = "Barcodes of all samples" if calls.differs_by_sample else "Barcodes"
        entries = (
            ("Samples" if self._run.barcodes_are_samples else "Cells", BLUE, cells),
            ("Other barcodes" if cells else others, GREY, cells < self._plotted),
            ("Threshold, a guess" if calls.is_guess else "Threshold", PURPLE, not calls.differs_by_sample),
            ("Two plausible knees", GREEN, len(self.knees.data) > 1),
        )
        self.set_legend([(label, color) for label, color, is_drawn in entries if is_drawn])

    def _rank_near(self, x: float, y: float) -> int | None:
        """The rank whose point is nearest on screen. Where the curve is steep, this is not the rank at `x`."""
        if not self._plotted:
            return None
        box = self.item.vb
        pixel = box.mapSceneToView(QPointF(1, 1)) - box.mapSceneToView(QPointF(0, 0))
        around = np.logspace(x - _REACH_PIXELS * pixel.x(), x + _REACH_PIXELS * pixel.x(), 600).round()
        ranks = np.clip(around, 1, self._plotted).astype(np.int64)
        point_x, point_y = self._log_points(ranks)
        distances = np.hypot((point_x - x) / pixel.x(), (point_y - y) / pixel.y())
        return int(ranks[distances.argmin()]) if distances.min() <= _REACH_PIXELS else None

    def _describe(self, x: float, y: float) -> str | None:
        if (rank := self._rank_near(x, y)) is None:
            return None
        curve = self.curve
        row, table = curve.ranking.order[rank - 1], curve.table
        umis = f"{plural(int(table.umis[row]), 'UMI')}, " if self._run.statistics.has_umis else ""
        lines = [
            self._run.barcode_name(int(table.barcodes[row])),
            f"Rank {rank:,}: {umis}{plural(int(table.reads[row]), 'read')}",
        ]
        return "\n".join(lines)

    def _choose(self, x: float, y: float) -> None:
        if (rank := self._rank_near(x, y)) is not None:
            self._ring.setData(*self._log_points(np.array([rank])))
            self.barcode_clicked.emit(int(self.curve.table.barcodes[self.curve.ranking.order[rank - 1]]))
