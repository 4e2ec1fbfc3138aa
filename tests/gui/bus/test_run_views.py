"""The views of a run's statistics, driven as a user would."""

import math
import threading

import pytest
from PySide6.QtCore import QPointF, Qt

from busviewer.bus.format.bus_file import BusFile
from busviewer.bus.quality.statistics import record_pass
from busviewer.bus.run import sampling
from busviewer.gui.tasks import settle, stop_tasks
from tests.bus.record_files import block_offsets, overwrite, write_busz
from tests.bus.runs import NO_UMI, SmallRun, bases_of, records_in, reverse_complement
from tests.gui.bus.driving import column_of, find, said, shown
from tests.gui.driving import cell_texts, click_row, texts
from tests.support import not_on_windows, write_bus

COUNTED = ("knee", "barcodes", "histograms", "saturation", "composition")
LEFT = Qt.MouseButton.LeftButton


@pytest.fixture
def run(tmp_path):
    return SmallRun(tmp_path)


def pixel(plot, x, y):
    return plot.view.mapFromScene(plot.item.vb.mapViewToScene(QPointF(math.log10(x), math.log10(y))))


@pytest.fixture
def held_count(monkeypatch):
    """Keeps the count from starting until the event is set."""
    release, real = threading.Event(), record_pass._Pass.take_sorted
    monkeypatch.setattr(record_pass._Pass, "take_sorted", lambda *arguments: release.wait(30) and real(*arguments))
    yield release
    release.set()


def open_uncounted(window, qtbot, path):
    tab = window.open_path(path)
    qtbot.waitUntil(lambda: tab.document is not None)
    return tab.document


def test_the_overview_answers_at_once_and_all_views_share_one_reading(open_document, run, monkeypatch):
    (run.folder / "t2g.txt").unlink()  # counting genes is a pass of its own
    reads, real = [], BusFile.read
    monkeypatch.setattr(
        BusFile, "read", lambda self, start, stop: reads.append(stop - start) or real(self, start, stop)
    )
    document = open_document(run.path)
    assert "Cells, estimated 30 Median UMIs per cell 345" in said(document.overview.tiles)
    assert "<b>k</b>" in texts(document.overview.run_facts)
    assert document.overview.flow.steps[1][:2] == ("Pseudoaligned", sum(record[3] for record in run.records))
    assert all(shown(document, name) for name in COUNTED if name != "barcodes")  # which finds its first cell's records
    assert [size for size in reads if size > sampling.SAMPLED_RECORDS] == [len(run.records)]


def test_records_show_genes_and_transcripts_and_a_missing_ec_is_a_finding(open_document, run):
    write_bus(run.path, [(1, 1, 2, 1), (1, 2, 4, 1), (1, 3, 9, 1)])
    document = open_document(run.path)
    assert [row[6:] for row in cell_texts(shown(document, "records").table)] == [
        ["Actb", "T0.1, T1.1"],
        ["Actb, Gapdh", "T1.1, T2.1"],
        ["", "not in matrix.ec"],
    ]
    assert "missing-ec" in [finding.code for finding in document.overview.alerts.given]


def test_another_side_file_can_be_chosen(open_document, run, answer_dialogs):
    answer_dialogs(run.folder / "other.tsv").write_text("T0.1\tX\nT1.1\tX\n")
    document = open_document(run.path)
    view = shown(document, "side-files")
    view.buttons["t2g.txt"].click()
    settle()
    assert view.states["t2g.txt"].text() == "2 transcripts, from other.tsv"
    assert [finding.code for finding in view.findings.findings] == ["transcript-without-gene"]
    assert set(column_of(shown(document, "records").table, "Genes")) <= {"X", "T2.1", "X, T2.1"}


def test_the_threshold_follows_the_pointer_and_the_keyboard(open_document, run, qtbot):
    view = shown(open_document(run.path), "knee")
    assert view.headline.text() == "30 cells"
    viewport, start = view.plot.view.viewport(), pixel(view.plot, 3, view.controls.threshold.value())
    qtbot.mouseMove(viewport, start)
    qtbot.mousePress(viewport, LEFT, pos=start)
    for size in (100, 250, 395):
        qtbot.wait(30)
        qtbot.mouseMove(viewport, pixel(view.plot, 3, size))
    qtbot.mouseRelease(viewport, LEFT, pos=pixel(view.plot, 3, 395))
    assert view.controls.threshold.value() == pytest.approx(395, rel=0.03)
    view.controls.threshold.selectAll()
    qtbot.keyClicks(view.controls.threshold, "400\r")
    share = sum(record[3] for record in run.of(*run.cells[:10])) / sum(record[3] for record in run.records)
    assert (view.headline.text(), f"{share:.1%} of reads" in view.summary.text()) == ("10 cells", True)
    assert view.plot.threshold_line.value() == pytest.approx(math.log10(400))
    view.controls.reset_button.click()
    assert view.headline.text() == "30 cells"


def test_a_point_is_named_and_clicking_it_shows_its_records_and_genes(open_document, run, qtbot):
    view, cell = shown(open_document(run.path), "knee"), run.cells[1]
    assert view.plot.hover(math.log10(2), math.log10(480)).startswith(f"{bases_of(cell)}\nRank 2: 480 UMIs")
    qtbot.mouseClick(view.plot.view.viewport(), LEFT, pos=pixel(view.plot, 2, 480))
    settle()
    assert (view.hits.title.text(), view.hits.records.count) == (bases_of(cell), 480)
    actb = [record for record in run.of(cell) if record[2] <= 2]
    assert cell_texts(view.hits.genes)[0] == ["Actb", str(len(actb)), "G0"]


def test_the_table_sorts_and_a_row_shows_its_records(open_document, run, qtbot, answer_dialogs):
    view = shown(open_document(run.path), "barcodes")
    assert column_of(view.table, "Barcode")[:3] == [bases_of(cell) for cell in run.cells[:3]]
    view.table.sort_by(1, True)
    settle()
    descending = sorted(run.cells + run.droplets, reverse=True)
    click_row(qtbot, view.table, 2)
    settle()
    assert (view.hits.title.text(), view.hits.records.count) == (bases_of(descending[2]), len(run.of(descending[2])))
    target = answer_dialogs(run.folder / "table.tsv")
    view.table.export()
    settle()
    assert [line.split("\t")[1] for line in target.read_text().splitlines()[1:]] == list(map(bases_of, descending))


def test_the_plot_and_the_table_follow_an_on_list(open_document, run, answer_dialogs):
    document = open_document(run.path)
    knee = shown(document, "knee")
    answer_dialogs(run.write_list(run.cells[:1] + run.cells[2:] + run.droplets))
    knee.onlist.load_button.click()
    settle()
    share = 1 - sum(record[3] for record in run.of(run.cells[1])) / sum(record[3] for record in run.records)
    assert knee.onlist.label.text() == f"Barcodes are corrected to list.txt, which {share:.1%} of reads match."
    assert knee.headline.text() == "29 cells"
    assert column_of(shown(document, "barcodes").table, "Barcode")[:2] == [bases_of(run.cells[n]) for n in (0, 2)]
    for spell, words in [
        (lambda value: reverse_complement(bases_of(value)), "only as its reverse complement"),
        (lambda value: bases_of(value, 14), "have 14 bases"),
    ]:
        run.write_list(run.cells, spell)
        knee.onlist.load_button.click()
        settle()
        assert words in knee.onlist.label.text()
    assert knee.headline.text() == "30 cells"


@not_on_windows("has a bustools whose decompress writes each byte 10 as 13 10")
def test_the_cells_are_saved_as_a_list_and_as_records(open_document, run, answer_dialogs, bustools):
    document = open_document(run.path)
    view = shown(document, "knee")
    listed = [*run.cells, *run.droplets[:500]]
    document.sequencing_run.side_files.choose("onlist.txt", run.write_list(listed))
    settle()
    view.controls.threshold.setValue(470)
    save = view.save_button
    for entry, name in [(save.cells_as_list, "c.txt"), (save.cell_records, "c.busz"), (save.listed_records, "l.bus")]:
        answer_dialogs(run.folder / name)
        entry.trigger()
        settle()
    assert (run.folder / "c.txt").read_text().split() == sorted(map(bases_of, run.cells[:3]))
    bustools("decompress", "-o", run.folder / "c.bus", run.folder / "c.busz")
    assert records_in(run.folder / "c.bus") == run.of(*run.cells[:3])
    assert records_in(run.folder / "l.bus") == run.of(*listed)


@pytest.mark.parametrize(
    ("entry", "name"), [("cells_as_list", "t2g.txt"), ("cell_records", "output.bus"), ("cells_as_list", "nascent.txt")]
)
def test_saving_never_lands_on_an_input(open_document, run, answer_dialogs, entry, name):
    (run.folder / "nascent.txt").write_text("a list that the window has not read\n")
    document = open_document(run.path)
    before = answer_dialogs(run.folder / name).read_bytes()
    getattr(shown(document, "knee").save_button, entry).trigger()
    settle()
    assert (document.parent().failure.code, (run.folder / name).read_bytes()) == ("output-is-input", before)


@pytest.mark.parametrize("shuffled", [False, True])
def test_a_search_is_provisional_until_the_order_is_known(window, qtbot, tmp_path, held_count, shuffled):
    run = SmallRun(tmp_path, shuffled=shuffled)
    hits = find(qtbot, open_uncounted(window, qtbot, run.path), bases_of(run.cells[0]).lower() + "-1").hits
    qtbot.waitUntil(lambda: hits.status.text().startswith("Provisional"))
    assert (hits.records.count == 490) != shuffled
    held_count.set()
    settle()
    assert (hits.status.text(), hits.records.count) == ("490 records found.", 490)


def test_a_bad_query_and_an_absent_barcode_get_a_sentence(open_document, run, qtbot):
    document = open_document(run.path)
    assert "only A, C, G and T" in find(qtbot, document, "ACGU").problem.text()
    view = find(qtbot, document, "A" * 16)
    settle()
    assert (view.problem.text(), view.hits.records.message.text()) == ("", "No record matches.")


def test_a_cancelled_count_can_be_started_again(window, qtbot, run, held_count):
    document = open_uncounted(window, qtbot, run.path)
    view = document.show_view("knee")
    stop_tasks(document)
    held_count.set()
    settle()
    assert view.message.text() == "Counting was cancelled."
    view.again_button.click()
    settle()
    assert view.content.headline.text() == "30 cells"


def test_a_damaged_block_is_left_out_and_every_view_says_so(open_document, run, qtbot):
    path = write_busz(run.folder / "x.busz", run.records, 1000)
    overwrite(path, block_offsets(path.read_bytes())[5] + 8, bytes(64))
    document = open_document(path)
    for name in ("knee", "barcodes", "histograms", "saturation", "composition"):
        assert "leaves out 1,000 records" in said(shown(document, name))
    hits = find(qtbot, document, bases_of(run.records[0][0])).hits
    settle()
    assert hits.records.count == len(run.of(run.records[0][0]))
    assert "1,000 damaged records could not be searched" in hits.status.text()


def test_histograms_on_either_scale_hold_every_barcode(open_document, run):
    view = shown(open_document(run.path), "histograms")
    for scale in ("Log", "Linear"):
        view.x_scale.setCurrentText(scale)
        view.y_scale.setCurrentText(scale)
        settle()
        assert [plot.histogram.counts.sum() for plot in view.plots] == [630, 630, 630, len(run.records)]
    twice = sum(record[3] == 2 for record in run.records)
    assert view.plots[3].hover(2, 1).startswith(f"2 reads\n{twice:,} UMIs")


def test_saturation_and_composition_name_the_point(open_document, run):
    write_bus(run.path, [(barcode, umi | 3, *rest) for barcode, umi, *rest in run.records])
    document = open_document(run.path)
    molecules = len({(record[0], record[1] | 3) for record in run.records})
    assert f"{molecules:,} molecules expected" in shown(document, "saturation").plot.hover(100, 0)
    view = shown(document, "composition")
    assert view.plots[1].hover(12, 50).endswith("T: 100.0%")
    assert "UMI bases: T at 12" in said(view.verdict)


def test_without_umis_reads_are_plotted_and_it_says_why(open_document, run):
    write_bus(run.path, [(barcode, NO_UMI, *rest) for barcode, _, *rest in run.records])
    document = open_document(run.path)
    for name in ("knee", "histograms", "saturation", "composition"):
        assert "have no UMIs" in said(shown(document, name))
    assert "reads or more" in shown(document, "knee").summary.text()


def test_each_sample_is_shown_by_name(open_document, run):
    write_bus(run.path, run.records + [(each[0] + 4**16, *each[1:]) for each in run.of(*run.cells[:20], *run.droplets)])
    (run.folder / "matrix.cells").write_text("liver\nlung\n")
    document = open_document(run.path)
    table = shown(document, "samples").table
    assert list(zip(column_of(table, "Sample"), column_of(table, "Cells"), strict=True)) == [
        ("liver", "30"),
        ("lung", "20"),
    ]
    table.activated.emit(1)
    assert shown(document, "knee").headline.text() == "20 cells"
    assert set(column_of(shown(document, "barcodes").table, "Sample")) == {"lung"}
    assert column_of(shown(document, "records").table, "Sample")[0] == "liver"


def test_zero_records_give_empty_views_that_say_so(open_document, tmp_path):
    document = open_document(write_bus(tmp_path / "empty.bus", []))
    for name in (*COUNTED, "search"):
        view = document.show_view(name)
        settle()
        assert "holds no records" in said(view)


def test_records_of_zero_reads_break_no_view(open_document, tmp_path):
    document = open_document(write_bus(tmp_path / "zeros.bus", [(number, 1, 0, 0) for number in range(40)]))
    assert all(shown(document, name) for name in COUNTED)
    view = shown(document, "knee")
    view.controls.measure.textActivated.emit("reads")
    settle()
    assert view.plot.message.text() == "No barcode here has any reads."


def test_a_folder_lists_its_files_and_opens_them(window, open_document, run):
    write_busz(run.folder / "sub" / "x.busz", run.records[:7])
    view = shown(open_document(run.folder), "files")
    assert [(row[0], row[1], row[3]) for row in cell_texts(view.table)] == [
        ("output.bus", "BUS", f"{len(run.records):,}"),
        ("sub/x.busz", "BUSZ", "7"),
    ]
    assert "matrix.ec, transcripts.txt, t2g.txt, run_info.json" in texts(view.facts)
    opened = []
    view._document.open_requested.connect(opened.append)
    view.table.activated.emit(1)
    settle()
    assert opened == [run.folder / "sub" / "x.busz"]


def test_the_samples_say_what_a_damaged_block_leaves_out(open_document, run):
    records = run.records + [(each[0] + 4**16, *each[1:]) for each in run.records]
    path = write_busz(run.folder / "x.busz", records, 1000)
    overwrite(path, block_offsets(path.read_bytes())[5] + 8, bytes(64))
    assert "leaves out 1,000 records" in said(shown(open_document(path), "samples"))


def test_a_table_whose_rows_are_not_ready_is_not_saved_as_empty(window, open_document, run, answer_dialogs):
    table = shown(open_document(run.path), "barcodes").table
    path = answer_dialogs(run.folder / "barcodes.csv")
    table.sort_by(3, descending=True)
    table.export()
    settle()
    assert not path.exists()
    assert window.file_tabs()[0].banner.sentence.text() == "There are no rows to save. Sorting…"
    table.export()
    settle()
    assert len(path.read_text().splitlines()) == 1 + 630


def test_a_sentence_in_place_of_a_plot_is_not_saved_as_a_picture(window, open_document, run, answer_dialogs):
    write_bus(run.path, [(barcode, NO_UMI, *rest) for barcode, _, *rest in run.records])
    path = answer_dialogs(run.folder / "saturation.png")
    shown(open_document(run.path), "saturation").plot.export()
    settle()
    assert not path.exists()
    assert "no plot to save" in window.file_tabs()[0].banner.sentence.text()


@pytest.mark.parametrize("umi", [NO_UMI, 0])
def test_genes_and_samples_count_no_umis_where_the_file_has_none(open_document, run, qtbot, umi):
    write_bus(run.path, [(barcode + 4**16, umi, *rest) for barcode, _, *rest in run.records], umi_length=0)
    document = open_document(run.path)
    genes = find(qtbot, document, bases_of(run.cells[0])).hits.genes
    samples = shown(document, "samples").table
    assert [column.title for column in genes.columns] == ["Gene", "Reads", "ID"]
    assert "UMIs" not in [column.title for column in samples.columns]
