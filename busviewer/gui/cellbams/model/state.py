"""What the views of a dataset share: the results so far, the work that brings more, and the selection."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

from PySide6.QtCore import QObject, QTimer, Signal

from busviewer.cellbams.checks.survey import Assessment, Survey, assess, survey_bams
from busviewer.cellbams.dataset_summary import metadata_facts
from busviewer.cellbams.format.bam import NO_PYSAM
from busviewer.cellbams.format.dataset import Cell, Dataset
from busviewer.core.findings import Finding
from busviewer.core.job import Job
from busviewer.core.parallel import usable_cores
from busviewer.gui.cellbams.model.quantities import Quantities
from busviewer.gui.cellbams.model.wells import Wells
from busviewer.gui.document import Document
from busviewer.gui.tasks import LatestTask, ViewTaskQueue, post, report_failure


@dataclass(frozen=True)
class Results:
    assessment: Assessment
    findings_of: dict[str, list[Finding]]  # by cell, the most severe first


def prepare_results(dataset: Dataset, survey: Survey, genome: str | None, job: Job) -> Results:
    assessment = assess(dataset, survey, job, genome)
    findings_of = defaultdict(list)
    for finding in assessment.findings:
        if finding.cell is not None:
            findings_of[finding.cell].append(finding.for_window())
    return Results(assessment, dict(findings_of))


@dataclass(frozen=True)
class Loaded:
    dataset: Dataset
    text: str
    wells: Wells
    quantities: Quantities
    facts: list[tuple[str, str]]
    results: Results


def prepare_dataset(
    dataset: Dataset, job: Job, *, text: str = "", facts: list[tuple[str, str]] | None = None
) -> Loaded:
    results = prepare_results(dataset, Survey(), None, job)
    return Loaded(dataset, text, Wells(dataset), Quantities(dataset), facts or metadata_facts(dataset), results)


class DatasetState(QObject):
    results_changed = Signal()
    activity_changed = Signal()  # reading has started or ended
    selection_changed = Signal()
    cell_requested = Signal(str)
    cells_requested = Signal(list)
    line_requested = Signal(int)

    def __init__(self, document: Document, loaded: Loaded) -> None:
        super().__init__(document)
        self.dataset, self.text, self.wells = loaded.dataset, loaded.text, loaded.wells
        self.quantities, self.facts = loaded.quantities, loaded.facts
        self.cells: list[Cell] = list(self.dataset.cells.values())
        self.results = loaded.results
        self.selected: list[str] = []
        self.reading = True
        self.turns = ViewTaskQueue(self)
        self._document = document
        self._survey = loaded.results.assessment.survey
        self._genome: str | None = None
        self._assessor = LatestTask(self)
        QTimer.singleShot(0, self, self.read_bams)  # not before the first view is built

    @property
    def assessment(self) -> Assessment:
        return self.results.assessment

    @property
    def nothing_listed(self) -> bool:
        return not self.dataset.cells and not self.dataset.files

    @property
    def can_read_more(self) -> bool:
        return not self.reading and (self.assessment.total.sampled or not self.assessment.survey.finished)

    def basis(self) -> str:
        """A sentence that says what has been checked, and which reads the metrics are based on."""
        survey = self.assessment.survey
        if self.nothing_listed:
            return "Nothing more can be checked until the metadata is corrected."
        if not survey.finished:
            done = f" and {len(survey.reports):,} of {len(survey.listing.bams):,} BAMs" if survey.listing else ""
            return f"{'So far' if self.reading else 'Stopped early'}: checked the list of cells{done}."
        if not survey.reports:
            read = []
            if self.dataset.has_metadata:
                read.append("the metadata")
            if self.dataset.tables:
                read.append("the metrics table")
            return f"Checked {' and '.join(read)}; there is no BAM to read." if read else "There is no BAM to read."
        if not survey.with_reads:
            return f"Only metadata and headers were checked: {NO_PYSAM}."
        if self.assessment.total.sampled:
            return f"The metrics of the BAMs are from {self.assessment.sample}."
        return "The metrics of the BAMs are from all reads."

    def read_bams(self, *, deep: bool = False) -> None:
        dataset = self.dataset
        # Keep showing a finished sample, which is more useful than the first few files of a full reading.
        so_far = None if self._survey.finished else lambda survey: post(self, partial(self._assess, survey))
        self._set_reading(True)
        self._document.run(
            lambda job: survey_bams(dataset, job, workers=usable_cores(), deep=deep, so_far=so_far),
            self._assess,
            self._stopped,
        )

    def choose_genome(self, genome: str) -> None:
        self._genome = genome
        self._assess(self._survey)

    def select(self, cell_ids: Iterable[str]) -> None:
        if (chosen := list(dict.fromkeys(cell_ids))) != self.selected:
            self.selected = chosen
            self.selection_changed.emit()

    def cells_of(self, finding: Finding) -> list[str]:
        for known, (library, line) in self.assessment.failed_lines.items():
            if (known.code, known.where) == (finding.code, finding.where):
                wells = self.wells.chips.get(library, {}).items()
                return [cell_id for well, ids in wells if well[line.axis] == line.number for cell_id in ids]
        return [finding.cell] if finding.cell in self.dataset.cells else []

    def go_to(self, finding: Finding) -> None:
        if cell_ids := self.cells_of(finding):
            self.cells_requested.emit(cell_ids)
        elif finding.line:
            self.line_requested.emit(finding.line)

    def _assess(self, survey: Survey) -> None:
        self._survey = survey
        self._assessor.request(partial(prepare_results, self.dataset, survey, self._genome), self._show, self._stopped)

    def _show(self, results: Results) -> None:
        survey = results.assessment.survey
        if survey.finished and survey is not self.assessment.survey:
            self.reading = False
        self.results = results
        self.results_changed.emit()
        self.activity_changed.emit()

    def _stopped(self, error: Exception) -> None:
        self._set_reading(False)
        report_failure(self, error)

    def _set_reading(self, reading: bool) -> None:
        self.reading = reading
        self.activity_changed.emit()
