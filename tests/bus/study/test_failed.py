"""The verdict Failed, runs without records, and the figures on genes."""

import gzip
import json
import shutil

import numpy as np
import pytest

from tests.bus.counts.random_runs import read_mtx, write_lines

anndata = pytest.importorskip("anndata")

FAILED = {"few-aligned", "one-barcode", "short-read", "wrong-list"}


def test_each_command_fails_the_same_runs(busviewer, inspected, kb):
    rows = inspected(kb)
    assert {name for name, row in rows.items() if row["failed"]} == FAILED
    assert {rows[name]["verdict"] for name in (*FAILED, "plate", "short-umi")} == {"warning"}
    assert "4 failed" in busviewer("inspect", kb)
    for name in rows:
        checked = json.loads(busviewer("check", "--json", kb / name))
        assert (checked["ok"], checked["failed"], inspected(kb / name)["failed"]) == (True, *[name in FAILED] * 2)


@pytest.mark.parametrize(("name", "status"), [("healthy", 0), ("plate", 1), ("wrong-list", 1)])
def test_strict_fails_on_any_warning(busviewer, kb, name, status):
    assert ("FAILED" in busviewer("check", "--strict", kb / name, status=status)) == bool(status)


def test_cells_are_refused_without_a_knee(busviewer, kb, tmp_path):
    said = busviewer("convert", kb / "wrong-list", "x.h5ad", "--cells", status=1)
    assert ("no knee" in said, "another kit" in said, list(tmp_path.glob("*x.h5ad*"))) == (True, True, [])
    busviewer("convert", kb / "wrong-list", "x.h5ad", "--threshold", 2)


@pytest.mark.parametrize("code", ["records-gone", "records-packed"])
def test_a_run_without_records_is_named(busviewer, inspected, kb, code):
    for path in (kb / "healthy").glob("*.bus"):
        if code == "records-packed":
            path.with_suffix(".bus.gz").write_bytes(gzip.compress(path.read_bytes()))
        path.unlink()
    (kb / "quant").mkdir()
    (kb / "quant" / "run_info.json").write_text('{"call": "kallisto quant -i x a.fq"}')
    rows = inspected(kb)
    assert [rows["healthy"][key] for key in ("firstAlert", "failed", "archived")] == [code, True, "no"]
    assert "quant" not in rows
    words = "gzipped" if code == "records-packed" else "records are gone"
    for said in (busviewer("check", kb), busviewer("archive", kb, "-o", "vault")):
        assert any("healthy" in line and words in line for line in said.splitlines())
    for command in (["check"], ["inspect"], ["archive", "-o", "vault"]):
        assert words in busviewer(*command, kb / "healthy", status=1)
    assert words in busviewer("convert", kb / "healthy", "x.h5ad", status=1)


def test_two_copies_of_a_run_are_named(busviewer, inspected, kb):
    shutil.copytree(kb / "healthy", kb / "backup")
    copies = {
        name for name, row in inspected(kb).items() if any(each["code"] == "same-run" for each in row["findings"])
    }
    assert copies == {"backup", "healthy"}
    assert "backup: This run and healthy are copies" in busviewer("check", kb)
    assert "in the matrix twice" in busviewer("convert", kb / "healthy", kb / "backup", "x.h5ad")


@pytest.mark.parametrize("mitochondrial", [0, 5, 75])
def test_genes_and_mitochondrial_counts_equal_those_of_kbs_matrix(busviewer, inspected, kb, mitochondrial):
    t2g = [line.split("\t")[:2] for line in (kb / "ref/t2g.txt").read_text().splitlines()]
    genes = list(dict.fromkeys(gene for _, gene in t2g))
    write_lines(kb / "ref/t2g.txt", (f"{t}\t{g}\t{'MT-' if g in genes[:mitochondrial] else ''}{g}" for t, g in t2g))
    theirs = read_mtx(kb / "healthy/counts_unfiltered/cells_x_genes.mtx")
    busviewer("convert", kb / "healthy", "x.h5ad")
    obs, row = anndata.read_h5ad("x.h5ad").obs, inspected(kb)["healthy"]
    cells = theirs[obs["is_cell"]]
    assert row["medianGenesPerCell"] == np.median((cells > 0).sum(axis=1))
    if not mitochondrial:
        assert (row["percentageMitochondrial"], "pct_counts_mt" in obs) == (None, False)
        return
    with np.errstate(invalid="ignore"):
        np.testing.assert_allclose(
            obs["pct_counts_mt"], 100 * theirs[:, :mitochondrial].sum(axis=1) / theirs.sum(axis=1)
        )
    assert row["percentageMitochondrial"] == pytest.approx(100 * cells[:, :mitochondrial].sum() / cells.sum())
    is_high = mitochondrial == 75
    assert (row["firstAlert"] == "high-mitochondrial", row["failed"]) == (is_high, False)
    busviewer("check", "--strict", kb / "healthy", status=int(is_high))
