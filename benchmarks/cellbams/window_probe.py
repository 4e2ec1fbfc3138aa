"""Opens a dataset in the window, and prints as JSON when the map and the verdict appeared.

usage: python -m benchmarks.cellbams.window_probe DATASET
"""

import json
import sys
import time
from pathlib import Path

from benchmarks.real_window import opened, shown_window, wait_until


def check(window, folder):
    document = opened(window, folder)
    chip_map = document.view("overview").map
    wait_until(lambda: chip_map.colouring.colors)
    window.repaint()
    map_at = time.time()
    pause = wait_until(lambda: not document.state.reading)
    if not document.state.assessment.survey.finished:
        raise RuntimeError("the check did not finish")
    return {"map_at": map_at, "verdict_at": time.time(), "longest_pause": pause}


if __name__ == "__main__":
    with shown_window() as main_window:
        print(json.dumps(check(main_window, Path(sys.argv[1]))))
