"""HDF5 crashes the process if it closes a file after a failed write."""

import os
import subprocess
import sys

import pytest

from tests.bus.counts.random_runs import make_run
from tests.support import not_on_windows

anndata = pytest.importorskip("anndata")

# Forks, so that a crash at one limit is an exit status, and Python starts only once.
WITH_EACH_LIMIT = """
import os, resource, sys
import h5py
from busviewer.cli import main
for limit in range(0, int(sys.argv[1]), 9001):
    if not os.fork():
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
        sys.exit(main(sys.argv[2:]))
    print(os.waitstatus_to_exitcode(os.wait()[1]), flush=True)
"""


@not_on_windows("has no limit on a file's size")
def test_an_h5ad_that_does_not_fit_fails_with_one_line_wherever_it_stops(busviewer, tmp_path):
    run, target = make_run(tmp_path / "run", 1, records=2000), tmp_path / "out" / "x.h5ad"
    busviewer("convert", run, target)
    old = target.read_bytes()
    command = [sys.executable, "-c", WITH_EACH_LIMIT, str(len(old)), "convert", run, target, "--force"]
    process = subprocess.run(command, capture_output=True, text=True, timeout=300, check=True)
    statuses, lines = process.stdout.split(), [line for line in process.stderr.splitlines() if "warning" not in line]
    assert (set(statuses), len(lines), len(set(lines))) == ({"1"}, len(statuses), 1)
    assert "Cannot be written" in lines[0]
    assert (target.read_bytes(), os.listdir(target.parent)) == (old, ["x.h5ad"])
