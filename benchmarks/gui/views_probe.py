"""Opens a file in the real window, works every table, plot and control of each view, and prints the pauses as JSON.

usage: python -m benchmarks.gui.views_probe PATH LAUNCH_TIME
"""

import json
import sys
import time
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QComboBox, QGraphicsView, QLineEdit, QSpinBox, QWidget

from benchmarks.real_window import opened, shown_window, wait_until
from busviewer.gui.tasks import is_busy
from busviewer.gui.widgets.table import RowTable

Key = Qt.Key
_QUIET_SECONDS = 0.25  # longer than the timers that put off a refresh or a collection of garbage
_KEYS = {
    QGraphicsView: (Key.Key_Plus, Key.Key_Plus, Key.Key_Left, Key.Key_Minus, Key.Key_Home),
    QComboBox: (Key.Key_Down, Key.Key_Down, Key.Key_Home),
    QSpinBox: (Key.Key_Up, Key.Key_Down),
    QLineEdit: (Key.Key_A, Key.Key_Backspace),
}


def tour(window, path, launched_at):
    asked_at = time.time()
    document = opened(window, path)
    window.repaint()
    shown_at = time.time()
    pauses, building = {"while the file is read": pause_of(lambda: None)}, 0.0
    for name in document.view_names():
        building = max(building, pause_of(partial(document.show_view, name)))
        pauses[name] = max(map(pause_of, moves_in(window, document.view(name))))
    del document
    pauses["closing"] = pause_of(window.close_current_tab)
    return {
        "first_content": shown_at - launched_at,
        "opening": shown_at - asked_at,
        "building": building,
        "pauses": pauses,
    }


def moves_in(window, view):
    for widget in [widget for widget in (view, *view.findChildren(QWidget)) if widget.isVisible()]:
        if isinstance(widget, RowTable):
            for key in (Key.Key_Down, Key.Key_PageDown, Key.Key_End, Key.Key_Home):
                yield partial(_press, widget.grid, key)
            if widget.grid.horizontalHeader().isSortIndicatorShown():
                yield partial(widget.sort_by, len(widget.columns) // 2, True)
        for kind, keys in _KEYS.items():
            if isinstance(widget, kind) and not isinstance(widget.parent(), QSpinBox):
                yield from (partial(_press, widget, key) for key in keys)
    yield partial(window.resize, 900, 450)
    yield partial(window.resize, 1280, 720)


def _press(widget, key):
    widget.setFocus()
    QTest.keyClick(widget, key)


def pause_of(move):
    """The longest pause from making the move until all that it started has ended and been painted."""
    busy_at = None

    def tick():
        nonlocal busy_at
        if is_first := busy_at is None:
            move()
        if is_first or is_busy():
            busy_at = time.perf_counter()

    return wait_until(lambda: time.perf_counter() - busy_at > _QUIET_SECONDS, tick)


if __name__ == "__main__":
    with shown_window() as main_window:
        print(json.dumps(tour(main_window, Path(sys.argv[1]), float(sys.argv[2]))))
