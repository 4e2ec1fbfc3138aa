"""A dot for each cell, in groups, with each group's median."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from PySide6.QtCore import Qt

from busviewer.cellbams.dataset_summary import NOT_GIVEN
from busviewer.cellbams.format.dataset import Cell, Dataset, shortened
from busviewer.core.escaping import printable
from busviewer.core.job import Job
from busviewer.core.units import plural
from busviewer.gui.cellbams.model.colouring import UNKNOWN, colour_cells
from busviewer.gui.cellbams.model.quantities import Measure, field_title
from busviewer.gui.cellbams.model.state import DatasetState, Results
from busviewer.gui.tasks import LatestTask
from busviewer.gui.theme import BLUE, colors, theme
from busviewer.gui.widgets.list_table import natural_sort_key
from busviewer.gui.widgets.plot import Plot
from busviewer.gui.widgets.plot_parts import NumberAxis

_GROUP_FIELDS = ("condition", "cell_call", "sample_id", "is_control")
_HALF_WIDTH = 0.32  # of a group's dots; groups are 1 apart
_GOLDEN_RATIO = 0.6180339887  # its multiples spread any number of dots evenly, and the same way each time
_MOST_LABELS = 16
_LABEL_CHARACTERS = 100  # of all labels together
_NEAR_PIXELS = 8


class Grouping(NamedTuple):
    """A way to group cells. A numeric group is drawn at its number, so that a missing row leaves a gap."""

    title: str
    of: Callable[[Cell], str | int | None]


def groupings_of(state: DatasetState) -> list[Grouping]:
    fields = [key for key in _GROUP_FIELDS if key in state.quantities.fields]
    groupings = [Grouping(field_title(key), partial(_field, key)) for key in fields]
    if state.wells.chips:
        wells = state.wells.location_of
        groupings += [
            Grouping("Row", lambda cell: wells[cell.id][1][0] if cell.id in wells else None),
            Grouping("Column", lambda cell: wells[cell.id][1][1] if cell.id in wells else None),
        ]
    library_of = state.dataset.library_of
    if len(state.wells.chips) > 1 or not groupings:
        groupings.append(Grouping("Library", lambda cell: library_of(cell) or NOT_GIVEN))
    return groupings


def _field(key: str, cell: Cell) -> str:
    return cell.fields.get(key, NOT_GIVEN)


class _Group(NamedTuple):
    name: str
    cells: int
    median: float


@dataclass(frozen=True)
class _Dots:
    measure: Measure
    grouping: Grouping
    cell_ids: list[str]
    x: NDArray[np.float64]
    y: NDArray[np.float64]
    by_color: dict[str, list[int]]
    legend: list[tuple[str, str]]
    groups: dict[int, _Group]  # by x
    named: bool


class MetricPlot(Plot):
    def __init__(self, state: DatasetState) -> None:
        super().__init__("metric by group", axes={"bottom": NumberAxis("bottom", whole=True)})
        self.dots: _Dots | None = None
        self._state = state
        self._layout_task = LatestTask(self, drop_stale=True)
        self.hover = self._describe
        self.clicked.connect(self._go_to_cell)
        theme().changed.connect(self._redraw)

    def show_metric(self, measure: Measure, grouping: Grouping, library: str | None = None) -> None:
        state = self._state
        self._layout_task.request(
            partial(_lay_out_dots, state.dataset, state.results, measure, grouping, library), self._draw
        )

    def reset_view(self) -> None:
        if (dots := self.dots) and dots.groups:
            low, high = min(0, dots.y.min()), max(dots.y.max(), dots.measure.limit or -np.inf)
            self.item.setXRange(min(dots.groups) - 0.6, max(dots.groups) + 0.6, padding=0)
            self.item.setYRange(low, high if high > low else low + 1, padding=0.05)

    def _redraw(self) -> None:
        if self.dots:
            self._draw(self.dots)

    def _draw(self, dots: _Dots) -> None:
        self.dots, measure, text_color = dots, dots.measure, colors().text
        self.name = f"{measure.title} by {dots.grouping.title.lower()}"
        self.item.clear()
        self.show_message(None if dots.groups else f"No cell here has a value of {measure.title}.")
        if not dots.groups:
            return
        if len(dots.x) < 500:
            size = 7
        elif len(dots.x) < 3000:
            size = 5
        else:
            size = 4
        for color, indices in sorted(dots.by_color.items(), key=lambda item: -len(item[1])):  # the rarest on top
            self.item.addItem(pg.ScatterPlotItem(dots.x[indices], dots.y[indices], pen=None, brush=color, size=size))
        ends = np.add.outer(list(dots.groups), (-0.42, 0.42)).ravel()
        medians = np.repeat([group.median for group in dots.groups.values()], 2)
        joined = "pairs" if dots.named else "all"  # along rows or columns, a failed one shows as a dip
        self.item.addItem(pg.PlotCurveItem(ends, medians, connect=joined, pen=pg.mkPen(text_color, width=2)))
        legend = [*dots.legend, ("median", text_color)]
        if measure.limit is not None:
            self.item.addLine(y=measure.limit, pen=pg.mkPen(colors().muted, style=Qt.PenStyle.DashLine))
            legend.append((f"Dashed line: {measure.format(measure.limit)}", "transparent"))
        self.set_legend(legend)
        self.set_labels(dots.grouping.title, measure.title)
        self.item.getAxis("bottom").setTicks([_labels(dots.groups)] if dots.named else None)
        self.reset_view()

    def _nearest(self, x: float, y: float) -> int | None:
        if not self.dots or not self.dots.groups:
            return None
        width, height = self.item.vb.viewPixelSize()
        distances = np.hypot((self.dots.x - x) / width, (self.dots.y - y) / height)
        return int(distances.argmin()) if distances.min() <= _NEAR_PIXELS else None

    def _go_to_cell(self, x: float, y: float) -> None:
        if self.dots and (index := self._nearest(x, y)) is not None:
            self._state.cell_requested.emit(self.dots.cell_ids[index])

    def _describe(self, x: float, y: float) -> str | None:
        if not (dots := self.dots) or not (group := dots.groups.get(round(x))):
            return None
        text = dots.measure.format
        line = f"{dots.grouping.title} {group.name}: {plural(group.cells, 'cell')}, median {text(group.median)}"
        if (index := self._nearest(x, y)) is None:
            return line
        return f"{shortened(dots.cell_ids[index])}\n{dots.measure.title}: {text(dots.y[index])}\n{line}"


def _labels(groups: dict[int, _Group]) -> list[tuple[int, str]]:
    step = math.ceil(len(groups) / _MOST_LABELS)
    shown = list(groups.items())[::step]
    return [(x, printable(shortened(group.name, _LABEL_CHARACTERS // len(shown)))) for x, group in shown]


def _lay_out_dots(
    dataset: Dataset, results: Results, measure: Measure, grouping: Grouping, library: str | None, job: Job
) -> _Dots:
    members: defaultdict[str | int, list[tuple[Cell, float]]] = defaultdict(list)
    for cell in dataset.cells.values():
        value, group = measure.of(cell.id, results.assessment), grouping.of(cell)
        if value is not None and group is not None and library in (None, dataset.library_of(cell)):
            members[group].append((cell, value))
    job.check()
    cells: list[Cell] = []
    x: list[float] = []
    y: list[float] = []
    groups = {}
    for rank, group in enumerate(sorted(members, key=natural_sort_key)):
        middle = group if isinstance(group, int) else rank
        values = [value for _, value in members[group]]
        groups[middle] = _Group(shortened(str(group)), len(values), float(np.median(values)))
        cells += [cell for cell, _ in members[group]]
        x += [middle + _HALF_WIDTH * (2 * ((0.5 + number * _GOLDEN_RATIO) % 1) - 1) for number in range(len(values))]
        y += values
    called = any("cell_call" in cell.fields for cell in cells)
    colouring = colour_cells(cells, "cell_call", results) if called else None
    by_color = defaultdict(list)
    for index, cell in enumerate(cells):
        by_color[colouring.colors.get(cell.id, UNKNOWN) if colouring else BLUE].append(index)
    legend = colouring.legend if colouring else [(plural(len(cells), "cell"), BLUE)]
    named = any(isinstance(group, str) for group in members)
    return _Dots(
        measure, grouping, [cell.id for cell in cells], np.array(x), np.array(y), by_color, legend, groups, named
    )
