"""A drop-down list of names from a file, which may be of any length."""

from collections.abc import Iterable

from PySide6.QtWidgets import QComboBox

from busviewer.core.escaping import printable

_MOST_CHARACTERS = 18


def chooser(titles: Iterable[str]) -> QComboBox:
    """No wider than a small window allows, though its list is."""
    box = QComboBox(maxVisibleItems=24)
    names = [printable(title) for title in titles]
    box.addItems(names)
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.setMinimumContentsLength(min(_MOST_CHARACTERS, max(map(len, names), default=0)))
    box.view().setMinimumWidth(box.view().sizeHintForColumn(0) + 3 * box.fontMetrics().height())
    return box
