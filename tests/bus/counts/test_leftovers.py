"""A file that is cut, edited or left from another run gives the right matrix, or is named."""

import json
import os
import shutil

import numpy as np
import pytest

from tests.bus.counts.random_runs import read_mtx, write_lines
from tests.bus.runs import diagnose, records_in
from tests.support import SIMULATED, write_bus

anndata = pytest.importorskip("anndata")


@pytest.fixture
def run(tmp_path):
    for name in ("ref", "lists", "healthy"):
        shutil.copytree(SIMULATED / "kb" / name, tmp_path / name, copy_function=shutil.copyfile)
    return tmp_path / "healthy"


@pytest.fixture
def outcome(busviewer, run, tmp_path):
    """Whether the matrix is kb's, and what was said. A refusal gives None."""
    theirs, target = read_mtx(run / "counts_unfiltered" / "cells_x_genes.mtx"), tmp_path / "x.h5ad"

    def convert(path, *, refused=False):
        target.unlink(missing_ok=True)
        said = busviewer("convert", path, target, status=int(refused))
        assert target.exists() != refused
        remarks = "\n".join(line for line in said.splitlines() if line.startswith("busviewer:"))
        return None if refused else np.array_equal(anndata.read_h5ad(target).X.toarray(), theirs), remarks

    return convert


def cut(path, share):
    os.truncate(path, path.stat().st_size - 32 * int((1 - share) * len(records_in(path))))


def keep_only(run, *names):
    for path in run.iterdir():
        if path.name not in (*names, "matrix.ec", "transcripts.txt", "run_info.json", "kb_info.json"):
            shutil.rmtree(path) if path.is_dir() else path.unlink()


def with_other_ecs(path, target, ecs):
    """The same reads as another call of kallisto would number them."""
    numbers = np.random.default_rng(0).permutation(ecs).tolist()
    records = [(barcode, umi, numbers[ec], *rest) for barcode, umi, ec, *rest in records_in(path)]
    return write_bus(target, records if path.name == "output.bus" else sorted(records))


@pytest.mark.parametrize(
    "evidence", [["counts_unfiltered"], ["inspect.json"], ["output.bus"]], ids=["matrix", "report", "raw"]
)
def test_a_cut_corrected_file_is_seen_by_any_other_file(run, outcome, evidence):
    keep_only(run, "output.unfiltered.bus", *evidence)
    cut(run / "output.unfiltered.bus", 0.85)
    assert diagnose(run / "output.unfiltered.bus")[1] == ["reads-missing"]
    assert "output.unfiltered.bus" in outcome(run / "output.unfiltered.bus", refused=True)[1]


def test_a_folder_with_a_cut_corrected_file_is_counted_from_the_raw_one(run, outcome):
    cut(run / "output.unfiltered.bus", 0.85)
    is_kbs, said = outcome(run)
    assert (is_kbs, "output.unfiltered.bus" in said, diagnose(run)[0]["numCells"]) == (True, True, 80)


@pytest.mark.parametrize("name", ["output.bus", "output.s.bus", "output.s.busz"])
@pytest.mark.parametrize("share", [0.85, 0.999])
def test_kallistos_records_are_refused_when_cut_sorted_or_not(busviewer, run, outcome, name, share):
    cut(run / "output.bus", share)
    if name != "output.bus":
        busviewer("sort", "-o", run / name, run / "output.bus")
    keep_only(run, name)
    assert (diagnose(run)[1], name in outcome(run, refused=True)[1]) == (["reads-missing"], True)


def test_a_file_that_was_corrected_and_then_called_sorted_is_whole(run, outcome):
    shutil.copyfile(run / "output.unfiltered.bus", run / "output.sorted.bus")
    assert (diagnose(run / "output.sorted.bus")[1], outcome(run / "output.sorted.bus")) == ([], (True, ""))


@pytest.mark.parametrize("stem", ["output", "output.unfiltered"])
@pytest.mark.parametrize("same_reads", [True, False])
@pytest.mark.parametrize("kallisto_alone", [True, False])
def test_an_old_archive_is_no_part_of_a_new_run(busviewer, run, outcome, tmp_path, stem, same_reads, kallisto_alone):
    old = SIMULATED / "kb" / "nascent" / f"{stem}.bus"
    if same_reads:
        ecs = len((run / "matrix.ec").read_text().splitlines())
        old = with_other_ecs(run / f"{stem}.bus", tmp_path / "old.bus", ecs)
    busviewer("compress", old, "-o", tmp_path / "old.busz")
    archive = (tmp_path / "old.busz").rename(run / f"{stem}.busz")
    if kallisto_alone:
        keep_only(run, "output.bus", archive.name)
    is_kbs, said = outcome(run)
    assert (is_kbs, archive.name in said, diagnose(run)[1]) == (True, True, ["leftover-files"])
    assert "earlier run" in outcome(archive, refused=True)[1]
    assert diagnose(archive)[1] == ["not-of-this-run"]


def test_an_old_archive_with_nothing_but_a_new_matrix_ec_is_named(busviewer, run, outcome, tmp_path):
    ecs = len((run / "matrix.ec").read_text().splitlines())
    busviewer("compress", with_other_ecs(run / "output.bus", tmp_path / "old.bus", ecs), "-o", tmp_path / "old.busz")
    keep_only(run)
    (tmp_path / "old.busz").rename(run / "output.busz")
    assert "output.busz: According to matrix.ec" in outcome(run)[1]


def test_archives_of_this_run_are_no_leftovers(busviewer, run, outcome):
    busviewer("compress", run / "output.unfiltered.bus", "--remove-source")
    busviewer("sort", run / "output.bus", "-o", run / "output.busz")
    assert (diagnose(run)[1], outcome(run), outcome(run / "output.busz")) == ([], (True, ""), (True, ""))


def test_lanes_are_not_counted_as_the_run_until_they_are_joined(busviewer, run, outcome):
    records = records_in(run / "output.bus")
    keep_only(run)
    lanes = [write_bus(run / "lane1.bus", records[:7000]), write_bus(run / "lane2.bus", records[7000:])]
    assert "lane1.bus, lane2.bus" in outcome(run, refused=True)[1]
    assert ("split-run" in diagnose(run)[1], "only a part" in outcome(lanes[1])[1]) == (True, True)
    busviewer("sort", "-o", run / "output.bus", *lanes)
    assert outcome(run)[0]


@pytest.mark.parametrize("edit", ["gene dropped", "transcript moved", "genes swapped"])
def test_a_t2g_that_was_edited_after_kb_counted_is_named(run, outcome, edit):
    t2g = run.parent / "ref" / "t2g.txt"
    lines = t2g.read_text().splitlines()
    if edit == "gene dropped":
        lines = [line.replace("\tG7.1\t", "\tG8.1\t") for line in lines]
        write_lines(t2g, lines)
        assert diagnose(run)[1] == ["t2g-changed"]
    elif edit == "transcript moved":
        write_lines(t2g, [lines[0], lines[1].replace("\tG0.1\t", "\tG1.1\t"), *lines[2:]])
    else:
        write_lines(t2g, (line.replace("G7.1", "*").replace("G8.1", "G7.1").replace("*", "G8.1") for line in lines))
    assert "t2g.txt" in outcome(run)[1]


def test_copied_lists_that_outlive_their_run_are_not_used(run, outcome):
    write_lines(run / "t2g.txt", ["T0.1\tG0"])
    shutil.copyfile(SIMULATED / "kb" / "lists" / "kit-b.txt", run / "onlist.txt")
    assert outcome(run / "output.bus") == (True, "")


def test_the_t2g_of_a_run_compressed_in_place_outlasts_its_original(busviewer, run, outcome):
    busviewer("compress", run, "--remove-source")
    write_lines(run.parent / "ref" / "t2g.txt", ["T0.1\tG0"])
    assert outcome(run) == (True, "")


@pytest.mark.parametrize(
    "change", [{"start_time": "Fri Jan  1 00:00:00 2100"}, {"call": "kallisto bus -o healthy r.fq"}]
)
def test_kallisto_run_again_makes_kbs_files_leftovers(run, outcome, change):
    (run / "run_info.json").write_text(json.dumps(json.loads((run / "run_info.json").read_text()) | change))
    figures, codes, message = diagnose(run)
    assert (figures["file"], codes, "output.unfiltered.bus" in message) == ("output.bus", ["kallisto-ran-again"], True)
    is_kbs, said = outcome(run)
    assert (is_kbs, "kb_info.json" in said) == (True, True)


@pytest.mark.parametrize("linked", ["the folder", "each file", "one file"])
def test_links_lead_to_the_runs_lists(run, outcome, tmp_path, linked):
    published = tmp_path / "results" / "far" / "sample"
    published.parent.mkdir(parents=True)
    try:
        if linked == "the folder":
            published.symlink_to(run, target_is_directory=True)
        else:
            published.mkdir()
            for path in run.iterdir() if linked == "each file" else [run / "output.bus"]:
                (published / path.name).symlink_to(path)
    except OSError:
        pytest.skip("this system makes no links")
    assert outcome(published / "output.bus") == (True, "")


def by_hand(run):
    """As a pipeline without kb leaves it."""
    keep_only(run, "output.bus")
    (run / "kb_info.json").unlink()
    shutil.copyfile(run.parent / "ref" / "t2g.txt", run / "t2g.txt")
    return shutil.copyfile(run.parent / "lists" / "kit-a.txt", run / "onlist.txt")


def test_every_step_of_a_pipeline_by_hand_is_of_the_run(bustools, run, outcome):
    onlist = by_hand(run)
    sort = ["sort", "-m", "10M", "-T", run.parent / "tmp", "-o"]
    bustools(*sort, run / "sorted.bus", run / "output.bus")
    bustools("correct", "-w", onlist, "-o", run / "corrected.bus", run / "sorted.bus")
    bustools(*sort, run / "output.unfiltered.bus", run / "corrected.bus")
    bustools("inspect", "-o", run / "inspect.json", run / "output.unfiltered.bus")
    write_bus(run / "subset.bus", records_in(run / "output.unfiltered.bus")[:5000])
    for name in ("", "output.bus", "sorted.bus", "corrected.bus", "output.unfiltered.bus"):
        assert (diagnose(run / name)[1], outcome(run / name)) == ([], (True, ""))


@pytest.mark.parametrize("step", ["sort", "correct"])
def test_lanes_that_were_sorted_or_corrected_are_named(busviewer, run, outcome, step):
    flags = ["-w", by_hand(run)] if step == "correct" else []
    records = records_in(run / "output.bus")
    (run / "output.bus").unlink()
    for number, part in enumerate((records[:15_000], records[15_000:]), 1):
        lane = write_bus(run.parent / f"{number}.bus", part)
        busviewer(step, *flags, "-o", run / f"lane{number}.{step}ed.bus", lane)
    if step == "sort":
        keep_only(run, "lane1.sorted.bus", "lane2.sorted.bus")
    assert all("only a part" in outcome(path)[1] for path in (run, run / f"lane2.{step}ed.bus"))


def test_a_cut_file_with_a_name_of_the_users_own_is_named(run, outcome):
    by_hand(run)
    cut((run / "output.bus").rename(run / "liver.bus"), 0.95)
    assert (diagnose(run)[1], "liver.bus: The file has" in outcome(run)[1]) == (["reads-missing"], True)


def test_a_small_cut_shows_by_the_barcodes_that_inspect_json_counts(run):
    keep_only(run, "output.unfiltered.bus", "inspect.json")
    cut(run / "output.unfiltered.bus", 0.975)
    assert "has 1,238 barcodes, but inspect.json says that 1,247" in diagnose(run)[2]


@pytest.mark.parametrize("deleted", ["output.bus", "counts_unfiltered"])
def test_an_old_archive_and_its_lists_never_overrule_the_new_run(busviewer, run, outcome, tmp_path, deleted):
    for stem in ("output", "output.unfiltered"):
        busviewer("compress", SIMULATED / "kb" / "nascent" / f"{stem}.bus", "-o", tmp_path / f"{stem}.busz")
        (tmp_path / f"{stem}.busz").rename(run / f"{stem}.busz")
    shutil.copyfile(SIMULATED / "kb" / "lists" / "kit-b.txt", run / "onlist.txt")
    keep_only(run, *{path.name for path in run.iterdir()} - {deleted})
    is_kbs, said = outcome(run if deleted == "output.bus" else run / "output.bus")
    assert (is_kbs, "onlist.txt" in said, "output.unfiltered.bus," in said) == (True, True, False)


def test_naming_the_list_that_kb_used_keeps_the_comparison(busviewer, run):
    t2g = run.parent / "ref" / "t2g.txt"
    t2g.write_text(t2g.read_text().replace("\tG0.1\t", "\tG1.1\t", 1))
    onlist = (run.parent / "lists" / "kit-a.txt").rename(run.parent / "kit-a.txt")
    assert "differs from the one that kb left" in busviewer("convert", run, run.parent / "x.h5ad", "-w", onlist)


def test_compress_says_what_only_kbs_matrix_can_show(busviewer, run):
    cut(run / "output.unfiltered.bus", 0.99)
    t2g = run.parent / "ref" / "t2g.txt"
    t2g.write_text(t2g.read_text().replace("\tG7.1\t", "\tG8.1\t"))
    said = busviewer("compress", run, "-o", run.parent / "vault")
    assert ("output.unfiltered.bus: The file ends" in said, "t2g.txt: The t2g has changed" in said) == (True, True)
