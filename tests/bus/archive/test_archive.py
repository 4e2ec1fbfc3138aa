"""Archiving, checking and restoring runs that kb or bustools wrote."""

import hashlib
import json
import os
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from busviewer.bus.archive import raw_records
from busviewer.cli import main
from tests.bus.counts.random_runs import make_run, read_mtx, write_lines
from tests.bus.runs import diagnose, records_in
from tests.support import PROJECT, SIMULATED, not_on_windows, write_bus

anndata = pytest.importorskip("anndata")

VERSION_1 = Path(__file__).with_name("version-1")
OF_THE_RUN = ("knee", "numCells", "saturation", "readFlow", "percentageExactBarcodes", "quality")


@pytest.fixture
def busviewer(capsys, tmp_path, monkeypatch):
    """Runs a command in the temporary folder, and returns all that it said."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        ended = main([str(each) for each in arguments])
        said = "".join(capsys.readouterr())
        assert ended == status, said
        return said

    return run


@pytest.fixture
def project(tmp_path):
    def copy(*names, top="kb"):
        for name in names:
            shutil.copytree(SIMULATED / top / name, tmp_path / "project" / name, copy_function=shutil.copyfile)
        for folder in (tmp_path / "project").rglob("*/"):
            folder.chmod(0o755)
        return tmp_path / "project"

    return copy


@pytest.fixture
def healthy(project):
    return project("ref", "lists", "healthy") / "healthy"


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()
    }


def manifest_of(archive):
    return json.loads((Path(archive) / "archive.json").read_text())


def ways(archive):
    return {entry["name"]: entry["how"] for entry in manifest_of(archive)["files"] if "role" in entry}


def reads_in(path):
    reads = Counter()
    for barcode, umi, ec, count, flags in records_in(Path(path)):
        reads[barcode, umi, ec, flags] += count
    return reads


def matrix_of(busviewer, run, *flags):
    busviewer("convert", run, "x.h5ad", "--force", *flags)
    return anndata.read_h5ad("x.h5ad").X.toarray()


def reseal(archive, change):
    """Changes the manifest, and its checksum with it."""
    path, manifest = Path(archive) / "archive.json", manifest_of(archive)
    before = hashlib.sha256(path.read_bytes()).hexdigest()
    change(manifest)
    path.write_text(json.dumps(manifest))
    sums = path.with_name("SHA256SUMS")
    sums.write_bytes(sums.read_bytes().replace(before.encode(), hashlib.sha256(path.read_bytes()).hexdigest().encode()))


def test_a_project_is_archived_deleted_moved_counted_and_restored(busviewer, project, tmp_path):
    kb = SIMULATED / "kb"
    top = project(*(path.name for path in kb.iterdir()))
    runs = sorted(path.parent.name for path in kb.glob("*/output.bus"))
    judged = {name: diagnose(top / name) for name in runs}
    assert "Not archived: counts_filtered/, counts_unfiltered/" in busviewer(
        "archive", top, "-o", "v", "--remove-source"
    )
    busviewer("inspect", top, "-o", "rows.json")
    rows = json.loads(Path("rows.json").read_text())["runs"]
    assert [(row["archived"], Path(row["archive"]).name) for row in rows] == [("yes", name) for name in runs]
    assert not list(top.rglob("*.bus"))
    assert busviewer("archive", top, "-o", "v", "--remove-source").count("archived already") == len(runs)
    shutil.rmtree(top)
    vault = Path("v").rename("moved")
    busviewer("restore", vault, "-o", "back")
    for name in runs:
        listed = dict(line.split("  ")[::-1] for line in (vault / name / "SHA256SUMS").read_text().splitlines())
        found = {file: hashlib.sha256(data).hexdigest() for file, data in contents(vault / name).items()}
        assert listed == {file: digest for file, digest in found.items() if file != "SHA256SUMS"}
        assert set(ways(vault / name).values()) <= {"sorted", "rebuilt"}
        figures, codes, _ = diagnose(vault / name)
        assert ([figures[key] for key in OF_THE_RUN], codes) == (
            [judged[name][0][key] for key in OF_THE_RUN],
            judged[name][1],
        )
        if theirs := list((kb / name).glob("counts_unfiltered/*.mtx")):
            assert np.array_equal(matrix_of(busviewer, vault / name), sum(map(read_mtx, theirs)))
        originals = {
            file: data for file, data in contents(kb / name).items() if "/" not in file and file != "output.bus"
        }
        assert originals.items() <= contents(Path("back", name)).items()
        assert reads_in(f"back/{name}/output.bus") == reads_in(kb / name / "output.bus")


def test_an_archive_gives_kbs_filtered_matrix_too(busviewer, healthy):
    busviewer("archive", healthy, "-o", "v")
    ours = matrix_of(busviewer, "v/healthy", "-w", "v/healthy/filter_barcodes.txt")
    assert np.array_equal(ours, read_mtx(healthy / "counts_filtered" / "cells_x_genes.mtx"))


@pytest.mark.parametrize(
    ("case", "stored"),
    [
        ("parse", []),
        ("two-t2g", []),
        ("lamanno", ["spliced.unfiltered.bus", "unspliced.unfiltered.bus"]),
        ("rerun-in-place", ["output.unfiltered.bus"]),
    ],
)
@pytest.mark.parametrize("flags", [[], ["--keep-order"]])
def test_odd_folders_come_back_and_are_counted_as_before(busviewer, project, case, stored, flags):
    top = project(case, top="kb-cases")
    run = next(top.rglob("matrix.ec")).parent
    before, codes, files = matrix_of(busviewer, run), diagnose(run)[1], contents(run)
    busviewer("archive", run, "-o", "v", *flags)
    shutil.rmtree(top)
    busviewer("restore", "v", "-o", "back")
    assert [name for name, how in ways(f"v/{run.name}").items() if how == "stored" and name != "output.bus"] == stored
    for folder in (Path("v", run.name), Path("back", run.name)):
        assert (np.array_equal(matrix_of(busviewer, folder), before), diagnose(folder)[1]) == (True, codes)
    changed = {
        name for name, data in files.items() if "/" not in name and Path("back", run.name, name).read_bytes() != data
    }
    assert changed == (set() if flags else {"output.bus"})


@pytest.mark.parametrize("seed", range(4))
def test_rebuilding_equals_bustools_however_the_records_are_cut(busviewer, bustools, tmp_path, monkeypatch, seed):
    monkeypatch.setattr(raw_records, "THREADED_SPAN_RECORDS", 700)
    monkeypatch.setattr("busviewer.bus.format.header.Blocking.__new__.__defaults__", (700, 512))
    monkeypatch.setattr("busviewer.bus.convert.sort_plan._LONGEST_RUN", 600)
    raw = make_run(tmp_path / "run", seed, samples=1 + seed % 2, barcodes=10 * 4**seed)
    sort, run = ["sort", "-m", "10M", "-T", tmp_path / "tmp", "-o"], raw.parent
    write_lines(run / "filter_barcodes.txt", (run / "onlist.txt").read_text().split()[::2])
    for source, onlist, name in (
        ("output", "onlist", "unfiltered"),
        ("output.unfiltered", "filter_barcodes", "filtered"),
    ):
        bustools("correct", "-w", run / f"{onlist}.txt", "-o", tmp_path / "c.bus", run / f"{source}.bus")
        bustools(*sort, run / f"output.{name}.bus", tmp_path / "c.bus")
    busviewer("archive", run, "-o", "v")
    assert sorted(ways("v/run").values()) == ["rebuilt", "rebuilt", "sorted"]


@not_on_windows("has a bustools whose decompress writes each byte 10 as 13 10")
def test_the_manifests_commands_rebuild_the_files_with_bustools(busviewer, bustools, healthy, monkeypatch):
    busviewer("archive", healthy, "-o", "v")
    monkeypatch.chdir(shutil.copytree("v/healthy", "copy"))
    for entry in filter(lambda entry: entry["how"] == "rebuilt", manifest_of(".")["files"]):
        for command in entry["commands"]:
            program, *words = command.replace("sort", "sort -m 10M").split()
            if program == "bustools":
                bustools(*words)
            else:
                subprocess.run([program, *words], check=True)
        assert Path(entry["name"]).read_bytes() == (healthy / entry["name"]).read_bytes()


def test_an_archive_of_format_version_1_is_restored(busviewer):
    assert "OK" in busviewer("check", VERSION_1)
    busviewer("restore", VERSION_1, "-o", "back")
    restored = {name: hashlib.sha256(data).hexdigest() for name, data in contents("back/version-1").items()}
    assert restored == {entry["name"]: entry["restored_sha256"] for entry in manifest_of(VERSION_1)["files"]}
    assert set(ways(VERSION_1).values()) == {"sorted", "rebuilt", "stored", "copied"}


def test_the_output_of_compress_is_taken_and_comes_back_as_busz(busviewer, healthy):
    busviewer("compress", healthy, "-o", "old", "-N", 1000)
    busviewer("archive", "old", "-o", "v")
    busviewer("restore", "v", "-o", "back")
    assert sorted(ways("v/old").values()) == ["rebuilt", "rebuilt", "sorted"]
    assert {name for name, data in contents("old").items() if contents("back/old")[name] != data} == {"output.busz"}
    busviewer("decompress", "back/old/output.busz", "-o", "raw.bus")
    assert reads_in("raw.bus") == reads_in(healthy / "output.bus")


def test_a_file_of_no_run_is_a_run_of_its_own(busviewer):
    originals = {
        name: write_bus(Path("in", name), [(9, 1, 0, 1), (len(name), 1, 0, 1)]).read_bytes()
        for name in ("a.bus", "bb.bus")
    }
    busviewer("archive", "in", "-o", "v", "--remove-source")
    assert sorted(os.listdir("in")) == ["a.archived.txt", "bb.archived.txt"]
    busviewer("restore", "in", "-o", "back")
    assert contents("back") == {f"{name[:-4]}/{name}": data for name, data in originals.items()}


def test_naming_one_file_archives_its_run_and_deletes_only_that_file(busviewer, healthy):
    busviewer("archive", healthy / "output.filtered.bus", "-o", "v", "--remove-source")
    assert (len(ways("v/healthy")), sorted(path.name for path in healthy.glob("*.bus"))) == (
        3,
        ["output.bus", "output.unfiltered.bus"],
    )


@pytest.mark.parametrize("fault", ["pad", "cut in a record", "empty"])
def test_what_busz_would_not_give_back_is_copied(busviewer, healthy, fault):
    path = healthy / ("output.bus" if fault == "pad" else "output.filtered.bus")
    data = {"pad": path.read_bytes()[:-1] + b"\1", "cut in a record": path.read_bytes()[:-5], "empty": b""}[fault]
    path.write_bytes(data)
    busviewer("archive", healthy, "-o", "v", "--remove-source", status=int(fault != "pad"))
    busviewer("restore", "v", "-o", "back")
    assert (ways("v/healthy")[path.name], path.exists()) == ("copied", fault != "pad")
    assert Path("back/healthy", path.name).read_bytes() == data


@pytest.mark.parametrize("fault", ["raw cut", "matrix.ec cut", "t2g missing", "list is something else"])
def test_a_run_with_an_error_is_archived_but_keeps_its_originals(busviewer, healthy, fault):
    if fault == "raw cut":
        os.truncate(healthy / "output.bus", (healthy / "output.bus").stat().st_size - 32)
    elif fault == "matrix.ec cut":
        write_lines(healthy / "matrix.ec", (healthy / "matrix.ec").read_text().splitlines()[:-9])
    elif fault == "t2g missing":
        (healthy.parent / "ref" / "t2g.txt").unlink()
    else:
        (healthy.parent / "lists" / "kit-a.txt").write_text("password hunter2\n")
    for _ in range(2):
        assert "originals are kept" in busviewer("archive", healthy, "-o", "v", "--remove-source", status=1)
    assert (len(list(healthy.glob("*.bus"))), os.listdir("v")) == (3, ["healthy"])
    assert not any(b"hunter2" in data for data in contents("v").values())
    if fault == "raw cut":
        assert "[reads-missing]" in busviewer("check", "v/healthy", status=1)


def test_lists_that_are_put_in_count_the_archive_and_the_restored_run(busviewer, project):
    top = project("ref", "lists", "wrong-list")
    assert "-w" in busviewer("archive", top / "wrong-list", "-o", "first")
    right = (top / "lists" / "kit-b.txt").rename(top / "ref" / "kit-a.txt")  # two lists of one name
    assert "warning" not in busviewer("archive", top / "wrong-list", "-o", "v", "-w", right, "--remove-source")
    right.unlink()
    busviewer("restore", "v", "-o", top)
    assert ways("v/wrong-list")["output.unfiltered.bus"] == "rebuilt"
    assert [diagnose(run)[0]["numCells"] for run in (Path("v/wrong-list"), top / "wrong-list")] == [80, 80]


def test_a_newer_list_outside_never_wins(busviewer, healthy):
    theirs = read_mtx(healthy / "counts_unfiltered" / "cells_x_genes.mtx")
    write_lines(healthy / "t2g.txt", ["T0a.1\tstale"])
    busviewer("archive", healthy, "-o", healthy.parent / "vault", "--remove-source")
    t2g = healthy.parent / "ref" / "t2g.txt"
    t2g.write_text(t2g.read_text().replace("\tG0.1\t", "\tG1.1\t", 1))
    busviewer("restore", healthy.parent / "vault", "-o", healthy.parent)
    assert all(np.array_equal(matrix_of(busviewer, run), theirs) for run in (healthy.parent / "vault/healthy", healthy))


def test_only_the_same_run_as_exactly_as_was_asked_is_done_already(busviewer, healthy):
    vault = healthy.parent / "vault"  # inside the project
    busviewer("archive", healthy.parent, "-o", vault)
    first = contents(vault)
    assert ("archived already" in busviewer("archive", healthy.parent, "-o", vault), contents(vault)) == (True, first)
    busviewer("archive", healthy.parent, "-o", vault, "--keep-order")
    write_bus(healthy / "lane.bus", records_in(healthy / "output.bus")[:9])
    for _ in range(2):
        busviewer("archive", healthy.parent, "-o", vault)
    assert [name[:8] for name in sorted(os.listdir(vault))] == ["healthy", "healthy-", "healthy-"]
    assert first.items() <= contents(vault).items()


def test_a_damaged_archive_is_neither_trusted_nor_changed(busviewer, healthy):
    busviewer("archive", healthy, "-o", "v")
    Path("v/healthy/t2g.txt").write_text("x\ty\n")
    damaged = contents("v/healthy")
    busviewer("archive", healthy, "-o", "v", "--remove-source")
    assert (contents("v/healthy"), len(os.listdir("v"))) == (damaged, 2)


def test_a_run_inside_a_runs_folder_goes_beside_its_archive(busviewer, healthy):
    make_run(healthy / "again", 1, records=100)
    busviewer("archive", healthy.parent, "-o", "v")
    assert sorted(os.listdir("v")) == ["healthy", "healthy_again"]


@pytest.mark.parametrize(
    "command",
    [
        "compress project/healthy -o v/healthy --force",
        "compress project/healthy/output.bus -o v/healthy/output.s.busz --force",
        "decompress v/healthy",
        "sort v/healthy/output.s.busz -o v/healthy/x.bus",
        "convert v/healthy v/healthy/new/matrix.mtx.gz",
        "inspect v/healthy -o v/healthy/inspect.json --force",
        "archive project/healthy -o v/healthy/inner",
        "restore v/healthy -o v",
    ],
)
def test_no_command_writes_in_an_archive(busviewer, healthy, command):
    busviewer("archive", healthy, "-o", "v")
    before = contents("v"), sorted(Path("v").rglob("*"))
    assert "never changed" in busviewer(*command.split(), status=1)
    assert (contents("v"), sorted(Path("v").rglob("*"))) == before


def test_no_command_deletes_in_an_archive(busviewer, healthy):
    busviewer("archive", healthy, "-o", "v")
    before = contents("v")
    assert "not deleted" in busviewer("decompress", "v/healthy", "-o", "out", "--remove-source")
    busviewer("archive", "v/healthy", "-o", "other", "--remove-source")
    assert (contents("v"), Path("other").exists()) == (before, False)


@pytest.mark.parametrize("change", ["changed", "missing"])
def test_check_names_each_file_and_nothing_reads_a_changed_one(busviewer, healthy, change):
    busviewer("archive", healthy, "-o", "v")
    for name, data in contents("v/healthy").items():
        path = Path("v/healthy", name)
        if change == "missing":
            path.unlink()
        else:
            path.write_bytes(data[: len(data) // 2] + bytes([data[len(data) // 2] ^ 1]) + data[len(data) // 2 + 1 :])
        for folder in ("v", "v/healthy"):
            said = busviewer("check", folder, status=1)
            assert name in said or name == "SHA256SUMS"
        if name not in ("output.s.busz.idx", "filter_barcodes.txt") or (change, name) == (
            "missing",
            "filter_barcodes.txt",
        ):
            busviewer("convert", "v/healthy", "x.h5ad", status=1)
        path.write_bytes(data)
    Path("v/healthy/.DS_Store").touch()
    assert "note: These files were added after the archive was written, and are not part of it: .DS_Store" in busviewer(
        "check", "v/healthy"
    )


def test_the_standard_library_checks_an_archive(tmp_path):
    archive = shutil.copytree(VERSION_1, tmp_path / "archive")
    command = [sys.executable, "-S", "-m", "busviewer", "check", archive]
    assert subprocess.run(command, cwd=PROJECT, capture_output=True, check=False).returncode == 0
    (archive / "transcripts.txt").write_text("x\n")
    assert (
        b"transcripts.txt: The file does not match"
        in subprocess.run(command, cwd=PROJECT, capture_output=True, check=False).stdout
    )


def test_restore_keeps_the_very_originals_and_refuses_other_files_before_writing(busviewer, healthy):
    busviewer("archive", healthy, "-o", "v")
    before = contents(healthy)
    busviewer("restore", "v", "-o", healthy.parent)
    assert before.items() <= contents(healthy).items()
    Path("back/healthy").mkdir(parents=True)
    write_lines(Path("back/healthy/matrix.ec"), ["0\t0"])
    assert "another run" in busviewer("restore", "v", "-o", "back", status=1)
    assert os.listdir("back/healthy") == ["matrix.ec"]


def test_a_file_that_cannot_be_rebuilt_stops_no_other(busviewer, healthy):
    busviewer("archive", healthy, "-o", "v")
    Path("v/healthy/filter_barcodes.txt").write_text("ACGTACGTACGTACGT\n")
    assert "output.filtered.bus" in busviewer("restore", "v", "-o", "back", status=1)
    assert sorted(path.name for path in Path("back/healthy").glob("*.bus")) == ["output.bus", "output.unfiltered.bus"]


@pytest.mark.parametrize("key", ["name", "stored_as"])
@pytest.mark.parametrize("name", ["../../outside.txt", "/outside.txt", "tmp/../../outside.txt"])
def test_no_name_in_a_manifest_leads_out_of_its_folder(busviewer, key, name):
    shutil.copytree(VERSION_1, "v/run")
    reseal("v/run", lambda manifest: manifest["files"][0].update({key: name}))
    assert "points outside its folder" in busviewer("restore", "v", "-o", "back/inner", status=1)
    assert not Path("back").exists()


def test_a_newer_format_is_named(busviewer):
    shutil.copytree(VERSION_1, "v/run")
    reseal("v/run", lambda manifest: manifest.update(version=2))
    assert "Update busviewer" in busviewer("restore", "v", "-o", "back", status=1)


@pytest.mark.parametrize("fault", ["missing", "empty", "garbage", "foreign", "transcripts cut", "transcripts missing"])
def test_a_run_that_cannot_be_counted_keeps_its_originals(busviewer, healthy, fault):
    path = healthy / ("transcripts.txt" if "transcripts" in fault else "matrix.ec")
    lines = path.read_text().splitlines()
    if "missing" in fault:
        path.unlink()
    elif fault == "foreign":
        shutil.copyfile(SIMULATED / "kb/short-umi/matrix.ec", path)
    else:
        write_lines(path, {"empty": [], "garbage": ["garbage", *lines], "transcripts cut": lines[:20]}[fault])
    for _ in range(2):
        said = busviewer("archive", healthy, "-o", "v", "--remove-source", status=1)
        assert (path.name in said, len(list(healthy.glob("*.bus")))) == (True, 3)
    if "missing" in fault:
        assert path.name in busviewer("check", "v", status=1)


@pytest.mark.parametrize("name", ["output.bus", "output.unfiltered.bus"])
def test_a_cut_file_stays_named_after_restoring_and_a_mended_run_is_archived_anew(busviewer, healthy, name):
    os.truncate(healthy / name, (healthy / name).stat().st_size - 3200)
    busviewer("archive", healthy, "-o", "v", status=1)
    assert "When it was archived" in busviewer("restore", "v", "-o", "back")
    assert f"error: {name}" in busviewer("check", "back/healthy", status=1)
    for run in (healthy, Path("back/healthy")):
        (run / name).unlink()
    busviewer("check", "back/healthy")
    busviewer("archive", healthy, "-o", "v", "--remove-source")
    assert (len(os.listdir("v")), list(healthy.glob("*.bus"))) == (2, [])


def test_an_edited_t2g_stays_named_after_restoring(busviewer, healthy):
    t2g = healthy.parent / "ref/t2g.txt"
    t2g.write_text(t2g.read_text().replace("\tG10.1\t", "\tG11.1\t"))
    busviewer("archive", healthy, "-o", "v")
    busviewer("restore", "v", "-o", "back")
    assert "changed since kb counted" in busviewer("convert", "back/healthy", "x.h5ad")


def test_decompress_says_that_chosen_lists_stay_behind(busviewer, healthy):
    busviewer("archive", healthy, "-o", "v", "-w", healthy.parent / "lists/kit-b.txt")
    assert "choices are not copied" in busviewer("decompress", "v", "-o", "out")


def test_an_index_and_a_checksum_go_with_their_busz_file(busviewer, healthy):
    busviewer("compress", healthy, "--remove-source", "--checksum", "-i")
    busviewer("archive", healthy, "-o", "v", "--remove-source")
    busviewer("restore", "v", "-o", healthy.parent)
    assert "Files intact" in busviewer("check", healthy)


@pytest.mark.parametrize("fate", ["lost", "garbled", "saved on Windows"])
def test_an_archive_is_restored_without_its_list_of_checksums(busviewer, healthy, fate):
    busviewer("archive", healthy, "-o", "v")
    sums = Path("v/healthy/SHA256SUMS")
    text = sums.read_bytes()
    sums.unlink()
    if fate != "lost":
        sums.write_bytes(b"?" + text if fate == "garbled" else b"\xef\xbb\xbf" + text.replace(b"\n", b"\r\n") + b"\r\n")
    assert ("warning" in busviewer("restore", "v", "-o", "back")) == (fate != "saved on Windows")
    assert Path("back/healthy/output.filtered.bus").read_bytes() == (healthy / "output.filtered.bus").read_bytes()
    busviewer("check", "v", status=int(fate != "saved on Windows"))


def test_each_command_says_that_a_notes_archive_is_not_there(busviewer, healthy):
    busviewer("archive", healthy, "-o", "v", "--remove-source")
    Path("v").rename("moved")
    for said in (busviewer("check", healthy), busviewer("archive", healthy, "-o", "v")):
        assert ("is not there now" in said, "intact" in said) == (True, False)
    assert "There is no archive in" in busviewer("restore", healthy, "-o", "back", status=1)
