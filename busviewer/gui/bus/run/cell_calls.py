"""The user's choices that decide which barcodes are cells: measure, sample, threshold and on-list."""

from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import QObject, Signal

from busviewer.bus.quality.curve import Curve, Measure
from busviewer.bus.quality.knee import Knee
from busviewer.bus.quality.onlist_match import OnListMatch, match_onlist
from busviewer.bus.quality.statistics.totals import Sample
from busviewer.bus.side_files.onlist import OnList, read_onlist
from busviewer.core.errors import BusviewerError
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job
from busviewer.gui.bus.run.counting import Counting
from busviewer.gui.bus.run.side_files import SideFiles
from busviewer.gui.document import Document
from busviewer.gui.tasks import Latest, Task


class CellCalls(QObject):
    """`curve` is None until the records have been counted. An on-list may be loaded before that."""

    curve_changed = Signal()
    threshold_changed = Signal()
    onlist_changed = Signal()

    def __init__(self, document: Document, counting: Counting, side_files: SideFiles) -> None:
        super().__init__(document)
        self._document, self._counting, self._side_files = document, counting, side_files
        self.curve: Curve | None = None
        self.threshold = 1
        self.onlist: OnList | None = None
        self.match: OnListMatch | None = None
        self.refusal: Finding | None = None  # why the list is not in use
        self._wanted: tuple[Measure, Sample | None] = ("reads", None)
        self._ranker = Latest(self, drop_stale=True)
        self._reading: Task | None = None
        counting.changed.connect(self._begin)
        side_files.onlist_chosen.connect(self.load_onlist)

    @property
    def comparing(self) -> bool:
        """Whether there is an on-list whose `match` is still to come."""
        return self._reading is not None or (self.onlist is not None and self.match is None)

    @property
    def all_are_cells(self) -> bool:
        """In a filtered file, on a plate and in bulk, where there is no knee to look for."""
        if (counted := self._counting.counted) is None or not counted.assessment.barcodes:
            return False
        cells = counted.assessment.cells
        return cells.basis != "knee" if cells else counted.assessment.layout == "bulk"

    @property
    def knee(self) -> Knee | None:
        return None if self.curve is None or self.all_are_cells else self.curve.ranking.knee

    @property
    def is_guess(self) -> bool:
        """Whether no cells stand out, and the user has not made the threshold their own."""
        counted, knee = self._counting.counted, self.knee
        if self.is_estimate:
            return counted is None or not (counted.assessment.cells or self.all_are_cells)
        return knee is not None and not knee.clear and self.threshold == knee.threshold

    @property
    def first_threshold(self) -> int:
        if self.all_are_cells and self.curve:
            return max(1, int(self.curve.ranking.sizes[-1]))
        return self.knee.threshold if self.knee else 1

    @property
    def is_estimate(self) -> bool:
        """Whether the cells are still those of the assessment, and not of the user's choosing."""
        counted = self._counting.counted
        if counted is None or self.curve is None:
            return True
        return self.curve.ranking is counted.curve.ranking and self.threshold == self.first_threshold

    def set_threshold(self, threshold: int) -> None:
        if (threshold := max(1, threshold)) != self.threshold:
            self.threshold = threshold
            self.threshold_changed.emit()

    def reset(self) -> None:
        """Back to the whole run, by its natural measure, at its first threshold."""
        if counted := self._counting.counted:
            self.set_threshold(self.first_threshold)
            self._wanted = (counted.curve.measure, None)
            self._rank()

    def set_measure(self, measure: Measure) -> None:
        self._wanted = (measure, self._wanted[1])
        self._rank()

    def set_sample(self, sample: Sample | None) -> None:
        self._wanted = (self._wanted[0], sample)
        self._rank()

    def load_onlist(self) -> None:
        """The kit's list, or the one chosen in its place."""
        path, header = self._side_files.files.kit_list, self._counting.source.header
        if self._reading:
            self._reading.cancel()
        self._reading = None
        if path is not None:

            def ended(outcome: OnList | Exception) -> None:
                if self._reading is task:
                    self._reading = None
                    self._use(outcome) if isinstance(outcome, OnList) else self._use(None, _refusal(path, outcome))

            task = self._reading = self._document.run(lambda job: read_onlist(path, job).fitted(header), ended, ended)
        self._use(None)

    def _use(self, onlist: OnList | None, refusal: Finding | None = None) -> None:
        self.onlist, self.match, self.refusal = onlist, None, refusal
        self._rank()
        self.onlist_changed.emit()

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
            _ = curve.ranking.knee  # cached now, so that the UI thread does not look for it
            return curve.marked(match.listed if match else None), match

        self._ranker.request(rank, self._take)

    def _take(self, result: tuple[Curve, OnListMatch | None]) -> None:
        before, (curve, match) = self.curve, result
        self.curve, newly_matched, self.match = curve, match is not self.match, match
        if before is None or before.ranking is not curve.ranking:
            self.threshold = self.first_threshold
        self.curve_changed.emit()
        if newly_matched:
            self.onlist_changed.emit()


def _refusal(path: Path, error: Exception) -> Finding:
    if not isinstance(error, BusviewerError):
        error = BusviewerError("Reading was cancelled, so the barcodes were not compared with it.", code="unreadable")
    return replace(error.finding(), severity=Severity.WARNING, where=", ".join(filter(None, (path.name, error.where))))
