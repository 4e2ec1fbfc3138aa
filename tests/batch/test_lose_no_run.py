"""Every way that is known in which a run could be lost, or come to lie beside another run's matrix.ec."""

import os
import random
import shutil
import unicodedata
from pathlib import Path

import pytest

from busviewer.batch.work_list import Action, State
from busviewer.cli import main
from busviewer.core.errors import BusviewerError, Cancelled
from busviewer.core.job import Job
from busviewer.files import names
from busviewer.files.output import Output, OutputExists
from tests.batch.archives import batch, make_run, planned, run_number, runs_in, snapshot
from tests.bus.record_files import block_offsets, codes, names_in, overwrite, piped
from tests.support import needs_links, write_bus

TWO = ("output.bus", "output.unfiltered.bus")
BARE = {"matrix__ec": None, "transcripts__txt": None, "run_info__json": None}


@pytest.fixture(autouse=True)
def in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line):
    return main([*line.split(), "-t", "1"])


def cancelling_at(stage):
    job = Job(lambda progress: progress.stage == stage and job.cancel())
    return job


@pytest.mark.parametrize("if_exists", ["skip", "replace", "rename", "refuse"])
@pytest.mark.parametrize("action", [Action.COMPRESS, Action.DECOMPRESS])
def test_a_later_run_is_kept_apart_when_originals_go(if_exists, action):
    for number, name in enumerate("abc"):
        make_run(name, number)
        if action is Action.DECOMPRESS:
            batch([name], None, remove_source=True)
        (result,) = batch([name], "vault", action, if_exists=if_exists, remove_source=True)
        assert (result.removed, codes(result.findings)) == (True, ["kept-apart"] * bool(number))
    name = "output.busz" if action is Action.COMPRESS else "output.bus"
    assert runs_in("vault") == {name: 0, f"b/{name}": 1, f"c/{name}": 2}


@pytest.mark.parametrize("if_exists", ["skip", "rename", "refuse"])
@pytest.mark.parametrize("name", TWO)
def test_no_option_puts_records_beside_another_runs_side_files(if_exists, name):
    batch([make_run("a", 1)], "vault")
    batch([make_run("b", 2, [name])], "vault", if_exists=if_exists)
    assert runs_in("vault") == {"output.busz": 1, f"b/{name}z": 2}


def test_runs_whose_folders_have_one_name_are_told_apart_by_their_paths_and_then_by_numbers():
    for number in range(6):
        batch([make_run("sample/kb", number)], "vault", remove_source=True)
    places = ["", "kb/", "sample/kb/", "kb-2/", "kb-3/", "kb-4/"]
    assert runs_in("vault") == {f"{place}output.busz": number for number, place in enumerate(places)}
    make_run("sample/kb", 4, ["later.bus"])
    batch(["sample/kb"], "vault", remove_source=True)
    assert runs_in("vault/kb-3") == {"output.busz": 4, "later.busz": 4}


@pytest.mark.parametrize("flags", ["", "--force", "--remove-source", "--force --remove-source"])
def test_a_further_file_joins_its_own_run(flags):
    for number, name in enumerate("ab"):
        assert run(f"compress {make_run(name, number, TWO)}/output.bus -o vault/ --remove-source") == 0
    assert run(f"compress b a -o vault {flags}") == 0
    assert runs_in("vault") == {f"{place}{name}z": n for n, place in enumerate(["", "b/"]) for name in TWO}


def test_a_half_finished_batch_carries_on():
    make_run("project/a", 1, TWO), make_run("project/b", 2, TWO)
    first, second, *_ = planned(["project"], "vault", remove_source=True)
    first()
    kept = Path("project/a", TWO[1]).read_bytes()
    second()
    Path("project/a", TWO[1]).write_bytes(kept)  # as after a power cut just before the deletion
    Path("vault/b").mkdir()
    shutil.copy("project/b/matrix.ec", "vault/b")
    results = batch(["project"], "vault", remove_source=True)
    assert [(result.state, result.removed) for result in results] == [(State.SKIPPED, False), *[(State.DONE, True)] * 2]
    assert runs_in("vault") == {f"{run}/{name}z": n for n, run in enumerate("ab", 1) for name in TWO}
    assert run("compress project -o vault --force --remove-source") == 0
    assert (len(runs_in("vault")), runs_in("project")) == (4, {})


@pytest.mark.parametrize("side_files", [BARE, {"matrix__ec": "same", "run_info__json": None}])
def test_one_record_tells_two_runs_apart(side_files):
    records = [(1, umi, 0, 1) for umi in range(9000)]
    for name in "ab":
        write_bus(make_run(name, 0, **side_files) / "output.bus", records)
        assert run(f"compress {name} -o vault --force --remove-source") == 0
        records[1500] = (1, 1500, 0, 2)
    assert Path("vault/output.busz").read_bytes() != Path("vault/b/output.busz").read_bytes()


def test_records_of_unknown_origin_and_a_run_never_share_a_folder():
    batch([make_run("a", 1)], "one")
    batch([make_run("bare", 2, ["other.bus"], **BARE)], "one")
    assert names_in(Path("one/bare"))[0] == "other.busz"
    batch(["bare"], "two")
    batch(["a"], "two")
    assert runs_in("two/a") == {"output.busz": 1}


def test_an_archive_that_lacks_its_side_files_gains_them():
    make_run("a", 1, TWO)
    batch(["a/output.bus"], "vault", copy_side_files=False)
    assert "matrix.ec" not in names_in(Path("vault"))
    batch([f"a/{TWO[1]}"], "vault")
    assert runs_in("vault") == {f"{name}z": 1 for name in TWO}


def test_replace_takes_a_run_as_a_whole_and_says_so(capsys):
    batch([make_run("a", 1, [*TWO, "output.filtered.bus"], filter_barcodes__txt="AAAA")], "vault")
    before = snapshot("vault")
    Path("vault/notes.txt").write_text("mine")
    make_run("b", 2, TWO)
    assert run("compress b -o vault --force") == 0
    assert "replaced as a whole: output.busz, output.filtered.busz" in capsys.readouterr().err
    written = [*(name + "z" for name in TWO), *snapshot("b").keys() - TWO]
    assert names_in(Path("vault")) == sorted([*written, "notes.txt", "replaced-run"])
    assert [runs_in("vault")[name + "z"] for name in TWO] == [2, 2]
    assert snapshot("vault/replaced-run") == before


def test_replace_takes_the_run_that_bears_this_ones_name():
    batch([make_run("a", 1)], "vault")
    batch([make_run("b", 2)], "vault")
    batch([make_run("b", 3)], "vault", if_exists="replace")
    assert runs_in("vault") == {"output.busz": 1, "b/output.busz": 3, "b/replaced-run/output.busz": 2}


def test_replace_deletes_no_originals_and_no_other_file_of_the_same_kallisto_run():
    batch([make_run("a", 1)], None)
    batch([make_run("b", 2)], "a", if_exists="replace")
    assert runs_in("a") == {"output.bus": 1, "output.busz": 1, "b/output.busz": 2}
    batch([make_run("c", 3, TWO, inspect__json="1")], "vault")
    batch([make_run("c", 3, inspect__json="2") / "output.bus"], "vault", if_exists="replace")
    assert runs_in("vault") == {"output.busz": 3, "output.unfiltered.busz": 3, "c/output.busz": 3}


def test_records_with_no_side_files_never_cost_a_run_its_own():
    batch([make_run("a", 1)], "vault", remove_source=True)
    before = snapshot("vault")
    batch([make_run("sorted", 2, **BARE)], "vault", if_exists="replace")
    assert before.items() < snapshot("vault").items()


@pytest.mark.parametrize("stage", ["Copying run_info.json", "Verifying matrix.ec", "Compressing", "Verifying"])
def test_a_cancelled_job_leaves_everything_as_it_was(stage):
    batch([make_run("a", 1, TWO)], "vault")
    make_run("b", 2)
    before = snapshot(".")
    for folder, choices in (("vault", {"if_exists": "replace"}), ("vault", {"remove_source": True}), ("new", {})):
        (step,) = planned(["b"], folder, **choices)
        with pytest.raises(Cancelled):
            step(cancelling_at(stage))
        assert snapshot(".") == before


def test_a_replaced_run_is_kept_until_all_of_the_new_one_is_written(capsys):
    batch([make_run("a", 1, TWO)], "vault")
    before = snapshot("vault")
    os.truncate(make_run("b", 2, TWO) / TWO[0], 100)
    assert run("compress b -o vault --force") == 1
    assert "is kept in" in capsys.readouterr().err
    assert snapshot("vault/replaced-run") == before
    assert runs_in("vault")["output.unfiltered.busz"] == 2


@pytest.mark.parametrize("pair", [("Plate1", "plate1"), ("é", unicodedata.normalize("NFD", "é"))])
@pytest.mark.parametrize("together", [True, False])
def test_names_that_some_drive_takes_for_one_are_one(pair, together):
    folders = [make_run(f"{side}/{name}", n) for n, (side, name) in enumerate(zip("xy", pair, strict=True))]
    for paths in [["x", "y"]] if together else [["x"], ["y"]]:
        batch(paths, "vault", if_exists="replace", remove_source=True)
    archived = runs_in("vault")
    assert sorted(archived.values()) == [0, 1]
    assert len({unicodedata.normalize("NFC", name).lower() for name in archived}) == 2
    assert not any(folder.joinpath("output.bus").exists() for folder in folders)


@needs_links
@pytest.mark.parametrize("side_files", [{}, BARE])
@pytest.mark.parametrize("old", [False, True])
def test_no_job_replaces_what_the_batch_wrote_whatever_the_plan_says(monkeypatch, side_files, old):
    """The link stands for a drive that takes two names for one, in a way that the plan cannot know."""
    monkeypatch.setattr(names, "real_path", lambda path: Path(path).absolute())
    make_run("in/a", 1, **side_files), make_run("in/b", 2, **side_files)
    Path("vault/a").mkdir(parents=True)
    Path("vault/b").symlink_to("a")
    if old:
        Path("vault/a/output.busz").write_bytes(b"junk")
    first, second = planned(["in"], "vault", if_exists="replace", remove_source=True)
    first()
    with pytest.raises(BusviewerError, match="since the batch was planned"):
        second()
    assert (run_number("vault/a/output.busz"), run_number("in/b/output.bus")) == (1, 2)


@pytest.mark.parametrize("side_files", [{}, BARE])
def test_two_programs_that_planned_the_same_empty_folder(side_files):
    (first,) = planned([make_run("a", 1)], "vault", remove_source=True)
    (second,) = planned([make_run("b", 2, ["other.bus"], **side_files)], "vault", remove_source=True)
    first()
    with pytest.raises(BusviewerError, match="Another run"):
        second()
    assert runs_in("vault") == {"output.busz": 1}


def test_a_hard_linked_snapshot_keeps_what_it_held():
    batch([make_run("a", 1)], "vault")
    shutil.copytree("vault", "snapshot", copy_function=os.link)
    batch([make_run("b", 2)], "vault", if_exists="replace")
    assert runs_in("vault") == {"output.busz": 2, "replaced-run/output.busz": 1}
    assert runs_in("snapshot") == {"output.busz": 1}


def test_the_original_stays_if_a_side_file_is_not_copied_right(monkeypatch, capsys):
    write = Output.write
    monkeypatch.setattr(Output, "write", lambda self, data: write(self, b"?" if self.path.suffix == ".ec" else data))
    assert run(f"compress {make_run('a', 1)} -o vault --remove-source") == 1
    assert "not deleted, because matrix.ec could not be copied" in capsys.readouterr().err
    assert (Path("a/output.bus").exists(), Path("vault/matrix.ec").exists()) == (True, False)
    monkeypatch.setattr(Output, "write", write)
    assert run("compress a -o vault --remove-source --force") == 0
    assert (runs_in("a"), runs_in("vault")) == ({}, {"output.busz": 1})


def test_the_original_stays_if_a_side_file_vanishes_meanwhile():
    (step,) = planned([make_run("a", 1)], "vault", remove_source=True)
    job = Job(lambda progress: progress.stage == "Compressing" and Path("vault/matrix.ec").unlink(missing_ok=True))
    assert codes(step(job).findings) == ["source-kept"]
    assert runs_in("a") == {"output.bus": 1}


def test_side_files_are_in_place_before_any_record():
    (step,) = planned([make_run("a", 1)], "vault")
    seen = []
    step(Job(lambda progress: progress.stage == "Compressing" and seen.append(Path("vault/run_info.json").exists())))
    assert seen and all(seen)


def test_a_named_output_copies_nothing_and_says_what_was_left(capsys):
    Path("vault").mkdir()
    assert run(f"compress {make_run('a', 1, TWO)}/output.bus -o vault/x.busz --remove-source") == 0
    assert "matrix.ec, run_info.json, transcripts.txt" in capsys.readouterr().err
    assert names_in(Path("vault")) == ["x.busz"]
    assert run(f"compress a/{TWO[1]} -o a/x.busz --remove-source") == 0
    assert "left behind" not in capsys.readouterr().err


@pytest.mark.parametrize(
    "line",
    [
        "compress b/output.bus -o vault/new.busz",
        "compress b/output.bus -o vault/output.busz --force",
        "compress b/output.bus -o x.busz --force --remove-source",
        "decompress vault/output.busz -o b/new.bus",
        "compress x.bus --force --remove-source",
        "decompress x.busz --force --remove-source",
    ],
)
def test_what_cannot_be_kept_apart_is_refused(line):
    batch([make_run("a", 1)], "vault", remove_source=True)
    shutil.copy("vault/output.busz", "x.busz")
    shutil.copy(make_run("b", 2) / "output.bus", "x.bus")
    before = snapshot(".")
    assert run(line) == 1
    assert snapshot(".") == before


def test_a_cut_off_or_identical_output_may_be_replaced_while_originals_go():
    make_run("a", 1, TWO)
    assert run("compress a -N 5") == 0
    os.truncate("a/output.busz", Path("a/output.busz").stat().st_size - 40)
    assert run("compress a --force --remove-source") == 0
    assert runs_in("a") == {f"{name}z": 1 for name in TWO}


DAMAGE = {
    "magic": lambda data: b"junk" + data[4:],
    "text length": lambda data: data[:16] + (len(data) * 2).to_bytes(4, "little") + data[20:],
    "first block's header": lambda data: data[: block_offsets(data)[0]].ljust(len(data), b"\xff"),
    "cut in the first block": lambda data: data[:-12],
    "early end mark": lambda data: data[: block_offsets(data)[0]] + bytes(8) + data[block_offsets(data)[0] :],
}


@pytest.mark.parametrize("damage", DAMAGE.values(), ids=DAMAGE)
@pytest.mark.parametrize(("output", "status"), [("-o vault", 0), ("-o vault/output.busz", 1), ("", 1)])
def test_a_damaged_file_is_not_overwritten_when_deleting_originals(damage, output, status):
    batch([make_run("a", 1, **BARE)], "vault", remove_source=True)
    damaged = damage(Path("vault/output.busz").read_bytes())
    make_run("b", 2, **BARE)
    old = Path("vault/output.busz" if output else "b/output.busz")
    old.write_bytes(damaged)
    assert run(f"compress b/output.bus {output} --force --remove-source") == status
    assert (old.read_bytes(), Path("b/output.bus").exists()) == (damaged, bool(status))


def test_a_damaged_bus_file_is_not_overwritten_when_deleting_originals():
    batch([make_run("a", 1)], None)
    overwrite("a/output.bus", 0, b"junk")
    before = snapshot("a")
    assert run("decompress a/output.busz --force --remove-source") == 1
    assert snapshot("a") == before


def test_a_replaced_run_stays_whole_in_a_subfolder(capsys):
    for number, name in enumerate("abc"):
        assert run(f"compress {make_run(name, number, TWO)} -o vault --force --checksum") == 0
        shutil.rmtree(name)
    places = ["replaced-run/", "replaced-run-2/", ""]
    assert runs_in("vault") == {f"{place}{name}z": n for n, place in enumerate(places) for name in TWO}
    assert names_in(Path("vault/replaced-run")) == names_in(Path("vault/replaced-run-2"))
    assert Path("vault/replaced-run/output.busz.sha256").exists()
    assert f"is kept in {Path('vault/replaced-run-2')}" in capsys.readouterr().err
    assert run("decompress vault/replaced-run -o back") == run("decompress vault/output.busz -o back --force") == 0
    assert runs_in("back") == {"output.bus": 2} | {f"replaced-run/{name}": 0 for name in TWO}


@pytest.mark.parametrize("side_files", [BARE, {"matrix__ec": "same", "run_info__json": None}])
@pytest.mark.parametrize("output", ["vault", "vault/output.busz"])
def test_force_keeps_a_file_that_differs_in_one_record(side_files, output, capsys):
    records = [(1, umi, 0, 1) for umi in range(9000)]
    write_bus(make_run("a", 0, **side_files) / "output.bus", records)
    batch(["a"], "vault", remove_source=True)
    before = snapshot("vault")
    records[1500] = (1, 1500, 0, 2)
    write_bus(make_run("b", 0, **side_files) / "output.bus", records)
    assert run(f"compress b/output.bus -o {output} --force") == 0
    assert snapshot("vault/replaced-run") == before
    assert snapshot("vault").keys() >= before.keys() - {"output.busz.idx", "output.busz.sha256"}
    assert "The old files are kept in" in capsys.readouterr().err


def run_again_in_place():
    """Only the first run's BUSZ files are left of it. Gives the files of the second."""
    shutil.copy(make_run("a", 1) / TWO[0], Path("a", TWO[1]))
    batch(["a"], None, remove_source=True)
    shutil.copy(make_run("a", 2) / TWO[0], Path("a", TWO[1]))
    return {name: data for name, data in snapshot("a").items() if ".busz" not in name}


@pytest.mark.parametrize("paths", ["a", "a -o a", "a/output.busz", "a/output.busz -o a/output.bus"])
def test_decompressing_over_a_newer_run_moves_it_whole(paths, capsys):
    newer = run_again_in_place()
    assert run(f"decompress {paths} --force") == 0
    assert snapshot("a/replaced-run") == newer
    assert (run_number("a/output.bus"), Path("a/matrix.ec").exists()) == (1, False)
    assert "The old files are kept in" in capsys.readouterr().err


@pytest.mark.parametrize("paths", ["a", "a -o a", "a/output.bus", "a/output.bus -o a/output.busz"])
def test_compressing_over_an_older_run_moves_it_without_the_new_side_files(paths):
    newer = run_again_in_place()
    older = {name: data for name, data in snapshot("a").items() if name not in newer}
    assert run(f"compress {paths} --force") == 0
    assert snapshot("a/replaced-run") == older
    assert (run_number("a/output.busz"), newer.items() < snapshot("a").items()) == (2, True)


@pytest.mark.parametrize("output", ["", "-o a/output.bus"])
def test_a_newer_run_is_put_back_if_nothing_is_written(output):
    run_again_in_place()
    Path("a/output.busz.sha256").write_text("0" * 64)
    before = snapshot("a")
    assert run(f"decompress a/output.busz {output} --force") == 1
    assert (snapshot("a"), Path("a/replaced-run").exists()) == (before, False)


@pytest.mark.parametrize("change", ["sorted", "cut"])
def test_another_form_of_the_same_run_leaves_the_side_files_in_place(change):
    records = [(number * 7919 % 500, number, number % 9, 1) for number in range(3000)]
    write_bus(make_run("a", 1, run_info__json='{"n_pseudoaligned": 3000}') / "output.bus", records)
    assert run("compress a --sort" if change == "sorted" else "compress a") == 0
    if change == "cut":
        write_bus(Path("a/output.bus"), records[:100])
    before = snapshot("a")
    assert run("decompress a --force") == 0
    assert before.keys() < snapshot("a").keys()
    assert snapshot("a/replaced-run") == {name: data for name, data in before.items() if name != "output.busz"}


@pytest.mark.parametrize("flags", ["", "-N 5", "--sort -i", "--sort -o vault/", "--sort -o x.busz"])
def test_the_same_command_again_keeps_no_second_copy(flags):
    write_bus(make_run("a", 1) / "output.bus", [(2, 0, 0, 1), (1, 0, 0, 1)])
    assert run(f"compress a/output.bus {flags}") == 0
    before = snapshot(".")
    assert run(f"compress a/output.bus {flags} --force") == 0
    assert (snapshot("."), list(Path().rglob("replaced-run"))) == (before, [])


def test_piped_records_replace_no_others():
    for number in (1, 2, 2):
        with piped((make_run("a", number) / "output.bus").read_bytes()) as pipe:
            assert run(f"compress {pipe} -o x.busz --force") == 0
    assert {path.as_posix(): run_number(path) for path in Path().rglob("*.busz")} == {
        "x.busz": 2,
        "replaced-run/x.busz": 1,
    }


@pytest.mark.parametrize("damage", DAMAGE.values(), ids=DAMAGE)
def test_force_keeps_a_damaged_file(damage):
    batch([make_run("a", 1)], None)
    Path("a/output.busz").write_bytes(damaged := damage(Path("a/output.busz").read_bytes()))
    assert run("compress a --force") == 0
    assert (Path("a/replaced-run/output.busz").read_bytes(), run_number("a/output.busz")) == (damaged, 1)


@needs_links
def test_a_replaced_run_of_links_still_leads_to_its_files():
    batch([make_run("a", 1)], "store", remove_source=True)
    before = snapshot("store")
    Path("vault").mkdir()
    for name in before:
        Path("vault", name).symlink_to(Path("..", "store", name))
    (step,) = planned([make_run("b", 2)], "vault", if_exists="replace")
    with pytest.raises(Cancelled):
        step(cancelling_at("Compressing"))
    assert snapshot("vault") == before
    assert run("compress b -o vault --force") == 0
    assert snapshot("store") == snapshot("vault/replaced-run") == before


def test_a_damaged_source_costs_no_archive():
    batch([make_run("a", 1)], "vault")
    before = snapshot("vault")
    overwrite("a/output.bus", 0, b"junk")
    for flags in ("--force", "--force --remove-source"):
        assert run(f"compress a -o vault {flags}") == 1
        assert snapshot("vault") == before


@pytest.mark.parametrize("seed", range(12))
def test_any_sequence_of_batches_keeps_every_run_whose_originals_went(seed):
    rng = random.Random(seed)
    places = ["p/kb", "q/kb", "p/A", "q/a", "solo"]
    made = {(number, umi) for number, place in enumerate(places) if make_run(place, number, TWO) for umi in (0, 1)}
    converted = 0
    for number, place in enumerate(places[:2]):  # so that there is an only copy, and a run that needs its names
        assert run(f"compress {place} -o vault --force {'' if number else '--remove-source'}") == 0
    for _ in range(12):
        action = rng.choice([Action.COMPRESS, Action.COMPRESS, Action.DECOMPRESS])
        files = sorted(Path().rglob("*.bus" if action is Action.COMPRESS else "*.busz"))
        paths = [rng.choice([file, file.parent, Path(file.parts[0])]) for file in rng.sample(files, min(2, len(files)))]
        if_exists = rng.choice(["skip", "replace", "replace", "rename", "refuse"])
        choices = {"if_exists": if_exists, "remove_source": rng.random() < 0.6, "keep_other_runs": rng.random() < 0.2}
        steps = planned(paths, rng.choice(["vault", "vault", "back", "p", None]), action, **choices)
        for step in rng.sample(steps, len(steps)):
            try:
                result = step(cancelling_at(rng.choice(["Copying run_info.json", "Verifying", *["never"] * 6])))
            except Cancelled:
                continue
            except OutputExists:
                assert if_exists == "refuse"
                continue
            if result.state is State.DONE:
                assert (result.written[0].exists(), result.removed) == (True, choices["remove_source"])
                converted += 1
        assert {(number, int("unfiltered" in name)) for name, number in runs_in(".").items()} == made
    assert converted >= 5
