"""The gene counts of an open run, shared by its views."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QObject, Signal

from busviewer.bus.counts.barcode_genes import TopGenes, top_genes
from busviewer.bus.counts.gene_summary import CellMetrics, GeneSummary, ReadAssignments, reason_to_ask_before_counting
from busviewer.bus.counts.recipe import missing_files
from busviewer.bus.quality.results import GeneMetrics
from busviewer.bus.run.model import Run
from busviewer.codecs.vectorized.records import Records
from busviewer.core.errors import Cancelled, for_window
from busviewer.core.job import Job
from busviewer.gui.bus.run.counting import SCAN_THREADS
from busviewer.gui.bus.run.state import RunState
from busviewer.gui.bus.side_files.missing import listed
from busviewer.gui.tasks import LatestTask, Task


class GeneCounts(QObject):
    """Counts the genes after the records have been checked, and again whenever a side file is chosen.

    While `summary` is None, `why_not` is a sentence that explains why. `cells` is updated with the threshold.
    """

    changed = Signal()

    def __init__(self, run: RunState) -> None:
        super().__init__(run.document)
        self._run = run
        self.summary: GeneSummary | None = None
        self.cells: CellMetrics | None = None
        self.why_not = "Genes are counted once the records have been read."
        self.can_start = False
        self._files: Run | None = None
        self._task: Task | None = None
        self._cell_caller = LatestTask(self)
        run.counting.changed.connect(self._count_if_ready)
        run.side_files.changed.connect(self._count_if_ready)
        self.changed.connect(self._update_quality)
        run.calls.drag_ended.connect(self._update_quality)
        run.calls.curve_changed.connect(self._call_cells)
        run.calls.threshold_changed.connect(self._call_cells)

    @property
    def metrics(self) -> GeneMetrics | None:
        return GeneMetrics(self.cells.median_genes, self.cells.mitochondrial_fraction) if self.cells else None

    @property
    def read_assignments(self) -> ReadAssignments | None:
        """How many of the reads in cells map to one gene, to several genes, and to none."""
        return self.cells.assignments if self.cells else None

    def top_genes(self, records: Records) -> Callable[[Job], TopGenes]:
        """Return the function that finds the top genes of these records in a worker."""
        has_umis = self._run.counting.counted is None or self._run.statistics.has_umis
        return partial(top_genes, records, self.summary, self._run.side_files.annotation, has_umis=has_umis)

    def start(self) -> None:
        self._clear("Counting the genes. The results will appear here.")
        task = self._task = self._run.document.run(
            partial(GeneSummary, self._run.side_files.run, threads=SCAN_THREADS),
            lambda summary: self._on_counted(summary) if self._task is task else None,
            lambda error: self._stop(error) if self._task is task else None,
        )

    def _update_quality(self) -> None:
        if not self._run.calls.is_dragged:
            self._run.quality.set_genes(self.metrics)

    def _count_if_ready(self) -> None:
        counting, side_files = self._run.counting, self._run.side_files
        if counting.check is None or not counting.is_current or side_files.loading or side_files.run is self._files:
            return
        self._files = side_files.run
        if not side_files.run.has_gene_files:
            self._clear(f"To count genes, busviewer needs {listed(missing_files(side_files.run))}.")
        elif why := reason_to_ask_before_counting(
            counting.source.count, len(self._run.corrected.table), is_sorted=bool(counting.is_sorted)
        ):
            self._clear(why, can_start=True)
        else:
            self.start()

    def _clear(self, why: str, can_start: bool = False) -> None:
        if self._task:
            self._task.cancel()
        self.summary, self.cells, self.why_not, self.can_start, self._task = None, None, why, can_start, None
        self.changed.emit()

    def _stop(self, error: Exception) -> None:
        cause = "Counting the genes was cancelled." if isinstance(error, Cancelled) else for_window(error)
        self._clear(cause, can_start=True)

    def _on_counted(self, summary: GeneSummary) -> None:
        self.summary, self._task = summary, None
        self._call_cells()

    def _call_cells(self) -> None:
        summary, calls = self.summary, self._run.calls
        if summary and calls.curve:
            measure, thresholds = calls.curve.measure, calls.thresholds
            self._cell_caller.request(
                lambda job: summary.of_cells(measure, thresholds), partial(self._on_cell_metrics, summary)
            )

    def _on_cell_metrics(self, summary: GeneSummary, cells: CellMetrics) -> None:
        if summary is self.summary:
            self.cells = cells
            self.changed.emit()
