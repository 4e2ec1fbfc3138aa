"""The count of an open run's genes, which its views share."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from PySide6.QtCore import QObject, Signal

from busviewer.bus.counts.barcode_genes import TopGenes, top_genes
from busviewer.bus.counts.gene_summary import CellFigures, Fates, GeneSummary
from busviewer.bus.side_files import kallisto
from busviewer.bus.side_files.run_files import RunFiles
from busviewer.codecs.vectorized.records import Records
from busviewer.core.errors import Cancelled, for_window
from busviewer.core.job import Job
from busviewer.gui.bus.run.counting import SCAN_THREADS
from busviewer.gui.bus.run.state import Run
from busviewer.gui.tasks import Latest, Task

_MOST_RECORDS_TO_SORT_UNASKED = 50_000_000
_MOST_ROWS_UNASKED = 2_000_000


def files_to_count(run: Run) -> RunFiles:
    """Another on-list than kb's is tried on the raw records, as the corrected ones have lost what it would match."""
    files = run.side_files.files
    return replace(files, as_folder=files.opened.is_corrected)


def _will_be_corrected(files: RunFiles) -> bool:
    """Correction leaves few of a raw file's barcodes."""
    return kallisto.ONLIST in files.paths and not files.opened.is_corrected


class GeneCounts(QObject):
    """Counts once the records have been checked, and again whenever a side file is chosen.

    Until there is a `summary`, `why_not` is a sentence that says why. `cells` follows the threshold.
    """

    changed = Signal()

    def __init__(self, run: Run) -> None:
        super().__init__(run.document)
        self._run = run
        self.summary: GeneSummary | None = None
        self.cells: CellFigures | None = None
        self.why_not = "Genes are counted once the records have been read."
        self.can_start = False
        self._files: RunFiles | None = None
        self._task: Task | None = None
        self._caller = Latest(self)
        run.counting.changed.connect(self._follow_files)
        run.side_files.changed.connect(self._follow_files)
        run.calls.curve_changed.connect(self._call_cells)
        run.calls.threshold_changed.connect(self._call_cells)

    @property
    def median_genes(self) -> float | None:
        return self.cells.median_genes if self.cells else None

    @property
    def fates(self) -> Fates | None:
        """Of the reads in cells."""
        return self.cells.fates if self.cells else None

    def top_genes(self, records: Records) -> Callable[[Job], TopGenes]:
        """The work for a task."""
        has_umis = self._run.counting.counted is None or self._run.statistics.has_umis
        return partial(top_genes, records, self.summary, self._run.side_files.annotation, has_umis=has_umis)

    def start(self) -> None:
        self._wait("Counting the genes. This view fills in when that is done.")
        task = self._task = self._run.document.run(
            partial(GeneSummary, files_to_count(self._run), threads=SCAN_THREADS),
            lambda summary: self._take(summary) if self._task is task else None,
            lambda error: self._stop(error) if self._task is task else None,
        )

    def _follow_files(self) -> None:
        counting, side_files = self._run.counting, self._run.side_files
        if counting.check is None or side_files.loading or side_files.files is self._files:
            return
        self._files = side_files.files
        if not {kallisto.MATRIX_EC, kallisto.TRANSCRIPTS, kallisto.T2G} <= side_files.paths.keys():
            self._wait("Counting genes needs matrix.ec, transcripts.txt and t2g. Choose what is missing in Side files.")
        elif not counting.is_sorted and counting.source.count > _MOST_RECORDS_TO_SORT_UNASKED:
            self._wait("This large file is not sorted, so counting its genes needs as much room on disk again.", True)
        elif len(self._run.statistics.table) > _MOST_ROWS_UNASKED and not _will_be_corrected(side_files.files):
            self._wait("With so many barcodes, counting the genes takes much memory.", True)
        else:
            self.start()

    def _wait(self, why: str, can_start: bool = False) -> None:
        if self._task:
            self._task.cancel()
        self.summary, self.cells, self.why_not, self.can_start, self._task = None, None, why, can_start, None
        self.changed.emit()

    def _stop(self, error: Exception) -> None:
        cause = "Counting the genes was cancelled." if isinstance(error, Cancelled) else for_window(error)
        self._wait(cause, can_start=True)

    def _take(self, summary: GeneSummary) -> None:
        self.summary, self._task = summary, None
        self._call_cells()

    def _call_cells(self) -> None:
        summary, calls = self.summary, self._run.calls
        if summary and calls.curve:
            measure, threshold = calls.curve.measure, calls.threshold
            self._caller.request(lambda job: summary.of_cells(measure, threshold), partial(self._take_cells, summary))

    def _take_cells(self, summary: GeneSummary, cells: CellFigures) -> None:
        if summary is self.summary:
            self.cells = cells
            self.changed.emit()
