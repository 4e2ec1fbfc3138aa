"""A cell BAM dataset in the window."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from PySide6.QtWidgets import QWidget

from busviewer.cellbams.checks.measures import CONTAMINATION_LIMIT
from busviewer.cellbams.format.dataset import Dataset, is_yaml_name
from busviewer.cellbams.format.forms import visible_names
from busviewer.cellbams.format.metrics_table import is_table_name
from busviewer.cellbams.format.open_dataset import locate_dataset, open_dataset
from busviewer.cellbams.format.yaml_nodes import read_yaml_text
from busviewer.core.errors import FormatError
from busviewer.core.findings import Finding
from busviewer.core.job import Job
from busviewer.gui.cellbams.dataset.chip_view import ChipView
from busviewer.gui.cellbams.dataset.findings_view import FindingsView
from busviewer.gui.cellbams.dataset.metadata_view import MetadataView
from busviewer.gui.cellbams.dataset.metrics_view import MetricsView
from busviewer.gui.cellbams.dataset.overview import Overview
from busviewer.gui.cellbams.dataset.reads_plot import ReadsPlot
from busviewer.gui.cellbams.model.state import DatasetState, Loaded, prepare_dataset
from busviewer.gui.document import Document

Sections = Mapping[str, Sequence[QWidget | Finding | str]]


class ChipDocument(Document):
    """The base class for a dataset and a merged BAM, which both have cells on a chip."""

    state: DatasetState

    def add_chip_views(self, loaded: Loaded) -> None:
        state = self.state = DatasetState(self, loaded)
        state.cell_requested.connect(self.show_cell)
        state.cells_requested.connect(self.show_cells)
        if not state.nothing_listed:
            self.add_heading("Are the cells good?")
            self.add_view("overview", "Overview", lambda: Overview(state))
            self.add_view("chip", "Chip and cells", lambda: ChipView(self, state))

    def show_cell(self, cell_id: str) -> None:
        self.show_cells([cell_id])

    def show_cells(self, cell_ids: list[str]) -> None:
        self.state.select(cell_ids)
        self.show_view("chip").table.setFocus()

    def find_cell(self) -> None:
        search = self.show_view("chip").filter
        search.setFocus()
        search.selectAll()

    def chip_sections(self, reads_view: str) -> Sections:
        state, overview, names = self.state, self.view("overview"), self.view_names()
        sections: dict[str, list[QWidget | Finding | str]] = {"": [overview.verdict, overview.findings, overview.tiles]}
        method = [state.basis()]
        if state.wells.chips:
            sections["Chip"] = [*overview.report_maps()]
        if "metrics" in names:
            sections["Metrics"] = [self.view("metrics").counts, *self.view("metrics").report_plots()]
        if reads_view in names and state.assessment.total.reads:
            sections["Reads"] = [self.view(reads_view).reads, self.view(reads_view).organisms]
        if own := state.assessment.genome:
            method.append(
                f"A cell is contaminated if over {CONTAMINATION_LIMIT:.0%} of its reads map to a single genome "
                f"other than {own}."
            )
        lanes = [overview.lanes] if state.dataset.lanes else []
        return {**sections, "How this was made": [overview.facts, *lanes, " ".join(method)]}


class DatasetDocument(ChipDocument):
    @staticmethod
    def load(path: Path, job: Job) -> Loaded:
        job.begin("Reading the dataset")
        path, text = locate_dataset(path), ""
        if not is_yaml_name(path.name):
            return prepare_dataset(open_dataset(path, job), job)
        try:
            text = read_yaml_text(path, job)
            dataset = open_dataset(path, job, text)
        except FormatError as error:
            dataset = Dataset(path, findings=[error.finding()])  # open it anyway, to show the faulty line
        return prepare_dataset(dataset, job, text=text)

    @staticmethod
    def watched(path: Path) -> list[Path]:
        source = locate_dataset(path)
        files, folder = ([], source) if source.is_dir() else ([source], source.parent)
        if files and not is_yaml_name(source.name):
            return files
        return files + [folder / name for name in visible_names(folder) if is_table_name(name)]

    def __init__(self, path: Path, loaded: Loaded) -> None:
        super().__init__(path, loaded)
        self.add_chip_views(loaded)
        state = self.state
        state.line_requested.connect(self.show_line)
        if state.quantities.metrics:
            self.add_view("metrics", "Metrics", lambda: MetricsView(state))
        if state.quantities.of_bams and not state.nothing_listed:
            self.add_view("reads", "Reads", lambda: ReadsPlot(state))
        self.add_view("findings", "Findings", lambda: FindingsView(state))
        if state.dataset.has_metadata:
            self.add_heading("What is in the files?")
            self.add_view("metadata", "Metadata", lambda: MetadataView(state))

    def show_line(self, line: int) -> None:
        if line:
            table = self.show_view("metadata").table
            table.go_to_line(line)
            table.setFocus()

    def find_text(self) -> None:
        view, state = self.current_view(), self.state
        in_metadata = view == "metadata" or (view == "findings" and self.view(view).metadata.grid.hasFocus())
        if state.dataset.has_metadata and (in_metadata or state.nothing_listed):
            search = self.show_view("metadata").search
            search.setFocus()
            search.selectAll()
        elif state.nothing_listed:
            super().find_text()
        else:
            self.find_cell()

    def inputs(self) -> list[Path]:
        return self.state.dataset.paths()

    def report_sections(self) -> Sections:
        if self.state.nothing_listed:
            return {"": [*self.state.assessment.findings, self.state.basis()]}
        return self.chip_sections("reads")
