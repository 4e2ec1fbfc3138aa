"""Whether more sequencing would find more molecules."""

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from busviewer.bus.quality.depth import expected_molecules, saturation
from busviewer.core.units import format_percentage, plural
from busviewer.gui.bus.run import wording
from busviewer.gui.bus.run.state import RunState
from busviewer.gui.tasks import Task
from busviewer.gui.theme import BLUE, GREY
from busviewer.gui.widgets.basic import MARGIN, Label, column, row
from busviewer.gui.widgets.plot import Plot
from busviewer.gui.widgets.plot_parts import NumberAxis

_PERCENTS = np.arange(101)


class SaturationView(QWidget):
    def __init__(self, run: RunState) -> None:
        super().__init__()
        self._statistics = statistics = run.corrected
        self.molecules: NDArray[np.float64] = np.empty(0)
        axes = {"left": NumberAxis("left", whole=True)}
        self.plot = Plot("saturation", "Reads used (% of all)", "Molecules expected", axes=axes)
        self.plot.hover = self._describe
        self.headline, self.summary = Label(role="metric"), Label(wrap=True)
        self.setFocusProxy(self.plot)
        if (fraction := saturation(statistics)) is None:
            self.plot.show_message(
                f"{wording.NO_UMIS}. Saturation needs UMIs to recognise reads from the same molecule."
            )
            self.setLayout(column(self.plot, margin=MARGIN))
            return
        singles = int(statistics.molecule_counts[statistics.molecule_reads == 1].sum())
        self.headline.setText(f"{format_percentage(fraction)} saturated")
        sentence = (
            f"{plural(statistics.reads_with_umi, 'read')} came from {plural(statistics.molecules, 'molecule')}. "
            f"The next 100 reads would find about {100 * singles / statistics.reads_with_umi:.0f} new ones."
        )
        self.summary.setText(sentence)
        advice = "If the curve has become flat, deeper sequencing would add few molecules. It includes all barcodes."
        remark = Label(
            wording.joined(advice, wording.partial_umis(statistics), wording.left_out(statistics)), "muted", wrap=True
        )
        answer = row(self.headline, self.summary, grow=self.summary)
        answer.setSpacing(14)
        self.setLayout(column(answer, self.plot, remark, margin=MARGIN, grow=self.plot))
        Task(self, lambda job: expected_molecules(statistics, _PERCENTS / 100), self._draw)

    def _draw(self, molecules: NDArray[np.float64]) -> None:
        self.molecules, most = molecules, float(molecules[-1])
        reach = 100 * most / self._statistics.reads_with_umi
        self.plot.item.plot([0, reach], [0, most], pen=pg.mkPen(GREY, style=Qt.PenStyle.DashLine), antialias=True)
        self.plot.item.plot(_PERCENTS, molecules, pen=pg.mkPen(BLUE, width=2.5), antialias=True)
        self.plot.set_legend([("This run", BLUE), ("If every read were a new molecule", GREY)])
        self.plot.item.setLimits(xMin=0, xMax=104, yMin=0, yMax=1.2 * most)
        self.plot.reset_view()

    def _describe(self, x: float, y: float) -> str | None:
        if not 0 <= (percent := round(x)) < len(self.molecules):
            return None
        reads = round(self._statistics.reads_with_umi * percent / 100)
        return f"{percent}% of the reads ({reads:,})\n{plural(round(self.molecules[percent]), 'molecule')} expected"
