"""python -m benchmarks [NAME...]: exits 1 if a command fails or outputs differ. A missed target is only reported."""

import argparse
import importlib
import platform
import sys
from importlib.metadata import version
from pathlib import Path

from benchmarks.harness import Bench, CommandFailed, work_of_two_processes
from busviewer.cli.flags import positive_int
from busviewer.core.parallel import usable_cores

_FOLDER = Path(__file__).resolve().parent


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    return next((line.split(":")[1].strip() for line in lines if line.startswith("model name")), platform.machine())


def main() -> int:
    paths = sorted(_FOLDER.glob("*/bench_*.py"))
    known = {path.stem.removeprefix("bench_"): f"benchmarks.{path.parent.name}.{path.stem}" for path in paths}
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(known)} (default: all)")
    parser.add_argument(
        "--work", type=Path, default=_FOLDER.parent / ".bench", help="where inputs are made, and kept for next time"
    )
    parser.add_argument("--repeats", type=positive_int, default=5, help="runs of each command (default: 5)")
    parser.add_argument("--scale", type=int, choices=(1, 10), default=1, help="10 for inputs ten times the size")
    args = parser.parse_args()
    if unknown := set(args.names) - set(known):
        parser.error(f"there is no benchmark called {min(unknown)}")

    print(f"{_processor()}, {usable_cores()} cores, Python {platform.python_version()}, numpy {version('numpy')}")
    bench = Bench(args.work.resolve(), args.repeats, args.scale)
    for name in args.names or known:
        print(f"\n{name}", flush=True)
        bench.figure("work of two processes, against one", work_of_two_processes(), "times")
        try:
            importlib.import_module(known[name]).run(bench)
        except CommandFailed as error:
            bench.fail(name, str(error))
        finally:
            bench.clear_scratch()
    print(f"\nMissed: {'; '.join(bench.missed) or 'nothing'}")
    if bench.failed:
        print(f"Failed: {'; '.join(bench.failed)}")
    return 1 if bench.failed else 0


if __name__ == "__main__":
    sys.exit(main())
