import csv
import threading

import numpy as np
import pytest
from PySide6.QtCore import QPointF, Qt

import busviewer
from busviewer.bus.study import reading
from busviewer.gui.tasks import settle, stop_tasks
from tests.bus.record_files import write_busz
from tests.bus.study.studies import write_study
from tests.gui.driving import cell_texts, click_row, texts


@pytest.fixture
def study(tmp_path):
    return write_study(tmp_path / "study")


@pytest.fixture
def view(open_document, study):
    return open_document(study).view("runs")


def test_a_row_for_each_run_says_what_is_wrong(view):
    assert [(row[0], row[1], row[2], row[6]) for row in cell_texts(view.table)] == [
        ("s1", "Good", "", "30"),
        ("s2", "Good", "", "32"),
        ("s3", "Good", "", "28"),
        ("s4", "Good", "", "31"),
        ("s5", "Warning", "Few reads aligned", "29"),
        ("s10", "Unusual", "Reads far above the others", "120"),
    ]
    assert view.verdict.sentence.text() == "6 runs: 4 good, 1 unusual, 1 with warnings."
    assert any(text.startswith("s5: Only 10.0%") for text in texts(view.alerts))


def test_rows_fill_in_as_they_are_read_and_reading_can_go_on_after_a_cancel(window, study, qtbot, monkeypatch):
    run_qc, go_on = reading.run_qc, threading.Event()

    def slowly(source, *rest, **named):
        if source.path.parent.name == "s3":
            go_on.wait(60)
        return run_qc(source, *rest, **named)

    monkeypatch.setattr(reading, "run_qc", slowly)
    tab = window.open_path(study)
    qtbot.waitUntil(lambda: tab.document is not None, timeout=60_000)
    view = tab.document.view("runs")

    def verdicts():
        return [row[1] for row in cell_texts(view.table)]

    qtbot.waitUntil(lambda: verdicts() == ["Good"] * 2 + ["Reading…"] * 4, timeout=60_000)
    stop_tasks(tab.document)
    go_on.set()
    settle()
    assert (verdicts()[2:], view.verdict.headline.text()) == (["Not read"] * 4, "Not all runs are read")
    view.read_button.click()
    settle()
    assert verdicts() == ["Good"] * 4 + ["Warning", "Unusual"]


def test_the_selection_and_the_curves_follow_each_other(view, qtbot):
    click_row(qtbot, view.table, 4)
    assert (list(view.plot.named), [finding.code for finding in view.alerts.given]) == ([4], ["low-alignment"])
    summary, plot = view.rows[5].summary, view.plot
    place = np.searchsorted(summary.ranks, 80)
    point = plot.item.vb.mapViewToScene(QPointF(np.log10(summary.ranks[place]), np.log10(summary.sizes[place])))
    qtbot.mouseClick(plot.view.viewport(), Qt.MouseButton.LeftButton, pos=plot.view.mapFromScene(point))
    settle()
    assert (view.table.selected_items(), list(plot.named)) == ([5], [5])


def test_a_row_opens_as_its_run(window, view, study):
    view.table.sort_by(6, descending=True)
    settle()
    view.table.activated.emit(0)
    settle()
    document = window.document()
    assert document.path == study / "s10"
    assert {"overview", "knee", "files"} <= set(document.view_names())


def archive(window, view, qtbot, folder=""):
    click_row(qtbot, view.table, 1)
    click_row(qtbot, view.table, 3, Qt.KeyboardModifier.ControlModifier)
    window.document().compress_action.trigger()
    settle()
    window.converter.options.folder.setText(str(folder))
    window.converter.start_button.click()
    settle()


def test_the_selected_runs_are_archived_and_the_table_then_says_so(window, view, qtbot):
    archive(window, view, qtbot)
    window.tabs.setCurrentIndex(0)
    settle()
    assert [row[-1] for row in cell_texts(window.document().view("runs").table)] == [
        "no",
        "yes",
        "no",
        "yes",
        "no",
        "no",
    ]


def test_runs_archived_to_another_folder_stay_apart(window, view, qtbot, tmp_path):
    archive(window, view, qtbot, tmp_path / "archive")
    assert [(run.name, run.archived) for run in busviewer.open(tmp_path / "archive").runs] == [
        ("s2", "yes"),
        ("s4", "yes"),
    ]


def test_with_none_selected_all_runs_are_offered_for_counting(window, view):
    view.count_button.click()
    settle()
    assert [(row[0], row[2]) for row in cell_texts(window.converter.table)] == [
        (row.run.name, "Counts") for row in view.rows
    ]


def test_the_table_is_saved_with_plain_numbers(view, answer_dialogs, tmp_path):
    path = answer_dialogs(tmp_path / "runs.csv")
    view.table.export()
    settle()
    saved = {row["Run"]: row for row in csv.DictReader(path.read_text(encoding="utf-8").splitlines())}
    assert (saved["s5"]["Verdict"], saved["s10"]["Cells"], saved["s1"]["Saturation"]) == ("Warning", "120", "0.5")


def test_the_files_stay_as_a_second_view(open_document, study):
    write_busz(study / "s1" / "output.busz", [(1, 2, 0, 1)], 10)
    document = open_document(study)
    files = document.show_view("files")
    settle()
    assert document.view_names() == ["runs", "files"]
    assert [row[:2] for row in cell_texts(files.table)[:2]] == [["s1/output.bus", "BUS"], ["s1/output.busz", "BUSZ"]]
