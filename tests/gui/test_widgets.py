from xml.etree import ElementTree

import pyqtgraph as pg
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QImage, QTextDocument
from PySide6.QtWidgets import QWidget

from busviewer.core.findings import Finding, Severity
from busviewer.gui.tasks import settle
from busviewer.gui.widgets import basic
from busviewer.gui.widgets.basic import tooltip
from busviewer.gui.widgets.columns import Column, Marked
from busviewer.gui.widgets.findings import FindingsPanel
from busviewer.gui.widgets.list_table import ListTable
from busviewer.gui.widgets.plot import Plot
from busviewer.gui.widgets.row_selection import RowSelection
from tests.gui.driving import cell_texts, click_row
from tests.support import write_bus


@pytest.fixture
def table(show):
    table = ListTable("things", [Column("Name"), Column("Size", kind="number")])
    show(table)
    table.set_items([("chr10", 1500), ("chr2", None), ("=cmd|'/c calc'!A0", -3)])
    settle()
    return table


def test_sorting_and_filtering_keep_the_selected_item(table, qtbot):
    click_row(qtbot, table, 0)
    qtbot.mouseClick(table.grid.horizontalHeader().viewport(), Qt.MouseButton.LeftButton, pos=QPoint(20, 8))
    settle()
    assert [row[0] for row in cell_texts(table)][1:] == ["chr2", "chr10"]
    assert (table.selected_items(), table.selection.ranges) == ([0], [range(2, 3)])
    table.sort_by(1, True)
    settle()
    assert [row[1] for row in cell_texts(table)] == ["1,500", "-3", ""]
    table.set_filter("CHR 2")
    settle()
    assert cell_texts(table) == [["chr2", ""]]


@pytest.mark.parametrize(("name", "mark"), [("out.csv", ","), ("out.tsv", "\t")])
def test_an_exported_table_holds_plain_numbers_and_no_formula(table, tmp_path, answer_dialogs, name, mark):
    path = answer_dialogs(tmp_path / name)
    table.export()
    settle()
    assert path.read_text() == "Name,Size\nchr10,1500\nchr2,\n'=cmd|'/c calc'!A0,-3\n".replace(",", mark)


def test_a_mark_does_not_outlive_its_row(table):
    table.set_items([(Marked("bad", Severity.ERROR, "why"), 1)])
    settle()
    item = table.grid.item(0, 0)
    assert "why" in item.toolTip()
    table.set_items([("good", 1)])
    settle()
    assert (item.text(), item.toolTip(), item.data(Qt.ItemDataRole.ForegroundRole)) == ("good", "", None)


def test_an_export_never_lands_on_the_open_file(window, open_document, tmp_path, answer_dialogs):
    path = write_bus(tmp_path / "really-bus.csv", [(1, 2, 3, 4)])
    before = path.read_bytes()
    table = open_document(path).show_view("records").table
    answer_dialogs(path)
    table.export()
    settle()
    assert path.read_bytes() == before
    assert "overwrite an input" in window.file_tabs()[0].banner.sentence.text()


@given(st.lists(st.integers(0, 12)))
def test_toggling_rows_acts_like_a_set(toggles):
    selection, expected = RowSelection(), set()
    for row in toggles:
        selection.toggle(row)
        expected ^= {row}
    assert [row for span in selection.ranges for row in span] == sorted(expected)


def test_a_repeated_finding_is_one_row_that_expands(show, qtbot):
    panel = FindingsPanel()
    show(panel)
    repeated = [Finding(Severity.WARNING, "same", "Again.", f"cell {n}") for n in range(3000)]
    panel.set_findings([*repeated, Finding(Severity.ERROR, "other", "Once.")])
    tree = panel.tree
    assert [tree.topLevelItem(n).text(0) for n in range(tree.topLevelItemCount())] == ["Error", "Warning"]
    group = tree.topLevelItem(1)
    group.setExpanded(True)
    for line in (100, 150):
        tree.setCurrentItem(group.child(line))
        with qtbot.waitSignal(panel.activated, timeout=50, raising=False) as signal:
            qtbot.keyClick(tree, Qt.Key.Key_Return)
    assert signal.args == [repeated[150]]


def test_a_divider_opens_where_it_was_dragged(show, window, monkeypatch):
    monkeypatch.setattr(basic, "dragged_sizes", {})

    def divided():
        made = basic.splitter("halves", Qt.Orientation.Horizontal, QWidget(), QWidget(), [500, 500])
        window.tabs.setCurrentIndex(show(made))
        settle()
        return made

    divided().moveSplitter(200, 1)
    assert divided().sizes()[0] == pytest.approx(200, abs=10)


def test_a_tooltip_shows_markup_as_text(qapp):
    document = QTextDocument()
    document.setHtml(tooltip("<img src=x> &amp; <b>"))
    assert document.toPlainText() == "<img src=x> &amp; <b>"


def test_a_plot_saves_as_png_and_svg(show, tmp_path, answer_dialogs):
    plot = Plot("plot", "Across <b>", "Up")
    plot.item.addItem(pg.BarGraphItem(x=[0], height=[1], width=1, brush="#123456"))
    plot.set_legend([("One <i>", "#123456")])
    show(plot)
    settle()
    for name in ("p.png", "p.svg"):
        answer_dialogs(tmp_path / name)
        plot.export()
        settle()
    image = QImage(str(tmp_path / "p.png"))
    assert image.pixelColor(image.rect().center()).name() == "#123456"
    words = "".join(ElementTree.parse(tmp_path / "p.svg").getroot().itertext())
    assert "Across <b>" in words
    assert "One <i>" in words


def test_the_height_that_findings_ask_for_does_not_depend_on_their_scroll_bar(show):
    """Or a page that gives them that height takes the bar away and brings it back, for ever."""
    panel = FindingsPanel()
    show(panel)
    panel.set_findings([Finding(Severity.NOTE, "long", "a b c " * 40)])
    for width in range(400, 600, 10):
        panel.setFixedWidth(width)
        heights = set()
        for policy in (Qt.ScrollBarPolicy.ScrollBarAlwaysOn, Qt.ScrollBarPolicy.ScrollBarAlwaysOff):
            panel.tree.setVerticalScrollBarPolicy(policy)
            panel.grab()
            panel.tree.fit_rows()
            heights.add(panel.tree.sizeHint().height())
        assert len(heights) == 1
