"""Collect intervals in any order, and return them sorted. Those that do not fit in memory are stored on disk."""

import tempfile
from array import array
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import IO

from busviewer.codecs.backend import backend_name
from busviewer.files.scratch import scratch_folder, using_scratch
from busviewer.tracks.convert.intervals import BIN_BITS, FEW_INTERVALS, Intervals
from busviewer.tracks.format.text_fields import ROW

MAX_HELD = 2_000_000  # intervals, of 16 bytes each
_FULL_BIN = ROW.size << BIN_BITS


def unpack(rows: bytearray) -> Intervals:
    if len(rows) < FEW_INTERVALS * ROW.size or backend_name() != "numpy":
        return Intervals(list(ROW.iter_unpack(rows)))
    from busviewer.tracks.convert.interval_arrays import IntervalArray

    return IntervalArray.unpack(rows)


def _without_repeats(rows: bytearray) -> bytearray:
    """Keep only the longest of the intervals that have the same start and value."""
    longest: dict[tuple[int, float], tuple[int, int, float, int]] = {}
    for row in ROW.iter_unpack(rows):
        if row[1] > longest.setdefault((row[0], row[2]), row)[1]:
            longest[row[0], row[2]] = row
    return bytearray().join(ROW.pack(*row) for row in longest.values())


class IntervalStore:
    """Intervals are filed by chromosome and by the bin of their start, so that each bin can be sorted alone."""

    def __init__(self) -> None:
        self.count = 0
        self._held: defaultdict[tuple[int, int], bytearray] = defaultdict(bytearray)
        self._held_count = 0
        self._on_disk: defaultdict[tuple[int, int], array[int]] = defaultdict(lambda: array("q"))  # offsets and sizes
        self._disk: IO[bytes] | None = None

    def add(self, chromosome: int, intervals: Intervals) -> None:
        for number, rows in intervals.by_bin():
            self._held[chromosome, number] += rows
        self.count += len(intervals.rows)
        self._held_count += len(intervals.rows)
        if self._held_count > MAX_HELD:
            self._spill()

    def _spill(self) -> None:
        with using_scratch():
            self._disk = self._disk or tempfile.TemporaryFile(dir=scratch_folder())  # noqa: SIM115
            for key, rows in self._held.items():
                self._on_disk[key].extend((self._disk.tell(), len(rows)))
                self._disk.write(rows)
            self._disk.flush()
        self._held.clear()
        self._held_count = 0

    def in_order(self, ranks: Sequence[int]) -> Iterator[tuple[int, Intervals]]:
        """Yield the sorted intervals, each with its chromosome's rank. `ranks` gives the order of the chromosomes."""
        for key in sorted(self._held.keys() | self._on_disk.keys(), key=lambda key: (ranks[key[0]], key[1])):
            yield ranks[key[0]], unpack(self._load(key)).in_order()

    def _load(self, key: tuple[int, int]) -> bytearray:
        rows, extents = bytearray(), self._on_disk.get(key, ())
        for offset, size in zip(extents[::2], extents[1::2], strict=True):
            assert self._disk
            with using_scratch():
                self._disk.seek(offset)
                rows += self._disk.read(size)
            if len(rows) > 2 * _FULL_BIN:
                rows = _without_repeats(rows)
                if len(rows) > _FULL_BIN:
                    return rows  # two values start on one base, so the track will be refused
        rows += self._held.get(key, b"")
        return rows

    def close(self) -> None:
        if self._disk:
            with using_scratch():
                self._disk.close()
