"""bedGraph lines in any order, kept until they can be given back in order. What outgrows memory goes to disk."""

import tempfile
from array import array
from collections.abc import Iterator
from itertools import groupby, islice
from operator import le
from typing import IO, Any

from busviewer.files.scratch import scratch_folder, using_scratch
from busviewer.tracks.format.bedgraph import Intervals

MAX_HELD = 2_000_000  # intervals, of 16 bytes each
_BIN_BITS = 20  # a bin of a million bases holds at most as many intervals, unless they overlap


class _Bin:
    def __init__(self) -> None:
        self.held = Intervals.empty()
        self.on_disk: list[tuple[int, int]] = []  # offset and count


class IntervalStore:
    """Intervals are filed by chromosome and by the bin of their start, so that each bin can be sorted alone."""

    def __init__(self) -> None:
        self.count = 0
        self._bins: dict[str, dict[int, _Bin]] = {}
        self._held = 0
        self._disk: IO[bytes] | None = None

    def add(self, name: str, intervals: Intervals) -> None:
        bins = self._bins.setdefault(name, {})
        first = 0
        for number, members in groupby([start >> _BIN_BITS for start in intervals.starts]):
            last = first + len(list(members))
            held = (bins.get(number) or bins.setdefault(number, _Bin())).held
            for column, added in zip(_columns(held), _columns(intervals), strict=True):
                column.extend(added[first:last])
            first = last
        self.count += first
        self._held += first
        if self._held > MAX_HELD:
            self._spill()

    def _spill(self) -> None:
        with using_scratch():
            self._disk = self._disk or tempfile.TemporaryFile(dir=scratch_folder())  # noqa: SIM115
            for bins in self._bins.values():
                for full in bins.values():
                    if full.held.starts:
                        full.on_disk.append((self._disk.tell(), len(full.held.starts)))
                        self._disk.write(b"".join(full.held))
                        full.held = Intervals.empty()
            self._disk.flush()
        self._held = 0

    def in_order(self, name: str) -> Iterator[Intervals]:
        for _, stored in sorted(self._bins.get(name, {}).items()):
            intervals = self._load(stored)
            if not all(map(le, intervals.starts, islice(intervals.starts, 1, None))):
                order = sorted(range(len(intervals.starts)), key=intervals.starts.__getitem__)
                for column in _columns(intervals):
                    column[:] = array(column.typecode, map(column.__getitem__, order))
            yield intervals

    def _load(self, stored: _Bin) -> Intervals:
        intervals = Intervals.empty()
        for offset, count in stored.on_disk:
            assert self._disk
            with using_scratch():
                self._disk.seek(offset)
                for column in intervals:
                    column.fromfile(self._disk, count)
            if len(intervals.starts) > 1 << _BIN_BITS:  # two start on one base, which is all that anyone will learn
                return intervals
        for column, held in zip(_columns(intervals), _columns(stored.held), strict=True):
            column.extend(held)
        return intervals

    def close(self) -> None:
        if self._disk:
            with using_scratch():
                self._disk.close()


def _columns(intervals: Intervals) -> tuple["array[Any]", ...]:
    return intervals
