"""Renders the window as a picture or an HTML report, without a display."""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from PySide6.QtCore import QBuffer
from PySide6.QtWidgets import QWidget

from busviewer.core import interruption
from busviewer.core.errors import UsageError
from busviewer.files.kind import Options
from busviewer.files.output import Output
from busviewer.gui.application import prepare_application
from busviewer.gui.document import Document
from busviewer.gui.main_window import MainWindow
from busviewer.gui.settings import Settings
from busviewer.gui.tasks import join_tasks, settle, stop_tasks

_SECONDS_TO_STOP = 1  # after a signal; these tasks write no output


@contextmanager
def opened_window(
    paths: Sequence[Path], size: tuple[int, int], theme: str, options: Options | None = None
) -> Iterator[MainWindow]:
    """Open these files in a window with default settings. The first uncaught exception is raised on leaving."""
    with interruption.deferred():
        prepare_application(theme)
        bugs: list[BaseException] = []
        hook, sys.excepthook = sys.excepthook, lambda kind, error, trace: bugs.append(error)
        window = MainWindow(Settings())
        try:
            window.setFixedSize(*size)
            window.open_paths(paths, options)
            window.show()
            yield window
        finally:
            window.close_without_asking()
            if interruption.signal_number is None:
                join_tasks(stop_tasks())
                window.deleteLater()
                settle()
            else:
                join_tasks(stop_tasks(), _SECONDS_TO_STOP)
            sys.excepthook = hook
            if bugs:
                raise bugs[0]


def loaded_document(window: MainWindow) -> Document:
    tab = window.file_tabs()[0]
    settle()
    if tab.document is None:
        raise tab.failure or RuntimeError(f"{tab.path} did not open")
    return tab.document


def png_of(widget: QWidget) -> bytes:
    settle()
    buffer = QBuffer()
    widget.grab().save(buffer, "PNG")
    return bytes(buffer.data().data())


def view_names(path: Path) -> list[str]:
    """The names of the views that the file at `path` has."""
    with opened_window([path], (1280, 720), "light") as window:
        return loaded_document(window).view_names()


def render(paths: Sequence[Path], view: str | None, size: tuple[int, int], theme: str) -> bytes:
    """Draw the window as a PNG picture, once everything has loaded.

    Args:
        paths: The files to open. The first one is shown.
        view: The name of the view to show, or None for the first view.
        size: The width and height in pixels.
        theme: One of `theme.THEMES`.
    """
    with opened_window(paths, size, theme) as window:
        document = loaded_document(window)
        if view is not None:
            if view not in document.view_names():
                raise UsageError(f"There is no view called {view}; choose from {', '.join(document.view_names())}.")
            document.show_view(view)
        return png_of(window)


def write_report(
    paths: Sequence[Path], target: str, *, force: bool, options: Options | None = None, with_paths: bool = True
) -> None:
    """Write the HTML report of a file, a run or several runs.

    Args:
        paths: What to report on. If there are several, they must be runs or folders of runs.
        target: The file to write.
        force: Replace the target if it exists.
        options: Side files that were named on the command line.
        with_paths: If false, paths in the report are shortened to file names.
    """
    from busviewer.gui.report.from_widgets import read_report  # these import pyqtgraph, which is slow
    from busviewer.gui.report.page import page_of
    from busviewer.gui.report.paths import without_paths
    from busviewer.gui.report.saving import finished_sections

    with opened_window(paths if len(paths) == 1 else [], (1280, 800), "light", options) as window:
        if len(paths) == 1:
            document = loaded_document(window)
        else:
            from busviewer.gui.bus.study.document import study_of

            document = study_of(paths, options or Options())
            window.tabs.addTab(document, "")
        while (sections := finished_sections(document)) is None:
            settle()
        for tab in window.file_tabs():
            if tab.failure:
                raise tab.failure
        report, inputs = read_report(Path(os.path.abspath(document.path)), sections), document.inputs()
        page = page_of(report if with_paths else without_paths(report))
    with Output(target, inputs=inputs, force=force) as output:
        output.write(page)
