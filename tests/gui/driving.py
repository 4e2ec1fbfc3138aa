"""Reading and clicking the window as a user does."""

from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QLabel, QMessageBox

from busviewer.gui.tasks import settle


def texts(widget):
    return [label.text() for label in widget.findChildren(QLabel) if label.isVisibleTo(widget)]


def cell_texts(table):
    grid = table.grid
    return [[grid.item(row, column).text() for column in range(grid.columnCount())] for row in range(grid.rowCount())]


def click_row(qtbot, table, line, modifier=Qt.KeyboardModifier.NoModifier):
    position = QPoint(9, line * table.grid.line_height + 4)
    qtbot.mouseClick(table.grid.viewport(), Qt.MouseButton.LeftButton, modifier, position)


def answer(window, label, *, wait=True):
    """Press a button of the open question, and return what it asked."""
    (box,) = [box for box in window.findChildren(QMessageBox) if box.isVisible()]
    question = box.text()
    next(button for button in box.buttons() if button.text().replace("&", "") == label).click()
    if wait:
        settle()
    return question
