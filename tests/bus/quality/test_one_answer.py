"""A run has one set of numbers, whichever of its files is opened. bustools makes the corrected file."""

import json
import shutil

import numpy as np
import pytest

from busviewer.bus.format.open_records import open_records
from busviewer.bus.quality import diagnoses
from busviewer.bus.quality.metrics import METRICS
from busviewer.bus.quality.pipeline import run_qc
from busviewer.bus.quality.statistics import corrected
from busviewer.bus.quality.verdicts import verdict_on_run
from busviewer.bus.run.discovery import find_run
from busviewer.bus.study.commands import summarise_folder
from busviewer.cli import main
from busviewer.core.job import Job
from busviewer.files.kind import Options
from tests.bus.counts.random_runs import make_run
from tests.bus.runs import NO_UMI, SmallRun, diagnose, records_in
from tests.support import PROJECT, SIMULATED, write_bus

OF_THE_RUN = ("knee", "saturation", "readFlow", *(metric.key for metric in METRICS if not metric.needs_genes))


def statistics_of(path):
    with open_records(path) as source:
        return run_qc(source, find_run(path, Job()), Job(), 2).assessment.reading.statistics


@pytest.mark.parametrize("shares", [1, 3])
@pytest.mark.parametrize("form", ["raw", "sorted", "merged", "compressed", "partly without UMIs"])
@pytest.mark.parametrize("samples", [1, 2])
def test_correcting_while_reading_equals_reading_the_corrected_file(
    bustools, tmp_path, monkeypatch, shares, form, samples
):
    monkeypatch.setattr(corrected, "passes_needed", lambda size: shares)
    raw = make_run(tmp_path / "run", 3, samples=samples)
    records = records_in(raw)
    if form == "sorted":
        write_bus(raw, sorted(records), barcode_length=7)
    elif form == "merged":  # only such a file is summed in one pass, which sets the changed records aside
        monkeypatch.setattr(corrected, "_MOST_SET_ASIDE", 1)
        bustools("sort", "-m", "10M", "-T", tmp_path / "tmp", "-o", tmp_path / "merged.bus", raw)
        (tmp_path / "merged.bus").replace(raw)
    elif form == "partly without UMIs":
        write_bus(
            raw, [(barcode, umi if umi % 5 else NO_UMI, *rest) for barcode, umi, *rest in records], barcode_length=7
        )
    bustools("correct", "-w", raw.parent / "onlist.txt", "-o", tmp_path / "corrected.bus", raw)
    if form == "compressed":
        assert main(["compress", str(raw), "--sort", "-N", "1000"]) == 0
        raw = raw.with_suffix(".busz")
    ours, theirs = statistics_of(raw), statistics_of(tmp_path / "corrected.bus")
    assert ours.reads < sum(record[3] for record in records)
    for name in ("barcodes", "reads", "umis", "has_reads_without_umi"):
        assert np.array_equal(getattr(ours.table, name), getattr(theirs.table, name))
    assert np.array_equal([ours.molecule_reads, ours.molecule_counts], [theirs.molecule_reads, theirs.molecule_counts])


def test_the_metrics_have_cell_rangers_meaning_in_every_file_and_the_study(bustools, tmp_path):
    for name in ("ref", "lists", "healthy", "nascent"):
        shutil.copytree(SIMULATED / "kb" / name, tmp_path / name)
    run = tmp_path / "healthy"
    bustools("sort", "-m", "10M", "-T", tmp_path / "tmp", "-o", run / "sorted.bus", run / "output.bus")
    first, *others = (diagnose(run / name)[0] for name in ("", "output.bus", "sorted.bus", "output.unfiltered.bus"))
    assert all({key: each[key] for key in OF_THE_RUN} == {key: first[key] for key in OF_THE_RUN} for each in others)
    info, valid = json.loads((run / "run_info.json").read_text()), records_in(run / "output.unfiltered.bus")
    reads = sum(record[3] for record in valid)
    assert round(first["meanReadsPerCell"]) == 262
    assert first["percentageValidBarcodes"] == pytest.approx(100 * reads / info["n_pseudoaligned"])
    assert first["saturation"] == pytest.approx(1 - len({record[:2] for record in valid}) / reads)
    assert others[0]["numReads"] == info["n_pseudoaligned"]  # bustools' keys are of the file
    row = summarise_folder(tmp_path, Options(), Job()).data["runs"][0]
    first = summarise_folder(run, Options(t2g_path=tmp_path / "ref" / "t2g.txt"), Job()).data  # with the genes
    assert [row[metric.study_key or metric.key] for metric in METRICS] == [first[metric.key] for metric in METRICS]


def test_a_new_diagnosis_is_one_entry(tmp_path, monkeypatch):
    monkeypatch.setattr(diagnoses, "_TITLES", dict(diagnoses._TITLES))
    monkeypatch.setattr(diagnoses, "_RULES", dict(diagnoses._RULES))
    diagnoses._diagnosis("few-cells", "Few cells")(lambda run: diagnoses.Alert(f"Only {run.cells.count}."))
    figures, codes, message = diagnose(SmallRun(tmp_path).path)
    assert (figures["quality"], codes, message) == ("Few cells", ["few-cells"], "Only 30.")


def test_a_warning_without_a_title_still_counts_in_the_verdict(tmp_path):
    run = SmallRun(tmp_path)
    (tmp_path / "matrix.ec").write_text("0\t0\n0\t0\n")
    assert (diagnose(run.path)[0]["quality"], verdict_on_run([]).words) == ("Repeated ec", "No warnings")


def test_the_help_and_the_manual_define_every_metric(cli):
    manual = (PROJECT / "docs" / "metrics.md").read_text("utf-8")
    help_text = " ".join(cli("inspect", "--help").stdout.decode().split())
    for metric in METRICS:
        assert (f"`{metric.key}`" in manual, metric.definition in help_text) == (True, True)
