"""The records of a barcode or a prefix, and their top genes."""

from collections.abc import Callable
from functools import partial
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QStackedLayout, QTabWidget, QWidget

from busviewer.bus.counts.barcode_genes import TopGenes
from busviewer.bus.format.search import BarcodeQuery
from busviewer.bus.quality.search_hits import Hits
from busviewer.bus.side_files.annotation import Annotation
from busviewer.core.units import plural
from busviewer.gui.bus.counts.gene_counts import GeneCounts
from busviewer.gui.bus.records.table_cells import RecordCells
from busviewer.gui.bus.run.search import Search
from busviewer.gui.bus.run.state import RunState
from busviewer.gui.tasks import LatestTask
from busviewer.gui.theme import fixed_font
from busviewer.gui.widgets.basic import Label, Message, column, panel, restyle, splitter
from busviewer.gui.widgets.columns import Column
from busviewer.gui.widgets.table import RowTable


class HitsPanel(QWidget):
    """Shows the search results. `side_by_side` puts the two tables side by side, and adds the barcode column."""

    def __init__(self, run: RunState, genes: GeneCounts, invitation: str, *, side_by_side: bool = False) -> None:
        super().__init__()
        self._run, self._gene_counts, self._side_by_side = run, genes, side_by_side
        self._counted_from = genes.summary
        self._shown: tuple[Hits | None, RecordCells | None] = (None, None)
        self._gene_counter = LatestTask(self, drop_stale=True)
        self.search = Search(self, run)
        self.title = Label(role="heading", wrap=True)
        self.title.setFont(fixed_font())
        self.status = Label(wrap=True)
        self.records = RowTable("found records", (), "No record matches.")
        self.genes = RowTable("top genes", ())
        self.genes_note = Label(role="muted", wrap=True)
        top = column(self.genes, self.genes_note, grow=self.genes)
        both: QWidget
        self._set_genes_title: Callable[[str], None]
        if side_by_side:
            heading = Label(role="heading")
            top.insertWidget(0, heading)
            records = panel(column(Label("Records", "heading"), self.records, grow=self.records))
            both = splitter("hits-wide", Qt.Orientation.Horizontal, records, panel(top), [750, 330])
            self._set_genes_title = heading.setText
        else:
            both = tabs = QTabWidget(documentMode=True)
            tabs.tabBar().setAccessibleName("Top genes or records")
            tabs.addTab(panel(top), "")
            tabs.addTab(self.records, "Records")
            self._set_genes_title = partial(tabs.setTabText, 0)
        self.invitation = Message(invitation)
        self._pages = QStackedLayout(self)
        self._pages.addWidget(self.invitation)
        self._pages.addWidget(panel(column(self.title, self.status, both, grow=both)))
        self.records.activated.connect(self._show_in_file)
        self.search.changed.connect(self._refresh)
        run.side_files.changed.connect(self._refresh)
        genes.changed.connect(self._on_gene_counts_changed)
        self._refresh()

    def show_barcode(self, barcode: int) -> None:
        query = BarcodeQuery.exactly(barcode)
        if query != self.search.query or self.search.stopped:
            self.title.setText(self._run.barcode_name(barcode))
            self.search.start(query)

    def _refresh(self) -> None:
        search, hits = self.search, self.search.hits
        self.title.setVisible(bool(self.title.text()))
        self.status.setText(_describe(search))
        self._pages.setCurrentIndex(0 if search.query is None else 1)
        restyle(self.status, "role", "muted" if search.final or not hits else "warning")
        cells = RecordCells(self._run, with_barcode=self._side_by_side)
        if hits and self._shown[0] is hits and cells.has_same_side_files(self._shown[1]):
            return
        same_records, self._shown = self._shown[0] is hits, (hits, cells)
        self.records.set_columns(cells.columns)
        if hits is None:
            self.records.show_message(_describe(search))
        else:
            self.records.set_rows(len(hits.numbers), partial(_record_rows, hits, cells), keep_position=same_records)
        self._count_genes()

    def _on_gene_counts_changed(self) -> None:
        if self._gene_counts.summary is not self._counted_from:
            self._count_genes()

    def _count_genes(self) -> None:
        hits, self._counted_from = self.search.hits, self._gene_counts.summary
        self._set_genes_title(f"Top {_unit(self._run.side_files.annotation)}s")
        self.genes_note.hide()
        self.genes.show_message("Counting…" if hits else _describe(self.search))
        if hits:
            self._gene_counter.request(self._gene_counts.top_genes(hits.records), partial(self._show_genes, hits))

    def _show_genes(self, hits: Hits, top: TopGenes) -> None:
        if hits is not self.search.hits:
            return
        unit = _unit(self._run.side_files.annotation)
        columns = [Column(unit[0].upper() + unit[1:]), Column(top.measure[0].upper() + top.measure[1:], kind="number")]
        if unit == "gene":
            columns.append(Column("ID", "This is the gene’s identifier in the t2g file."))

        def rows(start: int, stop: int) -> list[list[Any]]:
            counted = zip(top.genes[start:stop], top.counts[start:stop].tolist(), strict=True)
            return [[gene.name, count, gene.id][: len(columns)] for gene, count in counted]

        self.genes.empty = f"No read matches exactly one {unit}." if hits.total else "No record matches."
        self.genes.set_columns(columns)
        self.genes.set_rows(len(top.genes), rows)
        names = "To show gene names, busviewer needs matrix.ec, transcripts.txt and t2g.txt. See Side files."
        self.genes_note.setText(names if unit == "EC" else top.note)
        self.genes_note.setVisible(bool(self.genes_note.text()))

    def _show_in_file(self, line: int) -> None:
        if self.search.hits:
            number = int(self.search.hits.numbers[line])
            self._run.records_requested.emit(range(number, number + 1))


def _describe(search: Search) -> str:
    hits = search.hits
    if hits is None:
        return "The search was stopped." if search.stopped else "Searching…"
    sentences = [f"{plural(hits.total, 'record')} found."]
    if not search.final:
        why = "the search was stopped" if search.stopped else "it is not yet known whether this file is sorted"
        sentences = [f"Provisional: {plural(hits.total, 'record')} so far. There may be more, because {why}."]
    if len(hits.numbers) < hits.total:
        sentences.append(f"The tables cover the first {len(hits.numbers):,}.")
    if hits.unreadable_records:
        sentences.append(f"{plural(hits.unreadable_records, 'damaged record')} could not be searched.")
    return " ".join(sentences)


def _unit(annotation: Annotation) -> str:
    if annotation.ec_map is None:
        return "EC"
    return "gene" if annotation.has_genes else "transcript"


def _record_rows(hits: Hits, cells: RecordCells, start: int, stop: int) -> list[list[Any]]:
    return cells.rows(hits.numbers[start:stop].tolist(), hits.records[start:stop].tolist())
