"""The files that go with an open BUS file: found with its run or chosen, and read in the background."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, Signal

from busviewer.bus.format.records import BusHeader
from busviewer.bus.quality.pipeline import read_annotation
from busviewer.bus.run.choices import KeptChoices
from busviewer.bus.run.facts import RunFacts
from busviewer.bus.run.model import Run
from busviewer.bus.side_files.annotation import Annotation
from busviewer.bus.side_files.kallisto import MATRIX_EC, NASCENT, ONLIST, T2G, read_names
from busviewer.bus.side_files.loader import Loader
from busviewer.bus.side_files.onlist import read_onlist
from busviewer.bus.side_files.t2g import read_t2g
from busviewer.core.errors import Cancelled
from busviewer.core.job import Job
from busviewer.gui.document import Document
from busviewer.gui.tasks import Task, report_failure


class SideFiles(QObject):
    changed = Signal()
    run_changed = Signal()
    choice_changed = Signal()

    def __init__(self, document: Document, run: Run, header: BusHeader) -> None:
        super().__init__(document)
        self._document, self._header = document, header
        self.found = run.without_choices()
        self.run = replace(run, choices=KeptChoices())  # with the chosen files; `CellCalls` has the threshold
        self.chosen: dict[str, Path | None] = {name: run.paths[name] for name in run.chosen}
        self.unusable: set[str] = set()  # the chosen lists that cannot be read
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
        """Use `path` as the side file `name`. None goes back to the file that was found with the run."""
        self.choose_all({name: path})

    def forget_choices(self) -> None:
        if any(self.chosen.values()):
            self.choose_all(dict.fromkeys(self.chosen))

    def choose_all(self, paths: Mapping[str, Path | None]) -> None:
        self.chosen.update(paths)
        if MATRIX_EC in paths:
            self.annotation = Annotation()
        found, chosen, header = self.found, dict(self.chosen), self._header
        self._start()
        task = self._task = self._document.run(
            lambda job: (found.choosing(chosen, job), _unusable(chosen, header, job)),
            lambda result: self._on_run_updated(*result) if self._task is task else None,
            lambda error: self._stop(error) if self._task is task else None,
        )

    def load(self) -> None:
        run, ec_map = self.run, self.annotation.ec_map
        self._start()
        task = self._task = self._document.run(
            lambda job: read_annotation(run, job, ec_map=ec_map),
            lambda annotation: self._on_annotation_read(annotation) if self._task is task else None,
            lambda error: self._stop(error) if self._task is task else None,
        )

    def _start(self) -> None:
        if self._task:
            self._task.cancel()
        self.loading, self.cancelled = True, False
        self.changed.emit()

    def _on_run_updated(self, run: Run, unusable: set[str]) -> None:
        self.run, self.unusable, self._task = run, unusable, None
        self.choice_changed.emit()
        self.run_changed.emit()
        self.load()

    def _on_annotation_read(self, annotation: Annotation) -> None:
        self.annotation, self.loading = annotation, False
        self.changed.emit()

    def _stop(self, error: Exception) -> None:
        self.loading, self.cancelled = False, isinstance(error, Cancelled)
        self.changed.emit()
        report_failure(self._document, error)


def _unusable(chosen: dict[str, Path | None], header: BusHeader, job: Job) -> set[str]:
    readers: dict[str, Callable[[Path, Job], object]] = {
        ONLIST: partial(read_onlist, header=header),
        T2G: read_t2g,
        NASCENT: read_names,
    }
    loader = Loader({name: path for name, path in chosen.items() if path}, job)
    return {name for name, read in readers.items() if chosen.get(name) and loader.load(name, read) is None}
