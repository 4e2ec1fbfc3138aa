"""The run's assessment, updated as its records, side files and on-list are read."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, Signal

from busviewer.bus.quality.assess import assess
from busviewer.bus.quality.assessment import Assessment
from busviewer.bus.quality.diagnoses import diagnose_unread
from busviewer.bus.quality.list_fit import try_lists
from busviewer.bus.quality.pipeline import gene_findings, wants_other_list
from busviewer.bus.quality.results import GeneMetrics, ListMatch
from busviewer.bus.quality.verdicts import most_important_first
from busviewer.core.errors import for_window
from busviewer.core.findings import Finding
from busviewer.core.job import Job
from busviewer.gui.bus.run.choices import Choices
from busviewer.gui.bus.run.counting import Counting
from busviewer.gui.bus.run.side_files import SideFiles
from busviewer.gui.document import Document
from busviewer.gui.tasks import LatestTask, Task


class Quality(QObject):
    """`assessment` is None until the records have been counted, and may gain findings until it is `settled`."""

    changed = Signal()

    def __init__(
        self,
        document: Document,
        counting: Counting,
        side_files: SideFiles,
        choices: Choices,
        unopened: list[Finding],
    ) -> None:
        super().__init__(document)
        self._document, self._counting, self._side_files = document, counting, side_files
        self._choices = choices
        self._genes: GeneMetrics | None = None
        self._unopened = [replace(finding, about_run=True) for finding in unopened]
        self.assessment: Assessment | None = None
        self.fits: tuple[ListMatch, ...] | None = None  # None until lists have been tried
        self.trial_problem = ""
        self._trial: Task | None = None
        self._assessor = LatestTask(self, drop_stale=True)
        self._assessing = False
        for signal in (counting.changed, side_files.changed):
            signal.connect(self._assess)
        choices.changed.connect(self._request)

    @property
    def trying_lists(self) -> bool:
        return self._trial is not None

    @property
    def settled(self) -> bool:
        is_pending = self._assessing or self._side_files.loading or not self._counting.is_current
        return self.assessment is not None and not is_pending

    @property
    def findings(self) -> list[Finding]:
        """The findings about the run and its other files. Damage in the open file is not included."""
        if self.assessment:
            return most_important_first([*self.assessment.findings, *self._unopened])
        others = [*self._side_files.annotation.findings, *self._unopened]
        return diagnose_unread(self._side_files.run, has_records=True, others=others)

    def try_lists(self, folder: Path | None = None) -> None:
        """Test the on-lists in `folder`, those in the same folder as the run's own list, and any installed kits."""
        if (counted := self._counting.counted) is None:
            return

        def ended(outcome: tuple[ListMatch, ...] | Exception) -> None:
            if self._trial is task:
                self._trial = None
                if isinstance(outcome, Exception):
                    self.fits = self.fits or ()
                    self.trial_problem = for_window(outcome) or "This was cancelled."
                else:
                    self.fits = outcome
                self._assess()

        if self._trial:
            self._trial.cancel()
        self.trial_problem = ""
        work = partial(try_lists, counted.reading.file, self._side_files.run, folder=folder)
        task = self._trial = self._document.run(work, ended, ended)
        self.changed.emit()

    def set_genes(self, genes: GeneMetrics | None) -> None:
        if genes != self._genes:
            self._genes = genes
            self._request()

    def _assess(self) -> None:
        if counted := self._counting.counted:
            if self.assessment is None or self.assessment.reading is not counted.reading:
                self.assessment = counted
            self._assessing = True
            self._request()
        self.changed.emit()

    def _request(self) -> None:
        """Assess the run again in a worker. The old verdict is shown until the new one is ready."""
        if counted := self._counting.counted:
            run, reading = replace(counted.run, choices=self._choices.current), counted.reading
            annotation, fits, genes = self._side_files.annotation, self.fits, self._genes

            def work(job: Job) -> Assessment:
                return assess(run, reading, gene_findings(run, annotation, reading.file), fits, genes)

            self._assessor.request(work, self._on_assessed)

    def _on_assessed(self, assessment: Assessment) -> None:
        self.assessment, self._assessing = assessment, False
        if self.settled and wants_other_list(assessment) and self.fits is None and not self._trial:
            self.try_lists()
        self.changed.emit()
