"""Runs the real window through one scenario, and prints what it measured as JSON.

usage: python -m benchmarks.bus.window_probe SCENARIO PATH...
"""

import json
import random
import sys
import tempfile
import threading
import time
from pathlib import Path

from benchmarks.real_window import opened, shown_window, wait_until
from busviewer.batch.work_list import State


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
            most_threads = max(most_threads, pooled + len(converter.runner.running))  # each job's own thread works too
            tick()

        began, used = time.perf_counter(), time.process_time()
        converter.start_button.click()
        pause = wait_until(lambda: not converter.busy, watch)
        seconds = time.perf_counter() - began
        cores = (time.process_time() - used) / seconds
        wait_until(lambda: not converter.report.isHidden() or not converter.runner.in_state(State.DONE))
    failures = [entry.result.reason for entry in converter.runner.entries if entry.state is not State.DONE]
    if failures:
        raise RuntimeError(failures)
    size = sum(entry.size for entry in converter.runner.entries)
    return {"longest_pause": pause, "bytes_a_second": size / seconds, "cores": cores, "threads": most_threads}


def convert_while_scrolling(window, viewed, *sources):
    table = opened(window, viewed).show_view("records").table
    tab = window.tabs.currentWidget()

    def scroll():
        window.tabs.setCurrentWidget(tab)
        if table.shown_top == table.top:
            table.scroll_to((table.top + 7001) % table.count)

    return convert(window, *sources, tick=scroll)


if __name__ == "__main__":
    scenario = {each.__name__: each for each in (browse, convert, convert_while_scrolling)}[sys.argv[1]]
    with shown_window() as main_window:
        print(json.dumps(scenario(main_window, *map(Path, sys.argv[2:]))))
