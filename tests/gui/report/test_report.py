import re
import shutil
from xml.etree import ElementTree

import pytest

from busviewer.core.findings import Finding, Severity
from busviewer.gui.report.content import Report, Table
from busviewer.gui.report.page import MOST_ROWS, page_of
from busviewer.gui.report.saving import save_report
from busviewer.gui.tasks import settle
from busviewer.gui.theme import DARK, LIGHT, colors, set_theme
from busviewer.gui.widgets.columns import Column
from busviewer.gui.widgets.tiles import Tiles
from tests.bus.runs import SmallRun
from tests.bus.study.studies import write_run, write_study
from tests.gui.driving import cell_texts
from tests.gui.report.pages import Page
from tests.support import not_on_windows


@pytest.fixture
def report(answer_dialogs, tmp_path, qtbot):
    def report(document):
        path = answer_dialogs(tmp_path / "report.html")
        save_report(document)
        qtbot.waitUntil(path.exists, timeout=120_000)
        settle()
        return Page(path)

    return report


@pytest.mark.parametrize("name", ["run", "run/output.s.busz", "mappability.bbm", "chip"])
def test_a_report_has_the_windows_metrics_and_needs_nothing_else(open_document, report, demo, name):
    document = open_document(demo / name)
    page = report(document)
    facts = [fact for tiles in document.view("overview").findChildren(Tiles) for fact in tiles.facts]
    assert facts
    assert [fact for fact in facts if fact.value not in page.text] == []
    assert page.images
    assert all(address.startswith("data:image/") for address in page.addresses)
    assert not page.tags & {"script", "link", "iframe", "object"}
    assert not re.findall(r"\b(?:click|drag)\b", page.text, re.IGNORECASE)


def test_alerts_come_first_and_the_table_is_the_windows(open_document, report, tmp_path):
    document = open_document(write_study(tmp_path / "study"))
    page = report(document)
    assert page.rows[1:] == cell_texts(document.view("runs").table)
    assert page.text.index("Only 10.0% of") < page.text.index("Median UMIs") < page.text.index("How this was made")


def test_it_waits_for_metrics_that_are_still_being_read(window, report, tmp_path, qtbot):
    tab = window.open_path(write_study(tmp_path / "study"))
    opened = []
    tab.opened.connect(lambda document: opened.append(document))
    qtbot.waitUntil(lambda: bool(opened), timeout=60_000)
    assert "6 runs: 4 good" in report(tab.document).text


def test_a_dark_window_gives_light_plots_and_stays_as_it_was(open_document, report, tmp_path):
    set_theme("dark")
    try:
        document = open_document(write_study(tmp_path / "study"))
        view = document.view("runs").plot.view
        size = view.size()
        drawing = report(document).images[0].decode()
        assert (LIGHT.text in drawing, DARK.surface in drawing) == (True, False)
        assert (colors(), view.size(), view.backgroundBrush().color().name()) == (DARK, size, DARK.surface)
    finally:
        set_theme("light")


@not_on_windows("allows no < in a name")
def test_names_stay_text(open_document, report, tmp_path):
    name = '<img src=x>&amp;"\u202e'
    write_run(tmp_path / name / name, aligned=0.1)
    write_run(tmp_path / name / "b")
    page = report(open_document(tmp_path / name))
    shown = name.replace("\u202e", "\\u202e")
    assert page.rows[1][0] == shown
    assert "x" not in page.addresses
    assert shown in "".join(ElementTree.fromstring(page.images[0]).itertext())


def test_so_does_text_from_a_side_file(open_document, report, tmp_path):
    page = report(open_document(SmallRun(tmp_path / "run").folder))
    assert "<b>k</b>" in page.text
    assert "b" not in page.tags


def test_a_hundred_runs_fit_in_5_mb(open_document, report, tmp_path):
    for number in range(100):
        if number < 4:
            write_run(tmp_path / "study" / f"s{number}", 12 + number, aligned=0.1 if number else 0.9)
        else:
            shutil.copytree(tmp_path / "study" / f"s{number % 4}", tmp_path / "study" / f"s{number}")
    page = report(open_document(tmp_path / "study"))
    assert len(page.rows) == 101
    assert page.text.count("were pseudoaligned;") == 75
    assert (tmp_path / "report.html").stat().st_size < 5_000_000


def test_what_is_left_out_is_counted(tmp_path):
    findings = [Finding(Severity.ERROR, "missing-file", "It is missing.", f"cell {each}") for each in range(5000)]
    table = Table("cells", [Column("Cell")], 9000, lambda start, stop: [[each] for each in range(start, stop)])
    (tmp_path / "page.html").write_bytes(page_of(Report(tmp_path, findings=findings, sections={"Cells": [table]})))
    page = Page(tmp_path / "page.html")
    assert "4,997 more, of which 200 are listed" in page.text
    assert (len(page.rows), f"The first {MOST_ROWS} of 9,000 rows are shown." in page.text) == (MOST_ROWS + 1, True)
