"""Message boxes and the unexpected-error dialog. None blocks: the user's answer is passed to a callback."""

import platform
import sys
import threading
import traceback
from collections.abc import Callable, Mapping
from types import TracebackType

import PySide6
from PySide6.QtCore import QObject, QRect, QSize, Qt, Signal
from PySide6.QtGui import QGuiApplication
from PySide6.QtWidgets import QDialog, QMessageBox, QPlainTextEdit, QWidget

from busviewer.codecs.backend import backend_name
from busviewer.core.escaping import printable
from busviewer.core.version import __version__
from busviewer.gui.tasks import unfinished_exports
from busviewer.gui.theme import fixed_font
from busviewer.gui.widgets.basic import MARGIN, Label, button, column, row

_BOX_TEXT_WIDTH = 400  # pixels; a message box wraps its text at about this width
_BOX_OTHER_LINES = 5  # for its title, margins and button


def _box(parent: QWidget, icon: QMessageBox.Icon, headline: str, text: str) -> QMessageBox:
    box = QMessageBox(icon, "busviewer", "", parent=parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    # Older Qt always reads `informativeText` as markup, so all the text goes in the main text.
    box.setText(printable(f"{headline}\n\n{text}", keep="\n"))
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    return box


class LongMessage(QDialog):
    """A scrolling dialog for a message that would not fit on the screen in a message box."""

    def __init__(self, parent: QWidget, headline: str, text: str) -> None:
        super().__init__(parent)
        self.setWindowTitle("busviewer")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.text = QPlainTextEdit(readOnly=True, tabChangesFocus=True)
        self.text.setPlainText(printable(f"{headline}\n\n{text}", keep="\n"))
        self.text.setAccessibleName("Message")
        close = button("Close", self.accept, primary=True)
        self.setLayout(column(self.text, row(None, close), margin=MARGIN))
        close.setFocus()
        line = self.fontMetrics().height()
        self.resize(QSize(52 * line, 38 * line).boundedTo(parent.window().size()))


def show_information(parent: QWidget, headline: str, text: str) -> None:
    """Show a message to the user, in a scrolling dialog if it is long."""
    font = parent.fontMetrics()
    room = QRect(0, 0, _BOX_TEXT_WIDTH, 0)
    needed = font.boundingRect(room, Qt.TextFlag.TextWordWrap, f"{headline}\n\n{text}").height()
    if needed + _BOX_OTHER_LINES * font.height() > parent.window().height():
        LongMessage(parent, headline, text).open()
    else:
        _box(parent, QMessageBox.Icon.Information, headline, text).open()


def fit_to_text(dialog: QDialog) -> None:
    """Resize a dialog to fit its text. By default Qt limits it to two thirds of the screen and cuts text off."""
    size = dialog.sizeHint()
    dialog.resize(size.width(), max(size.height(), dialog.heightForWidth(size.width())))


def ask(parent: QWidget, question: str, text: str, answers: Mapping[str, Callable[[], object] | None]) -> None:
    """Ask a question. `answers` maps button labels to callbacks. Enter and Escape choose the last, safe, answer."""
    box = _box(parent, QMessageBox.Icon.Question, question, text)
    choices = {box.addButton(label, QMessageBox.ButtonRole.ActionRole): chosen for label, chosen in answers.items()}
    safe = list(choices)[-1]
    box.setDefaultButton(safe)
    box.setEscapeButton(safe)

    def call_answer() -> None:
        callback = choices.get(box.clickedButton())  # type: ignore[call-overload]
        if callback:
            callback()

    box.finished.connect(call_answer)
    box.open()


def confirm_if_exporting(root: QWidget, verb: str, proceed: Callable[[], object]) -> None:
    """Call `proceed`, which cancels the tasks in `root`. If one of them is saving a file, ask the user first."""
    if names := unfinished_exports(root):
        question = f"Still saving {', '.join(names)}. Stop and {verb}?"
        text = "If you stop, the unfinished file is deleted. Any file that it would have replaced is not changed."
        ask(root, question, text, {f"Stop and {verb}": proceed, "Keep working": None})
    else:
        proceed()


def versions() -> str:
    return (
        f"busviewer {__version__}, {backend_name()} backend\n"
        f"Python {platform.python_version()}, Qt {PySide6.__version__}, {platform.system()}"
    )


def show_about(parent: QWidget) -> None:
    about = "busviewer shows what is in BUS, BUSZ, BBM and cell BAM files, and compresses them safely."
    show_information(parent, about, versions())


class BugDialog(QDialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Unexpected error")
        self.details = QPlainTextEdit(versions(), readOnly=True, tabChangesFocus=True)
        self.details.setAccessibleName("Details")
        self.details.setFont(fixed_font())
        copy = button("&Copy details", lambda: QGuiApplication.clipboard().setText(self.details.toPlainText()))
        advice = "This is a bug in busviewer. You can continue working. Please report it with these details."
        buttons = row(copy, None, button("Close", self.accept, primary=True))
        heading = Label("Something unexpected went wrong", "heading")
        self.setLayout(column(heading, Label(advice, wrap=True), self.details, buttons, margin=MARGIN))
        self.resize(720, 400)


class BugReporter(QObject):
    """Shows uncaught exceptions from any thread in a dialog. A repeated exception is shown only once."""

    _caught = Signal(str)

    def __init__(self, window: QWidget) -> None:
        super().__init__(window)
        self.dialog = BugDialog(window)
        self._seen: set[str] = set()
        self._caught.connect(self._show, Qt.ConnectionType.QueuedConnection)

    def install(self) -> None:
        sys.excepthook = self._catch
        threading.excepthook = lambda details: self._catch(details.exc_type, details.exc_value, details.exc_traceback)

    def _catch(self, kind: type[BaseException], error: BaseException | None, trace: TracebackType | None) -> None:
        self._caught.emit(printable("".join(traceback.format_exception(kind, error, trace)), keep="\n"))

    def _show(self, details: str) -> None:
        if details not in self._seen:
            self._seen.add(details)
            self.dialog.details.appendPlainText(f"\n{details}")
            self.dialog.show()
