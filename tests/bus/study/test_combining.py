"""Several runs as one matrix."""

import gzip
import json
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest

from busviewer import BusviewerError
from busviewer.bus.side_files.sample_sheet import read_sample_sheet
from busviewer.core.job import Job
from tests.bus.counts.random_runs import write_lines

anndata = pytest.importorskip("anndata")
pandas = pytest.importorskip("pandas")
scipy_io = pytest.importorskip("scipy.io")


def read(path):
    with warnings.catch_warnings(action="error"):
        return anndata.read_h5ad(path)


def assert_rows_are_own_export(busviewer, whole, name, source, *flags):
    busviewer("convert", source, "own.h5ad", "--force", *flags)
    own, part = read("own.h5ad"), whole[whole.obs["run"] == name]
    assert list(part.obs_names) == [f"{name}_{row}" for row in own.obs_names]
    assert np.array_equal(part[:, own.var_names].X.toarray(), own.X.toarray())
    assert part.X.sum() == own.X.sum()
    assert list(part.var["gene_name"][own.var_names]) == list(own.var["gene_name"])
    for column in own.obs:
        np.testing.assert_array_equal(np.asarray(part.obs[column]), np.asarray(own.obs[column]))
    for layer in filter(None, whole.layers):
        assert np.array_equal(part.layers[layer].toarray(), own.layers[layer].toarray())


def own_t2g(run, change):
    write_lines(run / "mine.txt", change((run.parent / "ref/t2g.txt").read_text().splitlines()))
    (run / "busviewer.json").write_text(json.dumps({"version": 1, "t2g": "mine.txt"}))


@pytest.mark.parametrize("flags", [[], ["--cells"]])
def test_a_folder_gives_each_run_that_has_not_failed(busviewer, kb, flags):
    (kb / "healthy/busviewer.json").write_text('{"version": 1, "threshold": 100}')
    busviewer("archive", kb / "nascent", "-o", kb / "vault", "--remove-source")
    said = busviewer("convert", kb, "all.h5ad", *flags)
    whole = read("all.h5ad")
    left_out = {line.split(": ")[3] for line in said.splitlines() if "is left out" in line}
    assert left_out == {"few-aligned", "one-barcode", "short-read", "wrong-list", "long-barcode"}
    assert list(whole.obs["run"].cat.categories) == ["healthy", "nascent", "plate", "short-umi"]
    assert "dropped: mature, nascent, ambiguous" in said
    assert "reads for plate" in said
    assert whole.obs["is_cell"][whole.obs["run"] == "healthy"].sum() == 55
    assert whole.obs["barcode"].str.fullmatch("[ACGT]+").all()
    for name in whole.obs["run"].cat.categories:
        assert_rows_are_own_export(
            busviewer, whole, name, kb / ("vault/nascent" if name == "nascent" else name), *flags
        )


def test_a_failed_run_that_is_named_is_taken_and_namesakes_are_told_apart(busviewer, kb):
    shutil.copytree(kb, "other")
    busviewer("convert", kb / "wrong-list", kb / "healthy", "other/healthy", kb / "healthy", "all.h5ad")
    assert list(read("all.h5ad").obs["run"].cat.categories) == ["wrong-list", "kb/healthy", "other/healthy"]
    assert "files of one run" in busviewer("convert", *(kb / "healthy").glob("*.bus"), "x.h5ad", status=1)


def test_layers_that_every_run_has_are_kept(busviewer, kb):
    shutil.copytree(kb / "nascent", kb / "second")
    assert "dropped" not in busviewer("convert", kb / "nascent", kb / "second", "all.h5ad", "--velocity")
    whole = read("all.h5ad")
    assert set(filter(None, whole.layers)) == {"mature", "nascent", "ambiguous", "spliced", "unspliced"}
    assert_rows_are_own_export(busviewer, whole, "second", kb / "second", "--velocity")


def test_genes_are_joined_by_id(busviewer, kb):
    own_t2g(kb / "short-umi", lambda lines: [line.replace("\tG1", "\tH1") for line in reversed(lines)])
    assert "healthy lacks 61, short-umi lacks 61" in busviewer("convert", kb / "healthy", kb / "short-umi", "all.h5ad")
    whole = read("all.h5ad")
    assert (whole.n_vars, whole.X.has_canonical_format) == (211, True)
    for name in ("healthy", "short-umi"):
        assert_rows_are_own_export(busviewer, whole, name, kb / name)


def test_runs_that_share_under_half_of_their_genes_are_refused(busviewer, kb, tmp_path):
    own_t2g(
        kb / "short-umi",
        lambda lines: [line.replace("\tG", "\tH") if n > 200 else line for n, line in enumerate(lines)],
    )
    assert "under half" in busviewer("convert", kb / "healthy", kb / "short-umi", "out/matrix.mtx.gz", status=1)
    assert not (tmp_path / "out").exists()


def test_a_sheet_reaches_the_h5ad_and_the_folder(busviewer, kb):
    rows = ["sample;Run;dose (mg/kg);age;barcode", "ü;nascent;1,5;3;x", "b;unused;1;1;", "a;healthy;;12;y"]
    Path("sheet.csv").write_bytes("\r\n".join(rows).encode("cp1252"))
    for target in ("all.h5ad", "out/matrix.mtx.gz"):
        said = busviewer("convert", kb / "healthy", kb / "nascent", target, "--cells", "--samples", "sheet.csv")
        assert "called “sheet_barcode”" in said
    whole = read("all.h5ad")
    firsts = whole.obs.iloc[[0, 80]]
    assert (list(firsts["sample"]), list(firsts["age"]), firsts["age"].dtype) == (["a", "ü"], [12, 3], np.int64)
    np.testing.assert_array_equal(firsts["dose (mg_kg)"], [np.nan, 1.5])
    assert np.array_equal(scipy_io.mmread("out/matrix.mtx.gz").T.toarray(), whole.X.toarray())
    assert gzip.decompress(Path("out/barcodes.tsv.gz").read_bytes()).decode().split() == list(whole.obs_names)
    metadata, shared = pandas.read_csv("out/metadata.csv.gz", index_col=0), ["run", "barcode", "sample", "age"]
    assert metadata[shared].to_dict() == whole.obs[shared].to_dict()
    np.testing.assert_array_equal(metadata["dose (mg_kg)"], whole.obs["dose (mg_kg)"])


SHEETS = {
    "csv": b'run,note,batch\na,"x, y",007\nb,z,1\n',
    "utf-8 csv": b'\xef\xbb\xbfrun,note,batch\r\na,"x, y",007\r\nb,z,1',
    "semicolons": b"run;note;batch;;\r\na;x, y;007;;\r\n;;;;\r\nb;z;1;;\r\n",
    "a separator line": b"sep=;\nrun;note;batch\na;x, y;007\nb;z;1\n",
    "unicode text": 'note\trun\tbatch\r\nz\tb\t1\r\n"x, y"\ta\t007\r\n'.encode("utf-16"),
    "macintosh": b'run,note,batch\ra,"x, y",007\rb,z,1\r',
    "a title": b'Run,,\n\n RUN ,note,batch\n a ,"x, y",007\nb/,z,1\n',
    "row numbers": b'"","run","note","batch"\n"1","a","x, y","007"\n"2","b","z","1"\n',
}


@pytest.mark.parametrize("form", SHEETS)
def test_a_sheet_is_read_however_it_was_saved(tmp_path, form):
    (tmp_path / "sheet").write_bytes(SHEETS[form])
    columns = read_sample_sheet(tmp_path / "sheet", ["day-0/a", "b"], Job())
    assert columns == [("note", ["x, y", "z"], None), ("batch", ["007", "1"], None)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("run,x\na,1\n", "no row for b"),
        ("run,x\na,1\nb,1\nb,2\n", "more than one row for b"),
        ("sample,x\na,1\nb,1\n", "title “run”"),
        ("run,x,x\na,1,2\nb,1,2\n", "Two columns"),
        ("run,x\na,1\nb,1,5\n", "row of b has more values"),
    ],
)
def test_a_sheet_that_does_not_fit_names_the_cause(tmp_path, text, words):
    (tmp_path / "sheet").write_text(text)
    with pytest.raises(BusviewerError, match=words):
        read_sample_sheet(tmp_path / "sheet", ["a", "b"], Job())


def test_excels_csv_for_the_macintosh_keeps_its_letters(tmp_path):
    (tmp_path / "sheet").write_bytes("run,donor\ra,Müller".encode("mac_roman"))
    assert read_sample_sheet(tmp_path / "sheet", ["a"], Job())[0].texts == ["Müller"]


def test_a_folder_without_runs_among_the_paths_is_passed_over(busviewer, kb):
    assert "lists: This folder holds no run" in busviewer("convert", kb / "healthy", kb / "lists", "all.h5ad")
    assert "No run was found" in busviewer("convert", kb / "ref", kb / "lists", "x.h5ad", status=1)
