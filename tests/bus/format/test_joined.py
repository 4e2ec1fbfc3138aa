"""`cat a.bus b.bus` is named as such by every reader, and nothing after the first file is taken for its records."""

import json
from pathlib import Path

import pytest

from busviewer.bus.format.around_damage import read_around_damage
from busviewer.bus.format.open_records import open_records, open_stream
from busviewer.bus.format.record_check import check_records
from busviewer.bus.format.records import SPAN_RECORDS
from busviewer.cli import main
from busviewer.core.job import Job
from busviewer.files.input_file import InputFile
from tests.bus.record_files import busz_bytes, codes, names_in, piped, printed, sorted_records
from tests.support import bus_bytes, pack_records, write_bus

FIRST, SECOND = sorted_records(230), sorted_records(100, seed=1)
KALLISTO = b"BUS file produced by kallisto"
LIKE_MAGIC = int.from_bytes(b"BUS\0\1\0\0\0", "little")


def cat(text, files):
    return bus_bytes(FIRST, text=text) + bus_bytes(SECOND, text=text) * (files - 1)


JOINS = {
    "two of kallisto's": cat(KALLISTO, 2),
    "32 headers make whole records": cat(KALLISTO, 33),
    "two headers make whole records": cat(b"x" * 28, 3),
    "a header of 32 bytes": cat(b"x" * 12, 2),
    "headers of 64 bytes": cat(b"x" * 44, 3),
    "no text": cat(b"", 2),
    "an empty file second": bus_bytes(FIRST) + bus_bytes([], text=b""),
    "other lengths second": bus_bytes(FIRST) + bus_bytes(SECOND, 0, 0, b"bulk"),
    "BUSZ second": bus_bytes(FIRST) + busz_bytes(SECOND),
}
each_join = pytest.mark.parametrize("data", JOINS.values(), ids=JOINS)


@pytest.fixture(autouse=True)
def in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def check(path, threads=1):
    with open_stream(path) as source:
        return check_records(source, Job(), threads).findings


@each_join
def test_the_join_is_the_only_finding_in_a_file_and_in_a_pipe(data, backend):
    Path("x.bus").write_bytes(data)
    with piped(data) as pipe:
        for (finding,) in (check("x.bus"), check(pipe)):
            assert (finding.code, finding.record) == ("joined-files", len(FIRST))
            assert "busviewer sort a.bus b.bus" in str(finding) and "same matrix.ec" in finding.for_window().message


@pytest.mark.parametrize("join", ["two of kallisto's", "32 headers make whole records", "a header of 32 bytes"])
@pytest.mark.parametrize(
    "line",
    [
        "check x.bus",
        "compress x.bus --remove-source",
        "compress x.bus --sort --remove-source",
        "compress PIPE -o out.busz",
        "sort x.bus -o out",
        "sort PIPE -o out",
        "text x.bus -o out",
        "text PIPE -o out",
        "text x.bus --barcode A -o out",
    ],
)
def test_commands_name_the_join_and_leave_no_output(capsys, join, line):
    Path("x.bus").write_bytes(JOINS[join])
    with piped(JOINS[join]) as pipe:
        assert main(line.replace("PIPE", pipe).split()) == 1
    said = "".join(capsys.readouterr())
    assert "files were joined" in said and "cut short" not in said
    assert names_in(Path()) == ["x.bus"]


@pytest.mark.parametrize("data", [cat(KALLISTO, 2), cat(KALLISTO, 33)], ids=["spare bytes", "whole records"])
@pytest.mark.parametrize("line", ["archive run -o vault --remove-source", "convert run out.h5ad"])
def test_commands_on_a_run_name_the_join_and_keep_the_file(capsys, data, line):
    Path("run").mkdir()
    Path("run/output.bus").write_bytes(data)
    Path("run/matrix.ec").write_text("0\t0\n")
    Path("run/transcripts.txt").write_text("t\n")
    Path("run/t2g.txt").write_text("t\tg\n")
    assert main(line.split()) == 1
    assert "files were joined" in "".join(capsys.readouterr())
    assert Path("run/output.bus").read_bytes() == data


@each_join
def test_salvage_keeps_the_first_file_and_the_source(capsys, data, backend):
    Path("x.bus").write_bytes(data)
    with piped(data) as pipe:
        for arguments in (["x.bus", "--remove-source", "-o", "a.busz"], [pipe, "-o", "b.busz"]):
            assert main(["compress", *arguments, "--salvage", "--backend", backend]) == 1
            assert "Salvaged 230 records. Missing: any records from 230 on." in capsys.readouterr().err
            with open_records(arguments[-1]) as saved:
                assert saved.read(0, 10_000) == pack_records(FIRST)
    assert Path("x.bus").read_bytes() == data


@pytest.mark.parametrize("text", [KALLISTO, b"x" * 12])
@pytest.mark.parametrize("count", [0, SPAN_RECORDS - 1, SPAN_RECORDS, SPAN_RECORDS + 1])
def test_threads_that_read_past_the_join_change_no_number(capsys, text, count):
    first = bus_bytes([], text=text) + pack_records([(9, 1, 1, 2)]) * count
    Path("x.bus").write_bytes(first + (bus_bytes([], text=text) + pack_records([(5, 1, 1, 1)]) * SPAN_RECORDS) * 3)
    assert [(each.code, each.record) for each in check("x.bus", 4)] == [("joined-files", count)]
    assert main(["inspect", "x.bus", "--json", "-t", "4"]) == 1
    found = json.loads(capsys.readouterr().out)
    assert (found["numRecords"], found["numReads"]) == (count, 2 * count)
    assert [each["code"] for each in found["findings"]].count("joined-files") == 1
    assert main(["compress", "x.bus", "--salvage", "-t", "4"]) == 1
    with open_records("x.busz") as saved:
        assert saved.count == count


def test_rows_before_a_join_that_opening_missed_stay_readable():
    Path("x.bus").write_bytes(JOINS["a header of 32 bytes"])
    with open_records("x.bus") as source:
        (before, records), (after, error) = read_around_damage(source, range(220, 240))
    assert (before, records) == (range(220, 230), pack_records(FIRST[220:]))
    assert (after, error.code) == (range(230, 240), "joined-files")


@pytest.mark.parametrize("second", [busz_bytes(SECOND), bus_bytes(SECOND)], ids=["BUSZ", "BUS"])
def test_a_file_after_a_busz_file_is_named_too(second, backend):
    Path("x.busz").write_bytes(data := busz_bytes(FIRST) + second * 2)
    with piped(data) as pipe:
        for (finding,) in (check("x.busz"), check(pipe)):
            assert finding.code == "trailing-data"
            assert "files were joined" in str(finding) and "busviewer sort a.busz b.busz" in str(finding)


@pytest.mark.parametrize(
    ("lengths", "umi", "ec"), [((16, 12), 16, 0), ((16, 12), 16, 29), ((17, 12), 0, 5), ((20, 20), 12 << 32 | 16, 29)]
)
def test_a_barcode_that_spells_the_magic_is_no_header(lengths, umi, ec):
    records = [(LIKE_MAGIC, umi, ec, 65, 0)] * 3
    Path("x.bus").write_bytes(bus_bytes(records, *lengths))
    assert check("x.bus") == []


def test_a_join_is_found_among_records_of_sample_1():
    records = [(1 << 32 | barcode, *rest) for barcode, *rest in FIRST]
    Path("x.bus").write_bytes(bus_bytes(records, text=b"x" * 12) * 2)
    assert codes(check("x.bus")) == ["joined-files"]


@pytest.mark.parametrize("cut", range(1, 32))
def test_a_large_file_that_is_only_cut_short_is_not_searched(monkeypatch, cut):
    Path("x.bus").write_bytes((bus_bytes([]) + pack_records(FIRST) * 600)[:-cut])
    sizes, read = [], InputFile.read
    monkeypatch.setattr(InputFile, "read", lambda *given: sizes.append(given[2]) or read(*given))
    with open_records("x.bus") as source:
        assert codes(source.findings) == ["truncated-record"]
    assert sum(sizes) < 10_000


def test_the_advice_gives_what_bustools_makes_of_both_files(bustools):
    write_bus(Path("a.bus"), FIRST)
    write_bus(Path("b.bus"), SECOND)
    Path("x.bus").write_bytes(Path("a.bus").read_bytes() + Path("b.bus").read_bytes())
    command = str(check("x.bus")[0]).partition("with busviewer ")[2].partition(",")[0]
    assert main(command.split()) == 0
    bustools("sort", "-m", "100M", "-o", "theirs.bus", "a.bus", "b.bus")
    assert printed(bustools, "text", "-p", "all.bus") == printed(bustools, "text", "-p", "theirs.bus")


@pytest.mark.parametrize("spare", range(1, 32))
def test_a_large_joined_file_is_named_on_opening(spare):
    Path("x.bus").write_bytes(bus_bytes(FIRST) + bus_bytes([], text=b"x" * (12 + spare)) + pack_records(SECOND) * 1400)
    with open_records("x.bus") as source:
        assert (codes(source.findings), source.count) == (["joined-files"], len(FIRST))
