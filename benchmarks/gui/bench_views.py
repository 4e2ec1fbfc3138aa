"""Every view of every kind on a large input: how soon the first shows, and the longest pause once one is built."""

import json
import os
import shutil
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks.bus import workloads
from benchmarks.cellbams.chips import SIDE, write_chips
from benchmarks.harness import Bench, CommandFailed
from benchmarks.tracks.workloads import GENOME, make_bbm

_TRANSCRIPTS, _CLASSES, _GENES = 120_000, 500_000, 30_000  # the first two are those of the workload's records
_RUNS = 20


def run(bench: Bench) -> None:
    for title, path in (
        ("a run", _run_folder(bench)),
        (f"{_RUNS} runs", _study(bench)),
        ("a genome's track", bench.input("genome.bbm", partial(make_bbm, chromosomes=GENOME))),
        ("a full chip", bench.input(f"chip-{SIDE**2}", partial(write_chips, count=SIDE**2))),
    ):
        report(bench, title, path)


def report(bench: Bench, title: str, path: Path) -> None:
    runs = [_probe(bench, path) for _ in range(bench.repeats)]
    bench.figure(f"{title}: launch to first content", median(run["first_content"] for run in runs), "s")
    bench.figure("  of which after asking for it", median(run["opening"] for run in runs), "s", at_most=1)
    bench.figure("  slowest view to build", 1000 * median(run["building"] for run in runs), "ms")
    for name in runs[0]["pauses"]:
        bench.figure(f"  longest pause, {name}", 1000 * median(run["pauses"][name] for run in runs), "ms", at_most=100)


def _run_folder(bench: Bench) -> Path:
    (folder := bench.scratch("run")).mkdir()
    os.link(workloads.sorted_busz(bench), folder / "output.busz")
    classes = (f"{ec}" if ec < _TRANSCRIPTS else f"{ec % 100_000},{ec % 100_000 + 1}" for ec in range(_CLASSES))
    for name, lines in {
        "matrix.ec": (f"{ec}\t{held}" for ec, held in enumerate(classes)),
        "transcripts.txt": (f"T{number}" for number in range(_TRANSCRIPTS)),
        "t2g.txt": (f"T{number}\tG{number * _GENES // _TRANSCRIPTS}" for number in range(_TRANSCRIPTS)),
    }.items():
        (folder / name).write_text("".join(f"{line}\n" for line in lines))
    return folder / "output.busz"


def _study(bench: Bench) -> Path:
    folder = bench.scratch("study")
    for number in range(_RUNS):
        (folder / f"sample{number}").mkdir(parents=True)
        os.link(workloads.small_bus(bench), folder / f"sample{number}" / "output.bus")
    return folder


def _probe(bench: Bench, path: Path) -> dict:
    shutil.rmtree(cache := bench.scratch("cache"), ignore_errors=True)
    process = subprocess.run(
        [sys.executable, "-m", "benchmarks.gui.views_probe", path, str(time.time())],
        capture_output=True,
        env=os.environ | {"XDG_CACHE_HOME": str(cache)},
    )
    if process.returncode or b"Traceback" in process.stderr:
        raise CommandFailed(f"The window failed on {path.name}: {process.stderr.decode(errors='replace')}")
    return json.loads(process.stdout)
