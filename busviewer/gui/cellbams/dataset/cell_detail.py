"""The details of one cell: its metadata next to what was found in its BAM."""

import re
from collections.abc import Iterator
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QStackedLayout, QTabWidget, QWidget

from busviewer.cellbams.checks.bam_report import BamReport
from busviewer.cellbams.checks.listing import ListedBam
from busviewer.cellbams.checks.survey import Assessment
from busviewer.cellbams.dataset_summary import read_facts
from busviewer.cellbams.format.bam import Read, cell_barcode
from busviewer.cellbams.format.dataset import Cell, shortened
from busviewer.cellbams.format.forms import Form
from busviewer.core.units import format_percentage, format_size, plural
from busviewer.gui.cellbams.model.quantities import SEQUENCE_FIELDS, field_title, format_number
from busviewer.gui.cellbams.model.state import DatasetState
from busviewer.gui.cellbams.reads_table import FirstReads, ReadsTable, first_reads
from busviewer.gui.document import Document
from busviewer.gui.tasks import LatestTask
from busviewer.gui.widgets.basic import Label, Message, button, clear_layout, column, panel, row
from busviewer.gui.widgets.columns import Column
from busviewer.gui.widgets.fitting import Grid, Wrap
from busviewer.gui.widgets.list_table import ListTable
from busviewer.gui.widgets.overview import Fact, Facts, Page

_READS_SHOWN = 50
_READS_SEARCHED = 50_000  # for a cell's reads in a merged BAM
_MOST_LINES = 6
_METRIC_COLUMNS = (Column("Metric"), Column("Value", kind="number", format=format_number))
_GROUP_LABELS = ("Read groups", "Sample (SM)", "Library (LB)", "Lanes (PU)", "Index (KS)")


class CellDetail(QWidget):
    def __init__(self, document: Document, state: DatasetState) -> None:
        super().__init__()
        self._state = state
        self._cell: Cell | None = None
        self._bam: ListedBam | None = None
        self._reader = LatestTask(self, drop_stale=True)
        self.heading = Label(role="heading", wrap=True)
        self.metadata, self.from_bam, self.reads = Facts(), Facts(), ReadsTable()
        self._findings = column()
        self._open_button = button(
            "Open &BAM", lambda: document.open_requested.emit(self._bam.path) if self._bam else None
        )
        line_button = button(
            "Show in &metadata", lambda: state.line_requested.emit(self._cell.line) if self._cell else None
        )
        dataset, has_bams = state.dataset, bool(state.quantities.of_bams)
        if dataset.has_metadata and dataset.tables:
            source = "From the metadata and table"
        elif dataset.tables:
            source = "From the table"
        else:
            source = "From the metadata"
        parts = []
        if state.quantities.fields:
            parts.append((source, self.metadata))
        if has_bams:
            parts.append(("From the BAM", self.from_bam))
        sides = Grid(
            *(panel(column(Label(title, "heading"), facts, grow=facts)) for title, facts in parts), characters=44
        )
        self.metrics = ListTable("the cell's metrics", _METRIC_COLUMNS, "The cell has no row in the metrics table.")
        self.tabs = QTabWidget()
        self.tabs.setAccessibleName("Cell details")
        self.tabs.tabBar().setAccessibleName("Cell details")
        self.tabs.addTab(Page(self._findings, sides, Wrap(line_button, self._open_button), None), "Details")
        if has_bams:
            self.tabs.addTab(self.reads, "First reads")
        if dataset.metrics:
            self.tabs.addTab(self.metrics, "Metrics")
        self.message = Message("Click a well or a row to see the details of its cell.")
        self._pages = QStackedLayout(self)
        self._pages.addWidget(self.message)
        self._pages.addWidget(panel(column(self.heading, self.tabs, grow=self.tabs)))
        line_button.setVisible(dataset.has_metadata)
        self._open_button.setVisible(has_bams and dataset.form is not Form.MERGED_BAM)
        state.selection_changed.connect(self._show)
        state.results_changed.connect(self._show)
        self._show()

    def _show(self) -> None:
        state = self._state
        self._pages.setCurrentIndex(1 if state.selected else 0)
        if not state.selected:
            return
        cell = state.dataset.cells[state.selected[0]]
        others = f" (first of {len(state.selected):,} selected)" if len(state.selected) > 1 else ""
        self.heading.setText(shortened(cell.id) + others)
        clear_layout(self._findings)
        for finding in state.results.findings_of.get(cell.id, [])[:_MOST_LINES]:
            severity = Label(finding.severity.value.capitalize(), finding.severity.value)
            severity.setAlignment(Qt.AlignmentFlag.AlignTop)
            message = Label(finding.message, wrap=True)
            self._findings.addWidget(panel(row(severity, message, grow=message)))
        given = [key for key in state.quantities.fields if key in cell.fields]
        facts = [Fact(field_title(key), cell.fields[key], fixed_width=key in SEQUENCE_FIELDS) for key in given]
        self.metadata.set_facts(facts or [Fact("Only the cell's id is known.", "")])
        self.from_bam.set_facts(list(_bam_facts(cell, state.assessment)) or [Fact(self._why_no_bam(), "")])
        values = ((metric.title, metric.of(cell.id, state.assessment)) for metric in state.quantities.metrics)
        self.metrics.set_items([(title, value) for title, value in values if value is not None])
        bams = state.assessment.bams.get(cell.id)
        self._show_reads(cell, bams[0][0] if bams else None)

    def _why_no_bam(self) -> str:
        return "There is no BAM for this cell." if self._state.assessment.survey.finished else "Not read yet."

    def _show_reads(self, cell: Cell, bam: ListedBam | None) -> None:
        if bam and (cell, bam) == (self._cell, self._bam):
            return
        self._cell, self._bam = cell, bam
        self._open_button.setEnabled(bam is not None)
        if bam is None:
            self._reader.request(lambda _: FirstReads([]), partial(self.reads.show_reads, if_none=self._why_no_bam()))
        elif bam.cell_id:
            self._reader.request(partial(first_reads, bam.path, _READS_SHOWN), self.reads.show_reads)
        else:
            if_none = f"None of the first {_READS_SEARCHED:,} reads of the merged BAM is from this cell."
            find = partial(first_reads, bam.path, _READS_SHOWN, wanted=partial(_is_from, cell), search=_READS_SEARCHED)
            self._reader.request(find, partial(self.reads.show_reads, if_none=if_none))


def _is_from(cell: Cell, read: Read) -> bool:
    return cell_barcode(read.tags) in {cell.id, *cell.barcodes}


def _bam_facts(cell: Cell, assessment: Assessment) -> Iterator[Fact]:
    bams = assessment.bams.get(cell.id, [])[:_MOST_LINES]
    if measures := assessment.measures.get(cell.id):
        yield from (Fact(*fact) for fact in read_facts(measures) or [("Reads", "0")])
        fractions = measures.organism_fractions(assessment.genome)
        if fractions:
            yield Fact("Organisms", _lines([f"{name} {format_percentage(each)}" for name, each in fractions.items()]))
    for bam, report in bams:
        if barcodes := _barcodes(cell, bam, report):
            yield Fact("CB values", _lines(barcodes))
        groups = report.read_groups
        if not bam.cell_id:
            whole_id = re.compile(rf"(?<![^\W_]){re.escape(cell.id)}(?![^\W_])")  # c1 is not in c10_lane7
            groups = [group for group in groups if whole_id.search(" ".join(group))] or groups
        for label, values in zip(_GROUP_LABELS, zip(*groups, strict=True), strict=False):
            if distinct := [shortened(value) for value in dict.fromkeys(values) if value]:
                yield Fact(label, _lines(distinct))
        yield Fact("File" if bam.cell_id else "Merged file", f"{bam.file.name} ({format_size(bam.size)})")


def _barcodes(cell: Cell, bam: ListedBam, report: BamReport) -> list[str]:
    own = {cell.id, *cell.barcodes}
    counts = {name: seen.records for name, seen in report.by_barcode.items() if bam.cell_id or name in own}
    ranked = sorted(counts, key=lambda name: -counts[name])
    return [f"{shortened(name or 'none')} ({plural(counts[name], 'read')})" for name in ranked]


def _lines(lines: list[str]) -> str:
    more = [f"and {len(lines) - _MOST_LINES:,} more"] if len(lines) > _MOST_LINES else []
    return "\n".join(lines[:_MOST_LINES] + more)
