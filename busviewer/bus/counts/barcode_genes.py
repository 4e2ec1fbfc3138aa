"""The top genes of some barcodes: their rows of the matrix or, failing that, the same count of their records."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from busviewer.bus.counts.gene_summary import GeneSummary
from busviewer.bus.counts.rules.gene_table import GeneSets
from busviewer.bus.counts.rules.molecules import Rules, count_records
from busviewer.bus.counts.rules.number_sets import NumberSets
from busviewer.bus.counts.rules.rows import BarcodeMetrics
from busviewer.bus.side_files.annotation import Annotation
from busviewer.bus.side_files.t2g import Gene
from busviewer.codecs.vectorized.records import Records
from busviewer.core.job import Job
from busviewer.core.sequences import NO_UMI
from busviewer.core.units import format_percentage


class TopGenes(NamedTuple):
    """Genes and their counts, the largest count first."""

    genes: list[Gene]
    counts: NDArray[Any]
    measure: str
    note: str


def top_genes(
    records: Records, summary: GeneSummary | None, annotation: Annotation, job: Job, *, has_umis: bool = True
) -> TopGenes:
    """The genes of these records. Without a t2g they are transcripts instead, and without matrix.ec they are ECs."""
    if not len(records):
        return TopGenes([], np.empty(0, np.int64), "UMIs" if has_umis else "reads", "")
    if summary:
        barcodes = np.unique(records["barcode"])
        rows = np.isin(summary.metrics["barcode"], barcodes)
        if np.count_nonzero(rows) == len(barcodes):
            counts = summary.totals(rows, job).counts
            note = "The counts include reads with corrected barcodes." if summary.recipe.onlist else ""
            return _ranked(summary.genes, counts, summary.recipe.rules, summary.metrics[rows], "gene", note)
    by_reads = not has_umis or 2 * int(records["count"][records["umi"] == NO_UMI].sum()) > int(records["count"].sum())
    rules = summary.recipe.rules if summary else Rules(umi_gene=not by_reads, by_reads=by_reads)
    records = records[np.lexsort((records["ec"], records["umi"], records["barcode"]))]
    ecs, records["ec"] = np.unique(records["ec"], return_inverse=True)
    sets = _gene_sets(ecs.tolist(), annotation, job)
    counted = count_records([records], sets, rules)
    sums = np.bincount(counted.total.columns, counted.total.values, len(sets.genes))
    unit = "gene" if annotation.has_genes else "transcript"
    note = (
        "The counts come from these records alone, because not all their barcodes are in the matrix." if summary else ""
    )
    return _ranked(sets.genes, sums, rules, counted.metrics, unit, note)


def _gene_sets(ecs: list[int], annotation: Annotation, job: Job) -> GeneSets:
    numbers: dict[Gene, int] = {}
    pairs = []
    for index, ec in enumerate(ecs):
        job.check()
        names = [f"EC {ec}"] if annotation.ec_map is None else annotation.transcripts_of(ec) or []
        genes = filter(None, map(annotation.genes.get, names)) if annotation.has_genes else map(Gene, names, names)
        pairs += [(index, numbers.setdefault(gene, len(numbers))) for gene in genes]
    owners, members = np.array(pairs, np.int64).reshape(-1, 2).T
    return GeneSets(list(numbers), NumberSets([(len(ecs), owners, members)], len(numbers)))


def _ranked(
    genes: list[Gene], counts: NDArray[Any], rules: Rules, metrics: BarcodeMetrics, unit: str, note: str
) -> TopGenes:
    order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    reads = int(metrics["reads"].sum())
    counted = int(metrics["one_gene_reads"].sum())
    if rules.multimapping:
        counted += int(metrics["several_gene_reads"].sum())
    if counted < reads:
        note = (
            f"{format_percentage(1 - counted / reads)} of reads match no single {unit}, and are left out. {note}"
        ).strip()
    counts = counts[order] if rules.multimapping else counts[order].astype(np.int64)
    return TopGenes([genes[number] for number in order.tolist()], counts, rules.measure, note)
