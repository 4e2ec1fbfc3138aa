"""Labels, buttons and layouts. Use these, because Qt would otherwise read labels and tooltips as markup."""

import html
from collections.abc import Callable, Sequence
from typing import Literal, TypeVar

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QBoxLayout, QHBoxLayout, QLabel, QLayout, QPushButton, QSplitter, QVBoxLayout, QWidget

from busviewer.core.escaping import printable
from busviewer.gui.overrides import guard_overrides

Role = Literal["", "muted", "heading", "metric", "title", "good", "note", "warning", "error"]
Part = QWidget | QLayout | None
Box = TypeVar("Box", bound=QBoxLayout)

MARGIN = 12
SPACING = 8

dragged_sizes: dict[str, list[int]] = {}  # kept in the settings between starts


@guard_overrides
class Label(QLabel):
    def __init__(self, text: str = "", role: Role = "", *, wrap: bool = False) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setProperty("role", role)
        self.setWordWrap(wrap)
        if wrap:
            self.setMinimumWidth(40)  # or one long word, such as a path, widens the window
        self.setText(text)

    def setText(self, text: str) -> None:
        super().setText(printable(text, keep="\n\t"))


class Message(Label):
    """A centred sentence for when there is nothing to show."""

    def __init__(self, text: str = "") -> None:
        super().__init__(text, "muted", wrap=True)
        self.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.setMargin(2 * MARGIN)


def tooltip(text: str) -> str:
    """Escape `text` for `setToolTip`, so that it is shown exactly as it is."""
    escaped = html.escape(printable(text, keep="\n"))
    return f'<p style="white-space: pre-wrap">{escaped}</p>' if text else ""


def escape_ampersands(text: str) -> str:
    """Escape text for tabs, menus and buttons, where an ampersand would mark a shortcut."""
    return printable(text).replace("&", "&&")


def restyle(widget: QWidget, name: str, value: str) -> None:
    widget.setProperty(name, value)
    widget.style().unpolish(widget)
    widget.style().polish(widget)


def button(text: str, clicked: Callable[[], object], tip: str = "", *, primary: bool = False) -> QPushButton:
    made = QPushButton(text)
    made.setToolTip(tooltip(tip))
    made.setProperty("role", "primary" if primary else "")
    made.clicked.connect(lambda: clicked())
    return made


def action(
    owner: QWidget, text: str, triggered: Callable[[], object], keys: QKeySequence.StandardKey | str | None = None
) -> QAction:
    """Add an action to `owner`: a menu, or a table or plot, whose context menu lists its actions."""
    made = QAction(text, owner)
    if isinstance(keys, str):
        made.setShortcut(QKeySequence(keys))
    elif keys is not None:
        made.setShortcuts(keys)
    made.triggered.connect(lambda: triggered())
    owner.addAction(made)
    return made


def job_action(owner: QWidget, icon: str, text: str, triggered: Callable[[], object], tip: str) -> QAction:
    """An action for the toolbar, which draws the icon of that name."""
    made = QAction(text, owner)
    made.setObjectName(icon)
    made.setIconText(text)  # or Qt drops the ellipsis and the Alt key
    made.setToolTip(tooltip(tip))
    made.triggered.connect(lambda: triggered())
    return made


def captioned(caption: str, control: QWidget, tip: str = "") -> QHBoxLayout:
    """A control with a caption before it, which also names it for screen readers. "&" marks the shortcut."""
    label = QLabel(caption)
    label.setBuddy(control)
    control.setAccessibleName(caption.replace("&", ""))
    control.setToolTip(tooltip(tip))
    return row(label, control)


def row(*parts: Part, margin: int = 0, grow: Part = None) -> QHBoxLayout:
    """Lay out parts side by side. None adds stretchable space, and `grow` is the part that takes the spare room."""
    return _filled(QHBoxLayout(), parts, margin, grow)


def column(*parts: Part, margin: int = 0, grow: Part = None) -> QVBoxLayout:
    return _filled(QVBoxLayout(), parts, margin, grow)


def panel(layout: QLayout) -> QWidget:
    widget = QWidget()
    widget.setLayout(layout)
    return widget


def splitter(
    name: str, orientation: Qt.Orientation, first: QWidget, second: QWidget, sizes: Sequence[int]
) -> QSplitter:
    """A splitter that opens where the user last dragged one with this name, or else at `sizes`."""
    made = QSplitter(orientation, childrenCollapsible=False, handleWidth=8)
    made.addWidget(first)
    made.addWidget(second)
    made.setSizes(dragged_sizes.get(name, list(sizes)))
    made.splitterMoved.connect(lambda: dragged_sizes.update({name: made.sizes()}))
    return made


def clear_layout(layout: QLayout) -> None:
    while item := layout.takeAt(0):
        if widget := item.widget():
            widget.hide()
            widget.deleteLater()


def _filled(layout: Box, parts: tuple[Part, ...], margin: int, grow: Part) -> Box:
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(SPACING)
    for part in parts:
        stretch = 1 if part is grow else 0
        if part is None:
            layout.addStretch(1)
        elif isinstance(part, QLayout):
            layout.addLayout(part, stretch)
        else:
            layout.addWidget(part, stretch)
    return layout
