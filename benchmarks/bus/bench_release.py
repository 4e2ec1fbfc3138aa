"""`convert` and `inspect` against an earlier release, which git provides. Judging a run must cost little."""

import io
import json
import subprocess
import tarfile
from pathlib import Path

from benchmarks.bus.bench_count import counting_inputs
from benchmarks.bus.workloads import RECORDS
from benchmarks.harness import Bench, busviewer, python

RELEASE = "6e18bd8"

_PROJECT = Path(__file__).parents[2]
_FROM_FOLDER = "import runpy, sys; sys.path.insert(0, sys.argv.pop(1)); runpy.run_module('busviewer', None, '__main__')"
_CASES = (
    ("convert", "output.unfiltered.bus", 1.1),
    ("convert", "output.s.busz", 1.1),
    ("convert", "output.bus", 1.1),
    ("inspect", "output.unfiltered.bus", 1.1),
    ("inspect", "output.bus", 2),
    ("inspect", "output.s.bus", 2),
    ("inspect", "output.s.busz", 2),
)


def run(bench: Bench) -> None:
    try:
        release = bench.input(f"release-{RELEASE}", _unpack_release)
    except (OSError, subprocess.CalledProcessError):
        bench.skip(f"against {RELEASE}", "git does not have that commit here")
        return
    folder = _with_reports(bench, counting_inputs(bench, RECORDS * bench.scale))
    for command, name, limit in _CASES:
        target = bench.scratch("out.h5ad" if command == "convert" else "out.json")
        arguments = (command, folder / name, *([target] if command == "convert" else ["-o", target]))
        theirs = python("-c", _FROM_FOLDER, release, *arguments, label=RELEASE, output=target)
        ours = busviewer(*arguments, output=target)
        now, before = bench.alternate(ours, theirs)
        bench.figure(
            f"{command} {name}", now.seconds / before.seconds, f"×  {now}   {RELEASE}: {before}", at_most=limit
        )


def _unpack_release(folder: Path) -> None:
    archive = subprocess.run(["git", "archive", RELEASE, "busviewer"], cwd=_PROJECT, capture_output=True, check=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
        tar.extractall(folder, filter="data")


def _with_reports(bench: Bench, inputs: Path) -> Path:
    """With kb's inspect.json, the release read no on-list at all, which is the harder case to keep up with."""
    folder = bench.scratch("run")
    folder.mkdir()
    for path in inputs.iterdir():
        (folder / path.name).hardlink_to(path)
    report = bench.scratch("inspect.json")
    bench.run(busviewer("inspect", folder / "output.s.bus", "-o", report, output=report))
    report.rename(folder / report.name)
    reads = json.loads((folder / report.name).read_text())["numReads"]
    (folder / "run_info.json").write_text(json.dumps({"n_processed": 2 * reads, "n_pseudoaligned": reads}))
    return folder
