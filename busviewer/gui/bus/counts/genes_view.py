"""The Genes view: a table of each gene's counts in the cells, and a plot of the genes per barcode."""

from functools import partial

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox, QLineEdit, QStackedWidget

from busviewer.bus.counts.gene_summary import CellMetrics, GeneSummary
from busviewer.core.job import Job
from busviewer.core.units import format_percentage, plural
from busviewer.gui.bus.counts.gene_counts import GeneCounts
from busviewer.gui.bus.counts.genes_plot import Dots, GenesPlot, counts_by_kind
from busviewer.gui.bus.run.state import RunState
from busviewer.gui.bus.side_files.missing import FINDABLE, files_to_find, find_button
from busviewer.gui.tasks import LatestTask
from busviewer.gui.widgets.basic import MARGIN, Label, Message, button, captioned, column, panel, row, splitter
from busviewer.gui.widgets.columns import Column, Row
from busviewer.gui.widgets.fitting import Wrap
from busviewer.gui.widgets.list_table import ListTable


class GenesView(QStackedWidget):
    def __init__(self, run: RunState, genes: GeneCounts) -> None:
        super().__init__()
        self._genes = genes
        self._summary: GeneSummary | None = None
        self._dots: Dots | None = None
        self._row_builder, self._dot_builder = LatestTask(self, drop_stale=True), LatestTask(self, drop_stale=True)
        self.message = Message()
        self.start_button = button("Count &genes", genes.start)
        self._run, self.find_buttons = run, {name: find_button(run, name) for name in FINDABLE}
        self.sentence = Label(wrap=True)
        self.note = Label(role="muted", wrap=True)
        self.search = QLineEdit(placeholderText="Name or ID", clearButtonEnabled=True)
        self.colouring = QComboBox(sizeAdjustPolicy=QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.table = ListTable("genes", ())
        self.plot = GenesPlot(run)
        self._colour_controls = panel(
            captioned(
                "&Colour by",
                self.colouring,
                "Colour each barcode by the percentage of its counts that are of this kind.",
            )
        )
        controls = Wrap(captioned("Find a &gene", self.search), None, self._colour_controls)
        both = splitter("genes", Qt.Orientation.Horizontal, self.table, self.plot, [440, 640])
        buttons = row(None, self.start_button, *self.find_buttons.values(), None)
        self.addWidget(panel(column(None, self.message, buttons, None)))
        self.addWidget(panel(column(self.sentence, controls, both, self.note, margin=MARGIN, grow=both)))
        run.quality.changed.connect(self._offer_to_find)
        self.search.textChanged.connect(self.table.set_filter)
        self.colouring.currentIndexChanged.connect(self._draw)
        genes.changed.connect(self._refresh)
        self._refresh()

    def _offer_to_find(self) -> None:
        wanted = files_to_find(self._run)
        for name, find in self.find_buttons.items():
            find.setVisible(name in wanted)

    def _refresh(self) -> None:
        summary, cells = self._genes.summary, self._genes.cells
        self.message.setText(self._genes.why_not)
        self.start_button.setVisible(self._genes.can_start)
        self._offer_to_find()
        self.setCurrentIndex(1 if summary and cells else 0)
        if not (summary and cells):
            self._summary = self._dots = None
            return
        if summary is not self._summary:
            self._show_summary(summary)
        self.sentence.setText(_describe(summary, cells))
        self._row_builder.request(partial(_gene_rows, summary, cells), self.table.set_items)

    def _show_summary(self, summary: GeneSummary) -> None:
        self._summary, self._dots = summary, None
        self.table.set_columns(_columns(summary))
        self.table.show_message("Adding up…")
        self.colouring.clear()
        for kind in counts_by_kind(summary):
            self.colouring.addItem(f"{kind} counts (%)", kind)
        self._colour_controls.setVisible(self.colouring.count() > 1)
        self.note.setText(_method(summary))
        self.note.setVisible(bool(self.note.text()))
        self.plot.show_message("Drawing…")
        self._dot_builder.request(lambda job: Dots.of(summary), self._show_dots)

    def _show_dots(self, dots: Dots) -> None:
        if dots.summary is self._summary:
            self._dots = dots
            self._draw()

    def _draw(self) -> None:
        if self._dots:
            self.plot.draw(self._dots, self.colouring.currentData() or "")


def _unit(summary: GeneSummary) -> str:
    return "sample" if summary.recipe.is_plate else "cell"


def _columns(summary: GeneSummary) -> list[Column]:
    unit = _unit(summary)
    title = "Reads" if summary.recipe.rules.by_reads else "UMIs"
    columns = [
        Column("Gene", "This is the gene’s name in the t2g file."),
        Column(title, f"This is the sum of the gene’s counts in all {unit}s.", "number"),
        Column(f"{unit.capitalize()}s", f"The gene is detected in this many {unit}s.", "number"),
    ]
    if summary.has_layers:
        tip = "This percentage of the gene’s counts matches only unspliced transcripts."
        columns.append(Column("Nascent", tip, "number", format_percentage))
    columns.append(Column("ID", "This is the gene’s identifier in the t2g file."))
    return columns


def _gene_rows(summary: GeneSummary, cells: CellMetrics, job: Job) -> list[Row]:
    """The table's rows, with the highest count first."""
    counts, nascent, barcodes = summary.totals(cells.cells, job)
    amounts = (counts if summary.recipe.rules.multimapping else counts.astype(np.int64)).tolist()
    nascent_counts, barcode_counts = nascent.tolist(), barcodes.tolist()
    rows: list[Row] = []
    for number in np.argsort(-counts, kind="stable").tolist():
        gene, amount = summary.genes[number], amounts[number]
        if summary.has_layers:
            nascent_fraction = nascent_counts[number] / amount if amount else None
            rows.append((gene.name, amount, barcode_counts[number], nascent_fraction, gene.id))
        else:
            rows.append((gene.name, amount, barcode_counts[number], gene.id))
    return rows


def _describe(summary: GeneSummary, cells: CellMetrics) -> str:
    if cells.median_genes is None:
        return "No barcode reaches the threshold. Lower it on the knee plot."
    count = plural(int(np.count_nonzero(cells.cells)), _unit(summary))
    sentence = f"{count}, with a median of {cells.median_genes:,.0f} genes."
    fractions = {"mitochondrial": cells.mitochondrial_fraction, "nascent": cells.nascent_fraction}
    phrases = [
        f"{format_percentage(fraction)} are {kind}" for kind, fraction in fractions.items() if fraction is not None
    ]
    return f"{sentence} Of their counts, {' and '.join(phrases)}." if phrases else sentence


def _method(summary: GeneSummary) -> str:
    onlist = summary.recipe.onlist
    sentences = [f"Barcodes are corrected to {onlist.name} first."] if onlist else []
    if summary.mitochondrial is None:
        sentences.append("No gene’s name starts with MT-, so there is no mitochondrial percentage.")
    return " ".join([*sentences, *(finding.message for finding in summary.findings)])
