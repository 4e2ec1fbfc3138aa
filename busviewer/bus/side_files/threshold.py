"""A cell-calling threshold that the user chose, and its form in busviewer.json and in an archive's manifest."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

Measure = Literal["UMIs", "reads"]


@dataclass(frozen=True)
class ChosenThreshold:
    """`measure` is None for the run's usual one. A multiplexed run can have a threshold for each sample."""

    least: int
    by_sample: Mapping[int, int] = field(default_factory=dict)
    measure: Measure | None = None

    def __str__(self) -> str:
        if self.by_sample:
            return "a threshold for each sample"
        return f"a threshold of {self.least:,} {self.measure or 'per cell'}"


def threshold_to_json(threshold: ChosenThreshold | None) -> dict[str, Any]:
    if threshold is None:
        return {}
    document: dict[str, Any] = {"threshold": threshold.least}
    if threshold.by_sample:
        document["sample_thresholds"] = {str(number): least for number, least in threshold.by_sample.items()}
    if threshold.measure:
        document["measure"] = threshold.measure
    return document


def threshold_from_json(document: Mapping[str, Any]) -> ChosenThreshold | None:
    """The threshold in a JSON document, if it has one. Raises `ValueError` with the cause if it is invalid."""
    if document.get("threshold") is None:
        return None
    by_sample, measure = document.get("sample_thresholds", {}), document.get("measure")
    if not isinstance(by_sample, dict) or not all(key.isdecimal() and len(key) < 19 for key in by_sample):
        raise ValueError("sample_thresholds does not give a threshold for each sample’s number")
    if measure not in (None, "UMIs", "reads"):
        raise ValueError("the measure is neither UMIs nor reads")
    samples = {int(number): _whole(least) for number, least in by_sample.items()}
    return ChosenThreshold(_whole(document["threshold"]), samples, measure)


def _whole(value: Any) -> int:
    if type(value) not in (int, float) or not 0 <= value < 2**62 or value != int(value):
        raise ValueError("a threshold is not a whole number of 0 or more")
    return int(value)
