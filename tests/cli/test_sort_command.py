import argparse
import os
import signal
import subprocess
import sys

import numpy as np
import pytest

from busviewer.cli import sort
from busviewer.codecs.vectorized.records import RECORD_DTYPE
from tests.bus.record_files import needs_bustools_busz
from tests.codecs.record_strategies import random_records
from tests.support import PROJECT, bus_bytes, write_bus

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits and accounting")


@pytest.fixture(scope="module")
def one_barcode(tmp_path_factory):
    """96 MB in which one barcode holds every record, and many records come twice."""
    rng = np.random.default_rng(0)
    records = np.zeros(3_000_000, RECORD_DTYPE)
    records["umi"], records["ec"] = rng.integers(0, 4**10, len(records)), rng.integers(-2, 3, len(records))
    records["barcode"], records["count"] = 7, rng.integers(0, 3, len(records))
    return write_bus(tmp_path_factory.mktemp("sort") / "one.bus", records)


@needs_bustools_busz
def test_several_inputs_give_the_bytes_of_bustools(cli, bustools, tmp_path):
    paths = [
        write_bus(tmp_path / f"{name}.bus", random_records(seed, 20_000, ordered=False), text=name.encode())
        for name, seed in (("a", 1), ("b", 2), ("c", 1))
    ]
    bustools("sort", "-m", "100M", "-o", tmp_path / "theirs.bus", *paths)
    expected = (tmp_path / "theirs.bus").read_bytes()
    bustools("compress", "-o", tmp_path / "b.busz", paths[1])
    flags = ["--threads", 2, "--memory=1G", "--temp", tmp_path / "prefix", "--pipe"]
    assert cli("sort", *flags, "-", tmp_path / "b.busz", paths[2], input=paths[0].read_bytes()).stdout == expected
    assert cli("sort", *paths, "--verify", "-o", tmp_path / "ours.busz").returncode == 0
    assert bustools("decompress", "-p", tmp_path / "ours.busz") == expected


@on_linux
@pytest.mark.parametrize(("memory", "extension"), [(64, "bus"), (64, "busz"), (100, "bus"), (260, "bus")])
def test_the_whole_process_stays_within_the_memory(memory, extension, one_barcode, cli, bustools, tmp_path):
    source, ours, theirs, report = one_barcode, tmp_path / "ours.bus", tmp_path / "theirs.bus", tmp_path / "report"
    if extension == "busz":
        cli("compress", one_barcode, "-o", source := tmp_path / "x.busz")
    stopwatch = [sys.executable, "-S", PROJECT / "benchmarks" / "stopwatch.py", report]
    command = [sys.executable, "-m", "busviewer", "sort", "-t", "4", "-m", f"{memory}M", "-o", ours, source]
    subprocess.run([*stopwatch, *command], check=True)
    status, _, peak, _ = report.read_text().split()
    assert (status, int(peak) <= memory << 20) == ("0", True), peak
    bustools("sort", "-m", "200M", "-o", theirs, one_barcode)
    assert ours.read_bytes() == theirs.read_bytes()


@on_linux
def test_a_full_temporary_disk_is_named_and_leaves_nothing(cli, one_barcode, tmp_path):
    import resource

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 20, 1 << 20))

    result = cli("sort", "-m", "64M", "-o", tmp_path / "x.bus", one_barcode, preexec_fn=limit)
    assert result.returncode == 1
    assert b"temporary file" in result.stderr
    assert os.listdir(tmp_path) == []


@on_linux
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_signal_leaves_no_spill(name, one_barcode, tmp_path):
    command = [sys.executable, "-m", "busviewer", "sort", "-m", "64M", "-o", tmp_path / "x.bus", "-"]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as process:
        process.stdin.write(one_barcode.read_bytes()[: 20 << 20])
        process.stdin.flush()
        links = [os.path.realpath(f"/proc/{process.pid}/fd/{fd}") for fd in os.listdir(f"/proc/{process.pid}/fd")]
        process.send_signal(getattr(signal, name))
        assert process.wait() == -getattr(signal, name)
    assert any(link.startswith(str(tmp_path)) for link in links)
    assert os.listdir(tmp_path) == []


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        (["-p", "--umi"], 2, "--umi, use bustools"),
        (["-p", "--flags"], 2, "--flags, use bustools"),
        (["-pu"], 2, "-u, use bustools"),
        (["-p", "-c"], 2, "-c, use bustools"),
        (["-p", "-n"], 2, "-n, use bustools"),
        (["-p", "-m", "lots"], 2, "not a size"),
        ([], 2, "-o"),
        (["-p", "-T", "missing/prefix"], 1, "does not exist"),
        (["-o", "x.bus", "--force"], 1, "overwrite an input"),
        (["-p", "-m", "1000"], 0, "Sorting needs"),
    ],
)
def test_requests_that_cannot_be_met_are_explained(flags, status, words, cli, tmp_path):
    write_bus(tmp_path / "x.bus", [(1, 1, 1, 1)])
    result = cli("sort", "x.bus", *flags, cwd=tmp_path)
    assert (result.returncode, words in result.stderr.decode()) == (status, True), result.stderr


@pytest.mark.parametrize(
    ("text", "size"), [("4", 4 << 30), ("127", 127 << 30), ("128", 128), ("4B", 4), ("4m", 4 << 20)]
)
def test_a_small_bare_number_is_gigabytes(text, size):
    sort.configure(parser := argparse.ArgumentParser())
    assert parser.parse_args(["x.bus", "-m", text]).memory == size


def test_no_records_give_a_header(cli, tmp_path):
    assert cli("sort", "-p", write_bus(tmp_path / "x.bus", [])).stdout == bus_bytes([])
