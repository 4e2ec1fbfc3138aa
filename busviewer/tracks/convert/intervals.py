"""What a conversion does to a chromosome's intervals, with the standard library. `interval_arrays` is its twin."""

from array import array
from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

from busviewer.codecs.bbm import Runs
from busviewer.tracks.convert.scale import HIGHEST, LOWEST, NOISE, ONE, Survey
from busviewer.tracks.format.text_fields import ROW

BIN_BITS = 20  # a bin of a million bases holds at most as many intervals, unless they overlap
FEW = 48  # under this many, a plain loop beats numpy's cost for each call


class Converted(NamedTuple):
    """Runs of the intervals and the gaps before them. The last two give the first interval with that trouble."""

    runs: Runs
    covered: int
    overlaps: bool
    out_of_range: int | None
    rounded: int | None


class Intervals:
    """At least one row of a start, an end, a value and, from text, a line."""

    def __init__(self, rows: Any) -> None:
        self.rows = rows

    def row(self, place: int) -> tuple[Any, ...]:
        return tuple(self.rows[place])

    def furthest(self) -> int:
        """Which one ends last."""
        ends = [row[1] for row in self.rows]
        return ends.index(max(ends))

    def survey(self) -> Survey:
        values = [row[2] for row in self.rows]
        return Survey(
            max(values), sum(0 < each < 1 - NOISE for each in values), sum(each > ONE for each in values), 0 in values
        )

    def joined(self) -> "Intervals":
        """With neighbours of one value as one interval, which has the first one's line."""
        rows = self.rows[:1]
        for row in self.rows[1:]:
            start, end, value, line = rows[-1]
            if (end, value) == (row[0], row[2]):
                rows[-1] = start, row[1], value, line
            else:
                rows.append(row)
        return Intervals(rows)

    def by_bin(self) -> Iterator[tuple[int, bytes]]:
        """Packed, by the bin of their start."""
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
        """Without the bases that earlier intervals gave the same value, so perhaps with no rows. It stops at the first
        interval that is out of order or overlaps another value, and gives its index. The arguments are of those before.
        """
        rows: list[tuple[Any, ...]] = []
        for place, (start, end, own, *line) in enumerate(self.rows):
            if start < position and (own != value or start < last_start):
                return Intervals(rows), place
            if end > position:
                rows.append((max(start, position), end, own, *line))
            last_start, position, value = start, max(position, end), own
        return Intervals(rows), None

    def converted(self, position: int, scale: float) -> Converted:
        """MethylDackel's rounding: add a half in 64 bits, and cut the fraction off."""
        lengths, values = array("q"), array("B")
        out_of_range = rounded = None
        for place, (start, end, value, *_) in enumerate(self.rows):
            exact = value * scale
            if not LOWEST <= exact <= HIGHEST:
                exact, out_of_range = 0, place if out_of_range is None else out_of_range
            whole = int(exact + 0.5)
            if rounded is None and abs(exact - whole) > whole * NOISE:
                rounded = place
            lengths.extend((start - position, end - start))
            values.extend((0, whole))
            position = end
        return Converted(Runs(lengths, values), sum(lengths[1::2]), min(lengths) < 0, out_of_range, rounded)
