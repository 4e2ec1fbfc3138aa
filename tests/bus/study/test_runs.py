import pytest

import busviewer
from busviewer.bus.study.outliers import outliers
from busviewer.bus.study.summary import RunSummary
from busviewer.core.findings import Finding, Severity
from tests.support import write_bus


@pytest.mark.parametrize(
    ("files", "runs"),
    [
        (["s10/output.bus", "s2/output.bus", "s2/output.unfiltered.bus"], {"s2": "s2", "s10": "s10"}),
        (["a/kb/output.bus", "b/kb/output.busz"], {"a/kb": "a/kb", "b/kb": "b/kb"}),
        (["a/output.bus", "a/tmp/output.s.bus", "tmp/output.bus"], {"a": "a", "tmp": "tmp"}),
        (["liver.bus", "liver.busz", "lung.bus"], {"liver": "liver.bus", "lung": "lung.bus"}),
        (["a/x.bus", "b/x.bus", "b/y.bus"], {"a": "a/x.bus", "b/x": "b/x.bus", "b/y": "b/y.bus"}),
        (["output.bus", "again/output.bus"], {"again": "again", "project": "."}),
    ],
)
def test_runs_are_named_by_their_folders(tmp_path, files, runs):
    top = tmp_path / "project"
    for name in files:
        write_bus(top / name, [(1, 2, 3, 4)])
    folder = busviewer.open(top)
    assert [(run.name, run.path) for run in folder.runs] == [(name, top / path) for name, path in runs.items()]
    assert sorted(file for run in folder.runs for file in run.files) == sorted(folder.files)


@pytest.mark.parametrize(
    ("names", "archived"),
    [
        ("output.bus", "no"),
        ("output.busz", "yes"),
        ("output.bus output.busz", "yes"),
        ("output.busz output.unfiltered.bus", "partly"),
    ],
)
def test_a_run_is_archived_when_every_file_is(tmp_path, names, archived):
    for name in names.split():
        write_bus(tmp_path / name, [])
    assert [run.archived for run in busviewer.open(tmp_path).runs] == [archived]


def far(*summaries):
    return [place for place, found in enumerate(outliers(summaries)) if found]


def droplets(cells, findings=()):
    return RunSummary(list(findings), "droplets", {"numCells": cells})


def test_far_means_far_from_the_median_and_beyond_the_spread():
    assert far(*map(droplets, (5000, 5100, 4900, 5050, 900))) == [4]
    assert far(*map(droplets, (5000, 5001, 5002, 5003, 3000))) == []
    assert far(*map(droplets, (500, 1200, 3000, 7000, 16000, 40000))) == []
    assert far(*map(droplets, (5000, 5000, 10))) == []
    assert far(
        *(RunSummary([], "droplets", {"percentageSaturation": share}) for share in (0.4, 0.42, 0.45, 0.5, 0.8))
    ) == [4]


def test_neither_failed_runs_nor_plates_set_the_standard():
    failed = droplets(20, [Finding(Severity.WARNING, "low-alignment", "Few.")])
    assert far(*map(droplets, (5000, 5100, 4900, 5050)), *[failed] * 5) == [4, 5, 6, 7, 8]
    assert far(*map(droplets, (5000, 5100, 4900)), RunSummary([], "plate", {"numCells": 96}), None) == []
