"""A single BAM file in the window."""

from pathlib import Path
from typing import NamedTuple

from PySide6.QtWidgets import QWidget

from busviewer.cellbams.bam_summary import header_facts
from busviewer.cellbams.format.bam import BamFile
from busviewer.cellbams.format.bam_header import ReadGroup
from busviewer.cellbams.format.open_dataset import merged_dataset
from busviewer.core.job import Job
from busviewer.core.units import plural
from busviewer.gui.cellbams.bam.overview import BamOverview
from busviewer.gui.cellbams.bam.tables import TableView, header_table, tags_table
from busviewer.gui.cellbams.dataset.document import ChipDocument, Sections
from busviewer.gui.cellbams.dataset.reads_plot import ReadsPlot
from busviewer.gui.cellbams.model.state import Loaded, prepare_dataset
from busviewer.gui.cellbams.reads_table import FirstReads, ReadsTable, first_reads

_READS_SHOWN = 1000


class _Loaded(NamedTuple):
    facts: list[tuple[str, str]]
    header_lines: list[tuple[int, str]]
    read_groups: list[ReadGroup]
    first: FirstReads
    merged: Loaded | None


class BamDocument(ChipDocument):
    @staticmethod
    def load(path: Path, job: Job) -> _Loaded:
        with BamFile(path) as bam:
            lines = list(enumerate(bam.header.text.splitlines(), 1))
            facts, dataset = header_facts(bam), merged_dataset(path, bam.header)
            # Those are shown as tiles.
            shown = [fact for fact in facts if fact[0] not in ("Size", "Cells in the header")]
            merged = prepare_dataset(dataset, job, facts=shown) if dataset else None
            return _Loaded(facts, lines, bam.header.read_groups, first_reads(path, _READS_SHOWN, job), merged)

    def __init__(self, path: Path, loaded: _Loaded) -> None:
        super().__init__(path, loaded)
        self._first = loaded.first
        if loaded.merged:
            self.add_chip_views(loaded.merged)
            self.add_view("cell-reads", "Reads by cell", lambda: ReadsPlot(self.state))
        else:
            self.add_heading("Is the file good?")
            self.add_view("overview", "Overview", lambda: BamOverview(self, loaded.facts, loaded.read_groups))
        self.add_heading("What is in the file?")
        self.add_view("reads", "First reads", self._reads_view)
        self.add_view(
            "tags",
            "Tags",
            lambda: TableView(tags_table(loaded.first), f"These are the tags of {self._reads_description()}."),
        )
        self.add_view(
            "header",
            "Header",
            lambda: TableView(header_table(loaded.header_lines), "This is the text of the BAM's header."),
        )

    def _reads_description(self) -> str:
        count = len(self._first.reads)
        is_all = count < _READS_SHOWN and not self._first.problem
        return f"the file's {plural(count, 'read')}" if is_all else f"the first {plural(count, 'read')}"

    def _reads_view(self) -> QWidget:
        table = ReadsTable()
        table.show_reads(self._first)
        return TableView(
            table, f"{self._reads_description().capitalize()}. {self._first.problem}" if self._first.reads else ""
        )

    def find_text(self) -> None:
        view = self.current_view()
        if view in ("reads", "tags", "header"):
            self.show_view(view).filter.setFocus()
        elif "chip" in self.view_names():
            self.find_cell()
        else:
            self.show_view("reads").filter.setFocus()

    def report_sections(self) -> Sections:
        return self.chip_sections("cell-reads") if "chip" in self.view_names() else {"": [self.view("overview")]}
