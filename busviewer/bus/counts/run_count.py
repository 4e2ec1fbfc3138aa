"""Counting a run by its recipe: its rows, for all barcodes or only the cells, and each row's metrics."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from busviewer.bus.counts.count_checks import compare_with_kb, correction_counts, judge_records
from busviewer.bus.counts.labels import name_rows
from busviewer.bus.counts.matrix_form import Observations
from busviewer.bus.counts.recipe import Choices, Recipe
from busviewer.bus.counts.row_store import RowStore
from busviewer.bus.counts.rules.counting import Counting
from busviewer.bus.counts.rules.gene_table import GeneTable, load_gene_table
from busviewer.bus.counts.rules.molecules import count_records
from busviewer.bus.counts.rules.number_sets import Mask
from busviewer.bus.counts.rules.record_order import SortResources
from busviewer.bus.counts.rules.rows import BARCODE_DTYPE, BarcodeMetrics, Layers, Rows, empty_matrix, sizes_by
from busviewer.bus.counts.rules.velocity import count_captured
from busviewer.bus.format.open_records import open_records
from busviewer.bus.quality.cells import CellCall, call_cells, layout_of
from busviewer.bus.quality.correction import CorrectionCounts
from busviewer.bus.quality.curve import Curve, Thresholds
from busviewer.bus.quality.diagnoses import samples_without_knee
from busviewer.bus.quality.reading import read_lists
from busviewer.bus.quality.results import LEAST_ALIGNED
from busviewer.bus.quality.statistics.totals import BarcodeTable
from busviewer.bus.run.record_checks import judge_genes
from busviewer.codecs.vectorized.records import Records
from busviewer.core.errors import BusviewerError
from busviewer.core.findings import Advice, Finding, Severity
from busviewer.core.job import Job, without_progress
from busviewer.core.units import format_percentage, plural
from busviewer.core.version import __version__

Result = TypeVar("Result")

OBS_COLUMNS = ("sample", "barcode", "n_reads", "n_umis", "n_genes", "n_counts", "is_cell", "pct_counts_mt")

_NAMED_SAMPLES = 24


class RowMetrics(NamedTuple):
    """For each row: its barcode's metrics, its number of genes, its counts, and its mitochondrial counts."""

    metrics: BarcodeMetrics
    genes: NDArray[Any]
    counts: NDArray[Any]
    mitochondrial: NDArray[Any]


class RunCount:
    """The count of one run. Creating one reads the side files.

    `thresholds` and `observations` are valid once all rows have been taken.
    """

    def __init__(self, recipe: Recipe, choices: Choices, job: Job, threads: int) -> None:
        if (chosen := recipe.run.choices.threshold) and choices.thresholds is None:
            choices = replace(choices, thresholds=Thresholds(chosen.least, chosen.by_sample), measure=chosen.measure)
        self.recipe, self._choices, self._job, self._threads = recipe, choices, job, threads
        self.measure = choices.measure or recipe.rules.measure
        self.thresholds, self._basis = choices.thresholds or Thresholds(0), "as chosen"
        self.rows = 0  # handed out so far
        self._is_multiplexed = False
        self._kept: list[RowMetrics] = []
        run = recipe.run
        self._report(recipe.findings)
        with ThreadPoolExecutor(1, "busviewer-worker") as pool:
            lists = pool.submit(read_lists, run, recipe.header, without_progress(job), required=run.paths)
            if threads < 2:
                lists.result()
            table_threads = threads - 1 if recipe.onlist else threads  # one thread is reading the on-list
            self.table: GeneTable = load_gene_table(recipe.genes, job, table_threads)
            self._corrector = lists.result().corrector
        self._on_genes = judge_genes(run, [gene.id for gene in self.table.genes]) if recipe.genes.t2g else []
        self._report([*lists.result().findings, *self._on_genes])
        self._count: Callable[[Sequence[Records]], Rows] = partial(count_records, table=self.table, rules=recipe.rules)
        if recipe.captures:
            captured = [capture.ecs(self.table, job) for capture in recipe.captures]
            layers = Layers(2, (0, 1) if run.workflow == "nucleus" else (0,))
            self._count = partial(
                count_captured, table=self.table, rules=recipe.rules, captured=captured, layers=layers
            )

    def run(self, take: Callable[[Iterator[Rows]], Result], room: SortResources | None = None) -> Result:
        """As `Counting.run`. A matrix without rows is an error."""
        with open_records(self.recipe.records.path, self._job) as source:
            counting = Counting(
                [source],
                self._count,
                self.recipe.rules,
                self._corrector,
                self._job,
                self._threads,
                room or SortResources(),
            )
            return counting.run(lambda blocks: take(self._recording_metrics(self._selected(blocks, counting))))

    def row_metrics(self) -> RowMetrics:
        return RowMetrics(*(np.concatenate(each) for each in zip(*self._kept, strict=True)))

    def observations(self) -> Observations:
        metrics, genes, counts, mitochondrial = self.row_metrics()
        recipe = self.recipe
        names = name_rows(
            metrics["barcode"],
            recipe.header,
            recipe.run.facts.row_names,
            is_plate=recipe.is_plate,
            is_multiplexed=self._is_multiplexed,
        )
        columns: dict[str, NDArray[Any] | list[str]] = {}
        if names.samples:
            columns["sample"] = names.samples
            columns["barcode"] = names.barcodes
        columns["n_reads"] = metrics["reads"].copy()
        columns["n_umis"] = metrics["umis"].copy()
        columns["n_genes"] = genes
        columns["n_counts"] = counts if recipe.rules.multimapping else counts.astype(np.int64)
        columns["is_cell"] = self._are_cells(metrics)
        if self.table.is_mitochondrial.any():
            with np.errstate(invalid="ignore"):  # as in scanpy, a barcode without counts has no percentage
                columns["pct_counts_mt"] = 100 * mitochondrial / counts
        return Observations(names.names, "_index" if names.samples else "barcode", columns)

    def described(self) -> dict[str, str]:
        """The recipe, and which barcodes were kept."""
        common, by_sample = self.thresholds.common, list(self.thresholds.by_sample.items())
        if by_sample:
            name = self.recipe.run.facts.sample_name
            each = [f"{least:,} in {name(number)}" for number, least in by_sample[:_NAMED_SAMPLES]]
            listing = ", ".join([*each, "and so on"] if len(by_sample) > _NAMED_SAMPLES else each)
            cells = f"at least so many {self.measure}, {self._basis} for each sample: {listing}"
        else:
            cells = f"at least {common:,} {self.measure}, {self._basis}" if common else "every barcode"
        return {**self.recipe.described(), "cells": cells, "rows": "cells" if self._choices.cells else "all barcodes"}

    def provenance(self) -> dict[str, str | int]:
        numbers: dict[str, str | int] = {"threshold": self.thresholds.common, "measure": self.measure}
        return {"version": __version__, **self.described(), "flags": self.recipe.flags, **numbers}

    def _report(self, findings: Sequence[Finding]) -> None:
        for finding in findings:
            self._job.report(finding)

    def _are_cells(self, metrics: BarcodeMetrics) -> Mask:
        return self.thresholds.reached(metrics["barcode"], sizes_by(self.measure, metrics), self.recipe.header)

    def _are_rows(self, metrics: BarcodeMetrics) -> Mask:
        """Which barcodes get a row. As in kb, the old velocity workflow drops a barcode that is in neither layer."""
        wanted = self._are_cells(metrics) if self._choices.cells else np.ones(len(metrics), np.bool_)
        return wanted & (metrics["captured_reads"] > 0) if self.recipe.captures else wanted

    def _selected(self, blocks: Iterator[Rows], counting: Counting) -> Iterator[Rows]:
        """Yield the wanted rows. The knee is known only at the end, so if it is needed the rows wait in a store."""
        choices, seen, entries = self._choices, [np.empty(0, BARCODE_DTYPE)], []

        def noted(block: Rows) -> Rows:
            seen.append(block.metrics)
            entries.append(len(block.slots.values))
            return block

        blocks = map(noted, blocks)
        store = RowStore(blocks) if choices.cells and choices.thresholds is None else None
        for block in blocks:
            yield block.chosen(self._are_rows(block.metrics)) if choices.cells or self.recipe.captures else block
        metrics = np.concatenate(seen)
        seen.clear()
        self._check_and_call_cells(metrics, counting.corrected_reads if self._corrector else None, sum(entries))
        if store:
            self._job.begin("Writing the cells")
            yield from store.chosen(self._are_rows(metrics), self._job)

    def _recording_metrics(self, blocks: Iterator[Rows]) -> Iterator[Rows]:
        self._kept, self.rows = [], 0
        for block in filter(len, blocks):
            total = block.total
            entries = np.flatnonzero(self.table.is_mitochondrial.take(total.columns))
            mitochondrial = np.bincount(total.rows.take(entries), total.values.take(entries), len(block))
            self._kept.append(RowMetrics(block.metrics, total.sizes, total.row_sums(), mitochondrial))
            self.rows += len(block)
            yield block
        if not self.rows:
            cause = empty_matrix(1)
            raise BusviewerError(cause.message, code=cause.code, path=self.recipe.records.path, advice=cause.advice)
        if not any(each.genes.any() for each in self._kept):
            self._job.report(empty_matrix(self.rows))

    def _check_and_call_cells(self, metrics: BarcodeMetrics, corrected: CorrectionCounts | None, entries: int) -> None:
        recipe = self.recipe
        on_records = judge_records(recipe, metrics, corrected)
        self._report(on_records)
        if not self._on_genes and self.table.is_as_bustools:
            self._report(compare_with_kb(recipe, [gene.id for gene in self.table.genes], len(metrics), entries))
        self._is_multiplexed = bool(metrics["barcode"][-1] >> np.uint64(2 * recipe.header.barcode_bases))
        if self._choices.thresholds is None:
            call = self._call_cells(metrics, corrected)
            self.thresholds = call.thresholds
            self._basis = "a guess, as there is no clear knee" if call.basis == "guess" else "at the knee"
            if self._choices.cells and call.basis == "guess":
                raise self._no_knee(len(metrics), on_records)
            if self._choices.cells:
                self._report(self._cell_call_warnings(call))
        if self._choices.cells and not self._are_cells(metrics).any():
            largest = int(sizes_by(self.measure, metrics).max())
            message = f"No barcode has {self.thresholds.common:,} {self.measure}; the largest has {largest:,}."
            raise BusviewerError(message, code="no-cells", path=recipe.records.path, advice="Lower the threshold.")

    def _call_cells(self, metrics: BarcodeMetrics, corrected: CorrectionCounts | None) -> CellCall:
        recipe, reads = self.recipe, metrics["reads"]
        table = BarcodeTable(metrics["barcode"], reads, metrics["umis"], reads, np.zeros(len(reads), np.bool_))
        curve = Curve.of(table, recipe.header, self.measure)
        correction = correction_counts(recipe, int(reads.sum()), corrected)
        return call_cells(
            recipe.run,
            curve,
            layout_of(recipe.run, curve, has_umis=not recipe.rules.by_reads),
            is_corrected=recipe.records.is_corrected or bool(recipe.onlist),
            valid_fraction=correction.kept / max(1, correction.kept + correction.dropped) if correction else None,
        )

    def _cell_call_warnings(self, call: CellCall) -> list[Finding]:
        if alert := samples_without_knee(self.recipe.run, call.without_knee):
            return [alert.finding("sample-without-cells")]
        if not call.other:
            return []
        message = (
            f"There is a second knee at {call.other:,}, so the threshold of {call.thresholds.common:,} {self.measure} "
            "is uncertain."
        )
        advice = Advice("Look at the knee plot, and give --threshold.", "Set it on the run’s knee plot.")
        return [Finding(Severity.WARNING, "uncertain-cells", message, advice=advice)]

    def _no_knee(self, barcodes: int, on_records: list[Finding]) -> BusviewerError:
        message = (
            f"There is no knee: among {plural(barcodes, 'barcode')}, no cells can be separated from the empty droplets."
        )
        advice = Advice(
            "To keep some barcodes anyway, give --threshold.",
            "To keep some barcodes anyway, open the run and set a threshold on its knee plot.",
        )
        if any(finding.code == "onlist-poor-match" for finding in on_records):
            message += " Few reads have a barcode on the on-list, so it is probably for another kit."
            advice = Advice("Name the right list with -w.", "Open the run, and choose the right list under Side files.")
        elif (aligned := self.recipe.run.facts.aligned_fraction) is not None and aligned < LEAST_ALIGNED:
            message += f" Only {format_percentage(aligned)} of the reads were pseudoaligned."
        return BusviewerError(message, code="no-knee", path=self.recipe.records.path, advice=advice)
