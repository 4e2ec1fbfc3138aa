"""The user's choices that decide which barcodes are cells: measure, sample, threshold and on-list."""

from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import QObject, Signal

from busviewer.bus.quality.curve import Curve, Measure
from busviewer.bus.quality.onlist_match import OnListMatch, match_onlist
from busviewer.bus.quality.statistics.totals import Sample
from busviewer.bus.side_files.onlist import OnList, read_onlist
from busviewer.core.errors import BusviewerError
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job
from busviewer.gui.bus.run.counting import Counting
from busviewer.gui.document import Document
from busviewer.gui.tasks import Latest, Task


class CellCalls(QObject):
    """`curve` is None until the records have been counted. An on-list may be loaded before that."""

    curve_changed = Signal()
    threshold_changed = Signal()
    onlist_changed = Signal()

    def __init__(self, document: Document, counting: Counting) -> None:
        super().__init__(document)
        self._document, self._counting = document, counting
        self.curve: Curve | None = None
        self.threshold = 1
        self.onlist: OnList | None = None
        self.match: OnListMatch | None = None
        self.refusal: Finding | None = None  # why the list last chosen is not in use
        self._wanted: tuple[Measure, Sample | None] = ("reads", None)
        self._ranker = Latest(self, drop_stale=True)
        self._reading: Task | None = None
        counting.changed.connect(self._begin)

    @property
    def findings(self) -> list[Finding]:
        return [self.refusal] if self.refusal else list(self.match.findings) if self.match else []

    def set_threshold(self, threshold: int) -> None:
        if (threshold := max(1, threshold)) != self.threshold:
            self.threshold = threshold
            self.threshold_changed.emit()

    def set_measure(self, measure: Measure) -> None:
        self._wanted = (measure, self._wanted[1])
        self._rank()

    def set_sample(self, sample: Sample | None) -> None:
        self._wanted = (self._wanted[0], sample)
        self._rank()

    def load_onlist(self, path: Path) -> None:
        header = self._counting.source.header

        def refuse(error: Exception) -> None:
            if self._reading is task and isinstance(error, BusviewerError):
                where = ", ".join(filter(None, (path.name, error.where)))
                self._use(None, replace(error.finding(), severity=Severity.WARNING, where=where))

        if self._reading:
            self._reading.cancel()
        task = self._reading = self._document.run(
            lambda job: read_onlist(path, job).fitted(header),
            lambda onlist: self._use(onlist) if self._reading is task else None,
            refuse,
        )

    def forget_onlist(self) -> None:
        self._use(None)

    def _use(self, onlist: OnList | None, refusal: Finding | None = None) -> None:
        self.onlist, self.match, self.refusal = onlist, None, refusal
        self.onlist_changed.emit()
        self._rank()

    def _begin(self) -> None:
        if (counted := self._counting.counted) and self.curve is None:
            self._wanted = (counted.curve.measure, None)
            self._take((counted.curve, None))
            if self.onlist:
                self._rank()

    def _rank(self) -> None:
        counted, shown, onlist, known = self._counting.counted, self.curve, self.onlist, self.match
        if counted is None or shown is None:
            return
        wanted = self._wanted

        def rank(job: Job) -> tuple[Curve, OnListMatch | None]:
            match = known or (match_onlist(onlist, counted.statistics) if onlist else None)
            ranked = (curve for curve in (shown, counted.curve) if (curve.measure, curve.sample) == wanted)
            curve = next(ranked, None) or Curve.of(counted.statistics, *wanted)
            return curve.marked(match.listed if match else None), match

        self._ranker.request(rank, self._take)

    def _take(self, result: tuple[Curve, OnListMatch | None]) -> None:
        before, (curve, match) = self.curve, result
        if before is None or before.ranking is not curve.ranking:
            self.threshold = curve.first_threshold
        self.curve, newly_matched, self.match = curve, match is not self.match, match
        self.curve_changed.emit()
        if newly_matched:
            self.onlist_changed.emit()
