"""One count of a run's records, from its files to a stream of rows."""

from bisect import bisect_left
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, suppress
from typing import NamedTuple, TypeVar

from busviewer.bus.counts.rules.molecules import Rules, Unsorted
from busviewer.bus.counts.rules.record_order import RecordOrder, SortResources, sort_key
from busviewer.bus.counts.rules.rows import Rows
from busviewer.bus.format.records import RecordSource, RecordStream
from busviewer.bus.quality.correction import CorrectionCounts, Corrector
from busviewer.codecs.vectorized.memory import keep_freed_memory
from busviewer.codecs.vectorized.records import Records
from busviewer.core.job import Job
from busviewer.core.parallel import ordered_map
from busviewer.core.sequences import NO_UMI

Result = TypeVar("Result")

_LEAST_RECORDS = 150_000
_MOST_RECORDS = 1_000_000  # of one barcode, before it is counted in pieces

keep_freed_memory()


class _Stretch(NamedTuple):
    pieces: list[Records]
    continues: bool  # its last barcode continues in the next stretch


class Counting:
    """Counts record streams. `count` turns sorted records into rows, as `count_records` does."""

    def __init__(
        self,
        streams: Sequence[RecordStream],
        count: Callable[[Sequence[Records]], Rows],
        rules: Rules,
        corrector: Corrector | None,
        job: Job,
        threads: int,
        room: SortResources,
    ) -> None:
        self._streams, self._count, self._rules, self._threads = streams, count, rules, threads
        self._order = RecordOrder(streams, corrector, job, threads, room)

    @property
    def corrected_reads(self) -> CorrectionCounts:
        """What correction did to the reads. It is complete once the first row has been produced."""
        return self._order.reads

    def run(self, take: Callable[[Iterator[Rows]], Result]) -> Result:
        """Hands all rows to `take`, in order of barcode.

        A file is first taken to be sorted. If it proves not to be, `take` fails and is called again from the start.
        """
        shared = self._threads - self._threads // 2  # the other threads decode or merge
        first = self._streams[0]
        if len(self._streams) == 1 and isinstance(first, RecordSource):
            threads = shared if first.compressed else self._threads
            with (
                suppress(Unsorted),
                self._order.in_file_order(self._threads - threads + 1) as chunks,
                closing(self._rows(chunks, threads)) as rows,
            ):
                return take(rows)
        with self._order.sorted() as chunks, closing(self._rows(chunks, shared)) as rows:
            return take(rows)

    def _rows(self, chunks: Iterator[Records], threads: int) -> Generator[Rows, None, None]:
        def count(stretch: _Stretch) -> tuple[Rows, bool]:
            return self._count(stretch.pieces), stretch.continues

        if self._rules.umi_reads_only:
            chunks = (records[records["umi"] != NO_UMI] for records in chunks)
        unfinished = None
        with closing(ordered_map(count, self._stretches(chunks), threads)) as results:
            for rows, continues in results:
                unfinished = unfinished.continued_by(rows) if unfinished else rows
                if not continues:
                    yield unfinished
                    unfinished = None

    def _stretches(self, chunks: Iterator[Records]) -> Iterator[_Stretch]:
        """Group records into stretches, cut between barcodes or, within a very large barcode, between molecules."""
        waiting: list[Records] = []
        for records in filter(len, chunks):
            size = len(records) + sum(map(len, waiting))
            cut = 0
            if size >= _LEAST_RECORDS:
                last = sort_key(records[-1])
                cut = bisect_left(records, last[:1], key=sort_key)
                if not cut and size > _MOST_RECORDS:
                    cut = bisect_left(records, last[:2], key=sort_key)
                    if not cut and self._rules.by_reads:
                        cut = len(records) - 1
            if cut:
                before, after = sort_key(records[cut - 1]), sort_key(records[cut])
                if before > after:
                    raise Unsorted
                yield _Stretch([*waiting, records[:cut]], before[0] == after[0])
                waiting = []
            waiting.append(records[cut:])
        if waiting:
            yield _Stretch(waiting, False)
