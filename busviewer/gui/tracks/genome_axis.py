"""An axis of positions within one chromosome, and of names across several."""

from collections.abc import Sequence

import numpy as np
from PySide6.QtGui import QFontMetricsF
from PySide6.QtWidgets import QApplication

from busviewer.gui.widgets.plot_parts import NumberAxis
from busviewer.tracks.browse.genome import Genome

_UNITS = ((10**9, "Gb"), (10**6, "Mb"), (10**3, "kb"))
_NAME_GAP = 7


def format_bases(bases: int) -> str:
    for size, unit in _UNITS:
        if bases >= size * 0.9995:
            return f"{bases / size:.3g} {unit}" if bases < 999 * size else f"{bases / size:,.0f} {unit}"
    return f"{bases} bp"


def whole_bases(low: float, high: float, size: int) -> tuple[int, int]:
    """The bases that show between these coordinates. A sliver left by rounding does not count."""
    left = min(max(0, int(low + 0.01)), size - 1)
    return left, max(left + 1, min(size, int(high + 0.99)))


class GenomeAxis(NumberAxis):
    def __init__(self) -> None:
        super().__init__("bottom", whole=True)
        self.genome: Genome | None = None
        self._labels: dict[float, str] = {}

    def tickValues(self, low: float, high: float, size: float) -> list[tuple[float | None, list[float]]]:
        if self.genome is None or not self.genome.size or not high > low or size <= 0:
            return []
        left, right = whole_bases(low, high, self.genome.size)
        if self.genome.rank_at(left) == self.genome.rank_at(right - 1):
            self._labels = self._positions(left - self.genome.base_at(left)[1], low, high, size)
        else:
            self._labels = _names(self.genome, low, high, size)
        return [(None, sorted(self._labels))]

    def tickStrings(self, values: Sequence[float], scale: float, spacing: float | None) -> list[str]:
        return [self._labels[value] for value in values]

    def _positions(self, origin: int, low: float, high: float, size: float) -> dict[float, str]:
        """Base 1 lies between the coordinates 0 and 1, and its tick stands in the middle."""
        shift = origin - 0.5
        [(step, ticks)] = super().tickValues(low - shift, high - shift, size)
        unit, name = next(((unit, f" {name}") for unit, name in _UNITS[1:] if unit <= (step or 0)), (1, ""))
        return {tick + shift: f"{round(tick) // unit:,}{name}" for tick in ticks}


def _names(genome: Genome, low: float, high: float, size: float) -> dict[float, str]:
    """The longest chromosomes in view get their names first, and the others where there is room."""
    probes = np.linspace(low, high, int(size) // 3 + 2)[:-1]
    ranks = np.unique(genome.edges.searchsorted(probes, "right") - 1).clip(0, len(genome.numbers) - 1)
    starts, ends = np.maximum(genome.edges[ranks], low), np.minimum(genome.edges[ranks + 1], high)
    names = [genome.index.chromosomes[number].label for number in genome.numbers[ranks]]
    if len(names) > size / 60:
        names = [name.removeprefix("chr") or name for name in names]
    metrics, per_pixel = QFontMetricsF(QApplication.font()), (high - low) / size
    labels: dict[float, str] = {}
    taken: list[tuple[float, float]] = []
    for place in np.argsort(starts - ends, kind="stable")[:80].tolist():
        middle = float(starts[place] + ends[place]) / 2
        reach = (metrics.horizontalAdvance(names[place]) + _NAME_GAP) / 2 * per_pixel
        middle = min(max(middle, low + reach), high - reach)
        is_free = all(abs(middle - other) >= reach + other_reach for other, other_reach in taken)
        if is_free and starts[place] <= middle <= ends[place]:
            taken.append((middle, reach))
            labels[middle] = names[place]
    return labels
