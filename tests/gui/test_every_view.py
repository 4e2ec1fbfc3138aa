"""What must hold in every view of every kind of file."""

import re
from collections import Counter

import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QAbstractButton,
    QAbstractItemView,
    QAbstractSpinBox,
    QComboBox,
    QGraphicsView,
    QHeaderView,
    QLabel,
    QLineEdit,
    QPlainTextEdit,
)

from busviewer.gui.tasks import settle

NAMED = (QAbstractItemView, QAbstractSpinBox, QComboBox, QGraphicsView, QLineEdit, QPlainTextEdit)


def visible(window, *kinds):
    return [widget for kind in kinds for widget in window.findChildren(kind) if widget.isVisible()]


def faults(window):
    for widget in visible(window, *NAMED):
        is_part = isinstance(widget, QHeaderView) or isinstance(widget.parent(), NAMED)
        if not is_part and not widget.accessibleName():
            yield f"{widget} has no accessible name"
        if not is_part and not widget.focusPolicy() & Qt.FocusPolicy.TabFocus:
            yield f"{widget.accessibleName()} cannot be reached by keyboard"
    captions = [label for label in visible(window, QLabel) if label.buddy()]
    for label in set(visible(window, QLabel)) - set(captions):
        if label.text() and label.textFormat() != Qt.TextFormat.PlainText:
            yield f"{label.text()} could be read as markup"
    texts = [each.text() for each in (*captions, *visible(window, QAbstractButton), *window.menuBar().actions())]
    keys = Counter(key.lower() for text in texts for key in re.findall(r"&(\w)", text.replace("&&", "")))
    yield from (f"Alt+{key} is used twice" for key, uses in keys.items() if uses > 1)
    needed = window.minimumSizeHint()
    if needed.width() > 1260 or needed.height() > 670:
        yield f"it needs {needed.toTuple()}, too much for a screen of 1280 x 720"


@pytest.mark.parametrize(
    "pattern", ["run/output.s.busz", "run/output.bus", "run/*.idx", "run", "mappability.bbm", "chip", "chip/*R20*.bam"]
)
def test_views_are_accessible_and_fit_a_small_screen(window, open_document, demo, pattern):
    document = open_document(min(demo.glob(pattern)))
    found = []
    for name in document.view_names():
        document.show_view(name)
        settle()
        found += [f"{name}: {fault}" for fault in faults(window)]
    assert found == []
    assert window.file_tabs()[0].failure is None


def test_so_do_the_welcome_screen_and_the_converter(window, demo):
    settle()
    assert list(faults(window)) == []
    window.show_converter().add_paths([demo / "run", demo / "mappability.bbm"])
    settle()
    assert list(faults(window)) == []
