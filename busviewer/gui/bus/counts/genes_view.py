"""Each gene's counts in the cells, beside each barcode's number of genes."""

from functools import partial

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox, QLineEdit, QStackedWidget

from busviewer.bus.counts.gene_summary import CellMetrics, GeneSummary
from busviewer.core.job import Job
from busviewer.core.units import format_percentage, plural
from busviewer.gui.bus.counts.gene_counts import GeneCounts
from busviewer.gui.bus.counts.genes_plot import Dots, GenesPlot, shares_in
from busviewer.gui.bus.run.state import RunState
from busviewer.gui.bus.side_files.missing import FINDABLE, files_to_find, find_button
from busviewer.gui.tasks import Latest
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
        self._adder, self._thinner = Latest(self, drop_stale=True), Latest(self, drop_stale=True)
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
        ways_on = row(None, self.start_button, *self.find_buttons.values(), None)
        self.addWidget(panel(column(None, self.message, ways_on, None)))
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
        self.setCurrentIndex(int(bool(summary and cells)))
        if not (summary and cells):
            self._summary = self._dots = None
            return
        if summary is not self._summary:
            self._take_summary(summary)
        self.sentence.setText(_describe(summary, cells))
        self._adder.request(partial(_gene_rows, summary, cells), self.table.set_items)

    def _take_summary(self, summary: GeneSummary) -> None:
        self._summary, self._dots = summary, None
        self.table.set_columns(_columns(summary))
        self.table.show_message("Adding up…")
        self.colouring.clear()
        for kind in shares_in(summary):
            self.colouring.addItem(f"{kind} counts (%)", kind)
        self._colour_controls.setVisible(self.colouring.count() > 1)
        self.note.setText(_method(summary))
        self.note.setVisible(bool(self.note.text()))
        self.plot.show_message("Drawing…")
        self._thinner.request(lambda job: Dots.of(summary), self._take_dots)

    def _take_dots(self, dots: Dots) -> None:
        if dots.summary is self._summary:
            self._dots = dots
            self._draw()

    def _draw(self) -> None:
        if self._dots:
            self.plot.draw(self._dots, self.colouring.currentData() or "")


def _unit(summary: GeneSummary) -> str:
    return "sample" if summary.recipe.is_plate else "cell"


def _columns(summary: GeneSummary) -> list[Column]:
    unit, title = _unit(summary), "Reads" if summary.recipe.rules.by_reads else "UMIs"
    nascent = Column(
        "Nascent", "This percentage of the gene’s counts fits only unspliced transcripts.", "number", format_percentage
    )
    return [
        Column("Gene", "The t2g gives the gene this name."),
        Column(title, f"This is the sum of the gene’s counts in all {unit}s.", "number"),
        Column(f"{unit.capitalize()}s", f"The gene has a count in this many {unit}s.", "number"),
        *[nascent] * summary.has_layers,
        Column("ID", "The t2g gives the gene this identifier."),
    ]


def _gene_rows(summary: GeneSummary, cells: CellMetrics, job: Job) -> list[Row]:
    """The largest first."""
    counts, nascent, barcodes = summary.totals(cells.cells, job)
    amounts = (counts if summary.recipe.rules.multimapping else counts.astype(np.int64)).tolist()
    parts, having = nascent.tolist(), barcodes.tolist()
    rows: list[Row] = []
    for number in np.argsort(-counts, kind="stable").tolist():
        gene, amount = summary.genes[number], amounts[number]
        share = [parts[number] / amount if amount else None] * summary.has_layers
        rows.append((gene.name, amount, having[number], *share, gene.id))
    return rows


def _describe(summary: GeneSummary, cells: CellMetrics) -> str:
    if cells.median_genes is None:
        return "No barcode reaches the threshold. Lower it on the knee plot."
    count = plural(int(np.count_nonzero(cells.cells)), _unit(summary))
    sentence = f"{count}, with a median of {cells.median_genes:,.0f} genes."
    shares = {"mitochondrial": cells.mitochondrial_share, "nascent": cells.nascent_share}
    parts = [f"{format_percentage(share)} are {kind}" for kind, share in shares.items() if share is not None]
    return f"{sentence} Of their counts, {' and '.join(parts)}." if parts else sentence


def _method(summary: GeneSummary) -> str:
    onlist = summary.recipe.onlist
    sentences = [f"Barcodes are corrected to {onlist.name} first."] if onlist else []
    if summary.mitochondrial is None:
        sentences.append("No gene’s name starts with MT-, so there is no mitochondrial percentage.")
    return " ".join([*sentences, *(finding.message for finding in summary.findings)])
