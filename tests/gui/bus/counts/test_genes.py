import gzip
import shutil

import numpy as np
import pytest
from PySide6.QtWidgets import QMessageBox

from busviewer.bus.quality.curve import Thresholds
from busviewer.bus.side_files import kallisto
from busviewer.gui.bus.counts.export_dialog import ExportDialog
from busviewer.gui.tasks import settle
from tests.bus.counts.random_runs import read_mtx, two_samples
from tests.gui.driving import answer, cell_texts, texts
from tests.support import SIMULATED


@pytest.fixture
def project(tmp_path):
    for name in ("ref", "lists", "healthy", "nascent", "plate"):
        shutil.copytree(SIMULATED / "kb" / name, tmp_path / name)
    return tmp_path


def genes_view(document):
    view = document.show_view("genes")
    settle()
    return view


def export(document, *choices):
    dialog = ExportDialog(document.sequencing_run, document)
    dialog.open()
    for choice in choices:
        getattr(dialog, choice).click()
    dialog.export_button.click()
    settle()


@pytest.mark.parametrize("file", ["", "output.bus"], ids=["folder", "raw"])
def test_the_table_sums_kbs_matrix_over_the_cells(open_document, project, file):
    view = genes_view(open_document(project / "healthy" / file))
    folder = project / "healthy" / "counts_unfiltered"
    barcodes = (folder / "cells_x_genes.barcodes.txt").read_text().split()
    is_cell = np.isin(barcodes, (project / "healthy" / "filter_barcodes.txt").read_text().split())
    matrix = read_mtx(folder / "cells_x_genes.mtx")[is_cell]
    expected = {f"G{gene}.1": (column.sum(), np.count_nonzero(column)) for gene, column in enumerate(matrix.T)}
    assert {row[-1]: row[1:3] for row in view.table.fetch(0, 150)} == expected
    median, share = np.median(np.count_nonzero(matrix, axis=1)), matrix[:, :4].sum() / matrix.sum()
    assert (
        f"80 cells, with a median of {median:.0f} genes. Of their counts, {share:.1%} are mito" in view.sentence.text()
    )
    view.search.setText("mt-sim")
    settle()
    assert sorted(row[0] for row in cell_texts(view.table)) == [f"MT-SIM{gene}" for gene in range(4)]


def test_the_view_follows_the_threshold_and_shows_the_nascent_share(open_document, project):
    document = open_document(project / "nascent")
    view = genes_view(document)
    document.sequencing_run.calls.set_threshold(1)
    view.colouring.setCurrentIndex(1)
    settle()
    layers = [
        read_mtx(project / "nascent" / "counts_unfiltered" / f"cells_x_genes.{name}.mtx")
        for name in ("nascent", "mature", "ambiguous")
    ]
    assert f"{layers[0].sum() / sum(layers).sum():.1%} are nascent" in view.sentence.text()
    first = next(row for row in view.table.fetch(0, 150) if row[-1] == "G0.1")
    assert first[3] == layers[0][:, 0].sum() / sum(layers)[:, 0].sum()
    assert all(len(scatter.data) for scatter in view.plot.scatters[:4])


def test_a_missing_t2g_is_a_sentence_until_one_is_chosen(open_document, project):
    t2g = (project / "ref" / "t2g.txt").rename(project / "moved.txt")
    document = open_document(project / "healthy")
    view = genes_view(document)
    assert "To count genes, busviewer needs the t2g." in texts(view)
    assert [name for name, find in view.find_buttons.items() if find.isVisible()] == ["t2g.txt"]
    document.sequencing_run.side_files.choose(kallisto.T2G, t2g)
    settle()
    assert view.table.count == 150


def test_export_uses_the_threshold_of_the_knee_plot(window, open_document, answer_dialogs, project):
    anndata = pytest.importorskip("anndata")
    document = open_document(project / "healthy")
    calls = document.sequencing_run.calls
    calls.set_threshold(115)
    target = answer_dialogs(project / "cells.h5ad")
    export(document)
    expected = [document.sequencing_run.bases(each) for each in calls.curve.cells(Thresholds(115)).barcodes.tolist()]
    assert 0 < len(expected) < 80
    assert list(anndata.read_h5ad(target).obs_names) == expected
    assert f"Saved {len(expected)} cells × 150 genes" in answer(window, "OK")


def test_a_folders_matrix_is_replaced_only_after_asking(window, open_document, answer_dialogs, project):
    document = open_document(project / "plate")
    barcodes = answer_dialogs(project) / "barcodes.tsv.gz"
    barcodes.write_bytes(b"mine")
    export(document, "folder")
    answer(window, "Cancel")
    assert barcodes.read_bytes() == b"mine"
    export(document, "folder")
    answer(window, "Replace")
    assert gzip.decompress(barcodes.read_bytes()) == b"A1\nA3\nA4\n"
    assert "--" not in window.findChild(QMessageBox).text().replace(str(project), "")


def test_the_velocity_tick_is_offered_for_a_nascent_index_and_adds_the_layers(open_document, answer_dialogs, project):
    anndata = pytest.importorskip("anndata")
    healthy = open_document(project / "healthy")
    assert ExportDialog(healthy.sequencing_run, healthy).velocity.isHidden()
    target = answer_dialogs(project / "cells.h5ad")
    export(open_document(project / "nascent"), "velocity")
    assert {"spliced", "unspliced"} < set(anndata.read_h5ad(target).layers)


def test_export_keeps_each_samples_own_threshold(open_document, answer_dialogs, tmp_path):
    anndata = pytest.importorskip("anndata")
    document = open_document(two_samples(tmp_path, np.arange(75, 175)))
    calls = document.sequencing_run.calls
    assert calls.cells.count == 200
    calls.set_sample(1)
    calls.set_threshold(125)
    target = answer_dialogs(tmp_path / "cells.h5ad")
    export(document)
    assert anndata.read_h5ad(target).obs["sample"].value_counts().to_dict() == {"deep": 100, "shallow": 50}
    assert calls.cells.count == 150
