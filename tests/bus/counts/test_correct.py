import numpy as np
import pytest

from busviewer.bus.counts import correct_files
from busviewer.bus.counts.rules import correction
from busviewer.codecs.vectorized.records import RECORD_DTYPE
from tests.bus.counts.random_runs import files_of, make_run, spell, write_lines
from tests.support import write_bus


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(correct_files, "THREADED_SPAN_RECORDS", 3000)
    monkeypatch.setattr(correction, "_BARCODES_AT_ONCE", 50)
    monkeypatch.setattr(correction, "_LISTED_AT_ONCE", 7)


def compare(busviewer, bustools, folder, *arguments):
    for name, program in (("theirs", bustools), ("ours", busviewer)):
        (folder / name).mkdir()
        outputs = ["-o", folder / name / "out.bus", "-d", folder / name / "dump.txt"]
        program("correct", *outputs, "-w", folder / "onlist.txt", *arguments)
    assert files_of(folder / "ours") == files_of(folder / "theirs")
    assert (folder / "ours" / "out.bus").stat().st_size > 1000


@pytest.mark.parametrize("bases", [6, 7, 11, 16])
@pytest.mark.parametrize("flags", [[], ["--nocorrect"]], ids=["corrected", "exact"])
def test_bytes_are_those_of_bustools(busviewer, bustools, tmp_path, bases, flags):
    run = make_run(tmp_path, bases, bases=bases, samples=3)
    bustools("sort", "-m", "10M", "-T", tmp_path / "tmp", "-o", tmp_path / "sorted.bus", run)
    compare(busviewer, bustools, tmp_path, *flags, run, tmp_path / "sorted.bus")


@pytest.mark.parametrize("lengths", [(5, 4, 6), (8, 8, 8), (10, 10, 11)])
def test_each_part_of_a_split_barcode_is_corrected_by_itself(busviewer, bustools, tmp_path, lengths):
    rng = np.random.default_rng(sum(lengths))
    columns = [rng.integers(0, 4**length, 30 - 5 * place, np.uint64) for place, length in enumerate(lengths)]
    words = [[spell(value, length) for value in column] for column, length in zip(columns, lengths, strict=True)]
    write_lines(tmp_path / "onlist.txt", (" ".join((each + ["-"] * 30)[line] for each in words) for line in range(30)))
    table = np.zeros(5000, RECORD_DTYPE)
    table["barcode"], table["count"] = rng.integers(0, 3, len(table)), 1
    for column, length in zip(columns, lengths, strict=True):
        table["barcode"] = table["barcode"] << np.uint64(2 * length) | rng.choice(column, len(table))
    for _ in range(3):
        table["barcode"] ^= (rng.integers(0, 2, len(table)) << rng.integers(0, 2 * sum(lengths), len(table))).view("u8")
    compare(busviewer, bustools, tmp_path, write_bus(tmp_path / "in.bus", table, barcode_length=sum(lengths)))


def test_pipes_and_busz(busviewer, bustools, cli, tmp_path):
    run, onlist = make_run(tmp_path, 1), tmp_path / "onlist.txt"
    bustools("correct", "-w", onlist, "-o", tmp_path / "theirs.bus", run)
    expected = (tmp_path / "theirs.bus").read_bytes()
    assert cli("correct", "--whitelist", onlist, "--pipe", "-", input=run.read_bytes()).stdout == expected
    busviewer("compress", run, "-o", tmp_path / "raw.busz")
    busviewer("correct", f"--onlist={onlist}", "--output", tmp_path / "ours.busz", tmp_path / "raw.busz")
    assert cli("decompress", "-p", tmp_path / "ours.busz").stdout == expected


def test_a_list_that_does_not_fit_is_named(busviewer, tmp_path):
    run = make_run(tmp_path, 1, bases=16)
    other = write_lines(tmp_path / "other.txt", ["ACGT" * 4])
    assert "No read has a barcode that fits" in busviewer("correct", "-w", other, "-o", tmp_path / "a.bus", run)
    write_lines(other, ["ACGT" * 3])
    assert "12 bases" in busviewer("correct", "-w", other, "-o", tmp_path / "b.bus", run, status=1)
    assert not (tmp_path / "b.bus").exists()


def test_a_cut_file_leaves_neither_output(busviewer, cli, tmp_path):
    run = make_run(tmp_path / "run", 1)
    outputs = ["-o", tmp_path / "out.bus", "-d", tmp_path / "dump.txt"]
    assert cli("correct", "-w", run.with_name("onlist.txt"), *outputs, "-", input=run.read_bytes()[:-5]).returncode == 1
    assert [path.name for path in tmp_path.iterdir()] == ["run"]


@pytest.mark.parametrize("flag", ["-r", "--replace", "-s", "--split"])
def test_other_modes_are_refused_by_name(busviewer, flag):
    assert flag in busviewer("correct", "-w", "list.txt", "-o", "out.bus", flag, "in.bus", status=2)
