"""Correcting barcodes to an on-list.

A listed barcode stays, and one that is one base from exactly one listed barcode becomes that barcode.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from busviewer.bus.format.records import BusHeader
from busviewer.bus.quality.results import LEAST_LISTED
from busviewer.bus.quality.statistics.sums_by_key import Counts, ascending_order, run_lengths, run_starts
from busviewer.bus.side_files.onlist import Barcodes, OnList, is_among
from busviewer.bus.side_files.replacements import Replacements
from busviewer.codecs.vectorized.records import RECORD_DTYPE, Records
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job
from busviewer.core.parallel import ordered_map
from busviewer.core.units import format_percentage

Mask = NDArray[np.bool_]

_BITS_FOR_EACH_LISTED = 32  # so the bitmap lets through about one in 32 of the neighbours that are not listed
_BARCODES_AT_ONCE = 1 << 12
_LISTED_AT_ONCE = 1 << 18
_DECIDED_AT_ONCE = 1 << 16


@dataclass(frozen=True)
class CorrectionCounts:
    """The numbers of records, or of reads, that were already listed, were corrected, or were dropped."""

    listed: int = 0
    corrected: int = 0
    dropped: int = 0

    def __add__(self, other: "CorrectionCounts") -> "CorrectionCounts":
        return CorrectionCounts(
            self.listed + other.listed, self.corrected + other.corrected, self.dropped + other.dropped
        )

    @property
    def kept(self) -> int:
        return self.listed + self.corrected


class Verdicts(NamedTuple):
    """What correction does to some records.

    `listed` has an entry for each record. `moved` holds the ascending indices of those to correct, and `targets` their
    new barcodes.
    """

    listed: Mask
    moved: Counts
    targets: Barcodes

    def records(self) -> CorrectionCounts:
        listed = int(np.count_nonzero(self.listed))
        return CorrectionCounts(listed, len(self.moved), len(self.listed) - listed - len(self.moved))

    def reads(self, records: Records) -> CorrectionCounts:
        counts = records["count"].copy()
        total, unlisted, moved = (
            int(each.sum(dtype=np.int64)) for each in (counts, counts[~self.listed], counts[self.moved])
        )
        return CorrectionCounts(total - unlisted, moved, unlisted - moved)

    def kept_records(self, records: Records) -> Records:
        kept = self.listed.copy()
        kept[self.moved] = True
        indices = np.flatnonzero(kept)
        result = take_records(records, indices)
        result["barcode"][np.searchsorted(indices, self.moved)] = self.targets
        return result

    def moved_records(self, records: Records) -> Records:
        result = take_records(records, self.moved)
        result["barcode"] = self.targets
        return result


def take_records(records: Records, indices: Counts) -> Records:
    """The records at `indices`. Many times faster than numpy's indexing, which copies field by field."""
    return records.view(np.uint8).reshape(-1, RECORD_DTYPE.itemsize).take(indices, axis=0).ravel().view(RECORD_DTYPE)


class _Part:
    """One column of the list, and its position in the barcode.

    Looking up every neighbour would take most of the time, so a bitmap of the listed barcodes' first bases rules
    out nearly all of them.
    """

    def __init__(self, values: Barcodes, bits: int, shift: int) -> None:
        self.values, self.shift, self.mask = values, np.uint64(shift), np.uint64((1 << bits) - 1)
        self._flips = np.array([change << bit for bit in range(0, bits, 2) for change in (1, 2, 3)], np.uint64)
        known_bits = min(bits, max(16, (len(values) * _BITS_FOR_EACH_LISTED).bit_length()))
        self._ignored = np.uint64(bits - known_bits)
        self._bitmap = np.zeros((1 << known_bits) // 8 + 1, np.uint8)
        for start in range(0, len(values), _LISTED_AT_ONCE):
            # Adding is much faster than `bitwise_or.at`, and the same once each bit comes only once.
            prefixes = values[max(start - 1, 0) : start + _LISTED_AT_ONCE] >> self._ignored
            indices, bit_numbers = self._bitmap_positions(prefixes.take(run_starts(prefixes)[1 if start else 0 :]))
            np.add.at(self._bitmap, indices, np.uint8(1) << bit_numbers)

    @staticmethod
    def _bitmap_positions(prefixes: Barcodes) -> tuple[Counts, NDArray[np.uint8]]:
        return (prefixes >> np.uint64(3)).view(np.int64), prefixes.astype(np.uint8) & np.uint8(7)

    def contains(self, values: Barcodes) -> Mask:
        indices, bit_numbers = self._bitmap_positions(values >> self._ignored)
        found: Mask = (self._bitmap.take(indices) >> bit_numbers & 1).view(np.bool_)
        found[found] = is_among(values[found], self.values)
        return found

    def only_neighbours(self, values: Barcodes) -> tuple[Mask, Barcodes]:
        """Which values have just one listed neighbour, and that neighbour."""
        single, neighbours = np.zeros(len(values), np.bool_), values.copy()
        flip_indices, flip_bits = self._bitmap_positions(self._flips[:, None] >> self._ignored)
        for start in range(0, len(values), _BARCODES_AT_ONCE):
            some = values[start : start + _BARCODES_AT_ONCE]
            indices, bit_numbers = self._bitmap_positions(some >> self._ignored)
            possible = self._bitmap.take(indices ^ flip_indices) >> (bit_numbers ^ flip_bits) & 1
            flips, owners = np.divmod(np.flatnonzero(possible.view(np.bool_)), len(some))
            candidates = some.take(owners) ^ self._flips.take(flips)
            order = ascending_order(candidates)  # which keeps the search in the cache
            found = order[is_among(candidates.take(order), self.values)]
            single[start : start + len(some)] = np.bincount(owners[found], minlength=len(some)) == 1
            neighbours[start + owners[found]] = candidates[found]
        return single, neighbours


class Corrector:
    """Corrects barcodes. Each part of a split barcode is corrected by itself, and all must succeed.

    Sample bits are kept. With `exact`, barcodes that are not listed are dropped without correction. `replacements` are
    applied last, and a barcode that they change counts as moved. An `earlier` corrector is applied first. Any thread
    may use it.
    """

    def __init__(
        self,
        onlist: OnList | None,
        header: BusHeader,
        *,
        exact: bool = False,
        replacements: Replacements | None = None,
        earlier: "Corrector | None" = None,
    ) -> None:
        self.onlist, self.header, self.exact, self._replacements = onlist, header, exact, replacements
        self._earlier = earlier
        self._parts = [_Part(*part) for part in onlist.parts(header)] if onlist else []

    def judge(self, records: Records) -> Verdicts:
        """Decide what happens to each record. Each distinct barcode is looked up only once."""
        barcodes = records["barcode"].copy()
        order = ascending_order(barcodes) if (barcodes[1:] < barcodes[:-1]).any() else None
        grouped = barcodes if order is None else barcodes.take(order)
        starts = run_starts(grouped)
        sizes = run_lengths(starts, len(grouped))
        listed, movable, targets = self.decide(grouped.take(starts))
        listed, moved = np.repeat(listed, sizes), np.flatnonzero(np.repeat(movable, sizes))
        targets = np.repeat(targets[movable], sizes[movable])
        if order is not None:
            unlisted, listed = order[~listed], np.ones(len(order), np.bool_)
            listed[unlisted] = False
            in_place = np.argsort(order[moved])
            moved, targets = order[moved][in_place], targets[in_place]
        return Verdicts(listed, moved, targets)

    def listed_records(self, records: Records) -> Records:
        """The records that need no correction. Quick if the records are sorted."""
        return take_records(records, np.flatnonzero(self._is_unchanged(records)))

    def unlisted_records(self, records: Records) -> Records:
        """The records that `listed_records` leaves out."""
        return take_records(records, np.flatnonzero(~self._is_unchanged(records)))

    def _is_unchanged(self, records: Records) -> Mask:
        barcodes = records["barcode"].copy()
        starts = run_starts(barcodes)
        distinct = barcodes.take(starts)
        listed = self._earlier.decide(distinct)[0] if self._earlier else np.ones(len(distinct), np.bool_)
        for part in self._parts:
            listed &= part.contains(distinct >> part.shift & part.mask)
        if self._replacements:
            listed &= self._replacements.apply(distinct) == distinct
        return np.repeat(listed, run_lengths(starts, len(barcodes)))

    def decide_all(self, barcodes: Barcodes, job: Job, threads: int) -> tuple[Mask, Mask, Barcodes]:
        """`decide`, for the millions of barcodes of a whole file."""
        job.begin("Correcting barcodes", len(barcodes), "barcodes")
        parts = []
        for part in ordered_map(self.decide, np.array_split(barcodes, len(barcodes) // _DECIDED_AT_ONCE + 1), threads):
            parts.append(part)
            job.advance(len(part[0]))
        stays, moves, targets = map(np.concatenate, zip(*parts, strict=True))
        return stays, moves, targets

    def decide(self, barcodes: Barcodes) -> tuple[Mask, Mask, Barcodes]:
        """Which barcodes stay as they are, which are moved, and what each becomes. The rest are dropped."""
        if self._earlier is None:
            return self._decide(barcodes)
        stayed, moved, targets = self._earlier.decide(barcodes)
        stays, moves, targets = self._decide(targets)
        return stayed & stays, (stayed & moves) | (moved & (stays | moves)), targets

    def _decide(self, barcodes: Barcodes) -> tuple[Mask, Mask, Barcodes]:
        listed, kept, targets = np.ones(len(barcodes), np.bool_), np.ones(len(barcodes), np.bool_), barcodes.copy()
        for part in self._parts:
            values = barcodes >> part.shift & part.mask
            found = part.contains(values)
            listed &= found
            if self.exact:
                kept &= found
                continue
            wrong = np.flatnonzero(kept & ~found)
            kept[wrong], neighbours = part.only_neighbours(values[wrong])
            targets[wrong] ^= (values[wrong] ^ neighbours) << part.shift
        if self._replacements:
            targets = self._replacements.apply(targets)
            listed &= targets == barcodes
        return listed, kept & ~listed, targets


def poor_match(kept_reads: int, all_reads: int, list_name: str) -> list[Finding]:
    """A warning if correction lost so many reads that the list is probably the wrong one."""
    if kept_reads >= LEAST_LISTED * all_reads:
        return []
    message = "No read has a barcode that matches the list, so all are left out."
    if kept_reads:
        percentage = format_percentage(kept_reads / all_reads)
        message = f"Only {percentage} of the reads have a barcode that matches the list, and the rest are left out."
    advice = "The list may be for another kit or the other strand: 10x v2, v3, v4 and Multiome each have their own."
    return [Finding(Severity.WARNING, "onlist-poor-match", message, list_name, advice=advice)]
