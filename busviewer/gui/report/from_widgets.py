"""Reads the content of a report from the widgets that a document lists."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

from PySide6.QtCore import QBuffer, QCoreApplication, QEvent, QSize, Qt
from PySide6.QtGui import QImage
from PySide6.QtWidgets import QAbstractButton, QLayout, QScrollArea, QSplitter, QStackedWidget, QWidget

from busviewer.core.findings import Finding
from busviewer.gui.report.content import Block, FactList, Image, MetricTiles, Picture, Report, Table, Text, Verdict
from busviewer.gui.theme import LIGHT, Colors, theme
from busviewer.gui.widgets.basic import Label
from busviewer.gui.widgets.findings import FindingsPanel
from busviewer.gui.widgets.fitting import Wrap
from busviewer.gui.widgets.overview import Alerts, Banner, Facts
from busviewer.gui.widgets.plot import Plot
from busviewer.gui.widgets.table import RowTable
from busviewer.gui.widgets.tiles import Tiles

_Part = QWidget | Finding | str
Sections = Mapping[str, Sequence[_Part]]

_HALF, _WIDE = QSize(520, 350), QSize(1080, 400)
_SCALE = 2
_SVG, _PNG = "image/svg+xml", "image/png"
_LARGEST_DRAWING = 250_000  # bytes; a plot of many points is smaller as pixels
_FONTS = b"Segoe UI, Helvetica, Arial, sans-serif"
_CONTENT = (Banner, Alerts, FindingsPanel, Tiles, Facts, Plot, RowTable, Label)


def read_report(path: Path, sections: Sections) -> Report:
    report = Report(path)
    with _light_colors():
        for heading, parts in sections.items():
            shown: list[QWidget | str] = []
            for piece in (piece for part in parts for piece in _content_of(part)):
                if isinstance(piece, Finding):
                    report.findings.append(piece)
                elif isinstance(piece, Alerts | FindingsPanel):
                    report.findings += piece.given
                    if isinstance(piece, Alerts) and piece.title:
                        report.title = piece.title
                elif isinstance(piece, Banner):
                    report.verdicts.append(
                        Verdict(piece.property("tone"), piece.headline.text(), piece.sentence.text())
                    )
                else:
                    shown.append(piece)
            blocks = report.sections.setdefault(heading, [])
            for are_pictures, group in groupby(shown, _is_picture):
                neighbours = list(group)
                if are_pictures:
                    blocks += _pictures(neighbours)
                else:
                    blocks += filter(None, map(_block, neighbours))
    return report


@contextmanager
def _light_colors() -> Iterator[None]:
    """Use the light theme while drawing. The screen is not repainted meanwhile, so a dark window does not flash."""
    current = theme()
    before = current.colors

    def switch(to: Colors) -> None:
        if before is not LIGHT:
            current.colors = to
            current.changed.emit()

    switch(LIGHT)
    try:
        yield
    finally:
        switch(before)


def _content_of(part: _Part) -> Iterator[_Part]:
    """The content inside a widget, in reading order, without controls and hidden parts."""
    if not isinstance(part, QWidget) or isinstance(part, _CONTENT) or _paints_itself(part):
        yield part
    else:
        for child in _children(part):
            # Qt also calls a widget hidden if it was never shown, so check that it was hidden on purpose.
            if not (child.isHidden() and child.testAttribute(Qt.WidgetAttribute.WA_WState_ExplicitShowHide)):
                yield from _content_of(child)


def _paints_itself(widget: QWidget) -> bool:
    painter = next(kind for kind in type(widget).__mro__ if "paintEvent" in vars(kind))
    is_ours = painter.__module__.startswith("busviewer")
    return is_ours and widget.layout() is None and not isinstance(widget, QAbstractButton)


def _children(widget: QWidget) -> list[QWidget]:
    if isinstance(widget, QScrollArea):
        return list(filter(None, [widget.widget()]))
    if isinstance(widget, QStackedWidget):
        return list(filter(None, [widget.currentWidget()]))
    if isinstance(widget, QSplitter):
        return list(filter(None, map(widget.widget, range(widget.count()))))
    if isinstance(widget, Wrap):
        return widget.findChildren(QWidget, options=Qt.FindChildOption.FindDirectChildrenOnly)
    layout = widget.layout()
    return [] if layout is None else list(_laid_out(layout))


def _laid_out(layout: QLayout) -> Iterator[QWidget]:
    for item in filter(None, map(layout.itemAt, range(layout.count()))):
        if (widget := item.widget()) is not None:
            yield widget
        elif (inner := item.layout()) is not None:
            yield from _laid_out(inner)


def _block(part: QWidget | str) -> Block | None:
    if isinstance(part, Tiles | Facts):
        if not part.facts:
            return None
        return MetricTiles(list(part.facts)) if isinstance(part, Tiles) else FactList(list(part.facts))
    if isinstance(part, RowTable) and part.count:
        return Table(part.name, part.columns, part.count, part.fetch)
    if isinstance(part, RowTable | Plot):
        return Text(part.message.text(), "muted")
    text = Text(part.text(), part.property("role") or "") if isinstance(part, Label) else Text(str(part))
    return text if text.text else None


def _is_picture(part: QWidget | str) -> bool:
    if isinstance(part, Plot):
        return not part.message.text()
    return not isinstance(part, (str, *_CONTENT))


def _pictures(widgets: list[Any]) -> Iterator[Picture]:
    """Draw the widgets two per line. One that is marked "wide", or has no partner, gets the full width."""
    while widgets:
        is_pair = len(widgets) > 1 and not any(widget.property("wide") for widget in widgets[:2])
        count = 2 if is_pair else 1
        line, widgets = widgets[:count], widgets[count:]
        for widget in line:
            is_plot = isinstance(widget, Plot)
            draw = partial(_plot_image if is_plot else _widget_image, widget)
            yield Picture(
                widget.name if is_plot else widget.accessibleName(), draw(_HALF), None if is_pair else draw(_WIDE)
            )


def _plot_image(plot: Plot, size: QSize) -> Image:
    with _resized(plot.view, size):
        # The reader's computer may lack the window's font, and would fall back on one with serifs.
        media_type, data = _SVG, re.sub(rb'(?<= font-family=")[^"]*', _FONTS, plot.picture(svg=True))
        if len(data) > _LARGEST_DRAWING or b"<image" in data:  # browsers would blur an image within it
            media_type, data = _PNG, plot.picture(svg=False)
    return Image(media_type, data, size.width(), size.height())


def _widget_image(widget: QWidget, room: QSize) -> Image:
    width = room.width()
    size = QSize(width, max(widget.heightForWidth(width), widget.sizeHint().height(), widget.minimumHeight(), 40))
    image, buffer = QImage(size * _SCALE, QImage.Format.Format_RGB32), QBuffer()
    image.setDevicePixelRatio(_SCALE)
    image.fill(LIGHT.surface)
    with _resized(widget, size):
        widget.render(image, renderFlags=QWidget.RenderFlag.DrawChildren)
    image.save(buffer, "PNG")  # type: ignore[call-overload]
    return Image(_PNG, bytes(buffer.data().data()), size.width(), size.height())


@contextmanager
def _resized(widget: QWidget, size: QSize) -> Iterator[None]:
    """Give a widget a fixed size for its picture, whatever the window's size and even if it was never shown."""
    least, most, before = widget.minimumSize(), widget.maximumSize(), widget.size()
    widget.setFixedSize(size)
    for _ in range(2):  # axes and legends learn the room that they need by being painted
        widget.grab()
        QCoreApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)
    try:
        yield
    finally:
        widget.setMinimumSize(least)
        widget.setMaximumSize(most)
        widget.resize(before)
