"""A bigWig file on its way to BBM."""

from collections.abc import Iterator
from contextlib import ExitStack, closing

import numpy as np

from busviewer.core.errors import PathName, reading
from busviewer.core.findings import Severity
from busviewer.core.job import Job
from busviewer.core.parallel import ordered_map
from busviewer.tracks.convert.interval_arrays import IntervalArray
from busviewer.tracks.convert.intervals import FEW, Intervals
from busviewer.tracks.convert.scale import PERCENTAGES, Survey, choose_scale, scale_for
from busviewer.tracks.convert.source import ScaleMisjudged, TrackSource
from busviewer.tracks.format.bigwig import BigWigFile
from busviewer.tracks.format.bigwig_layout import Blocks
from busviewer.tracks.format.stretches import Stretch

_MOST_THREADS = 4  # more would only wait for the one that encodes


class BigWigSource(TrackSource):
    def __init__(self, path: PathName, scale: float | None, threads: int) -> None:
        super().__init__(path, scale)
        self._threads = min(threads, _MOST_THREADS)
        self._closing = ExitStack()
        self._file = self._closing.enter_context(BigWigFile(path))
        self.chromosomes = self._file.layout.chromosomes
        self.scale = scale or scale_for(self._file.layout.highest)
        self._stored_bytes = int(self._file.layout.blocks["size"].sum())
        self.expected_size = self._stored_bytes // 8

    def intervals(self, job: Job, stage: str) -> Iterator[tuple[int, Intervals]]:
        job.begin(stage, self._stored_bytes)
        batches = ordered_map(self._read, self._file.batches(self._file.layout.blocks), self._threads)
        for parts, survey, size in self._closing.enter_context(closing(batches)):
            self.survey = self.survey.plus(survey)
            if self.scale != PERCENTAGES:
                self._confirm_scale()
            yield from parts
            job.advance(size)

    def _read(self, blocks: Blocks) -> tuple[list[tuple[int, Intervals]], Survey, int]:
        numbers, rows = self._file.intervals(blocks)
        parts: list[tuple[int, Intervals]] = []
        firsts = np.diff(numbers, prepend=-1).astype(np.bool_).nonzero()[0].tolist()
        for first, last in zip(firsts, [*firsts[1:], len(rows)], strict=False):
            own = rows[first:last]
            parts.append((int(numbers[first]), Intervals(own.tolist()) if len(own) < FEW else IntervalArray(own)))
        return parts, IntervalArray(rows).survey() if parts else Survey(), int(blocks["size"].sum())

    def stretches(self, job: Job, stage: str) -> Iterator[Stretch]:
        self.remarks.clear()
        self.survey = Survey()
        yield from super().stretches(job, stage)
        self._file.file.confirm_unchanged()
        self._confirm_scale()
        if not self.scale_is_given:
            with reading(self.path):
                choose_scale(self.survey, ones_are_fractions=True)  # as MethylDackel takes them
        if (declared := self._file.layout.bases_covered) not in (None, self.covered):
            message = (
                f"The bigWig's summary counts {declared:,} bases with a value, and {self.covered:,} were found. "
                "The others hold NaN, lie past a chromosome's end, or are lost to damage."
            )
            self.remark(Severity.WARNING, "coverage-differs", message)

    def _confirm_scale(self) -> None:
        if not self.scale_is_given and self.scale != scale_for(self.survey.highest):
            self.scale = scale_for(self.survey.highest)
            raise ScaleMisjudged

    def overlap_message(self, earlier: Intervals, place: int) -> str:
        return "Intervals overlap or are out of order."

    def close(self) -> None:
        self._closing.close()
