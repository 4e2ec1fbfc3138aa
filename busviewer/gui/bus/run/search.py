"""A barcode search that gives a quick answer where possible, and then confirms it."""

from collections.abc import Callable

from PySide6.QtCore import QObject, Signal

from busviewer.bus.format.search import BarcodeQuery
from busviewer.bus.quality.search_hits import Hits, by_binary_search, by_scan
from busviewer.core.errors import FormatError
from busviewer.core.job import Job
from busviewer.gui.bus.run.counting import SCAN_THREADS
from busviewer.gui.bus.run.state import RunState
from busviewer.gui.tasks import Task, report_failure


class Search(QObject):
    """Starts with a binary search. Its result is `final` once the file is known to be sorted; if not, a scan runs.

    No scan starts while the order is unknown, because the count is reading the same records.
    """

    changed = Signal()

    def __init__(self, parent: QObject, run: RunState) -> None:
        super().__init__(parent)
        self._run = run
        self.query: BarcodeQuery | None = None
        self.hits: Hits | None = None
        self.final = False
        self.stopped = False
        self._task: Task | None = None
        run.counting.changed.connect(self._confirm)

    def start(self, query: BarcodeQuery | None) -> None:
        if self._task:
            self._task.cancel()
        self.query, self.hits, self.final, self.stopped, self._task = query, None, False, False, None
        source = self._run.source
        if query and self._run.counting.is_sorted is False:
            self._confirm()
        elif query:
            self._launch(lambda job: by_binary_search(source, query, job), scanned=False)
        self.changed.emit()

    def _confirm(self) -> None:
        counting, query = self._run.counting, self.query
        if query is None or self.final or self.stopped or self._task:
            return
        if counting.is_sorted and self.hits and not self._run.statistics.unreadable_records:
            self.final = True
            self.changed.emit()
        elif counting.is_sorted is not None or counting.stopped or self.hits is None:
            self._launch(lambda job: by_scan(counting.source, query, job, SCAN_THREADS), scanned=True)

    def _launch(self, work: Callable[[Job], Hits], *, scanned: bool) -> None:
        def done(hits: Hits) -> None:
            if self._task is task:
                self._task, self.hits, self.final = None, hits, scanned
                self._confirm()
                self.changed.emit()

        def failed(error: Exception) -> None:
            if self._task is not task:
                return
            self._task = None
            if isinstance(error, FormatError) and not scanned:  # only a scan can skip a damaged block
                self._confirm()
            else:
                self.stopped = True
                self.changed.emit()
                report_failure(self, error)

        task = self._task = self._run.document.run(work, done, failed)
