"""Reading bigWig files with pybigtools."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
import pybigtools
from numpy.typing import NDArray

from busviewer.core.closing import Closing
from busviewer.core.errors import FormatError, PathName, reading
from busviewer.files.input_file import InputFile
from busviewer.tracks.format.bigwig_layout import read_layout
from busviewer.tracks.format.loci import format_locus
from busviewer.tracks.format.stretches import Chromosome

LONGEST_WINDOWED = 2**31 - 1  # for a longer chromosome, pybigtools 0.3.0 answers every window with "no data"
_WINDOW = 1 << 18
_INTERVALS_AT_ONCE = 1 << 14
_STEPS_A_READER = 1_000_000  # a reader keeps what it has unpacked, up to 60 MB
_SPARSE = 30  # bases to a stored byte, above which listing intervals is quicker than filling windows


class Steps(NamedTuple):
    """Bases that follow one another from `start`: how many of each, and their value, which is NaN in a gap."""

    chromosome: Chromosome
    start: int
    lengths: NDArray[np.int64]
    values: NDArray[np.float64]


class BigWigFile(Closing):
    """An open bigWig file. Methods take a chromosome's place in `layout.chromosomes`."""

    def __init__(self, path: PathName) -> None:
        self._lock = threading.Lock()
        with ExitStack() as stack:
            self.file = stack.enter_context(InputFile(path))
            self.path = self.file.path
            self.layout = read_layout(self.file)
            with reading(path):
                self._handle = stack.enter_context(self.path.open("rb", buffering=0))
            self._start_reader()
            self._closing = stack.pop_all()

    def _start_reader(self) -> None:
        with self._asking(""):
            self._handle.seek(0)
            # Given a name, pybigtools would go by its extension, and might take it for a URL.
            self._reader = pybigtools.open(self._handle)
            self._steps_read = 0

    def is_dense(self, number: int) -> bool:
        """Whether `window_steps` is the way to read all of this chromosome, and not `interval_steps`."""
        length = self.layout.chromosomes[number].length
        return 0 < length <= min(LONGEST_WINDOWED, _SPARSE * self.layout.stored_bytes[number])

    def window_steps(self, number: int, start: int, end: int) -> Steps:
        """A small window is filled with a value a base, and only the places where that changes are kept.

        Overlapping intervals go unnoticed here.
        """
        chromosome = self.layout.chromosomes[number]
        if self._steps_read > _STEPS_A_READER:
            self._start_reader()
        window = np.empty(min(_WINDOW, end - start))
        is_last = np.empty(len(window), np.bool_)
        lasts, values = [np.array([start - 1])], []
        for first in range(start, end, _WINDOW):
            size = min(_WINDOW, end - first)
            with self._asking(chromosome.label):
                self._reader.values(chromosome.name, first, first + size, fillna=None, arr=window[:size])
            bits = window[:size].view(np.int64)  # as bits, one NaN equals the next
            np.not_equal(bits[:-1], bits[1:], out=is_last[: size - 1])
            is_last[size - 1] = True
            places = is_last[:size].nonzero()[0]
            self._steps_read += len(places)
            values.append(window.take(places))
            lasts.append(np.add(places, first, out=places))
        return Steps(chromosome, start, np.diff(np.concatenate(lasts)), np.concatenate(values))

    def interval_steps(self, number: int) -> Iterator[Steps]:
        """From the stored intervals, with a gap, often of no bases, before each."""
        chromosome = self.layout.chromosomes[number]
        position = 0
        for rows in self._interval_rows(number):
            edges = np.append(position, rows[:, :2]).astype(np.int64)
            lengths = np.diff(edges)
            if lengths.min() < 0 or edges[-1] > chromosome.length:
                place = int(edges[lengths.argmin() + 1])
                raise FormatError(
                    "Intervals overlap or are out of order, so a base has no single value; merge them first.",
                    code="overlap",
                    where=format_locus(chromosome.name, place, place + 1),
                    path=self.path,
                )
            values = np.full(len(lengths), np.nan)
            values[1::2] = rows[:, 2]
            yield Steps(chromosome, position, lengths[lengths > 0], values[lengths > 0])
            position = int(edges[-1])
        if position < chromosome.length or not position:
            yield _gap(chromosome, position, chromosome.length)

    def _interval_rows(self, number: int) -> Iterator[NDArray[np.float64]]:
        chromosome = self.layout.chromosomes[number]
        if not (self.layout.stored_bytes[number] and chromosome.length):
            return
        with self._asking(chromosome.label):
            records = self._reader.records(chromosome.name)
        while True:
            with self._asking(chromosome.label):
                rows = np.fromiter(chain.from_iterable(islice(records, _INTERVALS_AT_ONCE)), np.float64).reshape(-1, 3)
            if not len(rows):
                return
            yield rows

    def summary(self, number: int, start: int, end: int, bins: int, statistic: str) -> NDArray[np.float64]:
        """The "min", "mean" or "max" of equal bins, from the file's own zoom levels. Gaps count as 0."""
        chromosome = self.layout.chromosomes[number]
        with self._asking(chromosome.label):
            found: NDArray[np.float64] = self._reader.values(
                chromosome.name, start, end, bins=bins, summary=statistic, uncovered=0.0, fillna=0.0
            )
        return found

    @contextmanager
    def _asking(self, where: str) -> Iterator[None]:
        try:
            with self._lock:
                yield
        except BaseException as error:
            if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
                raise
            self.file.confirm_unchanged()
            message = "The bigWig file is damaged and cannot be read; copy it again."
            raise FormatError(message, code="bad-bigwig", where=where, path=self.path) from error

    def close(self) -> None:
        self._closing.close()


def _gap(chromosome: Chromosome, start: int, end: int) -> Steps:
    count = int(end > start)
    return Steps(chromosome, start, np.full(count, end - start), np.full(count, np.nan))
