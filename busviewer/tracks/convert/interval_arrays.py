"""The numpy version of `Intervals`, on a structured array. It gives the same results."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from busviewer.codecs.bbm import Runs
from busviewer.tracks.convert.intervals import BIN_BITS, Converted, Intervals
from busviewer.tracks.convert.scale import HIGHEST, LOWEST, NOISE, ONE, ValueStatistics
from busviewer.tracks.format.text_fields import ROW_FIELDS


class IntervalArray(Intervals):
    @classmethod
    def unpack(cls, data: bytearray) -> "IntervalArray":
        return cls(np.frombuffer(data, ROW_FIELDS))

    def row(self, index: int) -> tuple[Any, ...]:
        return tuple(self.rows[index].item())

    def furthest(self) -> int:
        return int(self.rows["end"].argmax())

    def survey(self) -> ValueStatistics:
        values = self.rows["value"].astype(np.float64)
        fractions, above_one = np.count_nonzero((values > 0) & (values < 1 - NOISE)), np.count_nonzero(values > ONE)
        return ValueStatistics(float(values.max()), int(fractions), int(above_one), bool((values == 0).any()))

    def joined(self) -> Intervals:
        rows = self.rows
        lasts = np.append((rows["end"][:-1] != rows["start"][1:]) | (rows["value"][:-1] != rows["value"][1:]), True)
        indexes = lasts.nonzero()[0]
        joined = rows.take(np.append(0, indexes[:-1] + 1))
        joined["end"] = rows["end"][indexes]
        return IntervalArray(joined)

    def by_bin(self) -> Iterator[tuple[int, bytes]]:
        rows, bins = self.rows, (self.rows["start"] >> BIN_BITS).astype(np.uint16)
        if (bins[1:] < bins[:-1]).any():
            order = bins.argsort(kind="stable")
            rows, bins = rows.take(order), bins.take(order)
        firsts = [0, *((bins[1:] != bins[:-1]).nonzero()[0] + 1).tolist()]
        for first, last in zip(firsts, [*firsts[1:], len(rows)], strict=True):
            yield int(bins[first]), rows[first:last].view(np.uint8).tobytes()

    def in_order(self) -> Intervals:
        starts = self.rows["start"]
        if (starts[1:] < starts[:-1]).any():
            return IntervalArray(self.rows.take(starts.argsort(kind="stable")))
        return self

    def gaps(self, position: int) -> tuple[int, int]:
        gaps = self.rows["start"] - np.append(position, self.rows["end"][:-1].astype(np.int64))
        return int(gaps.min()), int(np.count_nonzero(gaps == 1))

    def trimmed(self, last_start: int, position: int, value: float) -> tuple[Intervals, int | None]:
        starts, ends, values = self.rows["start"], self.rows["end"], self.rows["value"]
        reached = np.maximum.accumulate(np.append(position, ends[:-1].astype(np.int64)))
        differs = (values != np.append(value, values[:-1])) | (starts < np.append(last_start, starts[:-1]))
        clash = _first((starts < reached) & differs)
        kept = (ends > reached)[:clash].nonzero()[0]
        rows = self.rows.take(kept)
        rows["start"] = np.maximum(rows["start"], reached[kept])
        return IntervalArray(rows), clash

    def converted(self, position: int, scale: float) -> Converted:
        starts, ends = self.rows["start"].astype(np.int64), self.rows["end"].astype(np.int64)
        gaps, lengths = starts - np.append(position, ends[:-1]), ends - starts
        with np.errstate(over="ignore"):
            exact = np.multiply(self.rows["value"], scale, dtype=np.float64)
        out_of_range = None
        if exact.min() < LOWEST or exact.max() > HIGHEST:
            outside = (exact < LOWEST) | (exact > HIGHEST)
            exact[outside], out_of_range = 0, _first(outside)
        values = (exact + 0.5).astype(np.uint8)
        whole = values.astype(np.float64)
        exact -= whole
        whole *= NOISE
        rounded, covered = _first(np.abs(exact, out=exact) > whole), int(lengths.sum())
        after_gaps = gaps.astype(np.bool_).nonzero()[0]
        if not len(after_gaps):
            return Converted(Runs(lengths, values), covered, False, out_of_range, rounded)
        runs = Runs(np.insert(lengths, after_gaps, gaps[after_gaps]), np.insert(values, after_gaps, 0))
        return Converted(runs, covered, bool(gaps.min() < 0), out_of_range, rounded)


def _first(chosen: NDArray[np.bool_]) -> int | None:
    index = int(chosen.argmax())
    return index if chosen[index] else None
