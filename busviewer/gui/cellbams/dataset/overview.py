"""What the dataset is, and whether it is healthy."""

from collections.abc import Iterator
from itertools import islice, product

from busviewer.cellbams.checks.yields import HIGH_QUALITY, MIN_MAPPED_READS
from busviewer.cellbams.dataset_summary import format_reads
from busviewer.cellbams.format.forms import Form
from busviewer.cellbams.format.metadata import LANE_FIELDS
from busviewer.cellbams.format.metrics_table import MAPPED_READS, QUALITY
from busviewer.core.findings import Severity, has_errors, tally
from busviewer.core.units import format_size, plural
from busviewer.gui.cellbams.dataset.basis_bar import deep_button
from busviewer.gui.cellbams.dataset.chip_map import ChipMap
from busviewer.gui.cellbams.model.state import DatasetState
from busviewer.gui.widgets.basic import row
from busviewer.gui.widgets.columns import Column
from busviewer.gui.widgets.findings import FindingsPanel
from busviewer.gui.widgets.first_screen import FirstScreen
from busviewer.gui.widgets.list_table import ListTable
from busviewer.gui.widgets.overview import Banner, Card, Fact, Facts
from busviewer.gui.widgets.tiles import Tiles

_LANE_COLUMNS = (
    Column("Flowcell"),
    Column("Lane"),
    Column("Read type", "P means paired-end, and S means single-end."),
    Column("Centre", "The lane was sequenced here."),
    Column("Instrument"),
    Column("Centre's library id", "The sequencing centre gives the library this name."),
)
_LANES_IN_VIEW = 4
_MAP_LINES = 32
_LIBRARIES_IN_REPORT = 12
_UNKNOWN = "–"


class Overview(FirstScreen):
    def __init__(self, state: DatasetState) -> None:
        super().__init__()
        self._state = state
        dataset = state.dataset
        self._report_maps: list[ChipMap] = []
        self.deep_button = deep_button(state)
        self.verdict = Banner(self.deep_button)
        self.tiles = Tiles()
        self.facts = Facts(Fact(*fact) for fact in state.facts)
        self.lanes = ListTable("lanes", _LANE_COLUMNS, "The metadata lists no lanes.")
        self.lanes.set_items(
            [[lane.flowcell, lane.number, *map(lane.fields.get, LANE_FIELDS)] for lane in dataset.lanes]
        )
        self.lanes.item_activated.connect(lambda item: state.line_requested.emit(dataset.lanes[item].line))
        lines = max(3, min(len(dataset.lanes), _LANES_IN_VIEW))
        self.lanes.setFixedHeight((lines + 2) * self.lanes.grid.line_height)
        self.findings = FindingsPanel()
        self.findings.activated.connect(state.go_to)
        self.map = ChipMap(state, state.quantities.first_choice)
        self.map.clicked.connect(self._go_to_cell)
        self._findings_card = Card("Findings", self.findings)
        self.about.setText(_what_it_is(state))
        picture = self.map if state.wells.chips else None
        self.lay_out([self.verdict, self._findings_card, self.tiles], picture, most_lines=_MAP_LINES)
        about = row(self.facts, grow=None if dataset.lanes else self.facts)
        if dataset.lanes:
            about.addWidget(self.lanes, 1)
        if state.facts or dataset.lanes:
            self.parts.addWidget(Card("Dataset and lanes" if dataset.lanes else "Dataset", about))
        self.parts.addStretch(1)
        state.activity_changed.connect(self._give_verdict)
        state.results_changed.connect(self._show_results)
        self._give_verdict()
        self._show_results()

    def report_maps(self) -> list[ChipMap]:
        """The chip maps for the HTML report, which has no controls and so shows every library."""
        state = self._state
        if not self._report_maps:
            choices = dict.fromkeys([state.quantities.first_choice, self.map.by])
            for library, by in product(islice(state.wells.chips, _LIBRARIES_IN_REPORT), choices):
                made = ChipMap(state, by)
                self._report_maps.append(made)
                made.setParent(self)
                made.hide()
                made.set_library(library)
        return self._report_maps

    def _go_to_cell(self, x: float, y: float) -> None:
        if cells := self.map.cells_at(x, y):
            self._state.cell_requested.emit(cells[0])

    def _give_verdict(self) -> None:
        state, findings = self._state, self._state.assessment.findings
        self.deep_button.setVisible(state.can_read_more)
        if state.assessment.survey.finished or has_errors(findings):
            self.verdict.give_verdict(findings, state.basis(), good="No mistakes found")
            failed = [each for each in findings if each.code == "failed-chip"]
            if failed and not has_errors(findings):
                headline = (
                    "The chip has failed" if len(state.wells.chips) < 2 else f"{plural(len(failed), 'chip')} failed"
                )
                self.verdict.say("error", headline, self.verdict.sentence.text())
        else:
            found = f" Found {tally(findings)}." if findings else ""
            self.verdict.say("note", "Checking" if state.reading else "Not fully checked", state.basis() + found)

    def _show_results(self) -> None:
        state = self._state
        self.tiles.set_facts(_tiles(state))
        self.findings.set_findings(state.assessment.findings)
        self._findings_card.setVisible(bool(state.assessment.findings))
        problems = (each.cell for each in state.assessment.findings if each.severity is not Severity.NOTE)
        worst = next((location for cell in problems if (location := state.wells.location_of.get(cell or ""))), None)
        failed = next(iter(state.assessment.failed_lines.values()), None)
        on_chip = worst and (not failed or failed[0] == worst[0])
        self.map.colour_by(None if on_chip else state.quantities.first_choice)
        if failed:
            self.map.set_library(failed[0])
        elif worst:
            self.map.set_library(worst[0])


def _what_it_is(state: DatasetState) -> str:
    dataset, chips = state.dataset, len(state.wells.chips)
    kind = "A merged BAM of single cells" if dataset.form is Form.MERGED_BAM else "A single-cell DNA dataset"
    cells = plural(len(dataset.cells), "cell")
    return f"{kind}: {cells} on {plural(chips, 'chip')}" if chips else f"{kind}: {cells}"


def _tiles(state: DatasetState) -> Iterator[Fact]:
    dataset, result = state.dataset, state.assessment
    yield Fact("Cells", f"{len(dataset.cells):,}", "The dataset lists this many cells, controls included.")
    if quality := dataset.metrics.get(QUALITY):
        high = sum(value >= HIGH_QUALITY for value in quality)
        yield Fact("High quality", f"{high:,}", f"These cells have a quality of {HIGH_QUALITY} or more, out of 1.")
    if mapped := dataset.metrics.get(MAPPED_READS):
        lost = sum(value < MIN_MAPPED_READS for value in mapped)
        yield Fact("Dropouts", f"{lost:,}", f"These cells have under {MIN_MAPPED_READS:,} mapped reads.")
    if state.quantities.of_bams:
        listing = result.survey.listing
        measured = result.survey.finished and bool(result.measures)
        if dataset.form is not Form.MERGED_BAM:
            yield Fact(
                "BAMs found",
                f"{len(listing.bams):,}" if listing else _UNKNOWN,
                "This many of the listed BAM files exist.",
            )
        if not dataset.metrics:
            yield Fact("Size", format_size(listing.size) if listing else _UNKNOWN, "The BAMs take this much space.")
        yield Fact(
            "Reads", format_reads(result.total) if measured else _UNKNOWN, "All the BAMs together hold this many reads."
        )
        contaminated = f"{result.contaminated_cells:,}" if measured and result.genome else _UNKNOWN
        yield Fact("Contaminated", contaminated, "These cells have over 5% of their reads from one other genome.")
