"""An open BUS or BUSZ file."""

from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QWidget

from busviewer.core.findings import Finding
from busviewer.core.job import Job
from busviewer.core.parallel import usable_cores
from busviewer.formats.busz import BuszFile
from busviewer.formats.busz_index import index_path_for
from busviewer.formats.open_records import open_records
from busviewer.formats.record_check import check_records
from busviewer.formats.records import RecordSource
from busviewer.gui.bus.index_view import IndexView
from busviewer.gui.bus.overview import Overview
from busviewer.gui.bus.records_view import RecordsView
from busviewer.gui.document import Document
from busviewer.gui.tasks import report_failure

# Scans leave a core to the window.
_SCAN_THREADS = max(1, min(4, usable_cores() - 1))


class BusDocument(Document):
    @staticmethod
    def load(path: Path, job: Job) -> RecordSource:
        return open_records(path, job)

    def __init__(self, path: Path, loaded: RecordSource) -> None:
        super().__init__(path, loaded)
        self.source = loaded
        self.add_view("overview", "Overview", partial(Overview, loaded))
        self.add_view("records", "Records", partial(RecordsView, loaded))
        if isinstance(loaded, BuszFile):
            self.add_view("blocks", "Blocks", partial(self._make_blocks, loaded))
            self.add_view("index", "Index", partial(self._make_index, loaded))
        self.overview: Overview = self.view("overview")
        self.overview.check_requested.connect(self._check)
        self.overview.convert_requested.connect(lambda sort: self.convert_requested.emit([path], sort))
        self.overview.findings.activated.connect(self._follow)
        self._check()

    def show_records(self, span: range) -> None:
        self.show_view("records").show_records(span)

    def find_text(self) -> None:
        self.show_view("records").jump.setFocus()

    def release(self) -> None:
        self.source.close()

    def _check(self) -> None:
        source = self.source
        self.overview.show_checking()
        self.run(lambda job: check_records(source, job, _SCAN_THREADS), self.overview.show_check, self._check_stopped)

    def _check_stopped(self, error: Exception) -> None:
        self.overview.show_stopped()
        report_failure(self, error)

    def _follow(self, finding: Finding) -> None:
        if finding.record is not None:
            self.show_records(range(finding.record, finding.record + 1))

    def _make_blocks(self, source: BuszFile) -> QWidget:
        from busviewer.gui.bus.blocks_view import BlocksView

        view = BlocksView(self, source)
        view.records_requested.connect(self.show_records)
        return view

    def _make_index(self, source: BuszFile) -> QWidget:
        view = IndexView(self, index_path_for(self.path), source)
        view.records_requested.connect(self.show_records)
        return view
