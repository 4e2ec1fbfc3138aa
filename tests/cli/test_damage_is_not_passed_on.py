"""Whatever reads a whole file compares it with its checksum, and no command mixes the records of two runs."""

import gzip
import hashlib
from pathlib import Path

import pytest

from busviewer.cli import main
from busviewer.files.input_file import InputFile
from tests.bus.record_files import names_in, overwrite, sorted_records, write_busz
from tests.support import SIMULATED, write_bus

RECORDS = sorted_records(230)
READERS = ["sort IN -o out", "text IN -o out", "text IN --barcode A -o out", "filter IN -w list.txt -o out"]


@pytest.fixture(autouse=True)
def in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def with_checksum(name):
    path = (write_busz if name.endswith("z") else write_bus)(Path(name), RECORDS)
    Path(f"{name}.sha256").write_text(f"{hashlib.sha256(path.read_bytes()).hexdigest()}  {name}\n")
    return path


@pytest.mark.parametrize(
    ("line", "name"),
    [
        *((line, name) for line in READERS for name in ("x.bus", "x.busz")),
        ("compress IN -o out --remove-source", "x.bus"),
        ("compress IN -o out --sort", "x.bus"),
        ("decompress IN -o out", "x.busz"),
    ],
)
def test_a_file_that_differs_from_its_checksum_gives_no_output(capsys, line, name):
    Path("list.txt").write_text("A" * 16 + "\n")
    command = line.replace("IN", name).split()
    with_checksum(name)
    assert main(command) == 0
    Path("out").unlink()
    Path(name).unlink(missing_ok=True)
    overwrite(with_checksum(name), 20, b"M")
    assert main(command) == 1
    assert "does not match the checksum" in capsys.readouterr().err
    assert names_in(Path()) == ["list.txt", name, f"{name}.sha256"]


def test_nothing_goes_down_a_pipe_from_decompress_before_the_checksum_has_passed(cli):
    overwrite(with_checksum("x.busz"), 20, b"M")
    result = cli("decompress", "-p", "x.busz")
    assert (result.returncode, result.stdout) == (1, b"")


def test_the_checksum_keeps_pace_with_the_pass(monkeypatch):
    with_checksum("x.busz")
    monkeypatch.setattr("busviewer.bus.format.checksum._READ_BYTES", 64)
    reads, read = [], InputFile.read
    monkeypatch.setattr(InputFile, "read", lambda *given: reads.append(given[1:]) or read(*given))
    assert main(["check", "x.busz", "-t", "1"]) == 0
    last_hashed = max(n for n, (_, size) in enumerate(reads) if size == 64)
    assert sum(size > 64 for _, size in reads[:last_hashed]) >= 4  # blocks that were decoded before it


def test_the_checksum_of_a_replaced_bus_file_is_the_users_own():
    with_checksum("x.bus")
    write_busz(Path("x.busz"), RECORDS)
    assert main(["decompress", "x.busz", "--force"]) == 0
    assert names_in(Path()) == ["x.bus", "x.bus.sha256", "x.busz"]


def test_sort_refuses_two_runs_and_names_both_files(capsys):
    one, other = (SIMULATED / "kb" / run for run in ("healthy", "wrong-list"))
    assert main(["sort", str(one / "output.bus"), str(other / "output.bus"), "-o", "out"]) == 1
    said = capsys.readouterr().err
    assert str(one / "matrix.ec") in said and str(other / "matrix.ec") in said
    assert names_in(Path()) == []


def test_sort_merges_one_run_however_its_matrix_ec_was_saved_and_files_that_have_none():
    paths = [str(write_bus(Path(run, "output.bus"), RECORDS)) for run in "abc"]
    Path("a/matrix.ec").write_bytes(b"0\t0\n1\t0,1\n")
    Path("b/matrix.ec.gz").write_bytes(gzip.compress(b"0\t0\r\n1\t0,1"))
    assert main(["sort", *paths, "-o", "out"]) == 0
    Path("a/transcripts.txt").write_text("one\ntwo\n")
    Path("b/transcripts.txt").write_text("two\none\n")
    assert main(["sort", *paths, "-o", "other"]) == 1


@pytest.mark.parametrize("command", ["sort", "filter -w list.txt"])
def test_an_output_beside_another_runs_matrix_ec_gets_a_warning(capsys, command):
    Path("list.txt").write_text("A" * 16 + "\n")
    for run in "ab":
        write_bus(Path(run, "output.bus"), RECORDS)
        Path(run, "matrix.ec").write_text(run)
    for run in "ab":
        assert main([*command.split(), "a/output.bus", "-o", f"{run}/new.bus"]) == 0
        assert ("in the same folder as another run" in capsys.readouterr().err) == (run == "b")
