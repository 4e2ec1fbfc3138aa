"""The cell filter, the search of the metadata, and failed lines on the map."""

import csv
from itertools import product

import pytest
from PySide6.QtCore import Qt

from busviewer.gui.cellbams.model.colouring import FILTERED_OUT
from busviewer.gui.tasks import settle
from tests.cellbams.chips import Chip
from tests.cellbams.pipelines import write_table

TITLES = ("cell_id", "experimental_condition", "cell_call", "quality", "total_reads", "row", "column")
CELLS = (
    ("SA-L-R01-C01", "A", "C1", 0.9, 250_000, 1, 1),
    ("SA-L-R02-C01", "B", "C1", 0.75, 300_000, 2, 1),
    ("SA-L-R03-C01", "A", "C2", 0.2, 1000, 3, 1),
    ("SA-M-R04-C01", "AB", "no cell", "NA", 10, 4, 1),
)
KEPT_ROWS = {
    "live A": [1],
    "LIVE, a": [1],
    "live and b": [2],
    "liv sa-l": [1, 2],
    "no cell": [4],
    "quality>0.75": [1],
    "Quality ≥ 0,75": [1, 2],
    "quality<75%": [3],
    "quality=0.750": [2],
    "condition=A": [1, 3],
    "experimental_condition == a live": [1],
    "condition!=A": [2, 4],
    "condition=B, AB": [2, 4],
    "quality>0.1, condition=A": [1, 3],
    "Cell call=C2": [3],
    "cell_call=“no cell”": [4],
    "row=1,3": [1, 3],
    "total_reads>250,000": [2],
    "total_reads>=250\xa0000": [1, 2],
    " ": [1, 2, 3, 4],
}
REFUSALS = {
    "qualty>0.5": "No column is named qualty. Did you mean quality?",
    "quality>": "Type a value after quality>",
    "quality>high": '"high" is not a number.',
    "condition>1": "Condition holds no numbers",
    "condition=A, live": 'No cell has "live" as its Condition.',
    "condition=Z": "No row matches the filter.",
}


@pytest.fixture
def view(open_document, tmp_path):
    rows = [dict(zip(TITLES, cell, strict=True)) for cell in CELLS]
    return open_document(write_table(tmp_path / "metrics.csv.gz", rows)).show_view("chip")


def kept(view, text):
    view.filter.setText(text)
    settle()
    return [item + 1 for item in view.table.shown_items()]


def test_the_filter_takes_whole_values_and_comparisons(view):
    assert {text: kept(view, text) for text in KEPT_ROWS} == KEPT_ROWS


def test_a_filter_that_makes_no_sense_says_why(view):
    for text, start in REFUSALS.items():
        assert kept(view, text) == [] and view.table.message.text().startswith(start)


def test_the_map_and_the_saved_table_follow_the_filter(view, answer_dialogs, tmp_path):
    view.colour_by.setCurrentText("Condition")
    settle()
    before = view.map.colouring.colors
    kept(view, "B")
    assert view.map.colouring.colors == dict.fromkeys(before, FILTERED_OUT) | {CELLS[1][0]: before[CELLS[1][0]]}
    assert [label for label, _ in view.map.colouring.legend] == ["B (1)", "filtered out (2)"]
    answer_dialogs(tmp_path / "cells.csv")
    view.table.export()
    settle()
    assert [row["Cell"] for row in csv.DictReader((tmp_path / "cells.csv").read_text().splitlines())] == [CELLS[1][0]]
    kept(view, "")
    assert view.map.colouring.colors == before
    kept(view, "AB")
    assert view.map.library == "M"


def test_the_details_are_never_of_a_cell_that_the_filter_hides(view):
    assert view.table.selected_items() == [0]
    kept(view, "B")
    assert (view.table.selected_items(), view.filter.text()) == ([1], "B")


def test_find_in_the_metadata_steps_through_its_lines(open_document, qtbot, tmp_path):
    document = open_document(Chip().write(tmp_path))
    lines = [place for place, line in enumerate(document.state.text.split("\n")) if "c2" in line]
    view = document.show_view("metadata")
    document.find_text()
    assert document.current_view() == "metadata" and document.focusWidget() is view.search
    view.search.setText(" C2")
    settle()
    visited = []
    for _ in range(len(lines) + 1):
        visited.append(view.table.selection.current)
        qtbot.keyClick(view.search, Qt.Key.Key_Return)
    assert visited == [*lines, lines[0]] and view.count.text() == f"2 of {len(lines)} lines"
    view.previous.click()
    view.previous.click()
    assert view.table.selection.current == lines[-1]
    view.search.setText("absent")
    settle()
    assert view.count.text() == "Not found" and not view.next.isEnabled()


def chip_of(is_poor, folder):
    wells = product("LM", range(1, 11), range(1, 11))
    rows = [{"cell_id": "S-{}-R{}-C{}".format(*well), "quality": 0.01 if is_poor(*well) else 0.9} for well in wells]
    return write_table(folder / "metrics.csv.gz", rows)


def test_a_failed_line_is_outlined_and_its_finding_selects_its_cells(open_document, tmp_path):
    document = open_document(chip_of(lambda library, _, column: (library, column) == ("M", 4), tmp_path))
    overview = document.view("overview")
    assert [(strip.center().x(), strip.height()) for strip in overview.map._wells.failed] == [(4, 72)]
    overview.findings.activated.emit(overview.findings.findings[0])
    assert document.state.selected == [f"S-M-R{row}-C4" for row in range(1, 11)]
    view = document.view("chip")
    view.imaging.click()
    settle()
    assert [strip.center().x() for strip in view.map._wells.failed] == [69]
    assert view.map.hover(69, 1).endswith("This column has failed")
    view.library.setCurrentText("L")
    settle()
    assert view.map._wells.failed == []


def test_failed_chips_are_the_verdict(open_document, tmp_path):
    document = open_document(chip_of(lambda *_: True, tmp_path))
    assert document.view("overview").verdict.headline.text() == "2 chips failed"
