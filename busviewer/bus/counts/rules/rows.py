"""Some rows of a count matrix: the unit in which it is counted, kept and written."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from busviewer.bus.counts.rules.number_sets import Mask, Numbers, starts_of
from busviewer.bus.quality.statistics.sums_by_key import ascending_order, run_lengths, run_starts
from busviewer.codecs.vectorized.fibonacci import ranges
from busviewer.core.findings import Finding, Severity

# The metrics of a barcode. `umis` are its distinct UMIs, as on the knee plot, whether or not they have a gene.
# `captured_reads` are those that the old velocity workflow takes as spliced or unspliced.
_READS = ("reads", "one_gene_reads", "several_gene_reads", "one_transcript_reads", "captured_reads")
BARCODE_DTYPE = np.dtype([("barcode", "<u8"), ("umis", "<i8"), *((name, "<i8") for name in _READS)])
BarcodeMetrics = NDArray[np.void]


def sizes_by(measure: str, metrics: BarcodeMetrics) -> Numbers:
    """The "UMIs" or the "reads" of each barcode."""
    return metrics[measure.lower()]


class Sparse(NamedTuple):
    """Compressed rows: row `i` has the `values` at the `columns` from `starts[i]` up to `starts[i + 1]`."""

    starts: Numbers
    columns: NDArray[np.int32]
    values: NDArray[Any]

    @property
    def sizes(self) -> Numbers:
        return np.diff(self.starts)

    @property
    def rows(self) -> Numbers:
        """The row of each value."""
        return np.repeat(np.arange(len(self.starts) - 1), self.sizes)

    def row_sums(self) -> NDArray[np.float64]:
        return np.bincount(self.rows, self.values, len(self.starts) - 1).astype(np.float64, copy=False)

    def chosen(self, wanted: Mask) -> "Sparse":
        sizes = self.sizes[wanted]
        indices = ranges(self.starts[:-1][wanted], sizes)
        return Sparse(starts_of(sizes), self.columns.take(indices), self.values.take(indices))


def summed(keys: NDArray[Any], weights: NDArray[Any] | None, rows: int, width: int) -> Sparse:
    """Build a sparse matrix. Each key, which is a row times `width` plus a column, adds its weight or else 1."""
    if weights is None:
        ordered = np.sort(keys)
        firsts = run_starts(ordered)
        values: NDArray[Any] = run_lengths(firsts, len(keys))
    else:
        is_whole = weights.dtype.kind != "f"
        if not is_whole:  # bustools adds the smallest first, which can show in the last digit
            order = np.argsort(weights, kind="stable")
            keys, weights = keys.take(order), weights.take(order)
        order = ascending_order(keys)
        ordered = keys.take(order)
        firsts = run_starts(ordered)
        owners = np.repeat(np.arange(len(firsts)), run_lengths(firsts, len(keys)))
        values = np.bincount(owners, weights.take(order)).astype(np.int64 if is_whole else np.float64, copy=False)
    distinct = ordered.take(firsts)
    bases = np.arange(rows + 1, dtype=distinct.dtype) * width
    starts = np.searchsorted(distinct, bases)
    return Sparse(starts, (distinct - np.repeat(bases[:-1], np.diff(starts))).astype(np.int32, copy=False), values)


class Layers(NamedTuple):
    """How many layers are counted, and which of them add up to the main matrix."""

    count: int  # type: ignore[assignment]  # hides tuple.count, which means nothing here
    in_total: tuple[int, ...]


@dataclass(frozen=True)
class Rows:
    """Ascending barcodes. The columns of `slots` are those of `GeneSets`: a gene and a layer each."""

    metrics: BarcodeMetrics
    slots: Sparse
    layers: Layers

    def __len__(self) -> int:
        return len(self.metrics)

    @cached_property
    def total(self) -> Sparse:
        """The main matrix."""
        return self.by_gene(self.layers.in_total)

    def by_gene(self, layers: tuple[int, ...]) -> Sparse:
        """The sum of these layers."""
        slots, count = self.slots, self.layers.count
        if count == 1:
            return slots
        if len(layers) < count:
            is_wanted = np.array([layer in layers for layer in range(count)])
            indices = np.flatnonzero(is_wanted.take(slots.columns % count))
            slots = Sparse(
                np.searchsorted(indices, slots.starts), slots.columns.take(indices), slots.values.take(indices)
            )
        genes = slots.columns // count
        if len(layers) == 1:
            return slots._replace(columns=genes)
        firsts = run_starts(slots.rows, genes)
        return Sparse(np.searchsorted(firsts, slots.starts), genes.take(firsts), np.add.reduceat(slots.values, firsts))

    def matrices(self, layers: Iterable[tuple[int, ...]]) -> list[Sparse]:
        """The main matrix, and then these sums of layers."""
        return [self.total, *map(self.by_gene, layers)]

    def chosen(self, wanted: Mask) -> "Rows":
        return Rows(self.metrics[wanted], self.slots.chosen(wanted), self.layers)

    def continued_by(self, other: "Rows") -> "Rows":
        """Join rows for a barcode that was counted in pieces: this block's last row and `other`'s first become one."""
        metrics = np.concatenate([self.metrics, other.metrics[1:]])
        for name in (BARCODE_DTYPE.names or ())[1:]:
            metrics[name][len(self) - 1] += other.metrics[name][0]
        columns = np.concatenate([self.slots.columns, other.slots.columns])
        width = int(columns.max(initial=0)) + 1
        keys = np.concatenate([self.slots.rows, other.slots.rows + len(self) - 1]) * width + columns
        values = np.concatenate([self.slots.values, other.slots.values])
        return Rows(metrics, summed(keys, values, len(metrics), width), self.layers)


def empty_matrix(rows: int) -> Finding:
    if rows:
        message, advice = (
            "No record matches exactly one gene",
            "Check that the t2g is the one that was made with the index.",
        )
    else:
        message, advice = "There are no records to count", "Check in run_info.json how many reads were pseudoaligned."
    return Finding(Severity.WARNING, "empty-matrix", f"{message}, so the matrix is empty.", advice=advice)
