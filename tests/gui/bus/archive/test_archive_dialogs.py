"""Archiving and restoring from the window."""

import shutil
import subprocess
import threading

import pytest
from PySide6.QtWidgets import QPushButton

from busviewer.bus.archive import removal
from busviewer.bus.archive.wording import ORDER_NOT_KEPT
from busviewer.bus.side_files.manifest import read_manifest
from busviewer.gui.bus.archive import work
from busviewer.gui.bus.archive.archive_dialog import ArchiveDialog
from busviewer.gui.bus.archive.restore_dialog import RestoreDialog
from busviewer.gui.bus.archive.summary_dialog import SummaryDialog
from busviewer.gui.tasks import settle
from busviewer.gui.widgets.overview import Facts
from busviewer.gui.widgets.progress import ProgressStrip
from tests.gui.bus.driving import column_of, said, shown
from tests.gui.driving import answer
from tests.gui.usability import SCREENS, _clipped, _markup, _unnamed, faults, flags, window_on
from tests.gui.worker_watch import watching_workers
from tests.support import SIMULATED, write_bus

COUNTED = ["few-aligned", "healthy", "nascent", "plate", "short-umi", "wrong-list"]


@pytest.fixture
def project(tmp_path):
    """A copy without the permissions, which forbid deleting."""
    for path in (SIMULATED / "kb").rglob("*"):
        if path.is_file():
            copy = tmp_path / "kb" / path.relative_to(SIMULATED / "kb")
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, copy)
    return tmp_path / "kb"


@pytest.fixture
def vault(tmp_path):
    return tmp_path / "vault"


@pytest.fixture
def pause(monkeypatch):
    """Holds the worker once it has called a function. Returns an event for that, and one that lets it go on."""
    reached, go_on = threading.Event(), threading.Event()

    def after(module, name):
        function = getattr(module, name)

        def paused(*arguments):
            result = function(*arguments)
            reached.set()
            go_on.wait(30)
            return result

        monkeypatch.setattr(module, name, paused)
        return reached, go_on

    yield after
    go_on.set()


def dialog_of(window, kind):
    settle()
    (dialog,) = [each for each in window.findChildren(kind) if each.isVisible()]
    return dialog


def start(window, job, folder, *, delete=False, keep_order=False):
    job.trigger()
    dialog = dialog_of(window, RestoreDialog if "Res" in job.text() else ArchiveDialog)
    dialog.destination.box.setText(str(folder))
    if delete:
        dialog.delete.click()
    if keep_order:
        dialog.keep_order.click()
    dialog.start_button.click()


def finish(window):
    dialog = dialog_of(window, SummaryDialog)
    text = said(dialog)
    assert list(flags(dialog)) == []
    dialog.close_button.click()
    settle()
    return text


def facts(dialog):
    return {fact.label: fact.value for each in dialog.findChildren(Facts) for fact in each.facts}


def select(view, *names):
    view.table.select_items([place for place, row in enumerate(view.rows) if row.run.name in names])
    view.table.selection_changed.emit()


def test_a_study_survives_archiving_deleting_moving_and_restoring(window, open_document, project, vault, tmp_path, cli):
    from tests.bus.counts.test_export import assert_is_kbs, read_h5ad

    originals = SIMULATED / "kb"
    with watching_workers() as touched:
        start(window, open_document(project).archive_action, vault, delete=True)
        text = finish(window)
    assert touched == set()
    assert "9 of 9 runs archived" in text
    assert "Space saved" in text
    assert not list(project.rglob("*.bus"))
    window.close_current_tab()
    shutil.rmtree(project)
    moved = vault.rename(tmp_path / "moved")
    assert len(list(moved.iterdir())) == 9
    for archive in moved.iterdir() if shutil.which("sha256sum") else ():
        subprocess.run(["sha256sum", "-c", "SHA256SUMS"], cwd=archive, check=True, capture_output=True)
    for name in COUNTED:
        assert cli("convert", moved / name, tmp_path / f"{name}.h5ad").returncode == 0
        assert_is_kbs(read_h5ad(tmp_path / f"{name}.h5ad"), originals / name / "counts_unfiltered")
    with watching_workers() as touched:
        start(window, open_document(moved).restore_action, tmp_path / "back")
        assert "9 of 9 runs restored" in finish(window)
    assert touched == set()
    made_by_kb = list(originals.glob("*/output.*filtered.bus"))
    assert len(made_by_kb) == 7
    for file in made_by_kb:
        assert (tmp_path / "back" / file.relative_to(originals)).read_bytes() == file.read_bytes()


def test_the_plan_is_shown_first_and_nothing_is_deleted_unasked(window, open_document, project, vault, answer_dialogs):
    open_document(project / "healthy").archive_action.trigger()
    dialog = dialog_of(window, ArchiveDialog)
    assert ORDER_NOT_KEPT in said(dialog)
    assert facts(dialog)["Stored sorted"] == "output.bus"
    assert facts(dialog)["Rebuilt on restoring"] == "output.filtered.bus, output.unfiltered.bus"
    assert facts(dialog)["Left out, not deleted"] == "counts_filtered/, counts_unfiltered/"
    assert not dialog.start_button.isEnabled()
    dialog.destination.box.setText("relative")
    assert not dialog.start_button.isEnabled()
    answer_dialogs(vault)
    dialog.destination.choose_button.click()
    assert not vault.exists()
    dialog.start_button.click()
    assert "No original was deleted" in finish(window)
    assert len(list((project / "healthy").glob("*.bus"))) == 3
    assert window.document().path == project / "healthy"


@pytest.mark.parametrize("opened", ["", "output.filtered.bus"], ids=["folder", "file"])
def test_a_run_becomes_its_archive_and_comes_back_in_order(window, open_document, project, vault, tmp_path, opened):
    raw = (project / "healthy" / "output.bus").read_bytes()
    start(window, open_document(project / "healthy" / opened).archive_action, vault, delete=True, keep_order=True)
    assert "3 originals deleted" in finish(window)
    (tab,) = window.file_tabs()
    assert (tab.path, tab.failure) == (vault / "healthy", None)
    assert tab.document.archive_action.text() == "Restore…"
    button = open_document(vault / "healthy" / "output.busz").archive_action if opened else tab.document.archive_action
    start(window, button, tmp_path / "back")
    finish(window)
    assert (tmp_path / "back" / "healthy" / "output.bus").read_bytes() == raw


def test_an_archives_index_offers_to_restore_it(window, open_document, project, vault, tmp_path, cli):
    cli("archive", project / "plate", "-o", vault)
    start(window, open_document(vault / "plate" / "output.s.busz.idx").restore_action, tmp_path / "back")
    assert "1 of 1 run restored" in finish(window)


def test_a_file_that_is_a_run_by_itself_leaves_its_neighbours(window, open_document, tmp_path, vault):
    first, second = (write_bus(tmp_path / "loose" / name, [(1, 2, 3, 4)]) for name in ("a.bus", "b.bus"))
    start(window, open_document(first).archive_action, vault, delete=True)
    finish(window)
    assert (first.exists(), second.exists(), window.document().path) == (False, True, vault / "a")


def test_a_chosen_list_goes_into_the_archive(window, open_document, project, vault):
    document = open_document(project / "wrong-list")
    document.sequencing_run.side_files.choose("onlist.txt", project / "lists" / "kit-b.txt")
    settle()
    start(window, document.archive_action, vault)
    finish(window)
    assert list(read_manifest(vault / "wrong-list").chosen) == ["onlist.txt"]


def test_an_error_is_shown_first_and_keeps_the_originals(window, open_document, project, vault):
    (project / "lists" / "kit-a.txt").unlink()
    open_document(project / "healthy").archive_action.trigger()
    dialog = dialog_of(window, ArchiveDialog)
    dialog.delete.click()
    settle()
    assert "The archive lacks the on-list" in said(dialog)
    assert facts(dialog)["Deleted afterwards"].startswith("nothing")
    dialog.destination.box.setText(str(vault))
    dialog.start_button.click()
    assert "its originals are kept" in finish(window)
    assert len(list((project / "healthy").glob("*.bus"))) == 3


def test_a_run_that_fails_does_not_stop_the_others(window, open_document, project, vault):
    view = shown(open_document(project), "runs")
    select(view, "healthy", "plate")
    window.document().archive_action.trigger()
    dialog = dialog_of(window, ArchiveDialog)
    shutil.rmtree(project / "healthy")
    dialog.destination.box.setText(str(vault))
    dialog.start_button.click()
    text = finish(window)
    assert "Has errors" in text
    assert "1 of 2 runs archived" in text
    assert [path.name for path in vault.iterdir()] == ["plate"]


def test_rows_that_have_only_a_note_say_where_and_restore_in_place(window, open_document, project, vault):
    view = shown(open_document(project), "runs")
    assert not window.document().restore_action.isVisible()
    select(view, "healthy")
    start(window, window.document().archive_action, vault, delete=True)
    finish(window)
    view = shown(window.document(), "runs")
    assert column_of(view.table, "Size")[1] == "none"
    assert column_of(view.table, "Archived")[1].replace("\\", "/") == "yes, in …/vault"
    select(view, "healthy")
    assert not window.document().archive_action.isEnabled()
    window.document().restore_action.trigger()
    dialog = dialog_of(window, RestoreDialog)
    assert ORDER_NOT_KEPT in said(dialog)
    dialog.start_button.click()
    finish(window)
    assert len(list((project / "healthy").glob("*.bus"))) == 3
    assert column_of(shown(window.document(), "runs").table, "Archived")[1] == "no"


def test_a_note_whose_archive_has_moved_says_so(window, open_document, project, vault, cli):
    cli("archive", project / "healthy", "-o", vault, "--remove-source")
    vault.rename(vault.with_name("moved"))
    open_document(project / "healthy").restore_action.trigger()
    dialog = dialog_of(window, RestoreDialog)
    assert "There is no archive in" in said(dialog)
    assert not dialog.start_button.isEnabled()


def test_deleting_raises_no_alarm_and_closing_asks(window, open_document, project, vault, pause, qtbot):
    reached, go_on = pause(work, "archive_run")
    start(window, open_document(project / "healthy").archive_action, vault, delete=True)
    qtbot.waitUntil(reached.is_set, timeout=30_000)
    (tab,) = window.file_tabs()
    tab.check_for_changes()
    qtbot.wait(200)
    assert tab.failure is None
    for close in (window.close_current_tab, window.close):
        close()
        assert "the archive of healthy" in answer(window, "Keep working", wait=False)
    go_on.set()
    finish(window)


def cancel(document):
    for strip in document.findChildren(ProgressStrip):
        strip.findChild(QPushButton).click()


def test_a_cancel_keeps_the_finished_runs_and_says_which(window, open_document, project, vault, pause, qtbot):
    reached, go_on = pause(work, "archive_run")
    start(window, open_document(project).archive_action, vault, delete=True)
    qtbot.waitUntil(reached.is_set, timeout=30_000)
    cancel(window.document())
    go_on.set()
    text = finish(window)
    assert "1 of 9 runs archived" in text
    assert "The originals of 8 runs were kept" in text
    assert [path.name for path in vault.iterdir()] == ["few-aligned"]


def test_a_cancel_between_two_deletions_leads_to_the_archive(window, open_document, project, vault, pause, qtbot):
    reached, go_on = pause(removal.companions, "remove")
    start(window, open_document(project / "healthy").archive_action, vault, delete=True)
    qtbot.waitUntil(reached.is_set, timeout=30_000)
    cancel(window.document())
    go_on.set()
    assert "stopped while its originals were being deleted" in finish(window)
    assert window.document().path == vault / "healthy"


def faults_of(dialog):
    return [fault for check in (_unnamed, _markup, flags, _clipped) for fault in check(dialog)]


@pytest.mark.usefixtures("qapp", "qtbot")
@pytest.mark.parametrize("screen", SCREENS)
def test_the_dialogs_and_the_archived_study_fit_a_laptop(project, tmp_path, screen):
    vault = tmp_path / ("a long name " * 8).strip() / "vault"
    for folder in list(project.iterdir()):
        if folder.name not in ("ref", "lists", "healthy", "wrong-list", "plate", "nascent"):
            shutil.rmtree(folder)
    with window_on(screen, project) as window:
        settle()
        view = shown(window.document(), "runs")
        select(view, "healthy", "wrong-list", "plate")
        window.document().archive_action.trigger()
        dialog = dialog_of(window, ArchiveDialog)
        dialog.destination.box.setText(str(vault))
        dialog.delete.click()
        settle()
        assert faults_of(dialog) == []
        dialog.start_button.click()
        assert faults_of(summary := dialog_of(window, SummaryDialog)) == []
        assert summary.height() <= window.height()
        finish(window)
        window.activateWindow()
        for name in window.document().view_names():
            shown(window.document(), name)
            assert faults(window) == []
        window.document().restore_action.trigger()
        assert faults_of(dialog_of(window, RestoreDialog)) == []
