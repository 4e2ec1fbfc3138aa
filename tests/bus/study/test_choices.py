"""What the user chose for a run is used by every job."""

import json
import shutil
from pathlib import Path

import pytest

import busviewer as package
from busviewer.bus.run import choices
from busviewer.bus.side_files.threshold import ChosenThreshold

anndata = pytest.importorskip("anndata")


def choose(run, **keys):
    (run / "busviewer.json").write_text(json.dumps({"version": 1, **keys}))


def codes(row):
    return [finding["code"] for finding in row["findings"]]


def cells_in_export(busviewer, source, *flags):
    said = busviewer("convert", source, "x.h5ad", "--cells", "--force", *flags)
    return anndata.read_h5ad("x.h5ad").n_obs, "Your choices" in said


@pytest.mark.parametrize(
    ("name", "keys", "cells"),
    [("healthy", {"threshold": 100}, 55), ("wrong-list", {"onlist": "../lists/kit-b.txt"}, 80)],
)
def test_every_job_uses_them_and_says_so(busviewer, inspected, kb, name, keys, cells):
    before, run = inspected(kb)[name]["numCells"], kb / name
    choose(run, **keys)
    row = inspected(kb)[name]
    assert (row["numCells"], row["failed"], "your-choices" in codes(row)) == (cells, False, True)
    assert before != cells
    for source in (run, run / "output.bus", run / "output.unfiltered.bus"):
        assert (inspected(source)["numCells"], cells_in_export(busviewer, source)) == (cells, (cells, True))
    assert "Your choices" in busviewer("check", run)
    assert "Your choices" in busviewer("allowlist", run, "-o", "cells.txt")
    assert len(Path("cells.txt").read_text().split()) == cells
    with package.open(run / "output.bus") as reader, pytest.warns(UserWarning, match="Your choices"):
        assert (reader.counts(cells=True).shape[0], reader.statistics()["numCells"]) == (cells, cells)
    assert "Your choices" in busviewer("archive", run, "-o", "vault", "--remove-source")
    shutil.rmtree(kb)
    busviewer("restore", "vault", "-o", "back")
    for source in (Path("vault", name), Path("back", name)):
        assert (inspected(source)["numCells"], cells_in_export(busviewer, source)) == (cells, (cells, True))


def test_a_flag_wins_over_a_kept_choice(busviewer, kb):
    choose(kb / "healthy", threshold=100, onlist="../lists/kit-b.txt")
    assert cells_in_export(busviewer, kb / "healthy", "--threshold", 23, "-w", kb / "lists/kit-a.txt") == (80, False)


def test_a_look_writes_nothing(busviewer, kb):
    for command in ("check", "inspect"):
        busviewer(command, kb / "healthy")
    busviewer("convert", kb / "healthy", "x.h5ad", "--threshold", 100, "-g", kb / "ref/t2g.txt")
    assert not list(kb.rglob("busviewer.json"))


def test_they_move_with_the_project_but_not_past_a_rerun(inspected, kb):
    kept = choices.KeptChoices({"onlist.txt": kb / "lists/kit-b.txt"}, ChosenThreshold(200, measure="reads"))
    choices.write_choices(kb / "wrong-list", kept)
    run = kb.rename(kb.with_name("moved")) / "wrong-list"
    assert json.loads((run / "busviewer.json").read_text())["onlist"] == "../lists/kit-b.txt"
    knee = inspected(run)["knee"]
    assert (knee["measure"], knee["threshold"], 0 < knee["numCells"] < 80) == ("reads", 200, True)
    report = json.loads((run / "run_info.json").read_text())
    (run / "run_info.json").write_text(json.dumps(report | {"p_unique": 1}))
    row = inspected(run.parent)["wrong-list"]
    assert (row["failed"], "choices-not-used" in codes(row)) == (True, True)


@pytest.mark.parametrize(
    "text",
    [
        "",
        "[]",
        '{"threshold": 100}',
        '{"version": 2, "threshold": 100}',
        '{"version": 1, "threshold": "many"}',
        '{"version": 1, "threshold": NaN}',
        '{"version": 1, "threshold": 100, "measure": []}',
        '{"version": 1, "onlist": 3}',
        "[" * 10**5,
    ],
    ids=lambda text: text[:40],
)
def test_a_file_that_cannot_be_read_is_a_warning_and_is_not_replaced(busviewer, kb, text):
    path = kb / "healthy" / "busviewer.json"
    path.write_text(text)
    assert "[choices-not-used]" in busviewer("check", kb / "healthy")
    assert cells_in_export(busviewer, kb / "healthy") == (80, False)
    choices.hold_choices(kb / "healthy", choices.KeptChoices(threshold=ChosenThreshold(100)))
    assert "cannot be read" in choices.write_held_choices(kb / "healthy")
    assert (path.read_text(), cells_in_export(busviewer, kb / "healthy")) == (text, (55, True))


def test_a_chosen_list_that_is_gone_is_named_and_keeps_the_originals(busviewer, kb):
    choose(kb / "healthy", t2g="../ref/mine.txt")
    assert "mine.txt, cannot be found" in busviewer("convert", kb / "healthy", "x.h5ad")
    busviewer("archive", kb / "healthy", "-o", "vault", "--remove-source", status=1)
    assert (kb / "healthy" / "output.bus").exists()


def test_a_new_threshold_is_not_archived_already(busviewer, inspected, kb):
    busviewer("archive", kb / "healthy", "-o", "vault")
    choose(kb / "healthy", threshold=100)
    busviewer("archive", kb / "healthy", "-o", "vault", "--remove-source")
    assert inspected(kb)["healthy"]["numCells"] == 55


def test_compress_takes_kbs_list_and_not_the_chosen_one(busviewer, kb):
    choose(kb / "wrong-list", onlist="../lists/kit-b.txt")
    busviewer("compress", kb / "wrong-list", "-o", "out")
    assert Path("out/onlist.txt").read_bytes() == (kb / "lists/kit-a.txt").read_bytes()


def test_a_threshold_is_not_used_with_another_list(busviewer, kb):
    choose(kb / "wrong-list", threshold=2)
    assert cells_in_export(busviewer, kb / "wrong-list", "-w", kb / "lists/kit-b.txt") == (80, False)


def test_a_misspelt_key_is_named(busviewer, kb):
    choose(kb / "healthy", treshold=100)
    assert "not used: treshold" in busviewer("check", kb / "healthy")
