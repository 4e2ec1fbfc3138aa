"""The samples of a multiplexed run. kallisto stores each sample's number in the bits above the barcode."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from busviewer.bus.format.search import SAMPLE_BASES
from busviewer.bus.quality.assessment import Assessment
from busviewer.bus.quality.statistics.sums_by_key import Counts
from busviewer.core.errors import for_window
from busviewer.core.job import Job
from busviewer.core.sequences import to_bases
from busviewer.core.units import format_percentage, plural
from busviewer.gui.bus.records.table_cells import SAMPLE_COLUMN
from busviewer.gui.bus.run.state import RunState
from busviewer.gui.bus.run.wording import joined, left_out, size_label
from busviewer.gui.theme import SERIES
from busviewer.gui.widgets.basic import MARGIN, Label, column, splitter
from busviewer.gui.widgets.columns import Column
from busviewer.gui.widgets.list_table import ListTable
from busviewer.gui.widgets.plot import Plot
from busviewer.gui.widgets.plot_parts import NumberAxis

_UMIS = Column("UMIs", "The sample has this many distinct pairs of barcode and UMI.", "number")
_COLUMNS = (
    SAMPLE_COLUMN,
    Column(
        "Sample barcode", "This is the sample’s number, written as bases, as in matrix.sample.barcodes.", "sequence"
    ),
    Column("Barcodes", "The sample has this many distinct barcodes.", "number"),
    Column("Reads", "The sample’s records hold this many reads.", "number"),
    Column("Reads (%)", "The sample has this percentage of the run’s reads.", "number", format_percentage),
    _UMIS,
    Column("Cells", "This many barcodes are above the sample’s own knee.", "number"),
)


class _Ranked(NamedTuple):
    """A sample's table row without its name, and some points of its knee plot."""

    number: int
    cells: list[Any]
    ranks: Counts
    sizes: Counts


class SamplesView(QWidget):
    def __init__(self, run: RunState) -> None:
        super().__init__()
        self._run, self._measure = run, run.assessment.reading.curve.measure
        self._samples: list[_Ranked] = []
        self._plotted: list[_Ranked] = []
        self.table = ListTable("samples", [each for each in _COLUMNS if each is not _UMIS or run.statistics.has_umis])
        self.table.show_message("Looking for each sample’s knee…")
        self.table.item_activated.connect(self._show_knee)
        self.table.selection_changed.connect(self._draw)
        axes = {side: NumberAxis(side, whole=True) for side in ("left", "bottom")}
        self.plot = Plot("samples", "Barcodes, ranked from the largest", size_label(self._measure), axes=axes)
        self.plot.item.setLogMode(x=True, y=True)
        self.plot.hover = self._describe
        count = len(run.corrected.samples)
        choice = ""
        if count > len(SERIES):
            choice = f" The plot shows up to {len(SERIES)}, so select the ones that you want to compare."
        hint = f"{plural(count, 'sample')}.{choice} Double-click one to set its threshold."
        caption = Label(joined(hint, left_out(run.statistics)), "muted", wrap=True)
        both = splitter("samples", Qt.Orientation.Vertical, self.table, self.plot, [250, 450])
        self.setLayout(column(caption, both, margin=MARGIN, grow=both))
        self.setFocusProxy(self.table)
        run.side_files.changed.connect(self._fill)
        run.document.run(partial(_rank_samples, run.assessment), self._on_ranked, self._stopped)

    def _name(self, sample: _Ranked) -> str:
        return self._run.side_files.facts.sample_name(sample.number)

    def _stopped(self, error: Exception) -> None:
        for part in (self.table, self.plot):
            part.show_message(for_window(error) or "This was cancelled. Reload the file to start again.")

    def _on_ranked(self, samples: list[_Ranked]) -> None:
        self._samples = samples
        self._fill()

    def _fill(self) -> None:
        if self._samples:
            self.table.set_items([[self._name(sample), *sample.cells] for sample in self._samples])
            self._draw()

    def _draw(self) -> None:
        selected = [self._samples[index] for index in self.table.selected_items()]
        chosen = selected if selected and len(self._samples) > len(SERIES) else self._samples
        self._plotted = [sample for sample in chosen if len(sample.ranks)][: len(SERIES)]
        self.plot.item.clear()
        for sample, color in zip(self._plotted, SERIES, strict=False):
            points = np.log10(sample.ranks), np.log10(sample.sizes)
            self.plot.item.addItem(pg.PlotCurveItem(*points, pen=pg.mkPen(color, width=2), antialias=True))
            self.plot.item.addItem(pg.ScatterPlotItem(points[0][:1], points[1][:1], size=6, pen=None, brush=color))
        self.plot.set_legend(list(zip(map(self._name, self._plotted), SERIES, strict=False)))
        self.plot.reset_view()

    def _describe(self, x: float, y: float) -> str | None:
        rank = max(1, round(10 ** min(x, 18)))
        lines = [
            f"{self._name(sample)}: about {sample.sizes[np.searchsorted(sample.ranks, rank)]:,} {self._measure}"
            for sample in self._plotted
            if rank <= sample.ranks[-1]
        ]
        return "\n".join([f"Rank {rank:,}", *lines]) if lines else None

    def _show_knee(self, index: int) -> None:
        self._run.calls.set_sample(self._samples[index].number)
        self._run.document.show_view("knee")


def _rank_samples(assessment: Assessment, job: Job) -> list[_Ranked]:
    statistics, curves, call = assessment.reading.statistics, assessment.reading.curve.by_sample, assessment.call
    job.begin("Ranking each sample", len(statistics.samples), "samples")
    ranked = []
    for sample in statistics.samples:
        curve = curves[sample.number]
        ranking = curve.ranking
        has_cells = assessment.cells and sample.number not in call.without_knee
        cells = curve.select(call.thresholds).barcodes if has_cells else "no clear knee"
        bases_needed = (sample.number.bit_length() + 1) // 2
        spelled = to_bases(sample.number, max(SAMPLE_BASES, bases_needed))
        umis = [sample.umis] if statistics.has_umis else []
        row = [spelled, len(ranking.order), sample.reads, sample.reads / max(1, statistics.reads), *umis, cells]
        ranks = np.unique(np.geomspace(1, len(ranking.order), 400).round()).astype(np.int64)
        sizes = ranking.size_at(ranks)
        ranked.append(_Ranked(sample.number, row, ranks[sizes > 0], sizes[sizes > 0]))
        job.advance(1)
    return ranked
