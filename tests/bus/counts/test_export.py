import gzip
import json
import shutil
import warnings

import numpy as np
import pytest

import busviewer as package
from busviewer.bus.counts import row_store
from busviewer.bus.counts.export import export_counts
from busviewer.bus.counts.recipe import Choices
from busviewer.core.errors import BusviewerError, Cancelled
from busviewer.core.job import Job
from busviewer.core.sequences import NO_UMI
from busviewer.files.output import Output
from tests.bus.counts.random_runs import files_of, make_run, read_mtx, side_flags, two_samples, write_lines
from tests.support import SIMULATED, not_on_windows, write_bus

anndata = pytest.importorskip("anndata")
LAYERS = ("mature", "nascent", "ambiguous")


def read_h5ad(path):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return anndata.read_h5ad(path)


def assert_is_kbs(data, folder):
    prefix = "cells_x_genes"
    assert list(data.obs.get("barcode", data.obs_names)) == (folder / f"{prefix}.barcodes.txt").read_text().split()
    assert list(data.var_names) == (folder / f"{prefix}.genes.txt").read_text().split()
    assert list(data.var["gene_name"]) == (folder / f"{prefix}.genes.names.txt").read_text().split()
    layers = {name: read_mtx(path) for name in LAYERS if (path := folder / f"{prefix}.{name}.mtx").exists()}
    assert set(data.layers) == set(layers)
    for name, expected in layers.items():
        assert np.array_equal(data.layers[name].toarray(), expected)
    total = sum(layers.values()) if layers else read_mtx(folder / f"{prefix}.mtx")
    assert data.X.has_canonical_format
    assert np.array_equal(data.X.toarray(), total)
    assert np.array_equal(data.obs["n_genes"], np.count_nonzero(total, axis=1))
    assert np.array_equal(data.obs["n_counts"], total.sum(axis=1))


@pytest.fixture
def project(tmp_path):
    for name in ("ref", "lists", "healthy", "nascent", "plate"):
        shutil.copytree(SIMULATED / "kb" / name, tmp_path / name)
    return tmp_path


@pytest.mark.parametrize("name", ["healthy", "nascent", "plate", "short-umi", "few-aligned", "wrong-list"])
@pytest.mark.parametrize("file", ["", "output.bus"], ids=["folder", "raw"])
def test_the_matrix_is_kbs(busviewer, tmp_path, name, file):
    said = busviewer("convert", SIMULATED / "kb" / name / file, tmp_path / "x.h5ad")
    assert_is_kbs(read_h5ad(tmp_path / "x.h5ad"), SIMULATED / "kb" / name / "counts_unfiltered")
    assert ("warning" in said) == (name == "wrong-list")
    assert ("--cm" in said) == (name == "plate")


@pytest.mark.parametrize("samples", [1, 2])
@pytest.mark.parametrize("is_sorted", [True, False])
def test_raw_records_give_what_bustools_four_steps_do(busviewer, bustools, tmp_path, small_pieces, samples, is_sorted):
    run = make_run(tmp_path, 7, barcodes=10, umis=90, samples=samples)
    sort = ["sort", "-m", "10M", "-T", tmp_path / "tmp", "-o"]
    bustools(*sort, tmp_path / "s.bus", run)
    busviewer("compress", "-N", 333, "-o", tmp_path / "s.busz", tmp_path / "s.bus")
    bustools("correct", "-w", tmp_path / "onlist.txt", "-o", tmp_path / "c.bus", tmp_path / "s.bus")
    bustools(*sort, tmp_path / "cs.bus", tmp_path / "c.bus")
    bustools("count", "-o", tmp_path / "x", *side_flags(tmp_path), "--umi-gene", tmp_path / "cs.bus")
    busviewer("convert", tmp_path / "s.busz" if is_sorted else run, tmp_path / "x.h5ad")
    data = read_h5ad(tmp_path / "x.h5ad")
    assert np.array_equal(data.X.toarray(), read_mtx(tmp_path / "x.mtx"))
    assert data.obs_names.is_unique
    assert [name[-7:] for name in data.obs_names] == (tmp_path / "x.barcodes.txt").read_text().split()
    with package.open(tmp_path / "cs.bus") as corrected:
        assert np.array_equal(data.obs["n_reads"], corrected.barcodes()["reads"])
        assert np.array_equal(data.obs["n_umis"], corrected.barcodes()["umis"])


def test_a_plates_rows_are_its_wells(busviewer, tmp_path):
    busviewer("convert", SIMULATED / "kb" / "plate", tmp_path / "x.h5ad", "--cells")
    assert list(read_h5ad(tmp_path / "x.h5ad").obs_names) == ["A1", "A3", "A4"]


def test_wells_that_kbs_guessed_list_lacks_are_not_lost_quietly(busviewer, project):
    write_lines(project / "plate" / "whitelist.txt", ["A" * 16, "A" * 15 + "G"])
    command = ["convert", project / "plate" / "output.bus", project / "x.h5ad", "--force"]
    assert "lacks the smallest samples" in busviewer(*command)
    assert list(read_h5ad(project / "x.h5ad").obs_names) == ["A1", "A3"]
    assert "warning" not in busviewer(*command, "-w", "None")
    assert list(read_h5ad(project / "x.h5ad").obs_names) == ["A1", "A3", "A4"]


def test_cells_and_threshold(busviewer, project, small_pieces, monkeypatch):
    monkeypatch.setattr(row_store, "_MEMORY_BYTES", 1000)
    run = project / "healthy"
    for name, flags in {"all": [], "cells": ["--cells"], "large": ["--threshold", 120]}.items():
        busviewer("convert", run, project / f"{name}.h5ad", *flags)
    everything, cells, large = (read_h5ad(project / f"{name}.h5ad") for name in ("all", "cells", "large"))
    assert list(cells.obs_names) == sorted((run / "filter_barcodes.txt").read_text().split())
    assert list(cells.obs_names) == list(everything.obs_names[everything.obs["is_cell"]])
    assert list(large.obs_names) == list(everything.obs_names[everything.obs["n_umis"] >= 120])
    assert large.uns["busviewer"]["threshold"] == 120
    for part in (cells, large):
        assert (part.X != everything[part.obs_names].X).nnz == 0
    assert "the largest has" in busviewer("convert", run, project / "none.h5ad", "--threshold", 10**6, status=1)
    assert not (project / "none.h5ad").exists()


@pytest.mark.parametrize(
    "arguments", [["output.filtered.bus"], ["", "-w", "filter_barcodes.txt"]], ids=["file", "list"]
)
def test_kbs_filtered_matrix(busviewer, project, arguments):
    run = project / "healthy"
    busviewer("convert", *(each if each == "-w" else run / each for each in arguments), project / "x.h5ad", "--cells")
    assert_is_kbs(read_h5ad(project / "x.h5ad"), run / "counts_filtered")


def test_the_folder_form_has_cells_as_columns(busviewer, project, small_pieces):
    from scipy.io import mmread

    out, theirs = project / "new" / "folder", project / "nascent" / "counts_unfiltered"
    busviewer("convert", project / "nascent" / "output.bus", out / "matrix.mtx.gz")
    layers = {name: read_mtx(theirs / f"cells_x_genes.{name}.mtx") for name in LAYERS}
    for name, expected in {**layers, "matrix": sum(layers.values())}.items():
        assert np.array_equal(mmread(out / f"{name}.mtx.gz").toarray(), expected.T)
    assert (
        gzip.decompress((out / "barcodes.tsv.gz").read_bytes()) == (theirs / "cells_x_genes.barcodes.txt").read_bytes()
    )
    assert gzip.decompress((out / "features.tsv.gz").read_bytes()).startswith(b"G0.1\tMT-SIM0\tGene Expression\n")


def test_python_gives_the_same(project):
    with package.open(project / "nascent" / "output.bus") as run:
        assert_is_kbs(run.to_anndata(), project / "nascent" / "counts_unfiltered")
        cells = run.counts(cells=True)
    assert cells.shape == (80, 150)
    assert cells.indptr[-1] == len(cells.data) == len(cells.indices)


@pytest.mark.parametrize(
    ("file", "flag"), [("ref/t2g.txt", "-g"), ("lists/kit-a.txt", "-w"), ("ref/nascent.txt", "--nascent")]
)
def test_a_missing_side_file_is_named_with_its_flag(busviewer, project, file, flag):
    moved = (project / file).rename(project / "elsewhere.txt")
    command = ["convert", project / "nascent" / "output.bus", project / "x.h5ad"]
    said = busviewer(*command, status=1)
    assert file in said
    assert f"it with {flag}" in said
    busviewer(*command, flag, moved)
    assert_is_kbs(read_h5ad(project / "x.h5ad"), project / "nascent" / "counts_unfiltered")


def test_another_list_starts_from_the_raw_records(busviewer, tmp_path):
    kb = SIMULATED / "kb"
    assert "warning" not in busviewer(
        "convert", kb / "wrong-list", tmp_path / "x.h5ad", "-w", kb / "lists" / "kit-b.txt"
    )
    assert 70 <= read_h5ad(tmp_path / "x.h5ad").obs["is_cell"].sum() <= 80
    said = busviewer("convert", kb / "healthy", tmp_path / "y.h5ad", "-w", kb / "lists" / "kit-b.txt", status=1)
    assert "No read has a barcode that matches" in said
    assert not (tmp_path / "y.h5ad").exists()


def test_without_a_list_that_is_said(busviewer, tmp_path):
    run = make_run(tmp_path, 1)
    (tmp_path / "onlist.txt").unlink()
    assert "No on-list was found" in busviewer("convert", run, tmp_path / "x.h5ad")
    assert "warning" not in busviewer("convert", run, tmp_path / "y.h5ad", "-w", "None", "-g", "None")
    assert read_h5ad(tmp_path / "y.h5ad").n_vars == 48


@pytest.mark.parametrize(
    ("technology", "name", "umis", "expected"),
    [
        ("10xv3", "output.bus", [1, 2], 2),
        ("0,0,16:-1,-1,-1:1,0,0", "output.bus", [NO_UMI, NO_UMI], 12),
        ("SMARTSEQ3", "output.bus", [1, NO_UMI], 1),
        ("SMARTSEQ3", "output_internal.bus", [NO_UMI, NO_UMI], 12),
    ],
)
def test_without_kb_the_technology_decides(busviewer, tmp_path, technology, name, umis, expected):
    for file, line in {"transcripts.txt": "a", "t2g.txt": "a\tA", "matrix.ec": "0\t0"}.items():
        write_lines(tmp_path / file, [line])
    (tmp_path / "run_info.json").write_text(json.dumps({"call": f"kallisto bus -x {technology} reads.fq"}))
    busviewer("convert", write_bus(tmp_path / name, [(9, umi, 0, 6) for umi in umis]), tmp_path / "x.h5ad")
    assert read_h5ad(tmp_path / "x.h5ad").X.sum() == expected


@pytest.mark.parametrize("name", ["x.h5ad", "matrix.mtx.gz"])
def test_cancelling_at_any_step_leaves_nothing(tmp_path, name):
    run = two_samples(tmp_path / "run", [100] * 100)
    steps = []
    export_counts(run, tmp_path / "run" / "whole" / name, Choices(cells=True), Job(steps.append))
    for step in range(len(steps)):
        left = iter(range(step))
        job = Job(lambda _: next(left, None) is None and job.cancel())  # noqa: B023
        with pytest.raises(Cancelled):
            export_counts(run, tmp_path / "new" / "folder" / name, Choices(cells=True), job)
        assert not (tmp_path / "new").exists()


@not_on_windows("has no limit on the size of files")
@pytest.mark.parametrize("limit", [3_000, 100_000])
def test_a_full_disk_is_named_and_leaves_nothing(cli, tmp_path, limit):
    import resource

    run, target = make_run(tmp_path / "run", 1, records=50), tmp_path / "new" / "x.h5ad"
    done = cli("convert", run, target, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)))
    assert (done.returncode, done.stderr.decode()) == (
        1,
        f"busviewer: error: {target}: Cannot be written: file too large.\n",
    )
    assert not target.parent.exists()


@pytest.mark.parametrize("command", ["sort", "compress"])
def test_an_archive_that_fails_its_checksum_gives_no_matrix(busviewer, tmp_path, small_pieces, command):
    run = make_run(tmp_path, 1, records=2000)
    busviewer(command, run, "-o", tmp_path / "s.busz")
    write_lines(tmp_path / "s.busz.sha256", [f"{'0' * 64}  s.busz"])
    for flags in ([], ["-w", "None"]):
        assert "checksum" in busviewer("convert", tmp_path / "s.busz", tmp_path / "x.h5ad", *flags, status=1).lower()
        assert not (tmp_path / "x.h5ad").exists()


def test_a_name_taken_meanwhile_undoes_the_whole_set(tmp_path, monkeypatch):
    run, target = make_run(tmp_path / "run", 1, records=2000), tmp_path / "out" / "matrix.mtx.gz"
    monkeypatch.setattr(Output, "flush_to_disk", lambda _: target.write_bytes(b"mine"))
    with pytest.raises(BusviewerError, match="already exists"):
        export_counts(run, target, Choices(), Job())
    assert files_of(target.parent) == {"matrix.mtx.gz": b"mine"}
