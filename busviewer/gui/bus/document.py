"""An open run: a BUS or BUSZ file, or the folder that kallisto or kb left."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QWidget

from busviewer.bus.format.busz_file import BuszFile
from busviewer.bus.format.index import index_path_for
from busviewer.bus.run.names import record_paths
from busviewer.core.findings import Finding
from busviewer.core.job import Job
from busviewer.files.kind import Options
from busviewer.gui.bus.archive.archive_dialog import ArchiveDialog
from busviewer.gui.bus.archive.restore_dialog import add_restore_job
from busviewer.gui.bus.archive.work import ArchivedRuns, sources_of_run
from busviewer.gui.bus.cells.barcodes_view import BarcodesView
from busviewer.gui.bus.cells.knee_view import KneeView
from busviewer.gui.bus.cells.samples_view import SamplesView
from busviewer.gui.bus.cells.wells_view import WellsView
from busviewer.gui.bus.counts.export_dialog import export_counts
from busviewer.gui.bus.counts.gene_counts import GeneCounts
from busviewer.gui.bus.counts.genes_view import GenesView
from busviewer.gui.bus.distributions.composition_view import CompositionView
from busviewer.gui.bus.distributions.histograms_view import HistogramsView
from busviewer.gui.bus.distributions.saturation_view import SaturationView
from busviewer.gui.bus.overview.run_bar import RunBar
from busviewer.gui.bus.overview.verdicts import file_findings
from busviewer.gui.bus.overview.view import Overview
from busviewer.gui.bus.records.blocks_view import BlocksView
from busviewer.gui.bus.records.header_view import HeaderView
from busviewer.gui.bus.records.index_view import IndexView
from busviewer.gui.bus.records.records_view import RecordsView
from busviewer.gui.bus.records.search_view import SearchView
from busviewer.gui.bus.run.opening import OpenedRun, open_run
from busviewer.gui.bus.run.state import RunState
from busviewer.gui.bus.run.when_counted import WhenCounted
from busviewer.gui.bus.run.wording import why_no_barcodes, why_nothing_counted
from busviewer.gui.bus.side_files.view import SideFilesView
from busviewer.gui.bus.study.files_view import FilesView
from busviewer.gui.document import Document

_METHOD = (
    "The metrics come from every record of {file}, after barcode correction, and from kallisto’s and kb’s reports. "
    "Cells are the barcodes above the knee, where the curve of UMIs or reads against rank drops to the level of empty "
    "droplets. In a filtered file and on a plate, every barcode counts as a cell."
)


class BusDocument(Document):
    @classmethod
    def load_with(cls, path: Path, options: Options, job: Job) -> OpenedRun:
        return open_run(path, options, job)

    @staticmethod
    def watched(path: Path) -> list[Path]:
        return record_paths(path) if path.is_dir() else Document.watched(path)

    def __init__(self, path: Path, loaded: OpenedRun) -> None:
        super().__init__(path, loaded)
        self.source = loaded.source
        run = self.sequencing_run = RunState(self, loaded)
        self.genes = GeneCounts(run)
        self._add_jobs()
        self.bar = RunBar(run)
        self.set_header(self.bar)
        self._add_views()
        self.overview: Overview = self.view("overview")
        self.overview.findings.activated.connect(self._go_to_finding)
        self.overview.barcode_clicked.connect(self._show_barcode)
        run.records_requested.connect(self.show_records)
        run.counting.changed.connect(self._on_counting_changed)
        run.start()

    def show_records(self, span: range) -> None:
        self.show_view("records").show_records(span)

    def find_text(self) -> None:
        box = self.show_view("search").box
        box.setFocus()
        box.selectAll()

    def inputs(self) -> list[Path]:
        side_files = self.sequencing_run.side_files
        return [*side_files.found.inputs, *side_files.paths.values()]

    def report_sections(self) -> Mapping[str, Sequence[QWidget | Finding | str]]:
        overview, run = self.overview, self.sequencing_run
        plots: list[QWidget] = [overview.plot]
        if not why_no_barcodes(run.counting) and run.corrected.has_umis and run.corrected.reads_with_umi:
            plots.append(self.view("saturation").content.plot)
        notes = [step for step in overview.next_steps.given if step in file_findings(run)]
        sections: dict[str, Sequence[QWidget | Finding | str]] = {
            "": [*overview.verdicts, overview.alerts, *notes, overview.findings, overview.tiles],
            "Cells and reads": [*plots, overview.flow],
        }
        if "samples" in self.view_names() and (samples := self.view("samples").content):
            sections["Samples"] = [samples.table]
        if self.genes.cells and not run.calls.is_guess:
            genes = self.view("genes")
            sections["Genes"] = [genes.sentence, genes.plot, genes.note]
        method = _METHOD.format(file=run.side_files.run.source.path.name)
        return sections | {"How this was made": [overview.run_facts, overview.file_facts, method]}

    def release(self) -> None:
        self.source.close()

    def _add_jobs(self) -> None:
        run = self.sequencing_run
        if run.opened.run.is_archive:
            self.archive_action = add_restore_job(self, run.opened.run.folder)
        else:
            tip = (
                "Store the whole run in as little space as possible, with checksums. The originals can then be deleted."
            )
            self.archive_action = self.add_job("archive", "Archive…", self._archive, tip)
        text = "Decompress…" if self.source.compressed else "Compress…"
        tip = "Convert between BUS and BUSZ file by file, in the batch converter."
        self.convert_action = self.add_job("convert", text, self._convert, tip)
        tip = "Save a count matrix for scanpy or Seurat. The cells are those above the knee plot’s threshold."
        self.export_action = self.add_job("export", "Ex&port counts…", partial(export_counts, run, self), tip)

    def _add_views(self) -> None:
        run, source, genes = self.sequencing_run, self.source, self.genes
        self.add_heading("Is the run good?")
        self.add_view("overview", "Overview", partial(Overview, run, genes))
        self._add_view_after_count("knee", "Knee plot", partial(KneeView, genes=genes))
        self._add_view_after_count("barcodes", "Barcodes", partial(BarcodesView, genes=genes))
        self.add_view("genes", "Genes", partial(GenesView, run, genes))
        self._add_view_after_count("saturation", "Saturation", SaturationView, rebuild_on_new_list=True)
        self._add_view_after_count("histograms", "Histograms", HistogramsView, of_file=True)
        self._add_view_after_count("composition", "Base composition", CompositionView, of_file=True)
        self.add_heading("What is in the file?")
        self.add_view("header", "Header", partial(HeaderView, source))
        self.add_view("records", "Records", partial(RecordsView, run))
        self.add_view("search", "Find a barcode", partial(SearchView, run, genes))
        self.add_view("side-files", "Side files", partial(SideFilesView, run))
        if isinstance(source, BuszFile):
            self.add_view("blocks", "Blocks", partial(self._make_blocks, source))
            self.add_view("index", "Index", partial(self._make_index, source))
        if run.opened.run.as_folder:
            self.add_view("files", "Files", partial(FilesView, self, [file.path for file in run.opened.run.leftovers]))
        if run.has_samples:
            self._add_samples()

    def _add_view_after_count(
        self, name: str, title: str, make: Callable[[RunState], QWidget], before: str | None = None, **kind: bool
    ) -> None:
        self.add_view(name, title, partial(WhenCounted, self.sequencing_run, make, **kind), before=before)

    def _add_samples(self) -> None:
        wells: Callable[[RunState], QWidget] = partial(WellsView, genes=self.genes)
        view = wells if self.sequencing_run.barcodes_are_samples else SamplesView
        self._add_view_after_count("samples", "Samples", view, before="knee", rebuild_on_new_list=True)

    def _on_counting_changed(self) -> None:
        run = self.sequencing_run
        if run.has_samples and "samples" not in self.view_names():
            self._add_samples()
        self.export_action.setEnabled(not why_nothing_counted(run.counting))

    def _archive(self) -> None:
        run = self.sequencing_run.side_files.run
        chosen = {role: path for role, path in run.paths.items() if role in run.chosen}
        ArchiveDialog(self, partial(sources_of_run, self.path), chosen, self._on_archived).open()

    def _on_archived(self, done: ArchivedRuns) -> None:
        for archive in done.moved_to.values():
            self.switch_requested.emit(archive)

    def _convert(self) -> None:
        self.convert_requested.emit(
            [self.path if self.sequencing_run.opened.run.as_folder else self.source.path], False
        )

    def _show_barcode(self, barcode: int) -> None:
        view = self.show_view("samples" if self.sequencing_run.barcodes_are_samples else "knee")
        view.content.show_barcode(barcode)

    def _go_to_finding(self, finding: Finding) -> None:
        if finding.record is not None:
            self.show_records(range(finding.record, finding.record + 1))

    def _make_blocks(self, source: BuszFile) -> QWidget:
        view = BlocksView(self, source)
        view.records_requested.connect(self.show_records)
        return view

    def _make_index(self, source: BuszFile) -> QWidget:
        view = IndexView(self, index_path_for(source.path), source)
        view.records_requested.connect(self.show_records)
        return view
