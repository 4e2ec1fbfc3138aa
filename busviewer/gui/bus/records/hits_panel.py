"""The records of a barcode or a prefix, and their top genes."""

from functools import partial
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QStackedLayout, QWidget

from busviewer.bus.counts.top_genes import TopGenes, top_genes
from busviewer.bus.format.search import BarcodeQuery
from busviewer.bus.quality.search_hits import Hits
from busviewer.bus.side_files.annotation import Annotation
from busviewer.core.units import format_share, plural
from busviewer.gui.bus.records.table_cells import RecordCells
from busviewer.gui.bus.run.search import Search
from busviewer.gui.bus.run.state import Run
from busviewer.gui.tasks import Latest
from busviewer.gui.theme import fixed_font
from busviewer.gui.widgets.basic import Label, Message, column, panel, restyle, splitter
from busviewer.gui.widgets.columns import Column
from busviewer.gui.widgets.table import RowTable

_COUNT_COLUMNS = (
    Column("UMIs", "Distinct UMIs among the reads that fit this one alone.", "number"),
    Column("Reads", "Reads that fit this one alone.", "number"),
)


class HitsPanel(QWidget):
    """`beside` puts the two tables side by side, and keeps the barcode column for a prefix's many barcodes."""

    def __init__(self, run: Run, invitation: str, *, beside: bool = False) -> None:
        super().__init__()
        self._run, self._beside = run, beside
        self._shown: tuple[Hits | None, RecordCells | None] = (None, None)
        self._gene_counter = Latest(self, drop_stale=True)
        self.search = Search(self, run)
        self.title = Label(role="heading", wrap=True)
        self.title.setFont(fixed_font())
        self.status = Label(wrap=True)
        self.records = RowTable("found records", (), "No record matches.")
        self.genes = RowTable("top genes", ())
        self._genes_heading = Label(role="heading")
        self.genes_note = Label(role="muted", wrap=True)
        records = panel(column(Label("Records", "heading"), self.records, grow=self.records))
        genes = panel(column(self._genes_heading, self.genes, self.genes_note, grow=self.genes))
        if beside:
            both = splitter("hits-wide", Qt.Orientation.Horizontal, records, genes, [750, 330])
        else:
            both = splitter("hits-tall", Qt.Orientation.Vertical, genes, records, [450, 550])
        self.invitation = Message(invitation)
        self._pages = QStackedLayout(self)
        self._pages.addWidget(self.invitation)
        self._pages.addWidget(panel(column(self.title, self.status, both, grow=both)))
        self.records.activated.connect(self._show_in_file)
        self.search.changed.connect(self._refresh)
        run.side_files.changed.connect(self._refresh)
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
        self._pages.setCurrentIndex(int(search.query is not None))
        restyle(self.status, "role", "muted" if search.final or not hits else "warning")
        cells = RecordCells(self._run, with_barcode=self._beside)
        if hits and self._shown[0] is hits and cells.reads_like(self._shown[1]):
            return
        same_records, self._shown = self._shown[0] is hits, (hits, cells)
        self.records.set_columns(cells.columns)
        unit = _unit(cells.annotation)
        self._genes_heading.setText(f"Top {unit}s")
        id_column = [Column("ID", "The gene’s identifier in t2g.txt.")] if unit == "gene" else []
        self.genes.set_columns([Column(unit[0].upper() + unit[1:]), *_COUNT_COLUMNS, *id_column])
        self.genes_note.hide()
        if hits is None:
            for table in (self.records, self.genes):
                table.show_message(_describe(search))
            return
        self.records.set_rows(len(hits.numbers), partial(_record_rows, hits, cells), keep_place=same_records)
        self.genes.show_message("Counting…")
        has_umis = self._run.counting.counted is None or self._run.statistics.has_umis
        count = partial(top_genes, hits.records, cells.annotation, has_umis=has_umis)
        self._gene_counter.request(count, partial(self._show_genes, hits))

    def _show_genes(self, hits: Hits, top: TopGenes) -> None:
        if hits is not self.search.hits:
            return
        unit, width = _unit(self._run.side_files.annotation), len(self.genes.columns)
        self.genes.empty = f"No read fits just one {unit}." if hits.total else "No record matches."
        self.genes.set_rows(len(top.genes), lambda start, stop: [row[:width] for row in _gene_rows(top, start, stop)])
        if top.unassigned_reads:
            share = format_share(top.unassigned_reads / (top.unassigned_reads + int(top.reads.sum())))
            self.genes_note.setText(f"{share} of reads fit no single {unit}, and are left out.")
        elif unit == "EC":
            self.genes_note.setText("Gene names need matrix.ec, transcripts.txt and t2g.txt: see Side files.")
        self.genes_note.setVisible(bool(top.unassigned_reads) or unit == "EC")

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
        why = "the search was stopped" if search.stopped else "this file has not been shown to be sorted"
        sentences = [f"Provisional: {plural(hits.total, 'record')} so far. There may be more, as {why}."]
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


def _gene_rows(top: TopGenes, start: int, stop: int) -> list[list[Any]]:
    columns = zip(top.genes[start:stop], top.umis[start:stop].tolist(), top.reads[start:stop].tolist(), strict=True)
    return [[gene.name, umis, reads, gene.id] for gene, umis, reads in columns]
