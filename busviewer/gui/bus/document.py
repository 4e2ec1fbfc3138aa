"""An open BUS or BUSZ file."""

from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QWidget

from busviewer.bus.format.busz_file import BuszFile
from busviewer.bus.format.index import index_path_for
from busviewer.bus.format.open_records import open_records
from busviewer.bus.format.records import RecordSource
from busviewer.core.findings import Finding
from busviewer.core.job import Job
from busviewer.gui.bus.cells.barcodes_view import BarcodesView
from busviewer.gui.bus.cells.knee_view import KneeView
from busviewer.gui.bus.cells.samples_view import SamplesView
from busviewer.gui.bus.distributions.composition_view import CompositionView
from busviewer.gui.bus.distributions.histograms_view import HistogramsView
from busviewer.gui.bus.distributions.saturation_view import SaturationView
from busviewer.gui.bus.overview.view import Overview
from busviewer.gui.bus.records.blocks_view import BlocksView
from busviewer.gui.bus.records.index_view import IndexView
from busviewer.gui.bus.records.records_view import RecordsView
from busviewer.gui.bus.records.search_view import SearchView
from busviewer.gui.bus.run.state import Run
from busviewer.gui.bus.run.when_counted import WhenCounted
from busviewer.gui.bus.side_files.view import SideFilesView
from busviewer.gui.document import Document

_COUNTED_VIEWS = (
    ("knee", "Knee plot", KneeView),
    ("barcodes", "Barcodes", BarcodesView),
    ("histograms", "Histograms", HistogramsView),
    ("saturation", "Saturation", SaturationView),
    ("composition", "Base composition", CompositionView),
)


class BusDocument(Document):
    @staticmethod
    def load(path: Path, job: Job) -> RecordSource:
        return open_records(path, job)

    def __init__(self, path: Path, loaded: RecordSource) -> None:
        super().__init__(path, loaded)
        self.source = loaded
        run = self.sequencing_run = Run(self, loaded)
        self.add_view("overview", "Overview", partial(Overview, run))
        self.add_view("records", "Records", partial(RecordsView, run))
        self.add_view("search", "Find a barcode", partial(SearchView, run))
        for name, title, view in _COUNTED_VIEWS:
            self.add_view(name, title, partial(WhenCounted, run, view))
        self.add_view("side-files", "Side files", partial(SideFilesView, run))
        if isinstance(loaded, BuszFile):
            self.add_view("blocks", "Blocks", partial(self._make_blocks, loaded))
            self.add_view("index", "Index", partial(self._make_index, loaded))
        self.overview: Overview = self.view("overview")
        self.overview.convert_requested.connect(lambda sort: self.convert_requested.emit([path], sort))
        self.overview.findings.activated.connect(self._follow)
        run.records_requested.connect(self.show_records)
        run.counting.changed.connect(self._offer_samples)
        run.start()

    def show_records(self, span: range) -> None:
        self.show_view("records").show_records(span)

    def find_text(self) -> None:
        box = self.show_view("search").box
        box.setFocus()
        box.selectAll()

    def inputs(self) -> list[Path]:
        run = self.sequencing_run
        return [self.path, *run.side_files.paths.values(), *([run.calls.onlist.path] if run.calls.onlist else [])]

    def release(self) -> None:
        self.source.close()

    def _offer_samples(self) -> None:
        run = self.sequencing_run
        if run.counting.counted and run.has_samples and "samples" not in self.view_names():
            self.add_view("samples", "Samples", partial(WhenCounted, run, SamplesView), before="knee")

    def _follow(self, finding: Finding) -> None:
        if finding.record is not None:
            self.show_records(range(finding.record, finding.record + 1))

    def _make_blocks(self, source: BuszFile) -> QWidget:
        view = BlocksView(self, source)
        view.records_requested.connect(self.show_records)
        return view

    def _make_index(self, source: BuszFile) -> QWidget:
        view = IndexView(self, index_path_for(self.path), source)
        view.records_requested.connect(self.show_records)
        return view
