import os
import re

import pytest
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QColor, QImage, QWheelEvent
from PySide6.QtWidgets import QApplication, QPushButton

from busviewer.gui.render import loaded_document
from busviewer.gui.tasks import settle
from busviewer.gui.theme import VERMILION
from tests.gui import usability
from tests.gui.driving import cell_texts, click_row, texts
from tests.tracks.support import bbm_bytes, plain_bigwig, random_runs, write_track

TRACK = {
    "chr10": [(1000, 100), (10, 0), (990, 50)],
    "chr2": [*[(5000, 100), (1, 99)] * 2000, (1, 0), *[(5000, 100), (1, 99)] * 2000],
}
CHR2 = 20_004_001


@pytest.fixture
def document(open_document, tmp_path):
    return open_document(write_track(tmp_path / "x.bbm", TRACK))


@pytest.fixture
def view(document):
    view = document.show_view("track")
    settle()
    return view


def enter(qtbot, view, text):
    view.focus_locus()
    qtbot.keyClicks(view.locus, text)
    qtbot.keyClick(view.locus, Qt.Key.Key_Return)
    settle()


def pixel_of(plot, place, value=50):
    return plot.view.mapFromScene(plot.box.mapViewToScene(QPointF(place, value)))


def test_overview(qtbot, document):
    overview = document.overview
    assert overview.verdict.headline.text() == "File intact"
    assert {"BBM v1", "20 Mb", "998.4×"} <= set(texts(overview.tiles))
    assert cell_texts(overview.table)[1] == ["chr10", "2,000", "74.8", "0.5%", "50.0%", "3", "10"]
    assert overview.distribution.hover(50.2, 0) == "Mappability 50%\n990 bases, <0.1%"
    click_row(qtbot, overview.table, 1)
    qtbot.keyClick(overview.table.grid, Qt.Key.Key_Return)
    settle()
    assert (document.current_view(), document.view("track").locus.text()) == ("track", "chr10:1-2,000")


def test_one_unmappable_base_is_drawn_in_the_whole_genome(view):
    assert view.locus.text() == "Whole genome"
    picture = QImage.fromData(view.plot.picture(svg=False))
    middle, beside = (pixel_of(view.plot, place, 25) * 2 for place in (CHR2 / 2, CHR2 / 3))
    background = picture.pixelColor(beside)
    assert any(picture.pixelColor(middle + QPoint(shift, 0)) != background for shift in range(-4, 5))
    mark = (pixel_of(view.plot, CHR2 / 2, view.plot.box.viewRange()[1][0]) - QPoint(0, 4)) * 2
    assert QColor(VERMILION) in [picture.pixelColor(mark + QPoint(shift, 0)) for shift in range(-4, 5)]
    assert re.fullmatch(r"chr2:[\d,]+-[\d,]+\nLowest 0, mean 100.0, highest 100", view.plot.hover(10_002_000.5, 9))


def test_a_locus_shows_exact_steps_metrics_and_runs(qtbot, view):
    enter(qtbot, view, "10 991 1,020")
    assert view.locus.text() == "chr10:991-1,020"
    assert view.plot.hover(CHR2 + 999.9, 0) == "chr10:1,000\nValue 100"
    assert view.plot.hover(CHR2 + 1000.1, 0) == "chr10:1,001\nValue 0"
    assert "33.3%, 10 bases" in texts(view.metrics)
    assert cell_texts(view.table)[1] == ["chr10", "1,001", "1,010", "10", "0"]
    assert view.strip.bases_in_view() == (CHR2, CHR2 + 2000)
    view.threshold.setValue(51)
    settle()
    assert "66.7%, 20 bases" in texts(view.metrics)


def test_a_bad_locus_is_explained_and_moves_nothing(qtbot, view):
    enter(qtbot, view, "chr7:5")
    assert "no chromosome called chr7" in view.remark.text()
    assert view.plot.bases_in_view() == (0, CHR2 + 2000)
    enter(qtbot, view, "chr10:1005")
    assert (view.locus.text(), view.remark.isVisible()) == ("chr10:985-1,025", False)


def test_wheel_keys_and_strip(qtbot, view):
    enter(qtbot, view, "chr2:1-1000000")
    point, still = QPointF(pixel_of(view.plot, 250_000)), (Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier)
    viewport = view.plot.view.viewport()
    wheel = (QPoint(), QPoint(0, 240), *still, Qt.ScrollPhase.NoScrollPhase, False)
    QApplication.sendEvent(viewport, QWheelEvent(point, viewport.mapToGlobal(point), *wheel))
    left, right = view.plot.bases_in_view()
    assert right - left < 800_000
    assert (250_000 - left) / (right - left) == pytest.approx(0.25, abs=0.01)
    qtbot.keyClick(view.plot.view, Qt.Key.Key_Right)
    assert view.plot.bases_in_view()[0] == pytest.approx(left + (right - left) / 5, abs=2)
    settle()
    qtbot.mouseClick(view.strip.view.viewport(), Qt.MouseButton.LeftButton, pos=pixel_of(view.strip, 15e6))
    assert sum(view.plot.bases_in_view()) / 2 == pytest.approx(15e6, rel=0.01)
    view.plot.setFocus()
    qtbot.keyClick(view.plot.view, Qt.Key.Key_Home)
    assert view.locus.text() == "Whole genome"


def test_exports(qtbot, view, answer_dialogs, tmp_path):
    saved = answer_dialogs(tmp_path / "under.bed")
    view.save_bed()
    settle()
    assert saved.read_text() == "chr2\t10002000\t10002001\nchr10\t1000\t1010\n"
    enter(qtbot, view, "chr10:991-1005")
    saved = answer_dialogs(tmp_path / "region.bedGraph")
    view.save_bedgraph()
    settle()
    assert saved.read_text() == "chr10\t990\t1000\t100\nchr10\t1000\t1005\t0\n"
    drawing = view.plot.picture(svg=True).decode()
    assert "Position on chr10" in drawing


@pytest.mark.parametrize("name", ["other.bbm", "other.bw"])
def test_a_linked_track_moves_with_the_first(qtbot, document, view, tmp_path, name):
    write_track(tmp_path / "other.bbm", {"10": [(1000, 0), (1000, 7)]})
    (tmp_path / "other.bw").write_bytes(plain_bigwig({"10": 2000}, [("10", 1000, 2000, 0.07)]))
    view.linked.link(tmp_path / name)
    settle()
    assert view.linked.hover(5, 0).endswith("Not in this track")
    enter(qtbot, view, "chr10:991-1020")
    assert view.linked.hover(CHR2 + 1000, 0) == "chr10:1,001\nValue 7"
    view.linked.pan(1, 0)
    assert view.locus.text() == "chr10:1,021-1,050"
    assert tmp_path / name in document.inputs()

    os.truncate(tmp_path / name, 10)
    enter(qtbot, view, "chr10")
    assert view.linked.isHidden()
    assert view.remark.text().startswith(f"{name}: The file was shortened")


def test_a_file_that_cannot_be_linked_is_named(view, tmp_path):
    (tmp_path / "page.bw").write_text("<html>")
    view.linked.link(tmp_path / "page.bw")
    settle()
    assert "page.bw: This is an HTML page" in view.remark.text()


def test_a_damaged_file_shows_what_precedes_the_damage(open_document, tmp_path):
    (tmp_path / "x.bbm").write_bytes(bbm_bytes({"b": [(50, 1)], "a": random_runs(5000), "c": [(1, 1)]})[:3000])
    document = open_document(tmp_path / "x.bbm")
    assert document.overview.verdict.headline.text() == "Has errors"
    assert [finding.where for finding in document.overview.findings.findings] == ["a, byte 3000"]
    view = document.show_view("track")
    settle()
    assert "a, byte 3000" in view.remark.text()
    assert view.plot.drawing.profile.edges[-1] == view.genome.size > 50


def test_a_file_with_no_bases_says_so(open_document, tmp_path):
    view = open_document(write_track(tmp_path / "x.bbm", {"a": []})).show_view("track")
    settle()
    assert "There are no bases to show." in texts(view)


def buttons(widget):
    return {each.text().replace("&", ""): each for each in widget.findChildren(QPushButton) if each.isVisible()}


def test_a_bigwig_opens_by_itself(qtbot, open_document, tmp_path):
    (tmp_path / "x.bw").write_bytes(plain_bigwig({"a": 100}, [("a", 10, 60, 0.5)]))
    document = open_document(tmp_path / "x.bw")
    assert document.overview.verdict.headline.text() == "File intact"
    assert {"bigWig", "25.0%", "Size as BBM"} <= set(texts(document.overview.tiles))
    view = document.show_view("track")
    settle()
    assert [row[1:] for row in cell_texts(view.table)][1] == ["11", "60", "50", "50"]
    with qtbot.waitSignal(document.convert_requested) as asked:
        assert document.convert_action.text() == "Convert to BBM…"
        document.convert_action.trigger()
    assert asked.args == [[tmp_path / "x.bw"], False]


def test_saving_with_the_names_of_the_reference(document, answer_dialogs, tmp_path):
    view, rename = document.show_view("reference"), "Save with the reference's names…"
    (tmp_path / "sizes").write_text(f"2\t{CHR2}\n10\t2001\n")
    view.compare(tmp_path / "sizes")
    settle()
    assert rename not in buttons(view)
    (tmp_path / "sizes").write_text(f"2\t{CHR2}\n10\t2000\n")
    view.compare(tmp_path / "sizes")
    settle()
    saved = answer_dialogs(tmp_path / "new.bbm")
    buttons(view)[rename].click()
    settle()
    assert saved.read_bytes() == bbm_bytes({"10": TRACK["chr10"], "2": TRACK["chr2"]})
    assert "new.bbm has the reference's names" in view.verdict.sentence.text()
    answer_dialogs(document.path)
    buttons(view)[rename].click()
    settle()
    assert document.path.read_bytes() == bbm_bytes(TRACK)


def test_comparing_with_a_reference(document, answer_dialogs, tmp_path):
    reference = answer_dialogs(tmp_path / "genome.fa.fai")
    reference.write_text(f"chr2\t{CHR2}\t6\t60\t61\n10\t2000\t9\t60\t61\nchrX\t{CHR2 - 2000}\t9\t60\t61\n")
    document.compare_action.trigger()
    settle()
    view = document.view(document.current_view())
    assert view.verdict.headline.text() == "Does not match"
    assert "drop all reads on 50.0% of the genome" in view.alerts.given[0].message
    assert cell_texts(view.table)[0] == ["10", "2,000", "Named differently", "chr10", "2,000"]
    assert reference in document.inputs()
    assert view.alerts in document.report_sections()["Reference"]

    reference.write_text(f"chr2\t{CHR2}\n")
    view.compare(reference)
    settle()
    assert (view.verdict.headline.text(), view.alerts.isVisible()) == ("Matches", False)
    reference.write_text(">chr2\nACGT\n")
    view.compare(reference)
    settle()
    assert view.verdict.sentence.text().startswith("genome.fa.fai: This is a FASTA file")
    assert view.table.count == 0


@pytest.mark.parametrize("screen", usability.SCREENS)
def test_a_second_track_and_a_comparison_fit_a_laptop(qapp, tmp_path, screen):
    (tmp_path / "sizes").write_text("2\t5\nchr10\t7\nchrY\t9\n")
    with usability.window_on(screen, write_track(tmp_path / "x.bbm", TRACK)) as window:
        document = loaded_document(window)
        document.show_view("track")
        assert usability.faults(window) == []
        document.view("track").linked.link(write_track(tmp_path / "y.bbm", TRACK))
        assert usability.faults(window) == []
        document.show_view("reference").compare(tmp_path / "sizes")
        assert usability.faults(window) == []
