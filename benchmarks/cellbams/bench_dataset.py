"""A full chip, as a BAM for each cell and merged: the check and the window, with at most 256 open files."""

import importlib.util
import json
import os
import re
import resource
import subprocess
import sys
import time
from contextlib import suppress
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks.cellbams.chips import SIDE, write_chips, write_merged
from benchmarks.harness import Bench, CommandFailed

_OPEN_FILES = 256


def run(bench: Bench) -> None:
    if not importlib.util.find_spec("pysam"):
        bench.skip("check a dataset", "pysam is not installed")
        return
    _measure(bench, "chip", "", write_chips, {"other-form", "own-genome", "sampled"})
    _measure(bench, "merged", "merged, ", write_merged, {"dataset-form", "own-genome", "sampled"})


def _measure(bench: Bench, name: str, label: str, write, notes: set[str]) -> None:
    scale, cells = bench.scale, SIDE**2 * bench.scale
    chip, tenth = (bench.input(f"{name}-{count}", partial(write, count=count)) for count in (cells, cells // 10))
    memory_limit = 500 if scale == 1 else None
    _check(bench, chip, notes)  # brings the files into the cache
    whole, part = zip(
        *((_check(bench, chip, notes), _check(bench, tenth, notes)) for _ in range(bench.repeats)), strict=True
    )
    seconds = median(run["seconds"] for run in whole)
    bench.figure(f"{label}check {cells:,} cells", seconds, "s", at_most=15 * scale)
    _memory(bench, f"{label}check, memory of all its processes", whole, memory_limit)
    bench.figure(
        f"{label}check, against a tenth of the cells", seconds / median(run["seconds"] for run in part), "×", at_most=12
    )

    runs = [_run(bench, "benchmarks.cellbams.window_probe", chip) for _ in range(bench.repeats)]
    bench.figure(
        f"{label}window, launch to the map",
        median(run["map_at"] - run["started"] for run in runs),
        "s",
        at_most=2 * scale,
    )
    bench.figure(
        f"{label}window, launch to the verdict",
        median(run["verdict_at"] - run["started"] for run in runs),
        "s",
        at_most=15 * scale,
    )
    bench.figure(
        f"{label}window, longest pause while checking", 1000 * median(run["longest_pause"] for run in runs), "ms"
    )
    _memory(bench, f"{label}window, memory of all its processes", runs, memory_limit)


def _memory(bench: Bench, title: str, runs, limit: int | None) -> None:
    if peak := max(run["peak_mb"] for run in runs):
        bench.figure(title, peak, "MB", at_most=limit)
    else:
        bench.skip(title, "needs Linux's /proc")


def _check(bench: Bench, folder: Path, notes: set[str]) -> dict:
    result = _run(bench, "busviewer", "check", "--json", folder)
    if {finding["code"] for finding in result["findings"]} != notes:
        raise CommandFailed(f"the clean dataset gave {result['findings'][:3]}")
    return result


def _run(bench: Bench, module: str, *arguments) -> dict:
    """The JSON that the module prints, with its time and the sum of its own and its workers' peak memory."""
    command, output = (
        [sys.executable, "-X", "faulthandler", "-m", module, *map(str, arguments)],
        bench.scratch("output.json"),
    )
    errors = bench.scratch("errors.txt")
    limit = partial(resource.setrlimit, resource.RLIMIT_NOFILE, (_OPEN_FILES, _OPEN_FILES))
    environment, peaks, started = {**os.environ, "QT_QPA_PLATFORM": "offscreen"}, {}, time.time()
    with (
        output.open("wb") as stdout,
        errors.open("wb") as stderr,
        subprocess.Popen(command, stdout=stdout, stderr=stderr, env=environment, preexec_fn=limit) as process,
    ):
        while process.poll() is None:
            peaks |= _peaks(process.pid)
            time.sleep(0.02)
    seconds = time.time() - started
    if process.returncode:
        raise CommandFailed(
            f"{' '.join(command)} ended with {process.returncode}: {errors.read_text() or output.read_text()[:500]}"
        )
    return {**json.loads(output.read_text()), "started": started, "seconds": seconds, "peak_mb": sum(peaks.values())}


def _peaks(pid: int) -> dict[int, float]:
    peaks = {}
    with suppress(OSError):  # the process has just ended
        if peak := re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text()):
            peaks[pid] = int(peak[1]) * 1024 / 1e6
        for children in Path(f"/proc/{pid}/task").glob("*/children"):
            for child in children.read_text().split():
                peaks |= _peaks(int(child))
    return peaks
