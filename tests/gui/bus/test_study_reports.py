"""Reports and tables of some of a study's runs, and reports without paths."""

import csv
import random
import re
from pathlib import Path
from statistics import median

import pytest

from busviewer.bus.study.outliers import outliers
from busviewer.bus.study.summary import RunSummary
from busviewer.gui.report.content import Report, Text
from busviewer.gui.report.paths import without_paths
from busviewer.gui.tasks import settle
from tests.support import SIMULATED

OTHERS = ("few-aligned", "one-barcode", "nascent", "short-umi")


def words_of(page):
    return re.sub(r'"data:[^"]*"', "", page.read_text(encoding="utf-8"))


def test_a_report_and_a_table_of_a_selection_hold_only_those_runs(
    window, open_document, answer_dialogs, qtbot, tmp_path
):
    view = open_document(SIMULATED / "kb").view("runs")
    view.table.select_items([place for place, row in enumerate(view.rows) if row.run.name in ("healthy", "wrong-list")])
    table = answer_dialogs(tmp_path / "runs.csv")
    view.save_button.click()
    settle()
    assert [row["Run"] for row in csv.DictReader(table.read_text("utf-8-sig").splitlines())] == [
        "healthy",
        "wrong-list",
    ]
    page = answer_dialogs(tmp_path / "page.html")
    window.menus.without_paths.trigger()
    window.save_report()
    qtbot.waitUntil(page.exists, timeout=60_000)
    words = words_of(page)
    assert "2 runs: 1 good, 1 failed" in words
    assert [name for name in (*OTHERS, str(SIMULATED)) if name in words] == []


@pytest.mark.parametrize("flags", [[], ["--no-paths"]])
@pytest.mark.parametrize("names", [["healthy"], ["healthy", "lists", "wrong-list/output.bus"]])
def test_report_takes_several_paths_and_can_leave_paths_out(cli, tmp_path, names, flags):
    process = cli("report", *(SIMULATED / "kb" / name for name in names), "-o", tmp_path / "page.html", *flags)
    assert process.returncode == 0, process.stderr
    words = words_of(tmp_path / "page.html")
    assert ("wrong-list" in words, [name for name in OTHERS if name in words]) == (len(names) > 1, [])
    assert ("Genes" in words, "Mito" in words) == (True, True)
    assert (SIMULATED.parent.name in words) == (not flags)
    assert not flags or "kallisto bus -i" not in words


def test_only_runs_share_a_page(cli, demo, tmp_path):
    process = cli("report", demo / "run", demo / "mappability.bbm", "-o", tmp_path / "page.html")
    assert (process.returncode, b"mappability.bbm" in process.stderr) == (2, True)


@pytest.mark.parametrize(
    ("text", "left"),
    [
        ("kb used /srv/My Lab/ref/t2g.txt, and day-0/liver has /a/b.", "kb used t2g.txt, and day-0/liver has b."),
        (r"In C:\Users\Ann Lee\x.txt or \\host\share\y.txt", "In x.txt or y.txt"),
        ("bwa mem --ref=/refs/hg38.fa ../fastq/a.fq ~/b.fq -t 4", "bwa mem --ref=hg38.fa a.fq b.fq -t 4"),
        ("In /data/a, b. c/study/run.", "In run."),
        ("3 reads/cell, and 1 / 2", "3 reads/cell, and 1 / 2"),
    ],
)
def test_a_path_is_cut_to_its_files_name(text, left):
    report = Report(Path("/data/a, b. c/study"), sections={"": [Text(text)]})
    assert without_paths(report).sections == {"": [Text(left)]}


@pytest.mark.parametrize("runs", [4, 5, 40, 41])
def test_each_run_is_compared_with_the_median_of_the_others(runs):
    rng = random.Random(runs)
    cells = [rng.choice([90, 100, 100, 110, 120, 130]) for _ in range(runs - 1)] + [5000]
    found = outliers([RunSummary([], "droplets", {"numCells": each}) for each in cells])
    assert [[each.usual for each in far] for far in found] == [[]] * (runs - 1) + [[median(cells[:-1])]]
