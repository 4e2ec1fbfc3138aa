import json
import shutil
import sys
import threading
from pathlib import Path

import pytest
from PySide6.QtCore import QMimeData, QPoint, Qt, QUrl
from PySide6.QtGui import QDragEnterEvent, QDropEvent, QFileOpenEvent, QGuiApplication
from PySide6.QtWidgets import QApplication, QPushButton

import busviewer.demo
from busviewer.gui import main_window, theme
from busviewer.gui.application import FileOpenEvents
from busviewer.gui.dialogs import BugReporter, show_about
from busviewer.gui.export import save
from busviewer.gui.settings import Settings, settings_path
from busviewer.gui.tasks import Task, settle
from tests.gui.driving import answer
from tests.support import bus_bytes, write_bus


def tab_titles(window):
    return [window.tabs.tabText(place) for place in range(window.tabs.count())]


@pytest.mark.filterwarnings("ignore:.*QDragEnterEvent")  # older Qt has no other constructor
def test_dropped_files_get_a_tab_each_and_equal_names_their_folder(window, tmp_path):
    paths = [write_bus(tmp_path / name, [(1, 2, 3, 4)]) for name in ("a/output.bus", "b/output.bus", "R&D é.bus")]
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(str(path)) for path in [*paths, paths[0]]])
    actions = Qt.DropAction.CopyAction | Qt.DropAction.MoveAction
    for kind in (QDragEnterEvent, QDropEvent):
        event = kind(QPoint(200, 200), actions, data, Qt.MouseButton.LeftButton, Qt.KeyboardModifier.ShiftModifier)
        QApplication.sendEvent(window, event)
    settle()
    assert event.dropAction() == Qt.DropAction.CopyAction
    assert tab_titles(window) == ["a/output.bus", "b/output.bus", "R&&D é.bus"]
    assert all(tab.document for tab in window.file_tabs())


@pytest.mark.parametrize(
    ("paths", "titles"),
    [
        (["/p/a/output.bus", "/p/track.bbm"], ["a/output.bus", "track.bbm"]),
        (["/p/a/kb/output.bus", "/p/b/kb/output.bus"], ["a/kb/output.bus", "b/kb/output.bus"]),
        (["/p/a/x/kb/output.bus", "/p/b/x/kb/output.bus"], ["a/…/output.bus", "b/…/output.bus"]),
        (["/a/x/k/t.bbm", "/b/x/k/t.bbm", "/a/y/k/t.bbm", "/b/y/k/t.bbm"], None),
        (["/t.bbm", "/p/t.bbm"], ["/t.bbm", "p/t.bbm"]),
    ],
)
def test_titles_hold_as_much_of_the_folder_as_is_needed(paths, titles):
    assert main_window.tab_titles(list(map(Path, paths))) == (titles or paths)


@pytest.mark.parametrize(
    ("leave", "stop"),
    [
        (lambda window: window.close_current_tab(), "Stop and close"),
        (lambda window: window.close(), "Stop and close"),
        (lambda window: window.reload_tab(), "Stop and reload"),
        (lambda window: window.document().switch_requested.emit(window.document().path), "Stop and switch"),
    ],
    ids=["tab", "window", "reload", "switch"],
)
@pytest.mark.parametrize("agree", [True, False])
def test_an_unfinished_export_is_cancelled_only_by_consent(window, open_document, tmp_path, leave, stop, agree):
    document = open_document(write_bus(tmp_path / "x.bus", [(1, 2, 3, 4)]))
    answered = threading.Event()

    def write(output, job):
        answered.wait(60)
        job.check()
        output.write(b"whole")

    save(document, tmp_path / "table.csv", write)
    leave(window)
    try:
        assert "table.csv" in answer(window, stop if agree else "Keep working", wait=False)
    finally:
        answered.set()
    settle()
    assert sorted(path.name for path in tmp_path.glob("*.*")) == (["x.bus"] if agree else ["table.csv", "x.bus"])
    assert (window.document() is document) != agree


def test_switching_keeps_the_tab_and_its_view(window, open_document, tmp_path):
    first, second = (write_bus(tmp_path / name, [(1, 2, 3, 4)]) for name in ("x.bus", "y.bus"))
    document = open_document(first)
    document.show_view("records")
    document.switch_requested.emit(second)
    settle()
    assert (window.document().path, window.document().current_view()) == (second, "records")
    assert tab_titles(window) == ["y.bus"]


def test_open_close_and_reopen_from_the_recent_files(window, tmp_path, answer_dialogs, qtbot):
    path = answer_dialogs(write_bus(tmp_path / "x.bus", [(1, 2, 3, 4)]))
    assert window.welcome.isVisible()
    settle()
    qtbot.keyClick(window, Qt.Key.Key_O, Qt.KeyboardModifier.ControlModifier)
    settle()
    qtbot.keyClick(window, Qt.Key.Key_Down, Qt.KeyboardModifier.AltModifier)
    assert window.document().current_view() == "knee"
    qtbot.keyClick(window, Qt.Key.Key_W, Qt.KeyboardModifier.ControlModifier)
    settle()
    recent = window.welcome.recent
    assert recent.isVisible()
    qtbot.mouseClick(recent.viewport(), Qt.MouseButton.LeftButton, pos=recent.visualItemRect(recent.item(0)).center())
    settle()
    assert window.document().path == path


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"", "empty"), (bus_bytes([])[:10], "ends inside its header"), (b"<html><body>", "HTML"), (None, "no such file")],
)
def test_bad_input_gets_a_sentence_with_the_file_and_the_cause(window, tmp_path, content, cause):
    path = tmp_path / "x.bus"
    if content is not None:
        path.write_bytes(content)
    tab = window.open_path(path)
    settle()
    assert str(path) in tab.banner.sentence.text()
    assert cause in tab.banner.sentence.text()
    assert window.settings.recent == []


def test_about_names_the_backend(window, backend):
    show_about(window)
    assert f"{backend} backend" in answer(window, "OK")


@pytest.mark.qt_no_exception_capture
def test_a_bug_in_a_worker_shows_details_to_copy_and_the_rest_goes_on(window, open_document, tmp_path, monkeypatch):
    for module in (sys, threading):
        monkeypatch.setattr(module, "excepthook", module.excepthook)
    reporter = BugReporter(window)
    reporter.install()
    failures = []
    Task(window, lambda job: 1 // 0, print, failures.append)
    settle()
    assert reporter.dialog.isVisible()
    assert [failure.code for failure in failures] == ["bug"]
    next(button for button in reporter.dialog.findChildren(QPushButton) if "Copy" in button.text()).click()
    assert "ZeroDivisionError" in QGuiApplication.clipboard().text()
    assert open_document(write_bus(tmp_path / "x.bus", [(1, 2, 3, 4)])).source.count == 1


def test_the_file_open_event_of_macos_gives_its_path(window, tmp_path):
    events = FileOpenEvents(window)
    events.received.connect(window.open_paths)
    assert events.eventFilter(window, QFileOpenEvent(str(write_bus(tmp_path / "x.bus", []))))
    assert tab_titles(window) == ["x.bus"]


def test_plots_follow_the_theme(show):
    from busviewer.gui.widgets.plot import Plot

    plot = Plot("plot")
    show(plot)
    for name, colors in (("dark", theme.DARK), ("light", theme.LIGHT)):
        theme.set_theme(name)
        settle()
        assert plot.grab().toImage().pixelColor(400, 200).name() == colors.surface


def test_settings_are_remembered(tmp_path):
    settings = Settings(
        theme="dark", block_size=500, output_folder=str(tmp_path), checksum=False, splitters={"chip": [3, 4]}
    )
    settings.remember(tmp_path / "é.bus")
    settings.save()
    assert Settings.load() == settings


@pytest.mark.parametrize(
    "stored",
    [
        b"",
        b"\0\xff\xfe",
        b"[1]",
        b"[" * 100_000,
        b'{"theme": "dar',
        b'{"splitters": {"a": 1, "b": [1], "c": [1, "2"], "d": [1, 99999999999]}}',
        json.dumps({"theme": [], "workers": 0, "block_size": True, "recent": [1, "a", "/\0"], "verify": 0}).encode(),
    ],
    ids=lambda stored: str(stored[:12]),
)
def test_damaged_settings_fall_back_to_defaults(stored):
    settings_path().parent.mkdir(parents=True)
    settings_path().write_bytes(stored)
    assert Settings.load() == Settings()


@pytest.mark.parametrize("deleted", [None, "run/output.s.busz", "failed-run/output.bus"])
def test_open_sample_data_is_written_again_only_if_files_were_deleted(window, demo, tmp_path, monkeypatch, deleted):
    folder, writes = tmp_path / "sample", []

    def write(target, job):
        writes.append(target)
        shutil.copytree(demo, target, dirs_exist_ok=True)
        return paths

    paths = [folder / "run" / "output.s.busz", folder / "failed-run"]
    monkeypatch.setattr(busviewer.demo, "default_folder", lambda: folder)
    monkeypatch.setattr(busviewer.demo, "sample_paths", lambda _: paths)
    monkeypatch.setattr(busviewer.demo, "write_sample_data", write)
    window.open_sample()
    settle()
    if deleted:
        window.close_tab(0 if deleted.startswith("run") else 1)
        settle()
        (folder / deleted).unlink()
    window.open_sample()
    settle()
    assert len(writes) == (2 if deleted else 1)
    assert [tab.path for tab in window.file_tabs() if tab.document] == paths
