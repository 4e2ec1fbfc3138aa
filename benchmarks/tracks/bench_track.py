"""BBM tracks: the window on a whole genome, conversions to BBM, and ten times the contigs."""

import json
import time
from functools import partial
from importlib.util import find_spec
from statistics import median

from benchmarks.harness import Bench, Command, busviewer, python, same_bytes
from benchmarks.tracks.workloads import GENOME, SCAFFOLDS, TEXT_GENOME, make_bbm, make_bigwig, make_sizes, make_text

# The quickest way that we found: whole chromosomes at once take longer, and 2 GB.
_READ_VALUES = """
import sys, numpy, pybigtools
file, window = pybigtools.open(sys.argv[1]), numpy.empty(1 << 18)
for name, length in file.chroms().items():
    for start in range(0, length, len(window)):
        end = min(length, start + len(window))
        file.values(name, start, end, fillna=None, arr=window[: end - start])
"""
_BEDGRAPH = "{0}\t{1}\t{2}\t{3}\n"
# Each form's line, how mawk sums its values, and the target.
_TEXT_FORMS = {
    "bedGraph": (_BEDGRAPH, "{ sum += $4 }", 0.5),
    "BED": ("{0}\t{1}\t{2}\t.\t{3}\n", "{ sum += $5 }", None),
    "WIG": ("variableStep chrom={0} span={5}\n{4} {3}\n", "!/^v/ { sum += $2 }", None),
}
_CONTIG_COUNTS = 2_000, 20_000
_MOST_GROWTH = 12  # for ten times the contigs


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
    _convert_text(bench)
    _more_contigs(bench)
    if find_spec("pybigtools"):
        _convert(bench, genome)
    else:
        bench.skip("bigWig to BBM", "pybigtools is not installed")


def _window(bench: Bench, path) -> dict[str, float]:
    report, runs = bench.scratch("window.json"), []
    for _ in range(bench.repeats):
        timing = bench.run(python("-m", "benchmarks.tracks.window_probe", path, time.time(), stdout=report))
        runs.append({"peak_mb": timing.peak_mb, **json.loads(report.read_text())})
    return {name: median(each[name] for each in runs) for name in runs[0]}


def _convert(bench: Bench, expected) -> None:
    source = bench.input("genome.bw", partial(make_bigwig, chromosomes=GENOME))
    target = bench.scratch("converted.bbm")
    bench.compare(
        "bigWig to BBM, 3.1 billion bases",
        busviewer("convert", source, target, output=target),
        python("-c", _READ_VALUES, source, label="pybigtools only reading"),
        agree=lambda: same_bytes(target, expected),
        ratio=round(1 / 1.5, 3),
        memory_mb=300,
    )


def _convert_text(bench: Bench) -> None:
    expected = bench.input("text.bbm", partial(make_bbm, chromosomes=TEXT_GENOME))
    sizes = bench.input("text.sizes", partial(make_sizes, chromosomes=TEXT_GENOME))
    target = bench.scratch("converted.bbm")
    for form, (line, summing, ratio) in _TEXT_FORMS.items():
        source = bench.input(f"text.{form.lower()}", partial(make_text, chromosomes=TEXT_GENOME, line=line))
        bench.compare(
            f"{form} to BBM, 10 million intervals",
            busviewer("convert", source, target, "--chrom-sizes", sizes, output=target),
            Command("mawk summing", ["mawk", f"{summing} END {{ print sum }}", source]),
            agree=lambda: same_bytes(target, expected),
            ratio=ratio,
            memory_mb=400,
        )


def _more_contigs(bench: Bench) -> None:
    few, many = (_contig_jobs(bench, SCAFFOLDS[:count]) for count in _CONTIG_COUNTS)
    for name in few:
        title = f"{name}, 20,000 contigs over 2,000"
        timings = bench.alternate(few[name][0], many[name][0])
        if all(same_bytes(command.output, expected) for command, expected in (few[name], many[name]) if expected):
            bench.figure(title, timings[1].seconds / timings[0].seconds, "times as long", at_most=_MOST_GROWTH)
        else:
            bench.fail(title, "the output differs from the track that the input was made of")
    first, second = (_window(bench, jobs["bedGraph to BBM"][1])["indexed"] for jobs in (few, many))
    bench.figure("window, 20,000 contigs over 2,000", second / first, "times as long", at_most=_MOST_GROWTH)


def _contig_jobs(bench: Bench, contigs) -> dict:
    """Each command, and the file that its output must equal."""
    name = f"contigs-{len(contigs)}"
    bbm = bench.input(f"{name}.bbm", partial(make_bbm, chromosomes=contigs))
    sizes = bench.input(f"{name}.sizes", partial(make_sizes, chromosomes=contigs))
    text = bench.input(f"{name}.bedgraph", partial(make_text, chromosomes=contigs, line=_BEDGRAPH))
    target, bigwig = bench.scratch(f"{name}-out.bbm"), bench.scratch(f"{name}-out.bw")
    jobs = {
        "bedGraph to BBM": (busviewer("convert", text, target, "--chrom-sizes", sizes, output=target), bbm),
        "BBM to bigWig": (busviewer("convert", bbm, bigwig, output=bigwig), None),  # it verifies itself
        "check --reference": (busviewer("check", bbm, "--reference", sizes), None),
    }
    if find_spec("pybigtools"):
        source = bench.input(f"{name}.bw", partial(make_bigwig, chromosomes=contigs))
        jobs["bigWig to BBM"] = busviewer("convert", source, target, output=target), bbm
    return jobs
