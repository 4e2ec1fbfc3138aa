"""How reads, UMIs and records are spread over barcodes, and reads over UMIs."""

import math
from functools import partial

import numpy as np
import pyqtgraph as pg
from PySide6.QtWidgets import QComboBox, QGridLayout, QWidget

from busviewer.bus.quality.depth import Histogram, histogram
from busviewer.bus.quality.statistics.totals import Statistics
from busviewer.core.job import Job
from busviewer.core.units import format_percentage, plural
from busviewer.gui.bus.run import wording
from busviewer.gui.bus.run.state import RunState
from busviewer.gui.tasks import LatestTask
from busviewer.gui.theme import BLUE, GREEN
from busviewer.gui.widgets.basic import MARGIN, Label, captioned, column
from busviewer.gui.widgets.fitting import Wrap
from busviewer.gui.widgets.plot import Plot
from busviewer.gui.widgets.plot_parts import NumberAxis

_LOG_FLOOR = math.log10(0.6)  # so that a bar of 1 has some height


class HistogramPlot(Plot):
    def __init__(self, unit: str, owner: str, color: str) -> None:
        name = f"{unit}s per {owner}"
        axes = {side: NumberAxis(side, whole=True) for side in ("left", "bottom")}
        super().__init__(name, name[0].upper() + name[1:], f"{owner[0].upper()}{owner[1:]}s", axes=axes)
        self._unit, self._owner, self._color = unit, owner, color
        self.histogram: Histogram | None = None
        self._borders: np.ndarray = np.empty(0)
        self._heights = (0.0, 1.0)
        self.hover = self._describe

    def draw(self, bins: Histogram, log_x: bool, log_y: bool) -> None:
        self.histogram, filled = bins, bins.counts > 0
        self.show_message(None if filled.any() else f"No {self._owner} has any {self._unit}s.")
        self.item.clear()
        self.item.setLogMode(x=log_x, y=log_y)
        # A whole number's bar is centred on it.
        self._borders = np.log10(np.maximum(bins.edges - 0.5, 0.7)) if log_x else bins.edges - 0.5
        gap = 0.05 * np.diff(self._borders).min()
        heights, floor = (np.log10(bins.counts[filled]), _LOG_FLOOR) if log_y else (bins.counts[filled], 0)
        left, right = self._borders[:-1][filled] + gap, self._borders[1:][filled] - gap
        if filled.any():
            self.item.addItem(
                pg.BarGraphItem(x0=left, x1=right, y0=floor, y1=heights, brush=self._color, pen=pg.mkPen(None))
            )
        self.item.setLimits(yMin=floor)
        self._heights = (floor, 1.05 * float(heights.max(initial=1 if log_y else 5)))
        self.reset_view()

    def reset_view(self) -> None:
        if len(self._borders):
            self.item.vb.setXRange(self._borders[0], self._borders[-1], padding=0.02)
            self.item.vb.setYRange(*self._heights, padding=0)

    def _describe(self, x: float, y: float) -> str | None:
        index = int(np.searchsorted(self._borders, x)) - 1
        if self.histogram is None or not 0 <= index < len(self.histogram.counts):
            return None
        edges, counts = self.histogram
        low, high, count = int(edges[index]), int(edges[index + 1]) - 1, int(counts[index])
        sizes = plural(low, self._unit) if low == high else f"{low:,} to {plural(high, self._unit)}"
        return f"{sizes}\n{plural(count, self._owner)} ({format_percentage(count / max(1, int(counts.sum())))})"


class HistogramsView(QWidget):
    def __init__(self, run: RunState) -> None:
        super().__init__()
        self._statistics = statistics = run.statistics
        self._binner = LatestTask(self, drop_stale=True)
        self.plots = [HistogramPlot("read", "barcode", BLUE), HistogramPlot("record", "barcode", BLUE)]
        if statistics.has_umis:
            self.plots.insert(1, HistogramPlot("UMI", "barcode", BLUE))
            self.plots.append(HistogramPlot("read", "UMI", GREEN))
        grid = QGridLayout()
        grid.setSpacing(8)
        for index, plot in enumerate(self.plots):
            plot.show_message("Counting…")
            if statistics.has_umis:
                grid.addWidget(plot, index // 2, index % 2)
            else:
                grid.addWidget(plot, index, 0)
        self.x_scale, self.y_scale = QComboBox(), QComboBox()
        for scale in (self.x_scale, self.y_scale):
            scale.addItems(["Log", "Linear"])
            scale.currentIndexChanged.connect(self._bin)
        umis = wording.partial_umis(statistics) if statistics.has_umis else f"{wording.NO_UMIS}, so none are plotted."
        self.remark = Label(wording.joined(umis, wording.left_out(statistics)), "muted", wrap=True)
        scales = (captioned("&X axis scale", self.x_scale), captioned("&Y axis scale", self.y_scale))
        self.setLayout(column(Wrap(*scales, self.remark, grow=self.remark), grid, margin=MARGIN, grow=grid))
        self._bin()

    def _bin(self) -> None:
        log_x, log_y = (scale.currentText() == "Log" for scale in (self.x_scale, self.y_scale))

        def draw(histograms: list[Histogram]) -> None:
            for plot, bins in zip(self.plots, histograms, strict=True):
                plot.draw(bins, log_x, log_y)

        self._binner.request(partial(_histograms, self._statistics, log_x), draw)


def _histograms(statistics: Statistics, logarithmic: bool, job: Job) -> list[Histogram]:
    table = statistics.table
    columns = (table.reads, table.umis, table.records) if statistics.has_umis else (table.reads, table.records)
    distributions = [np.unique(values, return_counts=True) for values in columns]
    if statistics.has_umis:
        distributions.append((statistics.molecule_reads, statistics.molecule_counts))
    return [histogram(values, weights, logarithmic) for values, weights in distributions]
