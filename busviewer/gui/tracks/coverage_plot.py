"""How much of each chromosome a track covers."""

from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Signal

from busviewer.core.escaping import printable
from busviewer.core.units import format_percentage
from busviewer.gui.theme import BLUE, GREY, SKY
from busviewer.gui.widgets.plot import Plot
from busviewer.gui.widgets.plot_parts import NameAxis, NumberAxis
from busviewer.tracks.browse.summary import TrackMetrics

_MOST_BARS = 30
_PARTS = (("Mappability 100%", BLUE), ("1 to 99%", SKY), ("0%", GREY))


class CoveragePlot(Plot):
    """A stacked bar for each chromosome or, where there are many, for the longest."""

    chromosome_clicked = Signal(int)  # its position in the list that was given

    def __init__(self) -> None:
        names = NameAxis()
        axes = {"left": NumberAxis("left", whole=True), "bottom": names}
        super().__init__("Coverage of each chromosome", "Chromosome", "Bases (%)", axes=axes)
        self._axis = names
        self._positions: list[int] = []
        self.shown: list[TrackMetrics] = []
        self._bars = [pg.BarGraphItem(x=[0], height=[0], width=0.8, brush=c, pen=pg.mkPen(None)) for _, c in _PARTS]
        for bars in self._bars:
            self.item.addItem(bars)
        self.item.vb.setMouseEnabled(x=False, y=False)
        self.set_legend(_PARTS)
        self.hover = self._describe
        self.clicked.connect(self._choose)

    def reset_view(self) -> None:
        self.item.vb.setRange(xRange=(-0.6, len(self.shown) - 0.4), yRange=(0, 104), padding=0)

    def show_chromosomes(self, chromosomes: Sequence[TrackMetrics]) -> None:
        lengths = np.array([0 if each.mean is None else each.length for each in chromosomes], np.int64)
        longest = np.argsort(-lengths, kind="stable")[:_MOST_BARS]
        self._positions = sorted(longest[lengths[longest] > 0].tolist())
        self.shown = [chromosomes[position] for position in self._positions]
        self.show_message(None if self.shown else "There are no bases to show.")
        if not self.shown:
            return
        names = [printable(each.name) for each in self.shown]
        self._axis.set_names([name.removeprefix("chr") or name for name in names] if len(names) > 8 else names)
        is_all = len(self.shown) == np.count_nonzero(lengths)
        self.set_labels("Chromosome" if is_all else f"The {len(self.shown)} longest chromosomes", "Bases (%)")
        heights = 100 * np.array([_fractions(each) for each in self.shown]).T
        for bars, height, top in zip(self._bars, heights, heights.cumsum(axis=0), strict=True):
            bars.setOpts(x=np.arange(len(height)), y0=top - height, height=height)
        self.reset_view()

    def _describe(self, x: float, y: float) -> str | None:
        if not 0 <= round(x) < len(self.shown):
            return None
        chromosome = self.shown[round(x)]
        parts = zip(_PARTS, _fractions(chromosome), strict=True)
        return "\n".join(
            [chromosome.name, *(f"{name}: {format_percentage(part)} of bases" for (name, _), part in parts)]
        )

    def _choose(self, x: float, y: float) -> None:
        if 0 <= round(x) < len(self.shown):
            self.chromosome_clicked.emit(self._positions[round(x)])


def _fractions(chromosome: TrackMetrics) -> tuple[float, float, float]:
    at_100, at_0 = chromosome.share_at_100 or 0, chromosome.share_at_0 or 0
    return at_100, max(0, 1 - at_100 - at_0), at_0
