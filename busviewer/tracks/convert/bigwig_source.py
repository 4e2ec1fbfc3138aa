"""A bigWig file on its way to BBM."""

from collections.abc import Iterator
from contextlib import ExitStack, closing

import numpy as np
from numpy.typing import NDArray

from busviewer.codecs.bbm import Runs
from busviewer.core.errors import PathName
from busviewer.core.findings import Severity
from busviewer.core.job import Job
from busviewer.tracks.convert.source import (
    HIGHEST,
    NOISE,
    PERCENTAGES,
    ScaleMisjudged,
    TrackSource,
    scale_for,
)
from busviewer.tracks.format.bigwig import BigWigFile, Steps
from busviewer.tracks.format.bigwig_stream import all_steps
from busviewer.tracks.format.loci import format_locus
from busviewer.tracks.format.stretches import Stretch


class BigWigSource(TrackSource):
    def __init__(self, path: PathName, scale: float | None, threads: int) -> None:
        super().__init__(path, scale)
        self._threads = threads
        self._closing = ExitStack()
        self._file = self._closing.enter_context(BigWigFile(path))
        self.chromosomes = self._file.layout.chromosomes
        self.scale = scale or scale_for(self._file.layout.highest)
        self.expected_size = sum(self._file.layout.stored_bytes) // 8

    def stretches(self, job: Job, stage: str) -> Iterator[Stretch]:
        self.remarks.clear()
        self._highest, self._has_zeros, self._gap_bases = 0.0, False, 0
        bases = sum(chromosome.length for chromosome in self.chromosomes)
        job.begin(stage, bases, "bases")
        for steps in self._closing.enter_context(closing(all_steps(self._file, self._threads))):
            size = int(steps.lengths.sum())
            runs = Runs(steps.lengths, self._percentages(steps))
            yield Stretch(steps.chromosome, steps.start, steps.start + size, runs)
            job.advance(size)
        if bases - self._gap_bases != self._file.layout.bases_covered:
            self._explain_coverage(bases - self._gap_bases, job)
        self._file.file.confirm_unchanged()
        self._confirm_scale()
        if self._gap_bases and self._has_zeros:
            self.note_gaps_and_zeros()

    def _percentages(self, steps: Steps) -> NDArray[np.uint8]:
        """MethylDackel's rounding: add a half in 64 bits, and cut the fraction off."""
        values = steps.values
        if not len(values):
            return np.empty(0, np.uint8)
        self._has_zeros = self._has_zeros or bool((values == 0).any())
        gaps = np.isnan(values).nonzero()[0]
        self._gap_bases += int(steps.lengths[gaps].sum())
        values[gaps] = 0
        self._highest = max(self._highest, float(values.max()))
        if self.scale != PERCENTAGES:
            self._confirm_scale()
        if values.min() < 0 or self._highest * self.scale > HIGHEST:
            raise self.out_of_range(*_first(steps, (values < 0) | (values > HIGHEST / self.scale)))
        exact = values * self.scale
        percentages = (exact + 0.5).astype(np.uint8)
        if "values-rounded" not in self.remarks:
            whole = percentages.astype(np.float64)
            exact -= whole
            whole *= NOISE
            if (rounded := np.abs(exact, out=exact) > whole).any():
                self.note_rounding(*_first(steps, rounded))
        return percentages

    def _confirm_scale(self) -> None:
        if not self.scale_is_given and self.scale != scale_for(self._highest):
            self.scale = scale_for(self._highest)
            raise ScaleMisjudged

    def _explain_coverage(self, covered: int, job: Job) -> None:
        """The writer counts a base once for each interval on it, so another total calls for the slow, exact reading."""
        job.begin("Checking intervals", len(self.chromosomes), "chromosomes")
        for number in range(len(self.chromosomes)):
            for _ in self._file.interval_steps(number):
                job.check()
            job.advance(1)
        if (declared := self._file.layout.bases_covered) is not None:
            message = (
                f"The bigWig's summary counts {declared:,} bases with a value, and {covered:,} were found. "
                "The others hold NaN, lie past a chromosome's end, or are lost to damage."
            )
            self.remark(Severity.WARNING, "coverage-differs", message)

    def close(self) -> None:
        self._closing.close()


def _first(steps: Steps, chosen: NDArray[np.bool_]) -> tuple[float, str]:
    place = int(chosen.argmax())
    start = steps.start + int(steps.lengths[:place].sum())
    return float(steps.values[place]), format_locus(steps.chromosome.name, start, start + 1)
