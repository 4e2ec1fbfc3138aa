"""A pyqtgraph plot with our theme, hover, keys, context menu and export.

Importing pyqtgraph is slow, so a document whose first view has no plot imports this module only when a view needs it.
"""

import html
from collections.abc import Callable, Sequence
from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QBuffer, QEvent, QPointF, QRect, QRectF, QSize, Qt, Signal
from PySide6.QtGui import QColor, QImage, QKeySequence, QPainter
from PySide6.QtSvg import QSvgGenerator
from PySide6.QtWidgets import QFrame, QGraphicsGridLayout, QSizePolicy, QStackedLayout

from busviewer.core.errors import BusviewerError
from busviewer.core.escaping import printable
from busviewer.gui.export import ask_save_path, save
from busviewer.gui.overrides import guard_overrides
from busviewer.gui.tasks import report_failure
from busviewer.gui.theme import colors, theme
from busviewer.gui.widgets.basic import Label, Message, action, column
from busviewer.gui.widgets.plot_parts import Legend, NumberAxis

PICTURE_FORMATS = {".png": "PNG picture", ".svg": "SVG drawing"}
_PNG_SCALE = 2

Hover = Callable[[float, float], str | None]

# pyqtgraph's exit cleanup is only for named views, which we do not use, and prints a warning under Qt 6.8.
pg.setConfigOption("exitCleanup", False)


@guard_overrides
class Plot(QFrame):
    """Draw on `item`, a PlotItem, in `theme.SERIES` colours. Actions added to the plot join its context menu.

    `hover` turns a point, in the view's coordinates, into the text shown by the pointer. Arrow keys pan, plus
    and minus zoom, and Home calls `reset_view`.
    """

    clicked = Signal(float, float)
    double_clicked = Signal(float, float)

    def __init__(
        self,
        name: str,
        x_label: str = "",
        y_label: str = "",
        *,
        view_box: Any = None,
        axes: dict[str, Any] | None = None,
    ) -> None:
        super().__init__()
        self.name = name
        self.hover: Hover | None = None
        self.setProperty("role", "card")
        self.setMinimumSize(200, 7 * self.fontMetrics().height())
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        sides = {side: (axes or {}).get(side) or NumberAxis(side) for side in ("left", "bottom")}
        self.item = pg.PlotItem(viewBox=view_box, axisItems=sides, enableMenu=False)
        self.item.hideButtons()
        self.item.vb.setMenuEnabled(False)
        self._legend = Legend()
        self.view = pg.GraphicsView()
        self.view.setAccessibleName(name)
        self.view.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.view.setCentralItem(self._stacked(self._legend, self.item))
        self.view.scene().sigMouseMoved.connect(self._show_hover)
        self.view.scene().sigMouseClicked.connect(self._click)
        self.message = Message()
        self.message.setMargin(0)
        self._pages = QStackedLayout()
        for page in (self.view, self.message):  # the plot takes what room is left, and asks for no more
            page.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.setLayout(column(self._pages, margin=4))  # first, or the view shows as a window of its own
        self._pages.addWidget(self.view)
        self._pages.addWidget(self.message)
        self.hover_label = Label()
        self.hover_label.setParent(self)
        self.hover_label.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.hover_label.hide()
        self.setFocusProxy(self.view)
        self._add_actions()
        self.set_labels(x_label, y_label)
        theme().changed.connect(self._apply_theme)
        self._apply_theme()

    @staticmethod
    def _stacked(legend: Legend, item: Any) -> Any:
        holder = pg.GraphicsWidget()
        layout = QGraphicsGridLayout()
        layout.setContentsMargins(8, 8, 14, 4)
        layout.setSpacing(0)
        layout.addItem(legend, 0, 0)
        layout.addItem(item, 1, 0)
        holder.setLayout(layout)
        return holder

    def _add_actions(self) -> None:
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        self.view.setContextMenuPolicy(Qt.ContextMenuPolicy.NoContextMenu)
        zoom_in = action(self, "Zoom &in", lambda: self.zoom(0.5), "+")
        zoom_in.setShortcuts([QKeySequence("+"), QKeySequence("=")])
        action(self, "Zoom &out", lambda: self.zoom(2), "-")
        action(self, "Show &everything", lambda: self.reset_view(), "Home")
        action(self, "&Save plot as PNG or SVG…", self.export)
        for key, (x, y) in {"Left": (-1, 0), "Right": (1, 0), "Up": (0, 1), "Down": (0, -1)}.items():
            action(self.view, f"Pan {key.lower()}", lambda x=x, y=y: self.pan(x / 5, y / 5), key)  # type: ignore[misc]
        for each in (*self.actions(), *self.view.actions()):
            each.setShortcutContext(Qt.ShortcutContext.WidgetWithChildrenShortcut)

    def sizeHint(self) -> QSize:
        return QSize(400, self.minimumHeight())

    def set_labels(self, x_label: str, y_label: str) -> None:
        for side, text in (("bottom", x_label), ("left", y_label)):
            self.item.getAxis(side).setLabel(html.escape(printable(text)) or None)

    def set_legend(self, entries: Sequence[tuple[str, str]]) -> None:
        """Pairs of label and colour."""
        self._legend.set_entries(entries)

    def show_message(self, sentence: str | None) -> None:
        """A sentence in place of the plot; None brings the plot back."""
        self.message.setText(sentence or "")
        self._pages.setCurrentWidget(self.message if sentence else self.view)

    def reset_view(self) -> None:
        self.item.vb.autoRange()

    def zoom(self, factor: float) -> None:
        x_free, y_free = self.item.vb.mouseEnabled()
        self.item.vb.scaleBy(x=factor if x_free else None, y=factor if y_free else None)

    def pan(self, right: float, up: float) -> None:
        """Move the view by these fractions of its width and height."""
        box = self.item.vb
        (x_free, y_free), shown = box.mouseEnabled(), box.viewRect()
        x, y = right * shown.width(), up * shown.height()
        if box.xInverted():
            x = -x
        if box.yInverted():
            y = -y
        box.translateBy(x=x if x_free else None, y=y if y_free else None)

    def export(self) -> None:
        if self.message.text():
            report_failure(self, BusviewerError(f"There is no plot to save. {self.message.text()}"))
        elif path := ask_save_path(self, self.name, PICTURE_FORMATS):
            picture = self.picture(svg=path.suffix.lower() == ".svg")
            save(self, path, lambda output, job: output.write(picture))

    def picture(self, *, svg: bool) -> bytes:
        size = self.view.viewport().size()
        buffer = QBuffer()
        buffer.open(QBuffer.OpenModeFlag.WriteOnly)
        if svg:
            drawing = QSvgGenerator(QSvgGenerator.SvgVersion.Svg11)  # the first version that can clip
            drawing.setOutputDevice(buffer)
            drawing.setResolution(self.logicalDpiX())
            drawing.setSize(size)
            drawing.setViewBox(QRect(0, 0, size.width(), size.height()))
            drawing.setTitle(self.name)
            self._paint_on(drawing)
        else:
            image = QImage(size * _PNG_SCALE, QImage.Format.Format_RGB32)
            image.setDevicePixelRatio(_PNG_SCALE)
            self._paint_on(image)
            image.save(buffer, "PNG")  # type: ignore[call-overload]
        return bytes(buffer.data().data())

    def _paint_on(self, device: QImage | QSvgGenerator) -> None:
        area, scene = self.view.viewport().rect(), self.view.scene()
        # In export mode, scatter plots draw shapes instead of cached pixels.
        exportable = [item for item in scene.items() if hasattr(item, "setExportMode")]
        for item in exportable:
            item.setExportMode(True, {"antialias": True})
        with QPainter(device) as painter:
            painter.fillRect(area, QColor(colors().surface))
            scene.render(painter, QRectF(area), self.view.mapToScene(area).boundingRect())
        for item in exportable:
            item.setExportMode(False)

    def _apply_theme(self) -> None:
        now = colors()
        self.view.setBackground(now.surface)
        for side in ("left", "bottom"):
            axis = self.item.getAxis(side)
            axis.setPen(now.muted)
            axis.setTextPen(now.text)
        self.hover_label.setStyleSheet(f"background: {now.window}; border: 1px solid {now.muted}; padding: 4px")

    def _point(self, position: QPointF) -> QPointF | None:
        box = self.item.vb
        return box.mapSceneToView(position) if box.sceneBoundingRect().contains(position) else None

    def _show_hover(self, position: QPointF) -> None:
        point = self._point(position)
        text = self.hover(point.x(), point.y()) if self.hover and point is not None else None
        label = self.hover_label
        if text:
            label.setText(text)
            label.adjustSize()
            at = self.view.mapTo(self, self.view.mapFromScene(position))
            x = at.x() + 14 if at.x() + 14 + label.width() < self.width() else at.x() - 10 - label.width()
            y = at.y() + 14 if at.y() + 14 + label.height() < self.height() else at.y() - 10 - label.height()
            label.move(max(0, x), max(0, y))
            label.raise_()
        label.setVisible(bool(text))

    def _click(self, event: Any) -> None:
        point = self._point(event.scenePos())
        if point is not None and event.button() == Qt.MouseButton.LeftButton:
            signal = self.double_clicked if event.double() else self.clicked
            signal.emit(point.x(), point.y())

    def leaveEvent(self, event: QEvent) -> None:
        self.hover_label.hide()
