"""The wells of a plate, or the samples of a bulk run: each is one barcode, and has a name."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from busviewer.bus.quality.results import SampleMetrics
from busviewer.core.findings import Severity
from busviewer.core.units import format_percentage, plural
from busviewer.gui.bus.counts.gene_counts import GeneCounts
from busviewer.gui.bus.records.hits_panel import HitsPanel
from busviewer.gui.bus.records.table_cells import SAMPLE_COLUMN
from busviewer.gui.bus.run.state import RunState
from busviewer.gui.bus.run.wording import UNNAMED_SAMPLES, joined, left_out
from busviewer.gui.widgets.basic import MARGIN, Label, column, splitter
from busviewer.gui.widgets.columns import Column, Marked
from busviewer.gui.widgets.list_table import ListTable

_COLUMNS = (
    SAMPLE_COLUMN,
    Column("Reads", "The sample’s records hold this many reads.", "number"),
    Column("Reads (%)", "The sample has this percentage of the run’s reads.", "number", format_percentage),
    Column("Sample barcode", "This barcode identifies the sample in the records.", "sequence"),
)
_UMIS = Column("UMIs", "The sample has this many distinct UMIs. Each UMI identifies one molecule.", "number")


class WellsView(QWidget):
    def __init__(self, run: RunState, genes: GeneCounts) -> None:
        super().__init__()
        self._run = run
        self._samples: tuple[SampleMetrics, ...] = ()
        self.table = ListTable("samples", (*_COLUMNS, _UMIS) if run.statistics.has_umis else _COLUMNS, UNNAMED_SAMPLES)
        self.table.selection_changed.connect(self._show_selected)
        self.hits = HitsPanel(run, genes, "Click a sample to see its top genes and its records.")
        self.caption = Label(role="muted", wrap=True)
        both = splitter("wells", Qt.Orientation.Horizontal, self.table, self.hits, [640, 440])
        self.setLayout(column(self.caption, both, margin=MARGIN, grow=both))
        self.setFocusProxy(self.table)
        run.quality.changed.connect(self._fill)
        self._fill()

    def show_barcode(self, barcode: int) -> None:
        self.table.select_items(index for index, sample in enumerate(self._samples) if sample.number == barcode)
        self.hits.show_barcode(barcode)

    def _show_selected(self) -> None:
        selected = self.table.selected_items()
        if selected:
            self.hits.show_barcode(self._samples[selected[0]].number)

    def _fill(self) -> None:
        run = self._run
        if (samples := run.assessment.samples) == self._samples:
            return
        self._samples, total, rows = samples, max(1, run.corrected.reads), []
        for sample in samples:
            reads: int | Marked = sample.reads
            if not sample.reads:
                reads = Marked(0, Severity.WARNING, "This sample has no records.")
            cells = [sample.name, reads, sample.reads / total, run.bases(sample.number), sample.umis]
            rows.append(cells[: len(self.table.columns)])
        self.table.set_items(rows)
        if samples and self.hits.search.query is None:
            self.show_barcode(max(samples, key=lambda sample: sample.reads).number)
        empty = sum(not sample.reads for sample in samples)
        counted = plural(len(samples), "sample")
        counted += f", {empty:,} with no reads." if empty else "."
        self.caption.setText(joined(counted, left_out(run.statistics)))
