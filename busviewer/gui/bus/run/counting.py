"""Reads all records of an open file once and corrects their barcodes. Every view shares the result."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

from PySide6.QtCore import QObject, Signal

from busviewer.bus.format.record_check import RecordCheck, conclude_check
from busviewer.bus.format.records import RecordSource
from busviewer.bus.quality.assess import assess
from busviewer.bus.quality.assessment import Assessment
from busviewer.bus.quality.reading import read_lists, read_run
from busviewer.bus.quality.statistics.record_pass import gather_statistics
from busviewer.bus.quality.statistics.totals import Statistics
from busviewer.bus.run.model import Run
from busviewer.codecs.vectorized.memory import return_freed_memory
from busviewer.core.errors import Cancelled, for_window
from busviewer.core.job import Job
from busviewer.core.parallel import usable_cores
from busviewer.gui.bus.run.side_files import SideFiles
from busviewer.gui.document import Document
from busviewer.gui.tasks import Task, post, report_failure

Result = TypeVar("Result")

# Scans leave a core to the window.
SCAN_THREADS = max(1, min(4, usable_cores() - 1))


class Counting(QObject):
    """One pass over the records, which also checks the file. An unsorted file is reported as soon as it is seen.

    `counted` is the first assessment, without the larger side files. Choosing another list repeats only the correction,
    and the old `counted` is kept until that is done.
    """

    changed = Signal()

    def __init__(self, document: Document, source: RecordSource, side_files: SideFiles) -> None:
        super().__init__(document)
        self._document, self._side_files = document, side_files
        self.source = source
        self.statistics: Statistics | None = None  # of the file as it is
        self.counted: Assessment | None = None
        self.check: RecordCheck | None = None
        self.is_sorted: bool | None = None
        self.stopped: str | None = None  # why, as a sentence
        self._task: Task | None = None
        self._is_correcting = False
        side_files.run_changed.connect(self._correct_again)

    @property
    def is_current(self) -> bool:
        """Whether `counted` was made with the side files that are chosen now."""
        return self.counted is not None and self.counted.run is self._side_files.run

    def start(self) -> None:
        """Start the next unfinished stage. This also continues after a stop."""
        self.stopped, self._is_correcting = None, False
        source, statistics = self.source, self.statistics
        if statistics is None:
            self._run(self._count, self._on_statistics)
        elif not self.is_current:
            self._is_correcting = True
            self._run(partial(_correct, self._side_files.run, source, statistics, self.counted), self._on_counted)
        elif self.check is None:
            self._run(partial(conclude_check, source, statistics.survey, statistics.damage), self._on_checked)
        self.changed.emit()

    def _run(self, work: Callable[[Job], Result], done: Callable[[Result], None]) -> None:
        def ended(result: Result) -> None:
            if self._task is task:
                self._task = None
                done(result)

        task = self._task = self._document.run(
            work, ended, lambda error: self._stop(error) if self._task is task else None
        )

    def _correct_again(self) -> None:
        if self._task and self._is_correcting:
            self._task.cancel()
            self._task = None
        if self.statistics and self._task is None:
            self.start()

    def _count(self, job: Job) -> Statistics:
        statistics = gather_statistics(
            self.source, job, SCAN_THREADS, on_unsorted=lambda: post(self, self._on_unsorted)
        )
        return_freed_memory()
        # Cached now, so that the UI thread does not compute them.
        _ = statistics.records, statistics.reads, statistics.samples, statistics.barcode_bases
        return statistics

    def _on_unsorted(self) -> None:
        self.is_sorted = False
        self.changed.emit()

    def _on_statistics(self, statistics: Statistics) -> None:
        self.statistics, self.is_sorted = statistics, statistics.is_sorted
        self.start()

    def _on_counted(self, counted: Assessment) -> None:
        self.counted = counted
        self.start()

    def _on_checked(self, check: RecordCheck) -> None:
        self.check = check
        self.start()

    def _stop(self, error: Exception) -> None:
        self._task = None
        self.stopped = (
            "Counting was cancelled." if isinstance(error, Cancelled) else f"Counting stopped. {for_window(error)}"
        )
        self.changed.emit()
        report_failure(self._document, error)


def _correct(run: Run, source: RecordSource, statistics: Statistics, before: Assessment | None, job: Job) -> Assessment:
    """Correct the barcodes and assess the run. A choice that cannot affect barcodes reuses the earlier result."""
    if before and before.run.gives_same_barcodes_as(run):
        return assess(run, before.reading)
    reading = read_run(run, source, statistics, read_lists(run, source.header, job), job, SCAN_THREADS)
    return_freed_memory()
    _ = reading.statistics.records, reading.statistics.samples, reading.curve.ranking.knee, reading.curve.by_sample
    return assess(run, reading)
