"""Folders that real versions of kb left, each of which is not what its files' names say."""

import shutil

import numpy as np
import pytest

import busviewer as package
from busviewer.bus.run.names import record_paths
from tests.bus.counts.random_runs import read_mtx, two_samples
from tests.bus.runs import diagnose
from tests.support import SIMULATED

anndata = pytest.importorskip("anndata")

# The alerts, the cells, and the folder of the right matrix.
CASES = {
    "rerun-in-place": (["leftover-files"], 48, "counts_unfiltered"),
    "two-t2g": ([], 40, "counts_unfiltered"),
    "parse": ([], 40, "counts_unfiltered_modified"),
    "split-seq": ([], 40, "counts_unfiltered"),
    "called-cells": ([], 90, "counts_unfiltered"),
    "no-t2g": ([], 40, "counts_unfiltered"),
    "kb-0.24": (["short-umi"], 12, "counts_unfiltered"),
    "kb-0.25": ([], 40, "counts_unfiltered"),
    "five-prime": (["low-alignment"], 38, "counts_unfiltered"),
    "antibodies": (["low-alignment"], 40, "counts_unfiltered"),
    "pooled": (["samples-pooled"], 1, "counts_unfiltered"),
}


@pytest.fixture
def case(tmp_path):
    """The run of a project, moved."""

    def copy(name):
        project = shutil.copytree(SIMULATED / "kb-cases" / name, tmp_path / name, copy_function=shutil.copyfile)
        return next(project.glob("*/matrix.ec")).parent

    return copy


@pytest.fixture
def convert(busviewer, tmp_path):
    def run(*arguments):
        said = busviewer("convert", arguments[0], tmp_path / "x.h5ad", "--force", *arguments[1:])
        return anndata.read_h5ad(tmp_path / "x.h5ad"), said

    return run


@pytest.mark.parametrize("name", CASES)
def test_the_folder_and_its_raw_file_give_kbs_matrix_and_the_same_cells(case, convert, name):
    run, (codes, cells, counts) = case(name), CASES[name]
    flags = ["-g", run.parent / "ref" / "t2g.txt"] if name == "kb-0.24" else []
    for path in (run, run / "output.bus"):
        figures, found, _ = diagnose(path)
        data, said = convert(path, *flags)
        assert (found, figures["numCells"], data.obs["is_cell"].sum()) == (codes, cells, cells)
        assert np.array_equal(data.X.toarray(), read_mtx(next((run / counts).glob("*.mtx"))))
        assert ("warning" in said) == (name in ("rerun-in-place", "pooled"))


@pytest.mark.parametrize(
    ("name", "words", "absent"),
    [
        ("five-prime", "--strand", "feature"),
        ("antibodies", "feature list", "species"),
        ("pooled", "--batch-barcodes", "well"),
        ("gzipped-list", "kb did not finish", "kit’s:"),
        ("rerun-in-place", "output.unfiltered.bus", "output.bus"),
    ],
)
def test_the_alert_names_the_cause(case, name, words, absent):
    message = diagnose(case(name))[2]
    assert (words in message, absent in message) == (True, False)


def test_reads_on_the_list_are_counted_where_kbs_report_is_wrong(case):
    unfinished = case("gzipped-list")
    for figures, codes, _ in (
        diagnose(case("split-seq")),
        diagnose(unfinished, onlist_path=unfinished / "../v4.txt.gz"),
    ):
        assert (codes, round(figures["percentageReadsOnOnlist"])) == ([], 98)


def test_a_pooled_row_has_no_samples_name(case, convert):
    run = case("pooled")
    data, _ = convert(run)
    assert set(data.obs_names).isdisjoint((run / "matrix.cells").read_text().split())


def test_projected_ecs_are_sets_of_genes(case, convert):
    data, _ = convert(case("projected"))
    assert (data.X.sum(), data.n_vars) == (10_819, 150)


@pytest.mark.parametrize(("file", "lost"), [("", []), ("output.bus", []), ("", ["cdna.txt", "nascent.txt"])])
def test_the_old_velocity_workflow_gets_its_layers_unasked(case, convert, small_pieces, file, lost):
    run = case("lamanno")
    for name in lost:
        (run.parent / "ref" / name).unlink()
    data, said = convert(run / file)
    rows = set()
    for layer in ("spliced", "unspliced"):
        barcodes = (run / "counts_unfiltered" / f"{layer}.barcodes.txt").read_text().split()
        theirs = read_mtx(run / "counts_unfiltered" / f"{layer}.mtx")
        assert np.array_equal(data[barcodes].layers[layer].toarray(), theirs)
        assert data.layers[layer].sum() == theirs.sum()
        rows.update(barcodes)
    assert ((data.layers["spliced"] != data.X).nnz, set(data.obs_names), "warning" in said) == (0, rows, False)


def test_velocity_adds_scvelos_layers_to_a_nascent_index_only(busviewer, convert, tmp_path):
    run = SIMULATED / "kb" / "nascent"
    mature, nascent, ambiguous = (
        read_mtx(run / "counts_unfiltered" / f"cells_x_genes.{name}.mtx") for name in ("mature", "nascent", "ambiguous")
    )
    data, _ = convert(run, "--velocity")
    assert np.array_equal(data.layers["spliced"].toarray(), mature + ambiguous)
    assert np.array_equal(data.layers["unspliced"].toarray(), nascent)
    assert np.array_equal(data.X.toarray(), mature + nascent + ambiguous)
    with package.open(run / "output.bus") as reader:
        assert reader.counts(velocity=True).layers["unspliced"].data.sum() == nascent.sum()
    assert "nac workflow" in busviewer("convert", run.parent / "healthy", tmp_path / "y.h5ad", "--velocity", status=1)


@pytest.mark.parametrize(("name", "flag"), [("kb-0.25", "--umi-gene"), ("two-t2g", "--no-umi-gene")])
def test_umi_gene_overrides_kbs_flag(case, convert, bustools, tmp_path, name, flag):
    run = case(name)
    t2g = run / "t2g_v2.txt" if name == "two-t2g" else run.parent / "ref" / "t2g.txt"
    files = ["-g", t2g, "-e", run / "matrix.ec", "-t", run / "transcripts.txt", run / "output.unfiltered.bus"]
    bustools("count", "-o", tmp_path / "theirs", "--genecounts", *({flag} & {"--umi-gene"}), *files)
    data, said = convert(run, flag)
    assert np.array_equal(data.X.toarray(), read_mtx(tmp_path / "theirs.mtx"))
    assert (data.uns["busviewer"]["flags"] == "--umi-gene", "warning" in said) == (flag == "--umi-gene", False)


@pytest.mark.parametrize("name", ["two-t2g", "parse", "lamanno", "no-t2g", "projected"])
def test_a_compressed_run_is_counted_by_itself_as_before(busviewer, case, convert, tmp_path, name):
    run = case(name)
    before, _ = convert(run)
    assert "archive lacks" not in busviewer("compress", run, "-o", tmp_path / "vault")
    shutil.rmtree(run.parent)
    for path in (tmp_path / "vault", *record_paths(tmp_path / "vault")[:1]):
        after, said = convert(path)
        assert ((after.X != before.X).nnz, list(after.layers), "warning" in said) == (0, list(before.layers), False)


def test_with_the_right_list_every_file_has_the_cells(convert):
    run, right = SIMULATED / "kb" / "wrong-list", SIMULATED / "kb" / "lists" / "kit-b.txt"
    for path in (run, *record_paths(run)):
        assert diagnose(path, onlist_path=right)[0]["numCells"] == convert(path, "-w", right, "--cells")[0].n_obs == 80


def test_each_sample_has_its_own_knee(convert, tmp_path):
    path = two_samples(tmp_path, np.random.default_rng(1).integers(75, 125, 100))
    data, said = convert(path, "--cells", "-w", "None")
    assert (data.obs["sample"].value_counts().to_dict(), "warning" in said) == ({"deep": 100, "shallow": 100}, False)
    figures = diagnose(path)[0]
    assert (figures["numCells"], [sample["numCells"] for sample in figures["samples"]]) == (200, [100, 100])
    assert set(convert(path, "--threshold", 500, "-w", "None")[0].obs["sample"]) == {"deep"}


def test_a_sample_without_a_knee_is_named(convert, tmp_path):
    path = two_samples(tmp_path, [])
    data, said = convert(path, "--cells", "-w", "None")
    assert (list(data.obs["sample"]), "empty droplets in shallow" in said) == (["deep"] * 100, True)
    assert diagnose(path)[1] == ["sample-without-cells"]
