"""`make fuzz`: mutate every format for a while, then measure the refusal of files past the limits.

Each part runs in a process of its own, so that its time and memory are its own.
"""

import argparse
import faulthandler
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from busviewer import BusviewerError
from tests.fuzz import engine
from tests.support import PROJECT


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tests.fuzz", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of: {', '.join(engine.target_names())}")
    parser.add_argument("--seconds", type=float, default=20, help="for each target (default: 20)")
    parser.add_argument("--cases", type=int, default=0, help="the least number of mutants for each target")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--mutate-in", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--refuse", type=Path, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if unknown := set(args.names) - set(engine.target_names()):
        parser.error(f"there is no target called {unknown.pop()}")
    if args.mutate_in:
        return mutate_here(args)
    if args.refuse:
        return refuse_here(args.names[0], args.refuse)
    failed = [name for name in args.names or engine.target_names() if not run_target(name, args)]
    print(f"FAILED: {', '.join(failed)}" if failed else "All passed.")
    return int(bool(failed))


def run_target(name: str, args: argparse.Namespace) -> bool:
    folder, target = Path(tempfile.mkdtemp(prefix=f"fuzz-{name}-")), engine.load_target(name)
    result = child(name, "--mutate-in", folder, "--seconds", args.seconds, "--cases", args.cases, "--seed", args.seed)
    if result.returncode:
        print(f"{name}: FAILED on {folder / target.filename}\n{result.stderr}")
        return False
    print(f"{name}: {result.stdout.strip()}", flush=True)
    passed = True
    for label, data in target.oversized().items():
        path, start = engine.place(target, folder, data), time.monotonic()
        result = child(name, "--refuse", path)
        seconds = time.monotonic() - start
        if result.returncode:
            print(f"  {label}: FAILED\n{result.stderr}")
            passed = False
            continue
        memory = float(result.stdout)
        within = seconds < engine.REFUSAL_SECONDS and memory < engine.MEMORY_LIMIT_MB
        print(f"  {label}: refused in {seconds:.2f} s and {memory:.0f} MB{'' if within else ', OVER THE LIMIT'}")
        passed &= within
    shutil.rmtree(folder)
    return passed


def child(*arguments: object) -> subprocess.CompletedProcess[str]:
    command = [sys.executable, "-m", "tests.fuzz", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, errors="replace", cwd=PROJECT)


def mutate_here(args: argparse.Namespace) -> int:
    tried, refused = engine.fuzz(engine.load_target(args.names[0]), args.mutate_in, args.seed, args.cases, args.seconds)
    print(f"{tried:,} mutants, {refused:,} refused, {engine.peak_memory_mb():.0f} MB at most")
    return 0


def refuse_here(name: str, path: Path) -> int:
    target = engine.load_target(name)
    faulthandler.dump_traceback_later(engine.HANG_SECONDS, exit=True)
    try:
        (target.refuse or target.exercise)(path)
    except BusviewerError:
        print(engine.peak_memory_mb())
        return 0
    print("The file was accepted.", file=sys.stderr)
    return 1


sys.exit(main())
