import json
import os
import struct
import subprocess
import sys

import numpy as np
import pytest

import busviewer
from busviewer.core.errors import FileChanged, FormatError, UsageError
from busviewer.core.job import Job
from busviewer.demo.track import write_track as write_demo_track
from busviewer.files.kind import Options
from busviewer.registry import identify
from busviewer.tracks.bbm_kind import KIND
from tests.support import PROJECT, SIMULATED
from tests.tracks.support import (
    base_values,
    bbm_bytes,
    bedgraph_text,
    chromosome_bytes,
    open_bigwig,
    random_runs,
    write_track,
)

TRACK = {"chr10": [(5, 0), (300, 100), (1, 7)], "empty": [], "chr2": [(2, 50), (70_000, 100), (3, 100)]}
GOOD = bbm_bytes(TRACK)


def check(path, data=None):
    if data is not None:
        path.write_bytes(data)
    return KIND.check(path, Options(), Job())


def text(path, *regions):
    parts = []
    KIND.write_text(path, parts.append, Options(regions=regions), Job())
    return b"".join(parts).decode()


def changed(offset, value):
    return GOOD[:offset] + bytes([value]) + GOOD[offset + 1 :]


def test_recognised_by_structure_and_then_by_name(tmp_path):
    assert identify(write_track(tmp_path / "no-extension", TRACK)) is KIND
    (tmp_path / "other").write_bytes(b"\x01" + bytes(range(200)))
    with pytest.raises(busviewer.BusviewerError):
        identify(tmp_path / "other")
    assert identify((tmp_path / "other").rename(tmp_path / "other.BBM")) is KIND


@pytest.mark.parametrize(
    ("data", "code", "where"),
    [
        (changed(0, 2), "unknown-version", "byte 0"),
        (changed(12, 1), "missing-nul", "chromosome 1 of 3 (chr10), byte 12"),
        (changed(18, 101), "value-over-100", "chr10, byte 17"),
        (changed(21, 2), "run-past-end", "chr10, byte 19"),
        (GOOD[:20] + b"\0\0" + GOOD[22:], "empty-run", "chr10, byte 19"),
        (GOOD[:21], "truncated", "chr10, byte 21"),
        (GOOD[:26], "truncated", "chromosome 2 of 3, byte 26"),
        (GOOD + b"\0", "trailing-bytes", f"after chr2, byte {len(GOOD)}"),
        (b"<!DOCTYPE html><html>", "wrong-kind", ""),
        (b"BUS\0" + bytes(40), "wrong-kind", ""),
    ],
)
def test_damage_is_reported_with_its_place(tmp_path, backend, data, code, where):
    [finding] = check(tmp_path / "x.bbm", data)
    assert (finding.severity, finding.code, finding.where) == ("error", code, where)


def test_every_truncation_is_reported(tmp_path, backend):
    data = bbm_bytes({**TRACK, "long": random_runs(200)})
    assert check(tmp_path / "x.bbm", data) == []
    for size in range(1, len(data)):
        [finding] = check(tmp_path / "x.bbm", data[:size])
        assert finding.code == "truncated"
        assert finding.where.endswith(f"byte {size}")


def test_odd_names_are_warned_of_and_never_reach_the_terminal(tmp_path):
    names = [b"a", b"a", b"\x1b[2J\xff"]
    data = struct.pack("<BI", 1, 3) + b"".join(chromosome_bytes(name, 1, b"\5") for name in names)
    assert [finding.code for finding in check(tmp_path / "x.bbm", data)] == ["duplicate-name", "odd-name"]
    assert text(tmp_path / "x.bbm").splitlines()[2] == "\\x1b[2J\\udcff\t0\t1\t5"


def test_text_has_a_line_for_each_maximal_run(tmp_path, backend):
    track = {**TRACK, "big": [*random_runs(120_000), (2**32 - 1 - 3_000_000, 0)]}
    assert text(write_track(tmp_path / "x.bbm", track)) == bedgraph_text(track)


def test_text_of_a_region(tmp_path, backend):
    path = write_track(tmp_path / "x.bbm", TRACK)
    assert text(path, "chr10:5-306") == "chr10\t4\t5\t0\nchr10\t5\t305\t100\nchr10\t305\t306\t7\n"
    assert text(path, "2:70,000") == "chr2\t69999\t70000\t100\n"
    assert text(path, "empty") == ""
    with pytest.raises(UsageError, match="no chromosome called chr3"):
        text(path, "chr3")


def test_text_prints_what_precedes_the_damage_and_fails(tmp_path, cli):
    (tmp_path / "x.bbm").write_bytes(GOOD[:23])
    process = cli("text", tmp_path / "x.bbm")
    assert (process.returncode, process.stdout) == (1, b"chr10\t0\t5\t0\nchr10\t5\t305\t100\n")
    assert b"chr10, byte 23" in process.stderr
    assert text(tmp_path / "x.bbm", "chr10:1-5") == "chr10\t0\t5\t0\n"
    with pytest.raises(FormatError, match="cut short"):
        text(tmp_path / "x.bbm", "chr2")


def test_inspect(tmp_path, cli):
    summary = json.loads(cli("inspect", write_track(tmp_path / "x.bbm", TRACK), "--json").stdout)
    assert (summary["kind"], summary["version"], summary["length"], summary["runs"]) == ("bbm", 1, 70_311, 5)
    assert summary["basesByValue"][100] == 70_303
    assert [each["name"] for each in summary["chromosomes"]] == ["chr2", "chr10", "empty"]
    assert summary["chromosomes"][1] == {
        "name": "chr10",
        "length": 306,
        "mean": 30_007 / 306,
        "shareAt0": 5 / 306,
        "shareAt100": 300 / 306,
        "runs": 3,
        "bytes": 7,
    }


def test_check_text_and_bedgraph_to_bbm_need_no_numpy(tmp_path):
    def bare(*arguments):
        command = [sys.executable, "-S", "-m", "busviewer", *arguments]
        return subprocess.run(command, cwd=PROJECT, capture_output=True, text=True)

    track = {"a": [(3, 0), (400, 80)]}
    (tmp_path / "x.bg").write_text(bedgraph_text(track))
    assert bare("convert", tmp_path / "x.bg", tmp_path / "x.bbm", "--verify").returncode == 0
    assert (tmp_path / "x.bbm").read_bytes() == bbm_bytes(track)
    assert bare("check", tmp_path / "x.bbm").returncode == 0
    assert bare("text", tmp_path / "x.bbm", "--region", "a").stdout == bedgraph_text(track)
    assert "needs numpy" in bare("convert", tmp_path / "x.bbm", tmp_path / "x.bw").stderr


@pytest.mark.parametrize("name", ["small", "edges"])
def test_values_are_those_of_the_bigwig_that_methyldackel_read(backend, name):
    bigwig = open_bigwig(SIMULATED / "bbm" / f"{name}.bw")
    with busviewer.open(SIMULATED / "bbm" / f"{name}.bbm") as track:
        assert track.chromosomes == bigwig.chroms()
        for chromosome in track.chromosomes:
            assert np.array_equal(track.values(chromosome), np.trunc(bigwig.values(chromosome, fillna=0) * 100 + 0.5))


def test_several_regions_come_in_the_order_given(cli, tmp_path):
    path = write_track(tmp_path / "x.bbm", {"a": [(9, 1)], "b": [(9, 1)]})
    process = cli("text", "--region", "b:1-2", "--region", "a:3-4", "--region", "a:7", path)
    assert process.stdout == b"b\t0\t2\t1\na\t2\t4\t1\na\t6\t7\t1\n"
    assert text(path, "a", "b") == "a\t0\t9\t1\nb\t0\t9\t1\n"
    process = cli("text", path, "--region", "a", "--region", "c")
    assert (process.returncode, process.stdout) == (2, b"")


def test_methyldackels_faulty_file_is_not_sent_back_to_it(shared_data):
    path = shared_data / "tracks" / "half-percent.by-methyldackel.bbm"
    [finding] = KIND.check(path, Options(), Job())
    assert "convert its bigWig with busviewer convert" in str(finding)
    assert "Convert to BBM" in finding.for_window().message


def test_reader_regions(tmp_path):
    runs = random_runs(3000)
    values = base_values(runs)
    with busviewer.open(write_track(tmp_path / "x.bbm", {**TRACK, "chr1": runs})) as track:
        assert np.array_equal(track.values("1:1,000-20,000"), values[999:20_000])
        assert np.array_equal(track.values("chr1", 999, 20_000), values[999:20_000])
        assert len(track.values("chr1", 7, 7)) == len(track.values("empty")) == 0
        assert track.runs("chr10:5-306").tolist() == [(4, 5, 0), (5, 305, 100), (305, 306, 7)]
        for region in [("chr1", -1, 5), ("chr1", 0, len(values) + 1), ("chr1:1-5", 0, 2), ("chr3",)]:
            with pytest.raises(UsageError):
                track.values(*region)
        os.truncate(track.path, 100)
        with pytest.raises(FileChanged):
            track.values("chr1")


def test_reader_gives_what_precedes_damage_and_no_more(tmp_path):
    (tmp_path / "x.bbm").write_bytes(GOOD[:23])
    with busviewer.open(tmp_path / "x.bbm") as track:
        assert [finding.code for finding in track.findings] == ["truncated"]
        assert track.values("chr10:5-6").tolist() == [0, 100]
        for region in ("chr10", "chr2"):
            with pytest.raises(FormatError, match="cut short"):
                track.values(region)


def test_the_demo_track_is_sound_and_mostly_mappable(tmp_path):
    write_demo_track(tmp_path / "x.bbm", Job())
    summary = KIND.summarise(tmp_path / "x.bbm", Options(), Job())
    assert (summary.findings, len(summary.data["chromosomes"])) == ([], 25)
    assert 0.8 < summary.data["shareAt100"] < 1 - summary.data["shareAt0"] < 0.99


def test_regions_may_be_separated_by_spaces_as_in_igv(tmp_path):
    path = tmp_path / "x.bbm"
    path.write_bytes(bbm_bytes({"a": [(9, 50)], "b": [(9, 60)], "a long name": [(9, 70)]}))
    assert text(path, "b:1-2  a:3-4", "a:7") == text(path, "b:1-2", "a:3-4", "a:7")
    assert text(path, "a 3 4 b:1-2") == text(path, "a:3-4")  # a line of BED, whose name is a locus
    assert text(path, "a long name:3-4") != text(path, "a:3-4")
