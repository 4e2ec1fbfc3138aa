"""BBM tracks: the window on a whole genome, and bigWig to BBM."""

import json
import time
from functools import partial
from statistics import median

from benchmarks.harness import Bench, busviewer, python, same_bytes
from benchmarks.tracks.workloads import GENOME, SCAFFOLDS, make_bbm, make_bigwig

# The quickest way that we found: whole chromosomes at once take longer, and 2 GB.
_READ_VALUES = """
import sys, numpy, pybigtools
file, window = pybigtools.open(sys.argv[1]), numpy.empty(1 << 18)
for name, length in file.chroms().items():
    for start in range(0, length, len(window)):
        end = min(length, start + len(window))
        file.values(name, start, end, fillna=None, arr=window[: end - start])
"""
_MOST_PROCESSES = 4  # one encodes, and up to three read


def run(bench: Bench) -> None:
    genome = bench.input("genome.bbm", partial(make_bbm, chromosomes=GENOME))
    figures = _window(bench, genome)
    bench.figure("first plot, 3.1 billion bases", figures["first_plot"], "s", at_most=2)
    bench.figure("  whole file indexed", figures["indexed"], "s", at_most=5)
    bench.figure("  median pan or zoom", 1000 * figures["median_move"], "ms")
    bench.figure("  slowest of 100", 1000 * figures["slowest_move"], "ms", at_most=50)
    bench.figure("  peak memory", figures["peak_mb"], "MB", at_most=500)

    figures = _window(bench, bench.input("scaffolds.bbm", partial(make_bbm, chromosomes=SCAFFOLDS)))
    bench.figure("first plot, 100,000 contigs", figures["first_plot"], "s")
    bench.figure("  whole file indexed", figures["indexed"], "s")
    bench.figure("  slowest of 100 pans and zooms", 1000 * figures["slowest_move"], "ms")
    bench.figure("  peak memory", figures["peak_mb"], "MB")
    _convert(bench, genome)


def _window(bench: Bench, path) -> dict[str, float]:
    report, runs = bench.scratch("window.json"), []
    for _ in range(bench.repeats):
        timing = bench.run(python("-m", "benchmarks.tracks.window_probe", path, time.time(), stdout=report))
        runs.append({"peak_mb": timing.peak_mb, **json.loads(report.read_text())})
    return {name: median(each[name] for each in runs) for name in runs[0]}


def _convert(bench: Bench, expected) -> None:
    source = bench.input("genome.bw", partial(make_bigwig, chromosomes=GENOME))
    target = bench.scratch("converted.bbm")
    timing = bench.compare(
        "bigWig to BBM, 3.1 billion bases",
        busviewer("convert", source, target, output=target),
        python("-c", _READ_VALUES, source, label="pybigtools only reading"),
        agree=lambda: same_bytes(target, expected),
        ratio=round(1 / 1.5, 3),
    )
    if timing:
        bench.figure("  memory, if all its processes peak alike", _MOST_PROCESSES * timing.peak_mb, "MB", at_most=300)
