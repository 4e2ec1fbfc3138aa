"""The real window for a benchmark to drive, offscreen unless QT_QPA_PLATFORM says otherwise."""

import os
import time
from contextlib import contextmanager

from PySide6.QtCore import QEventLoop, Qt, QTimer

from busviewer.gui.application import prepare_application
from busviewer.gui.main_window import MainWindow
from busviewer.gui.settings import Settings
from busviewer.gui.tasks import join_tasks, stop_tasks


@contextmanager
def shown_window():
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    prepare_application("light")
    window = MainWindow(Settings())
    window.resize(1280, 720)
    window.show()
    window.activateWindow()
    try:
        yield window
    finally:
        window.close_without_asking()
        join_tasks(stop_tasks())


def wait_until(condition, tick=lambda: None):
    """Runs the event loop, and returns its longest pause in seconds."""
    loop, timer = QEventLoop(), QTimer(interval=2, timerType=Qt.TimerType.PreciseTimer)
    last, longest = time.perf_counter(), 0.0

    def beat():
        nonlocal last, longest
        now = time.perf_counter()
        last, longest = now, max(longest, now - last)
        tick()
        if condition():
            loop.quit()

    timer.timeout.connect(beat)
    timer.start()
    loop.exec()
    timer.stop()
    return longest


def opened(window, path):
    tab = window.open_path(path)
    wait_until(lambda: tab.document or tab.failure)
    if tab.failure:
        raise tab.failure
    return tab.document
