"""Metrics of a run's barcodes and genes, taken from its count matrix for display."""

from collections import deque
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from busviewer.bus.counts.recipe import Choices, choose_recipe
from busviewer.bus.counts.row_store import RowStore
from busviewer.bus.counts.rules.gene_table import LAYERS
from busviewer.bus.counts.rules.number_sets import Mask, Numbers
from busviewer.bus.counts.rules.rows import Rows, sizes_by
from busviewer.bus.counts.run_count import RunCount
from busviewer.bus.quality.assessment import Assessment
from busviewer.bus.quality.curve import Thresholds
from busviewer.bus.quality.results import GeneMetrics
from busviewer.bus.run.model import Run
from busviewer.core.errors import BusviewerError
from busviewer.core.job import Job, WithoutFindings

Floats = NDArray[np.float64]

_MOST_RECORDS_TO_SORT = 50_000_000
_MOST_ROWS = 2_000_000
_NASCENT = (LAYERS.index("nascent"),)


class ReadAssignments(NamedTuple):
    """Reads, by the genes of their molecule."""

    one_gene: int
    several_genes: int
    no_gene: int


class CellMetrics(NamedTuple):
    """Metrics of the barcodes that reach a threshold.

    A fraction is None if the run has no such genes or transcripts.
    """

    cells: Mask
    median_genes: float | None
    mitochondrial_fraction: float | None
    nascent_fraction: float | None
    assignments: ReadAssignments


class GeneTotals(NamedTuple):
    """For each gene: its counts, how many of them are nascent, and the barcodes that have any."""

    counts: Floats
    nascent: Floats
    barcodes: Numbers


class GeneSummary:
    """A run's count matrix, kept for display. Creating one counts the run as `export_counts` does.

    `metrics`, `gene_counts`, `counts`, `mitochondrial` and `nascent` have an entry for each barcode.
    """

    def __init__(self, run: Run, job: Job, threads: int) -> None:
        count = RunCount(choose_recipe(run, Choices(), job), Choices(), job, threads)
        self.recipe, self.genes, self.has_layers = count.recipe, count.table.genes, bool(count.table.splicing)
        sums: list[Floats] = []

        def summing(blocks: Iterator[Rows]) -> Iterator[Rows]:
            sums.clear()
            for block in blocks:
                sums.append(block.by_gene(_NASCENT).row_sums() if self.has_layers else np.empty(0))
                yield block

        self._store = count.run(lambda blocks: RowStore(summing(blocks)))
        self.metrics, self.gene_counts, self.counts, mitochondrial = count.row_metrics()
        self.mitochondrial = mitochondrial if count.table.is_mitochondrial.any() else None
        self.nascent = np.concatenate(sums) if self.has_layers else None
        self.findings = list(job.findings)

    def of_cells(self, measure: str, thresholds: Thresholds) -> CellMetrics:
        cells = thresholds.reached(self.metrics["barcode"], sizes_by(measure, self.metrics), self.recipe.header)
        total = float(self.counts[cells].sum())

        def fraction(part: Floats | None) -> float | None:
            return float(part[cells].sum()) / total if part is not None and total else None

        names = ("reads", "one_gene_reads", "several_gene_reads")
        reads, one, several = (int(self.metrics[name][cells].sum()) for name in names)
        median = float(np.median(self.gene_counts[cells])) if cells.any() else None
        assignments = ReadAssignments(one, several, reads - one - several)
        return CellMetrics(cells, median, fraction(self.mitochondrial), fraction(self.nascent), assignments)

    def totals(self, wanted: Mask, job: Job) -> GeneTotals:
        """Each gene's totals over the `wanted` barcodes."""
        width = len(self.genes)
        counts, nascent, barcodes = np.zeros(width), np.zeros(width), np.zeros(width, np.int64)
        for block in self._store.chosen(wanted, job):
            counts += np.bincount(block.total.columns, block.total.values, width)
            barcodes += np.bincount(block.total.columns, minlength=width)
            if self.has_layers:
                layer = block.by_gene(_NASCENT)
                nascent += np.bincount(layer.columns, layer.values, width)
        return GeneTotals(counts, nascent, barcodes)


def reason_to_ask_before_counting(records: int, barcodes: int, *, is_sorted: bool) -> str:
    """Why a run is so large that its genes are counted only on request. Empty if it is not."""
    if not is_sorted and records > _MOST_RECORDS_TO_SORT:
        return "This large file is not sorted, so counting its genes needs free disk space equal to its size."
    if barcodes > _MOST_ROWS:
        return "With so many barcodes, counting the genes takes much memory."
    return ""


def count_gene_metrics(assessment: Assessment, job: Job, threads: int) -> GeneMetrics | None:
    """Count the cells' genes for `run_qc`. None if the run has no cells, is too large, or cannot be counted."""
    reading, run = assessment.reading, assessment.run
    if not assessment.cells or not run.has_gene_files:
        return None
    if reason_to_ask_before_counting(
        reading.file.records, len(reading.statistics.table), is_sorted=reading.file.is_sorted
    ):
        return None
    choices = Choices(cells=True, thresholds=assessment.call.thresholds, measure=assessment.curve.measure)
    try:
        count = RunCount(choose_recipe(run, choices, WithoutFindings(job)), choices, WithoutFindings(job), threads)
        count.run(partial(deque, maxlen=0))
    except BusviewerError:
        return None
    _, genes, counts, mitochondrial = count.row_metrics()
    has_mitochondrial = count.table.is_mitochondrial.any() and counts.any()
    return GeneMetrics(
        float(np.median(genes)), float(mitochondrial.sum() / counts.sum()) if has_mitochondrial else None
    )
