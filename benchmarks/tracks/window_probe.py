"""Opens a BBM file in the window, pans and zooms, and prints the times as JSON.

Arguments: the file, and the time at which this process was launched.
"""

import json
import random
import sys
import time
from pathlib import Path
from statistics import median

from PySide6.QtCore import QCoreApplication

from benchmarks.real_window import opened, shown_window, wait_until
from busviewer.gui.tasks import settle


def main(window, path: Path, launched: float) -> None:
    document = opened(window, path)
    overview = document.overview
    wait_until(lambda: overview.distribution.bases.any())
    window.repaint()
    figures = {"first_plot": time.time() - launched}
    wait_until(lambda: overview.verdict.headline.text() == "File intact")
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
        QCoreApplication.processEvents()  # paints it; the strip may follow a moment later
        times.append(time.perf_counter() - started)
        if move % 2:
            settle()
    print(json.dumps({**figures, "median_move": median(times), "slowest_move": max(times)}))


if __name__ == "__main__":
    with shown_window() as main_window:
        main(main_window, Path(sys.argv[1]), float(sys.argv[2]))
