"""Starting and ending the application."""

import builtins
import ctypes
import signal
import sys
from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import QEvent, QObject, Qt, Signal
from PySide6.QtGui import QFileOpenEvent, QIcon
from PySide6.QtWidgets import QApplication

from busviewer.core.version import IS_APPLICATION
from busviewer.desktop.resources import resource_path
from busviewer.gui.dialogs import BugReporter
from busviewer.gui.first_start import offer_double_click
from busviewer.gui.garbage import collector
from busviewer.gui.main_window import MainWindow
from busviewer.gui.overrides import guard_overrides
from busviewer.gui.settings import Settings
from busviewer.gui.single_instance import InstanceServer
from busviewer.gui.tasks import join_tasks, stop_tasks
from busviewer.gui.theme import set_theme
from busviewer.gui.widgets.basic import dragged_sizes


def prepare_application(theme: str) -> QApplication:
    if sys.platform == "win32" and hasattr(ctypes.windll.ntdll, "wine_get_version"):
        QApplication.setDesktopSettingsAware(False)  # Qt aborts when it asks Wine 8 for the desktop's colours
    existing = QApplication.instance()
    application = existing if isinstance(existing, QApplication) else QApplication(["busviewer"])
    if application.desktopFileName() != "busviewer":
        application.setApplicationName("busviewer")
        application.setDesktopFileName("busviewer")
        application.setWindowIcon(QIcon(str(resource_path("icons/busviewer.svg"))))
        collector()
        # PySide hooks `import` to read the source of every new module, for a feature that we do not use.
        builtins.__import__ = getattr(builtins, "__orig_import__", builtins.__import__)
        sys.setswitchinterval(0.001)  # how long the UI thread waits, each time, for a worker to yield the GIL
    set_theme(theme)
    return application


@guard_overrides
class FileOpenEvents(QObject):
    """macOS hands over a double-clicked file as an event, not as an argument."""

    received = Signal(object)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if isinstance(event, QFileOpenEvent) and event.file():
            self.received.emit([Path(event.file())])
            return True
        return False


def run_window(paths: Sequence[Path]) -> int:
    """Show the window with `paths` open, run until it is closed, and return the exit status."""
    settings = Settings.load()
    application = prepare_application(settings.theme)
    dragged_sizes.update(settings.splitters)
    window = MainWindow(settings)
    BugReporter(window).install()

    def raise_window(more: Sequence[Path]) -> None:
        window.open_paths(map(Path, more))
        window.setWindowState(window.windowState() & ~Qt.WindowState.WindowMinimized)
        window.raise_()
        window.activateWindow()

    server = InstanceServer()
    server.paths_received.connect(raise_window)
    server.listen()
    if sys.platform == "darwin":  # an event filter slows every event, so install it only where it is needed
        events = FileOpenEvents(window)
        events.received.connect(raise_window)
        application.installEventFilter(events)

    def interrupted(number: int, _: object) -> None:
        window.close_without_asking()
        application.exit(128 + number)

    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) != signal.SIG_IGN:
            signal.signal(getattr(signal, name), interrupted)
    window.open_paths(paths)
    window.show()
    if IS_APPLICATION:
        offer_double_click(window)
    status = application.exec()
    server.close()
    settings.splitters = dragged_sizes
    settings.save()
    join_tasks(stop_tasks())
    return status
