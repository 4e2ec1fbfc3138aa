"""The rules of `bustools count --genecounts`, applied to a stretch of sorted records at a time.

A molecule is the records of one barcode and UMI, and its genes are those that all of its ECs share. Most molecules
name one and the same gene in every record, and are counted directly. Only the rest need their gene sets.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from busviewer.bus.counts.rules.gene_table import NO_GENE, GeneSets
from busviewer.bus.counts.rules.number_sets import Mask, Numbers, key_type, starts_of
from busviewer.bus.counts.rules.rows import BARCODE_DTYPE, Layers, Rows, summed
from busviewer.bus.counts.rules.umi_collisions import split_molecules
from busviewer.bus.quality.results import Measure
from busviewer.bus.quality.statistics.sums_by_key import ascending_order, run_lengths, run_starts
from busviewer.codecs.vectorized.fibonacci import ranges
from busviewer.codecs.vectorized.records import Records
from busviewer.core.findings import Finding, Severity
from busviewer.core.sequences import NO_UMI


@dataclass(frozen=True)
class Rules:
    umi_gene: bool = False  # a UMI whose ECs share no gene is taken as several molecules
    by_reads: bool = False  # each record is taken alone, and adds its count
    multimapping: bool = False  # a molecule of several genes is divided equally among them
    umi_reads_only: bool = False  # Smart-seq3's reads without a UMI are left out

    @property
    def measure(self) -> Measure:
        return "reads" if self.by_reads else "UMIs"

    @property
    def dtype(self) -> type[np.floating[Any]]:
        """scanpy's usual 32 bits hold any number of UMIs exactly, but not a bulk sample's reads."""
        return np.float64 if self.by_reads or self.multimapping else np.float32

    @property
    def findings(self) -> list[Finding]:
        """A warning if these rules give a different matrix than bustools does."""
        if not (self.by_reads and self.multimapping):
            return []
        message = (
            "Reads that match several genes are divided among them, and the fractions are kept. "
            "bustools rounds each fraction down, so its counts are lower."
        )
        return [Finding(Severity.WARNING, "fractions-kept", message)]


class Unsorted(Exception):
    """The records are not in order of barcode, UMI and EC."""


class _Molecules(NamedTuple):
    """Some molecules. `ecs` and `counts` have an entry for each record, and the other fields for each molecule."""

    ecs: Numbers
    counts: NDArray[np.uint32]
    sizes: Numbers
    rows: Numbers
    prefers_mature: Mask

    def chosen(self, wanted: Mask) -> "_Molecules":
        records = np.repeat(wanted, self.sizes)
        sizes, rows, prefers_mature = self.sizes[wanted], self.rows[wanted], self.prefers_mature[wanted]
        return _Molecules(self.ecs[records], self.counts[records], sizes, rows, prefers_mature)


def count_records(pieces: Sequence[Records], table: GeneSets, rules: Rules) -> Rows:
    """Count sorted records into rows.

    Together the pieces hold at least one record, and they end where a molecule ends.
    """
    barcodes, umis, ecs, counts = (
        np.concatenate([piece[name] for piece in pieces]) for name in ("barcode", "umi", "ec", "count")
    )
    row_starts = run_starts(barcodes)
    is_first = _molecule_starts(barcodes, umis, ecs, row_starts)
    firsts = np.flatnonzero(is_first)
    metrics = np.zeros(len(row_starts), BARCODE_DTYPE)
    metrics["barcode"] = barcodes.take(row_starts)
    metrics["reads"] = np.add.reduceat(counts, row_starts, dtype=np.int64)
    last_umis = umis.take(np.append(row_starts[1:], len(umis)) - 1)
    metrics["umis"] = run_lengths(np.searchsorted(firsts, row_starts), len(firsts)) - (last_umis == NO_UMI)

    ec_rows = table.rows(ecs)
    if table.has_one_transcript is not None:
        unique = counts * table.has_one_transcript.take(ec_rows)
        metrics["one_transcript_reads"] = np.add.reduceat(unique, row_starts, dtype=np.int64)
    slots = table.slots.take(ec_rows)
    needs_gene_sets = slots < NO_GENE if rules.multimapping or table.splicing else np.zeros(len(slots), np.bool_)
    if rules.by_reads:
        is_first[:] = True
        indices = starts = np.flatnonzero(needs_gene_sets)
        sizes = np.ones(len(starts), np.int64)
    else:
        alike = ecs if table.splicing else slots  # the layer depends on the exact transcripts
        needs_gene_sets[1:] |= (alike[1:] != alike[:-1]) & ~is_first[1:]
        starts, sizes = _molecules_with(needs_gene_sets, firsts)
        indices = ranges(starts, sizes)
    slots[indices] = NO_GENE

    tally = _Tally(table, rules, metrics)
    tally.add_plain(slots, counts, is_first, row_starts)
    rows = np.repeat(np.arange(len(metrics)), run_lengths(np.searchsorted(starts, row_starts), len(starts)))
    molecules = _Molecules(ec_rows.take(indices), counts.take(indices), sizes, rows, np.ones(len(rows), np.bool_))
    geneless = tally.add(molecules)
    if rules.umi_gene and geneless.any():
        tally.add(_parts(molecules.chosen(geneless), table))
    return tally.rows()


def _molecule_starts(barcodes: NDArray[Any], umis: NDArray[Any], ecs: NDArray[Any], row_starts: Numbers) -> Mask:
    """Which records start a molecule. Raises `Unsorted`, so that no separate pass is needed to check the order."""
    is_first = np.ones(len(umis), np.bool_)
    np.not_equal(umis[1:], umis[:-1], out=is_first[1:])
    falls = (umis[1:] < umis[:-1]) | (ecs[1:] < ecs[:-1]) & ~is_first[1:]
    falls[row_starts[1:] - 1] = barcodes.take(row_starts[1:]) < barcodes.take(row_starts[:-1])
    if falls.any():
        raise Unsorted
    is_first[row_starts] = True
    return is_first


def _molecules_with(marked: Mask, firsts: Numbers) -> tuple[Numbers, Numbers]:
    """The start and size of each molecule that has a marked record."""
    indices = np.flatnonzero(marked)
    numbers = np.searchsorted(firsts, indices, side="right") - 1
    numbers = numbers.take(run_starts(numbers))
    starts = firsts.take(numbers)
    return starts, np.append(firsts, len(marked)).take(numbers + 1) - starts


def _parts(molecules: _Molecules, table: GeneSets) -> _Molecules:
    parts, owners, left_some = split_molecules(table.ec_genes, molecules.ecs, molecules.sizes)
    taken = np.flatnonzero(parts >= 0)
    order = taken.take(ascending_order(parts.take(taken)))
    sizes = np.bincount(parts.take(taken), minlength=len(owners))
    return _Molecules(molecules.ecs[order], molecules.counts[order], sizes, molecules.rows[owners], left_some)


class _Tally:
    def __init__(self, table: GeneSets, rules: Rules, metrics: NDArray[np.void]) -> None:
        self._table, self._rules, self._metrics = table, rules, metrics
        self._width = len(table.genes) * table.layer_count
        self._key_type = key_type(len(metrics) * self._width)
        self._keys: list[NDArray[Any]] = []
        self._weights: list[NDArray[Any]] = []
        self._is_weighted = rules.by_reads or rules.multimapping

    def add_plain(self, slots: NDArray[np.int32], counts: NDArray[np.uint32], is_first: Mask, starts: Numbers) -> None:
        """Add the records whose slot alone decides their gene. `starts` are the first records of the rows."""
        single = slots >= 0
        for name, which in (("one_gene_reads", single), ("several_gene_reads", slots < NO_GENE)):
            self._metrics[name] += np.add.reduceat(counts * which, starts, dtype=np.int64)
        counted = np.flatnonzero(single & is_first)
        bases = np.arange(len(starts), dtype=self._key_type) * self._width
        keys = np.repeat(bases, run_lengths(np.searchsorted(counted, starts), len(counted)))
        self._keys.append(keys + slots.take(counted))
        if self._is_weighted:
            self._weights.append(counts.take(counted) if self._rules.by_reads else np.ones(len(counted)))

    def add(self, molecules: _Molecules) -> Mask:
        """Add molecules by intersecting their gene sets. Returns which of them are left with no gene."""
        table, count = self._table, len(molecules.sizes)
        owners, genes = self._genes(molecules)
        gene_counts = np.bincount(owners, minlength=count)
        reads = np.diff(starts_of(molecules.counts).take(starts_of(molecules.sizes)))
        for name, which in (("one_gene_reads", gene_counts == 1), ("several_gene_reads", gene_counts > 1)):
            self._metrics[name] += np.bincount(molecules.rows, reads * which, len(self._metrics)).astype(np.int64)
        if not self._rules.multimapping:
            single = gene_counts.take(owners) == 1
            owners, genes = owners.compress(single), genes.compress(single)
        keys = molecules.rows.take(owners) * self._width + genes * table.layer_count
        if table.splicing:
            shared = table.splicing.transcripts.shared(molecules.ecs, molecules.sizes)
            keys += table.splicing.layers(*shared, count).take(owners)
        self._keys.append(keys)
        if self._is_weighted:
            amounts = reads.take(owners) if self._rules.by_reads else 1
            self._weights.append(amounts / gene_counts.take(owners) if self._rules.multimapping else reads.take(owners))
        geneless: Mask = gene_counts == 0
        return geneless

    def _genes(self, molecules: _Molecules) -> tuple[Numbers, Numbers]:
        """Pairs of molecule and gene.

        With nascent transcripts, a molecule of several genes keeps only the mature ones.
        """
        owners, genes = self._table.ec_genes.shared(molecules.ecs, molecules.sizes)
        if not (splicing := self._table.splicing):
            return owners, genes
        again = (np.bincount(owners, minlength=len(molecules.sizes)) > 1) & molecules.prefers_mature
        unsure, settled = molecules.chosen(again), ~again.take(owners)
        mature_owners, mature_genes = splicing.mature_genes.shared(unsure.ecs, unsure.sizes)
        owners = np.concatenate([owners[settled], np.flatnonzero(again).take(mature_owners)])
        return owners, np.concatenate([genes[settled], mature_genes])

    def rows(self) -> Rows:
        weights = np.concatenate(self._weights) if self._is_weighted else None
        slots = summed(np.concatenate(self._keys, dtype=self._key_type), weights, len(self._metrics), self._width)
        count = self._table.layer_count
        return Rows(self._metrics, slots, Layers(count, tuple(range(count))))
