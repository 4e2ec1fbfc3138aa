"""The one pass over an open file's records, which every view shares."""

import ctypes
import sys
from dataclasses import dataclass

from PySide6.QtCore import QObject, Signal

from busviewer.bus.format.record_check import RecordCheck, conclude_check
from busviewer.bus.format.records import RecordSource
from busviewer.bus.quality.assess import assess
from busviewer.bus.quality.assessment import Assessment
from busviewer.bus.quality.curve import Curve, natural_measure
from busviewer.bus.quality.statistics.record_pass import gather_statistics
from busviewer.bus.quality.statistics.totals import Statistics
from busviewer.core.errors import Cancelled, for_window
from busviewer.core.job import Job
from busviewer.core.parallel import usable_cores
from busviewer.gui.bus.run.side_files import SideFiles
from busviewer.gui.document import Document
from busviewer.gui.tasks import post, report_failure

# Scans leave a core to the window.
SCAN_THREADS = max(1, min(4, usable_cores() - 1))


@dataclass(frozen=True)
class Counted:
    statistics: Statistics
    curve: Curve  # of the whole run, by its natural measure
    assessment: Assessment  # the first, without the larger side files


class Counting(QObject):
    """The pass also checks the file, and shows whether it is sorted long before it ends if it is not."""

    changed = Signal()

    def __init__(self, document: Document, source: RecordSource, side_files: SideFiles) -> None:
        super().__init__(document)
        self._document, self._side_files = document, side_files
        self.source = source
        self.counted: Counted | None = None
        self.check: RecordCheck | None = None
        self.is_sorted: bool | None = None
        self.stopped: str | None = None  # why, as a sentence

    def start(self) -> None:
        """Or go on from where it was stopped."""
        self.stopped = None
        source, counted = self.source, self.counted
        if counted is None:
            self._document.run(self._count, self._take_counts, self._stop)
        else:
            survey, damage = counted.statistics.survey, counted.statistics.damage
            self._document.run(lambda job: conclude_check(source, survey, damage, job), self._take_check, self._stop)
        self.changed.emit()

    def _count(self, job: Job) -> Counted:
        statistics = gather_statistics(self.source, job, SCAN_THREADS, on_unsorted=lambda: post(self, self._unsorted))
        _return_freed_memory()
        job.begin("Ranking barcodes")
        curve = Curve.of(statistics, natural_measure(statistics))
        # Cached now, so that the UI thread does not compute them.
        _ = statistics.records, statistics.samples, statistics.barcode_bases, curve.ranking.knee
        return Counted(
            statistics, curve, assess(statistics, self._side_files.files, self._side_files.facts, curve=curve)
        )

    def _unsorted(self) -> None:
        self.is_sorted = False
        self.changed.emit()

    def _take_counts(self, counted: Counted) -> None:
        self.counted, self.is_sorted = counted, counted.statistics.is_sorted
        self.start()

    def _take_check(self, check: RecordCheck) -> None:
        self.check = check
        self.changed.emit()

    def _stop(self, error: Exception) -> None:
        self.stopped = (
            "Counting was cancelled." if isinstance(error, Cancelled) else f"Counting stopped. {for_window(error)}"
        )
        self.changed.emit()
        report_failure(self._document, error)


def _return_freed_memory() -> None:
    """glibc keeps the pass's many small arrays after they are freed, about as much again as the table itself."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
