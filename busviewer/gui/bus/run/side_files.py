"""The files that go with an open BUS file: found with its run or chosen, and read in the background."""

from pathlib import Path

from PySide6.QtCore import QObject, Signal

from busviewer.bus.side_files.annotation import Annotation, load_annotation
from busviewer.bus.side_files.kallisto import MATRIX_EC, ONLIST
from busviewer.bus.side_files.run_facts import RunFacts, load_run_facts
from busviewer.bus.side_files.run_files import RunFiles
from busviewer.core.errors import Cancelled
from busviewer.core.job import Job
from busviewer.gui.document import Document
from busviewer.gui.tasks import Task, report_failure


class SideFiles(QObject):
    changed = Signal()
    onlist_chosen = Signal()

    def __init__(self, document: Document, files: RunFiles, facts: RunFacts) -> None:
        super().__init__(document)
        self._document = document
        self.found = self.files = files  # without and with the user's choices
        self.chosen: dict[str, Path | None] = {}
        self.facts = facts
        self.annotation = Annotation()
        self.loading = False
        self.cancelled = False
        self._task: Task | None = None

    @property
    def paths(self) -> dict[str, Path]:
        return self.files.paths

    def choose(self, name: str, path: Path | None) -> None:
        """None goes back to the file that was found."""
        self.chosen[name] = path
        self.files = self.found.choosing(self.chosen)
        if name == ONLIST:
            self.onlist_chosen.emit()
            self.changed.emit()
        else:
            self.load(keep_ecs=name != MATRIX_EC)

    def load(self, *, keep_ecs: bool = False) -> None:
        paths, ec_map = self.paths, self.annotation.ec_map
        kept = ec_map if keep_ecs and ec_map and ec_map.path == paths.get(MATRIX_EC) else None
        facts = None if self.chosen else self.facts

        def read(job: Job) -> tuple[RunFacts, Annotation]:
            return facts or load_run_facts(paths, job), load_annotation(paths, job, kept)

        if self._task:
            self._task.cancel()
        self.loading, self.cancelled = True, False
        task = self._task = self._document.run(
            read,
            lambda result: self._take(*result) if self._task is task else None,
            lambda error: self._stop(error) if self._task is task else None,
        )
        self.changed.emit()

    def _take(self, facts: RunFacts, annotation: Annotation) -> None:
        self.facts, self.annotation, self.loading = facts, annotation, False
        self.changed.emit()

    def _stop(self, error: Exception) -> None:
        self.loading, self.cancelled = False, isinstance(error, Cancelled)
        self.changed.emit()
        report_failure(self._document, error)
