"""What the first screen says of the folders that kb left, with nothing chosen by hand."""

import json
import os
import shutil

import numpy as np
import pytest
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QApplication, QPushButton

from busviewer.bus.run_check import check_run
from busviewer.bus.summary import summarise
from busviewer.core.findings import Severity
from busviewer.core.job import Job
from busviewer.files.kind import Options
from busviewer.gui.tasks import settle
from tests.bus.runs import SmallRun
from tests.gui.bus.driving import column_of, find, said, shown
from tests.support import SIMULATED, write_bus


@pytest.fixture
def kb():
    return SIMULATED / "kb"


@pytest.fixture
def copy_of(kb, tmp_path):
    """A run moved away from its project, so without the t2g and the list that kb_info.json names."""

    def copy(name):
        (folder := tmp_path / name).mkdir()
        for file in filter(os.path.isfile, (kb / name).iterdir()):
            shutil.copyfile(file, folder / file.name)
        return folder

    return copy


def metrics(document):
    return {fact.label: fact.value for fact in document.overview.tiles.facts}


def verdicts(document):
    return document.overview.run_verdict.headline.text(), document.overview.verdict.headline.text()


def alerts(document):
    return [finding.code for finding in document.overview.alerts.given]


def steps(document):
    return {step.name: step.reads for step in document.overview.flow.steps}


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("few-aligned", "low-alignment"),
        ("short-read", "low-alignment"),
        ("wrong-list", "onlist-poor-match"),
        ("one-barcode", "one-barcode"),
        ("short-umi", "short-umi"),
        ("plate", "empty-sample"),
    ],
)
def test_a_failed_run_leads_with_its_cause_though_its_file_is_intact(open_document, kb, name, code):
    document = open_document(kb / name)
    verdict = "Run needs attention" if name in ("short-umi", "plate") else "Run failed"
    assert (verdicts(document), alerts(document)[0]) == ((verdict, "File intact"), code)
    page, tiles = document.overview, document.overview.tiles
    assert page.alerts.geometry().bottom() < tiles.y() < tiles.geometry().bottom() < page.viewport().height()


@pytest.mark.parametrize("name", ["healthy", "nascent"])
def test_a_good_run_shows_its_cells_and_where_its_reads_went(open_document, kb, name):
    document = open_document(kb / name)
    assert (verdicts(document), alerts(document)) == (("Run looks good", "File intact"), [])
    assert metrics(document)["Cells, estimated"] == "80"
    info, flow = json.loads((kb / name / "run_info.json").read_text(encoding="utf-8")), list(steps(document).values())
    assert flow[:2] == [info["n_processed"], info["n_pseudoaligned"]]
    assert flow[1] >= flow[2] > flow[3] > 0
    page = document.overview
    assert page.plot.mapTo(page.viewport(), page.plot.rect().bottomLeft()).y() < page.viewport().height()
    assert document.sequencing_run.side_files.run.kit_list.name == "kit-a.txt"
    assert all(column_of(shown(document, "records").table, "Genes"))


def test_the_switch_shows_another_file_of_the_run_in_the_same_view(window, open_document, kb):
    document = open_document(kb / "healthy")
    assert [(name, each.isChecked()) for name, each in document.bar.switches.items()] == [
        ("Raw", False),
        ("Corrected", True),
        ("Filtered", False),
    ]
    assert "files" in document.view_names()
    document.show_view("knee")
    document.bar.switches["Filtered"].click()
    settle()
    (tab,) = window.file_tabs()
    document = tab.document
    assert (document.source.path.name, document.current_view()) == ("output.filtered.bus", "knee")
    cells = len((kb / "healthy" / "filter_barcodes.txt").read_text(encoding="utf-8").split())
    assert shown(document, "knee").headline.text() == f"{cells} cells"
    assert (metrics(document)["Cells, as filtered"], alerts(document)) == (str(cells), [])
    assert "is filtered" in document.overview.run_verdict.sentence.text()


def test_a_folder_whose_best_file_is_damaged_opens_the_next_and_says_so(open_document, copy_of):
    folder = copy_of("healthy")
    os.truncate(folder / "output.unfiltered.bus", 10)
    document = open_document(folder)
    assert document.source.path.name == "output.bus"
    assert document.overview.alerts.given[0].where == "output.unfiltered.bus"


def test_a_copy_that_stopped_at_the_end_of_a_record_is_not_called_intact(open_document, copy_of):
    path = copy_of("healthy") / "output.bus"
    os.truncate(path, path.stat().st_size - 32 * 1000)
    document = open_document(path)
    assert (verdicts(document)[1], alerts(document)[0]) == ("File incomplete", "reads-missing")
    document = open_document(path.parent)
    assert verdicts(document) == ("Run failed", "File intact")
    assert (alerts(document)[0], document.overview.alerts.given[0].where) == ("reads-missing", "output.bus")


@pytest.mark.parametrize("name", ["few-aligned", "wrong-list/output.bus", "plate/output.bus", "short-umi"])
def test_the_window_and_check_give_the_same_alerts(open_document, kb, name):
    checked = check_run(kb / name, Options(), Job())
    expected = [(each.code, each.message) for each in checked if each.severity is not Severity.NOTE]
    assert expected
    assert [(each.code, each.message) for each in open_document(kb / name).overview.alerts.given] == expected


def test_the_alert_tries_each_list_in_a_folder_and_the_best_can_be_used(open_document, copy_of, kb, answer_dialogs):
    document = open_document(copy_of("wrong-list") / "output.bus")
    assert "kit-b.txt" not in said(document.overview.alerts)
    answer_dialogs(kb / "lists")
    document.overview.alerts.findChildren(QPushButton)[1].click()
    settle()
    assert "kit-b.txt" in said(document.overview.alerts)
    trial = document.view(document.current_view()).trial
    assert column_of(trial.table, "List")[0] == "kit-b.txt"
    trial.use_button.click()
    settle()
    assert "onlist-poor-match" not in alerts(document)
    document.view("side-files").onlist.forget_button.click()
    settle()
    assert "onlist-poor-match" in alerts(document)


def test_the_wells_of_a_plate_go_by_name(open_document, kb, qtbot):
    document = open_document(kb / "plate")
    names = (kb / "plate" / "matrix.cells").read_text(encoding="utf-8").split()
    assert document.overview.plot.hover(1, 0) == "A2\n0 reads"
    assert column_of(shown(document, "samples").table, "Sample") == names
    barcodes = shown(document, "barcodes").table
    assert sorted(column_of(barcodes, "Sample")) == ["A1", "A3", "A4"]
    assert column_of(shown(document, "records").table, "Sample")[0] == "A1"
    view = find(qtbot, document, "a3")
    settle()
    assert set(column_of(view.hits.records, "Sample")) == {"A3"}
    assert str(view.hits.records.count) == column_of(barcodes, "Records")[column_of(barcodes, "Sample").index("A3")]
    assert find(qtbot, document, "B7").problem.text().startswith("No sample has this name.")
    document.overview.plot.clicked.emit(3, 1)
    assert (document.current_view(), shown(document, "samples").hits.title.text()) == ("samples", "A4")


def test_a_barcode_of_over_32_bases_is_found_as_its_list_spells_it(open_document, kb, qtbot):
    document = open_document(kb / "long-barcode")
    table = shown(document, "barcodes").table
    stored, records = column_of(table, "Barcode")[0], column_of(table, "Records")[0]
    listed = (kb / "lists" / "long.txt").read_text(encoding="utf-8").split()
    view = find(qtbot, document, next(line for line in listed if line.startswith(stored)))
    settle()
    assert view.hits.status.text() == f"{records} records found."


def test_the_metrics_follow_the_threshold(open_document, tmp_path):
    run = SmallRun(tmp_path)
    document = open_document(run.path)
    shown(document, "knee").controls.threshold.setValue(400)
    assert metrics(document)["Cells, your choice"] == "10"
    assert steps(document)["In cells"] == sum(record[3] for record in run.of(*run.cells[:10]))
    document.overview.reset_button.click()
    settle()
    assert metrics(document)["Cells, estimated"] == "30"


def test_two_plausible_knees_are_both_shown_and_the_count_is_uncertain(open_document, tmp_path):
    random = np.random.default_rng(0)
    populations = ((100, 500), (150, 50), (3000, 2))
    sizes = np.concatenate([random.poisson(size * random.lognormal(0, 0.15, many)) + 1 for many, size in populations])
    barcodes = np.sort(random.choice(4**16, len(sizes), replace=False)).tolist()
    records = [
        (barcode, umi, 0, 1) for barcode, size in zip(barcodes, sizes.tolist(), strict=True) for umi in range(size)
    ]
    document = open_document(write_bus(tmp_path / "x.bus", records))
    first, second = metrics(document)["Cells, uncertain"].split(" or ")
    assert sorted([int(first), int(second)]) == pytest.approx([100, 250], rel=0.1)
    view = shown(document, "knee")
    assert [label.toPlainText() for label in view.plot.knee_labels] == [f"Knee: {first} cells", f"or {second} cells"]
    view.controls.other_button.click()
    assert view.headline.text() == f"{second} cells, uncertain"


def test_the_wheel_over_the_plot_does_not_zoom_it(open_document, tmp_path):
    plot = open_document(SmallRun(tmp_path).path).overview.plot
    before, at = plot.item.vb.viewRange(), QPointF(plot.view.viewport().rect().center())
    unpressed = (Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier)
    wheel = QWheelEvent(at, at, QPoint(), QPoint(0, 120), *unpressed, Qt.ScrollPhase.NoScrollPhase, False)
    QApplication.sendEvent(plot.view.viewport(), wheel)
    assert (plot.item.vb.viewRange(), wheel.isAccepted()) == (before, False)


def test_genes_on_the_overview_and_of_a_barcode_are_those_of_kbs_matrix(open_document, kb, qtbot):
    def lines(ending):
        return (kb / "healthy" / "counts_filtered" / f"cells_x_genes.{ending}").read_text(encoding="utf-8").splitlines()

    entries = [line.split() for line in lines("mtx") if not line.startswith("%")][1:]
    document = open_document(kb / "healthy")
    median = np.median(np.unique([row for row, _, _ in entries], return_counts=True)[1])
    assert metrics(document)["Median genes per cell"] == f"{median:,.0f}"
    flow = steps(document)
    assert flow["To one gene"] + flow["To several genes"] + flow["To no gene"] == flow["In cells"]
    table = find(qtbot, document, lines("barcodes.txt")[0]).hits.genes
    settle()
    expected = {lines("genes.txt")[int(gene) - 1]: int(count) for row, gene, count in entries if row == "1"}
    assert {gene: count for _, count, gene in table.fetch(0, table.count)} == expected


def test_the_toolbar_sends_a_folder_whole_to_the_converter_and_offers_to_sort_a_raw_file(open_document, kb):
    asked = []
    for path in (kb / "healthy", kb / "healthy" / "output.bus"):
        document = open_document(path)
        document.convert_requested.disconnect()
        document.convert_requested.connect(lambda *request: asked.append(request))
        document.convert_action.trigger()
    (sort,) = document.overview.next_steps.findChildren(QPushButton)
    sort.click()
    raw = kb / "healthy" / "output.bus"
    assert asked == [([kb / "healthy"], False), ([raw], False), ([raw], True)]


@pytest.mark.parametrize("file", ["output.bus", "output.unfiltered.bus"])
def test_with_the_right_list_each_file_shows_the_runs_numbers(open_document, kb, file):
    document = open_document(kb / "wrong-list" / file)
    shown(document, "saturation")  # which must then be made anew
    document.sequencing_run.side_files.choose("onlist.txt", kb / "lists" / "kit-b.txt")
    settle()
    data = summarise(kb / "wrong-list", Options(onlist_path=kb / "lists" / "kit-b.txt"), Job()).data
    assert (metrics(document)["Cells, estimated"], alerts(document)) == ("80", [])
    assert metrics(document)["Mean reads per cell"] == f"{data['meanReadsPerCell']:,.0f}"
    assert shown(document, "saturation").headline.text() == f"{data['saturation']:.1%} saturated"


def test_a_list_that_fits_no_barcode_breaks_no_view_and_can_be_taken_back(open_document, kb):
    document = open_document(kb / "healthy")
    views = {name: shown(document, name) for name in document.view_names()}
    document.sequencing_run.side_files.choose("onlist.txt", kb / "lists" / "kit-b.txt")
    settle()
    assert "No barcode matches" in document.view("knee").message.text()
    assert (metrics(document)["Cells"], alerts(document)) == ("0", ["onlist-poor-match"])
    views["side-files"].onlist.forget_button.click()
    settle()
    assert shown(document, "knee").headline.text() == "80 cells"


def test_the_report_takes_a_list_and_refuses_one_that_cannot_be_read(cli, kb, tmp_path):
    command = ["report", kb / "wrong-list" / "output.unfiltered.bus", "-o", tmp_path / "r.html", "-w"]
    assert cli(*command, tmp_path / "missing.txt").returncode == 1
    assert cli(*command, kb / "lists" / "kit-b.txt").returncode == 0
    page = (tmp_path / "r.html").read_text("utf-8")
    assert ("Run looks good" in page, "80 cells" in page) == (True, True)
