"""What goes along with a run's records, so that its archive can be counted by itself."""

import gzip
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from busviewer.batch.work_list import Action, State
from busviewer.bus.convert import side_files
from busviewer.cli import main
from tests.batch.archives import batch, make_run, runs_in, snapshot
from tests.bus.record_files import codes, names_in
from tests.support import PROJECT, SIMULATED

T2G, LIST = b"t1\tg1\nt2\tg2\n", b"AAAACCCC\nGGGGTTTT\n" * 10


@pytest.fixture(autouse=True)
def in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def kb_run(onlist="ref/kit.txt", t2g=T2G, barcodes=LIST, names=("output.bus",)):
    commands = [
        "kallisto bus -i ref/index.idx -o run -x 10xv3 a.fq b.fq",
        f"bustools correct -o run/c.bus -w {onlist} run/output.bus",
        "bustools count -o run/counts -g ref/genes.tsv -e run/matrix.ec --genecounts run/c.bus",
    ]
    run = make_run("project/run", 1, names, kb_info__json=json.dumps({"workdir": "/gone", "commands": commands}))
    Path("project/ref").mkdir()
    Path("project/ref/genes.tsv").write_bytes(t2g)
    Path("project", onlist).write_bytes(barcodes)
    return run


def test_what_kb_leaves_goes_along_and_nothing_else():
    left = ["10x_version3_whitelist.txt", "filter_barcodes.txt", "inspect_umi.json", "flens.txt", "matrix.cells"]
    run = make_run("a", 1, **dict.fromkeys([*left, "notes.txt", "collection_list.txt"], "text"))
    assert main(["compress", "a", "-o", "vault", "--remove-source"]) == 0
    assert snapshot(run).keys() - snapshot("vault").keys() == {"notes.txt", "collection_list.txt"}


@pytest.mark.parametrize("name", ["10x_version3_whitelist.txt", "my-kit.txt"])
def test_large_lists_are_gzipped_and_come_back_as_they_were(monkeypatch, name):
    monkeypatch.setattr(side_files, "GZIPPED_FROM_BYTES", len(LIST))
    before = snapshot(kb_run(f"run/{name}"))
    batch(["project/run"], "vault", remove_source=True)
    assert gzip.decompress(Path(f"vault/{name}.gz").read_bytes()) == LIST
    batch(["vault"], "back", Action.DECOMPRESS)
    assert snapshot("back") == before | {"t2g.txt": T2G}
    archive = snapshot("vault")
    assert [result.state for result in batch(["back"], "vault")] == [State.SKIPPED]
    batch(["vault"], "project/run", Action.DECOMPRESS)
    assert (snapshot("vault"), snapshot("project/run")) == (archive, before | {"t2g.txt": T2G})


def test_a_run_stays_the_same_when_its_reference_changes_or_goes():
    kb_run(names=["a.bus", "b.bus", "c.bus"])
    batch(["project/run/a.bus"], "vault", remove_source=True)
    Path("project/ref/genes.tsv").write_bytes(b"t1\tnew\n")
    assert codes(batch(["project/run/b.bus"], "vault", remove_source=True)[0].findings) == ["list-differs"]
    shutil.rmtree("project/ref")
    assert batch(["project/run/c.bus"], "vault", remove_source=True)[0].findings == []
    assert runs_in("vault") == {"a.busz": 1, "b.busz": 1, "c.busz": 1}
    assert (Path("vault/t2g.txt").read_bytes(), Path("vault/onlist.txt").read_bytes()) == (T2G, LIST)


@pytest.mark.parametrize("text", [b"user secret\nhost example\n", b"PRIVATE\nb3BlbnNz\n", b"\0\1\2"])
def test_a_file_that_is_not_what_kb_info_claims_stays_out(text):
    (result,) = batch([kb_run(t2g=text, barcodes=text)], "vault")
    assert codes(result.findings) == ["list-not-archived"] * 2
    assert text not in snapshot("vault").values()


def test_a_run_that_is_archived_where_it_lies_takes_its_lists_in_only_when_the_originals_go():
    run = kb_run()
    batch([run], None)
    assert "t2g.txt" not in names_in(run)
    batch([run], None, if_exists="replace", remove_source=True)
    assert {"t2g.txt", "onlist.txt"} <= {*names_in(run)}


def test_the_standard_library_is_enough():
    command = [
        sys.executable,
        "-S",
        "-m",
        "busviewer",
        "compress",
        str(kb_run().absolute()),
        "-o",
        str(Path("vault").absolute()),
    ]
    subprocess.run(command, check=True, cwd=PROJECT)
    assert {"t2g.txt", "onlist.txt", "output.busz"} <= {*names_in(Path("vault"))}


def entries_of(path):
    opened = gzip.open if path.suffix == ".gz" else open
    with opened(path, "rt") as file:
        _, *entries = (line.split() for line in file if not line.startswith("%"))
    return {(int(row), int(column)): float(value) for row, column, value in entries}


@pytest.mark.parametrize(("name", "layer"), [("healthy", ""), ("plate", ""), ("nascent", "mature")])
def test_a_moved_archive_gives_kbs_matrix_and_its_own_files_back(name, layer):
    for folder in (name, "ref", "lists"):
        shutil.copytree(SIMULATED / "kb" / folder, Path("project", folder), copy_function=shutil.copyfile)
    assert main(["compress", f"project/{name}", "-o", "vault", "--remove-source", "--checksum"]) == 0
    assert not list(Path("project").rglob("*.bus"))
    Path("far/away").mkdir(parents=True)
    Path("project").rename("far/gone")
    Path("vault").rename("far/away/archive")
    assert main(["decompress", "far/away/archive", "-o", "back"]) == 0
    originals = {key: data for key, data in snapshot(SIMULATED / "kb" / name).items() if "/" not in key}
    assert originals.items() <= snapshot("back").items()
    theirs = entries_of(SIMULATED / "kb" / name / "counts_unfiltered" / f"cells_x_genes.{layer}.mtx".replace("..", "."))
    for number, run in enumerate(("far/away/archive", "back")):
        assert main(["convert", run, f"{number}/matrix.mtx.gz"]) == 0
        (ours,) = Path(str(number)).rglob(f"*{layer or 'matrix'}.mtx.gz")
        assert {(row, column): value for (column, row), value in entries_of(ours).items()} == theirs
