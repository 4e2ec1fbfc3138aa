"""What keeps a view from working on a laptop, by keyboard or with a screen reader.

To try one file's views: python -m tests.gui.usability PATH [--view NAME] [--pictures FOLDER]
"""

import argparse
import re
import sys
from collections import Counter
from contextlib import contextmanager
from itertools import combinations, pairwise
from pathlib import Path

from PySide6.QtCore import QPoint, QRect, Qt
from PySide6.QtGui import QAction, QFont
from PySide6.QtTest import QTest
from PySide6.QtWidgets import (
    QAbstractButton,
    QAbstractItemView,
    QAbstractScrollArea,
    QAbstractSpinBox,
    QApplication,
    QComboBox,
    QGraphicsView,
    QHeaderView,
    QLabel,
    QLineEdit,
    QListWidget,
    QPlainTextEdit,
    QScrollArea,
    QSlider,
    QTabBar,
    QTableWidget,
    QTreeWidget,
    QTreeWidgetItemIterator,
    QWidget,
)

from busviewer.cli.render import draw_offscreen
from busviewer.gui.application import prepare_application
from busviewer.gui.render import loaded_document, opened_window
from busviewer.gui.tasks import settle
from busviewer.gui.widgets.overview import Page

SCREENS = {"900x450": ((900, 450), 1), "1280x720-large-font": ((1280, 720), 1.5)}
FLAG = re.compile(r"""(?<![^\s(`"'“])(--[a-z][a-z-]+|-[a-zA-Z])(?![\w-])""")

_COMMAND = re.compile(r"(kallisto|kb|bustools|samtools|busviewer)(\.exe)? \w+ -|zstd -d")
_NAMED = (QAbstractItemView, QAbstractSpinBox, QComboBox, QGraphicsView, QLineEdit, QPlainTextEdit, QSlider)
_CONTROLS = (*_NAMED, QAbstractButton)


@contextmanager
def window_on(screen, *paths):
    size, scale = SCREENS[screen]
    application = prepare_application("light")
    usual, font = application.font(), QFont(application.font())
    font.setPointSizeF(usual.pointSizeF() * scale)
    application.setFont(font)
    try:
        with opened_window(paths, size, "light") as window:
            window.activateWindow()
            yield window
    finally:
        application.setFont(usual)
        prepare_application("light")


def faults(window):
    settle()
    checks = (_unnamed, _markup, _clashing_keys, flags, _clipped, _clipped_in_plots, _tab_order)
    return [fault for check in checks for fault in check(window)]


def controls(window):
    """Those that a user sees, without the parts that they are made of."""
    parts = (*_NAMED, QTabBar)
    found = _visible(window, *_CONTROLS)
    return [each for each in found if not isinstance(each, QHeaderView) and not isinstance(each.parent(), parts)]


def shown_texts(window):
    for widget in _visible(window, QWidget):
        yield widget.toolTip()
        if isinstance(widget, QLabel | QAbstractButton):
            yield widget.text()
        elif isinstance(widget, QLineEdit):
            yield widget.placeholderText()
        elif isinstance(widget, QComboBox):
            yield from map(widget.itemText, range(widget.count()))
        elif isinstance(widget, QTreeWidget):
            for place in QTreeWidgetItemIterator(widget):
                yield from map(place.value().text, range(widget.columnCount()))
        elif isinstance(widget, QTableWidget):
            for column in range(widget.columnCount()):
                cells = [widget.item(row, column) for row in range(widget.rowCount())]
                for item in filter(None, [widget.horizontalHeaderItem(column), *cells]):
                    if item.font().family() == widget.font().family():  # fixed width is a file's own text
                        yield from (item.text(), item.toolTip())
    yield from (action.text() for action in window.findChildren(QAction))


def _visible(window, *kinds):
    found = (widget for widget in window.findChildren(QWidget) if isinstance(widget, kinds))
    return [widget for widget in found if widget.isVisible() and widget.window() is window]


def _name(widget):
    text = widget.text() if isinstance(widget, QLabel | QAbstractButton) else ""
    return f"{type(widget).__name__} {(widget.accessibleName() or text)[:50]!r}"


def _place(widget):
    return QRect(widget.mapTo(widget.window(), QPoint()), widget.size())


def _unnamed(window):
    for widget in controls(window):
        if not widget.accessibleName() and not (
            isinstance(widget, QAbstractButton) and re.search(r"\w", widget.text())
        ):
            yield f"{_name(widget)} in {type(widget.parent()).__name__} has no accessible name"


def _markup(window):
    for label in _visible(window, QLabel):
        if label.text() and not label.buddy() and label.textFormat() != Qt.TextFormat.PlainText:
            yield f"{_name(label)} could be read as markup"


def _clashing_keys(window):
    captions = [label for label in _visible(window, QLabel) if label.buddy()]
    texts = [each.text() for each in (*captions, *_visible(window, QAbstractButton), *window.menuBar().actions())]
    keys = Counter(key.lower() for text in texts for key in re.findall(r"&(\w)", text.replace("&&", "")))
    yield from (f"Alt+{key} is used twice" for key, uses in keys.items() if uses > 1)


def flags(window):
    for text in shown_texts(window):
        # Another program's command is no advice on our flags. Nor is a whole command line, quoted from a run's files.
        if 0 < len(FLAG.findall(text)) < 3 and not _COMMAND.search(text):
            yield f"{text!r} names a flag"


def _clipped(window):
    needed = window.minimumSizeHint()
    if needed.width() > window.width() or needed.height() > window.height():
        yield f"the window needs {needed.toTuple()}"
    for area in _visible(window, QScrollArea):
        if over := area.horizontalScrollBar().maximum():
            yield f"the view is {over} pixels too wide"
        if (over := area.verticalScrollBar().maximum()) and not isinstance(area, Page):
            yield f"the view is {over} pixels too high"
    for views in _visible(window, QListWidget):
        if views.property("role") == "views" and views.sizeHintForColumn(0) > views.viewport().width():
            yield "the list of views cuts a name short"
    labels = [label for label in _visible(window, QLabel) if label.text()]
    shown = [*controls(window), *labels]
    for widget in shown:
        if _is_squeezed(widget):
            yield f"{_name(widget)} is cut short at {widget.size().toTuple()}"
        elif _sticks_out(widget):
            yield f"{_name(widget)} sticks out of its place"
    for first, second in combinations(shown, 2):
        if first.parent() is second.parent() and first.geometry().intersects(second.geometry()):
            yield f"{_name(first)} overlaps {_name(second)}"


def _clipped_in_plots(window):
    for view in _visible(window, QGraphicsView):
        plot = view.parent()
        for side in ("left", "bottom"):
            title = plot.item.getAxis(side).label
            margin = title.document().documentMargin() + 1
            place = view.mapFromScene(title.sceneBoundingRect().adjusted(margin, margin, -margin, -margin))
            if title.isVisible() and not view.viewport().rect().contains(place.boundingRect()):
                yield f"the axis title {title.toPlainText()!r} is cut short in {plot.name}"


def _is_squeezed(widget):
    if isinstance(widget, QLabel) and widget.wordWrap():
        return widget.heightForWidth(widget.width()) > widget.height()
    if isinstance(widget, QGraphicsView):
        item = widget.parent().item  # with no title on its axis, it is a strip
        return item.vb.height() < (2.5 if item.getAxis("left").label.isVisible() else 1) * widget.fontMetrics().height()
    if isinstance(widget, QAbstractButton) and widget.width() == widget.maximumWidth():
        return widget.fontMetrics().horizontalAdvance(widget.text()) + 8 > widget.width()
    if isinstance(widget, QAbstractScrollArea):
        return widget.viewport().height() < widget.fontMetrics().height()
    needed = widget.sizeHint() if isinstance(widget, QLabel | QAbstractButton) else widget.minimumSizeHint()
    too_narrow = needed.width() > widget.width() and not (isinstance(widget, QComboBox) and widget.width() >= 150)
    return too_narrow or needed.height() > widget.height()


def _sticks_out(widget):
    place = _place(widget)
    while not widget.isWindow() and not isinstance((holder := widget.parentWidget()).parentWidget(), QScrollArea):
        if not _place(holder).contains(place):
            return True
        widget = holder
    return False


def _tab_order(window):
    wanted = [widget for widget in controls(window) if widget.isEnabled()]
    radios = [widget for widget in wanted if isinstance(widget, QAbstractButton) and widget.autoExclusive()]
    wanted = [widget for widget in wanted if widget not in radios or widget.isChecked()]  # arrows reach the others
    QTest.keyClick(window.focusWidget() or window, Qt.Key.Key_Tab)
    stops = _round_trip(Qt.Key.Key_Tab, len(wanted) + 20)
    for widget in wanted:
        if widget not in stops:
            yield f"Tab does not reach {_name(widget)}; it ends at {_name(stops[-1])}"
    if _round_trip(Qt.Key.Key_Backtab, len(stops))[1:] != stops[:0:-1]:
        yield "Shift+Tab does not go back the way that Tab came"
    places = [(stop, _place(stop)) for stop in [*stops, stops[0]] if stop in wanted]
    back = [
        f"from {_name(before)} to {_name(after)}"
        for (before, was), (after, now) in pairwise(places)
        if now.left() <= was.right() and now.top() <= was.bottom()  # neither to the right nor below
    ]
    if len(back) > 1:  # one step leads from the end to the start
        yield f"Tab goes against the reading order: {'; '.join(back)}"


def _round_trip(key, most):
    stops = []
    while (focused := QApplication.focusWidget()) not in stops and len(stops) <= most:
        stops.append(focused)
        QTest.keyClick(focused, key)
    return stops


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path", type=Path, help='a file or folder, or "converter"')
    parser.add_argument("--view")
    parser.add_argument("--pictures", type=Path, metavar="FOLDER")
    args = parser.parse_args()
    draw_offscreen()
    failed, is_converter = False, str(args.path) == "converter"
    for screen in SCREENS:
        with window_on(screen, *([] if is_converter else [args.path])) as window:
            document = None if is_converter else loaded_document(window)
            for name in [args.view] if args.view else document.view_names() if document else ["converter"]:
                document.show_view(name) if document else window.show_converter()
                settle()
                if args.pictures:
                    args.pictures.mkdir(parents=True, exist_ok=True)
                    window.grab().save(str(args.pictures / f"{name}-{screen}.png"))
                for fault in faults(window):
                    print(f"{screen} {name}: {fault}")
                    failed = True
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
