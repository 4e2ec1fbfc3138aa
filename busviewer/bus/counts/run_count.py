"""Following a recipe: a run's rows, all or only its cells, and what there is to say of each."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from busviewer.bus.counts.labels import name_rows
from busviewer.bus.counts.recipe import Choices, Recipe
from busviewer.bus.counts.row_store import RowStore
from busviewer.bus.counts.rules.correction import Amounts, Corrector, poor_match
from busviewer.bus.counts.rules.counting import Counting
from busviewer.bus.counts.rules.gene_table import GeneTable, load_gene_table
from busviewer.bus.counts.rules.inputs import unseen
from busviewer.bus.counts.rules.record_order import SortRoom
from busviewer.bus.counts.rules.rows import BARCODE_DTYPE, BarcodeFigures, Rows, empty_matrix, sizes_by
from busviewer.bus.format.open_records import open_records
from busviewer.bus.quality.knee import Ranking
from busviewer.bus.side_files import kallisto
from busviewer.bus.side_files.onlist import read_onlist
from busviewer.bus.side_files.run_files import Role
from busviewer.core.errors import BusviewerError
from busviewer.core.findings import Advice, Finding, Severity
from busviewer.core.job import Job
from busviewer.core.units import plural
from busviewer.core.version import __version__

Result = TypeVar("Result")


class Observations(NamedTuple):
    """The rows' names, what those names are, and the columns that describe each row."""

    names: list[str]
    label: str
    columns: dict[str, NDArray[Any] | list[str]]


class RunCount:
    """Making one reads the side files. `threshold` and `observations` hold once all rows have been taken."""

    def __init__(self, recipe: Recipe, choices: Choices, job: Job, threads: int) -> None:
        self.recipe, self._choices, self._job, self._threads = recipe, choices, job, threads
        self.measure = choices.measure or recipe.rules.measure
        self.threshold, self._basis = 0, "as chosen"
        self.rows = 0  # handed out so far
        self._kept: list[tuple[BarcodeFigures, NDArray[Any], NDArray[Any]]] = []
        for finding in recipe.findings:
            job.report(finding)
        with ThreadPoolExecutor(1, "busviewer-worker") as pool:
            corrector = pool.submit(self._load_corrector)
            if threads < 2:
                corrector.result()
            self.table: GeneTable = load_gene_table(recipe.genes, job, threads - bool(recipe.onlist))
            self._corrector = corrector.result()

    def run(self, take: Callable[[Iterator[Rows]], Result], room: SortRoom | None = None) -> Result:
        """As `Counting.run`. A matrix without rows is an error."""
        with open_records(self.recipe.records.path, self._job) as source:
            counting = Counting(
                [source], self.table, self.recipe.rules, self._corrector, self._job, self._threads, room or SortRoom()
            )
            return counting.run(lambda blocks: take(self._noting(self._selected(blocks, counting))))

    def sizes(self, figures: BarcodeFigures) -> NDArray[np.int64]:
        """What the threshold applies to."""
        return sizes_by(self.measure, figures)

    def observations(self) -> Observations:
        figures, genes, counts = (np.concatenate(each) for each in zip(*self._kept, strict=True))
        recipe = self.recipe
        names = name_rows(figures["barcode"], recipe.header, recipe.facts.sample_names, recipe.is_plate)
        columns: dict[str, NDArray[Any] | list[str]] = {
            **({"sample": names.samples, "barcode": names.barcodes} if names.samples else {}),
            "n_reads": figures["reads"].copy(),
            "n_umis": figures["umis"].copy(),
            "n_genes": genes,
            "n_counts": counts if recipe.rules.multimapping else counts.astype(np.int64),
            "is_cell": self.sizes(figures) >= self.threshold,
        }
        return Observations(names.names, "_index" if names.samples else "barcode", columns)

    def described(self) -> dict[str, str]:
        """The recipe, and which barcodes were kept."""
        cells = f"at least {self.threshold:,} {self.measure}, {self._basis}" if self.threshold else "every barcode"
        return {**self.recipe.described(), "cells": cells, "rows": "cells" if self._choices.cells else "all barcodes"}

    def provenance(self) -> dict[str, str | int]:
        numbers: dict[str, str | int] = {"threshold": self.threshold, "measure": self.measure}
        return {"version": __version__, **self.described(), "flags": self.recipe.flags, **numbers}

    def _load_corrector(self) -> Corrector | None:
        if self.recipe.onlist is None:
            return None
        onlist = read_onlist(self.recipe.onlist, unseen(self._job), self.recipe.header)
        for finding in onlist.findings:
            self._job.report(finding)
        return Corrector(onlist, self.recipe.header, exact=self.recipe.exact)

    def _selected(self, blocks: Iterator[Rows], counting: Counting) -> Iterator[Rows]:
        """The knee shows only at the end, so until then the rows wait in a store."""
        choices, seen = self._choices, [np.empty(0, BARCODE_DTYPE)]
        store = RowStore(blocks) if choices.cells and choices.threshold is None else None
        for block in blocks:
            seen.append(block.figures)
            yield block.chosen(self.sizes(block.figures) >= (choices.threshold or 0)) if choices.cells else block
        figures = store.figures if store else np.concatenate(seen)
        self._judge_reads(figures, counting.corrected_reads)
        self.threshold = self._knee(figures) if choices.threshold is None else choices.threshold
        if choices.cells and (largest := int(self.sizes(figures).max())) < self.threshold:
            message = f"No barcode has {self.threshold:,} {self.measure}; the largest has {largest:,}."
            raise BusviewerError(message, code="no-cells", path=self.recipe.records.path, advice="Lower the threshold.")
        if store:
            self._job.begin("Writing the cells")
            yield from store.chosen(self.sizes(figures) >= self.threshold, self._job)

    def _noting(self, blocks: Iterator[Rows]) -> Iterator[Rows]:
        self._kept, self.rows = [], 0
        for block in filter(len, blocks):
            self._kept.append((block.figures, block.total.sizes, block.slots.row_sums()))
            self.rows += len(block)
            yield block
        if not any(genes.any() for _, genes, _ in self._kept):
            self._job.report(empty_matrix(self.rows))

    def _judge_reads(self, figures: BarcodeFigures, corrected: Amounts) -> None:
        findings = self._lost_reads(int(figures["reads"].sum()), corrected)
        if not len(figures):
            cause = findings[0] if findings else empty_matrix(0)
            raise BusviewerError(
                cause.message, code=cause.code, where=cause.where, path=self.recipe.records.path, advice=cause.advice
            )
        for finding in findings:
            self._job.report(finding)

    def _lost_reads(self, counted: int, corrected: Amounts) -> list[Finding]:
        """What correction cost, here or in kb. A list that bustools guessed is meant to drop the empty droplets."""
        recipe, run = self.recipe, self.recipe.run
        if recipe.onlist:
            reads = corrected
        elif recipe.records.role is Role.CORRECTED and not (recipe.records.part or recipe.rules.umi_reads_only):
            reads = Amounts(counted, 0, max(0, (recipe.facts.pseudoaligned or 0) - counted))
        else:
            return []
        name = run.paths[kallisto.ONLIST].name if kallisto.ONLIST in run.paths else "kb’s on-list"
        if not (run.onlist_guessed and reads.kept):
            return poor_match(reads.kept, reads.kept + reads.dropped, name)
        if not recipe.is_plate or not (lost := reads.corrected + reads.dropped):
            return []
        message = (
            "The list that kb guessed lacks the smallest samples. "
            f"As in its own matrix, their {plural(lost, 'read')} are left out or given to other samples."
        )
        advice = Advice("To keep every sample, count the run’s folder with -w None.", "")
        return [Finding(Severity.WARNING, "samples-dropped", message, name, advice=advice)]

    def _knee(self, figures: BarcodeFigures) -> int:
        """0 where every barcode is a cell."""
        knee = None if self.recipe.holds_only_cells else Ranking.of(self.sizes(figures), figures["reads"]).knee
        self._basis = "at the knee" if knee and knee.clear else "a guess, as there is no clear knee"
        if knee and self._choices.cells and (not knee.clear or knee.other):
            doubt = f"A second knee lies at {knee.other:,}" if knee.other else "There is no clear knee"
            message = f"{doubt}, so the threshold of {knee.threshold:,} {self.measure} is uncertain."
            advice = Advice("Look at the knee plot, and give --threshold.", "Set it on the run’s knee plot.")
            self._job.report(Finding(Severity.WARNING, "uncertain-cells", message, advice=advice))
        return knee.threshold if knee else 0
