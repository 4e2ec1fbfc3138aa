"""What a run's matrix says of its barcodes and genes, for looking at it."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from busviewer.bus.counts.recipe import Choices, choose_recipe
from busviewer.bus.counts.row_store import RowStore
from busviewer.bus.counts.rules.gene_table import LAYERS
from busviewer.bus.counts.rules.number_sets import Mask, Numbers
from busviewer.bus.counts.rules.rows import Rows, sizes_by
from busviewer.bus.counts.run_count import RunCount
from busviewer.bus.quality.curve import Thresholds
from busviewer.bus.run.model import Run
from busviewer.core.job import Job

Amounts = NDArray[np.float64]

# How these genes' names start in vertebrates and in the fly. An index of two species puts its genome's name before.
_MITOCHONDRIAL = re.compile(r"(?:^|_)mt[-:]", re.IGNORECASE)
_NASCENT = (LAYERS.index("nascent"),)


class Fates(NamedTuple):
    """Reads, by the genes of their molecule."""

    one_gene: int
    several_genes: int
    no_gene: int


class CellFigures(NamedTuple):
    """Of the barcodes that reach a threshold. A share is None where the run has no such genes or transcripts."""

    cells: Mask
    median_genes: float | None
    mitochondrial_share: float | None
    nascent_share: float | None
    fates: Fates


class GeneTotals(NamedTuple):
    """For each gene: its counts, how many of them are nascent, and the barcodes that have any."""

    counts: Amounts
    nascent: Amounts
    barcodes: Numbers


class GeneSummary:
    """Making one counts the run as `export_counts` does, and keeps the matrix in a store.

    `figures`, `gene_counts`, `counts`, `mitochondrial` and `nascent` have an entry for each barcode.
    """

    def __init__(self, run: Run, job: Job, threads: int) -> None:
        count = RunCount(choose_recipe(run, Choices(), job), Choices(), job, threads)
        self.recipe, self.genes, self.has_layers = count.recipe, count.table.genes, bool(count.table.splicing)
        is_mitochondrial = np.array([bool(_MITOCHONDRIAL.search(gene.name)) for gene in self.genes], np.bool_)
        sums: list[tuple[Numbers, Amounts, Amounts, Amounts]] = []

        def summing(blocks: Iterator[Rows]) -> Iterator[Rows]:
            sums.clear()
            for block in blocks:
                total = block.total
                mitochondrial = total._replace(values=total.values * is_mitochondrial.take(total.columns))
                nascent = block.by_gene(_NASCENT).row_sums() if self.has_layers else np.empty(0)
                sums.append((total.sizes, total.row_sums(), mitochondrial.row_sums(), nascent))
                yield block

        self._store = count.run(lambda blocks: RowStore(summing(blocks)))
        self.figures = self._store.figures
        self.gene_counts, self.counts, mitochondrial, nascent = map(np.concatenate, zip(*sums, strict=True))
        self.mitochondrial = mitochondrial if is_mitochondrial.any() else None
        self.nascent = nascent if self.has_layers else None
        self.findings = list(job.findings)

    def of_cells(self, measure: str, thresholds: Thresholds) -> CellFigures:
        cells = thresholds.reached(self.figures["barcode"], sizes_by(measure, self.figures), self.recipe.header)
        total = float(self.counts[cells].sum())

        def share(part: Amounts | None) -> float | None:
            return float(part[cells].sum()) / total if part is not None and total else None

        names = ("reads", "one_gene_reads", "several_gene_reads")
        reads, one, several = (int(self.figures[name][cells].sum()) for name in names)
        median = float(np.median(self.gene_counts[cells])) if cells.any() else None
        fates = Fates(one, several, reads - one - several)
        return CellFigures(cells, median, share(self.mitochondrial), share(self.nascent), fates)

    def totals(self, wanted: Mask, job: Job) -> GeneTotals:
        """Over these barcodes."""
        width = len(self.genes)
        counts, nascent, barcodes = np.zeros(width), np.zeros(width), np.zeros(width, np.int64)
        for block in self._store.chosen(wanted, job):
            counts += np.bincount(block.total.columns, block.total.values, width)
            barcodes += np.bincount(block.total.columns, minlength=width)
            if self.has_layers:
                layer = block.by_gene(_NASCENT)
                nascent += np.bincount(layer.columns, layer.values, width)
        return GeneTotals(counts, nascent, barcodes)
