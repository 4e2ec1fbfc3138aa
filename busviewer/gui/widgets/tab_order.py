"""Makes the Tab key follow the reading order. Qt's default is the order in which the widgets were created."""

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
    order_of = {child: index for index, child in enumerate(_laid_out(widget.layout()))}
    if isinstance(widget, QTabWidget):
        order_of = {widget.tabBar(): -1}
    elif isinstance(widget, QSplitter):
        order_of = {child: widget.indexOf(child) for child in children}
    # Where no layout gives the order, as in a `Wrap`, use the order in which the parts were added.
    for child in sorted(children, key=lambda child: order_of.get(child, len(order_of))):
        if child.isVisible():
            yield from _reading_order(child)


def _laid_out(layout: QLayout | None) -> list[QWidget]:
    """The layout's widgets in order. Uses indices, as PySide keeps a layout item's wrapper after Qt deletes it."""
    if layout is None:
        return []
    owner = layout.parentWidget()
    inner = [child for child in layout.children() if isinstance(child, QLayout)]
    widgets = [child for child in owner.children() if isinstance(child, QWidget)] if owner else []
    by_index = {layout.indexOf(widget): [widget] for widget in widgets}
    by_index |= {layout.indexOf(child): _laid_out(child) for child in inner}
    by_index.pop(-1, None)
    order = sorted(by_index, key=layout.getItemPosition if isinstance(layout, QGridLayout) else None)  # type: ignore[arg-type]
    return [widget for index in order for widget in by_index[index]]
