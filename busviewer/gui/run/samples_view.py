"""The samples whose numbers kallisto stored above the barcodes' bases."""

from functools import partial
from typing import Any

from PySide6.QtWidgets import QWidget

from busviewer.analysis.curve import Curve, natural_measure
from busviewer.analysis.statistics import Statistics
from busviewer.core.job import Job
from busviewer.core.sequences import to_bases
from busviewer.core.units import format_share, plural
from busviewer.formats.barcode_search import SAMPLE_BASES
from busviewer.gui.bus.cells import SAMPLE_COLUMN
from busviewer.gui.run.run import Run
from busviewer.gui.widgets.basic import MARGIN, Label, column
from busviewer.gui.widgets.columns import Column
from busviewer.gui.widgets.list_table import ListTable

_COLUMNS = (
    SAMPLE_COLUMN,
    Column("Sample barcode", "The sample’s number as matrix.sample.barcodes spells it.", "sequence"),
    Column("Barcodes", "Distinct barcodes in this sample.", "number"),
    Column("Reads", "The sum of its records’ counts.", "number"),
    Column("Share of reads", "Its part of the file’s reads.", "number", format_share),
    Column("UMIs", "Distinct pairs of barcode and UMI.", "number"),
    Column("Cells", "Barcodes above this sample’s own knee.", "number"),
)


class SamplesView(QWidget):
    def __init__(self, run: Run) -> None:
        super().__init__()
        self._run = run
        self._figures: list[list[Any]] = []
        self.table = ListTable("samples", _COLUMNS)
        self.table.show_message("Looking for each sample’s knee…")
        self.table.item_activated.connect(self._show_knee)
        sentence = f"{plural(len(run.statistics.samples), 'sample')}. Double-click one for its knee plot."
        self.setLayout(column(Label(sentence, "muted", wrap=True), self.table, margin=MARGIN, grow=self.table))
        self.setFocusProxy(self.table)
        run.side_files.changed.connect(self._fill)
        run.document.run(partial(_sample_figures, run.statistics), self._take, self._stopped)

    def _stopped(self, error: Exception) -> None:
        self.table.show_message(str(error) or "This was cancelled. Reload the file to start again.")

    def _take(self, figures: list[list[Any]]) -> None:
        self._figures = figures
        self._fill()

    def _fill(self) -> None:
        if self._figures:
            name = self._run.side_files.facts.sample_name
            self.table.set_items([[name(number), *rest] for number, *rest in self._figures])

    def _show_knee(self, place: int) -> None:
        self._run.calls.set_sample(self._run.statistics.samples[place])
        self._run.document.show_view("knee")


def _sample_figures(statistics: Statistics, job: Job) -> list[list[Any]]:
    job.begin("Ranking each sample", len(statistics.samples), "samples")
    rows = []
    for sample in statistics.samples:
        curve = Curve.of(statistics, natural_measure(statistics), sample)
        knee = curve.ranking.knee
        cells = curve.ranking.select(knee.threshold).barcodes if knee and knee.clear else "no clear knee"
        spelled = to_bases(sample.number, max(SAMPLE_BASES, -(-sample.number.bit_length() // 2)))
        share = sample.reads / max(1, statistics.reads)
        rows.append([sample.number, spelled, len(curve.table), sample.reads, share, sample.umis, cells])
        job.advance(1)
    return rows
