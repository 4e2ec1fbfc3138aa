"""The files that go with an open BUS file: found beside it or chosen, and read in the background."""

from pathlib import Path

from PySide6.QtCore import QObject, Signal

from busviewer.bus.quality.targets import missing_ecs
from busviewer.bus.side_files.annotation import Annotation, RunFacts, load_annotation, load_run_facts
from busviewer.bus.side_files.kallisto import MATRIX_EC, find_side_files
from busviewer.core.errors import Cancelled
from busviewer.core.findings import Finding
from busviewer.core.job import Job
from busviewer.gui.bus.run.counting import Counting
from busviewer.gui.document import Document
from busviewer.gui.tasks import Latest, Task, post, report_failure


class SideFiles(QObject):
    changed = Signal()

    def __init__(self, document: Document, counting: Counting) -> None:
        super().__init__(document)
        self._document, self._counting = document, counting
        self.paths: dict[str, Path] = {}
        self.facts = RunFacts()
        self.annotation = Annotation()
        self.loading = False
        self.cancelled = False
        self._missing_ecs: list[Finding] = []
        self._compared: Annotation | None = None
        self._comparer = Latest(self, drop_stale=True)
        self._task: Task | None = None
        counting.changed.connect(self._compare)

    @property
    def findings(self) -> list[Finding]:
        return [*self._missing_ecs, *self.annotation.findings, *self.facts.findings]

    def load(self, chosen: dict[str, Path] | None = None) -> None:
        """The files beside the BUS file, except where others have been chosen."""
        chosen = chosen or {}
        paths, bus_path = self.paths | chosen, self._counting.source.path
        ec_map = self.annotation.ec_map
        kept = ec_map if MATRIX_EC not in chosen and ec_map and ec_map.path == paths.get(MATRIX_EC) else None

        def read(job: Job) -> Annotation:
            found = find_side_files(bus_path) | paths
            facts = load_run_facts(found, job)
            post(self, lambda: self._take_facts(found, facts) if self._task is task else None)
            return load_annotation(found, job, kept)

        if self._task:
            self._task.cancel()
        self.paths, self.loading, self.cancelled = paths, True, False
        task = self._task = self._document.run(
            read,
            lambda annotation: self._take_annotation(annotation) if self._task is task else None,
            lambda error: self._stop(error) if self._task is task else None,
        )
        self.changed.emit()

    def _take_facts(self, paths: dict[str, Path], facts: RunFacts) -> None:
        self.paths, self.facts = paths, facts
        self.changed.emit()

    def _take_annotation(self, annotation: Annotation) -> None:
        self.annotation, self.loading, self._missing_ecs = annotation, False, []
        self._compare()
        self.changed.emit()

    def _stop(self, error: Exception) -> None:
        self.loading, self.cancelled = False, isinstance(error, Cancelled)
        self.changed.emit()
        report_failure(self._document, error)

    def _compare(self) -> None:
        """Once both the records' ECs and matrix.ec are known."""
        counted, annotation = self._counting.counted, self.annotation
        counts, ec_map = counted.statistics.ec_counts if counted else None, annotation.ec_map
        if counts and ec_map is not None and self._compared is not annotation:
            self._compared = annotation
            self._comparer.request(lambda job: missing_ecs(counts, ec_map), self._take_missing)

    def _take_missing(self, findings: list[Finding]) -> None:
        if self._compared is self.annotation:
            self._missing_ecs = findings
            self.changed.emit()
