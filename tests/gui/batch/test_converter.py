import csv
import shutil
import threading
from itertools import cycle
from pathlib import Path

import pytest

from busviewer.batch.work_list import Action, State, threads_for_largest
from busviewer.core.units import format_size
from busviewer.gui.batch import runner
from busviewer.gui.batch.converter import Converter
from busviewer.gui.settings import Settings
from busviewer.gui.tasks import settle
from tests.batch.archives import batch, make_run, runs_in
from tests.gui.driving import answer, cell_texts, click_row
from tests.support import SIMULATED, bus_bytes, write_bus

SORTED = [(n // 10, n, 7, 1) for n in range(3000)]


@pytest.fixture
def converter(window):
    return window.show_converter()


@pytest.fixture
def gate(monkeypatch):
    """Holds every job at its start until it is set, or the job is cancelled."""
    gate, convert = threading.Event(), runner.convert

    def held(step, options, threads, job):
        while not gate.wait(0.005):
            job.check()
        return convert(step, options, threads, job)

    monkeypatch.setattr(runner, "convert", held)
    return gate


def add(converter, *paths, into=None):
    if into:
        converter.options.folder.setText(str(into))
    converter.add_paths(paths)
    settle()


def run(converter, *paths, into=None):
    add(converter, *paths, into=into)
    converter.start_button.click()
    settle()


def states(converter):
    return [entry.state for entry in converter.runner.entries]


def names(folder):
    return sorted(path.name for path in folder.iterdir() if not path.name.startswith("busviewer-report"))


def report(folder):
    (path,) = folder.glob("busviewer-report-*.tsv")
    return list(csv.DictReader(path.read_text().splitlines(), delimiter="\t"))


def test_every_real_file_comes_back_byte_for_byte(converter, shared_data, tmp_path):
    runs = shared_data / "kallisto"
    converter.options.block_size.setValue(1000)
    run(converter, runs, into=tmp_path / "packed")
    run(converter, tmp_path / "packed", into=tmp_path / "back")
    originals = [path.relative_to(runs) for path in runs.glob("*/*.bus")]
    assert states(converter) == [State.DONE] * 2 * len(originals) != []
    for name in [*originals, *(path.relative_to(runs) for path in runs.glob("*/matrix.ec"))]:
        assert (tmp_path / "back" / name).read_bytes() == (runs / name).read_bytes()
    for path in runs.glob("*/output.s.busz"):
        assert (tmp_path / "packed" / path.relative_to(runs)).read_bytes() == path.read_bytes()


def test_defaults_index_verify_and_checksum_and_one_failure_stops_no_other(converter, tmp_path):
    write_bus(tmp_path / "good.bus", SORTED)
    (tmp_path / "cut.bus").write_bytes(bus_bytes(SORTED)[:-5])
    run(converter, tmp_path)
    assert states(converter) == [State.FAILED, State.DONE]
    assert names(tmp_path) == ["cut.bus", "good.bus", "good.busz", "good.busz.idx", "good.busz.sha256"]
    failed, done = cell_texts(converter.table)
    assert "cut short" in failed[-1]
    assert (done[3], done[5][-1], done[6]) == ("100%", "×", "Done, verified")
    assert converter.total.text().endswith("The originals are kept, so no space was freed.")
    assert {(row["Result"], row["Verified"]) for row in report(tmp_path)} == {("Done", "yes"), ("Failed", "no")}
    write_bus(tmp_path / "cut.bus", SORTED)
    converter.retry_button.click()
    settle()
    assert states(converter) == [State.DONE, State.DONE]


@pytest.mark.parametrize(
    ("choice", "state", "replaced", "renamed"),
    [(0, State.SKIPPED, False, False), (1, State.DONE, True, False), (2, State.DONE, False, True)],
)
def test_an_existing_output_is_skipped_replaced_or_renamed(converter, tmp_path, choice, state, replaced, renamed):
    (tmp_path / "x.busz").write_bytes(b"old")
    converter.options.if_exists.setCurrentIndex(choice)
    run(converter, write_bus(tmp_path / "x.bus", SORTED))
    assert states(converter) == [state]
    assert ((tmp_path / "x.busz").read_bytes() != b"old", (tmp_path / "x-2.busz").exists()) == (replaced, renamed)


def test_skipping_warns_of_an_output_from_another_file_and_deletes_nothing(converter, window, tmp_path, cli):
    same, other = (write_bus(tmp_path / name, SORTED) for name in ("a.bus", "b.bus"))
    cli("compress", same, other)
    write_bus(other, SORTED[1:])
    converter.options.remove_source.setChecked(True)
    run(converter, tmp_path)
    answer(window, "Convert and delete")
    assert states(converter) == [State.SKIPPED] * 2
    assert [bool(entry.result.findings) for entry in converter.runner.entries] == [False, True]
    assert same.exists() and other.exists()


def test_originals_are_deleted_after_asking_unless_something_was_not_stored(converter, window, tmp_path):
    plain, padded = write_bus(tmp_path / "a.bus", SORTED), write_bus(tmp_path / "b.bus", [(1, 2, 3, 4, 0, 9)])
    converter.options.remove_source.setChecked(True)
    run(converter, tmp_path)
    answer(window, "Cancel")
    assert names(tmp_path) == ["a.bus", "b.bus"]
    converter.start_button.click()
    assert "Delete 2 originals?" in answer(window, "Convert and delete")
    assert (plain.exists(), padded.exists()) == (False, True)
    assert {row["Source"]: row["Source deleted"] for row in report(tmp_path)} == {str(plain): "yes", str(padded): "no"}
    assert f"After deleting {format_size(len(bus_bytes(SORTED)))} of originals" in converter.total.text()


def test_a_file_listed_anew_while_the_question_is_open_stops_no_other(converter, window, tmp_path):
    again, other = (write_bus(tmp_path / name, SORTED) for name in ("a.bus", "b.bus"))
    converter.options.remove_source.setChecked(True)
    run(converter, tmp_path)
    add(converter, again)  # as when the search of a slow folder ends
    answer(window, "Convert and delete")
    assert states(converter) == [State.READY, State.DONE]
    assert (again.exists(), other.exists()) == (True, False)


def test_a_later_file_never_replaces_the_output_of_an_earlier_one(converter, tmp_path):
    converter.options.if_exists.setCurrentIndex(1)
    run(converter, write_bus(tmp_path / "a" / "output.bus", SORTED), into=tmp_path / "out")
    first = (tmp_path / "out" / "output.busz").read_bytes()
    run(converter, write_bus(tmp_path / "b" / "output.bus", SORTED[:5]))
    assert (tmp_path / "out" / "output.busz").read_bytes() == first
    assert (tmp_path / "out" / "b" / "output.busz").exists()


def test_converting_back_never_replaces_a_listed_original(converter, tmp_path):
    original = tmp_path / "x.bedGraph"
    original.write_text("chr1\t0\t5\t0.12345\n")
    converter.options.if_exists.setCurrentIndex(1)
    converter.options.track_format.setCurrentText("bedGraph")
    run(converter, original)
    run(converter, tmp_path / "x.bbm")
    assert "0.12345" in original.read_text()
    assert "is also an input" in converter.problem.sentence.text()


def test_an_unsorted_file_gets_an_offer_to_sort(converter, tmp_path, cli):
    add(converter, write_bus(tmp_path / "x.bus", [(2, 0, 0, 1), (1, 0, 0, 1), (2, 0, 0, 5)]))
    assert converter.sort_offer.isVisible()
    assert "reorders the records and merges" in converter.sort_offer.sentence.text()
    converter.sort_button.click()
    converter.start_button.click()
    settle()
    assert cli("decompress", "-p", tmp_path / "x.busz").stdout == bus_bytes([(1, 0, 0, 1), (2, 0, 0, 6)])


def test_cancel_one_then_all_then_retry(converter, tmp_path, gate, qtbot):
    converter.options.workers.setValue(2)
    add(converter, *(write_bus(tmp_path / f"{n}.bus", SORTED) for n in range(4)))
    converter.start_button.click()
    qtbot.waitUntil(lambda: states(converter) == [State.WAITING] * 2 + [State.RUNNING] * 2)
    click_row(qtbot, converter.table, 3)
    converter.cancel_button.click()
    qtbot.waitUntil(lambda: states(converter) == [State.WAITING, State.RUNNING, State.RUNNING, State.CANCELLED])
    converter.cancel_all_button.click()
    settle()
    assert states(converter) == [State.CANCELLED] * 4
    assert len(names(tmp_path)) == 4
    gate.set()
    converter.retry_button.click()
    settle()
    assert states(converter) == [State.CANCELLED] * 3 + [State.DONE]  # the selected one
    converter.retry_button.click()
    settle()
    assert states(converter) == [State.DONE] * 4


def test_closing_with_jobs_running_asks_first(converter, window, tmp_path, gate, qtbot):
    add(converter, write_bus(tmp_path / "x.bus", SORTED))
    converter.start_button.click()
    qtbot.waitUntil(lambda: states(converter) == [State.RUNNING])
    window.close()
    answer(window, "Keep working", wait=False)
    assert window.isVisible() and converter.busy
    window.close()
    answer(window, "Stop and close")
    assert not window.isVisible()
    assert names(tmp_path) == ["x.bus"]


def test_tracks_convert_as_methyldackel_does(converter, tmp_path):
    run(converter, shutil.copy(SIMULATED / "bbm" / "small.bw", tmp_path / "small.bw"))
    assert (tmp_path / "small.bbm").read_bytes() == (SIMULATED / "bbm" / "small.bbm").read_bytes()
    converter.options.track_format.setCurrentText("bedGraph")
    run(converter, tmp_path / "small.bbm")
    assert states(converter) == [State.DONE] * 2
    assert (tmp_path / "small.bedGraph").read_text().startswith("chr")


def test_an_ambiguous_track_names_the_control_that_settles_it(converter, tmp_path, cli):
    (tmp_path / "x.bedGraph").write_text("chr1\t0\t5\t1\n")
    run(converter, tmp_path / "x.bedGraph")
    assert "“Scale of the values: Fractions” if" in cell_texts(converter.table)[0][-1]
    converter.options.scale.setCurrentIndex(1)
    converter.retry_button.click()
    settle()
    assert cli("text", tmp_path / "x.bbm").stdout == b"chr1\t0\t5\t100\n"


def test_a_project_goes_to_one_folder_run_by_run_on_separate_starts_and_comes_back(qtbot, tmp_path):
    project, vault, back = tmp_path / "project", tmp_path / "vault", tmp_path / "back"
    shutil.copytree(SIMULATED / "kb", project, copy_function=shutil.copyfile)
    runs = sorted(path.parent.name for path in project.glob("*/output.bus"))

    def start(source, into, choice):
        converter = Converter(Settings(if_exists=choice))
        qtbot.addWidget(converter)
        converter.options.remove_source.setChecked(True)
        run(converter, source, into=into)
        answer(converter, "Convert and delete")
        assert {(entry.state, entry.result.removed) for entry in converter.runner.entries} == {(State.DONE, True)}

    for name, choice in zip(runs, cycle(["replace", "skip", "rename"])):
        start(project / name, vault, choice)
    shutil.rmtree(project)
    start(vault, back, "skip")
    for name in runs:
        for original in filter(Path.is_file, (SIMULATED / "kb" / name).iterdir()):
            assert (back / ("" if name == runs[0] else name) / original.name).read_bytes() == original.read_bytes()


@pytest.mark.parametrize(
    ("choice", "archived"),
    [
        ("Cancel", {"output.busz": 1}),
        ("Keep both", {"output.busz": 1, "b/output.busz": 2}),
        ("Replace", {"output.busz": 2, "replaced-run/output.busz": 1}),
    ],
)
def test_replacing_another_run_asks_first(converter, window, tmp_path, choice, archived):
    batch([make_run(tmp_path / "a", 1)], tmp_path / "vault", remove_source=True)
    converter.options.if_exists.setCurrentText("Replace")
    run(converter, make_run(tmp_path / "b", 2), into=tmp_path / "vault")
    assert "which may be the only copy" in answer(window, choice)
    assert runs_in(tmp_path / "vault") == archived
    assert converter.start_button.isEnabled() == (choice == "Cancel")


def test_replacing_a_newer_run_in_its_own_folder_asks_first(converter, window, tmp_path):
    batch([make_run(tmp_path / "a", 1)], None, remove_source=True)
    make_run(tmp_path / "a", 2)
    converter.options.if_exists.setCurrentText("Replace")
    run(converter, tmp_path / "a" / "output.busz")
    assert "replaced-run" in answer(window, "Replace")
    assert runs_in(tmp_path / "a" / "replaced-run") == {"output.bus": 2}


def test_a_whole_project_is_counted_and_one_failure_stops_no_other(converter, tmp_path):
    anndata = pytest.importorskip("anndata")
    converter.options.folder.setText(str(tmp_path))
    converter.add_paths([SIMULATED / "kb" / name for name in ("healthy", "short-read", "plate")], count=True)
    settle()
    converter.options.only_cells.setChecked(True)
    converter.start_button.click()
    settle()
    assert states(converter) == [State.DONE, State.FAILED, State.DONE]
    assert anndata.read_h5ad(tmp_path / "healthy.h5ad").n_obs == 80


def test_wig_and_bed_are_taken_from_a_folder(converter, shared_data, tmp_path):
    for ending in ("wig", "bedgraph"):
        shutil.copyfile(shared_data / "tracks" / f"genome.genmap.{ending}", tmp_path / f"x.{ending}")
    lines = (line.split() for line in (tmp_path / "x.bedgraph").read_text().splitlines())
    (tmp_path / "x.bed").write_text("".join("{}\t{}\t{}\t.\t{}\n".format(*fields) for fields in lines))
    converter.options.chrom_sizes.setText(str(shared_data / "tracks" / "genome.genmap.chrom.sizes"))
    run(converter, tmp_path)
    assert {(entry.action, entry.state) for entry in converter.runner.entries} == {(Action.TO_BBM, State.DONE)}
    assert len({(tmp_path / f"x.{ending}.bbm").read_bytes() for ending in ("wig", "bed", "bedgraph")}) == 1


@pytest.mark.parametrize(
    ("sizes", "running", "threads"),
    [([9], [], 2), ([9, 9], [], 1), ([9], [9], 1), ([9, 9, 9], [], 2), ([900, 1], [], 2), ([9] * 41, [], 1)],
)
def test_threads_go_where_they_keep_two_workers_busy(sizes, running, threads):
    assert threads_for_largest(sizes, running, 2) == threads


def test_files_added_to_a_long_list_come_into_view(converter, tmp_path):
    add(converter, *(write_bus(tmp_path / f"{number}.bus", []) for number in range(60)))
    add(converter, write_bus(tmp_path / "late.bus", []))
    assert "late.bus" in [row[0] for row in cell_texts(converter.table)]
