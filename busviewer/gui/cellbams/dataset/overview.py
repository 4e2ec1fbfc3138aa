"""What the dataset is, and whether it is healthy."""

from PySide6.QtWidgets import QWidget

from busviewer.cellbams.dataset_summary import format_reads, metadata_facts
from busviewer.cellbams.format.metadata import LANE_FIELDS
from busviewer.core.findings import has_errors, tally
from busviewer.core.units import format_size
from busviewer.gui.cellbams.dataset.basis_bar import deep_button
from busviewer.gui.cellbams.dataset.chip_map import ChipMap
from busviewer.gui.cellbams.dataset.state import DatasetState
from busviewer.gui.widgets.basic import MARGIN, column, row
from busviewer.gui.widgets.columns import Column
from busviewer.gui.widgets.findings import FindingsPanel
from busviewer.gui.widgets.list_table import ListTable
from busviewer.gui.widgets.overview import Banner, Card, Fact, Facts, Tiles

_LANE_COLUMNS = (
    Column("Flowcell"),
    Column("Lane"),
    Column("Read type", "P is paired, S is single."),
    Column("Centre", "Where the lane was sequenced."),
    Column("Instrument"),
    Column("Centre's library id", "What the sequencing centre calls the library."),
)
_LANES_IN_VIEW = 4
_UNKNOWN = "–"


class Overview(QWidget):
    def __init__(self, state: DatasetState) -> None:
        super().__init__()
        self._state = state
        dataset = state.dataset
        self.deep_button = deep_button(state)
        self.verdict = Banner(self.deep_button)
        self.tiles = Tiles()
        facts = [Fact(*fact) for fact in metadata_facts(dataset)]
        self.lanes = ListTable("lanes", _LANE_COLUMNS, "The metadata lists no lanes.")
        self.lanes.set_items(
            [[lane.flowcell, lane.number, *map(lane.fields.get, LANE_FIELDS)] for lane in dataset.lanes]
        )
        self.lanes.item_activated.connect(lambda item: state.line_requested.emit(dataset.lanes[item].line))
        lines = max(3, min(len(dataset.lanes), _LANES_IN_VIEW))
        self.lanes.setFixedHeight((lines + 1) * self.lanes.grid.line_height + 8)
        self.findings = FindingsPanel()
        self.findings.activated.connect(state.go_to)
        self.map = ChipMap(state, None)
        self.map.clicked.connect(self._go_to_cell)
        about = row()
        about.addWidget(Facts(facts), 1)
        about.addWidget(self.lanes, 3)
        middle = row()
        middle.addWidget(Card("Findings", self.findings), 3)
        if state.wells.chips:
            middle.addWidget(self.map, 2)
        self.setLayout(
            column(self.verdict, self.tiles, Card("Dataset and lanes", about), middle, margin=MARGIN, grow=middle)
        )
        state.activity_changed.connect(self._give_verdict)
        state.results_changed.connect(self._show_results)
        self._give_verdict()
        self._show_results()

    def _go_to_cell(self, x: float, y: float) -> None:
        if cells := self.map.cells_at(x, y):
            self._state.cell_requested.emit(cells[0])

    def _give_verdict(self) -> None:
        state, findings = self._state, self._state.assessment.findings
        self.deep_button.setVisible(state.can_read_more)
        if state.assessment.survey.finished or has_errors(findings):
            self.verdict.give_verdict(findings, state.basis())
        else:
            found = f" Found {tally(findings)}." if findings else ""
            self.verdict.say("note", "Checking" if state.reading else "Not fully checked", state.basis() + found)

    def _show_results(self) -> None:
        dataset, result = self._state.dataset, self._state.assessment
        listing, measured = result.survey.listing, result.survey.finished and result.measures
        contaminated = f"{result.contaminated_cells:,}" if measured and result.genome else _UNKNOWN
        self.tiles.set_facts(
            [
                Fact("Cells", f"{len(dataset.cells):,}", "The cells that the metadata lists."),
                Fact("Files listed", f"{len(dataset.files):,}", "The files that the metadata lists."),
                Fact("BAMs found", f"{len(listing.bams):,}" if listing else _UNKNOWN, "Listed BAMs that are in place."),
                Fact("Size", format_size(listing.size) if listing else _UNKNOWN, "Of the BAMs that were found."),
                Fact("Reads", format_reads(result.total) if measured else _UNKNOWN, "In all the BAMs together."),
                Fact("Contaminated cells", contaminated, "Cells with over 5% of reads from another genome."),
            ]
        )
        self.findings.set_findings(result.findings)
