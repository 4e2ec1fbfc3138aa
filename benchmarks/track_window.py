"""Opens a BBM file in the window, pans and zooms, and prints the times as JSON.

Arguments: the file, and the time at which this process was launched.
"""

import json
import random
import sys
import time
from pathlib import Path
from statistics import median

from benchmarks.window_probe import opened, wait_until
from busviewer.gui.application import prepare_application
from busviewer.gui.main_window import MainWindow
from busviewer.gui.settings import Settings
from busviewer.gui.tasks import settle


def main(path: Path, launched: float) -> None:
    application = prepare_application("light")
    window = MainWindow(Settings())
    window.resize(1280, 720)
    window.show()
    document = opened(window, path)
    overview = document.overview
    wait_until(lambda: overview.distribution.bases.any())
    window.repaint()
    figures = {"first_plot": time.time() - launched}
    wait_until(lambda: overview.verdict.headline.text() == "Healthy")
    figures["indexed"] = time.time() - launched

    view = document.show_view("track")
    settle()
    size, choices, times = view.genome.size, random.Random(1), []
    for move in range(100):
        width = 20 * (size / 20) ** choices.random() if move % 10 else size * choices.uniform(0.9, 1)
        left = choices.uniform(0, size - width)
        started = time.perf_counter()
        view.plot.show_range(left, left + width)
        wait_until(lambda: tuple(view.plot.drawing.profile.edges[[0, -1]]) == view.plot.bases_in_view())
        application.processEvents()  # paints it; the strip may follow a moment later
        times.append(time.perf_counter() - started)
        if move % 2:
            settle()
    print(json.dumps({**figures, "median_move": median(times), "slowest_move": max(times)}))
    settle()


if __name__ == "__main__":
    main(Path(sys.argv[1]), float(sys.argv[2]))
