import json

import pytest

import busviewer
from busviewer.bus.quality.pipeline import read_annotation
from busviewer.bus.run.discovery import find_run
from busviewer.bus.summary import summarise
from busviewer.core.job import Job
from busviewer.demo.run import CELLS, write_runs
from busviewer.files.kind import Options


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    write_runs(folder, Job())
    return folder / "run"


def test_the_sorted_file_is_what_bustools_makes_of_the_unsorted(folder, bustools, tmp_path):
    bustools("sort", "-m", "200M", "-o", tmp_path / "sorted.bus", folder / "output.bus")
    assert (tmp_path / "sorted.bus").read_bytes() == (folder / "output.s.bus").read_bytes()


@pytest.mark.parametrize("name", ["run", "failed-run"])
def test_the_corrected_file_and_the_report_are_what_bustools_makes(folder, bustools, tmp_path, name):
    run, onlist = folder.parent / name, folder.parent / "lists" / "kit-a.txt"
    bustools("sort", "-m", "200M", "-o", tmp_path / "s.bus", run / "output.bus")
    bustools("inspect", "-o", tmp_path / "inspect.json", "-w", onlist, tmp_path / "s.bus")
    bustools("correct", "-o", tmp_path / "c.bus", "-w", onlist, tmp_path / "s.bus")
    bustools("sort", "-m", "200M", "-o", tmp_path / "u.bus", tmp_path / "c.bus")
    assert (tmp_path / "u.bus").read_bytes() == (run / "output.unfiltered.bus").read_bytes()
    ours, theirs = (json.loads((place / "inspect.json").read_bytes()) for place in (run, tmp_path))
    assert ours == pytest.approx({key: theirs[key] for key in ours})


def test_one_run_is_good_and_the_other_names_its_list(folder):
    assert summarise(folder, Options(), Job()).findings == []
    (finding,) = summarise(folder.parent / "failed-run", Options(), Job()).findings
    assert (finding.code, "kit-b.txt matches best" in finding.message) == ("onlist-poor-match", True)


def test_it_is_a_healthy_run_that_says_it_is_synthetic(folder):
    with busviewer.open(folder / "output.bus") as reader:
        figures = reader.statistics(ecmap=folder / "matrix.ec", onlist=folder / "onlist.txt")
        assert b"Synthetic" in reader.header.text
    assert figures["knee"]["numCells"] == pytest.approx(CELLS, rel=0.02)
    assert 95 < figures["percentageReadsOnOnlist"] < 100
    assert read_annotation(find_run(folder / "output.bus", Job()), Job()).findings == []
