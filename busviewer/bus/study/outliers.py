"""The rule for a run that is far from the others."""

import math
from collections.abc import Callable, Sequence
from statistics import median
from typing import NamedTuple

from busviewer.bus.quality.metrics import METRICS, Metric
from busviewer.bus.study.summary import RunSummary

COMPARED = tuple(metric for metric in METRICS if metric.column)

_FEWEST_OTHERS = 3
_FACTOR, _POINTS = 2.5, 0.15  # smaller differences are everyday ones, however alike the others are
_DEVIATIONS = 3 * 1.4826  # three standard deviations, as estimated from the median deviation


RULE = (
    f"A metric is far from the others if it differs from their median by a factor of {_FACTOR}, or a share by "
    f"{_POINTS * 100:.0f} percentage points, and by three times their own spread. Droplet runs, plates and bulk runs "
    f"are compared with their own kind: with the runs that have no alert, if there are {_FEWEST_OTHERS} or more."
)


class Outlier(NamedTuple):
    metric: Metric
    value: float
    usual: float

    def __str__(self) -> str:
        metric = self.metric
        return f"{metric.column}: {metric.format(self.value)}, where the others’ median is {metric.format(self.usual)}."


def outliers(summaries: Sequence[RunSummary | None]) -> list[list[Outlier]]:
    """For each run, its metrics that are far from the others'. A run that has not been read is None."""
    found: list[list[Outlier]] = [[] for _ in summaries]
    for layout in {summary.layout for summary in summaries if summary}:
        alike = {place: summary for place, summary in enumerate(summaries) if summary and summary.layout == layout}
        for metric in COMPARED:
            values = {
                place: value
                for place, summary in alike.items()
                if (value := summary.metrics.get(metric.key)) is not None
            }
            sound = {place: value for place, value in values.items() if not alike[place].alerts}
            for place, value in values.items():
                choices = ([each for other, each in group.items() if other != place] for group in (sound, values))
                others = next((each for each in choices if len(each) >= _FEWEST_OTHERS), None)
                if others and _is_far(metric, value, others):
                    found[place].append(Outlier(metric, value, median(others)))
    return found


def _is_far(metric: Metric, value: float, others: list[float]) -> bool:
    scale: Callable[[float], float] = float if metric.is_share else math.log1p
    scaled = list(map(scale, others))
    middle = median(scaled)
    distance = abs(scale(value) - middle)
    if distance < (_POINTS if metric.is_share else math.log(_FACTOR)):
        return False
    return distance > _DEVIATIONS * median(abs(each - middle) for each in scaled)
