"""Rows and columns of a chip that hold more poor cells than chance explains."""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

from busviewer.core.job import Job

_DIRECTIONS = ("row", "column")
_SIGNIFICANCE_LEVEL = 1 / 25  # the highest accepted probability of a false alarm on a good chip, over all its lines
_MIN_POOR_FRACTION = 2 / 3  # a line that is only somewhat worse than the rest has not failed
_MIN_LINES_PER_GROUP = 3
_MAX_CELLS = 1000  # no real chip has a longer line, and testing one would be slow


class Outcome(NamedTuple):
    well: tuple[int, int]
    group: Hashable  # cells that are expected to do equally well
    is_poor: bool
    cell_call: str = ""


class FailedLine(NamedTuple):
    axis: int  # in a well: 0 for a row, 1 for a column
    number: int
    cells: int
    poor: int
    poor_elsewhere: float

    @property
    def direction(self) -> str:
        return _DIRECTIONS[self.axis]

    @property
    def name(self) -> str:
        return f"{self.direction} {self.number}"


def find_failed_lines(outcomes: Sequence[Outcome], job: Job) -> Iterator[FailedLine]:
    """Fisher's exact test for each line, stratified by group, with Bonferroni's correction.

    Samples and conditions are spotted in blocks, so without the groups a weak sample would look like failed lines.
    """
    lines: defaultdict[tuple[int, int], list[Outcome]] = defaultdict(list)
    for outcome in outcomes:
        for axis, number in enumerate(outcome.well):
            lines[axis, number].append(outcome)
    all_poor = sum(each.is_poor for each in outcomes)
    strata = [_Strata(outcomes, axis) for axis in (0, 1)]
    for (axis, number), line in sorted(lines.items()):
        job.check()
        cells, poor = len(line), sum(each.is_poor for each in line)
        is_suspect = poor >= _MIN_POOR_FRACTION * cells and cells <= _MAX_CELLS
        if is_suspect and strata[axis].p_value(line, poor) < _SIGNIFICANCE_LEVEL / len(lines):
            yield FailedLine(axis, number, cells, poor, (all_poor - poor) / (len(outcomes) - cells))


class _Strata:
    """The strata of the test. Groups that are in very few lines are pooled, as they have too few cells to compare.

    Each cell call has its own pool, because dead cells are expected to do worse than live ones.
    """

    def __init__(self, outcomes: Sequence[Outcome], axis: int) -> None:
        spans = Counter(group for group, _ in {(each.group, each.well[axis]) for each in outcomes})
        self._pooled = {group for group, lines in spans.items() if lines < _MIN_LINES_PER_GROUP}
        self._cells = Counter(map(self._stratum_of, outcomes))
        self._poor = Counter(self._stratum_of(each) for each in outcomes if each.is_poor)

    def _stratum_of(self, outcome: Outcome) -> Hashable:
        group = None if outcome.group in self._pooled else outcome.group
        return group, outcome.cell_call

    def p_value(self, line: list[Outcome], poor: int) -> float:
        """The probability of this many poor cells or more, if each stratum's poor cells were placed at random."""
        probabilities = [1.0]  # by the number of poor cells
        for stratum, count in Counter(map(self._stratum_of, line)).items():
            probabilities = _convolve(probabilities, _hypergeometric(self._cells[stratum], self._poor[stratum], count))
        return sum(probabilities[poor:])


def _hypergeometric(cells: int, poor: int, drawn: int) -> list[float]:
    ways = math.comb(cells, drawn)
    return [math.comb(poor, count) * math.comb(cells - poor, drawn - count) / ways for count in range(drawn + 1)]


def _convolve(first: list[float], second: list[float]) -> list[float]:
    sums = [0.0] * (len(first) + len(second) - 1)
    for start, one in enumerate(first):
        for total, other in enumerate(second, start):
            sums[total] += one * other
    return sums
