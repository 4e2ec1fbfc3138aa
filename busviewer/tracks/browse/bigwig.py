"""Plot a bigWig file directly. It needs no indexing pass, so it appears at once, and its values may have any range.

A position here is the chromosome's number times 2^32 plus the base, so that one search covers all chromosomes.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from busviewer.codecs.bbm import MAX_VALUE
from busviewer.core.errors import PathName
from busviewer.core.job import Job
from busviewer.tracks.browse.genome import Spans
from busviewer.tracks.browse.index import Extremes, Integers, RunList, reduce_ranges, sums_before
from busviewer.tracks.browse.profile import Signal
from busviewer.tracks.format.bigwig import BigWigFile
from busviewer.tracks.format.bigwig_layout import Blocks
from busviewer.tracks.format.loci import ChromosomeNames

_MAX_STEPPED_BASES = 1_000_000
EXACT_BYTES = 2_000_000  # a larger view is drawn from the file's zoom levels, which blur by up to a pixel
_ONE = 1.0005  # 1, with a tolerance for rounding


class BigWigSignal(Signal):
    """The values of a bigWig file. Fractions are shown as percentages, and gaps as 0, as they would be in BBM."""

    def __init__(self, path: PathName) -> None:
        self._file = BigWigFile(path)
        layout = self._file.layout
        self.names, self.lengths = ChromosomeNames(layout.chromosomes), self._file.lengths
        try:
            lowest, highest = self._value_limits()
        except BaseException:
            self.close()
            raise
        self._scale = MAX_VALUE if lowest >= 0 and highest <= _ONE else 1
        if self._scale == 1 and math.isfinite(highest - lowest) and lowest <= highest:
            self.value_range = (min(0, lowest), max(0, highest))

    def _value_limits(self) -> tuple[float, float]:
        """The lowest and highest value. Includes the first block, as libBigWig misses a maximum that comes first."""
        layout = self._file.layout
        first = self._file.counted_intervals(layout.blocks[:1])[1]["value"].tolist() if len(layout.blocks) else []
        return min([layout.lowest, *first]), max([layout.highest, *first])

    def extremes(self, spans: Spans, job: Job) -> Extremes:
        order = (spans.numbers << 32 | spans.starts).argsort()
        starts, ends = ((spans.numbers << 32 | bases)[order] for bases in (spans.starts, spans.ends))
        sizes = ends - starts
        fitting = [bases for bases in self._file.layout.zoom_levels if 2 * bases <= sizes.max()]
        level = None
        if fitting and self._blocks(None, starts, ends)["size"].sum() > EXACT_BYTES:
            level = max(fitting)
        lowest, highest, sums, covered = (np.full(len(starts), each) for each in (np.inf, -np.inf, 0.0, 0.0))
        for means, low, high in self._records(level, starts, ends, job):
            own = slice(ends.searchsorted(means.starts[0], "right"), starts.searchsorted(means.ends[-1]))
            edges = np.stack((starts[own], ends[own]))
            first, last = means.ends.searchsorted(edges[0], "right"), means.starts.searchsorted(edges[1])
            lowest[own] = np.minimum(lowest[own], reduce_ranges(np.minimum, low, first, last, np.inf))
            highest[own] = np.maximum(highest[own], reduce_ranges(np.maximum, high, first, last, -np.inf))
            for totals, runs in ((sums, means), (covered, means._replace(values=np.ones(len(low))))):
                before = sums_before(runs, edges)
                totals[own] += before[1] - before[0]
        gaps, back = covered < sizes, order.argsort()
        lowest[gaps], highest[gaps] = lowest[gaps].clip(max=0), highest[gaps].clip(0)
        return Extremes(lowest[back], highest[back], sums[back])

    def runs(self, number: int, start: int, end: int, most: int) -> RunList | None:
        if end - start > _MAX_STEPPED_BASES:
            return None
        origin = number << 32
        edges, values = [np.array([origin + start])], []
        for found, _, _ in self._records(None, edges[0], np.array([origin + end]), Job()):
            edges.append(np.stack((found.starts, found.ends), axis=1).ravel())
            values.append(np.stack((np.zeros(len(found.values)), found.values), axis=1).ravel())
        positions = np.maximum.accumulate(np.concatenate([*edges, [origin + end]]) - origin).clip(max=end)
        kept = positions[1:] > positions[:-1]
        ends, shown = positions[1:][kept], np.concatenate([*values, [0]])[kept]
        lasts = np.append(shown[1:] != shown[:-1], True)
        if lasts.sum() > most:
            return None
        return RunList(np.append(start, ends[lasts][:-1]), ends[lasts], shown[lasts])

    def _blocks(self, level: int | None, starts: Integers, ends: Integers) -> Blocks:
        """The blocks that overlap these ascending ranges: of a zoom level, or of the intervals if `level` is None."""
        layout = self._file.layout
        blocks = layout.blocks if level is None else layout.zoom_levels[level]
        firsts = layout.ids.searchsorted(blocks["first"]) << 32 | blocks["start"]
        lasts = layout.ids.searchsorted(blocks["last"]) << 32 | blocks["end"]
        touching: Blocks = blocks[ends.searchsorted(firsts, "right") < starts.searchsorted(lasts)]
        return touching

    def _records(
        self, level: int | None, starts: Integers, ends: Integers, job: Job
    ) -> Iterator[tuple[RunList, NDArray[np.float64], NDArray[np.float64]]]:
        """Yield the means, the lowest values and the highest values, one batch at a time."""
        for batch in self._file.batches(self._blocks(level, starts, ends)):
            job.check()
            numbers, rows = self._file.intervals(batch) if level is None else self._file.zoom_records(batch)
            if not len(rows):
                continue
            record_ends = np.maximum.accumulate(numbers << 32 | rows["end"])  # where they overlap, the first one shows
            record_starts = (numbers << 32 | rows["start"]).clip(np.append(0, record_ends[:-1]), record_ends)
            if level is None:
                mean = low = high = self._scaled(rows["value"])
            else:
                sizes = (rows["end"].astype(np.int64) - rows["start"]).clip(1)
                mean, low, high = (
                    self._scaled(each) for each in (rows["sum"] / sizes, rows["lowest"], rows["highest"])
                )
                gaps = rows["covered"] < sizes
                low[gaps], high[gaps] = low[gaps].clip(max=0), high[gaps].clip(0)
            yield RunList(record_starts, record_ends, mean), low, high
        self._file.file.confirm_unchanged()

    def _scaled(self, values: NDArray[Any]) -> NDArray[np.float64]:
        """Scale values for display. Fractions are rounded, so that 0.01 is not just below a threshold of 1."""
        finite: NDArray[np.float64] = np.nan_to_num(values, posinf=0, neginf=0).astype(np.float64) * self._scale
        return finite.round(5) if self._scale == MAX_VALUE else finite

    def close(self) -> None:
        self._file.close()
