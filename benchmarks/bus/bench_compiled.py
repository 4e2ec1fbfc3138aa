"""BUSZ with and without the extra [fast]. Every time includes the start, and the extra has to choose itself."""

import os
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

from benchmarks.bus import workloads
from benchmarks.harness import BUSTOOLS, Bench, Command, bustools, busviewer


def run(bench: Bench) -> None:
    if not find_spec("numba") or not BUSTOOLS.exists():
        bench.skip("the compiled codec", "it needs numba and bustools")
        return
    first = bench.run(_with_extra(bench, "--version", "--backend", "numba"))
    bench.figure("compiling, once", first.seconds, f"s, {first.peak_mb:.0f} MB")
    sorted_bus, shuffled = workloads.sorted_bus(bench, 1), workloads.shuffled_bus(bench, 1)
    _decompress(bench, "4 GB sorted", workloads.sorted_bus(bench, 4), {1: 1.8, 2: 2.5})
    _decompress(bench, "1 GB unsorted", shuffled, {1: 3.0})
    busz = workloads.compressed(bench, sorted_bus)
    _against_numpy(bench, "check", "check", busz)
    _against_numpy(bench, "inspect", "inspect", busz)
    _against_numpy(bench, "text", "text", busz)
    _against_numpy(bench, "compress", "compress", "-p", sorted_bus)
    _against_numpy(bench, "compress unsorted", "compress", "-p", shuffled)


def _with_extra(bench: Bench, *arguments: object) -> Command:
    command = busviewer(*arguments, backend=None)
    return replace(command, argv=["env", f"XDG_CACHE_HOME={bench.scratch('cache')}", *command.argv])


def _print_the_same(bench: Bench, title: str, *commands: Command) -> bool:
    sums, found = bench.scratch("cksum.txt"), set()
    for command in commands:
        bench.run(replace(command, argv=["sh", "-c", '"$@" | cksum', "sh", *command.argv], stdout=sums))
        found.add(sums.read_text())
    if len(found) > 1:
        bench.fail(title, "the outputs differ")
    return len(found) == 1


def _decompress(bench: Bench, title: str, bus: Path, ratios: dict[int, float]) -> None:
    """`ratios` has the target for each number of threads. Into a file, both sides also pay for the system's writing."""
    busz = workloads.compressed(bench, bus)
    peer, ours, targets = bustools("decompress", "-p", busz), {}, {}
    for threads, ratio in ratios.items():
        arguments = ("decompress", "-p", "-t", threads, busz)
        ours[f"-t {threads}, numpy"] = busviewer(*arguments)
        ours[f"-t {threads}, [fast]"] = _with_extra(bench, *arguments)
        targets[f"-t {threads}, [fast]"] = {"ratio": ratio, "memory_mb": 300}
    if not _print_the_same(bench, title, peer, *ours.values()):
        return
    for place, stdout in ((os.devnull, None), ("a file", bench.scratch("output.bus"))):
        theirs, *timings = bench.alternate(*(replace(each, stdout=stdout) for each in (peer, *ours.values())))
        for label, timing in zip(ours, timings, strict=True):
            bench.ratio(f"{title} to {place}, {label}", timing, theirs, peer.label, **targets.get(label, {}))


def _against_numpy(bench: Bench, title: str, *arguments: object) -> None:
    ours, other = _with_extra(bench, *arguments, "-t", 1), busviewer(*arguments, "-t", 1)
    if _print_the_same(bench, title, ours, other):
        bench.ratio(f"{title}, 1 GB, one thread, [fast]", *bench.alternate(ours, other), "numpy")
