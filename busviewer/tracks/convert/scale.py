"""Whether a track's values are fractions or percentages."""

from typing import NamedTuple

from busviewer.codecs.bbm import MAX_VALUE
from busviewer.core.errors import BusviewerError
from busviewer.core.findings import Advice, Finding, Severity

FRACTIONS, PERCENTAGES = 100.0, 1.0
NOISE = 1e-6  # the relative rounding error of a 32-bit value
LOWEST, HIGHEST = -0.05, MAX_VALUE + 0.05  # a tolerance for computed values that should be 0 or 100
ONE = HIGHEST / FRACTIONS

_SCALE_ADVICE = Advice(
    "Add --scale 100 if 1 means 100%, or --scale 1 if it means 1%.",
    "Choose “Scale of the values: Fractions” if 1 means 100%, or “Percentages” if it means 1%.",
)


class ValueStatistics(NamedTuple):
    """Statistics of the values so far: the highest, how many are between 0 and 1, and how many are above 1."""

    highest: float = 0
    fractions: int = 0
    above_one: int = 0
    has_zeros: bool = False

    def plus(self, other: "ValueStatistics") -> "ValueStatistics":
        counts = self.fractions + other.fractions, self.above_one + other.above_one
        return ValueStatistics(max(self.highest, other.highest), *counts, self.has_zeros or other.has_zeros)


def scale_for(highest: float) -> float:
    return PERCENTAGES if highest > ONE else FRACTIONS


def choose_scale(survey: ValueStatistics, *, ones_are_fractions: bool) -> float:
    """Choose FRACTIONS or PERCENTAGES. Raises if it is unclear, as with fractions of which a few are too high."""
    highest, fractions, above_one, _ = survey
    if highest and not (fractions or above_one or ones_are_fractions):
        raise ambiguous_scale_error("Every value is 0 or 1.")
    if ONE < highest <= HIGHEST and (highest < 2 or fractions > above_one or (fractions and highest < 10)):
        counts = f"{fractions:,} between 0 and 1, and {above_one:,} above 1, up to {highest:.7g}"
        raise ambiguous_scale_error(f"The values may be fractions or percentages: {counts}.")
    return scale_for(highest)


def ambiguous_scale_error(message: str) -> BusviewerError:
    return BusviewerError(message, code="ambiguous-scale", advice=_SCALE_ADVICE)


def scale_note(scale: float) -> Finding:
    if scale == FRACTIONS:
        message = "No value is above 1, so the values were taken as fractions."
        advice = Advice(
            "If they are percentages, add --scale 1.",
            "If they are percentages, choose “Percentages” in “Scale of the values”.",
        )
        return Finding(Severity.NOTE, "scale-chosen", message, advice=advice)
    return Finding(Severity.NOTE, "scale-chosen", "Some values are above 1, so the values were taken as percentages.")
