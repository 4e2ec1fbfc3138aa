"""A run's statistics against bustools inspect, and the loading of its largest side files."""

import gzip
import json
from pathlib import Path

import numpy as np

from benchmarks.bus.workloads import shuffled_bus, small_bus, sorted_bus, sorted_busz
from benchmarks.harness import Bench, bustools, busviewer, python

ONLIST_LINES = 6_794_880  # as in 10x v3's

# bustools' medians can be off by a barcode, so they are left out.
_COMPARED = ("numRecords", "numReads", "numBarcodes", "numUMIs", "numBarcodeUMIs", "gtRecords")
_CLASSES = 25_000
_KITS = 4
_LOAD = "import sys; from busviewer.core.job import Job; from busviewer.bus.side_files.{0} import {1}; {2}"
_PASS = """import sys
from busviewer.bus.format.open_records import open_records
from busviewer.bus.quality.json_keys import record_metrics
from busviewer.bus.quality.statistics.record_pass import gather_statistics
from busviewer.core.job import Job
from busviewer.core.parallel import usable_cores
record_metrics(gather_statistics(open_records(sys.argv[1]), Job(), usable_cores(), ecs=False, umi_bases=False))
"""


def run(bench: Bench) -> None:
    ours, theirs = bench.scratch("ours.json"), bench.scratch("theirs.json")
    peer = bustools("inspect", "-o", theirs, sorted_bus(bench), output=theirs)

    def inspect(path: Path):
        return busviewer("inspect", path, "-o", ours, output=ours)

    def agree() -> bool:
        mine, other = json.loads(ours.read_text()), json.loads(theirs.read_text())
        return all(mine[key] == other[key] for key in _COMPARED)

    if peer.available:
        less_memory = round(bench.run(peer).peak_mb)
        bench.compare("inspect BUS", inspect(sorted_bus(bench)), peer, agree=agree, ratio=5, memory_mb=less_memory)
        bench.compare("inspect BUSZ (peer reads BUS)", inspect(sorted_busz(bench)), peer, agree=agree, ratio=3)
        unsorted = inspect(shuffled_bus(bench))
        bench.compare("inspect unsorted (peer reads sorted)", unsorted, peer, agree=agree, memory_mb=500)
    else:
        bench.skip("inspect", "bustools is not installed")

    diagnosed, bare = bench.alternate(inspect(sorted_bus(bench)), python("-c", _PASS, sorted_bus(bench)))
    bench.figure("inspect against its bare pass", diagnosed.seconds / bare.seconds, "×", at_most=1.1)

    onlist = bench.input("kit.txt", _write_onlist)
    kits = bench.input("kits", lambda folder: _write_kits(folder, onlist))
    trying = busviewer("inspect", small_bus(bench), "--onlists", kits, "-o", ours, output=ours)
    bench.figure(f"inspect, trying {_KITS} lists of 6.8 million", bench.measure(trying).seconds, "s", at_most=10)

    check = f"assert len(read_onlist(sys.argv[1], Job()).columns[0].tails) == {ONLIST_LINES}"
    timing = bench.measure(python("-c", _LOAD.format("onlist", "read_onlist", check), onlist))
    bench.figure("load an on-list of 6.8 million", timing.seconds, "s", at_most=3)

    copies = 20 * bench.scale
    matrix = bench.input(f"matrix-{bench.scale}.ec", lambda path: _write_matrix(path, copies))
    check = f"assert len(EcMap(sys.argv[1], Job())) == {copies * _CLASSES}"
    timing = bench.measure(python("-c", _LOAD.format("ec_map", "EcMap", check), matrix))
    size = matrix.stat().st_size / 1e6
    bench.figure(f"load a matrix.ec of {size:,.0f} MB", size / timing.seconds, "MB/s")
    bench.figure("  its peak memory", timing.peak_mb, "MB")


def _write_onlist(path: Path) -> None:
    codes = np.random.default_rng(0).integers(0, 4, (ONLIST_LINES, 17), np.uint8)
    codes[:, -1] = 4
    np.frombuffer(b"ACGT\n", np.uint8)[codes].tofile(path)


def _write_kits(folder: Path, onlist: Path) -> None:
    folder.mkdir()
    packed = gzip.compress(onlist.read_bytes(), 1)
    for number in range(_KITS):
        (folder / f"kit-{number}.txt.gz").write_bytes(packed)


def _write_matrix(path: Path, copies: int) -> None:
    rng = np.random.default_rng(0)
    sets = [",".join(map(str, np.sort(rng.integers(0, 250_000, size)))) for size in rng.geometric(1 / 60, _CLASSES)]
    with open(path, "w") as file:
        for copy in range(copies):
            file.writelines(f"{ec}\t{held}\n" for ec, held in enumerate(sets, copy * _CLASSES))
