"""Operations on a chromosome's intervals, with the standard library. `interval_arrays` has the numpy version."""

from array import array
from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

from busviewer.codecs.bbm import Runs
from busviewer.tracks.convert.scale import HIGHEST, LOWEST, NOISE, ONE, ValueStatistics
from busviewer.tracks.format.text_fields import ROW

BIN_BITS = 20  # a bin of a million bases holds at most as many intervals, unless they overlap
FEW_INTERVALS = 48  # for fewer intervals, a plain loop is faster than numpy


class Converted(NamedTuple):
    """Intervals and the gaps before them, as runs. The last two fields index the first interval with that problem."""

    runs: Runs
    covered: int
    overlaps: bool
    out_of_range: int | None
    rounded: int | None


class Intervals:
    """One or more rows of a start, an end, a value and, if read from text, a line number."""

    def __init__(self, rows: Any) -> None:
        self.rows = rows

    def row(self, index: int) -> tuple[Any, ...]:
        return tuple(self.rows[index])

    def furthest(self) -> int:
        """The index of the interval that ends last."""
        ends = [row[1] for row in self.rows]
        return ends.index(max(ends))

    def survey(self) -> ValueStatistics:
        values = [row[2] for row in self.rows]
        return ValueStatistics(
            max(values), sum(0 < each < 1 - NOISE for each in values), sum(each > ONE for each in values), 0 in values
        )

    def joined(self) -> "Intervals":
        """Merge touching neighbours with the same value. The result keeps the first one's line number."""
        rows = self.rows[:1]
        for row in self.rows[1:]:
            start, end, value, line = rows[-1]
            if (end, value) == (row[0], row[2]):
                rows[-1] = start, row[1], value, line
            else:
                rows.append(row)
        return Intervals(rows)

    def by_bin(self) -> Iterator[tuple[int, bytes]]:
        """Yield the rows as packed bytes, grouped by the bin of their start."""
        for number, rows in groupby(self.rows, lambda row: row[0] >> BIN_BITS):
            yield number, b"".join(ROW.pack(*row) for row in rows)

    def in_order(self) -> "Intervals":
        return Intervals(sorted(self.rows, key=itemgetter(0)))

    def gaps(self, position: int) -> tuple[int, int]:
        """The smallest gap before an interval, and how many gaps are of one base."""
        ends = [position, *(row[1] for row in self.rows)]
        gaps = [row[0] - end for row, end in zip(self.rows, ends, strict=False)]
        return min(gaps), gaps.count(1)

    def trimmed(self, last_start: int, position: int, value: float) -> tuple["Intervals", int | None]:
        """Remove the bases to which earlier intervals gave the same value. The result may have no rows.

        Stops at the first interval that is out of order or overlaps a different value, and also returns its index.
        The arguments are the last start, the furthest end and the value of the earlier intervals.
        """
        rows: list[tuple[Any, ...]] = []
        for index, (start, end, own, *line) in enumerate(self.rows):
            if start < position and (own != value or start < last_start):
                return Intervals(rows), index
            if end > position:
                rows.append((max(start, position), end, own, *line))
            last_start, position, value = start, max(position, end), own
        return Intervals(rows), None

    def converted(self, position: int, scale: float) -> Converted:
        """Scale the values and round them as MethylDackel does: add 0.5 in 64 bits, and truncate."""
        lengths, values = array("q"), array("B")
        out_of_range = rounded = None
        for index, (start, end, value, *_) in enumerate(self.rows):
            exact = value * scale
            if not LOWEST <= exact <= HIGHEST:
                exact = 0
                if out_of_range is None:
                    out_of_range = index
            whole = int(exact + 0.5)
            if rounded is None and abs(exact - whole) > whole * NOISE:
                rounded = index
            lengths.extend((start - position, end - start))
            values.extend((0, whole))
            position = end
        return Converted(Runs(lengths, values), sum(lengths[1::2]), min(lengths) < 0, out_of_range, rounded)
