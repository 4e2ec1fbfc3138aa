"""Plots of each cell's number of reads, and of the percentage from each organism."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import cycle

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox, QWidget

from busviewer.cellbams.checks.measures import CONTAMINATION_LIMIT, NO_GENOME, SEVERAL_GENOMES, ReadMetrics
from busviewer.cellbams.checks.survey import Assessment
from busviewer.cellbams.dataset_summary import format_reads
from busviewer.cellbams.format.dataset import Cell, shortened
from busviewer.core.job import Job
from busviewer.core.units import format_percentage
from busviewer.gui.cellbams.dataset.basis_bar import BasisBar
from busviewer.gui.cellbams.model.state import DatasetState
from busviewer.gui.theme import BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION, YELLOW
from busviewer.gui.widgets.basic import MARGIN, Label, captioned, column, row
from busviewer.gui.widgets.plot import Plot
from busviewer.gui.widgets.plot_parts import NumberAxis

_OTHER_COLORS = (VERMILION, PURPLE, GREEN, ORANGE, YELLOW)
_AXIS_WIDTH = 78  # the same in both plots, so that a cell's dot is above its bar
_ORDERS: dict[str, Callable[[ReadMetrics, str | None], float]] = {
    "most reads first": lambda measures, _: -measures.reads,
    "most contaminated first": lambda measures, own_genome: -(measures.contamination(own_genome) or 0),
    "as in the metadata": lambda *_: 0,
}


@dataclass(frozen=True)
class _Ranking:
    """Cell number `n` from 1 is drawn at x = n."""

    cell_ids: list[str]
    reads: NDArray[np.float64]
    contaminated: NDArray[np.bool_]
    layers: list[tuple[str, str, NDArray[np.float64]]]  # name, colour and percentages, from the bottom up


class ReadsPlot(QWidget):
    def __init__(self, state: DatasetState) -> None:
        super().__init__()
        self._state = state
        self.cell_ids: list[str] = []
        self.order = QComboBox()
        self.order.addItems(list(_ORDERS))
        self.order.currentIndexChanged.connect(self._rank)
        self.reads = self._plot("reads by cell", "Reads")
        self.reads.item.setLogMode(y=True)
        self.organisms = self._plot("organisms by cell", "Reads (%)")
        self.organisms.item.setXLink(self.reads.item)
        self.basis = BasisBar(state)
        hint = Label("Click a cell to see it on the chip.", "muted")
        layout = column(row(captioned("&Order the cells", self.order), None, hint), margin=MARGIN)
        layout.addWidget(self.reads, 1)
        layout.addWidget(self.organisms, 1)
        layout.addWidget(self.basis)
        self.setLayout(layout)
        state.results_changed.connect(self._rank)
        self._rank()

    def _plot(self, name: str, y_label: str) -> Plot:
        plot = Plot(name, "", y_label, axes={side: NumberAxis(side, whole=True) for side in ("left", "bottom")})
        plot.item.setMouseEnabled(y=False)
        plot.item.getAxis("left").setWidth(_AXIS_WIDTH)
        plot.hover = self._describe
        plot.clicked.connect(self._go_to_cell)
        return plot

    def _rank(self) -> None:
        state = self._state
        state.turns.request(self, partial(_rank, state.cells, state.assessment, self.order.currentText()), self._draw)

    def _draw(self, ranking: _Ranking) -> None:
        self.cell_ids = ranking.cell_ids
        nothing = None if ranking.cell_ids else f"There are no reads to draw. {self._state.basis()}"
        self.reads.show_message(nothing)
        if nothing or ranking.layers:
            self.organisms.show_message(nothing)
        else:
            self.organisms.show_message("No read has an FS tag, which gives its organism.")
        positions = np.arange(1.0, len(ranking.cell_ids) + 1)
        for plot in (self.reads, self.organisms):
            plot.item.clear()
            plot.set_labels(f"Cells, {self.order.currentText()}", plot.item.getAxis("left").labelText)
            plot.item.setLimits(xMin=0.5, xMax=len(positions) + 0.5, minXRange=min(5, len(positions)))
        if ranking.cell_ids:
            self._draw_reads(positions, ranking)
            self._draw_organisms(positions, ranking)

    def _draw_reads(self, positions: NDArray[np.float64], ranking: _Ranking) -> None:
        kinds = (
            ("not contaminated", BLUE, ~ranking.contaminated, 4),
            ("contaminated", VERMILION, ranking.contaminated, 7),
        )
        for _, color, chosen, size in kinds:
            if len(positions) < 200:
                size += 4
            # `plot` would take the logarithms, but it lays out every dot three times.
            dots = pg.ScatterPlotItem(
                positions[chosen], np.log10(ranking.reads[chosen]), size=size, brush=color, pen=None
            )
            self.reads.item.addItem(dots)
        legend = [(f"{name} ({chosen.sum():,})", color) for name, color, chosen, _ in kinds]
        self.reads.set_legend(legend if ranking.layers else [])
        low, high = np.log10([ranking.reads.min(), ranking.reads.max()])
        self.reads.item.setRange(xRange=(0.5, len(positions) + 0.5), yRange=(low - 0.2, high + 0.2), padding=0)

    def _draw_organisms(self, positions: NDArray[np.float64], ranking: _Ranking) -> None:
        """Draw stacked bars. Contaminants are at the bottom, outlined and drawn last, so that they stay visible."""
        floor, bars = np.zeros(len(positions)), []
        for _, color, percentages in ranking.layers:
            seen = percentages > 0
            pen = pg.mkPen(color if color in _OTHER_COLORS else None)
            edges = {"x": positions[seen], "y0": floor[seen], "height": percentages[seen]}
            bars.append(pg.BarGraphItem(**edges, width=0.9 if len(positions) < 100 else 1, brush=color, pen=pen))
            floor = floor + percentages
        for layer in reversed(bars):
            self.organisms.item.addItem(layer)
        self.organisms.item.addLine(y=100 * CONTAMINATION_LIMIT, pen=pg.mkPen("#1b2330", style=Qt.PenStyle.DashLine))
        limit = (f"Dashed line: the {CONTAMINATION_LIMIT:.0%} limit for each other genome", "transparent")
        self.organisms.set_legend([*((name, color) for name, color, _ in reversed(ranking.layers)), limit])
        self.organisms.item.setYRange(0, 100, padding=0.02)

    def _go_to_cell(self, x: float, y: float) -> None:
        if cell_id := self._cell_at(x):
            self._state.cell_requested.emit(cell_id)

    def _cell_at(self, x: float) -> str | None:
        return self.cell_ids[round(x) - 1] if 1 <= round(x) <= len(self.cell_ids) else None

    def _describe(self, x: float, y: float) -> str | None:
        assessment, cell_id = self._state.assessment, self._cell_at(x)
        if cell_id is None or (measures := assessment.measures.get(cell_id)) is None:
            return None
        fractions = list(measures.organism_fractions(assessment.genome).items())[:8]
        lines = (f"{name}: {format_percentage(fraction)}" for name, fraction in fractions)
        return "\n".join([shortened(cell_id), f"Reads: {format_reads(measures)}", *lines])


def _rank(cells: list[Cell], assessment: Assessment, order: str, job: Job) -> _Ranking:
    own_genome, measures, contaminated = assessment.genome, assessment.measures, assessment.contaminated
    cell_ids = [cell.id for cell in cells if cell.id in measures and measures[cell.id].reads]
    cell_ids.sort(key=lambda cell_id: _ORDERS[order](measures[cell_id], own_genome))
    ranked = [measures[cell_id] for cell_id in cell_ids]
    fractions = [each.organism_fractions(own_genome) for each in ranked]
    others = [genome for genome in assessment.genomes if genome != own_genome][: 2 * len(_OTHER_COLORS)]
    named = list(zip([*others, SEVERAL_GENOMES], cycle(_OTHER_COLORS)))
    if own_genome:
        named.append((own_genome, SKY))
    named.append((NO_GENOME, GREY))
    layers = [
        (name, color, np.array([100.0 * fraction.get(name, 0) for fraction in fractions])) for name, color in named
    ]
    return _Ranking(
        cell_ids,
        np.array([each.reads for each in ranked]),
        np.array([cell_id in contaminated for cell_id in cell_ids], bool),
        [layer for layer in layers if layer[2].any()],
    )
