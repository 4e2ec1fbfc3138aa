import numpy as np
import pytest

from busviewer.bus.counts import correct_files
from busviewer.bus.quality import correction
from busviewer.codecs.vectorized.records import RECORD_DTYPE
from busviewer.files import text_input
from tests.bus.counts.random_runs import files_of, make_run, spell, write_lines
from tests.support import SIMULATED, bus_bytes, write_bus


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
    assert "No read has a barcode that matches" in busviewer("correct", "-w", other, "-o", tmp_path / "a.bus", run)
    write_lines(other, ["ACGT" * 3])
    assert "12 bases" in busviewer("correct", "-w", other, "-o", tmp_path / "b.bus", run, status=1)
    assert not (tmp_path / "b.bus").exists()


def test_a_cut_file_leaves_neither_output(busviewer, cli, tmp_path):
    run = make_run(tmp_path / "run", 1)
    outputs = ["-o", tmp_path / "out.bus", "-d", tmp_path / "dump.txt"]
    assert cli("correct", "-w", run.with_name("onlist.txt"), *outputs, "-", input=run.read_bytes()[:-5]).returncode == 1
    assert [path.name for path in tmp_path.iterdir()] == ["run"]


@pytest.mark.parametrize(
    ("bases", "key_bases", "mark", "new_bases", "samples"),
    [
        (24, 8, "*", 8, 3),
        (24, 8, "*", 3, 3),
        (31, 5, "*", 20, 3),
        (16, 16, "*", 16, 3),
        (16, 16, "", 16, 3),
        (24, 24, "", 24, 3),
        (16, 16, "", 10, 1),
    ],
)
@pytest.mark.parametrize("flags", [["-r"], ["--replace", "--nocorrect"]], ids=["short", "long"])
def test_replacing_gives_the_bytes_of_bustools(
    busviewer, bustools, monkeypatch, tmp_path, bases, key_bases, mark, new_bases, samples, flags
):
    monkeypatch.setattr(text_input, "_PIECE", 1000)
    rng = np.random.default_rng(bases + new_bases)
    keys = rng.permutation(np.unique(rng.integers(1, 4**key_bases, 400, np.uint64)))
    keys[0] = 0
    lines = (f"{spell(key, key_bases)}\t{mark}{spell(rng.integers(4**new_bases), new_bases)}" for key in keys[:200])
    write_lines(tmp_path / "onlist.txt", lines)
    table = np.zeros(8000, RECORD_DTYPE)
    starts = rng.integers(0, samples * 4 ** (bases - key_bases), len(table), np.uint64)
    table["barcode"] = starts << np.uint64(2 * key_bases) | rng.choice(keys, len(table))
    table["barcode"][0] = 0
    table["umi"], table["count"] = rng.integers(0, 1000, len(table)), 1
    unsorted = write_bus(tmp_path / "in.bus", table, barcode_length=bases)
    ascending = write_bus(tmp_path / "sorted.bus", np.sort(table), barcode_length=bases)
    compare(busviewer, bustools, tmp_path, *flags, unsorted, ascending)


def test_replacing_in_a_parse_run_gives_what_kb_wrote(busviewer, bustools, tmp_path):
    case = SIMULATED / "kb-cases" / "parse"
    (tmp_path / "onlist.txt").write_bytes((case / "lists" / "replace.txt").read_bytes())
    compare(busviewer, bustools, tmp_path, case / "parse" / "output.unfiltered.bus", "--replace")
    bustools("sort", "-m", "10M", "-T", tmp_path / "tmp", "-o", tmp_path / "sorted.bus", tmp_path / "ours" / "out.bus")
    assert (tmp_path / "sorted.bus").read_bytes() == (case / "parse" / "output_modified.unfiltered.bus").read_bytes()


def test_replacing_into_busz_says_how_many_were_replaced(busviewer, cli, tmp_path):
    run = write_bus(tmp_path / "in.bus", [(1, 0, 0, 1), (1, 1, 0, 1), (2, 0, 0, 1)], barcode_length=4)
    table = write_lines(tmp_path / "table.txt", ["AAAC AAAT"])
    said = busviewer("correct", "-r", "-w", table, "-o", tmp_path / "out.busz", run)
    assert "kept 3 records (2 replaced, 1 not in the table)" in said
    expected = bus_bytes([(3, 0, 0, 1), (3, 1, 0, 1), (2, 0, 0, 1)], barcode_length=4)
    assert cli("decompress", "-p", tmp_path / "out.busz").stdout == expected


def test_a_bad_table_leaves_neither_output(busviewer, tmp_path):
    run = write_bus(tmp_path / "in.bus", [(1, 0, 0, 1)], barcode_length=4)
    table = write_lines(tmp_path / "table.txt", ["AAAC AAAT", "AAAC AAAG"])
    outputs = ["-o", tmp_path / "out.bus", "-d", tmp_path / "dump.txt"]
    assert "table.txt: line 2" in busviewer("correct", "-r", "-w", table, *outputs, run, status=1)
    assert sorted(tmp_path.iterdir()) == [run, table]


@pytest.mark.parametrize("flag", ["-s", "--split"])
def test_other_modes_are_refused_by_name(busviewer, flag):
    assert flag in busviewer("correct", "-w", "list.txt", "-o", "out.bus", flag, "in.bus", status=2)
