import numpy as np
import pytest

import busviewer as package
from busviewer.bus.counts.barcode_genes import top_genes
from busviewer.bus.counts.gene_summary import GeneSummary
from busviewer.bus.quality.curve import Thresholds
from busviewer.bus.quality.pipeline import read_annotation
from busviewer.bus.run.discovery import find_run
from busviewer.bus.side_files.annotation import Annotation
from busviewer.codecs.vectorized.records import as_array
from busviewer.core.job import Job
from tests.bus.counts.random_runs import read_mtx, write_lines
from tests.support import SIMULATED, pack_records, write_bus


@pytest.mark.parametrize(("file", "from_matrix"), [("output.bus", True), ("output.unfiltered.bus", False)])
def test_top_genes_are_kbs_row(file, from_matrix):
    folder = SIMULATED / "kb" / "healthy"
    files = find_run(folder / file, Job())
    summary = GeneSummary(files, Job(), 1) if from_matrix else None
    annotation = read_annotation(files, Job())
    matrix = read_mtx(folder / "counts_unfiltered" / "cells_x_genes.mtx")
    barcodes, genes = (
        (folder / "counts_unfiltered" / f"cells_x_genes.{name}.txt").read_text().split()
        for name in ("barcodes", "genes")
    )
    with package.open(folder / file) as run:
        for row in np.argsort(-matrix.sum(axis=1))[:20]:
            top = top_genes(run.find(barcodes[row]), summary, annotation, Job())
            expected = {gene: count for gene, count in zip(genes, matrix[row], strict=True) if count}
            assert dict(zip((gene.id for gene in top.genes), top.counts, strict=True)) == expected
            assert list(top.counts) == sorted(top.counts, reverse=True)


def test_without_side_files_ecs_stand_for_genes():
    records = as_array(pack_records([(1, 5, 30, 2), (1, 4, 7, 1), (1, 6, 30, 1)]))
    top = top_genes(records, None, Annotation(), Job())
    assert ([gene.name for gene in top.genes], list(top.counts), top.measure) == (["EC 30", "EC 7"], [2, 1], "UMIs")
    assert list(top_genes(records, None, Annotation(), Job(), has_umis=False).counts) == [3, 1]
    assert top_genes(records[:0], None, Annotation(), Job()).genes == []


@pytest.mark.parametrize("name", ["mt-Co1", "GRCh38_MT-CO1", "mm10___mt-Co1"])
def test_reads_go_with_their_molecule(tmp_path, name):
    """The ECs are: a mitochondrial gene, another, both, and no gene."""
    write_lines(tmp_path / "transcripts.txt", "abc")
    write_lines(tmp_path / "t2g.txt", [f"a\tA\t{name}", "b\tB\tGRCh38_BORCS7-ASMT-1"])
    write_lines(tmp_path / "matrix.ec", ["0\t0", "1\t1", "2\t0,1", "3\t2"])
    cell = [(1, 0, 0, 1), (1, 0, 2, 2), (1, 1, 2, 10), (1, 2, 3, 100), (1, 3, 0, 4), (1, 3, 1, 8), (1, 3, 3, 200)]
    summary = GeneSummary(find_run(write_bus(tmp_path / "output.bus", [*cell, (2, 0, 1, 5000)]), Job()), Job(), 1)
    cells = summary.of_cells("UMIs", Thresholds(2))
    assert (cells.assignments, cells.median_genes, cells.mitochondrial_fraction) == ((15, 10, 300), 2, 2 / 3)
