"""A short, seeded run of every target. `make fuzz` runs them for longer, and times the refusals."""

import subprocess
import sys

import pytest

from busviewer import BusviewerError
from tests.fuzz import engine
from tests.support import PROJECT


def fuzz(name, folder, cases):
    arguments = [name, "--mutate-in", str(folder), "--cases", str(cases), "--seconds", "0"]
    result = subprocess.run([sys.executable, "-m", "tests.fuzz", *arguments], capture_output=True, cwd=PROJECT)
    assert result.returncode == 0, result.stderr.decode(errors="replace")


@pytest.mark.parametrize("name", engine.target_names())
def test_mutants_give_a_result_or_our_error_in_bounded_memory(name, tmp_path):
    fuzz(name, tmp_path, 150)


def test_no_mutant_leads_the_compiled_decoder_outside_an_array(compiled_cache, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(compiled_cache))
    monkeypatch.setenv("NUMBA_BOUNDSCHECK", "1")
    fuzz("busz", tmp_path, 400)


@pytest.mark.parametrize("name", engine.target_names())
def test_files_past_the_limits_are_refused(name, tmp_path):
    target = engine.load_target(name)
    for data in target.oversized().values():
        with pytest.raises(BusviewerError):
            (target.refuse or target.exercise)(engine.place(target, tmp_path / "case", data))


def test_the_engine_notices_a_parser_that_trusts_its_input(tmp_path):
    trusting = engine.Target("x", lambda: [b"\2ab"], lambda path: path.read_bytes()[path.read_bytes()[0]])
    with pytest.raises(IndexError):
        engine.fuzz(trusting, tmp_path / "case", seed=1, cases=100, seconds=0)
