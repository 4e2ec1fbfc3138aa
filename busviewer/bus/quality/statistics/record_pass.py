"""The pass over the records that gives `Statistics`, in bounded memory and whatever the order of the records.

In a sorted file a molecule's records are adjacent, so each span is summed by itself. At the first record that is out of
order, or equal to the one before, the pass starts again, and brings each molecule's records together through
`Partitions`.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from itertools import chain
from typing import Literal, TypeVar

import numpy as np

from busviewer.bus.format.around_damage import read_around_damage
from busviewer.bus.format.record_check import DamageLog, PieceEdges, RunningSurvey
from busviewer.bus.format.records import Piece, RecordSource
from busviewer.bus.quality.statistics import equal_records, molecules
from busviewer.bus.quality.statistics.composition import base_counts
from busviewer.bus.quality.statistics.molecules import Molecules, MoleculeTotals
from busviewer.bus.quality.statistics.partitions import Columns, Partitions, passes_needed, scatter
from busviewer.bus.quality.statistics.sums_by_key import Keys, NumberTally, distinct
from busviewer.bus.quality.statistics.totals import BarcodeTable, EcCounts, Statistics
from busviewer.codecs.busz import Buffer, Survey, busz_codec
from busviewer.codecs.vectorized.records import Records, as_array
from busviewer.core.errors import FormatError
from busviewer.core.findings import has_errors
from busviewer.core.job import Job
from busviewer.core.parallel import ordered_map
from busviewer.core.sequences import NO_UMI

Result = TypeVar("Result")

_MAX_THREADS = 4  # each holds a partition in memory
_SHORT_UMIS = 4**13
_ROW = (np.uint64, np.uint64, np.uint32, np.uint64)  # barcode, UMI, count and mark
_ROW_BYTES = 28  # at most
_TABLE_TYPES = (np.int32, np.int32, np.int32, np.int8)
_HELD_EDGES = 1024
_SAMPLED_UMIS = 100_000


def gather_statistics(
    source: RecordSource,
    job: Job,
    threads: int,
    *,
    ecs: bool | range = True,
    umi_bases: bool | Literal["sample"] = True,
    on_unsorted: Callable[[], object] = lambda: None,
    on_sorted_records: Callable[[Records], object] = lambda _: None,
) -> Statistics:
    """Read all records and return their statistics. Damaged blocks are left out, and listed in the result.

    A range for `ecs` counts only the ECs outside it, and "sample" for `umi_bases` is enough to show fixed bases. Both
    are very cheap. `on_unsorted` is called as soon as the file proves to be unsorted. `on_sorted_records` gets each
    span, on any thread, for as long as the file seems sorted.
    """
    new_pass = partial(_Pass, source, job, min(threads, _MAX_THREADS), ecs, umi_bases)
    count = source.count
    with closing(new_pass()) as attempt:
        is_done = attempt.take_sorted(on_sorted_records)
        if is_done and source.count == count:
            return attempt.statistics()
        if attempt.is_unsorted and source.count == count:
            on_unsorted()
    if source.count == count:
        with closing(new_pass()) as attempt:
            attempt.take_unsorted()
            if source.count == count:
                return attempt.statistics()
    # Files were joined, and threads may have counted records of the second before its header was met.
    return gather_statistics(source, job, threads, ecs=ecs, umi_bases=umi_bases, on_unsorted=on_unsorted)


class _Pass:
    def __init__(self, source: RecordSource, job: Job, threads: int, ecs: bool | range, umi_bases: bool | str) -> None:
        self._source, self._job, self._threads = source, job, threads
        self._totals = MoleculeTotals()
        self._ecs = None if ecs is False else NumberTally(2)
        self._ignored_ecs = ecs.stop if isinstance(ecs, range) else 0
        self._umi_bases = np.zeros((source.header.umi_bases, 4), np.int64) if umi_bases else None
        self._umi_step = source.count // _SAMPLED_UMIS + 1 if umi_bases == "sample" else 1
        self._sampled_umis: list[Columns] = []
        self._short_umis = np.zeros(_SHORT_UMIS, np.bool_)  # its pages cost nothing until they are touched
        self._highest_short_umi = 0
        self._long_umis = Partitions([np.uint64], scatter, source.count)
        self._odd_minus_even = 0
        self._survey, self._damage = RunningSurvey(), DamageLog()
        self._lock = threading.Lock()

    @property
    def is_unsorted(self) -> bool:
        return self._survey.first_unsorted is not None

    def take_sorted(self, watch: Callable[[Records], object]) -> bool:
        """Count a sorted file. Returns False at the first record that sorting would move or merge."""
        edges: list[Molecules] = []
        last_key = None
        for held_back, first_key, next_key in self._read(partial(self._sum_sorted, watch), "Counting", _is_ascending):
            if self.is_unsorted or held_back is None or first_key == last_key:
                return False
            last_key = next_key
            edges.append(held_back)
            if len(edges) >= _HELD_EDGES:
                joined = molecules.merged(edges)
                self._add_molecules(joined.rows(slice(-1)))
                edges = [joined.rows([-1])]
        if edges:
            self._add_molecules(molecules.merged(edges))
        return True

    def take_unsorted(self) -> None:
        passes = passes_needed(self._source.count * _ROW_BYTES)
        for pass_number in range(passes):
            part = f" ({pass_number + 1} of {passes})" if passes > 1 else ""
            with closing(Partitions(_ROW, _molecule_hash, self._source.count // passes)) as partitions:
                for _ in self._read(partial(self._distribute, partitions, pass_number, passes), f"Reading{part}"):
                    pass
                self._each_partition(partitions, self._sum_partition, f"Counting{part}")

    def statistics(self) -> Statistics:
        long_umis = self._each_partition(self._long_umis, _count_distinct, "Counting UMIs")
        barcodes, reads, umis, records, without_umi = self._totals.barcodes.totals(_TABLE_TYPES)
        short_umis = np.count_nonzero(self._short_umis[: self._highest_short_umi + 1])
        molecule_reads, molecule_counts = self._totals.sizes.totals()
        if self._umi_bases is not None and self._sampled_umis:
            sampled, weights = (np.concatenate(column) for column in zip(*self._sampled_umis, strict=True))
            self._umi_bases += base_counts(sampled, weights, len(self._umi_bases))
        return Statistics(
            header=self._source.header,
            table=BarcodeTable(barcodes, reads, umis, records, without_umi > 0),
            molecule_reads=molecule_reads,
            molecule_counts=molecule_counts,
            distinct_umis=int(short_umis + sum(long_umis) + without_umi.any()),
            odd_minus_even=self._odd_minus_even,
            ec_counts=EcCounts(*self._ecs.totals()) if self._ecs else None,
            umi_bases=self._umi_bases,
            survey=self._survey,
            damage=self._damage,
            is_whole=not (self._damage.spans or has_errors(self._source.findings)),
        )

    def _read(
        self, function: Callable[[Records], Result], stage: str, in_order: Callable[[Result], bool] = lambda _: False
    ) -> Iterator[Result]:
        """`function` of the records of each span that can be read. A span that is `in_order` needs no survey."""

        def scan_chunk(records: Buffer | FormatError) -> tuple[PieceEdges, Result] | FormatError:
            if isinstance(records, FormatError):
                return records
            result = function(as_array(records))
            is_known = (self.is_unsorted or in_order(result)) and not as_array(records)["pad"].max()
            return PieceEdges.of(records, Survey(None, None) if is_known else busz_codec().survey(records)), result

        def read(piece: Piece) -> list[tuple[range, tuple[PieceEdges, Result] | FormatError]]:
            return [(span, scan_chunk(records)) for span, records in read_around_damage(source, piece.span)]

        source, self._survey, self._damage = self._source, RunningSurvey(), DamageLog()
        results = source.map_pieces(read, self._job, stage, self._threads, source.joined_pieces())
        for span, result in chain.from_iterable(results):
            if isinstance(result, FormatError):
                self._damage.add(span, result)
                self._survey.count += len(span)
            else:
                self._survey.add(result[0])
                yield result[1]

    def _sum_sorted(
        self, watch: Callable[[Records], object], records: Records
    ) -> tuple[Molecules | None, object, object]:
        """Sum one span. Its first and last molecules may continue in other spans, so they are returned and not added.

        The keys of the first and last record are returned too. The molecules are None if the records are not sorted.
        """
        counts = records["count"].copy()
        found = molecules.from_ascending(records, counts)
        if found is None:
            return None, None, None
        watch(records)
        self._add_records(records, counts)
        self._add_odd(2 * int(np.count_nonzero(counts & 1)) - len(counts))
        self._add_molecules(found.rows(slice(1, -1)))
        first, last = ((*record[:3], record[4]) for record in (records[0].item(), records[-1].item()))
        return found.rows([0, -1] if len(found.umis) > 1 else [0]), first, last

    def _distribute(self, partitions: Partitions, pass_number: int, passes: int, records: Records) -> None:
        columns = [records[name].copy() for name in ("barcode", "umi", "count")]
        columns.append(equal_records.marks_of(records, *columns))
        if pass_number == 0:
            self._add_records(records, columns[2])
        if passes > 1:
            chosen = _molecule_hash(*columns) % np.uint64(passes) == pass_number
            columns = [column[chosen] for column in columns]
        partitions.add(*columns)

    def _sum_partition(self, pieces: Iterator[Columns]) -> None:
        found, marks = None, np.empty(0, np.uint64)
        for *columns, more_marks in pieces:
            self._job.check()
            more = molecules.from_unsorted(*columns)
            marks = equal_records.merged(np.concatenate([marks, more_marks])) if found else more_marks
            found = molecules.merged([found, more]) if found else more
        if found:
            self._add_molecules(found)
            self._add_odd(equal_records.odd_minus_even(marks))

    def _each_partition(
        self, partitions: Partitions, function: Callable[[Iterator[Columns]], Result], stage: str
    ) -> list[Result]:
        partitions.finish()
        if partitions.is_empty:
            return []
        self._job.begin(stage, partitions.count, "parts")
        results = []
        for result in ordered_map(function, map(partitions.read, range(partitions.count)), self._threads):
            results.append(result)
            self._job.advance(1)
        return results

    def _add_odd(self, difference: int) -> None:
        with self._lock:
            self._odd_minus_even += difference

    def _add_records(self, records: Records, counts: Keys) -> None:
        if self._ecs is None:
            return
        ecs = records["ec"]
        if self._ignored_ecs:
            if ecs.view(np.uint32).max(initial=0) < self._ignored_ecs:
                return
            outside = ecs.view(np.uint32) >= self._ignored_ecs
            ecs, counts = ecs[outside], counts[outside]
        self._ecs.add(ecs.astype(np.int64), np.ones(len(counts), np.int64), counts.astype(np.int64))

    def _add_molecules(self, found: Molecules) -> None:
        self._totals.add(found)
        umis, reads = found.umis, found.reads
        highest = int(umis.max(initial=0))
        if highest == NO_UMI:
            present = umis != NO_UMI
            umis, reads = umis[present], reads[present]
            highest = int(umis.max(initial=0))
        if self._umi_step > 1:
            self._sampled_umis.append(
                [column[self._umi_step // 2 :: self._umi_step].copy() for column in (umis, reads)]
            )
        elif self._umi_bases is not None:
            counts = base_counts(umis, reads, len(self._umi_bases))
            with self._lock:
                self._umi_bases += counts
        if highest >= _SHORT_UMIS:
            self._long_umis.add(distinct(umis[umis >= _SHORT_UMIS]))
            umis = umis[umis < _SHORT_UMIS]
        self._short_umis[umis.view(np.int64)] = True
        with self._lock:
            self._highest_short_umi = max(self._highest_short_umi, highest)

    def close(self) -> None:
        self._long_umis.close()


def _is_ascending(summed: tuple[Molecules | None, object, object]) -> bool:
    return summed[0] is not None


def _molecule_hash(barcodes: Keys, umis: Keys, _: Keys, marks: Keys) -> Keys:
    """The hash that chooses a record's partition. Reads without a UMI use their marks, or bulk would fill just one."""
    hashes = scatter(barcodes, umis)
    if umis.max(initial=0) == NO_UMI:
        return np.where(umis == NO_UMI, marks >> np.uint64(32), hashes)
    return hashes


def _count_distinct(pieces: Iterator[Columns]) -> int:
    seen = np.empty(0, np.uint64)
    for (umis,) in pieces:
        seen = distinct(np.concatenate([seen, umis]))
    return len(seen)
