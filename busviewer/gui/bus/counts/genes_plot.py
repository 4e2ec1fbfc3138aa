"""A plot of genes against UMIs for each barcode, coloured by its mitochondrial or nascent percentage."""

import math
from typing import NamedTuple

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from PySide6.QtCore import QPointF, Qt

from busviewer.bus.counts.gene_summary import Floats, GeneSummary
from busviewer.bus.counts.rules.rows import sizes_by
from busviewer.core.units import format_percentage, plural
from busviewer.gui.bus.run.state import RunState
from busviewer.gui.theme import BLUE, GREY, ORANGE, PURPLE, SKY, VERMILION
from busviewer.gui.widgets.plot import Plot
from busviewer.gui.widgets.plot_parts import NumberAxis

MITOCHONDRIAL, NASCENT = "Mitochondrial", "Nascent"

_STEPS = {MITOCHONDRIAL: (5, 10, 20), NASCENT: (20, 40, 60)}  # per cent
_COLOURS = (SKY, BLUE, ORANGE, VERMILION)
_GRID = 320
_REACH_PIXELS = 12


class Dots(NamedTuple):
    """The barcodes to draw. Of overlapping dots only one is kept. `x` and `y` are logarithms."""

    summary: GeneSummary
    rows: NDArray[np.intp]
    x: Floats
    y: Floats

    @classmethod
    def of(cls, summary: GeneSummary) -> "Dots":
        sizes = sizes_by(summary.recipe.rules.measure, summary.metrics)
        rows = np.flatnonzero((summary.gene_counts > 0) & (sizes > 0))
        x, y = np.log10(sizes[rows]), np.log10(summary.gene_counts[rows])
        across, up = ((each * _GRID / each.max(initial=1)).astype(np.int64) for each in (x, y))
        drawn = np.unique(across * (_GRID + 1) + up, return_index=True)[1]
        return cls(summary, rows[drawn], x[drawn], y[drawn])


def counts_by_kind(summary: GeneSummary) -> dict[str, Floats]:
    """Each barcode's mitochondrial and nascent counts, if the run has them."""
    kinds = {MITOCHONDRIAL: summary.mitochondrial, NASCENT: summary.nascent}
    return {name: counts for name, counts in kinds.items() if counts is not None}


class GenesPlot(Plot):
    def __init__(self, run: RunState) -> None:
        axes = {side: NumberAxis(side, whole=True) for side in ("left", "bottom")}
        super().__init__("genes in each barcode", axes=axes)
        self._run = run
        self._dots: Dots | None = None
        self._legend_entries: list[tuple[str, str]] = []
        self.item.setLogMode(x=True, y=True)
        self.scatters = [pg.ScatterPlotItem(size=5, pen=None, brush=colour) for colour in (*_COLOURS, GREY)]
        self._line = pg.InfiniteLine(angle=90, pen=pg.mkPen(PURPLE, width=2, style=Qt.PenStyle.DashLine))
        for part in (*self.scatters, self._line):
            self.item.addItem(part, ignoreBounds=True)
        self.hover = self._describe
        run.calls.threshold_changed.connect(self._follow_threshold)
        run.calls.curve_changed.connect(self._follow_threshold)

    def draw(self, dots: Dots, kind: str) -> None:
        """Draw the dots, coloured by `kind`, which is a key of `counts_by_kind`. Any other value makes them grey."""
        is_new, self._dots, summary = dots is not self._dots, dots, dots.summary
        colours, self._legend_entries = np.full(len(dots.rows), len(_COLOURS)), []
        if (part := counts_by_kind(summary).get(kind)) is not None:
            low, middle, high = steps = _STEPS[kind]
            colours = np.searchsorted(steps, 100 * part[dots.rows] / summary.counts[dots.rows], side="right")
            labels = (f"{kind}: under {low}%", f"{low}–{middle}%", f"{middle}–{high}%", f"{high}% or more")
            self._legend_entries = list(zip(labels, _COLOURS, strict=True))
        for colour, scatter in enumerate(self.scatters):
            scatter.setData(dots.x[colours == colour], dots.y[colours == colour])
            scatter.setSize(5 if len(dots.rows) > 100 else 9)
        unit = "sample" if summary.recipe.is_plate else "barcode"
        measure = summary.recipe.rules.measure
        self.set_labels(f"{measure[0].upper()}{measure[1:]} in the {unit}", "Genes")
        self.show_message(None if len(dots.rows) else f"No {unit} has a count for any gene.")
        self._follow_threshold()
        if is_new:
            self.reset_view()

    def reset_view(self) -> None:
        if self._dots and len(self._dots.rows):
            x, y = ((float(each.min()) - 0.1, float(each.max()) + 0.1) for each in (self._dots.x, self._dots.y))
            self.item.vb.setLimits(xMin=-1, xMax=x[1] + 1, yMin=-1, yMax=y[1] + 1, minXRange=1e-3, minYRange=1e-3)
            self.item.vb.setRange(xRange=x, yRange=y, padding=0.02)

    def _follow_threshold(self) -> None:
        calls = self._run.calls
        measure = self._dots.summary.recipe.rules.measure if self._dots else None
        shown = calls.curve is not None and calls.curve.measure == measure and calls.threshold > 1
        shown = shown and not calls.thresholds.by_sample
        self._line.setVisible(shown)
        self._line.setValue(math.log10(calls.threshold))
        legend = list(self._legend_entries)
        if shown:
            legend.append(("Threshold", PURPLE))
        self.set_legend(legend)

    def _describe(self, x: float, y: float) -> str | None:
        dots, box = self._dots, self.item.vb
        if dots is None or not len(dots.rows):
            return None
        pixel = box.mapSceneToView(QPointF(1, 1)) - box.mapSceneToView(QPointF(0, 0))
        distances = np.hypot((dots.x - x) / pixel.x(), (dots.y - y) / pixel.y())
        if not distances.min() <= _REACH_PIXELS:
            return None
        summary, row = dots.summary, dots.rows[distances.argmin()]
        measure = summary.recipe.rules.measure
        size = plural(int(sizes_by(measure, summary.metrics)[row]), measure[:-1])
        lines = [
            self._run.barcode_name(int(summary.metrics["barcode"][row])),
            f"{size}, {plural(int(summary.gene_counts[row]), 'gene')}",
        ]
        lines += [
            f"{kind}: {format_percentage(part[row] / summary.counts[row])}"
            for kind, part in counts_by_kind(summary).items()
        ]
        return "\n".join(lines)
