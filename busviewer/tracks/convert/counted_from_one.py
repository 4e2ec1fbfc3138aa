"""Detect a bedGraph or BED file whose positions count from 1 instead of 0."""

from busviewer.core.findings import Finding, Severity
from busviewer.tracks.convert.intervals import Intervals

_ENOUGH = 3  # chromosomes that start at 1, or gaps of one base; fewer may be chance
_STARTS = "Subtract 1 from every start, and keep the ends."


class OneBasedDetector:
    """Collects signs of counting from 1: no interval starts at 0, and neighbours may be one base apart."""

    def __init__(self) -> None:
        self._has_start_of_0 = self._has_touching = False
        self._chromosomes = self._starts_of_1 = self._neighbours = self._single_gaps = 0
        self._number, self._position = -1, 0

    def add(self, number: int, intervals: Intervals) -> None:
        """Add the next intervals of the chromosome with this number. They must come in order."""
        if self._has_start_of_0:
            return
        if number != self._number:
            start = intervals.row(0)[0]
            self._has_start_of_0 = start == 0
            self._chromosomes += 1
            if start == 1:
                self._starts_of_1 += 1
            self._neighbours -= 1
            self._number, self._position = number, -2  # so that the first interval has no one-base gap before it
        if not self._has_touching:
            smallest, single = intervals.gaps(self._position)
            self._has_touching = smallest <= 0
            self._neighbours += len(intervals.rows)
            self._single_gaps += single
            self._position = intervals.row(-1)[1]

    def finding(self) -> Finding | None:
        if self._has_start_of_0:
            return None
        are_apart = not self._has_touching and 2 * self._single_gaps > self._neighbours
        if are_apart and (self._single_gaps >= _ENOUGH or self._starts_of_1):
            sign = "Most intervals start one base after the previous end, and each of those bases became 0."
            advice = _STARTS
        elif self._starts_of_1 == self._chromosomes >= _ENOUGH:
            sign = "Every chromosome starts at 1."
            advice = "Subtract 1 from every start and every end." if self._has_touching else _STARTS
        else:
            return None
        message = f"The file seems to count bases from 1, but bedGraph and BED count from 0. {sign}"
        return Finding(Severity.WARNING, "counted-from-one", message, advice=advice)
