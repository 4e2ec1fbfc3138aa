import os
import unicodedata
from pathlib import Path

import pytest

from busviewer.batch.options import BatchOptions
from busviewer.batch.planning import plan
from busviewer.batch.work_list import Action, find_entries
from busviewer.core.errors import UsageError
from busviewer.core.job import Job
from busviewer.files.names import free_name, path_key
from tests.support import needs_links, not_on_windows


@pytest.fixture(autouse=True)
def in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def make(*names):
    for path in map(Path, names):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes({".busz": b"BUS\1", ".bus": b"BUS\0"}.get(path.suffix, b"?"))
    return names


def targets(paths, folder=None, action=Action.COMPRESS, or_other=False, **options):
    entries = find_entries(map(Path, paths), action, Job(), or_other=or_other)
    steps = plan(entries, entries, BatchOptions(folder and Path(folder), **options), Job())
    return [step.target.as_posix() for step in steps]


@pytest.mark.parametrize(
    ("name", "action", "target"),
    [
        ("a.s.bus", Action.COMPRESS, "a.s.busz"),
        ("A.BUSZ", Action.DECOMPRESS, "A.bus"),
        ("a.1", Action.COMPRESS, "a.1.busz"),
        ("a.bus", Action.DECOMPRESS, "a.bus.bus"),
        ("a.wig.gz", Action.TO_BBM, "a.bbm"),
        ("a.bbm", Action.FROM_BBM, "a.bw"),
    ],
)
def test_default_names(name, action, target):
    assert targets([name], action=action) == [target]


def test_a_folder_keeps_its_layout_and_gives_only_files_that_go_the_chosen_way():
    make("in/a/output.bus", "in/b/deep/output.bus", "in/b/old.busz", "in/a/._output.bus", "in/a/matrix.ec")
    assert targets(["in"], "out") == ["out/a/output.busz", "out/b/deep/output.busz"]
    assert targets(["in"], action=Action.DECOMPRESS) == ["in/b/old.bus"]


def test_content_decides_the_way():
    Path("misnamed.bus").write_bytes(b"BUS\1")
    entries = find_entries(map(Path, ["misnamed.bus", *make("x.bus"), "gone.bus"]), Action.TO_BBM, Job(), or_other=True)
    assert [entry.action for entry in entries] == [Action.DECOMPRESS, Action.COMPRESS, Action.COMPRESS]


@pytest.mark.parametrize(("action", "old", "new"), [(Action.COMPRESS, "bus", "busz"), (Action.TO_BBM, "bw", "bbm")])
def test_same_names_keep_as_many_folders_as_tell_them_apart(action, old, new):
    assert targets(make(f"a/x.{old}", f"b/y.{old}"), "out", action) == [f"out/x.{new}", f"out/y.{new}"]
    assert targets(make(f"a/x.{old}", f"b/X.{old}"), "out", action) == [f"out/a/x.{new}", f"out/b/X.{new}"]
    make(f"p/s1/kb/z.{old}", f"p/s2/kb/z.{old}")
    assert targets(["p/s1/kb", f"p/s2/kb/z.{old}"], "out", action) == [f"out/s1/kb/z.{new}", f"out/s2/kb/z.{new}"]


def test_a_run_shares_its_folder_with_nothing():
    make("a/x.bus", "a/matrix.ec", "b/y.bus")
    assert targets(["a", "b"], "out") == ["out/a/x.busz", "out/b/y.busz"]


def test_one_track_in_two_formats_keeps_its_endings():
    assert targets(make("x.wig", "x.bed", "y.bed"), action=Action.TO_BBM) == ["x.wig.bbm", "x.bed.bbm", "y.bbm"]


def test_matrices_are_named_after_their_runs():
    make("p/a/output.bus", "p/a/output.unfiltered.bus", "p/a/tmp/output.s.bus", "p/more/a/output.busz")
    assert targets(["p"], action=Action.COUNT) == ["p/a/a.h5ad", "p/more/a/a.h5ad"]
    assert targets(["p"], "out", Action.COUNT) == ["out/a.h5ad", "out/more/a.h5ad"]
    assert targets(["p/a/output.bus", "p/more/a"], "out", Action.COUNT) == ["out/p/a.h5ad", "out/more/a.h5ad"]
    make("out/a_matrix/matrix.mtx.gz")
    renaming = {"matrix_format": "_matrix/matrix.mtx.gz", "if_exists": "rename"}
    assert targets(["p/a"], "out", Action.COUNT, **renaming) == ["out/a_matrix-2/matrix.mtx.gz"]


@needs_links
def test_a_file_given_twice_is_converted_once():
    make("a/x.bus")
    Path("alias").symlink_to("a")
    assert targets(["a/x.bus", "a", "./a/../a/x.bus", "alias/x.bus"], "out") == ["out/x.busz"]


@pytest.mark.parametrize("names", [("x.bus", "x"), ("x.bus", "x.busz"), ("x.bus", "X")])
def test_a_clash_is_refused(names):
    with pytest.raises(UsageError, match=r"(?i)x\.busz"):
        targets(make(*names), or_other=True)


@not_on_windows("forbids these names")
def test_folder_names_of_our_making_are_legal_everywhere():
    assert targets(make("12:30/x.bus", "aux/x.bus"), "out") == ["out/12_30/x.busz", "out/_aux/x.busz"]


def test_a_free_name_avoids_companions_and_promised_names():
    make("x.busz", "x-2.busz.idx")
    assert free_name(Path("x.busz"), {path_key("X-3.busz")}) == Path("x-4.busz")
    assert free_name(Path("y.busz")) == Path("y.busz")
    assert path_key("É") == path_key(unicodedata.normalize("NFD", "é"))


def test_an_unreadable_subfolder_stops_no_other(monkeypatch):
    make("p/a/x.bus", "p/b/x.bus", "p/c/x.bus")
    scandir = os.scandir

    def refusing(folder):
        if Path(folder).name == "b":
            raise PermissionError(13, "Permission denied")
        return scandir(folder)

    monkeypatch.setattr(os, "scandir", refusing)
    entries = find_entries([Path("p")], Action.DECOMPRESS, job := Job(), or_other=True)
    assert [entry.relative.as_posix() for entry in entries] == ["a/x.bus", "c/x.bus"]
    assert [(each.code, Path(each.where)) for each in job.findings] == [("unreadable-folder", Path("p/b"))]


@pytest.mark.parametrize("layout", [("{}/output.bus", "{}/matrix.ec"), ("all/{}.bus",), ("{}/{}.bus",)])
def test_planning_asks_the_drive_in_proportion_to_the_files(monkeypatch, layout):
    def calls(runs):
        names = make(*(f"in{runs}/" + name.format(n, n) for n in range(runs) for name in layout))
        sources = [name for name in names if name.endswith(".bus")]
        make(*targets(sources, f"out{runs}"))
        made = []
        with monkeypatch.context() as patch:
            for name in ("stat", "lstat", "listdir"):
                real = getattr(os, name)
                patch.setattr(os, name, lambda *given, real=real, **named: made.append(0) or real(*given, **named))
            targets(sources, f"out{runs}")
        return len(made)

    assert calls(100) < 12 * calls(10)
