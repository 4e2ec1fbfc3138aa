"""A cell BAM dataset in the window."""

from pathlib import Path

from busviewer.cellbams.checks.survey import Survey
from busviewer.cellbams.format.dataset import Dataset, is_yaml_name
from busviewer.cellbams.format.open_dataset import locate_dataset, open_dataset
from busviewer.cellbams.format.yaml_nodes import read_yaml_text
from busviewer.core.errors import FormatError
from busviewer.core.job import Job
from busviewer.gui.cellbams.dataset.chip_view import ChipView
from busviewer.gui.cellbams.dataset.findings_view import FindingsView
from busviewer.gui.cellbams.dataset.metadata_view import MetadataView
from busviewer.gui.cellbams.dataset.overview import Overview
from busviewer.gui.cellbams.dataset.quantities import fields_of
from busviewer.gui.cellbams.dataset.reads_plot import ReadsPlot
from busviewer.gui.cellbams.dataset.state import DatasetState, Loaded, prepare_results
from busviewer.gui.cellbams.dataset.wells import Wells
from busviewer.gui.document import Document


class DatasetDocument(Document):
    """The first screen shows the chip, so this module brings pyqtgraph with it, in the worker that imports it."""

    @staticmethod
    def load(path: Path, job: Job) -> Loaded:
        job.begin("Reading the metadata")
        path, text = locate_dataset(path), ""
        try:
            text = read_yaml_text(path, job) if is_yaml_name(path.name) else ""
            dataset = open_dataset(path, job, text)
        except FormatError as error:
            dataset = Dataset(path, findings=[error.finding()])  # it still opens, to show the line at fault
        return Loaded(dataset, text, Wells(dataset), fields_of(dataset), prepare_results(dataset, Survey(), None, job))

    @staticmethod
    def watched(path: Path) -> list[Path]:
        return [locate_dataset(path)]

    def __init__(self, path: Path, loaded: Loaded) -> None:
        super().__init__(path, loaded)
        state = self.state = DatasetState(self, loaded)
        state.cell_requested.connect(self.show_cell)
        state.line_requested.connect(self.show_line)
        if not state.nothing_listed:
            self.add_view("overview", "Overview", lambda: Overview(state))
            self.add_view("chip", "Chip and cells", lambda: ChipView(self, state))
            self.add_view("reads", "Reads", lambda: ReadsPlot(state))
        self.add_view("findings", "Findings", lambda: FindingsView(state))
        self.add_view("metadata", "Metadata", lambda: MetadataView(state))

    def show_cell(self, cell_id: str) -> None:
        self.state.select([cell_id])
        self.show_view("chip").table.setFocus()

    def show_line(self, line: int) -> None:
        table = self.show_view("metadata").table
        table.go_to_line(line)
        table.setFocus()

    def find_text(self) -> None:
        if self.state.nothing_listed:
            super().find_text()
            return
        search = self.show_view("chip").filter
        search.setFocus()
        search.selectAll()

    def inputs(self) -> list[Path]:
        return self.state.dataset.paths()
