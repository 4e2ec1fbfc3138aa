"""The files that go with an open BUS file: found with its run or chosen, and read in the background."""

from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import QObject, Signal

from busviewer.bus.quality.pipeline import read_annotation
from busviewer.bus.run.choices import KeptChoices
from busviewer.bus.run.facts import RunFacts
from busviewer.bus.run.model import Run
from busviewer.bus.side_files.annotation import Annotation
from busviewer.bus.side_files.kallisto import MATRIX_EC
from busviewer.core.errors import Cancelled
from busviewer.gui.document import Document
from busviewer.gui.tasks import Task, report_failure


class SideFiles(QObject):
    changed = Signal()
    run_changed = Signal()
    choice_changed = Signal()

    def __init__(self, document: Document, run: Run) -> None:
        super().__init__(document)
        self._document = document
        self.found = run.without_choices()
        self.run = replace(run, choices=KeptChoices())  # with the chosen files; `CellCalls` has the threshold
        self.chosen: dict[str, Path | None] = {name: run.paths[name] for name in run.chosen}
        self.annotation = Annotation()
        self.loading = False
        self.cancelled = False
        self._task: Task | None = None

    @property
    def paths(self) -> dict[str, Path]:
        return self.run.paths

    @property
    def facts(self) -> RunFacts:
        return self.run.facts

    def choose(self, name: str, path: Path | None) -> None:
        """None goes back to the file that was found."""
        self._choose({name: path})

    def forget_choices(self) -> None:
        if any(self.chosen.values()):
            self._choose(dict.fromkeys(self.chosen))

    def _choose(self, paths: dict[str, Path | None]) -> None:
        self.chosen |= paths
        if MATRIX_EC in paths:
            self.annotation = Annotation()
        self.choice_changed.emit()
        found, chosen = self.found, dict(self.chosen)
        self._start()
        task = self._task = self._document.run(
            lambda job: found.choosing(chosen, job),
            lambda run: self._take_run(run) if self._task is task else None,
            lambda error: self._stop(error) if self._task is task else None,
        )

    def load(self) -> None:
        run, ec_map = self.run, self.annotation.ec_map
        self._start()
        task = self._task = self._document.run(
            lambda job: read_annotation(run, job, ec_map=ec_map),
            lambda annotation: self._take(annotation) if self._task is task else None,
            lambda error: self._stop(error) if self._task is task else None,
        )

    def _start(self) -> None:
        if self._task:
            self._task.cancel()
        self.loading, self.cancelled = True, False
        self.changed.emit()

    def _take_run(self, run: Run) -> None:
        self.run, self._task = run, None
        self.run_changed.emit()
        self.load()

    def _take(self, annotation: Annotation) -> None:
        self.annotation, self.loading = annotation, False
        self.changed.emit()

    def _stop(self, error: Exception) -> None:
        self.loading, self.cancelled = False, isinstance(error, Cancelled)
        self.changed.emit()
        report_failure(self._document, error)
