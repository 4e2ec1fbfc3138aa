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
    """The range of bases visible between these coordinates. A tiny part of a base left by rounding is ignored."""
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
        """Tick labels within one chromosome. Base 1 spans the coordinates 0 to 1, and its tick is in the middle."""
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
    for index in np.argsort(starts - ends, kind="stable")[:80].tolist():
        middle = float(starts[index] + ends[index]) / 2
        half_width = (metrics.horizontalAdvance(names[index]) + _NAME_GAP) / 2 * per_pixel
        middle = min(max(middle, low + half_width), high - half_width)
        is_free = all(abs(middle - other) >= half_width + other_half_width for other, other_half_width in taken)
        if is_free and starts[index] <= middle <= ends[index]:
            taken.append((middle, half_width))
            labels[middle] = names[index]
    return labels
