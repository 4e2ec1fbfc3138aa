"""The statistics that a file would have after correction, worked out from those that it has.

Reads simply follow their barcode. Only molecules need the records again: a corrected read may join a molecule that
its cell already has. Such reads are few, so one pass collects them and another finds the molecules that they join.
"""

import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from busviewer.bus.format.around_damage import read_around_damage
from busviewer.bus.format.records import Piece, RecordSource
from busviewer.bus.quality.statistics import molecules
from busviewer.bus.quality.statistics.molecules import Values
from busviewer.bus.quality.statistics.partitions import Columns, Partitions, passes_needed, scatter
from busviewer.bus.quality.statistics.sums_by_key import Tally, ascending_order, run_starts, run_sums
from busviewer.bus.quality.statistics.totals import BarcodeTable, Statistics
from busviewer.bus.side_files.onlist import is_among
from busviewer.codecs.busz import RECORD
from busviewer.codecs.vectorized.records import Records, as_array
from busviewer.core.errors import FormatError
from busviewer.core.job import Job
from busviewer.core.parallel import ordered_map
from busviewer.core.sequences import NO_UMI
from busviewer.files.scratch import scratch_folder, using_scratch

Mask = NDArray[np.bool_]

_MAX_THREADS = 4  # each holds a partition in memory
_ROW = (np.uint64, np.uint64, np.uint32, np.uint64)  # barcode, UMI, count, and a hash of the molecule after correction
_ROW_BYTES = 24  # at most
_SLOTS_FOR_EACH_KEY = 16
_MOST_SLOT_BITS = 26
_MOST_SET_ASIDE = 0.1  # of a file's records
_SET_ASIDE_BYTES = 16 << 20  # in memory, and read at once


class SetAside:
    """The records that correction will change, saved during an earlier pass if they are few, to avoid another pass."""

    def __init__(self, source: RecordSource, choose: Callable[[Records], Records]) -> None:
        self.count, self._most, self._choose = 0, _MOST_SET_ASIDE * source.count, choose
        self._file = tempfile.SpooledTemporaryFile(_SET_ASIDE_BYTES, dir=scratch_folder())  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._lock = threading.Lock()

    def add(self, records: Records) -> None:
        if self.count <= self._most:
            chosen = self._choose(records)
            with self._lock, using_scratch():
                self._file.write(chosen.tobytes())
                self.count += len(chosen)

    def pieces(self) -> Iterator[Records]:
        with using_scratch():
            self._file.seek(0)
            while data := self._file.read(_SET_ASIDE_BYTES // RECORD.size // 4 * RECORD.size):
                yield as_array(data)


def corrected_statistics(
    source: RecordSource,
    statistics: Statistics,
    decisions: tuple[Mask, Mask, Values],
    job: Job,
    threads: int,
    set_aside: SetAside | None = None,
) -> Statistics:
    """The statistics after correction.

    `decisions` gives, for each barcode in the table, whether it stays, whether it is moved, and what it becomes.
    """
    stays, moves, targets = decisions
    if stays.all():
        return statistics
    table = _moved_table(statistics.table, stays | moves, targets)
    if not statistics.molecules:
        return replace(statistics, table=table)
    affected = _AffectedMolecules(source, statistics.table, decisions, job, min(threads, _MAX_THREADS))
    affected.gather(set_aside)
    barcodes, duplicates = affected.duplicates.totals()
    table.umis[np.searchsorted(table.barcodes, barcodes)] -= duplicates
    before, after = affected.before.totals(), affected.after.totals()
    reads = np.concatenate([statistics.molecule_reads, before[0], after[0]])
    sizes, size_indices = np.unique(reads, return_inverse=True)
    counts = np.zeros(len(sizes), np.int64)
    np.add.at(counts, size_indices, np.concatenate([statistics.molecule_counts, -before[1], after[1]]))
    return replace(statistics, table=table, molecule_reads=sizes[counts > 0], molecule_counts=counts[counts > 0])


def _moved_table(table: BarcodeTable, kept: Mask, targets: Values) -> BarcodeTable:
    """The barcode table after correction. A UMI that two merged barcodes had in common is still counted twice."""
    rows = np.flatnonzero(kept)
    rows = rows.take(ascending_order(targets.take(rows)))
    barcodes = targets.take(rows)
    starts = run_starts(barcodes)
    columns = (table.reads, table.umis, table.records, table.has_reads_without_umi)
    reads, umis, records, without_umi = (run_sums(column.take(rows), starts) for column in columns)
    return BarcodeTable(barcodes.take(starts), reads, umis, records, without_umi > 0)


class _HashFilter:
    """A set of 32-bit hashes with a few false positives."""

    def __init__(self, keys: int) -> None:
        bits = min(_MOST_SLOT_BITS, (keys * _SLOTS_FOR_EACH_KEY).bit_length())
        self._shift, self._slots = np.uint64(32 - bits), np.zeros(1 << bits, np.bool_)

    def add(self, hashes: Values) -> None:
        self._slots[(hashes >> self._shift).view(np.int64)] = True

    def passes(self, hashes: Values) -> Mask:
        return self._slots.take((hashes >> self._shift).view(np.int64))


class _AffectedMolecules:
    """The molecules that correction drops, moves or adds to.

    `before` and `after` count them by their reads. `duplicates` counts, by new barcode, those that joined another.
    """

    def __init__(
        self, source: RecordSource, table: BarcodeTable, decisions: tuple[Mask, Mask, Values], job: Job, threads: int
    ) -> None:
        self._source, self._job, self._threads = source, job, threads
        stays, moves, targets = decisions
        self._changed, self._targets, self._moves = table.barcodes[~stays], targets[~stays], moves[~stays]
        self._changed_filter = _HashFilter(len(self._changed))
        self._changed_filter.add(scatter(self._changed))
        self._moved_umis = int(table.umis.sum(where=moves))
        self._changed_count = int(table.records.sum(where=~stays))
        self._joined_filter = _HashFilter(self._moved_umis)
        self.before, self.after, self.duplicates = Tally(np.int64, 1), Tally(np.int64, 1), Tally(np.uint64, 1)

    def gather(self, set_aside: SetAside | None) -> None:
        expected_rows = min(self._source.count, 2 * self._changed_count)
        passes = passes_needed(expected_rows * _ROW_BYTES)
        for pass_number in range(passes):
            with closing(Partitions(_ROW, lambda *row: row[3], expected_rows // passes)) as partitions:
                store = partial(_store, partitions, pass_number, passes)
                if set_aside and set_aside.count == self._changed_count:
                    for columns in ordered_map(self._changed_records, set_aside.pieces(), self._threads):
                        self._job.check()
                        store(columns)
                else:
                    self._collect(self._changed_records, store, "Collecting corrected reads")
                if self._moved_umis:
                    self._collect(self._joined_records, store, "Merging corrected reads")
                partitions.finish()
                for _ in ordered_map(self._sum, map(partitions.read, range(partitions.count)), self._threads):
                    self._job.check()

    def _collect(self, choose: Callable[[Records], Columns], store: Callable[[Columns], None], stage: str) -> None:
        def read(piece: Piece) -> None:
            for _, records in read_around_damage(self._source, piece.span):
                if not isinstance(records, FormatError):
                    store(choose(as_array(records)))

        for _ in self._source.map_pieces(read, self._job, stage, self._threads, self._source.joined_pieces()):
            pass

    def _changed_records(self, records: Records) -> Columns:
        indices = np.flatnonzero(self._changed_filter.passes(scatter(records["barcode"])))
        indices = indices.take(ascending_order(records["barcode"][indices]))  # which keeps the search in the cache
        barcodes = records["barcode"][indices]
        kept, targets = self._look_up(barcodes)
        moves = targets != barcodes
        is_changed = moves | ~kept
        umis, counts = (records[name][indices[is_changed]] for name in ("umi", "count"))
        hashes = scatter(targets[is_changed], umis)
        self._joined_filter.add(hashes[moves[is_changed]])
        return [barcodes[is_changed], umis, counts, hashes]

    def _joined_records(self, records: Records) -> Columns:
        """The records of unchanged barcodes whose molecule a corrected read may join."""
        hashes = scatter(records["barcode"], records["umi"])
        indices = np.flatnonzero(self._joined_filter.passes(hashes))
        barcodes = records["barcode"][indices]
        is_changed = self._changed_filter.passes(scatter(barcodes))
        is_changed[is_changed] = is_among(barcodes[is_changed], self._changed)
        indices = indices[~is_changed]
        return [*(records[name][indices] for name in ("barcode", "umi", "count")), hashes.take(indices)]

    def _sum(self, pieces: Iterator[Columns]) -> None:
        found = None
        for barcodes, umis, counts, _ in pieces:
            more = molecules.from_unsorted(barcodes, umis, counts)
            found = molecules.merged([found, more]) if found else more
        if not found:
            return
        self.before.add(*np.unique(found.reads, return_counts=True))
        kept, targets = self._look_up(found.barcodes)
        if kept.any():
            after = molecules.from_unsorted(targets[kept], found.umis[kept], found.reads[kept].view(np.uint64))
            self.after.add(*np.unique(after.reads, return_counts=True))
            merged = after.records > 1
            self.duplicates.add(after.barcodes[merged], after.records[merged] - 1)

    def _look_up(self, barcodes: Values) -> tuple[Mask, Values]:
        """Whether each barcode is kept, and what it becomes. Quick if they are sorted."""
        rows = np.minimum(np.searchsorted(self._changed, barcodes), len(self._changed) - 1)
        is_changed = self._changed.take(rows) == barcodes
        moves = is_changed & self._moves.take(rows)
        return moves | ~is_changed, np.where(moves, self._targets.take(rows), barcodes)


def _store(partitions: Partitions, pass_number: int, passes: int, columns: Columns) -> None:
    wanted = columns[1] != NO_UMI
    if passes > 1:
        wanted &= columns[3] % np.uint64(passes) == pass_number
    partitions.add(*(columns if wanted.all() else [column[wanted] for column in columns]))
