"""Full disks, signals, closed pipes and terminals, all real."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

from tests.bus.record_files import names_in, sorted_records, write_busz
from tests.support import bus_bytes, write_bus

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's devices, limits and signals")

BUSVIEWER = [sys.executable, "-m", "busviewer"]
RECORDS = sorted_records(20_000)
WRITERS = [["compress", "x.bus"], ["decompress", "x.busz"], ["text", "x.bus"]]


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_bus(Path("x.bus"), RECORDS)
    write_busz(Path("x.busz"), RECORDS, 5000, 512)


def shell(script, *arguments):
    """Run busviewer where the script says "$@"."""
    return subprocess.run(["sh", "-c", script, "sh", *BUSVIEWER, *arguments], capture_output=True, timeout=120)


@pytest.mark.parametrize("command", [*WRITERS, ["compress", "x.bus", "-i", "--checksum", "--remove-source"]])
def test_a_write_that_fails_half_way_leaves_the_old_output_and_nothing_else(command):
    Path("out").write_text("old")
    result = shell('ulimit -f 20; exec "$@"', *command, "-o", "out", "--force")
    assert (result.returncode, result.stderr) == (1, b"busviewer: error: out: Cannot be written: file too large.\n")
    assert (names_in(Path()), Path("out").read_text()) == (["out", "x.bus", "x.busz"], "old")


@pytest.mark.parametrize("command", [*([*each, "-p"] for each in WRITERS), ["check", "x.bus"], ["--help"]])
def test_a_full_device_exits_1(command):
    result = shell('exec "$@" > /dev/full', *command)
    assert result.returncode == 1
    assert result.stderr == b"busviewer: error: standard output: Cannot be written: no space left on device.\n"


def test_an_index_that_cannot_be_written_fails_the_whole_job(cli):
    assert cli("compress", "x.bus", "-o", "out", "--index=/dev/full", "--remove-source").returncode == 1
    assert names_in(Path()) == ["x.bus", "x.busz"]


@pytest.mark.parametrize("script", ['exec "$@" >&-', 'exec "$@" >> x.bus'])
def test_standard_output_that_is_closed_or_is_the_input_is_refused(script):
    assert shell(script, "compress", "x.bus", "-p").returncode == 1
    assert Path("x.bus").read_bytes() == bus_bytes(RECORDS)


def test_a_file_behind_standard_input_is_an_input_too():
    assert shell('exec "$@" < x.bus', "compress", "-", "-o", "x.bus", "--force").returncode == 1
    assert Path("x.bus").read_bytes() == bus_bytes(RECORDS)


def test_dev_stdout_is_written_like_standard_output():
    assert shell('exec "$@" > out', "decompress", "x.busz", "-o", "/dev/stdout").returncode == 0
    assert Path("out").read_bytes() == bus_bytes(RECORDS)


@pytest.mark.parametrize("command", [*([*each, "-p"] for each in WRITERS), ["check", "x.bus"]])
def test_a_reader_that_closes_the_pipe_ends_us_quietly(command):
    reader, writer = os.pipe()
    os.close(reader)
    result = subprocess.run([*BUSVIEWER, *command], stdout=writer, stderr=subprocess.PIPE, timeout=120)
    os.close(writer)
    assert (result.returncode, result.stderr) == (141, b"")


def start_half_way(prefix=()):
    """A process that has written part of its output, and waits for more input."""
    command = [*prefix, *BUSVIEWER, "compress", "-", "-o", "out", "-i", "--checksum", "--force"]
    process = subprocess.Popen(
        command,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: [signal.signal(number, signal.SIG_DFL) for number in (signal.SIGINT, signal.SIGHUP)],
    )
    process.stdin.write(bus_bytes(RECORDS))
    process.stdin.flush()
    while not any(path.stat().st_size for path in Path().glob(".out.*")):
        assert process.poll() is None
        time.sleep(0.01)
    return process


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP", "SIGKILL"])
def test_a_signal_leaves_the_old_output(name):
    Path("out").write_text("old")
    with start_half_way() as process:
        process.send_signal(signal.Signals[name])
        assert (process.wait(20), process.stderr.read()) == (-signal.Signals[name], b"")
    left = [each for each in names_in(Path()) if not (name == "SIGKILL" and each.endswith(".partial"))]
    assert (left, Path("out").read_text()) == (["out", "x.bus", "x.busz"], "old")


def test_nohup_is_respected():
    with start_half_way(["nohup"]) as process:
        process.send_signal(signal.SIGHUP)
        process.communicate(timeout=60)
    assert process.returncode == 0


def on_a_terminal(*arguments):
    ours, theirs = os.openpty()
    with subprocess.Popen([*BUSVIEWER, *arguments], stdout=theirs, stderr=theirs) as process:
        os.close(theirs)
        shown = b""
        with suppress(OSError):
            while data := os.read(ours, 4096):
                shown += data
    os.close(ours)
    return process.returncode, shown.decode()


def test_only_a_terminal_gets_a_progress_bar(cli):
    status, shown = on_a_terminal("compress", "x.bus", "-o", "out")
    assert status == 0
    assert "\rCompressing  [" in shown
    assert shown.rstrip().rpartition("\r")[2].startswith("x.bus -> out: 640 KB to ")
    assert cli("compress", "x.bus", "-o", "quiet").stderr == b""


def test_binary_data_is_kept_off_a_terminal():
    status, shown = on_a_terminal("compress", "x.bus", "-p")
    assert status == 2
    assert "cannot be shown in the terminal" in shown
