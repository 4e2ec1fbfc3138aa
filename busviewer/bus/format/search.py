"""Finding the records of a barcode, or of a prefix. Works without numpy, and is quick with it."""

import re
from array import array
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple, cast

from busviewer.bus.format.records import SPAN_RECORDS, THREADED_SPAN_RECORDS, BusHeader, RecordSource
from busviewer.codecs.backend import backend_name
from busviewer.codecs.busz import RECORD, BarcodeRuns, Buffer
from busviewer.core.errors import UsageError
from busviewer.core.job import Job
from busviewer.core.sequences import MAX_BASES, from_bases

SAMPLE_BASES = 16  # as matrix.sample.barcodes spells a sample number
_ALL_BITS = 2**64 - 1


class BarcodeQuery(NamedTuple):
    """A barcode matches when its bits under `mask`, which are adjacent, equal `value`, or `alternative`."""

    mask: int
    value: int
    alternative: int | None = None

    @classmethod
    def exactly(cls, barcode: int) -> "BarcodeQuery":
        """A query for exactly this barcode, in this sample only."""
        return cls(_ALL_BITS, barcode)

    def matching(self, barcodes: Sequence[int]) -> Sequence[bool]:
        if backend_name() == "python":
            return [barcode & self.mask in (self.value, self.alternative) for barcode in barcodes]
        import numpy as np

        masked = np.asarray(barcodes, np.uint64) & np.uint64(self.mask)
        found = masked == np.uint64(self.value)
        if self.alternative is not None:
            found |= masked == np.uint64(self.alternative)
        return cast(Sequence[bool], found)

    def next_matching_range(self, barcode: int) -> range:
        """The first range of matching values that is not wholly below `barcode`. Each sample has one such range."""
        width = self.mask & -self.mask  # the mask's lowest bit
        sample_step = 1 << self.mask.bit_length()
        sample_start = barcode - barcode % sample_step
        starts = []
        for value in (self.value, self.alternative):
            if value is not None:
                start = sample_start + value
                if start + width <= barcode:
                    start += sample_step
                starts.append(start)
        low = min(starts)
        return range(low, low + width)


class Found(NamedTuple):
    """Matching records as uncompressed BUS bytes, and their numbers in the file."""

    numbers: Sequence[int]
    records: Buffer


def includes_sample_number(bases: int, header: BusHeader) -> bool:
    """Whether a sequence of this length is a sample number followed by a barcode, as `bustools text -a` writes it."""
    return bases > header.barcode_bases and bases in (MAX_BASES, SAMPLE_BASES + header.barcode_bases)


def parse_query(text: str, header: BusHeader) -> BarcodeQuery:
    """Parse a barcode or its first bases, in either case, with or without a suffix like -1.

    It matches in every sample.
    """
    bases = re.sub(r"-\d*$", "", text.strip()).upper()
    if not bases:
        raise UsageError("Give a barcode, or its first few bases.", code="bad-barcode")
    if stray := re.search("[^ACGT]", bases):
        raise UsageError(f"A barcode holds only A, C, G and T, and this one has “{stray[0]}”.", code="bad-barcode")
    stored = header.barcode_bases
    if header.barcode_length != stored and len(bases) > MAX_BASES:
        # kallisto stores the first 32 bases. `text` prints them last, after a repeat of their end.
        as_printed = from_bases(bases) if bases[:-MAX_BASES] == bases[MAX_BASES:] else None
        return BarcodeQuery(_ALL_BITS, from_bases(bases[:MAX_BASES]), as_printed)
    if includes_sample_number(len(bases), header):
        return BarcodeQuery.exactly(from_bases(bases))
    if len(bases) > stored:
        raise UsageError(
            f"This file’s barcodes have {stored} bases, and this one has {len(bases)}.", code="bad-barcode"
        )
    open_bits = 2 * (stored - len(bases))
    return BarcodeQuery((4 ** len(bases) - 1) << open_bits, from_bases(bases) << open_bits)


def scan(source: RecordSource, query: BarcodeQuery, job: Job, threads: int) -> Iterator[Found]:
    """Every matching record, in any file. Only the barcode column is decoded where nothing matches."""
    pieces = source.joined_pieces(THREADED_SPAN_RECORDS if source.compressed else SPAN_RECORDS)
    found = source.map_pieces(
        lambda piece: select(source, piece.span, query.matching), job, "Searching", threads, pieces
    )
    return (piece for piece in found if len(piece.numbers))


def select(source: RecordSource, span: range, wanted: Callable[[Sequence[int]], Sequence[bool]]) -> Found:
    """The records of one span whose barcodes are `wanted`."""
    runs = source.barcode_runs(span)
    keep = _keep_pure if backend_name() == "python" else _keep_vectorized
    return keep(source, span, runs, wanted(runs.barcodes))


def _keep_pure(source: RecordSource, span: range, runs: BarcodeRuns, chosen: Sequence[bool]) -> Found:
    numbers, kept = array("q"), bytearray()
    if any(chosen):
        records = memoryview(source.read(span.start, span.stop))
        for stop, length, wanted in zip(accumulate(runs.lengths), runs.lengths, chosen, strict=True):
            if wanted:
                numbers.extend(span[stop - length : stop])
                kept += records[(stop - length) * RECORD.size : stop * RECORD.size]
    return Found(numbers, kept)


def _keep_vectorized(source: RecordSource, span: range, runs: BarcodeRuns, chosen: Sequence[bool]) -> Found:
    """Repeating each run's verdict by its length gives a verdict for each record."""
    import numpy as np

    if not np.any(chosen):
        return Found((), b"")
    indices = np.flatnonzero(np.repeat(chosen, runs.lengths))
    first, last = int(indices[0]), int(indices[-1])
    records = np.frombuffer(source.read(span.start + first, span.start + last + 1), f"V{RECORD.size}")
    return Found((indices + span.start).data, records.take(indices - first).view(np.uint8).data)


def search_sorted(source: RecordSource, query: BarcodeQuery, job: Job) -> list[range]:
    """The matching record numbers, by binary search.

    In an unsorted file this misses records, but those that it names do match.
    """
    spans = list(source.spans())

    @lru_cache(maxsize=32)
    def runs_of(index: int) -> BarcodeRuns:
        job.check()
        return source.barcode_runs(spans[index])

    @lru_cache(maxsize=2)
    def starts_of(index: int) -> list[int]:
        return list(accumulate(map(int, runs_of(index).lengths), initial=spans[index].start))

    found: list[range] = []
    index, run, stretch = 0, 0, query.next_matching_range(0)
    while index < len(spans):
        barcodes = runs_of(index).barcodes
        if run == len(barcodes):
            index, run = index + 1, 0
        elif (barcode := int(barcodes[run])) in stretch:
            start, stop = starts_of(index)[run : run + 2]
            if found and found[-1].stop == start:
                start = found.pop().start
            found.append(range(start, stop))
            run += 1
        elif barcode >= stretch.stop:
            stretch = query.next_matching_range(barcode)
        elif int(barcodes[-1]) >= stretch.start:
            run = bisect_left(barcodes, stretch.start, run + 1, key=int)
        else:
            ends = range(len(spans))
            index, run = bisect_left(ends, stretch.start, index + 1, key=lambda i: int(runs_of(i).barcodes[-1])), 0
    return found
