"""The window with BUS files: first content, jumps, and the batch converter."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import median

from benchmarks.bus import workloads
from benchmarks.harness import Bench, CommandFailed


def run(bench: Bench) -> None:
    for name, path in (("BUS", workloads.sorted_bus(bench, 10)), ("BUSZ", workloads.sorted_busz(bench, 10))):
        runs = [_probe("browse", path) for _ in range(bench.repeats)]
        first = median(each["shown_at"] - each["launched_at"] for each in runs)
        bench.figure(f"first content, 10 GB as {name}", first, "s", at_most=1.5)
        bench.figure("  slowest of 30 jumps", 1000 * median(each["slowest_jump"] for each in runs), "ms", at_most=100)

    large = workloads.sorted_bus(bench)
    pair, many = _copies(bench, large, "pair", 2), _copies(bench, workloads.small_bus(bench), "many", 8 * bench.scale)
    viewed = workloads.sorted_busz(bench, 1)
    rounds = [
        (_probe("convert_while_scrolling", viewed, pair), _probe("convert", large), _probe("convert", many))
        for _ in range(bench.repeats)
    ]
    scrolling, one, several = zip(*rounds, strict=True)
    pause = max(each["longest_pause"] for each in (*scrolling, *several))
    bench.figure("longest pause, two jobs and scrolling", 1000 * pause, "ms", at_most=100)
    speeds = [median(each["bytes_a_second"] for each in runs) for runs in (several, one)]
    bench.figure("batch of many files against one large", speeds[0] / speeds[1], "×", at_least=1)
    for title, runs in (("many files", several), ("one large", one)):
        bench.figure(f"  cores kept busy by {title}", median(each["cores"] for each in runs), "")
    bench.figure("threads at work, two asked for", max(each["threads"] for each in (*one, *several)), "", at_most=2)


def _copies(bench: Bench, source: Path, name: str, count: int) -> Path:
    folder = bench.scratch(name)
    folder.mkdir()
    for number in range(count):
        os.link(source, folder / f"{number}.bus")
    return folder


def _probe(scenario: str, *paths: Path) -> dict[str, float]:
    launched_at = time.time()
    process = subprocess.run(
        [sys.executable, "-m", "benchmarks.bus.window_probe", scenario, *paths], capture_output=True
    )
    if process.returncode:
        raise CommandFailed(f"The window failed in {scenario}: {process.stderr.decode(errors='replace')}")
    return {"launched_at": launched_at, **json.loads(process.stdout)}
