"""A folder of 20 runs of 100 MB in the window: its first rows, all its figures, and the same again from the cache."""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from statistics import median

from benchmarks.bus import workloads
from benchmarks.harness import Bench, CommandFailed, busviewer
from busviewer.codecs.busz import RECORD

RUNS = 20
RECORDS = 100_000_000 // RECORD.size


def run(bench: Bench) -> None:
    study = bench.input(f"study-{RUNS}x{RECORDS}", lambda path: _write_study(bench, path))
    files = sorted(study.glob("*/output.bus"))
    cache, answer = bench.scratch("cache"), bench.scratch("inspect.json")
    rounds = []
    for _ in range(bench.repeats):
        seconds, expected = 0.0, []
        for file in files:  # which also brings them into the system's cache
            seconds += bench.run(busviewer("inspect", file, "-o", answer, output=answer)).seconds
            figures = json.loads(answer.read_text())
            expected.append([figures["numReads"], figures["knee"] and figures["knee"]["numCells"]])
        shutil.rmtree(cache, ignore_errors=True)
        first, second = _probe(study, cache), _probe(study, cache)
        if not first["figures"] == second["figures"] == expected:
            bench.fail("a folder of runs", "the table's figures differ from those of inspect")
            return
        rounds.append((seconds, first, second))

    def typical(which: int, start: str, end: str) -> float:
        return median(each[which][end] - each[which][start] for each in rounds)

    complete, one_by_one = typical(1, "launched_at", "complete_at"), median(each[0] for each in rounds)
    bench.figure(f"rows of {RUNS} runs, from opening the folder", typical(1, "asked_at", "shown_at"), "s", at_most=1)
    bench.figure("  from starting the program", typical(1, "launched_at", "shown_at"), "s")
    bench.figure("all figures, from starting the program", complete, "s")
    bench.figure(f"  against {RUNS} calls of inspect", one_by_one / complete, "×", at_least=1)
    bench.figure("  longest pause meanwhile", 1000 * median(each[1]["longest_pause"] for each in rounds), "ms")
    bench.figure("  the second time", typical(2, "launched_at", "complete_at"), "s", at_most=2)


def _write_study(bench: Bench, folder: Path) -> None:
    """Each run is another stretch of the sorted workload, so that no two have the same figures."""
    source = workloads.sorted_bus(bench, 1)
    records = workloads.records_of(source)
    with open(source, "rb") as file:
        header = file.read(records.offset)
    for number in range(RUNS):
        start = number * (len(records) - RECORDS) // RUNS
        path = folder / f"sample{number:02}" / "output.bus"
        path.parent.mkdir(parents=True)
        path.write_bytes(header + records[start : start + RECORDS].tobytes())


def _probe(study: Path, cache: Path) -> dict:
    launched_at = time.time()
    process = subprocess.run(
        [sys.executable, "-m", "benchmarks.bus.study_probe", study],
        capture_output=True,
        env=os.environ | {"XDG_CACHE_HOME": str(cache)},
    )
    if process.returncode:
        raise CommandFailed(f"The window failed on a folder of runs: {process.stderr.decode(errors='replace')}")
    return {"launched_at": launched_at, **json.loads(process.stdout)}
