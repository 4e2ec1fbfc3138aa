import csv
import gc
import time
import weakref

import pytest
from PySide6.QtCore import QPointF, Qt
from PySide6.QtWidgets import QComboBox, QLineEdit

from busviewer.gui.tasks import settle, stop_tasks
from tests.cellbams.chips import MOUSE, Bam, Chip, needs_pysam, pysam, reads
from tests.cellbams.pipelines import FORMS, IDS, B, D, Output
from tests.gui.driving import texts


@pytest.fixture
def chip():
    """c2 is contaminated, and c3 and c4 have the same mistake."""
    chip = Chip(12)
    chip.tag("c2", 10, FS=MOUSE)
    for cell in ("c3", "c4"):
        chip.group(cell)["SM"] = "S2"
    chip.cells["c5"]["note"] = "=<b>bold</b>"
    return chip


@pytest.fixture
def view_of(open_document, chip, tmp_path):
    def view_of(name):
        document = open_document(chip.write(tmp_path / "chip"))
        view = document.show_view(name)
        settle()
        return document, view

    return view_of


def click(qtbot, plot, x, y, keys=Qt.KeyboardModifier.NoModifier):
    point = plot.view.mapFromScene(plot.item.vb.mapViewToScene(QPointF(x, y)))
    qtbot.mouseClick(plot.view.viewport(), Qt.MouseButton.LeftButton, keys, point)
    settle()


def choose(box, text):
    box.setCurrentText(text)
    box.activated.emit(box.currentIndex())
    settle()


@needs_pysam
def test_the_overview_gives_the_facts_and_a_verdict(view_of):
    _, view = view_of("overview")
    assert view.verdict.headline.text() == "Has errors"
    assert "2 errors, 1 warning" in view.verdict.sentence.text()
    assert {"dlpfastqs", "v1", "LIB", "S1, S2", "12", "240"} <= set(texts(view))
    assert list(view.lanes.shown_rows) == [["FLOW", "7", "P", "GSC", "HiSeqX", "PX1"]]


@needs_pysam
def test_the_map_colours_by_fields_measures_and_findings(view_of):
    _, view = view_of("chip")
    legends = {}
    for title in ("Condition", "note", "Contamination", "Findings", "Reads"):
        choose(view.colour_by, title)
        legends[title] = [label for label, _ in view.map.colouring.legend]
        colors = view.map.colouring.colors
        assert (colors.get("c2") == colors.get("c6")) == (title in ("Condition", "note", "Reads"))
    assert legends["Condition"] == ["A (6)", "B (6)"]
    assert legends["note"] == ["=<b>bold</b> (1)", "not given (11)"]
    assert legends["Findings"] == ["has an error (2)", "has a warning (1)", "neither (9)"]
    assert view.map.hover(2, 1) == "c2\nReads: 20\nRow 1, column 2"
    view.imaging.click()
    assert view.map.hover(71, 1).startswith("c2\n") and view.map.hover(2, 1).startswith("No cell")


@needs_pysam
def test_the_selection_is_linked_both_ways(view_of, qtbot):
    document, view = view_of("chip")
    view.filter.setText("c12")
    settle()
    assert view.count.text() == "1 of 12 cells"
    click(qtbot, view.map, 2, 1)
    assert (view.table.selected_items(), view.table.count, view.detail.heading.text()) == ([1], 12, "c2")
    assert {"AAGGTT-TCTCGA", "AAGGTT-TCTCGA (20 reads)", "grch37 50.0%\nmm10 50.0%", "FLOW_7"} <= set(
        texts(view.detail)
    )
    assert view.detail.reads.count == 20
    click(qtbot, view.map, 1, 2, Qt.KeyboardModifier.ShiftModifier)
    assert view.table.selected_items() == [0, 1, 10, 11]
    view.table.sort_by([column.title for column in view.table.columns].index("Contamination"), descending=True)
    settle()
    view.table.setFocus()
    qtbot.keyClick(view.table.grid, Qt.Key.Key_Home)
    assert document.state.selected == ["c2"]


def test_a_finding_leads_to_its_line_and_its_cell(view_of):
    document, view = view_of("findings")
    tree = view.findings.tree
    assert tree.topLevelItemCount() == (3 if pysam else 2)
    tree.topLevelItem(0).setExpanded(True)
    tree.setCurrentItem(tree.topLevelItem(0).child(1))
    settle()
    table = view.metadata
    assert table.shown_rows[table.selection.current - table.shown_top][1].value == "  c4.bam:"
    view.cell_button.click()
    assert (document.current_view(), document.view("chip").detail.heading.text()) == ("chip", "c4")


@needs_pysam
def test_another_own_genome_changes_who_is_contaminated(view_of, qtbot):
    document, view = view_of("reads")
    choose(view.order, "most contaminated first")
    assert view.cell_ids[0] == "c2"
    choose(view.basis.genome, "mm10")
    assert (document.state.assessment.contaminated_cells, view.cell_ids[-1]) == (12, "c2")
    click(qtbot, view.organisms, 12, 50)
    assert (document.current_view(), document.state.selected) == ("chip", ["c2"])


@needs_pysam
def test_the_button_reads_everything(view_of, chip):
    chip.bams["c1.bam"].reads = reads(5000, CB="c1") + reads(1, CB="c9")
    document, view = view_of("overview")
    assert "sample" in view.verdict.sentence.text()
    view.deep_button.click()
    settle()
    assert view.verdict.sentence.text().startswith("The metrics of the BAMs are from all reads. Found 3 errors")
    assert not view.deep_button.isVisible() and document.state.assessment.measures["c1"].reads == 5001


def test_a_cancelled_check_is_not_called_healthy(window, qtbot, tmp_path, monkeypatch):
    started = []

    def stall(dataset, job, **_):
        started.append(job)
        while True:
            job.check()
            time.sleep(0.005)

    monkeypatch.setattr("busviewer.gui.cellbams.model.state.survey_bams", stall)
    tab = window.open_path(Chip().write(tmp_path))
    qtbot.waitUntil(lambda: bool(started), timeout=30_000)
    view = tab.document.view("overview")
    assert view.verdict.headline.text() == "Checking"
    stop_tasks(tab.document)
    settle()
    assert view.verdict.headline.text() == "Not fully checked" and view.deep_button.isVisible()


@needs_pysam
def test_exports(view_of, answer_dialogs, tmp_path):
    document, view = view_of("chip")
    for name, export in (("cells.csv", view.table.export), ("map.svg", view.map.export)):
        answer_dialogs(tmp_path / name)
        export()
        settle()
    rows = list(csv.DictReader((tmp_path / "cells.csv").read_text().splitlines()))
    assert (len(rows), rows[1]["Contamination"], rows[4]["note"]) == (12, "0.5", "'=<b>bold</b>")
    assert (tmp_path / "map.svg").read_text().count("<rect") > 12
    assert tmp_path / "chip" / "c1.bam" in document.inputs()


def test_invalid_yaml_opens_at_its_line(open_document, tmp_path):
    (tmp_path / "metadata.yaml").write_text("meta:\n  cells:\n      a:\n    b:\n")
    document = open_document(tmp_path)
    assert (document.current_view(), document.view("findings").metadata.selection.current) == ("findings", 3)


def two_chips(chip):
    chip.cells["c1"].update(library_id="LIB2", row=90, column=10**9)
    chip.cells["c2"].update(library_id="LIB2", row=90)


@pytest.mark.parametrize(
    "change",
    [
        two_chips,
        lambda chip: (chip.merge(), chip.meta.update(cells=list(chip.cells))),
        lambda chip: chip.bams.clear(),
        lambda chip: chip.root.clear(),
        lambda chip: [chip.tag(cell, FS=None) for cell in chip.cells],
    ],
)
def test_every_view_copes_with_an_odd_dataset(view_of, chip, change):
    change(chip)
    document, _ = view_of("findings")
    for name in document.view_names():
        view = document.show_view(name)
        settle()
        assert not view.grab().isNull()
        assert all(
            control.accessibleName()
            for kind in (QComboBox, QLineEdit)
            for control in view.findChildren(kind)
            if control.isVisible()
        )
    assert document.state.assessment.survey.finished


@needs_pysam
def test_a_cell_of_a_merged_bam_shows_its_own_reads(view_of, chip):
    chip.merge()
    document, view = view_of("chip")
    document.show_cell("c7")
    view.detail.tabs.setCurrentIndex(1)
    settle()
    assert (view.detail.reads.count, {row[4] for row in view.detail.reads.shown_rows}) == (20, {"c7"})


def test_a_cell_of_a_merged_bam_does_not_show_the_read_groups_of_longer_ids(view_of, chip):
    chip.merge()
    document, view = view_of("chip")
    document.show_cell("c1")
    settle()
    assert "c1_FLOW_7" in texts(view.detail.from_bam)


@needs_pysam
def test_a_single_bam(open_document, tmp_path):
    bam = Bam([{"ID": "LIB", "SM": "S1"}], reads(3, NM=1) + reads(1, FS=MOUSE, flag=4), ["a comment"])
    document = open_document(bam.write(tmp_path / "a.bam"))
    overview = document.view("overview")
    assert overview.verdict.headline.text() == "Needs attention"
    assert overview.findings.findings[0].message.startswith("25.0% of 4 reads hit only mm10 and not grch37")
    assert overview.read_groups.shown_rows[0][:2] == ("LIB", "S1")
    assert list(overview.organisms.shown_rows) == [("grch37", 0.75), ("mm10", 0.25)]
    shown = {}
    for name in ("reads", "tags", "header"):
        table = document.show_view(name).table
        settle()
        shown[name] = table.shown_rows
    assert [row[0] for row in shown["reads"]] == ["read0", "read1", "read2", "read3"]
    assert [row[:3] for row in shown["tags"]] == [["RG", 4, 1], ["CB", 4, 1], ["FS", 4, 2], ["NM", 3, 1]]
    assert shown["header"][-1][1] == "@CO\ta comment"


@needs_pysam
def test_a_bam_that_is_cut_short_shows_the_reads_before_the_cut(open_document, tmp_path):
    path = Bam([{"ID": "LIB"}], reads(600)).write(tmp_path / "a.bam")
    path.write_bytes(path.read_bytes()[:-100])
    document = open_document(path)
    assert document.view("overview").findings.findings[0].code == "truncated-bam"
    table = document.show_view("reads").table
    settle()
    assert 0 < table.count < 600


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gets_its_map_and_is_freed_when_closed(window, open_document, tmp_path, form):
    document = open_document(Output(form).write(tmp_path))
    for name in document.view_names():
        document.show_view(name)
        settle()
    assert document.view("overview").verdict.headline.text() == "No mistakes found"
    assert [document.view("chip").map.cells_at(x, y) for y in (1, 2) for x in (3, 4)] == [[cell] for cell in IDS]
    assert document.report_sections()["Chip"]
    held = [weakref.ref(document), weakref.ref(document.state.dataset)]
    del document
    window.close_tab(0)
    settle()
    gc.collect()
    assert [reference() for reference in held] == [None, None]


def test_metrics_join_the_cell_table_and_colour_the_map(open_document, tmp_path):
    view = open_document(Output("mondrian").write(tmp_path)).show_view("chip")
    settle()
    assert [column.title for column in view.table.columns[2:4]] == ["quality", "total_mapped_reads"]
    assert [row[2:4] for row in view.table.shown_rows[1:3]] == [[0.74, 250_000], [None, 249_999]]
    labels = {color: label for label, color in view.map.colouring.legend}
    assert [labels[color] for color in view.map.colouring.colors.values()] == ["0.75–0.9", "0.5–0.75", "0.9 or more"]


def test_a_metric_is_plotted_by_condition_or_row_and_a_dot_leads_to_its_cell(open_document, qtbot, tmp_path):
    document = open_document(Output("table").write(tmp_path))
    view = document.show_view("metrics")
    settle()
    assert list(view.counts.shown_rows) == [("A", "live", 2, 1, 0, 1, 0.5), ("B", "live", 2, 1, 2, 0, 0.5)]
    assert list(view.plot.dots.groups.values()) == [("A", 2, 0.745), ("B", 1, 0.9)]
    assert view.plot.hover(view.plot.dots.x[1], 0.74).startswith(f"{B}\nquality: 0.74")
    choose(view.plotted, "total_mapped_reads")
    choose(view.group_by, "Column")
    assert view.plot.dots.groups == {3: ("3", 2, 249_999.5), 4: ("4", 2, 125_500)}
    click(qtbot, view.plot, view.plot.dots.x[3], 1000)
    assert (document.current_view(), document.state.selected) == ("chip", [D])
