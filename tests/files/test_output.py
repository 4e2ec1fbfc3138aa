import os
import shutil
import stat

import pytest

from busviewer import BusviewerError
from busviewer.files.output import Output, OutputExists
from tests.bus.record_files import names_in
from tests.support import needs_links, needs_permissions


def write(path, data=b"new", **options):
    with Output(path, **options) as output:
        output.write(data)


@pytest.fixture
def old(tmp_path):
    (tmp_path / "x").write_bytes(b"old")
    return tmp_path / "x"


def test_the_old_file_stays_until_the_new_is_complete(old):
    with Output(old, force=True) as output:
        output.write(b"new")
        assert old.read_bytes() == b"old"
    assert (old.read_bytes(), names_in(old.parent)) == (b"new", ["x"])


@pytest.mark.parametrize("failure", [KeyboardInterrupt, ValueError])
def test_a_failure_leaves_nothing(old, failure):
    with pytest.raises(failure), Output(old, force=True) as output:
        output.write(b"new")
        raise failure
    assert (old.read_bytes(), names_in(old.parent)) == (b"old", ["x"])


def test_the_data_is_flushed_before_the_rename_and_the_folder_after(tmp_path, monkeypatch):
    flushes = []
    monkeypatch.setattr(os, "fsync", lambda fd: flushes.append((os.path.isdir(fd), (tmp_path / "x").exists())))
    write(tmp_path / "x")
    assert flushes == [(False, False), (True, True)]


@pytest.mark.parametrize("has_links", [True, False])
def test_a_name_that_is_taken_meanwhile_is_not_written_over(tmp_path, monkeypatch, has_links):
    def no_links(*_):
        raise PermissionError

    if not has_links:
        monkeypatch.setattr(os, "link", no_links)
    with pytest.raises(OutputExists), Output(tmp_path / "x"):
        write(tmp_path / "x", b"first")
    assert ((tmp_path / "x").read_bytes(), names_in(tmp_path)) == (b"first", ["x"])


@pytest.mark.parametrize("link", [pytest.param(os.symlink, marks=needs_links), os.link])
def test_an_input_is_never_written_over(old, link):
    link(old, old.with_name("alias"))
    for target, source in ((old, old), (old.with_name("alias"), old), (old, old.with_name("alias"))):
        with pytest.raises(BusviewerError, match="overwrite an input"):
            write(target, inputs=[source], force=True)
    assert old.read_bytes() == b"old"


@needs_links
def test_a_link_keeps_pointing_at_the_replaced_file_which_keeps_its_permissions(old):
    old.chmod(0o640)
    old.with_name("link").symlink_to(old)
    write(old.with_name("link"), force=True)
    assert old.with_name("link").is_symlink()
    assert (old.read_bytes(), stat.S_IMODE(old.stat().st_mode)) == (b"new", 0o640)


@needs_permissions
def test_permissions_and_time_are_lent_and_the_data_is_private_until_then(old):
    old.chmod(0o440)
    os.utime(old, ns=(1, 1_234_567_890_000_000_000))
    with Output(old.with_name("y"), like=old) as output:
        assert stat.S_IMODE(output.temporary_path.stat().st_mode) == 0o600
    status = old.with_name("y").stat()
    assert (stat.S_IMODE(status.st_mode), status.st_mtime_ns) == (0o440, 1_234_567_890_000_000_000)


def test_a_job_too_large_for_the_disk_is_refused_at_once(tmp_path):
    with pytest.raises(BusviewerError, match="not enough space"):
        write(tmp_path / "x", expected_size=shutil.disk_usage(tmp_path).total + 1)
    assert names_in(tmp_path) == []


def test_the_longest_name_can_be_written(tmp_path):
    write(tmp_path / ("🧬" * 63))
    assert names_in(tmp_path) == ["🧬" * 63]


@pytest.mark.parametrize(("name", "words"), [(".", "folder"), ("missing/x", "no such"), ("x/y", "not a directory")])
def test_a_place_that_cannot_be_written_is_named_before_any_work(old, name, words):
    with pytest.raises(BusviewerError, match=words):
        Output(old.parent / name, force=True).check()
