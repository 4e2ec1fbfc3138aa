"""`check` names the files that a compressed run has lost."""

import json
from pathlib import Path

import pytest

from busviewer.bus.run.discovery import find_run
from busviewer.cli import main
from busviewer.core.job import Job
from tests.bus.record_files import codes, write_busz
from tests.support import write_bus

RECORDS = [(1, umi, 0, 1) for umi in range(20)]


@pytest.fixture(autouse=True)
def vault(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in (Path("vault/a"), Path("vault/b")):
        for name in ("output.busz", "output.s.busz"):
            write_busz(folder / name, RECORDS, checksum=True)
        (folder / "matrix.ec").write_text("0\t0\n")
        (folder / "transcripts.txt").write_text("t1\n")


@pytest.fixture
def errors(capsys):
    def check(*arguments):
        status = main(["check", *arguments, "--json", "-t", "1"])
        found = [each for each in json.loads(capsys.readouterr().out)["findings"] if each["severity"] == "error"]
        assert status == bool(found)
        return [each["code"] for each in found]

    return check


@pytest.mark.parametrize("path", ["vault", "vault/a", "vault/a/output.busz"])
def test_a_lost_matrix_ec_is_an_error(errors, path):
    assert errors(path) == []
    Path("vault/a/matrix.ec").unlink()
    assert errors(path) == ["no-matrix-ec"]
    assert "no-matrix-ec" in codes(find_run(Path("vault/a"), Job()).findings)


def test_no_matrix_ec_is_asked_for_if_one_is_named_or_nothing_shows_a_run(errors):
    Path("vault/a/matrix.ec").unlink()
    assert errors("vault/a", "-e", "vault/b/matrix.ec") == []
    Path("vault/a/transcripts.txt").unlink()
    assert errors("vault/a") == []


@pytest.mark.parametrize("path", ["vault", "vault/a", "vault/a/output.busz"])
def test_a_checksum_whose_file_is_gone_is_an_error(errors, path):
    Path("vault/a/output.s.busz").unlink()
    assert errors(path) == ["checksum-without-file"]


def test_a_run_that_has_lost_all_its_records_is_not_overlooked(errors):
    for path in Path("vault/a").glob("*.busz"):
        path.unlink()
    assert errors("vault") == ["checksum-without-file"] * 2
    Path("vault/a/archived.txt").write_text("elsewhere")
    assert errors("vault") == []


def test_a_checksum_may_outlast_a_conversion(errors):
    Path("vault/a/output.s.busz").unlink()
    write_bus(Path("vault/a/output.s.bus"), RECORDS)
    Path("vault/a/other.bus.sha256").write_text("0" * 64)
    assert errors("vault") == []
