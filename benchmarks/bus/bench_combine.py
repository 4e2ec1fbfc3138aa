"""Ten runs as one .h5ad, against exporting each by itself."""

import json
from dataclasses import replace
from pathlib import Path

from benchmarks.bus.bench_archive import kb_folder
from benchmarks.bus.workloads import RECORDS
from benchmarks.harness import BUSTOOLS, Bench, busviewer

_RUNS = 10


def run(bench: Bench) -> None:
    if not BUSTOOLS.exists():
        bench.skip("ten runs", "making them needs bustools")
        return
    study, target = bench.scratch("study"), bench.scratch("out.h5ad")
    runs = [_linked(kb_folder(bench, RECORDS * bench.scale), study / f"run-{number}") for number in range(_RUNS)]
    commands = [busviewer("convert", "-t", 2, *paths, target, output=target) for paths in (runs, [study])]
    # Without a cache to keep them in, the verdicts on a folder's runs are worked out each time.
    commands[1] = replace(commands[1], argv=["env", "XDG_CACHE_HOME=/dev/null", *commands[1].argv])
    named, found, *own = bench.alternate(
        *commands, *(busviewer("convert", "-t", 2, folder, target, output=target) for folder in runs)
    )
    seconds, memory = sum(each.seconds for each in own), max(each.peak_mb for each in own)
    for title, timing in (("ten runs by name", named), ("a folder of ten runs", found)):
        bench.figure(
            f"{title}: times as long", timing.seconds / seconds, f"×  {timing}   each: {seconds:.1f} s", at_most=1.1
        )
        bench.figure("  times the memory of one", timing.peak_mb / memory, "×", at_most=1.2)


def _linked(source: Path, folder: Path) -> Path:
    """The same records, as a run that kallisto made at another time."""
    folder.mkdir(parents=True)
    for path in source.iterdir():
        if path.name == "run_info.json":
            (folder / path.name).write_text(
                json.dumps(json.loads(path.read_text()) | {"call": f"bus -o {folder.name}"})
            )
        else:
            (folder / path.name).hardlink_to(path)
    return folder
