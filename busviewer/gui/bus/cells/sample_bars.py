"""The reads of each well of a plate, or each bulk sample, by name."""

import pyqtgraph as pg
from PySide6.QtCore import Signal

from busviewer.bus.quality.results import SampleMetrics
from busviewer.core.escaping import printable
from busviewer.core.units import plural
from busviewer.gui.bus.run.state import RunState
from busviewer.gui.bus.run.wording import UNNAMED_SAMPLES, why_nothing_counted
from busviewer.gui.theme import BLUE, VERMILION
from busviewer.gui.widgets.plot import Plot
from busviewer.gui.widgets.plot_parts import NameAxis, NumberAxis


class SampleBars(Plot):
    barcode_clicked = Signal(object)

    def __init__(self, run: RunState) -> None:
        names = NameAxis()
        axes = {"left": NumberAxis("left", whole=True), "bottom": names}
        super().__init__("reads of each sample", "Sample", "Reads", axes=axes)
        self._run, self._axis = run, names
        self.samples: tuple[SampleMetrics, ...] = ()
        self.item.setMouseEnabled(y=False)
        self.hover = self._describe
        self.clicked.connect(self._choose)
        run.quality.changed.connect(self._draw)
        self._draw()

    def reset_view(self) -> None:
        top = max([1, *(sample.reads for sample in self.samples)])
        self.item.vb.setRange(xRange=(-0.6, len(self.samples) - 0.4), yRange=(-0.04 * top, 1.05 * top), padding=0)

    def _draw(self) -> None:
        waiting = why_nothing_counted(self._run.counting)
        if not waiting and not self._run.assessment.samples:
            waiting = UNNAMED_SAMPLES
        self.show_message(waiting)
        if waiting or (samples := self._run.assessment.samples) == self.samples:
            return
        self.samples = samples
        self._axis.set_names([printable(sample.name) for sample in samples])
        empty = [index for index, sample in enumerate(samples) if not sample.reads]
        heights = [sample.reads for sample in samples]
        self.item.clear()
        self.item.addItem(
            pg.BarGraphItem(x=list(range(len(samples))), height=heights, width=0.75, brush=BLUE, pen=pg.mkPen(None))
        )
        self.item.addItem(pg.ScatterPlotItem(empty, [0] * len(empty), symbol="x", size=12, pen=None, brush=VERMILION))
        self.set_legend([("Reads", BLUE), ("No reads", VERMILION)] if empty else [])
        self.item.setLimits(xMin=-0.6, xMax=len(samples) - 0.4)
        self.reset_view()

    def _at(self, x: float) -> SampleMetrics | None:
        return self.samples[round(x)] if 0 <= round(x) < len(self.samples) else None

    def _describe(self, x: float, y: float) -> str | None:
        sample = self._at(x)
        return f"{sample.name}\n{plural(sample.reads, 'read')}" if sample else None

    def _choose(self, x: float, y: float) -> None:
        if sample := self._at(x):
            self.barcode_clicked.emit(sample.number)
