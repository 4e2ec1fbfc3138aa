"""Use the window at random. A signal, a traceback or a hang is a failure, and prints its seed.

A seed repeats its files, damage and choices. What is on screen at each step also depends on timing, so a failure
may need a few tries: see --repeat.
"""

import argparse
import os
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.monkey.inputs import write_inputs
from tests.monkey.launch import STEPS, failure_of


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.monkey", description=__doc__)
    parser.add_argument("--runs", type=int, default=20, help="how many seeds to try (default: 20)")
    parser.add_argument("--seed", type=int, default=0, help="the first seed (default: 0)")
    parser.add_argument("--jobs", type=int, default=1, help="how many windows run at once (default: 1)")
    parser.add_argument("--steps", type=int, default=STEPS, help=f"actions in a run (default: {STEPS})")
    parser.add_argument("--repeat", type=int, default=1, help="how often to try each seed (default: 1)")
    args = parser.parse_args()
    seeds = [seed for seed in range(args.seed, args.seed + args.runs) for _ in range(args.repeat)]
    failed = []
    with tempfile.TemporaryDirectory(prefix="monkey-") as scratch, ThreadPoolExecutor(args.jobs) as pool:
        if os.environ.pop("PYTHONDONTWRITEBYTECODE", None):  # or each run would compile the project anew
            os.environ["PYTHONPYCACHEPREFIX"] = str(Path(scratch, "bytecode"))
        inputs = write_inputs(Path(scratch, "inputs"))
        failures = pool.map(lambda seed: failure_of(seed, inputs, args.steps), seeds)
        for done, (seed, failure) in enumerate(zip(seeds, failures, strict=True), 1):
            if failure:
                failed.append(seed)
                print(f"FAILED seed {seed}: {failure}\n", flush=True)
            if done % 50 == 0:
                print(f"{done} of {len(seeds)} runs, {len(failed)} failed", flush=True)
    print(f"{len(seeds)} runs, {len(failed)} failed" + (f": seeds {' '.join(map(str, failed))}" if failed else ""))
    return int(bool(failed))


sys.exit(main())
