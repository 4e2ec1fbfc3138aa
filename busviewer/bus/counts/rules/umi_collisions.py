"""Splitting a UMI whose ECs share no gene into several molecules, as `bustools count --umi-gene` does.

The rule: go through the ECs in order, and let each join the first part if a gene is still shared; repeat with those
left over. So a part is all remaining ECs of one gene: of the gene that has the first of them and, among such genes, the
earliest further ones. With a bit for each EC, first EC highest, that is simply the gene with the largest mask.
"""

import numpy as np

from busviewer.bus.counts.rules.number_sets import Mask, Numbers, NumberSets, starts_of
from busviewer.bus.quality.statistics.sums_by_key import ascending_order, run_starts

_MASK_BITS = 63


def split_molecules(ec_genes: NumberSets, ecs: Numbers, sizes: Numbers) -> tuple[Numbers, Numbers, Mask]:
    """Split molecules into parts that each have a gene.

    Returns each record's part (-1 if its EC has no gene), each part's molecule, and for each part whether it left out
    the last EC that remained in its round.
    """
    starts = starts_of(sizes)
    molecules = np.repeat(np.arange(len(sizes)), sizes)
    parts = np.full(len(ecs), -1, np.int64)
    owners, left_last = [np.empty(0, np.int64)], [np.empty(0, np.bool_)]
    count = 0

    records = np.flatnonzero((sizes <= _MASK_BITS).take(molecules) & (ec_genes.sizes.take(ecs) > 0))
    bits = np.int64(1) << starts.take(molecules[records] + 1) - 1 - records
    keys, gene_counts = ec_genes.keys(ecs[records], molecules[records])
    order = ascending_order(keys)
    firsts = run_starts(keys[order])
    masks = np.add.reduceat(np.repeat(bits, gene_counts)[order], firsts)
    mask_owners = ec_genes.labels_of(keys[order[firsts]])
    while len(masks):
        firsts = run_starts(mask_owners)
        active, remaining = mask_owners[firsts], np.bitwise_or.reduceat(masks, firsts)
        best, numbers = np.zeros(len(sizes), np.int64), np.zeros(len(sizes), np.int64)
        best[active], numbers[active] = np.maximum.reduceat(masks, firsts), count + np.arange(len(active))
        joins = best[molecules[records]] & bits != 0
        parts[records[joins]] = numbers[molecules[records[joins]]]
        owners.append(active)
        left_last.append(remaining & -remaining & best[active] == 0)
        count += len(active)
        masks &= ~best[mask_owners]
        records, bits, mask_owners, masks = records[~joins], bits[~joins], mask_owners[masks != 0], masks[masks != 0]

    for molecule in np.flatnonzero(sizes > _MASK_BITS).tolist():
        start, stop = starts[molecule : molecule + 2]
        large = _split_large([ec_genes[ec] for ec in ecs[start:stop].tolist()])
        for number, (indices, _) in enumerate(large, count):
            parts[start + np.array(indices)] = number
        owners.append(np.full(len(large), molecule))
        left_last.append(np.array([left for _, left in large], np.bool_))
        count += len(large)
    return parts, np.concatenate(owners), np.concatenate(left_last)


def _split_large(record_genes: list[list[int]]) -> list[tuple[list[int], bool]]:
    """The same for one molecule with too many records for a mask, as when reads have no UMI."""
    indices: dict[int, list[int]] = {}
    for index, genes in enumerate(record_genes):
        for gene in genes:
            indices.setdefault(gene, []).append(index)
    is_free = [bool(genes) for genes in record_genes]
    end = last = len(record_genes)
    parts = []
    for index, genes in enumerate(record_genes):
        if not is_free[index]:
            continue
        while last == end or not is_free[last]:
            last -= 1
        part = min([*(each for each in indices[gene] if is_free[each]), end] for gene in genes)[:-1]
        for each in part:
            is_free[each] = False
        parts.append((part, part[-1] != last))
    return parts
