import json
import os
from contextlib import closing

import numpy as np
import pytest

import busviewer
from busviewer.core.errors import FormatError
from busviewer.core.job import Job
from busviewer.files import scratch
from busviewer.files.kind import Options
from busviewer.tracks.bigwig_kind import KIND
from busviewer.tracks.browse.bigwig import BigWigSignal
from tests.support import SIMULATED
from tests.tracks.support import bbm_bytes, open_bigwig, plain_bigwig


def test_it_gives_what_methyldackels_bbm_gives(cli):
    bigwig, bbm = (SIMULATED / "bbm" / f"small.{ending}" for ending in ("bw", "bbm"))
    assert cli("text", bigwig).stdout == cli("text", bbm).stdout != b""
    ours, theirs = (json.loads(cli("inspect", path, "--json").stdout) for path in (bigwig, bbm))
    assert (ours["kind"], ours["bytes"]) == ("bigwig", bigwig.stat().st_size)
    assert [ours[key] == theirs[key] for key in ("chromosomes", "basesByValue", "mean")] == [True] * 3
    assert cli("check", bigwig, "--strict").returncode == 0


def test_values_from_a_scratch_file_are_those_of_pybigtools(shared_data, monkeypatch):
    monkeypatch.setattr(scratch, "_HELD_BYTES", 100)
    path = shared_data / "tracks" / "kent-summary.bw"
    with busviewer.open(path) as track:
        assert np.array_equal(track.values("1"), np.trunc(open_bigwig(path).values("chr1", fillna=0) * 100 + 0.5))


def test_a_summary_that_misses_the_highest_value_misleads_nothing(cli, shared_data, tmp_path):
    path = shared_data / "tracks" / "first-value-highest.bw"
    assert cli("text", path).stdout == b"chr1\t0\t100\t100\nchr1\t100\t200\t50\nchr1\t200\t300\t0\n"
    with closing(BigWigSignal(path)) as signal:
        assert signal.runs(0, 0, 300, 9).values.tolist() == [100, 50, 0]
    if os.name == "posix":
        (tmp_path / "pipe.bbm").symlink_to("/dev/stdout")
        assert cli("convert", path, tmp_path / "pipe.bbm").stdout == bbm_bytes(
            {"chr1": [(100, 100), (100, 50), (100, 0)]}
        )


def test_a_doubtful_scale_is_a_warning_and_coverage_is_refused(tmp_path):
    path = tmp_path / "x.bw"
    path.write_bytes(plain_bigwig({"a": 2}, [("a", 0, 1, 0.3), ("a", 1, 2, 2.5)]))
    assert [each.code for each in KIND.check(path, Options(), Job()) if each.severity != "note"] == ["ambiguous-scale"]
    path.write_bytes(plain_bigwig({"a": 2}, [("a", 0, 1, 250.0)]))
    with pytest.raises(FormatError, match=r"The value is 250.*second track"):
        busviewer.open(path)


def test_its_text_may_be_named_as_bedgraph(cli, tmp_path):
    (tmp_path / "x.bw").write_bytes(plain_bigwig({"a": 2}, [("a", 0, 2, 0.5)]))
    assert cli("text", tmp_path / "x.bw", "-o", tmp_path / "x.bedGraph").returncode == 0
    assert (tmp_path / "x.bedGraph").read_text() == "a\t0\t2\t50\n"
