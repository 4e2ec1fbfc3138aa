import json
import subprocess
import sys

import pytest

from busviewer.bus.summary import summarise
from busviewer.core.job import Job
from busviewer.files.kind import Options
from tests.bus.record_files import block_offsets, overwrite, write_busz
from tests.bus.runs import SmallRun, bases_of, naive_figures, naive_targets, records_in
from tests.support import KALLISTO_RUNS, PROJECT, write_bus

WRONG_IN_BUSTOOLS = ("medianReadsPerBarcode", "medianUMIsPerBarcode", "medianTargetsPerSet", "gtTargets")


@pytest.mark.parametrize("name", KALLISTO_RUNS)
def test_kallistos_files_give_true_figures_and_those_that_bustools_gets_right(shared_data, name):
    folder = shared_data / "kallisto" / name
    for file, plain in [("output.bus",) * 2, ("output.s.bus",) * 2, ("output.s.busz", "output.s.bus")]:
        data = summarise(folder / file, Options(ec_path=folder / "matrix.ec"), Job()).data
        records = records_in(folder / plain)
        expected = naive_figures(records) | naive_targets(records, folder / "matrix.ec")
        assert {key: data[key] for key in expected} == pytest.approx(expected)
    theirs = json.loads((folder / "inspect.json").read_text())
    assert theirs.keys() <= data.keys()
    right = {key: value for key, value in theirs.items() if key not in WRONG_IN_BUSTOOLS}
    assert {key: data[key] for key in right} == pytest.approx(right, abs=1e-6)


def test_a_bustools_command_line_runs_unchanged(tmp_path, cli, bustools):
    run = SmallRun(tmp_path)
    arguments = ("-e", tmp_path / "matrix.ec", "-w", run.write_list(run.cells + run.droplets[:50]), run.path)
    bustools("inspect", "-o", tmp_path / "theirs.json", *arguments)
    assert cli("inspect", "-o", tmp_path / "ours.json", *arguments).returncode == 0
    ours, theirs = (json.loads((tmp_path / f"{who}.json").read_text()) for who in ("ours", "theirs"))
    assert theirs.keys() <= ours.keys()
    right = {key: value for key, value in theirs.items() if key not in WRONG_IN_BUSTOOLS}
    assert {key: ours[key] for key in right} == pytest.approx(right, abs=1e-6)
    assert ours["knee"]["numCells"] == 30


def test_samples_are_listed_by_name(shared_data):
    summary = summarise(shared_data / "kallisto" / "batch-barcodes" / "output.bus", Options(), Job())
    assert [(each["name"], each["numReads"]) for each in summary.data["samples"]] == [("a", 9255), ("b", 9255)]
    assert ("Sample", "b: 2,939 barcodes, 9,255 reads") in summary.facts


def test_zero_records_give_zeros(tmp_path):
    run = SmallRun(tmp_path)
    options = Options(ec_path=tmp_path / "matrix.ec", onlist_path=run.write_list([1]))
    summary = summarise(write_bus(tmp_path / "empty.bus", []), options, Job())
    assert [finding.code for finding in summary.findings] == ["no-records"]
    assert {summary.data[key] for key in [*naive_figures([]), "numTargets", "percentageReadsOnOnlist"]} == {0}
    json.dumps(summary.data, allow_nan=False)


def test_a_missing_ec_is_an_error_and_a_list_of_another_length_is_refused(tmp_path, cli):
    run = SmallRun(tmp_path)
    (tmp_path / "matrix.ec").write_text("0\t0\n1\t1\n2\t0,1\n")
    result = cli("inspect", run.path, "-e", tmp_path / "matrix.ec")
    assert (result.returncode, b"lacks 2 ECs" in result.stderr) == (1, True)
    result = cli("inspect", run.path, "-w", run.write_list(run.cells, lambda value: bases_of(value, 14)))
    assert (result.returncode, b"have 14 bases" in result.stderr) == (1, True)


def test_a_damaged_file_says_what_its_figures_leave_out(tmp_path):
    path = write_busz(tmp_path / "x.busz", SmallRun(tmp_path).records, 1000)
    overwrite(path, block_offsets(path.read_bytes())[1] + 8, bytes(64))
    summary = summarise(path, Options(), Job())
    assert ("Unreadable records", "1,000, left out below") in summary.facts
    assert [finding.severity for finding in summary.findings] == ["error"]


def test_without_numpy_the_header_is_still_shown(tmp_path):
    command = [sys.executable, "-S", "-m", "busviewer", "inspect", "--json", SmallRun(tmp_path).path]
    data = json.loads(subprocess.run(command, cwd=PROJECT, capture_output=True, check=True).stdout)
    assert (data["barcodeLength"], [finding["code"] for finding in data["findings"]]) == (16, ["needs-numpy"])
