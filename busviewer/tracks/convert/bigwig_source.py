"""A bigWig file as the input of a conversion to BBM."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress

import numpy as np

from busviewer.core.errors import PathName, reading
from busviewer.core.findings import Severity
from busviewer.core.job import Job
from busviewer.core.parallel import ordered_map
from busviewer.core.units import plural
from busviewer.tracks.convert.interval_arrays import IntervalArray
from busviewer.tracks.convert.intervals import FEW_INTERVALS, Intervals
from busviewer.tracks.convert.scale import ONE, ValueStatistics, scale_for
from busviewer.tracks.convert.source import Row, TrackSource, WrongScale
from busviewer.tracks.format.bigwig import BigWigFile
from busviewer.tracks.format.bigwig_layout import Blocks
from busviewer.tracks.format.stretches import Stretch

_MAX_THREADS = 4  # more would only wait for the encoding thread


class BigWigSource(TrackSource):
    def __init__(self, path: PathName, scale: float | None, threads: int, may_guess: bool = False) -> None:
        super().__init__(path, scale, may_guess)
        self._left_out = 0
        self._threads = min(threads, _MAX_THREADS)
        self._closing = ExitStack()
        self._file = self._closing.enter_context(BigWigFile(path))
        self.chromosomes = self._file.layout.chromosomes
        self.scale = scale or scale_for(self._file.layout.highest)
        self._stored_bytes = int(self._file.layout.blocks["size"].sum())
        self.expected_size = self._stored_bytes // 8

    def intervals(self, job: Job, stage: str) -> Iterator[tuple[int, Intervals]]:
        job.begin(stage, self._stored_bytes)
        batches = ordered_map(self._read, self._file.batches(self._file.layout.blocks), self._threads)
        self.survey, self._left_out = ValueStatistics(), 0
        for parts, survey, left_out, size in self._closing.enter_context(closing(batches)):
            self._left_out += left_out
            self.survey = self.survey.plus(survey)
            if self.survey.highest > ONE:  # no later value can make these fractions
                self._confirm_scale()
            yield from parts
            job.advance(size)

    def _read(self, blocks: Blocks) -> tuple[list[tuple[int, Intervals]], ValueStatistics, int, int]:
        numbers, rows, left_out = self._file.counted_intervals(blocks)
        parts: list[tuple[int, Intervals]] = []
        firsts = np.diff(numbers, prepend=-1).astype(np.bool_).nonzero()[0].tolist()
        for first, last in zip(firsts, [*firsts[1:], len(rows)], strict=False):
            own = rows[first:last]
            parts.append(
                (int(numbers[first]), Intervals(own.tolist()) if len(own) < FEW_INTERVALS else IntervalArray(own))
            )
        survey = IntervalArray(rows).survey() if parts else ValueStatistics()
        return parts, survey, left_out, int(blocks["size"].sum())

    def settle_scale(self, job: Job) -> None:
        if not self.scale_is_given:
            with suppress(WrongScale):
                for _ in self.intervals(job, "Reading"):
                    pass
            self.scale = scale_for(self.survey.highest)

    def stretches(self, job: Job, stage: str) -> Iterator[Stretch]:
        self.remarks.clear()
        yield from super().stretches(job, stage)
        self._file.file.confirm_unchanged()
        self._confirm_scale()
        if not self.scale_is_given:
            with reading(self.path):
                self._choose_scale(ones_are_fractions=True)  # as MethylDackel takes them
        if lost := self._file.layout.lost_blocks:
            message = f"The bigWig's index is missing {plural(lost, 'block')} of values, so those bases were set to 0."
            self.remark(Severity.WARNING, "coverage-differs", message, advice="Copy it again.")
        elif self._left_out:
            message = (
                f"Left out the values of {plural(self._left_out, 'base')}, "
                "because they are not numbers (NaN) or are past the end of a chromosome."
            )
            self.remark(Severity.WARNING, "coverage-differs", message)

    def _confirm_scale(self) -> None:
        if not self.scale_is_given and self.scale != scale_for(self.survey.highest):
            self.scale = scale_for(self.survey.highest)
            raise WrongScale

    def overlap_message(self, earlier: Row) -> str:
        return "Intervals overlap or are out of order."

    def close(self) -> None:
        self._closing.close()
