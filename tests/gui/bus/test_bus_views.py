import os
import shutil

import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QGuiApplication
from PySide6.QtWidgets import QAbstractSlider

from busviewer.gui.bus.records.records_view import parse_record_number
from busviewer.gui.tasks import settle
from tests.gui.driving import cell_texts, click_row, texts
from tests.support import KALLISTO_RUNS, bus_bytes, not_on_windows, pack_records, write_bus


@pytest.fixture
def busz(tmp_path, cli):
    """Ten blocks of 100 records; record n has barcode n // 10 and count n + 1."""
    bus = write_bus(tmp_path / "x.bus", [(n // 10, n, 7, n + 1) for n in range(1000)])
    assert cli("compress", "-N", 100, "-i", bus).returncode == 0
    return tmp_path / "x.busz"


@pytest.mark.parametrize("name", ["output.bus", "output.s.busz"])
@pytest.mark.parametrize("run", KALLISTO_RUNS)
def test_real_files_are_intact_and_show_what_bustools_prints(open_document, shared_data, bustools, run, name):
    folder = shared_data / "kallisto" / run
    document = open_document(folder / name)
    assert document.overview.verdict.headline.text() == "File intact"
    assert ("No" if name == "output.bus" else "Yes") in texts(document.overview.file_facts)
    table = document.show_view("records").table
    settle()
    lines = bustools("text", "-p", "-a", "-f", folder / name.removesuffix("z")).decode().splitlines()
    assert table.count == len(lines)
    assert table.shown_rows
    for row, line in zip(cell_texts(table), lines, strict=False):
        barcode, umi, *numbers = line.split("\t")
        assert barcode.endswith(row[1].split()[0])
        assert row[2] == umi or (row[2] == "no UMI" and set(umi) == {"T"})
        assert [cell.replace(",", "") for cell in row[3:6]] == numbers


@not_on_windows("writes out the 160 GB of zeros that are a hole elsewhere")
def test_rows_past_two_to_the_31_are_reached(window, tmp_path, qtbot):
    count, far = 5_000_000_000, 4_294_967_299
    path = tmp_path / "sparse.bus"
    header = bus_bytes([], barcode_length=4)
    with path.open("wb") as file:
        file.write(header)
        file.truncate(len(header) + 32 * count)
        file.seek(len(header) + 32 * far)
        file.write(pack_records([(148, 1, 2, 3)]))
    tab = window.open_path(path)
    qtbot.waitUntil(lambda: tab.document is not None)
    view = tab.document.show_view("records")
    table = view.table

    def wait_for(top):
        qtbot.waitUntil(lambda: bool(table.shown_rows) and table.shown_top == top == table.top, timeout=30_000)

    qtbot.keyClicks(view.jump, f"{far:,}\r")
    wait_for(far - 2)
    assert cell_texts(table)[2][:2] == ["4,294,967,299", "GCCA"]
    table.scroll_bar.triggerAction(QAbstractSlider.SliderAction.SliderSingleStepAdd)
    wait_for(far - 1)
    table.scroll_bar.triggerAction(QAbstractSlider.SliderAction.SliderToMaximum)
    wait_for(count - table.grid.whole_lines)
    assert cell_texts(table)[-1][0] == "4,999,999,999"
    qtbot.keyClick(table.grid, Qt.Key.Key_Home)
    wait_for(0)


def test_a_selection_copies_as_tab_separated_text(open_document, busz, qtbot):
    table = open_document(busz).show_view("records").table
    settle()
    click_row(qtbot, table, 9)
    click_row(qtbot, table, 10, Qt.KeyboardModifier.ShiftModifier)
    qtbot.keyClick(table.grid, Qt.Key.Key_C, Qt.KeyboardModifier.ControlModifier)
    settle()
    assert QGuiApplication.clipboard().text() == (
        "9\tAAAAAAAAAAAAAAAA\tAAAAAAAAAAGC\t7\t10\t0\n10\tAAAAAAAAAAAAAAAC\tAAAAAAAAAAGG\t7\t11\t0\n"
    )
    assert all(table.grid.horizontalHeaderItem(place).toolTip() for place in range(table.grid.columnCount()))


@pytest.mark.parametrize(("suffix", "view"), [("", "blocks"), ("", "index"), (".idx", "index")])
def test_double_clicking_a_block_or_an_entry_shows_its_records(open_document, busz, qtbot, suffix, view):
    document = open_document(busz.with_name(busz.name + suffix))
    table = document.show_view(view).table
    settle()
    qtbot.mouseDClick(table.grid.viewport(), Qt.MouseButton.LeftButton, pos=QPoint(9, 3 * table.grid.line_height + 4))
    settle()
    assert document.current_view() == "records"
    assert document.view("records").table.selection.ranges == [range(300, 400)]


def test_the_block_table_accounts_for_every_byte(open_document, busz):
    table = open_document(busz).show_view("blocks").table
    settle()
    rows = table.shown_rows
    assert [row[2] for row in rows] == [sum(row[7:]) for row in rows]
    assert rows[-1][1] + 8 + rows[-1][2] + 16 == busz.stat().st_size
    assert rows[1][4:6] == ["AAAAAAAAAAAAAAGG", "AAAAAAAAAAAAACAT"]


def test_a_wrong_index_entry_is_marked(open_document, busz):
    index = busz.with_name("x.busz.idx")
    data = bytearray(index.read_bytes())
    data[28 + 16 * 2] ^= 1
    index.write_bytes(data)
    view = open_document(busz).show_view("index")
    settle()
    assert [row[3] for row in cell_texts(view.table)[1:4]] == ["matches", "wrong barcode", "matches"]
    assert view.verdict.headline.text() == "Has errors"


def test_an_index_opens_without_its_file(open_document, busz):
    busz.unlink()
    view = open_document(busz.with_name("x.busz.idx")).view("index")
    assert view.table.count == 10
    assert view.verdict.headline.text() == "Not compared"


def test_a_damaged_block_is_marked_and_the_rest_stay_readable(open_document, busz):
    data = bytearray(busz.read_bytes())
    second_block = int.from_bytes(busz.with_name("x.busz.idx").read_bytes()[52:60], "little")
    data[second_block + 8 : second_block + 24] = bytes(16)
    busz.write_bytes(data)
    document = open_document(busz)
    assert document.overview.verdict.headline.text() == "File damaged"
    document.show_records(range(200, 201))
    settle()
    assert [row[1] for row in cell_texts(document.view("records").table)[:3]] == [
        "damaged",
        "damaged",
        "AAAAAAAAAAAAACCA",
    ]


def test_a_cut_file_is_not_said_to_have_been_read_whole(open_document, busz):
    os.truncate(busz, busz.stat().st_size // 2)
    assert "only the records that could be found" in open_document(busz).overview.verdict.sentence.text()


def test_the_kind_comes_from_the_content(open_document, busz):
    assert "blocks" in open_document(shutil.copy(busz, busz.with_name("misnamed.bbm"))).view_names()


def test_header_text_is_not_markup(open_document, tmp_path):
    document = open_document(write_bus(tmp_path / "x.bus", [], text=b"<b>bold</b>\x1b[2J"))
    assert document.show_view("header").text.toPlainText() == "<b>bold</b>\\x1b[2J"


@pytest.mark.parametrize("change", ["deleted", "replaced", "shortened"])
def test_a_file_that_changes_offers_a_reload(window, open_document, tmp_path, change):
    path = write_bus(tmp_path / "x.bus", [(n, 0, 0, 1) for n in range(500)])
    document, (tab,) = open_document(path), window.file_tabs()
    if change == "deleted":
        path.unlink()
    elif change == "replaced":
        write_bus(tmp_path / "y.bus", []).replace(path)
    else:
        os.truncate(path, 100)
    document.show_records(range(499, 500))
    tab.check_for_changes()
    settle()
    assert change in tab.banner.sentence.text()
    write_bus(path, [(1, 2, 3, 4)])
    tab.reload_button.click()
    settle()
    assert tab.document.current_view() == "records"
    assert tab.document.view("records").table.count == 1


@pytest.mark.parametrize(
    ("typed", "record"),
    [
        *[(text, 1234567) for text in ("1234567", " 1,234,567 ", "1.234.567", "1 234 567", "1'234'567")],
        ("50%", 1_000_000),
        ("100 %", 1_999_999),
        ("1.5e6", 1_500_000),
        *[(text, None) for text in ("", "-1", "1.5", "2000001", "ACGT", "9" * 5000)],
    ],
)
def test_record_numbers_as_people_type_them(typed, record):
    assert parse_record_number(typed, 2_000_000) == record


@pytest.mark.parametrize("text", [b"spare bytes", b"whole record"])
def test_files_joined_with_cat_are_named(open_document, tmp_path, text):
    (tmp_path / "x.bus").write_bytes(bus_bytes([(n, 0, 0, 1) for n in range(500)], text=text) * 2)
    document = open_document(tmp_path / "x.bus")
    assert document.overview.verdict.headline.text() == "File damaged"
    assert [(each.code, each.record) for each in document.source.findings] == [("joined-files", 500)]
    table = document.show_view("records").table
    document.show_records(range(499, 500))
    settle()
    assert cell_texts(table)
    assert all(row[1] == "damaged" for row in cell_texts(table) if int(row[0].replace(",", "")) >= 500)
