"""Method 1 of rebuilding a record file: change the sorted raw records' barcodes by some lists, then sort and merge.

Archives depend on its exact bytes, so what it gives must never change. Another result needs another number.
"""

import shlex
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from busviewer.bus.convert.sort import sorted_records
from busviewer.bus.format.records import BusHeader, ChunkStream
from busviewer.bus.quality.correction import Corrector, Mask, take_records
from busviewer.bus.quality.statistics.sums_by_key import run_lengths, run_starts
from busviewer.bus.side_files.onlist import OnList, read_onlist
from busviewer.bus.side_files.replacements import read_replacements
from busviewer.codecs.busz import RECORD
from busviewer.codecs.vectorized.records import RECORD_DTYPE, Records, as_array
from busviewer.core.job import Job, without_progress
from busviewer.files.names import stamp_of
from busviewer.files.scratch import scratch_folder, using_scratch

METHOD = 1

_SORT_MEMORY = 100 << 20
_HELD_BYTES = 16 << 20
_KEY = ("barcode", "umi", "ec", "flags")


class Step(NamedTuple):
    action: str  # see `manifest.Action`
    path: Path


class ListCache:
    """Keeps the largest on-list read so far. A kit's list takes seconds to read, and a project's runs share it."""

    def __init__(self) -> None:
        self._largest: tuple[object, OnList] | None = None

    def onlist(self, path: Path, job: Job) -> OnList:
        stamp = stamp_of(path)
        if self._largest and self._largest[0] == (path, stamp):
            return self._largest[1]
        onlist = read_onlist(path, without_progress(job))
        if not self._largest or len(onlist.columns[0].tails) >= len(self._largest[1].columns[0].tails):
            self._largest = (path, stamp), onlist
        return onlist

    def corrector(self, step: Step, header: BusHeader, job: Job) -> Corrector:
        if step.action == "replace":
            return Corrector(None, header, replacements=read_replacements(step.path, without_progress(job), header))
        return Corrector(self.onlist(step.path, job).fitted(header), header, exact=step.action == "keep")


def bustools_commands(steps: Sequence[Step], source: str, target: str) -> list[str]:
    """The commands that rebuild a file without busviewer. They are to be run in a copy of the archive."""
    commands = [["decompress", "-o", "step0.bus", source]]
    for number, (action, path) in enumerate(steps):
        flags = {"correct": [], "keep": ["--nocorrect"], "replace": ["--replace"]}[action]
        name = path.name.removesuffix(".gz")
        commands.append(["correct", "-o", f"step{number + 1}.bus", "-w", name, *flags, f"step{number}.bus"])
    commands.append(["sort", "-o", target, f"step{len(steps)}.bus"])
    unpacking = [["gzip", "-dkf", path.name] for _, path in steps if path.name.endswith(".gz")]
    return list(map(shlex.join, [*unpacking, *(["bustools", *words] for words in commands)]))


class Rebuilder:
    """Takes the sorted records twice, in order: first `collect`, and after `start_merging`, `rebuild`.

    The lists move few records. The first pass sets those aside, and the second merges them among the rest.
    """

    def __init__(self, correctors: Sequence[Corrector]) -> None:
        self._correctors = correctors
        self._moved = tempfile.SpooledTemporaryFile(_HELD_BYTES, dir=scratch_folder())  # noqa: SIM115
        weakref.finalize(self, self._moved.close)
        self._staying: list[NDArray[np.uint64]] = []
        self._stays = np.empty(0, np.uint64)
        self._sorted: Iterator[Records] = iter(())
        self._waiting = np.empty(0, RECORD_DTYPE)

    def collect(self, records: Records) -> None:
        if not self._correctors or not len(records):
            return
        starts = run_starts(records["barcode"])
        barcodes = targets = records["barcode"][starts]
        rows = np.arange(len(starts))
        for corrector in self._correctors:
            stays, moves, targets = corrector.decide(targets)
            rows, targets = rows[stays | moves], targets[stays | moves]
        moves = targets != barcodes[rows]
        self._staying.append(targets[~moves])
        is_moved, sizes = np.zeros(len(starts), np.bool_), run_lengths(starts, len(records))
        is_moved[rows[moves]] = True
        moved = take_records(records, np.flatnonzero(np.repeat(is_moved, sizes)))
        moved["barcode"] = np.repeat(targets[moves], sizes[is_moved])
        with using_scratch():
            self._moved.write(moved.tobytes())

    def start_merging(self, stack: ExitStack, header: BusHeader, job: Job) -> None:
        self._stays, self._staying = np.concatenate([self._stays, *self._staying]), []
        stream = ChunkStream("moved records", header, self._set_aside())
        result = stack.enter_context(sorted_records([stream], memory=_SORT_MEMORY, job=without_progress(job)))
        self._sorted = map(as_array, result.chunks)

    def _set_aside(self) -> Iterator[bytes]:
        with using_scratch():
            self._moved.seek(0)
            while data := self._moved.read(RECORD.size << 16):
                yield data

    def rebuild(self, records: Records) -> Iterator[Records]:
        """The rebuilt records up to the last of these."""
        if not self._correctors:
            yield records
            return
        starts = run_starts(records["barcode"])
        barcodes = records["barcode"][starts]
        stays = np.zeros(len(starts), np.bool_)
        if len(self._stays):
            stays = self._stays.take(np.searchsorted(self._stays, barcodes), mode="clip") == barcodes
        stays = np.repeat(stays, run_lengths(starts, len(records)))
        while True:
            if not len(self._waiting):
                self._waiting = next(self._sorted, self._waiting)
            # Moved records can belong anywhere here, so these are taken only as far as the waiting ones reach.
            cut = int(_insertion_points(self._waiting, records[-1:], after_equal=True)[0])
            if not len(self._waiting) or cut < len(self._waiting):
                yield _merged(records, stays, self._waiting[:cut])
                self._waiting = self._waiting[cut:]
                return
            reach = int(_insertion_points(records, self._waiting[-1:], after_equal=True)[0])
            yield _merged(records[:reach], stays[:reach], self._waiting)
            records, stays, self._waiting = records[reach:], stays[reach:], self._waiting[:0]
            if not len(records):
                return

    def rest(self) -> Iterator[Records]:
        """The rebuilt records that come after the last raw record."""
        yield self._waiting
        yield from self._sorted


def _insertion_points(many: Records, few: Records, *, after_equal: bool = False) -> NDArray[np.int64]:
    """The position of each of `few` among `many`. One binary search finds them all at once."""
    positions, keys = np.zeros(len(few), np.int64), [few[name].copy() for name in _KEY]
    for bit in reversed(range(len(many).bit_length())):
        tried = np.minimum(positions + (1 << bit), len(many))
        candidates, is_before = take_records(many, tried - 1), np.full(len(few), after_equal)
        for name, key in zip(reversed(_KEY), reversed(keys), strict=True):
            is_before = (candidates[name] < key) | (candidates[name] == key) & is_before
        positions = np.where(is_before, tried, positions)
    return positions


def _merged(records: Records, stays: Mask, moved: Records) -> Records:
    """The records that stay and the moved ones, in order. Equal ones become one."""
    kept = np.flatnonzero(stays)
    if not len(kept) or not len(moved):
        return take_records(records, kept) if len(kept) else moved
    positions = _insertion_points(records, moved)
    candidates = take_records(records, np.minimum(positions, len(records) - 1))
    is_equal = np.logical_and.reduce(
        [stays.take(positions, mode="clip"), *(candidates[name] == moved[name] for name in _KEY)]
    )
    before = np.searchsorted(kept, positions)
    result = take_records(records, np.insert(kept, before[~is_equal], 0))
    rows = before + np.cumsum(~is_equal) - ~is_equal
    whole = f"V{RECORD.size}"
    result.view(whole)[rows[~is_equal]] = moved.view(whole)[~is_equal]
    result["count"][rows[is_equal]] += moved["count"][is_equal]
    return result
