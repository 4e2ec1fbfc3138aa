"""Records grouped into molecules, one for each barcode and UMI, and the totals that follow from those."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from busviewer.bus.quality.statistics.sums_by_key import Counts, Keys, Tally, run_lengths, run_starts, run_sums
from busviewer.codecs.vectorized.records import Records
from busviewer.core.sequences import NO_UMI

Values = NDArray[np.uint64]

_COMMON_READS = 1 << 12


class Molecules(NamedTuple):
    """A row for each pair of barcode and UMI. The rows of one barcode are adjacent."""

    barcodes: Values
    umis: Values
    reads: Counts
    records: Counts

    def rows(self, chosen: slice | list[int]) -> "Molecules":
        return Molecules(self.barcodes[chosen], self.umis[chosen], self.reads[chosen], self.records[chosen])


def _from_sorted(barcodes: Values, umis: Values, counts: Keys) -> Molecules:
    return _from_starts(run_starts(barcodes, umis), barcodes, umis, counts)


def _from_starts(starts: NDArray[np.intp], barcodes: Values, umis: Values, counts: Keys) -> Molecules:
    return Molecules(barcodes.take(starts), umis.take(starts), run_sums(counts, starts), run_lengths(starts, len(umis)))


def from_ascending(records: Records, counts: Keys) -> Molecules | None:
    """Group sorted records. None unless each sorts after the one before, as in a file that is sorted and merged."""
    barcodes, umis, ecs = (records[name].copy() for name in ("barcode", "umi", "ec"))
    same_barcode = barcodes[1:] == barcodes[:-1]
    same_molecule = (umis[1:] == umis[:-1]) & same_barcode
    if (barcodes[1:] < barcodes[:-1]).any() or ((umis[1:] < umis[:-1]) & same_barcode).any():
        return None
    doubtful, flags = np.flatnonzero((ecs[1:] <= ecs[:-1]) & same_molecule), records["flags"]
    if ((ecs[doubtful + 1] < ecs[doubtful]) | (flags[doubtful + 1] <= flags[doubtful])).any():
        return None
    is_first = np.ones(len(records), np.bool_)
    np.logical_not(same_molecule, out=is_first[1:])
    return _from_starts(np.flatnonzero(is_first), barcodes, umis, counts)


def from_unsorted(barcodes: Values, umis: Values, counts: Keys) -> Molecules:
    """Group unsorted records. Barcode, UMI and count usually fit in one word, and words sort far faster than rows."""
    umis = umis + np.uint64(1)  # so that "no UMI" wraps to 0 and takes no more bits
    umi_bits, count_bits = _bits(umis), _bits(counts)
    if _bits(barcodes) + umi_bits + count_bits > 64:
        order = _pair_order(barcodes, umis)
        return _from_sorted(barcodes.take(order), umis.take(order) - np.uint64(1), counts.take(order))
    words = barcodes << np.uint64(umi_bits)
    words |= umis
    words <<= np.uint64(count_bits)
    words |= counts
    words.sort()
    counts = (words & np.uint64(2**count_bits - 1)).view(np.int64)
    words >>= np.uint64(count_bits)
    starts = run_starts(words)
    pairs = words.take(starts)
    umis = (pairs & np.uint64(2**umi_bits - 1)) - np.uint64(1)
    return Molecules(pairs >> np.uint64(umi_bits), umis, run_sums(counts, starts), run_lengths(starts, len(words)))


def merged(pieces: Sequence[Molecules]) -> Molecules:
    """One row for each molecule that any of the pieces holds a part of."""
    barcodes, umis, reads, records = (np.concatenate(column) for column in zip(*pieces, strict=True))
    order = _pair_order(barcodes, umis)
    barcodes, umis = barcodes[order], umis[order]
    starts = run_starts(barcodes, umis)
    return Molecules(barcodes[starts], umis[starts], run_sums(reads[order], starts), run_sums(records[order], starts))


def _bits(values: Keys) -> int:
    return int(values.max(initial=0)).bit_length()


def _pair_order(barcodes: Values, umis: Values) -> NDArray[np.intp]:
    """The order that sorts by barcode and UMI. If the two do not fit in one word, their ranks are used."""
    if _bits(barcodes) + _bits(umis) > 64:
        barcodes, umis = (_ranks(column) if _bits(column) > 32 else column for column in (barcodes, umis))
    return np.argsort(barcodes << np.uint64(_bits(umis)) | umis)


def _ranks(values: Values) -> Values:
    return np.unique(values, return_inverse=True)[1].astype(np.uint64)


class MoleculeTotals:
    """Totals by barcode and by molecule size. Add each molecule once and complete, in any order and from any thread."""

    def __init__(self) -> None:
        self.barcodes = Tally(np.uint64, 4)  # reads, UMIs, records, and 1 where some read has no UMI
        self.sizes = Tally(np.int64, 1)  # how many molecules have each number of reads

    def add(self, molecules: Molecules) -> None:
        barcodes, umis, reads, records = molecules
        if not len(barcodes):
            return
        starts = run_starts(barcodes)
        without_umi, sizes = np.zeros(len(starts), np.int64), reads
        if umis.max() == NO_UMI:
            absent = umis == NO_UMI
            without_umi, sizes = run_sums(absent, starts), reads[~absent]
        real_umis = run_lengths(starts, len(barcodes)) - without_umi
        self.barcodes.add(barcodes[starts], run_sums(reads, starts), real_umis, run_sums(records, starts), without_umi)
        if sizes.max(initial=0) < _COMMON_READS:
            frequencies = np.bincount(sizes)
            present = np.flatnonzero(frequencies)
            self.sizes.add(present, frequencies[present])
        else:
            self.sizes.add(*np.unique(sizes, return_counts=True))
