"""The run's assessment, made anew as its records, side files and on-list come in."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, Signal

from busviewer.bus.quality.assess import assess
from busviewer.bus.quality.assessment import POOR_MATCHES, Assessment, ListFit, causes_first
from busviewer.bus.quality.list_fit import try_lists
from busviewer.bus.quality.onlist_match import describe_best
from busviewer.core.errors import for_window
from busviewer.core.findings import Finding
from busviewer.gui.bus.run.cell_calls import CellCalls
from busviewer.gui.bus.run.counting import Counting
from busviewer.gui.bus.run.side_files import SideFiles
from busviewer.gui.document import Document
from busviewer.gui.tasks import Latest, Task


class Quality(QObject):
    """`assessment` is None until the records have been counted, and may gain findings until it is `settled`."""

    changed = Signal()

    def __init__(
        self,
        document: Document,
        counting: Counting,
        side_files: SideFiles,
        calls: CellCalls,
        on_other_files: list[Finding],
    ) -> None:
        super().__init__(document)
        self._document, self._counting, self._side_files, self._calls = document, counting, side_files, calls
        self._on_other_files = on_other_files
        self.assessment: Assessment | None = None
        self.fits: tuple[ListFit, ...] | None = None  # None until lists have been tried
        self.trial_problem = ""
        self._trial: Task | None = None
        self._assessor = Latest(self, drop_stale=True)
        self._assessing = False
        for signal in (counting.changed, side_files.changed, calls.onlist_changed):
            signal.connect(self._assess)

    @property
    def trying_lists(self) -> bool:
        return self._trial is not None

    @property
    def settled(self) -> bool:
        return self.assessment is not None and not (
            self._assessing or self._side_files.loading or self._calls.comparing
        )

    @property
    def findings(self) -> list[Finding]:
        """On the run, as opposed to the file's own bytes."""
        files = self._side_files
        known = [*files.files.findings, *files.facts.findings, *files.annotation.findings]
        findings = [*(self.assessment.findings if self.assessment else known), *self._on_other_files]
        if refusal := self._calls.refusal:
            best = f" {describe_best(self.fits)}" if self.fits else ""
            findings.append(replace(refusal, message=refusal.message + best))
        return causes_first(findings)

    def try_lists(self, folder: Path | None = None) -> None:
        """Those in `folder`, those beside the run's own list, and any installed kits."""
        if (counted := self._counting.counted) is None:
            return

        def ended(outcome: tuple[ListFit, ...] | Exception) -> None:
            if self._trial is task:
                self._trial = None
                if isinstance(outcome, Exception):
                    self.fits, self.trial_problem = self.fits or (), for_window(outcome) or "This was cancelled."
                else:
                    self.fits = outcome
                self._assess()

        if self._trial:
            self._trial.cancel()
        self.trial_problem = ""
        work = partial(try_lists, counted.statistics, self._side_files.files, folder=folder)
        task = self._trial = self._document.run(work, ended, ended)
        self.changed.emit()

    def _assess(self) -> None:
        if counted := self._counting.counted:
            side = self._side_files
            known = partial(assess, counted.statistics, side.files, side.facts, curve=counted.curve)
            work = partial(known, annotation=side.annotation, match=self._calls.match, fits=self.fits or ())
            self.assessment, self._assessing = self.assessment or counted.assessment, True
            self._assessor.request(lambda job: work(), self._take)
        self.changed.emit()

    def _take(self, assessment: Assessment) -> None:
        self.assessment, self._assessing = assessment, False
        is_misfit = any(finding.code in POOR_MATCHES for finding in self.findings)
        if self.settled and is_misfit and self.fits is None and not self._trial:
            self.try_lists()
        self.changed.emit()
