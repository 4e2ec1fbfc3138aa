import os
import random
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from busviewer.bus.convert import sort
from busviewer.bus.convert.sort import sorted_records
from busviewer.bus.convert.sort_plan import SortPlan
from busviewer.codecs.pure.record_sort import sort_records
from busviewer.codecs.record_sort import MAX_COUNT
from busviewer.core.errors import BusviewerError, Cancelled, FileChanged
from busviewer.core.job import Job
from tests.codecs.record_strategies import random_records, record_lists
from tests.support import KALLISTO_RUNS, bus_bytes, pack_records, write_bus


def sorted_bytes(sources, **options):
    with sorted_records(sources, **{"job": Job(), **options}) as result:
        return b"".join(result.chunks)


@pytest.fixture
def short_runs(monkeypatch):
    """Three runs stay in memory, the rest spill, and a few thousand records take several passes to merge."""
    monkeypatch.setattr(sort, "plan_sort", lambda _, threads: SortPlan(threads, 1100, 3 * 1100 * 32))


@pytest.mark.parametrize("run", KALLISTO_RUNS)
def test_real_runs_sort_as_bustools_sorted_them(run, backend, short_runs, shared_data):
    folder = shared_data / "kallisto" / run
    expected = (folder / "output.s.bus").read_bytes()[49:]
    assert sorted_bytes([folder / "output.bus"], threads=2) == expected
    assert sorted_bytes([folder / "output.s.busz"]) == expected


@settings(max_examples=60)
@given(record_lists(), st.integers(1, 70), st.sampled_from([2, 5, 1000]), st.integers(1, 3))
def test_any_plan_gives_the_same_records(tmp_path_factory, records, run_records, fan_in, threads):
    random.Random(run_records).shuffle(records)
    path = write_bus(tmp_path_factory.getbasetemp() / "any-plan.bus", records)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(SortPlan, "fan_in", fan_in)
        patch.setattr(sort, "plan_sort", lambda *_: SortPlan(threads, run_records, 200))
        assert sorted_bytes([path]) == sort_records([pack_records(records)])


def test_split_counts_are_the_same_however_they_fall_into_batches(short_runs, tmp_path):
    records = [(1, 1, 1, MAX_COUNT - 7)] * 5000
    full, rest = divmod(5000 * (MAX_COUNT - 7), MAX_COUNT)
    expected = pack_records([(1, 1, 1, MAX_COUNT)] * full + [(1, 1, 1, rest)])
    assert sorted_bytes([write_bus(tmp_path / "x.bus", records)]) == expected


def test_the_header_is_the_last_and_the_totals_are_of_all(tmp_path):
    first = write_bus(tmp_path / "a.bus", [(2, 0, 0, 3), (1, 0, 0, 4)], text=b"first")
    empty = write_bus(tmp_path / "b.bus", [], text=b"last")
    with sorted_records([first, first, empty], job=Job()) as result:
        assert (result.header.text, result.input_reads) == (b"last", 14)
        assert b"".join(result.chunks) == pack_records([(1, 0, 0, 8), (2, 0, 0, 6)])
    assert sorted_bytes([empty]) == b""


@pytest.mark.parametrize("other", [{"barcode_length": 14}, {"umi_length": 10}])
def test_differing_lengths_are_refused_before_any_work(other, tmp_path):
    paths = [write_bus(tmp_path / "a.bus", [(1, 1, 1, 1)]), write_bus(tmp_path / "b.bus", [], **other)]
    job = Job()
    with pytest.raises(BusviewerError, match=r"b\.bus.*a\.bus") as refusal:
        sorted_bytes(paths, job=job)
    assert (refusal.value.code, job.progress.stage) == ("lengths-differ", "")


def test_a_cut_file_is_refused(tmp_path):
    (tmp_path / "x.bus").write_bytes(bus_bytes([(1, 1, 1, 1)] * 2)[:-1])
    with pytest.raises(BusviewerError, match="into a record"):
        sorted_bytes([tmp_path / "x.bus"])


def test_an_input_that_changes_fails_the_sort(short_runs, tmp_path):
    path = write_bus(tmp_path / "x.bus", random_records(0, 5000))
    with pytest.raises(FileChanged):
        sorted_bytes([path], job=Job(lambda progress: progress.done and os.utime(path, (1, 1))))


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's list of open files")
@pytest.mark.parametrize("stage", ["Sorting", "Merging runs", "Merging"])
def test_cancelling_gives_back_the_temporary_space(stage, short_runs, tmp_path):
    path = write_bus(tmp_path / "x.bus", random_records(0, 20_000, ordered=False))
    folder = tmp_path / "spills"
    folder.mkdir()

    def open_spills():
        links = (os.path.realpath(f"/proc/self/fd/{number}") for number in os.listdir("/proc/self/fd"))
        return [link for link in links if link.startswith(str(folder))]

    seen = []

    def watch(progress):
        if progress.stage == stage and progress.fraction > 0.5:
            seen.extend(open_spills())
            job.cancel()

    job = Job(watch)
    with pytest.raises(Cancelled):
        sorted_bytes([path], temporary=folder / "prefix", threads=2, job=job)
    assert seen
    assert open_spills() == os.listdir(folder) == []
