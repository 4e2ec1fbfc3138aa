"""Outputs of several files are old or new, whichever step fails."""

import gzip
import os
import shutil
import threading

import pytest

from busviewer.cli import main
from busviewer.files import system
from tests.bus.archive.faults import files_in, hidden_in, put, run_command, strike
from tests.bus.counts.random_runs import make_run
from tests.support import not_on_windows

OUTPUTS = ["folder", "count", "busz", "bare busz", "correct"]
MAIN_FILES = {"folder": "matrix.mtx.gz", "count": "x.mtx"}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    runs = make_run(folder / "old", 1, records=300, samples=2), make_run(folder / "new", 2, records=200, genes=9)
    for run in runs:
        assert main(["sort", str(run), "-o", str(run.with_name("output.s.bus"))]) == 0
    return [run.with_name("output.s.bus") for run in runs]


def command(output, run, out, *, old=False):
    """The old output has files that the new one lacks."""
    side = run.parent
    if output == "folder":
        return ["convert", run, out / "matrix.mtx.gz", *(["--nascent", side / "unspliced.txt"] if old else [])]
    if output == "count":
        lists = ["-g", side / "t2g.txt", "-e", side / "matrix.ec", "--txnames", side / "transcripts.txt"]
        return ["count", run, "-o", out / "x", "--genecounts", *lists, *(["-s", side / "unspliced.txt"] if old else [])]
    if output == "correct":
        return ["correct", run, "-w", side / "onlist.txt", "-o", out / "x.bus", "-d", out / "dump.txt"]
    if old or output == "busz":
        # The same records each time, or the old ones would be kept in a subfolder.
        source = side.parent / "old" / run.name
        return ["compress", source, "-o", out / "x.busz", "-i", "--checksum", "-N", 50 if old else 70]
    return ["sort", run, "-o", out / "x.busz"]


def visible(folder):
    return {name: data for name, data in files_in(folder).items() if not name.startswith(".")}


def reset(folder, files):
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    put(folder, files)


def old_and_new(output, runs, out):
    sets = []
    for run in runs:
        reset(out, {})
        outcome = run_command(command(output, run, out, old=run == runs[0]))
        assert outcome.status == 0, outcome.said
        sets.append(files_in(out))
    return sets


@pytest.mark.parametrize("output", OUTPUTS)
@pytest.mark.parametrize(
    ("fault", "links"),
    [
        ("error", True),
        ("interrupt", True),
        ("interrupt", False),
        ("cancel", True),
        ("stay broken", True),
        pytest.param("kill", True, marks=not_on_windows("cannot fork")),
    ],
)
def test_a_fault_at_any_step_never_mixes_old_and_new(runs, tmp_path, output, fault, links):
    out = tmp_path / "out"
    old, new = old_and_new(output, runs, out)
    arguments = [*command(output, runs[1], out), "--force"]
    reset(out, old)
    steps = run_command(arguments, links=links, checks=fault == "cancel").steps
    assert files_in(out) == new
    last_flush = max(number for number, step in enumerate(steps) if step.kind == "flush")
    first_rename = min(number for number, step in enumerate(steps) if step.kind in ("rename", "link"))
    for number, step in enumerate(steps):
        if (step.kind == "check") != (fault == "cancel") or (step.kind == "write" and steps[number - 1] == step):
            continue
        if number < first_rename - 1 and (fault in ("kill", "stay broken") or not links):
            continue  # nothing visible has changed yet
        reset(out, old)
        if fault in ("error", "stay broken") and number > last_flush:  # only hidden files are left to delete
            assert (strike(fault, number, arguments), visible(out)) == (0, new)
            continue
        status, left = strike(fault, number, arguments, links=links), visible(out)
        if fault in ("kill", "stay broken"):
            assert left.items() <= old.items() or left.items() <= new.items(), step
            if output not in MAIN_FILES:
                assert left.keys() & {"x.bus", "x.busz"}, step
            elif MAIN_FILES[output] in left:
                assert left in (old, new), step
            assert left == new or set(old.values()) <= set(files_in(out).values()), step
            assert (run_command(arguments).status, visible(out)) == (0, new), step
        else:
            assert left == (old if status and number <= last_flush else new), step
            assert not hidden_in(out) or (fault, step.kind) == ("error", "delete"), step


@not_on_windows("cannot fork")
def test_a_first_export_that_was_killed_needs_no_force_to_run_again(runs, tmp_path):
    out = tmp_path / "out"
    _, new = old_and_new("folder", runs, out)
    reset(out, {})
    layered = command("folder", runs[0], out, old=True)
    last = max(number for number, step in enumerate(run_command(layered).steps) if step.kind == "link")
    reset(out, {})
    strike("kill", last, layered)
    assert {"barcodes.tsv.gz", "mature.mtx.gz"} <= visible(out).keys()
    assert (run_command(command("folder", runs[1], out)).status, visible(out)) == (0, new)


@pytest.mark.parametrize("output", ["folder", "count", "correct"])
def test_a_second_writer_waits_for_the_first(runs, tmp_path, monkeypatch, output):
    out = tmp_path / "out"
    _, new = old_and_new(output, runs, out)
    first, second = ([*map(str, command(output, run, out, old=run == runs[0])), "--force"] for run in runs)
    statuses, stopped = [], threading.Event()

    def write_second():
        statuses.append(main(second))
        stopped.set()

    def try_lock(descriptor):
        if not (is_ours := real_lock(descriptor)):
            stopped.set()
        return is_ours

    def replace(source, target):
        real_replace(source, target)
        if source.suffix == ".partial" and other.ident is None:
            other.start()
            assert stopped.wait(60)

    other, real_lock, real_replace = threading.Thread(target=write_second), system.try_lock, system.replace
    monkeypatch.setattr(system, "try_lock", try_lock)
    monkeypatch.setattr(system, "replace", replace)
    statuses.append(main(first))
    other.join()
    assert (statuses, files_in(out)) == ([0, 0], new)


def test_an_earlier_matrix_goes_whole_and_other_files_stay(runs, tmp_path):
    out = tmp_path / "out"
    old, new = old_and_new("folder", runs, out)
    arguments = command("folder", runs[1], out)
    unpacked = {name.removesuffix(".gz"): gzip.decompress(data) for name, data in old.items()}
    unpacked["genes.tsv"] = unpacked.pop("features.tsv")
    reset(out, unpacked)
    assert "--force" in run_command(arguments).said and files_in(out) == unpacked
    assert (run_command([*arguments, "--force"]).status, files_in(out)) == (0, new)

    assert run_command(["convert", *runs, out / "matrix.mtx.gz", "-w", "None", "--force"]).status == 0
    assert "metadata.csv.gz" in os.listdir(out)
    assert (run_command([*arguments, "--force"]).status, files_in(out)) == (0, new)

    mine = {"metadata.csv.gz": gzip.compress(b"cell,age\n"), "genes.tsv": b"Actb\n", "spliced.mtx.gz": b"notes"}
    put(out, mine | {"matrix.mtx": unpacked["matrix.mtx"]})
    said = run_command([*arguments, "--force"]).said
    assert (files_in(out), hidden_in(out)) == (new | mine, [])
    assert all(f"{name} is from an earlier count or another program" in said for name in mine)


def test_the_matrix_of_a_longer_prefix_is_no_layer(runs, tmp_path):
    arguments = command("count", runs[1], tmp_path)
    for prefix in ("x", "x.2"):
        assert run_command([*arguments, "-o", tmp_path / prefix]).status == 0
    before = files_in(tmp_path)
    assert (run_command([*arguments, "--force"]).status, files_in(tmp_path)) == (0, before)
