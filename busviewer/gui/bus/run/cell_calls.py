"""The user's choices that decide which barcodes are cells: measure, sample and thresholds."""

from dataclasses import replace
from typing import NamedTuple

from PySide6.QtCore import QObject, Signal

from busviewer.bus.quality.assessment import Assessment
from busviewer.bus.quality.cells import CellCall, call_cells, summarise_cells
from busviewer.bus.quality.curve import Curve, Thresholds
from busviewer.bus.quality.knee import Knee, Selection
from busviewer.bus.quality.results import Cells, Measure
from busviewer.bus.side_files.threshold import ChosenThreshold
from busviewer.core.job import Job
from busviewer.gui.bus.run.counting import Counting
from busviewer.gui.document import Document
from busviewer.gui.tasks import LatestTask


class _Ranked(NamedTuple):
    """The whole run's barcodes, ranked by one measure."""

    counted: Assessment
    curve: Curve
    call: CellCall


class CellCalls(QObject):
    """Holds the current knee curve and thresholds.

    `curve` belongs to the whole run or to one sample. It is None until the run has barcodes. `choice` is the threshold
    that the user set. Ranking by the other measure does not change it.
    """

    curve_changed = Signal()
    threshold_changed = Signal()
    choice_changed = Signal()
    drag_ended = Signal()

    def __init__(self, document: Document, counting: Counting, choice: ChosenThreshold | None) -> None:
        super().__init__(document)
        self._counting, self.choice = counting, choice
        self.is_dragged = False
        self.curve: Curve | None = None
        self.thresholds = Thresholds(1)
        self._ranked: _Ranked | None = None
        self._ranker = LatestTask(self, drop_stale=True)
        counting.changed.connect(self._on_counting_changed)

    @property
    def sample(self) -> int | None:
        return self.curve.sample.number if self.curve and self.curve.sample else None

    @property
    def threshold(self) -> int:
        """The threshold of the current curve. For a whole run with per-sample thresholds, the lowest knee."""
        return self.thresholds.of(self.sample)

    @property
    def initial_threshold(self) -> int:
        return self._initial_thresholds.of(self.sample)

    @property
    def _initial_thresholds(self) -> Thresholds:
        if not self._ranked:
            return Thresholds(1)
        thresholds, sizes = self._ranked.call.thresholds, self._ranked.curve.ranking.sizes
        smallest = max(1, int(sizes[-1])) if self.all_are_cells else 1
        by_sample = {number: max(1, least) for number, least in thresholds.by_sample.items()}
        return Thresholds(thresholds.common or smallest, by_sample)

    @property
    def differs_by_sample(self) -> bool:
        """Whether the curve shows all samples while each sample has its own threshold."""
        return self.sample is None and bool(self.thresholds.by_sample)

    @property
    def all_are_cells(self) -> bool:
        """Whether every barcode counts as a cell, as in a filtered file, on a plate and in bulk."""
        return self._ranked is not None and self._ranked.call.basis in ("filtered", "wells")

    @property
    def knee(self) -> Knee | None:
        if self.curve is None or self.all_are_cells or (self.sample is None and self._initial_thresholds.by_sample):
            return None
        return self.curve.ranking.knee

    @property
    def is_guess(self) -> bool:
        """Whether there is no clear knee, and the user has not set a threshold."""
        if not self._ranked:
            return True
        counted, _, call = self._ranked
        is_unclear = call.basis == "guess" or counted.dominant is not None or self.sample in call.without_knee
        return is_unclear and self.is_at_initial_threshold

    @property
    def is_at_initial_threshold(self) -> bool:
        if self.sample is None:
            return self.thresholds == self._initial_thresholds
        return self.threshold == self.initial_threshold

    @property
    def is_estimate(self) -> bool:
        """Whether the cells are still the automatic estimate, with the default measure and thresholds."""
        ranked = self._ranked
        return not ranked or (
            ranked.curve is ranked.counted.reading.curve and self.thresholds == self._initial_thresholds
        )

    @property
    def selection(self) -> Selection:
        """The cells on the curve."""
        assert self.curve
        return self.curve.select(self.thresholds)

    @property
    def cells(self) -> Cells | None:
        """The cells of the whole run at the current thresholds."""
        if not self._ranked:
            return None
        counted, curve, call = self._ranked
        if self.is_estimate and counted.layout != "bulk":
            return counted.cells
        if self.thresholds != self._initial_thresholds:
            return summarise_cells(curve, CellCall("knee", self.thresholds))
        return None if call.basis == "guess" else summarise_cells(curve, call)

    def set_threshold(self, threshold: int) -> None:
        """Set the threshold of the sample that is shown. If all samples are shown, set one threshold for all."""
        threshold = max(1, threshold)
        if self.sample is None:
            self._set(Thresholds(threshold))
        elif threshold != self.threshold:
            self._set(replace(self.thresholds, by_sample={**self.thresholds.by_sample, self.sample: threshold}))

    def drag_to(self, threshold: int) -> None:
        self.is_dragged = True
        self.set_threshold(threshold)

    def end_drag(self) -> None:
        if self.is_dragged:
            self.is_dragged = False
            self.drag_ended.emit()

    def reset_threshold(self) -> None:
        if self.sample is None:
            self._set(self._initial_thresholds)
        else:
            self.set_threshold(self.initial_threshold)

    def _set(self, thresholds: Thresholds) -> None:
        if thresholds != self.thresholds:
            self.thresholds = thresholds
            self.threshold_changed.emit()
            if self.curve and thresholds != self._initial_thresholds:
                self._choose(ChosenThreshold(thresholds.common, thresholds.by_sample, self.curve.measure))
            else:
                self._choose(None)

    def _choose(self, choice: ChosenThreshold | None) -> None:
        if choice != self.choice:
            self.choice = choice
            self.choice_changed.emit()

    def adopt(self, choice: ChosenThreshold | None) -> None:
        """Apply a choice that was made in another tab."""
        if choice != self.choice:
            self.choice = choice
            if self._ranked:
                self._start_at_choice(self._ranked.counted)

    @property
    def is_chosen(self) -> bool:
        """Whether the user moved a threshold away from the knee of the current measure."""
        return self.thresholds != self._initial_thresholds

    def reset(self) -> None:
        """Go back to the whole run, its default measure and its initial thresholds."""
        self._choose(None)
        if self._ranked:
            counted = self._ranked.counted
            self._ranker.request(
                lambda job: _Ranked(counted, counted.reading.curve, counted.call), self._set_whole_run_ranking
            )

    def set_measure(self, measure: Measure) -> None:
        if not self._ranked:
            return
        counted = self._ranked.counted

        def rank(job: Job) -> _Ranked:
            reading = counted.reading
            if measure == reading.curve.measure:
                return _Ranked(counted, reading.curve, counted.call)
            curve = Curve.of(reading.curve.table, reading.curve.header, measure)
            _ = curve.ranking.knee, curve.by_sample  # cache these now, so that the UI thread does not compute them
            call = call_cells(
                counted.run,
                curve,
                counted.layout,
                is_corrected=reading.is_corrected,
                valid_fraction=counted.valid_fraction,
            )
            return _Ranked(counted, curve, call)

        self._ranker.request(rank, self._on_measure_ranked)

    def set_sample(self, number: int | None) -> None:
        if self._ranked:
            whole = self._ranked.curve
            self.curve = whole if number is None else whole.by_sample.get(number, whole)
            self.curve_changed.emit()

    def _on_counting_changed(self) -> None:
        counted = self._counting.counted
        if counted is None or (self._ranked and self._ranked.counted.reading is counted.reading):
            return
        if len(counted.reading.curve.table):
            self._start_at_choice(counted)
        elif self._ranked:
            self._ranked = self.curve = None
            self.curve_changed.emit()

    def _start_at_choice(self, counted: Assessment) -> None:
        self._set_whole_run_ranking(_Ranked(counted, counted.reading.curve, counted.call))
        if self.choice and self.choice.measure and self.choice.measure != counted.reading.curve.measure:
            self.set_measure(self.choice.measure)

    def _on_measure_ranked(self, ranked: _Ranked) -> None:
        if self._ranked and ranked.curve.measure != self._ranked.curve.measure:
            self._set_ranking(ranked, self.sample)

    def _set_whole_run_ranking(self, ranked: _Ranked) -> None:
        self._set_ranking(ranked, None)

    def _set_ranking(self, ranked: _Ranked, sample: int | None) -> None:
        if self._counting.counted and ranked.counted.reading is self._counting.counted.reading:
            self._ranked = ranked
            self.thresholds = self._initial_thresholds
            if self.choice and (self.choice.measure or ranked.counted.reading.curve.measure) == ranked.curve.measure:
                self.thresholds = Thresholds(max(1, self.choice.least), self.choice.by_sample)
            self.set_sample(sample)
