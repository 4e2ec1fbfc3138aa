"""A bigWig file as a track to plot. It needs no index of ours, so it shows at once, with any range of values."""

import math

import numpy as np
from numpy.typing import NDArray

from busviewer.codecs.bbm import MAX_VALUE
from busviewer.core.errors import PathName
from busviewer.core.job import Job
from busviewer.tracks.browse.genome import Spans
from busviewer.tracks.browse.index import Extremes, Integers, RunList, reduce_ranges, sums_before
from busviewer.tracks.browse.profile import Signal
from busviewer.tracks.format.bigwig import LONGEST_WINDOWED, BigWigFile
from busviewer.tracks.format.loci import ChromosomeNames

_EXACT_BASES = 1_000_000  # a wider view comes from the file's zoom levels, which blur by up to a pixel


class BigWigSignal(Signal):
    """Fractions show as percentages, and gaps as 0, as they would in BBM."""

    def __init__(self, path: PathName) -> None:
        self._file = BigWigFile(path)
        layout = self._file.layout
        self.names = ChromosomeNames(layout.chromosomes)
        lengths = np.array([chromosome.length for chromosome in layout.chromosomes], np.int64)
        self.lengths = np.where(lengths > LONGEST_WINDOWED, 0, lengths)
        self._scale = MAX_VALUE if layout.lowest >= 0 and layout.highest <= 1 else 1
        if self._scale == 1 and math.isfinite(layout.highest - layout.lowest) and layout.lowest <= layout.highest:
            self.value_range = (min(0, layout.lowest), max(0, layout.highest))

    def extremes(self, spans: Spans, job: Job) -> Extremes:
        parts = []
        groups = np.flatnonzero(np.diff(spans.numbers)) + 1
        for numbers, starts, ends in zip(*(np.split(column, groups) for column in spans[1:]), strict=True):
            # Without zoom levels every base is read, and the window must get its turn between pieces.
            pieces = 1 if self._file.layout.has_zoom_levels else -(-(ends[-1] - starts[0]) // _EXACT_BASES)
            for piece in np.array_split(np.arange(len(starts)), min(pieces, len(starts))):
                job.check()
                parts.append(self._extremes(int(numbers[0]), starts[piece], ends[piece]))
        self._file.file.confirm_unchanged()
        return Extremes(*(np.concatenate(column) for column in zip(*parts, strict=True)))

    def _extremes(self, number: int, starts: Integers, ends: Integers) -> Extremes:
        start, end = int(starts[0]), int(ends[-1])
        if end - start > _EXACT_BASES or len(starts) == 1:
            lowest, highest, mean = (
                self._shown(self._file.summary(number, start, end, len(starts), statistic))
                for statistic in ("min", "max", "mean")
            )
            return Extremes(lowest, highest, mean * (ends - starts))
        runs = self._runs(number, start, end)
        first, last = runs.ends.searchsorted(starts, "right"), runs.starts.searchsorted(ends)
        return Extremes(
            reduce_ranges(np.minimum, runs.values, first, last, 0),
            reduce_ranges(np.maximum, runs.values, first, last, 0),
            sums_before(runs, ends) - sums_before(runs, starts),
        )

    def runs(self, number: int, start: int, end: int, most: int) -> RunList | None:
        if end - start > _EXACT_BASES:
            return None
        runs = self._runs(number, start, end)
        self._file.file.confirm_unchanged()
        return runs if len(runs.values) <= most else None

    def _runs(self, number: int, start: int, end: int) -> RunList:
        steps = self._file.window_steps(number, start, end)
        ends = start + steps.lengths.cumsum()
        return RunList(ends - steps.lengths, ends, self._shown(steps.values))

    def _shown(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """Fractions are rounded, so that 0.01 is not just under a threshold of 1."""
        finite = np.nan_to_num(values, posinf=0, neginf=0) * self._scale
        return finite.round(5) if self._scale == MAX_VALUE else finite

    def close(self) -> None:
        self._file.close()
