"""Whatever happens at any step of archiving or restoring, no read is lost, and running again finishes the job."""

import errno
import gc
import os
import random
import re
import shutil
import sys
import time
from collections import Counter
from types import SimpleNamespace

import pytest

from busviewer.bus.archive import archiving
from busviewer.bus.convert import sort
from tests.bus.archive.faults import (
    KILLED,
    RECORD_FILES,
    Child,
    Judge,
    files_in,
    hidden_in,
    make_run,
    put,
    reads_in,
    run_command,
    status_of,
    strike,
)
from tests.support import not_on_windows

needs_fork = not_on_windows("cannot fork")
KILL = pytest.param("kill", marks=needs_fork)
REMOVE, KEEP_ORDER = "--remove-source", "--keep-order"


@pytest.fixture(scope="module")
def runs(bustools, tmp_path_factory):
    return [make_run(tmp_path_factory.mktemp("made") / "run", bustools, seed) for seed in range(3)]


@pytest.fixture(scope="module")
def judge(bustools, tmp_path_factory):
    return Judge(bustools, tmp_path_factory.mktemp("judge"))


class Lab:
    """A project with one run, a vault, a folder to restore to, and one for scratch."""

    def __init__(self, top, run, judge):
        self.top, self.run, self.judge = top, run, judge
        self.folder, self.vault, self.back = top / "project/run", top / "vault", top / "back"
        self.scratch = top / "scratch"
        self._seen = set()
        self.reset()

    def is_in_new_state(self):
        """Most faults leave the same files, and running again on those once is enough."""
        state = frozenset(
            (re.sub(r"\.[0-9a-f]{8}\.", ".", str(path)), path.is_file() and path.stat().st_size > 0)
            for path in self.top.rglob("*")
        )
        is_new = state not in self._seen
        self._seen.add(state)
        return is_new

    def reset(self):
        if sys.platform == "win32":
            gc.collect()  # a failed command's traceback may hold a file open, and Wine would delete its successor
        shutil.rmtree(self.top, ignore_errors=True)
        put(self.folder, self.run)
        self.scratch.mkdir()

    def archiving(self, *flags, folder=None):
        return ["archive", folder or self.folder, "-o", self.vault, *flags]

    def restoring(self):
        return ["restore", self.vault, "-o", self.back]

    def require_nothing_lost(self):
        return self.judge.require_nothing_lost(self.folder, self.run, self.vault)

    def require_archived(self, *flags):
        assert self.require_nothing_lost() == os.listdir(self.vault) == ["run"]
        left = self.run.keys() - set(RECORD_FILES) | {"archived.txt"} if REMOVE in flags else self.run.keys()
        assert set(os.listdir(self.folder)) == left
        assert KEEP_ORDER not in flags or self.judge.records_of(self.vault / "run") == self.run["output.bus"]
        self.require_tidy()

    def require_tidy(self):
        assert hidden_in(self.top) == os.listdir(self.scratch) == []

    def finish_archiving(self, *flags, **options):
        again = run_command(self.archiving(*flags), **options)
        assert again.status == 0, again.said
        self.require_archived(*flags)
        self.require_flushed_before_deleting(again.steps)

    def require_flushed_before_deleting(self, steps):
        """An earlier attempt may have ended before its flush, so the one that deletes must see to it."""
        originals = [self.folder / name for name in RECORD_FILES]
        if deletions := [at for at, step in enumerate(steps) if step.kind == "delete" and step.path in originals]:
            for folder in self.vault, self.folder:
                names = (folder / "run", folder / "archived.txt")
                named = max((at for at, step in enumerate(steps) if step.path in names), default=0)
                assert ("flush", folder.resolve()) in steps[named : deletions[0]]

    def restored(self):
        """Fails on a wrong or partial file under a final name."""
        files = {name: data for name, data in files_in(self.back / "run").items() if not name.startswith(".")}
        raw = self.judge.records_of(self.vault / "run")
        assert reads_in(raw) == reads_in(self.run["output.bus"])
        assert files.items() <= (self.run | {"output.bus": raw}).items()
        return files

    def finish_restoring(self, **options):
        again = run_command(self.restoring(), **options)
        assert again.status == 0, again.said
        assert self.restored().keys() == self.run.keys()
        self.require_tidy()


@pytest.fixture
def lab(tmp_path, runs, judge, monkeypatch):
    lab = Lab(tmp_path / "lab", runs[0], judge)
    monkeypatch.setenv("TMPDIR", str(lab.scratch))
    monkeypatch.setattr("tempfile.tempdir", str(lab.scratch))
    return lab


def is_for_side_file(steps, number, side_files):
    """A folder is flushed for the file that was named just before."""
    near = steps[number - 1 : number + 1] if steps[number].kind == "flush" else [steps[number]]
    return any(name in str(step.path) for name in side_files for step in near)


def start_of_naming(steps):
    return 1 + max(number for number, step in enumerate(steps) if "archive.json" in str(step.path))


def points(steps, fault="fail", run=(), start=0):
    """The numbers of the steps to strike at. Those that copy the side files of `run` are left to another test."""
    if fault == "cancel":
        # Once after each change to the drive, and now and then in the long stretches that only read.
        checks = (number for number, step in enumerate(steps) if step.kind == "check")
        chosen = [number for number in checks if steps[number - 1].kind != "check" or number % 16 == 0]
    else:
        side_files = [name for name in run if name not in RECORD_FILES]
        chosen = [
            number
            for number, step in enumerate(steps)
            if step.kind != "check" and not is_for_side_file(steps, number, side_files)
        ]
    if fault == "kill" and run:  # a kill at a flush leaves the same files as one at the next step
        chosen = [number for number in chosen if steps[number].kind != "flush" or number == len(steps) - 1]
    chosen = [number for number in chosen if number >= start]
    print(f"{len(chosen)} points: {dict(Counter(steps[number].kind for number in chosen))}")
    assert len(chosen) > 5
    return chosen


def try_archiving(lab, fault, flags, skipped=(), from_naming=False, **options):
    steps = run_command(lab.archiving(*flags), checks=fault == "cancel", **options).steps
    lab.require_archived(*flags)
    lab.require_flushed_before_deleting(steps)
    assert {step.kind for step in steps} >= {"mkdir", "create", "write", "flush", "rename", "delete"}
    states = set()
    for number in points(steps, fault, skipped, start_of_naming(steps) if from_naming else 0):
        print(number, steps[number])
        lab.reset()
        status = strike(fault, number, lab.archiving(*flags), **options)
        holders = lab.require_nothing_lost()
        assert holders or status
        states.add((len(holders), sum((lab.folder / name).exists() for name in RECORD_FILES)))
        if fault == "cancel":
            lab.require_tidy()
        if lab.is_in_new_state():
            lab.finish_archiving(*flags, **options)
    return states


@pytest.mark.parametrize("fault", ["fail", KILL, "cancel"])
def test_a_fault_at_each_step_of_archiving(lab, fault):
    assert try_archiving(lab, fault, [REMOVE]) >= {(0, 3), (1, 3), (1, 2), (1, 1)}


@pytest.mark.parametrize("fault", ["stay broken", "interrupt"])
def test_a_drive_that_stays_broken_or_ctrl_c_at_each_step_of_naming_and_deleting(lab, fault):
    assert try_archiving(lab, fault, [REMOVE], from_naming=True) >= {(0, 3), (1, 3), (1, 2), (1, 1)}


@pytest.mark.parametrize("fault", ["fail", KILL])
def test_a_fault_at_each_step_of_keeping_the_order_on_a_drive_with_no_links(lab, fault):
    assert try_archiving(lab, fault, [KEEP_ORDER], lab.run, links=False) == {(0, 3), (1, 3)}


def try_restoring(lab, fault, flags, skipped=(), **options):
    assert run_command(lab.archiving(*flags)).status == 0
    archive = files_in(lab.vault)
    lab.finish_restoring(**options)  # later calls remember the manifest's checksum, and take fewer steps
    shutil.rmtree(lab.back)
    steps = run_command(lab.restoring(), checks=fault == "cancel", **options).steps
    assert {step.kind for step in steps} >= {"mkdir", "create", "write", "flush"}
    for number in points(steps, fault, skipped):
        print(number, steps[number])
        shutil.rmtree(lab.back, ignore_errors=True)
        status = strike(fault, number, lab.restoring(), **options)
        assert lab.restored().keys() == lab.run.keys() or status
        if fault == "cancel":
            lab.require_tidy()
        if lab.is_in_new_state():
            lab.finish_restoring(**options)
    assert files_in(lab.vault) == archive


@pytest.mark.parametrize("fault", ["fail", KILL, "cancel"])
def test_a_fault_at_each_step_of_restoring(lab, fault):
    try_restoring(lab, fault, [])


@pytest.mark.parametrize("fault", ["fail", KILL, "cancel"])
def test_a_fault_at_each_step_of_restoring_the_order_on_a_drive_with_no_links(lab, fault):
    try_restoring(lab, fault, [KEEP_ORDER], lab.run, links=False)
    assert lab.restored() == lab.run


def overtake(number, first, second, **options):
    """Another process does all of `second` while `first` stands at this step."""
    child, statuses = Child(lambda: status_of(second, **options)), []
    outcome = run_command(
        first, lambda now, _: now == number and statuses.append(child.start().wait()), checks=True, **options
    )
    assert (outcome.status, statuses) == (0, [0]), outcome.said
    assert "warning" not in outcome.said


@needs_fork
def test_another_process_archives_and_deletes_the_same_run_meanwhile(lab):
    command = lab.archiving(REMOVE)
    steps = run_command(command, checks=True).steps
    for number in sorted({*range(0, len(steps), 40), *points(steps, start=start_of_naming(steps))}):
        print(number, steps[number])
        lab.reset()
        overtake(number, command, command)
        lab.require_archived(REMOVE)


@needs_fork
@pytest.mark.parametrize(("name", "links"), [("run", True), ("RUN", False), (None, False)])
def test_another_process_wants_the_name_at_each_step_of_naming(lab, runs, name, links):
    """With no name it is the same run, and its originals stay."""
    steps = run_command(lab.archiving(), checks=True, links=links).steps
    for number in points(steps, start=start_of_naming(steps)):
        print(number, steps[number])
        lab.reset()
        if name:
            other = put(lab.top / "other" / name, runs[1])
            overtake(number, lab.archiving(), lab.archiving(REMOVE, folder=other), links=links)
            require_one_archive_each(lab, {lab.folder: runs[0], other: runs[1]})
        else:
            overtake(number, lab.archiving(), lab.archiving(), links=links)
            lab.require_archived()


def require_one_archive_each(lab, sources):
    holders = [lab.judge.require_nothing_lost(folder, run, lab.vault) for folder, run in sources.items()]
    assert [len(each) for each in holders] == [1] * len(sources)
    names = [name.casefold() for name in os.listdir(lab.vault)]
    assert len(names) == len(set(names)) == len(sources) and "run" in names
    lab.require_tidy()


@needs_fork
@pytest.mark.parametrize(("flags", "links"), [([], True), ([REMOVE], True), ([REMOVE], False)])
@pytest.mark.parametrize("names", [["run"], ["run", "run", "run"], ["run", "Run", "RUN"]])
def test_six_processes_at_once(lab, runs, names, flags, links):
    def work(folder, seed):
        rng = random.Random(seed)
        command = lab.archiving(*flags, folder=folder)
        return lambda: status_of(command, lambda *_: time.sleep(0.01 * (rng.random() < 0.05)), links=links)

    sources = {put(lab.top / str(number) / name, runs[number]): runs[number] for number, name in enumerate(names)}
    children = [Child(work(folder, seed)) for seed, folder in enumerate([*sources] * (6 // len(sources)))]
    assert [child.wait() for child in [child.start() for child in children]] == [0] * 6
    require_one_archive_each(lab, sources)
    assert all((folder / "output.bus").exists() != bool(flags) for folder in sources)


@needs_fork
def test_a_killed_run_keeps_its_claim_against_another_of_its_name(lab, runs):
    number = run_command(lab.archiving()).steps.index(("rename", lab.vault / "run"))
    lab.reset()
    strike("kill", number, lab.archiving())
    other = put(lab.top / "other/run", runs[1])
    assert run_command(lab.archiving(folder=other)).status == run_command(lab.archiving()).status == 0
    require_one_archive_each(lab, {lab.folder: runs[0], other: runs[1]})
    assert lab.require_nothing_lost() == ["run"]


def report_free_space(patch, folder, free):
    real = shutil.disk_usage
    patch.setattr(
        shutil,
        "disk_usage",
        lambda path: SimpleNamespace(total=1 << 30, free=free()) if os.path.samefile(path, folder) else real(path),
    )


def sort_on_disk(monkeypatch):
    real = sort.plan_sort
    for module in sort, archiving:
        monkeypatch.setattr(module, "plan_sort", lambda *given: real(*given)._replace(kept_bytes=0))


def full(folder):
    def at_step(_, step):
        if step.kind == "write" and (step.path or folder).is_relative_to(folder):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    return at_step


@pytest.mark.parametrize("flags", [[REMOVE], [REMOVE, KEEP_ORDER]])
@pytest.mark.parametrize("place", ["vault", "scratch"])
def test_too_little_space_for_archiving_is_found_before_anything_is_written(lab, monkeypatch, place, flags):
    sort_on_disk(monkeypatch)
    lab.vault.mkdir()
    with monkeypatch.context() as patch:
        report_free_space(patch, getattr(lab, place), lambda: 10)
        outcome = run_command(lab.archiving(*flags))
    assert outcome.status == 1 and "space" in outcome.said and str(getattr(lab, place)) in outcome.said
    assert not [step for step in outcome.steps if step.kind == "write"]
    assert files_in(lab.folder) == lab.run and os.listdir(lab.vault) == []
    lab.finish_archiving(*flags)


@pytest.mark.parametrize("flags", [[REMOVE], [REMOVE, KEEP_ORDER]])
def test_scratch_that_fills_up_loses_nothing(lab, monkeypatch, flags):
    sort_on_disk(monkeypatch)
    outcome = run_command(lab.archiving(*flags), full(lab.scratch))
    assert outcome.status == 1 and "no space left" in outcome.said and str(lab.scratch) in outcome.said
    assert files_in(lab.folder) == lab.run and os.listdir(lab.vault) == []
    lab.finish_archiving(*flags)
    outcome = run_command(lab.restoring(), full(lab.scratch))
    assert outcome.status == 1 and "no space left" in outcome.said and str(lab.scratch) in outcome.said
    assert lab.run.keys() - lab.restored().keys() == {"output.unfiltered.bus", "output.filtered.bus"}
    lab.finish_restoring()


def test_too_little_space_for_restoring_is_found_before_anything_is_written(lab, monkeypatch):
    lab.finish_archiving(KEEP_ORDER)
    lab.back.mkdir()
    needed = sum(map(len, lab.run.values()))
    with monkeypatch.context() as patch:
        report_free_space(patch, lab.back, lambda: needed - 1)
        outcome = run_command(lab.restoring())
    assert outcome.status == 1 and "not enough space" in outcome.said and outcome.steps == []
    lab.finish_restoring()


@needs_fork
@pytest.mark.parametrize("is_reported", [True, False])
def test_the_space_that_a_killed_attempt_took_is_used_again(lab, monkeypatch, is_reported):
    steps = run_command(lab.archiving()).steps
    lab.reset()
    assert strike("kill", start_of_naming(steps), lab.archiving()) == KILLED
    [left] = lab.vault.glob(".*.partial")
    if is_reported:
        report_free_space(monkeypatch, lab.vault, lambda: 0 if left.exists() else 1 << 30)
    outcome = run_command(lab.archiving(), lambda *step: left.exists() and full(lab.vault)(*step))
    assert outcome.status == 0, outcome.said
    lab.require_archived()

    steps = run_command(lab.restoring()).steps
    shutil.rmtree(lab.back)
    strike("kill", max(number for number, step in enumerate(steps) if step.kind == "write"), lab.restoring())
    assert hidden_in(lab.back)
    report_free_space(monkeypatch, lab.back / "run", lambda: 0 if hidden_in(lab.back) else 1 << 30)
    lab.finish_restoring()
