from pathlib import Path

import pytest

from busviewer.batch.planning import (
    copy_file,
    default_target,
    find_conversions,
    free_name,
    name_outputs,
    side_file_copies,
)
from busviewer.core.errors import UsageError
from busviewer.core.job import Job


@pytest.fixture(autouse=True)
def in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def make(*names):
    for path in map(Path, names):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(b"BUS\1" if path.suffix == ".busz" else b"BUS\0")
    return names


def plan_conversions(paths, folder=None, compress=None):
    return name_outputs(find_conversions(paths, compress), folder)


def targets(*arguments, **options):
    return [conversion.target.as_posix() for conversion in plan_conversions(*arguments, **options)]


@pytest.mark.parametrize(
    ("name", "compress", "target"),
    [
        ("a.s.bus", True, "a.s.busz"),
        ("A.BUSZ", False, "A.bus"),
        ("a.1", True, "a.1.busz"),
        ("a.bus", False, "a.bus.bus"),
    ],
)
def test_default_names(name, compress, target):
    assert default_target(Path(name), compress) == Path(target)


def test_a_folder_keeps_its_layout_and_gives_only_files_that_go_the_chosen_way():
    make("in/a/output.bus", "in/b/deep/output.bus", "in/b/old.busz", "in/a/._output.bus", "in/a/matrix.ec")
    assert targets(["in"], "out") == ["out/a/output.busz", "out/b/deep/output.busz"]
    assert targets(["in"], compress=False) == ["in/b/old.bus"]


def test_content_decides_the_way():
    Path("misnamed.bus").write_bytes(b"BUS\1")
    assert [each.compress for each in plan_conversions(["misnamed.bus", *make("x.bus"), "missing.bus"])] == [0, 1, 1]


def test_same_names_keep_as_many_folders_as_tell_them_apart():
    assert targets(make("a/x.bus", "b/y.bus"), "out") == ["out/x.busz", "out/y.busz"]
    assert targets(make("a/x.bus", "b/X.bus"), "out") == ["out/a/x.busz", "out/b/X.busz"]
    make("p/s1/kb/output.bus", "p/s2/kb/output.bus")
    assert targets(["p/s1/kb", "p/s2/kb/output.bus"], "out") == ["out/s1/kb/output.busz", "out/s2/kb/output.busz"]


def test_a_file_given_twice_is_converted_once():
    make("a/x.bus")
    Path("alias").symlink_to("a")
    assert targets(["a/x.bus", "a", "./a/../a/x.bus", "alias/x.bus"], "out") == ["out/x.busz"]


@pytest.mark.parametrize("names", [("x.bus", "x"), ("x.bus", "x.busz")])
def test_a_clash_is_refused(names):
    with pytest.raises(UsageError, match=r"x\.busz"):
        plan_conversions(make(*names))


def test_side_files_follow_their_records_and_never_mix():
    make("a/x.bus", "a/x.s.bus", "a/matrix.ec", "a/transcripts.txt.gz", "a/notes.txt", "b/y.bus", "b/matrix.ec")
    copies = side_file_copies(plan_conversions(["a", "b"], "out"))
    assert [to.as_posix() for _, to in copies] == ["out/a/matrix.ec", "out/a/transcripts.txt.gz", "out/b/matrix.ec"]
    assert side_file_copies(plan_conversions(["a", "b"])) == []
    flat = name_outputs(find_conversions(["a/x.bus", "b"]), "out", side_files=False)
    assert [each.target.as_posix() for each in flat] == ["out/x.busz", "out/y.busz"]
    copy_file("a/matrix.ec", "copy", False, Job())
    assert Path("copy").read_bytes() == b"BUS\0"


def test_a_free_name_avoids_companions_and_promised_names():
    make("x.busz", "x-2.busz.idx")
    assert free_name(Path("x.busz"), {Path("x-3.busz")}) == Path("x-4.busz")
    assert free_name(Path("y.busz")) == Path("y.busz")
