"""Choices in a run's tab, and a study's export."""

import json
import shutil

import pytest

from busviewer.bus.run import choices
from busviewer.cli import main
from busviewer.gui.bus.study.export_dialog import StudyExportDialog
from busviewer.gui.tasks import settle
from tests.support import SIMULATED

anndata = pytest.importorskip("anndata")

KEPT = ("threshold", "onlist", "t2g")


@pytest.fixture
def kb(tmp_path):
    shutil.copytree(SIMULATED / "kb", tmp_path / "kb", copy_function=shutil.copyfile)
    for folder in (tmp_path / "kb", *(tmp_path / "kb").rglob("*/")):
        folder.chmod(0o755)
    return tmp_path / "kb"


def tiles(document):
    return {fact.label: fact.value for fact in document.overview.tiles.facts}


def rows(study):
    return {row.run.name: row for row in study.view("runs").rows}


def test_a_threshold_reaches_the_study_comes_back_and_is_undone(window, open_document, kb):
    study, run = open_document(kb), open_document(kb / "healthy")
    assert (run.bar.choices.isVisible(), list(kb.rglob("busviewer.json"))) == (False, [])
    run.sequencing_run.calls.set_threshold(100)
    settle()
    assert json.loads((kb / "healthy/busviewer.json").read_text())["threshold"] == 100
    window.close_current_tab()
    settle()
    row = rows(study)["healthy"]
    assert (row.summary.cells, "your-choices" in [finding.code for finding in row.findings]) == (55, True)
    run = open_document(kb / "healthy/output.bus")
    assert tiles(run)["Cells, your choice"] == "55"
    assert tiles(run)["Median genes per cell"] == f"{row.summary.metrics['medianGenesPerCell']:,.0f}"
    assert [each.code for each in run.sequencing_run.quality.findings] == [each.code for each in row.findings]
    assert "a threshold of 100 UMIs. This is saved" in run.bar.choices.label.text()
    run.bar.choices.undo_button.click()
    settle()
    assert (tiles(run)["Cells, estimated"], run.bar.choices.isVisible()) == ("80", False)
    assert not (kb / "healthy/busviewer.json").exists()


def test_ranking_by_reads_is_only_a_look_until_the_threshold_moves(window, open_document, kb):
    run = open_document(kb / "healthy")
    calls = run.sequencing_run.calls
    calls.set_measure("reads")
    settle()
    assert tiles(run)["Cells, by reads"] == "80"
    assert not (kb / "healthy/busviewer.json").exists()
    calls.set_threshold(200)
    settle()
    cells = calls.cells
    window.close_current_tab()
    assert open_document(kb / "healthy").sequencing_run.calls.cells == cells


def test_choices_for_an_archive_hold_until_the_program_ends(window, open_document, kb, tmp_path):
    assert main(["archive", str(kb / "healthy"), "-o", str(tmp_path / "vault")]) == 0
    run = open_document(tmp_path / "vault/healthy")
    run.sequencing_run.calls.set_threshold(100)
    settle()
    assert "only until you quit, because an archive is never changed" in run.bar.choices.label.text()
    assert rows(open_document(tmp_path / "vault"))["healthy"].summary.cells == 55
    assert not list(tmp_path.rglob("busviewer.json"))


def test_a_study_is_finished_after_the_right_list_was_chosen(window, open_document, answer_dialogs, kb, tmp_path):
    run = open_document(kb / "wrong-list")
    assert run.overview.run_verdict.headline.text() == "Run failed"
    answer_dialogs(kb / "lists/kit-b.txt")
    run.show_view("side-files").onlist.load_button.click()
    settle()
    window.close_current_tab()
    assert not choices._held  # so a new program would find the same
    view = open_document(kb).view("runs")
    verdicts = {row.run.name: row.verdict for row in view.rows}
    assert [verdicts[name] for name in ("wrong-list", "few-aligned", "plate")] == ["Good", "Failed", "Warning"]
    view.table.select_items([list(verdicts).index(name) for name in ("healthy", "nascent", "wrong-list")])
    window.document().export_action.trigger()
    dialog = window.findChild(StudyExportDialog)
    answer_dialogs(tmp_path / "sheet.csv").write_text("run,tissue\nhealthy,liver\nnascent,lung\nwrong-list,liver\n")
    dialog.sheet_button.click()
    answer_dialogs(tmp_path / "all.h5ad")
    dialog.export_button.click()
    settle()
    assert anndata.read_h5ad(tmp_path / "all.h5ad").obs["tissue"].value_counts().to_dict() == {"liver": 160, "lung": 80}


def test_nothing_is_written_or_shown_until_a_drag_ends(open_document, kb):
    run = open_document(kb / "healthy")
    line = run.overview.plot.threshold_line
    for signal, is_kept in ((line.sigDragged, False), (line.sigPositionChangeFinished, True)):
        line.setValue(2)
        signal.emit(line)
        settle()
        assert ((kb / "healthy/busviewer.json").exists(), run.bar.choices.isVisible()) == (is_kept, is_kept)


def kept_keys(run):
    return {key: value for key, value in json.loads((run / "busviewer.json").read_text()).items() if key in KEPT}


def test_two_tabs_of_one_run_share_their_choices(open_document, kb):
    first, second = open_document(kb / "healthy/output.bus"), open_document(kb / "healthy")
    second.sequencing_run.side_files.choose("t2g.txt", shutil.copyfile(kb / "ref/t2g.txt", kb / "mine.txt"))
    settle()
    first.sequencing_run.calls.set_threshold(100)
    settle()
    assert kept_keys(kb / "healthy") == {"threshold": 100, "t2g": "../mine.txt"}
    assert (tiles(second)["Cells, your choice"], first.sequencing_run.side_files.paths["t2g.txt"].name) == (
        "55",
        "mine.txt",
    )


def test_only_a_list_that_can_be_read_is_kept_and_drops_the_threshold(open_document, kb):
    run = open_document(kb / "healthy").sequencing_run
    run.calls.set_threshold(100)
    for path, kept in (
        ("healthy/transcripts.txt", {"threshold": 100}),
        ("lists/kit-b.txt", {"onlist": "../lists/kit-b.txt"}),
    ):
        run.side_files.choose("onlist.txt", kb / path)
        settle()
        assert kept_keys(kb / "healthy") == kept
