import json
import os
import subprocess
import sys

import pytest

from busviewer.bus.study.commands import check_folder, summarise_folder
from busviewer.core.errors import BusviewerError
from busviewer.core.job import Job
from busviewer.files.kind import Options
from tests.bus.record_files import write_busz
from tests.bus.runs import records_in
from tests.bus.study.studies import write_run, write_study
from tests.support import PROJECT, SIMULATED, write_bus

FIRST_ALERTS = {
    "few-aligned": "low-alignment",
    "healthy": None,
    "nascent": None,
    "one-barcode": "one-barcode",
    "plate": "empty-sample",
    "short-read": "low-alignment",
    "short-umi": "short-umi",
    "wrong-list": "onlist-poor-match",
}


def rows(folder, **options):
    return {row["name"]: row for row in summarise_folder(folder, Options(**options), Job()).data["runs"]}


def grave(findings):
    return [(finding.code, finding.where) for finding in findings if finding.severity != "note"]


def test_kbs_runs_get_their_causes_and_kbs_own_figures():
    table = rows(SIMULATED / "kb")
    assert {name: table[name]["firstAlert"] for name in FIRST_ALERTS} == FIRST_ALERTS
    for name in ("healthy", "wrong-list", "few-aligned"):
        info, inspected = (
            json.loads((SIMULATED / "kb" / name / f).read_bytes()) for f in ("run_info.json", "inspect.json")
        )
        assert table[name]["numReads"] == info["n_processed"]
        assert table[name]["percentagePseudoaligned"] == pytest.approx(info["p_pseudoaligned"], abs=0.06)
        assert table[name]["percentageReadsOnOnlist"] == pytest.approx(inspected["percentageReadsOnOnlist"])
    assert table["healthy"]["numCells"] == table["nascent"]["numCells"] == 80


def test_inspect_prints_the_table(cli, tmp_path):
    result = cli("inspect", write_study(tmp_path))
    lines = {line.split()[0]: line for line in result.stdout.decode().splitlines() if line.strip()}
    assert result.returncode == 0
    assert "6 runs: 4 good, 1 unusual, 1 with warnings" in lines["Runs"]
    assert lines["s5"].split()[1:5] == ["Warning", "Few", "reads", "aligned"]
    assert lines["s10"].index("*120") + len("*120") == lines["Run"].index("Cells") + len("Cells")


def test_one_runs_folder_gives_its_figures_and_takes_a_list(cli):
    kb = SIMULATED / "kb"
    data = json.loads(cli("inspect", "--json", kb / "healthy", "-g", kb / "ref" / "t2g.txt").stdout)
    assert (data["kind"], data["numFiles"], data["knee"]["numCells"]) == ("run_folder", 3, 80)
    assert data["totalSize"] == sum(each["fileSize"] for each in data["files"])
    data = json.loads(cli("inspect", "--json", kb / "long-barcode", "-w", kb / "lists" / "long.txt").stdout)
    assert data["percentageReadsOnOnlist"] > 90


def test_check_diagnoses_a_run_once_and_reads_every_file(tmp_path):
    run = tmp_path / "a"
    write_run(run, aligned=0.1)
    records = records_in(run / "output.bus")
    write_bus(run / "output.unfiltered.bus", records)
    for path in (write_busz(run / "output.busz", records, 500), write_busz(run / "tmp" / "x.busz", records, 500)):
        path.write_bytes(path.read_bytes()[:-900])
    write_run(tmp_path / "b")
    found = grave(check_folder(tmp_path, Options(), Job()))
    assert [where for code, where in found if code == "low-alignment"] == ["a"]
    assert {where.split(",")[0] for _, where in found} == {"a", "a/output.busz", "a/tmp/x.busz"}


def test_a_run_that_cannot_be_read_stops_no_other(tmp_path):
    write_study(tmp_path)
    (tmp_path / "s2" / "output.bus").write_bytes(b"<html>Not found</html>")
    cut = write_bus(tmp_path / "s3" / "output.filtered.bus", [(1, 2, 0, 1)] * 3)
    cut.write_bytes(cut.read_bytes()[:-5])
    table = rows(tmp_path)
    assert [(table[name]["verdict"], table[name]["numCells"]) for name in ("s1", "s2", "s3")] == [
        ("good", 30),
        ("error", None),
        ("error", 28),
    ]
    alone = summarise_folder(tmp_path / "s2", Options(), Job())
    assert (alone.data["numFiles"], [where for _, where in grave(alone.findings)]) == (1, ["output.bus"])


def test_an_unreadable_subfolder_is_a_finding(tmp_path, monkeypatch):
    write_run(tmp_path / "a")
    write_run(tmp_path / "locked")
    scandir = os.scandir

    def refusing(path):
        if os.path.basename(path) == "locked":
            raise PermissionError(13, "Permission denied")
        return scandir(path)

    monkeypatch.setattr(os, "scandir", refusing)
    summary = summarise_folder(tmp_path, Options(), Job())
    assert [row["numCells"] for row in summary.data["runs"]] == [30]
    assert (
        grave(summary.findings) == grave(check_folder(tmp_path, Options(), Job())) == [("unreadable-folder", "locked")]
    )


@pytest.mark.parametrize("command", [check_folder, summarise_folder])
@pytest.mark.parametrize("option", ["onlist_path", "t2g_path", "onlists"])
def test_a_named_file_that_is_missing_is_no_fault_of_the_runs(tmp_path, command, option):
    write_run(tmp_path / "a")
    write_run(tmp_path / "b")
    with pytest.raises(BusviewerError, match="absent"):
        command(tmp_path, Options(**{option: tmp_path / "absent"}), Job())


def test_one_matrix_ec_is_not_applied_to_several_runs(tmp_path):
    (write_study(tmp_path) / "other.ec").write_bytes(b"")
    summary = summarise_folder(tmp_path, Options(ec_path=tmp_path / "other.ec"), Job())
    assert grave(summary.findings) == [("ec-not-used", ""), ("low-alignment", "s5")]


def test_inspect_never_writes_over_a_side_file(cli, tmp_path):
    result = cli("inspect", write_study(tmp_path), "-o", tmp_path / "s1" / "run_info.json", "--force")
    assert b"overwrite an input" in result.stderr


def test_without_numpy_runs_are_listed_and_checked(tmp_path):
    def bare(*arguments):
        command = [sys.executable, "-S", "-m", "busviewer", *arguments, "--json", str(tmp_path)]
        return json.loads(subprocess.run(command, capture_output=True, cwd=PROJECT, check=True).stdout)

    write_run(tmp_path / "a", aligned=0.1)
    write_run(tmp_path / "b")
    assert [row["name"] for row in bare("inspect")["runs"]] == ["a", "b"]
    assert [each["where"] for each in bare("check")["findings"] if each["code"] == "low-alignment"] == ["a"]
