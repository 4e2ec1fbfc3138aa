"""Plots along the genome: a track, and the overview strip above it that marks the visible region."""

import math
from functools import partial
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtWidgets import QGraphicsView

from busviewer.codecs.bbm import MAX_VALUE
from busviewer.gui.tasks import LatestTask
from busviewer.gui.theme import GREY, VERMILION, theme
from busviewer.gui.tracks.genome_axis import GenomeAxis, whole_bases
from busviewer.gui.tracks.profile_item import ProfileItem, band_color
from busviewer.gui.widgets.plot import Plot
from busviewer.tracks.browse.profile import Lane, Profile

_FEWEST_BASES = 10
_VALUE_AXIS_WIDTH = 58  # the same for every plot, so that they line up
_LEAST_PIXELS = 100
_REPAINT_DELAY_MS = 30
_MAPPABILITY = "Mappability (%)"
_PERCENT_TICKS = [[(value, str(value)) for value in (0, 50, MAX_VALUE)]]


class GenomePlot(Plot):
    """Draws the visible region, whose profile is computed in a worker.

    Painting would slow the worker down, so it is delayed for a moment. If the new profile is not ready by then, the
    previous one is drawn at the new position.
    """

    moved = Signal()
    drawn = Signal()
    margins = (12, 9)  # pixels for the threshold's marks below the values, and for the top label above

    def __init__(self, name: str, color: str, y_label: str, view_box: Any = None) -> None:
        axis = GenomeAxis()
        super().__init__(name, "", y_label, axes={"bottom": axis}, view_box=view_box)
        self.lane: Lane | None = None
        self.axis, self.box = axis, self.item.vb
        self.drawing = ProfileItem(color)
        self._worker = LatestTask(self)
        self._requested: tuple[Lane, int, int, int] | None = None
        self._repaint_timer = QTimer(self, singleShot=True, interval=_REPAINT_DELAY_MS)
        self._repaint_timer.timeout.connect(self._paint_again)
        self.item.addItem(self.drawing, ignoreBounds=True)
        self.item.getAxis("left").setWidth(_VALUE_AXIS_WIDTH)
        self.box.disableAutoRange()
        self.box.setMouseEnabled(x=True, y=False)
        self.box.sigXRangeChanged.connect(self._move)
        self.box.sigResized.connect(self._fit_values)
        self.box.sigResized.connect(self._request)

    def set_lane(self, lane: Lane | None, left: float = 0, right: float = 1) -> None:
        self.lane = self.drawing.profile = self._requested = None
        if lane:
            genome = lane.genome
            self.axis.genome, self.axis.picture, self.drawing.borders = genome, None, genome.edges[1:-1]
            self.box.setLimits(xMin=0, xMax=genome.size, minXRange=min(_FEWEST_BASES, genome.size))
            self.show_range(left, right)
            self.lane = lane
            self._fit_values()
            self._move()

    def show_range(self, left: float, right: float) -> None:
        self.box.setXRange(left, right, padding=0)

    def x_range(self) -> tuple[float, float]:
        left, right = self.box.viewRange()[0]
        return left, right

    def bases_in_view(self) -> tuple[int, int]:
        assert self.lane
        return whole_bases(*self.x_range(), self.lane.genome.size)

    def reset_view(self) -> None:
        if self.lane:
            self.show_range(0, self.lane.genome.size)

    def _fit_values(self) -> None:
        if self.lane:
            (low, high), (below, above) = self.lane.signal.value_range, self.margins
            per_pixel = (high - low) / max(10, self.box.height() - below - above)
            self.box.setYRange(low - below * per_pixel, high + above * per_pixel, padding=0)

    def _move(self) -> None:
        if self.lane:
            self.hover_label.hide()
            self.moved.emit()
            self._request()

    def _request(self) -> None:
        if not (lane := self.lane):
            return
        (left, right), pixels = self.bases_in_view(), max(_LEAST_PIXELS, int(self.box.width()))
        if self._requested == (lane, left, right, pixels):
            return
        self._requested = (lane, left, right, pixels)
        self._worker.request(lambda job: lane.profile(left, right, pixels, job), partial(self._show_profile, lane))
        if not self._repaint_timer.isActive():
            self.view.setViewportUpdateMode(QGraphicsView.ViewportUpdateMode.NoViewportUpdate)
            self._repaint_timer.start()

    def _show_profile(self, lane: Lane, profile: Profile) -> None:
        if lane is self.lane:
            self.drawing.profile = profile
            self._paint_again()
            self.drawn.emit()

    def _paint_again(self) -> None:
        self._repaint_timer.stop()
        self.view.setViewportUpdateMode(QGraphicsView.ViewportUpdateMode.MinimalViewportUpdate)
        self.view.viewport().update()


class TrackPlot(GenomePlot):
    threshold_dragged = Signal(int)

    def __init__(self, name: str, color: str) -> None:
        super().__init__(name, color, _MAPPABILITY)
        self.title = self._x_label = ""
        self.hover = self._describe
        self._legend_shown: list[tuple[str, str]] = []
        invisible = pg.mkPen(None, width=8)  # `drawing` paints the line; this is only for dragging
        self._handle = pg.InfiniteLine(angle=0, movable=True, bounds=(0, MAX_VALUE), pen=invisible, hoverPen=invisible)
        self._handle.setCursor(Qt.CursorShape.SizeVerCursor)
        self._handle.sigDragged.connect(lambda line: self.threshold_dragged.emit(round(line.value())))
        self._handle.hide()
        self.item.addItem(self._handle, ignoreBounds=True)
        self.double_clicked.connect(lambda x, y: self.box.scaleBy(x=0.25, center=pg.Point(x, y)))
        self.drawn.connect(self._update_legend)
        theme().changed.connect(self._update_legend)

    def set_lane(self, lane: Lane | None, left: float = 0, right: float = 1) -> None:
        super().set_lane(lane, left, right)
        self.item.getAxis("left").setTicks(_PERCENT_TICKS if self.is_percentages else None)
        if lane:
            self._show_labels()

    @property
    def is_percentages(self) -> bool:
        return bool(self.lane and self.lane.signal.value_range == (0, MAX_VALUE))

    def set_threshold(self, threshold: int | None) -> None:
        self.drawing.threshold = threshold
        self._handle.setValue(threshold or 0)
        self._handle.setVisible(threshold is not None)
        self.drawing.update()
        self._update_legend()

    def set_x_label(self, text: str) -> None:
        if text != self._x_label:  # laying it out again would slow every pan
            self._x_label = text
            self._show_labels()

    def _show_labels(self) -> None:
        self.set_labels(self._x_label, _MAPPABILITY if self.is_percentages else "Value in the file")

    def _update_legend(self) -> None:
        drawing = self.drawing
        if drawing.profile and drawing.profile.is_steps:
            entries = [(f"{self.title}: value", drawing.color)]
        else:
            entries = [(f"{self.title}: mean", drawing.color), ("Lowest to highest", band_color(drawing.color))]
        if drawing.threshold is not None:
            entries.append((f"Below {drawing.threshold}%", VERMILION))
        if entries != self._legend_shown:
            self._legend_shown = entries
            self.set_legend(entries)

    def _describe(self, x: float, _: float) -> str | None:
        profile, position = self.drawing.profile, math.floor(x)
        if not (self.lane and profile and profile.edges[0] <= position < profile.edges[-1]):
            return None
        step = int(profile.edges.searchsorted(position, "right")) - 1
        left, right = (position, position + 1) if profile.is_steps else profile.edges[step : step + 2].tolist()
        lowest, mean, highest = profile.lowest[step], profile.mean[step], profile.highest[step]
        if np.isnan(mean):
            values = "Not in this track"
        elif lowest == highest:
            values = f"Value {lowest:g}"
        else:
            values = f"Lowest {lowest:g}, mean {mean:.1f}, highest {highest:g}"
        return f"{self.lane.genome.describe(left, right)}\n{values}"


class _StripBox(pg.ViewBox):  # type: ignore[misc]
    dragged = Signal(float)
    is_dragging = False

    def mouseDragEvent(self, event: Any, axis: int | None = None) -> None:
        event.accept()
        self.is_dragging = not event.isFinish()
        self.dragged.emit(self.mapSceneToView(event.scenePos()).x())


class Strip(GenomePlot):
    """Shows the chromosome that `track` is inside, or else the whole genome. Its mouse and keys move `track`."""

    margins = (3, 3)

    def __init__(self, track: TrackPlot) -> None:
        super().__init__("Overview strip", GREY, "", _StripBox())
        self._track = track
        self.setFixedHeight(self.fontMetrics().height() + 66)
        self.box.setMouseEnabled(x=False, y=False)
        self.item.getAxis("left").setTicks([[]])
        self.box.dragged.connect(self._centre)
        self.clicked.connect(lambda x, y: self._centre(x))
        self.hover = lambda x, y: self.lane.genome.describe(int(x), int(x) + 1) if self.lane else None
        self._after_track = QTimer(self, singleShot=True)  # two workers at once would delay the track
        self._after_track.timeout.connect(self._follow)
        track.drawn.connect(self._after_track.start)

    def zoom(self, factor: float) -> None:
        self._track.zoom(factor)

    def pan(self, right: float, up: float) -> None:
        self._track.pan(right, up)

    def reset_view(self) -> None:
        self._track.reset_view()

    def _follow(self) -> None:
        assert self._track.lane
        genome, (left, right) = self._track.lane.genome, self._track.bases_in_view()
        rank = genome.rank_at(left)
        start, end = genome.edges[rank : rank + 2].tolist()
        if self.box.is_dragging and self.lane is self._track.lane:  # keep the strip still during a drag
            start, end = self.bases_in_view()
        elif right > end or right - left == end - start:
            start, end = 0, genome.size
        if self.lane is not self._track.lane:
            self.set_lane(self._track.lane, start, end)
        elif self.bases_in_view() != (start, end):
            self.show_range(start, end)
        self.drawing.highlight = self._track.x_range() if right - left < end - start else None
        self.drawing.update()

    def _centre(self, position: float) -> None:
        if not self.lane:
            return
        (left, right), (start, end) = self._track.x_range(), self.x_range()
        first = min(max(position - (right - left) / 2, start), end - (right - left))
        self._track.show_range(first, first + right - left)
        self._follow()
