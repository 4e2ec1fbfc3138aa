"""The order of the Tab key. Qt's own is that in which widgets were made; this one is that in which they are read."""

from collections.abc import Iterator

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QAbstractSpinBox,
    QApplication,
    QComboBox,
    QGridLayout,
    QLayout,
    QScrollArea,
    QSplitter,
    QTabWidget,
    QWidget,
)


def move_focus(window: QWidget, forward: bool) -> bool:
    order = list(_reading_order(window))
    if not forward:
        order.reverse()
    focused = QApplication.focusWidget()
    after = order.index(focused) + 1 if focused in order else 0
    for widget in order[after:] + order[:after]:
        if _is_stop(widget):
            widget.setFocus(Qt.FocusReason.TabFocusReason if forward else Qt.FocusReason.BacktabFocusReason)
            return True
    return False


def _is_stop(widget: QWidget) -> bool:
    if isinstance(widget, QScrollArea) and not widget.verticalScrollBar().isVisible():
        return False  # a page takes the focus only to be scrolled by keys
    return bool(widget.focusPolicy() & Qt.FocusPolicy.TabFocus) and widget.isEnabled() and not widget.focusProxy()


def _reading_order(widget: QWidget) -> Iterator[QWidget]:
    yield widget
    if isinstance(widget, QAbstractSpinBox | QComboBox):
        return
    children = [child for child in widget.children() if isinstance(child, QWidget) and not child.isWindow()]
    placed = {child: place for place, child in enumerate(_laid_out(widget.layout()))}
    if isinstance(widget, QTabWidget):
        placed = {widget.tabBar(): -1}
    elif isinstance(widget, QSplitter):
        placed = {child: widget.indexOf(child) for child in children}
    # Where no layout gives the order, as in a `Wrap`, it is that in which the parts were added.
    for child in sorted(children, key=lambda child: placed.get(child, len(placed))):
        if child.isVisible():
            yield from _reading_order(child)


def _laid_out(layout: QLayout | None) -> list[QWidget]:
    """By asking for places, not items: PySide keeps its wrapper of a layout's item after Qt has deleted the item."""
    if layout is None:
        return []
    owner = layout.parentWidget()
    inner = [child for child in layout.children() if isinstance(child, QLayout)]
    widgets = [child for child in owner.children() if isinstance(child, QWidget)] if owner else []
    places = {layout.indexOf(widget): [widget] for widget in widgets}
    places |= {layout.indexOf(child): _laid_out(child) for child in inner}
    places.pop(-1, None)
    order = sorted(places, key=layout.getItemPosition if isinstance(layout, QGridLayout) else None)  # type: ignore[arg-type]
    return [widget for place in order for widget in places[place]]
