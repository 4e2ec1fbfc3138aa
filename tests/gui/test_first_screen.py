"""What a newcomer sees first, and the way from an alert to a matrix."""

import shutil
import struct

import anndata
import pytest
from PySide6.QtCore import QPoint, QRect, Qt
from PySide6.QtWidgets import QApplication, QLabel, QMessageBox, QPushButton, QRadioButton

from busviewer.bus.quality.metrics import METRICS
from busviewer.cli import main
from busviewer.gui.application import prepare_application
from busviewer.gui.bus.counts.export_dialog import ExportDialog
from busviewer.gui.bus.side_files.missing import MissingFilesDialog
from busviewer.gui.bus.study.export_dialog import StudyExportDialog
from busviewer.gui.dialogs import LongMessage
from busviewer.gui.render import loaded_document, opened_window
from busviewer.gui.settings import Settings
from busviewer.gui.tasks import settle
from busviewer.gui.theme import colors
from tests.gui.usability import SCREENS, _clipped, window_on
from tests.support import SIMULATED, data_path, write_bus


@pytest.fixture
def kb(tmp_path):
    return shutil.copytree(SIMULATED / "kb", tmp_path / "kb", copy_function=shutil.copyfile)


def press(holder, text):
    (found,) = [each for each in holder.findChildren(QPushButton) if each.isVisible() and each.text() == text]
    found.click()
    settle()


def words(holder):
    return " ".join(label.text() for label in holder.findChildren(QLabel) if label.isVisible())


def jobs(window):
    return [job.text().replace("&", "") for job in window.toolbar.actions() if job.text() and job.isVisible()]


def is_in_sight(page, widget):
    return page.viewport().rect().contains(QRect(widget.mapTo(page.viewport(), QPoint()), widget.size()))


@pytest.mark.parametrize("screen", SCREENS)
@pytest.mark.parametrize(
    ("name", "parts"),
    [
        ("kb/healthy", ("run_verdict", "verdict", "plot")),
        ("kb/one-barcode", ("run_verdict", "verdict", "plot")),
        ("kb/plate", ("run_verdict", "verdict", "plot")),
        ("bbm/small.bbm", ("verdict", "coverage")),
        ("cells/metrics.csv.gz", ("verdict", "map")),
    ],
)
def test_the_verdict_and_the_picture_need_no_scrolling(qapp, screen, name, parts):
    with window_on(screen, data_path(name)) as window:
        overview = loaded_document(window).view("overview")
        assert [part for part in ("about", *parts) if not is_in_sight(overview, getattr(overview, part))] == []


def test_the_alert_on_a_wrong_list_leads_to_its_cells(window, open_document, kb, answer_dialogs, tmp_path):
    overview = open_document(kb / "wrong-list" / "output.bus").overview
    assert "Failed: Few reads on the on-list" in words(overview.alerts)
    press(overview.alerts, "Use kit-b.txt")
    assert overview.run_verdict.headline.text() == "Run looks good"
    window.toolbar.button(window.document().export_action).click()
    answer_dialogs(tmp_path / "cells.h5ad")
    window.findChild(ExportDialog).export_button.click()
    settle()
    assert anndata.read_h5ad(tmp_path / "cells.h5ad").n_obs == 80


def test_an_alert_of_a_study_opens_its_run(window, open_document, kb):
    runs = open_document(kb).view("runs")
    runs.table.select_items([[row.run.name for row in runs.rows].index("wrong-list")])
    runs.table.selection_changed.emit()
    settle()
    press(runs.alerts, "Open this run")
    assert window.document().path == kb / "wrong-list"


def test_export_of_a_lone_file_says_what_is_missing_first(window, open_document, kb, answer_dialogs, tmp_path):
    (tmp_path / "alone").mkdir()
    document = open_document(shutil.copy(kb / "healthy" / "output.unfiltered.bus", tmp_path / "alone" / "x.bus"))
    assert "needs matrix.ec, transcripts.txt and the t2g" in words(document.overview.next_steps)
    document.export_action.trigger()
    dialog = window.findChild(MissingFilesDialog)
    assert window.findChild(ExportDialog) is None
    for name, folder in (("matrix.ec", "healthy"), ("transcripts.txt", "healthy"), ("t2g.txt", "ref")):
        assert not dialog.continue_button.isEnabled()
        answer_dialogs(kb / folder / name)
        dialog.buttons[name].click()
        settle()
    dialog.continue_button.click()
    answer_dialogs(tmp_path / "cells.h5ad")
    window.findChild(ExportDialog).export_button.click()
    settle()
    assert anndata.read_h5ad(tmp_path / "cells.h5ad").n_obs == 80


def test_salvage_keeps_the_whole_records_and_the_damaged_file(window, open_document, answer_dialogs, tmp_path):
    whole = write_bus(tmp_path / "x.bus", [(barcode, 0, 0, 1) for barcode in range(50)]).read_bytes()
    (tmp_path / "x.bus").write_bytes(whole[:-7])
    alerts = open_document(tmp_path / "x.bus").overview.alerts
    answer_dialogs(tmp_path / "saved.busz")
    press(alerts, "Salvage…")
    assert "Salvaged 49 records" in window.findChild(QMessageBox).text()
    assert main(["decompress", str(tmp_path / "saved.busz"), "-o", str(tmp_path / "back.bus")]) == 0
    assert (tmp_path / "back.bus").read_bytes() == whole[:-32]
    assert (tmp_path / "x.bus").read_bytes() == whole[:-7]


def test_each_metric_explains_itself_in_the_window_and_the_report(open_document, tmp_path, qtbot):
    tiles = open_document(SIMULATED / "kb" / "healthy").overview.tiles.tiles
    assert main(["report", str(SIMULATED / "kb" / "healthy"), "-o", str(tmp_path / "x.html")]) == 0
    page = (tmp_path / "x.html").read_text(encoding="utf-8")
    assert len(tiles) == page.count(">?</summary>") == 8
    for tile in tiles:
        (metric,) = [each for each in METRICS if each.label == tile.label.text().removesuffix(", estimated")]
        qtbot.keyClick(tile.help, Qt.Key.Key_Space)
        popup = QApplication.activePopupWidget()
        assert metric.definition in words(popup)
        assert metric.usual in words(popup)
        assert f">?</summary>{metric.explanation}" in page
        qtbot.keyClick(popup, Qt.Key.Key_Escape)


def test_the_toolbar_follows_the_tab(window, open_document):
    open_document(SIMULATED / "kb" / "healthy")
    of_a_run = ["Open", "Check again", "Archive…", "Compress…", "Export counts…", "Save report…"]
    assert jobs(window) == of_a_run
    open_document(SIMULATED / "bbm" / "small.bbm")
    assert jobs(window) == ["Open", "Check again", "Compare with a reference…", "Convert…", "Save report…"]
    window.close_current_tab()
    settle()
    assert jobs(window) == of_a_run
    window.show_converter()
    assert [job.text() for job in window.toolbar.actions() if job.text() and job.isEnabled()] == ["Open"]


def test_checking_a_study_again_does_not_trust_the_cache(window, open_document, kb, monkeypatch):
    from busviewer.bus.study import reading

    runs, read, real = open_document(kb).view("runs"), [], reading._read
    monkeypatch.setattr(reading, "_read", lambda run, *rest: read.append(run.name) or real(run, *rest))
    window.toolbar.check.trigger()
    settle()
    assert read == [row.run.name for row in runs.rows if row.summary]
    assert len(read) == 9


def test_barcodes_and_the_search_start_on_the_largest_cell(open_document):
    document = open_document(SIMULATED / "kb" / "healthy")
    search = document.show_view("search")
    barcodes = document.show_view("barcodes").content
    settle()
    rank, largest, *_ = barcodes.table.fetch(0, 1)[0]
    assert (rank, barcodes.hits.title.text(), search.box.selectedText()) == (1, largest, largest)
    assert barcodes.hits.records.count == search.hits.records.count > 0


@pytest.mark.parametrize("name", ["x.bus", "x.busz"])
def test_the_header_view_shows_the_files_own_bytes_and_all_its_text(open_document, tmp_path, name):
    text = " ".join(map(str, range(6000)))
    write_bus(tmp_path / "x.bus", [(1, 2, 3, 4)], text=text.encode())
    assert main(["compress", str(tmp_path / "x.bus"), "-o", str(tmp_path / "x.busz")]) == 0
    view, data = open_document(tmp_path / name).show_view("header"), (tmp_path / name).read_bytes()
    settle()
    rows = {row[0]: row for row in view.table.fetch(0, view.table.count)}
    assert len(rows) == (9 if name == "x.busz" else 6)
    for _, offset, _, shown, *_ in rows.values():
        assert bytes.fromhex(shown.removesuffix(" …")) == data[offset : offset + 4]
    assert rows["Text"][1:3] == (20, *struct.unpack_from("<I", data, 16))
    pages = []
    for page in range(1, view.page.maximum() + 1):
        view.page.setValue(page)
        pages.append(view.text.toPlainText())
    assert "".join(pages) == text


def test_only_cells_is_remembered(window):
    window.show_converter().options.only_cells.click()
    window.settings.save()
    assert Settings.load().only_cells


def test_every_view_follows_the_list_that_fits(open_document, kb):
    document = open_document(kb / "wrong-list" / "output.bus")
    search, barcodes = document.show_view("search"), document.show_view("barcodes").content
    overview = document.show_view("overview")
    settle()
    press(overview.alerts, "Use kit-b.txt")
    assert [label.toPlainText() for label in overview.plot.knee_labels if label.isVisible()] == ["Knee: 80 cells"]
    _, largest, *_ = barcodes.table.fetch(0, 1)[0]
    assert (barcodes.hits.title.text(), search.box.text()) == (largest, largest)
    assert barcodes.table.selection.current == 0


def test_a_barcode_that_the_user_chose_stays_when_the_list_changes(open_document, kb, qtbot):
    document = open_document(kb / "wrong-list" / "output.bus")
    search, barcodes = document.show_view("search"), document.show_view("barcodes").content
    settle()
    qtbot.keyClicks(search.box, "ACG")
    qtbot.keyClick(barcodes.table.grid, Qt.Key.Key_Down)
    _, second, *_ = barcodes.table.fetch(1, 2)[0]
    press(document.show_view("overview").alerts, "Use kit-b.txt")
    assert (barcodes.hits.title.text(), search.box.text()) == (second, "ACG")


@pytest.mark.parametrize(
    ("name", "wrong", "said"),
    [
        ("matrix.ec", "kb/lists/kit-a.txt", "kit-a.txt cannot be read as matrix.ec."),
        ("matrix.ec", "kallisto/10xv2/matrix.ec", "matrix.ec is incomplete, or from another run."),
        ("transcripts.txt", "kb/healthy/output.bus", "output.bus cannot be read as transcripts.txt."),
        ("transcripts.txt", "kallisto/10xv2/transcripts.txt", "transcripts.txt is incomplete, or from another run."),
        ("t2g.txt", "kb/lists/kit-a.txt", "kit-a.txt cannot be read as the t2g."),
    ],
)
def test_a_wrong_side_file_can_be_replaced_wherever_it_stops_a_count(
    window, open_document, answer_dialogs, tmp_path, name, wrong, said
):
    right = {each: SIMULATED / "kb" / "healthy" / each for each in ("output.bus", "matrix.ec", "transcripts.txt")}
    right["t2g.txt"] = SIMULATED / "kb" / "ref" / "t2g.txt"
    (tmp_path / "run").mkdir()
    for each in right.keys() - {name}:
        shutil.copyfile(right[each], tmp_path / "run" / each)
    document = open_document(tmp_path / "run" / "output.bus")
    document.export_action.trigger()
    dialog = window.findChild(MissingFilesDialog)
    find = dialog.buttons[name].text()
    answer_dialogs(data_path(wrong))
    press(dialog, find)
    assert dialog.states[name].text() == said
    assert not dialog.continue_button.isEnabled()
    press(dialog, "Cancel")

    for view in ("overview", "genes"):
        shown = document.show_view(view)
        settle()
        assert find in [each.text() for each in shown.findChildren(QPushButton) if each.isVisible()]
    document.export_action.trigger()
    (dialog,) = [each for each in window.findChildren(MissingFilesDialog) if each.isVisible()]
    answer_dialogs(right[name])
    press(dialog, find)
    press(dialog, "&Continue")
    assert window.findChild(ExportDialog).isVisible()


def test_damage_is_said_first_in_the_overview_and_in_an_export(window, open_document, kb, answer_dialogs, tmp_path):
    cut = kb / "healthy" / "output.unfiltered.bus"
    cut.write_bytes(cut.read_bytes()[:-7])
    document = open_document(cut)
    overview = document.overview
    assert overview.verdict.headline.text() == "File damaged"
    assert overview.verdict.y() < overview.run_verdict.y()
    document.export_action.trigger()
    assert window.findChild(ExportDialog) is None
    question = window.findChild(QMessageBox)
    assert "output.unfiltered.bus is damaged" in question.text()
    answer_dialogs(tmp_path / "saved.busz")
    press(question, "Salvage…")
    assert (tmp_path / "saved.busz").exists()


def test_the_keyboard_stays_on_the_page_when_a_remedy_has_worked(window, open_document, kb, qtbot):
    overview = open_document(kb / "wrong-list" / "output.bus").overview
    (remedy,) = [each for each in overview.alerts.findChildren(QPushButton) if each.isVisible()]
    remedy.setFocus()
    qtbot.keyClick(remedy, Qt.Key.Key_Space)
    settle()
    assert overview.run_verdict.headline.text() == "Run looks good"
    assert window.focusWidget() is overview


def test_a_value_far_from_the_others_is_not_marked_by_colour_alone(open_document):
    runs = open_document(SIMULATED / "kb").view("runs")
    grid, titles = runs.table.grid, [column.title for column in runs.table.columns]
    for line, row in enumerate(runs.rows):
        bold = {title for index, title in enumerate(titles) if grid.item(line, index).font().bold()}
        assert bold == {outlier.metric.column for outlier in row.outliers}
    assert any(row.outliers for row in runs.rows)


def test_a_long_explanation_stays_on_the_screen(open_document):
    button = open_document(SIMULATED / "kb").view("runs").help
    button.click()
    popup = QApplication.activePopupWidget()
    is_on_screen = button.screen().availableGeometry().contains(popup.geometry())
    popup.close()
    assert is_on_screen


@pytest.mark.parametrize("screen", SCREENS)
def test_the_export_of_a_study_and_its_summary_fit_a_laptop(qapp, kb, answer_dialogs, tmp_path, screen):
    with window_on(screen, kb) as window:
        loaded_document(window).export_action.trigger()
        settle()
        dialog = window.findChild(StudyExportDialog)
        assert list(_clipped(dialog)) == []
        assert dialog.height() <= window.height()
        answer_dialogs(tmp_path / "all.h5ad")
        dialog.export_button.click()
        settle()
        summary = window.findChild(LongMessage)
        assert summary.height() <= window.height()
        assert summary.text.toPlainText().count("left out") == 5
        assert "To include it, select it in the table." in summary.text.toPlainText()


@pytest.mark.parametrize("name", ["light", "dark"])
def test_a_chosen_radio_button_is_easy_to_see(qapp, name):
    with opened_window([], (900, 450), name) as window:
        radio = QRadioButton(window, checked=True)
        radio.show()
        image = radio.grab().toImage()
        pixels = [image.pixelColor(x, y).name() for x in range(image.width()) for y in range(image.height())]
        assert pixels.count(colors().accent) > 50
    prepare_application("light")
