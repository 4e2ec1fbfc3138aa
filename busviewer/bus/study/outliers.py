"""The rule for a run that is far from the others."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from typing import NamedTuple

from busviewer.bus.quality.metrics import METRICS, Metric
from busviewer.bus.study.summary import RunSummary

COMPARED = tuple(metric for metric in METRICS if metric.column)

_FEWEST_OTHERS = 3
_FACTOR, _POINTS = 2.5, 0.15  # smaller differences are everyday ones, however alike the others are
_DEVIATIONS = 3 * 1.4826  # three standard deviations, as estimated from the median deviation


RULE = (
    f"A metric is far from the others if it differs from their median by a factor of {_FACTOR} (for a percentage, "
    f"by {_POINTS * 100:.0f} percentage points), and also by three times their own spread. Droplet runs, plates "
    "and bulk runs are compared only with runs of the same kind. Runs with an alert are left out of the comparison "
    f"if {_FEWEST_OTHERS} or more others have none."
)


class Outlier(NamedTuple):
    metric: Metric
    value: float
    usual: float

    def __str__(self) -> str:
        metric = self.metric
        return (
            f"{metric.column}: {metric.format(self.value)}, "
            f"but the median of the other runs is {metric.format(self.usual)}."
        )


def outliers(summaries: Sequence[RunSummary | None]) -> list[list[Outlier]]:
    """For each run, its metrics that are far from the others'. A run that has not been read is None."""
    found: list[list[Outlier]] = [[] for _ in summaries]
    for layout in {summary.layout for summary in summaries if summary}:
        alike = {index: summary for index, summary in enumerate(summaries) if summary and summary.layout == layout}
        for metric in COMPARED:
            values = {
                index: value
                for index, summary in alike.items()
                if (value := summary.metrics.get(metric.key)) is not None
            }
            without_alerts = {index: value for index, value in values.items() if not alike[index].alerts}
            groups = [_Group(metric, without_alerts), _Group(metric, values)]
            for index, value in values.items():
                group = next((each for each in groups if each.size_without(index) >= _FEWEST_OTHERS), None)
                if group and group.is_far(index, value):
                    found[index].append(Outlier(metric, value, group.median_without(index)))
    return found


class _Group:
    """Some runs' values of a metric, sorted once, so that comparing each run with the others stays quick."""

    def __init__(self, metric: Metric, values: dict[int, float]) -> None:
        self._scale: Callable[[float], float] = float if metric.is_share else math.log1p
        self._least_distance = _POINTS if metric.is_share else math.log(_FACTOR)
        self._values, self._sorted = values, sorted(values.values())
        self._scaled = list(map(self._scale, self._sorted))
        self._deviations: dict[float, list[float]] = {}  # by the middle, of which there are only a few

    def size_without(self, index: int) -> int:
        if index in self._values:
            return len(self._values) - 1
        return len(self._values)

    def median_without(self, index: int) -> float:
        return _median_without(self._sorted, self._values.get(index))

    def is_far(self, index: int, value: float) -> bool:
        is_member = index in self._values
        middle = _median_without(self._scaled, self._scale(value) if is_member else None)
        distance = abs(self._scale(value) - middle)
        if distance < self._least_distance:
            return False
        if middle not in self._deviations:
            self._deviations[middle] = sorted(abs(each - middle) for each in self._scaled)
        return distance > _DEVIATIONS * _median_without(self._deviations[middle], distance if is_member else None)


def _median_without(ascending: list[float], left_out: float | None) -> float:
    """The median of a sorted list without one occurrence of `left_out`, found without copying the list."""
    if left_out is None:
        size = gap = len(ascending)
    else:
        size, gap = len(ascending) - 1, bisect_left(ascending, left_out)

    def remaining(index: int) -> float:
        return ascending[index + 1] if index >= gap else ascending[index]

    return (remaining((size - 1) // 2) + remaining(size // 2)) / 2
