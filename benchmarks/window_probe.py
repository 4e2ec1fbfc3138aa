"""Runs the real window through one scenario, and prints what it measured as JSON.

usage: python -m benchmarks.window_probe SCENARIO PATH...
"""

import json
import os
import random
import sys
import tempfile
import threading
import time
from pathlib import Path

os.environ["QT_QPA_PLATFORM"] = os.environ.get("QT_QPA_PLATFORM") or "offscreen"

from PySide6.QtCore import QEventLoop, Qt, QTimer

from busviewer.convert.batch import State
from busviewer.gui.application import prepare_application
from busviewer.gui.main_window import MainWindow
from busviewer.gui.settings import Settings
from busviewer.gui.tasks import join_tasks, stop_tasks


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


def browse(window, path):
    """The jumps are made while the file's first scan is still running, as a user's would be."""
    document = opened(window, path)
    window.repaint()
    shown_at = time.time()
    table = document.show_view("records").table
    jumps = []
    for row in random.Random(0).sample(range(table.count), 30):
        began = time.perf_counter()
        table.go_to(row)
        wait_until(lambda: table.shown_rows and table.shown_top == table.top)
        window.repaint()
        jumps.append(time.perf_counter() - began)
    return {"shown_at": shown_at, "slowest_jump": max(jumps)}


def convert(window, *sources, tick=lambda: None):
    with tempfile.TemporaryDirectory(dir=sources[0].parent) as folder:
        converter = window.show_converter()
        converter.options.folder.setText(folder)
        converter.options.workers.setValue(2)
        converter.add_paths(sources)
        wait_until(converter.start_button.isEnabled)
        most_threads = 0

        def watch():
            nonlocal most_threads
            pooled = sum(thread.name.startswith("busviewer-worker") for thread in threading.enumerate())
            alone = sum(running.threads == 1 for running in converter.runner.running.values())
            most_threads = max(most_threads, pooled + alone)
            tick()

        began = time.perf_counter()
        converter.start_button.click()
        pause = wait_until(lambda: not converter.busy, watch)
        seconds = time.perf_counter() - began
        wait_until(lambda: not converter.report.isHidden() or not converter.runner.in_state(State.DONE))
    failures = [entry.result.reason for entry in converter.runner.entries if entry.state is not State.DONE]
    if failures:
        raise RuntimeError(failures)
    size = sum(entry.size for entry in converter.runner.entries)
    return {"longest_pause": pause, "bytes_a_second": size / seconds, "threads": most_threads}


def convert_while_scrolling(window, viewed, *sources):
    table = opened(window, viewed).show_view("records").table
    tab = window.tabs.currentWidget()

    def scroll():
        window.tabs.setCurrentWidget(tab)
        if table.shown_top == table.top:
            table.scroll_to((table.top + 7001) % table.count)

    return convert(window, *sources, tick=scroll)


if __name__ == "__main__":
    prepare_application("light")
    main_window = MainWindow(Settings())
    main_window.resize(1280, 800)
    main_window.show()
    scenario = {each.__name__: each for each in (browse, convert, convert_while_scrolling)}[sys.argv[1]]
    print(json.dumps(scenario(main_window, *map(Path, sys.argv[2:]))))
    main_window.close_without_asking()
    join_tasks(stop_tasks())
