import ctypes
import errno
import os
import subprocess
import sys
import threading
import types

import pytest

import busviewer
from busviewer.files import system
from busviewer.files.input_file import InputFile
from busviewer.files.output import Output
from tests.bus.record_files import names_in
from tests.support import not_on_windows, only_on_windows, write_bus

RECORDS = [(1, 2, 3, 4), (5, 6, 7, 8)]


@pytest.fixture
def old(tmp_path):
    (tmp_path / "x").write_bytes(b"old")
    return tmp_path / "x"


def write(path, data=b"new"):
    with Output(path, force=True) as output:
        output.write(data)


def test_an_open_file_can_be_replaced_and_deleted_and_its_name_used_again(old):
    with system.open_for_reading(old) as first:
        write(old)
        with system.open_for_reading(old) as second:
            system.delete(old)
            write(old, b"3rd")
            assert (first.read(), second.read()) == (b"old", b"new")
    assert (old.read_bytes(), names_in(old.parent)) == (b"3rd", ["x"])


def test_another_program_can_delete_a_file_that_we_have_open(old):
    with InputFile(old):
        subprocess.run([sys.executable, "-c", "import os, sys; os.remove(sys.argv[1])", old], check=True)
    assert names_in(old.parent) == []


def test_another_program_can_replace_a_file_that_we_have_open_and_the_two_are_never_mixed(old, monkeypatch):
    monkeypatch.delattr(os, "pread", raising=False)  # as on Windows
    write(old.with_name("y"))
    with InputFile(old) as file:
        assert file.read(1, 2) == b"ld"
        os.replace(old.with_name("y"), old)
        with pytest.raises(busviewer.BusviewerError, match="replaced"):
            file.read(0, 3)


def test_a_read_only_file_can_be_replaced_and_deleted(old):
    old.chmod(0o444)
    write(old)
    assert (old.read_bytes(), names_in(old.parent)) == (b"new", ["x"])
    system.delete(old)
    assert names_in(old.parent) == []


def test_writing_goes_on_after_a_flush(old):
    with Output(old, force=True) as output:
        output.write(b"one")
        output.flush_to_disk()
        assert output.temporary_path.read_bytes() == b"one"
        output.write(b"two")
    assert old.read_bytes() == b"onetwo"


def test_a_drive_that_numbers_no_file_does_not_make_them_all_the_same(old, monkeypatch):
    write(old.with_name("y"))
    real = os.stat
    monkeypatch.setattr(os, "stat", lambda *path, **flags: os.stat_result((real(*path)[0], 0, *real(*path)[2:])))
    assert (system.same_file(old, old), system.same_file(old, old.with_name("y"))) == (True, False)


def test_a_path_of_over_260_characters_is_archived(cli, tmp_path):
    deep = tmp_path.joinpath(*["a folder with a long name " * 2 + "x"] * 6)
    write_bus(deep / "x.bus", RECORDS)
    process = cli("compress", deep / "x.bus", "--remove-source", "--checksum")
    assert (process.returncode, names_in(deep)) == (0, ["x.busz", "x.busz.sha256"]), process.stderr
    with busviewer.open(deep / "x.busz") as archive:
        assert archive[:]["ec"].tolist() == [3, 7]


def test_pipes_are_binary(cli, tmp_path):
    original = write_bus(tmp_path / "x.bus", [(0x0D0A_1A0A, 0x1A0D, 10, 13)], text=b"\n\r\n\x1a").read_bytes()
    assert cli("decompress", "-", "-p", input=cli("compress", "-", "-p", input=original).stdout).stdout == original


@pytest.mark.parametrize("code_page", ["cp437", "cp1252", "cp932"])
def test_a_console_that_is_not_utf8_gets_readable_text(cli, tmp_path, code_page):
    path = write_bus(tmp_path / "🧬.bus", RECORDS)
    process = cli("inspect", path, env=os.environ | {"PYTHONIOENCODING": code_page})
    printed = process.stdout.decode(code_page)
    assert (process.returncode, printed.count("\\U0001f9ec"), printed.count("\\u20"), "\r" in printed) == (
        0,
        1,
        0,
        False,
    )


@not_on_windows("has no limit on open files to lower")
def test_a_large_batch_stays_within_the_256_open_files_of_macos(cli, tmp_path):
    import resource

    for number in range(300):
        write_bus(tmp_path / "runs" / f"{number}.bus", RECORDS)
    limited = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (256, 256))}
    for arguments in (
        ["sort", *(tmp_path / "runs").iterdir(), "-o", tmp_path / "all.bus"],
        ["compress", tmp_path / "runs", "--remove-source"],
        ["check", tmp_path / "runs"],
    ):
        process = cli(*arguments, **limited)
        assert process.returncode == 0, process.stderr
    assert len(list(tmp_path.glob("runs/*.busz"))) == 300


@not_on_windows("has no limit on open files to lower")
def test_the_limit_on_open_files_is_raised_for_many_inputs(cli, tmp_path):
    import resource

    inputs = [write_bus(tmp_path / f"{number}.bus", [(0, number, 0, 1)]) for number in range(300)]
    (tmp_path / "list.txt").write_text("A" * 16)
    limits = (256, resource.getrlimit(resource.RLIMIT_NOFILE)[1])
    as_on_macos = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_NOFILE, limits)}
    process = cli("correct", *inputs, "-w", tmp_path / "list.txt", "-o", tmp_path / "all.bus", **as_on_macos)
    assert b"kept 300 records" in process.stderr


@only_on_windows
class TestWindows:
    @pytest.mark.parametrize("act", [write, system.delete])
    def test_a_file_that_a_scanner_holds_briefly_is_waited_for(self, old, act):
        with open(old, "rb") as held:
            threading.Timer(0.1, held.close).start()
            act(old)
        assert [path.read_bytes() for path in old.parent.iterdir()] == ([b"new"] if act is write else [])

    def test_a_file_that_stays_held_is_kept_and_named(self, old):
        with open(old, "rb"), pytest.raises(busviewer.BusviewerError, match="Cannot be written"):
            write(old)
        assert (old.read_bytes(), names_in(old.parent)) == (b"old", ["x"])

    def test_wildcards_are_expanded(self, cli, tmp_path):
        for name in ("a.bus", "b.bus"):
            write_bus(tmp_path / "[1]" / name, RECORDS)
        assert cli("compress", tmp_path / "[1]" / "*.bus").returncode == 0
        assert names_in(tmp_path / "[1]") == ["a.bus", "a.busz", "b.bus", "b.busz"]

    def test_paths_in_device_and_drive_relative_form_are_taken(self, cli, tmp_path):
        path = write_bus(tmp_path / "run" / "x.bus", RECORDS)
        process = cli("compress", f"\\\\?\\{path}", "-o", f"{tmp_path.drive}vault\\", "--remove-source", cwd=tmp_path)
        assert process.returncode == 0, process.stderr
        assert (path.exists(), (tmp_path / "vault" / "x.busz").exists()) == (False, True)

    def test_a_program_with_no_standard_streams_does_its_work(self, tmp_path):
        path = write_bus(tmp_path / "x.bus", RECORDS)
        windowed = os.path.join(os.path.dirname(sys.executable), "pythonw.exe")
        start = "import sys, busviewer.cli; assert sys.stdout is None; sys.exit(busviewer.cli.main())"
        no_handles = subprocess.STARTUPINFO(
            dwFlags=subprocess.STARTF_USESTDHANDLES, hStdInput=0, hStdOutput=0, hStdError=0
        )
        subprocess.run([windowed, "-c", start, "compress", path, "--remove-source"], check=True, startupinfo=no_handles)
        assert names_in(tmp_path) == ["x.busz"]


@not_on_windows("has no fcntl or libc to stand in for those of macOS")
class TestMacos:
    @pytest.fixture
    def calls(self, monkeypatch):
        """The flushes made. The first entry is the error that F_FULLFSYNC is to give."""
        calls = [None]

        def control(descriptor, command):
            calls.append(command)
            if calls[0]:
                raise OSError(calls[0], os.strerror(calls[0]))

        monkeypatch.setitem(sys.modules, "fcntl", types.SimpleNamespace(F_FULLFSYNC="full", fcntl=control))
        monkeypatch.setattr(system, "sys", types.SimpleNamespace(platform="darwin"))
        monkeypatch.setattr(os, "fsync", lambda descriptor: calls.append("plain"))
        return calls

    def test_the_file_and_its_folder_are_flushed_past_the_drives_cache(self, old, calls):
        write(old)
        assert calls[1:] == ["full", "full"]

    def test_a_drive_without_that_gets_a_plain_flush(self, old, calls):
        calls[0] = errno.ENOTSUP
        write(old)
        assert calls[1:] == ["full", "plain"] * 2

    def test_a_flush_that_fails_is_not_passed_over(self, old, calls):
        calls[0] = errno.EIO
        with pytest.raises(busviewer.BusviewerError, match="input/output error"):
            write(old)
        assert old.read_bytes() == b"old"

    def test_cached_pages_are_invalidated_before_reading_back(self, old, calls, monkeypatch):
        libc, invalidated = ctypes.CDLL(None), []
        real = libc.msync
        libc.msync = lambda address, size, flags: invalidated.append((size.value, flags, real(address, size, flags)))
        monkeypatch.setattr(ctypes, "CDLL", lambda name: libc)
        with Output(old, force=True) as output:
            output.write(bytes(10_000))
            output.flush_to_disk()
        assert invalidated == [(10_000, 2, 0)]
