"""Opens a folder of runs in the real window, and prints as JSON when its rows showed and when they were complete.

usage: python -m benchmarks.bus.study_probe FOLDER
"""

import json
import sys
import time
from pathlib import Path

from benchmarks.real_window import opened, shown_window, wait_until

if __name__ == "__main__":
    with shown_window() as window:
        asked_at = time.time()
        view = opened(window, Path(sys.argv[1])).view("runs")
        wait_until(lambda: view.table.shown_rows)
        window.repaint()
        shown_at = time.time()
        pause = wait_until(lambda: all(row.summary for row in view.rows))
        window.repaint()
        times = {"asked_at": asked_at, "shown_at": shown_at, "complete_at": time.time(), "longest_pause": pause}
        metrics = [[row.summary.metrics[key] for key in ("totalReads", "numCells")] for row in view.rows]
    print(json.dumps(times | {"figures": metrics}))
