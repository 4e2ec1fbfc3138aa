import pytest
from PySide6.QtWidgets import QFileDialog

from busviewer.gui.application import prepare_application
from busviewer.gui.main_window import MainWindow
from busviewer.gui.settings import Settings
from busviewer.gui.tasks import join_tasks, settle, stop_tasks


@pytest.fixture
def window(qapp, qtbot):
    """The real window. An exception on the UI thread or in a task fails the test."""
    if qapp.applicationName() != "busviewer":
        prepare_application("light")
    window = MainWindow(Settings())
    window.resize(1280, 720)
    window.show()
    window.activateWindow()
    yield window
    window.close_without_asking()
    join_tasks(stop_tasks())
    window.deleteLater()
    settle()


@pytest.fixture
def show(window):
    """Puts a widget in a tab of the window."""
    return lambda widget: window.tabs.addTab(widget, "")


@pytest.fixture
def open_document(window):
    """Opens a path, waits until it has loaded, and returns its document."""

    def open_document(path):
        tab = window.open_path(path)
        settle()
        assert tab.document, tab.failure
        return tab.document

    return open_document


@pytest.fixture
def answer_dialogs(monkeypatch):
    """Makes every file dialog answer with this path."""

    def answer(path):
        monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), ""))
        monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(path), ""))
        monkeypatch.setattr(QFileDialog, "getOpenFileNames", lambda *_: ([str(path)], ""))
        monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(path))
        return path

    return answer
