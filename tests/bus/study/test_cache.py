import os

import pytest

import busviewer
from busviewer.bus.study import cache, reading
from busviewer.core.errors import Cancelled
from busviewer.core.job import Job
from busviewer.files.kind import Options
from busviewer.files.system import cache_folder
from tests.bus.runs import bases_of, records_in
from tests.bus.study.studies import write_run
from tests.support import not_on_windows


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Summarises two runs, and says which of them had their records read."""
    write_run(tmp_path / "a")
    write_run(tmp_path / "b", 40, aligned=0.1)
    run_qc = reading.run_qc

    def read(job=None, **options):
        examined = []

        def spy(source, *rest, **named):
            examined.append(source.path.parent.name)
            return run_qc(source, *rest, **named)

        monkeypatch.setattr(reading, "run_qc", spy)
        summaries = dict(reading.read_runs(busviewer.open(tmp_path).runs, Options(**options), job or Job()))
        return summaries, examined

    return read


def test_the_second_time_gives_the_same_and_reads_no_record(read):
    summaries, examined = read()
    assert (examined, summaries[0].cells, summaries[1].alerts[0].code) == (["a", "b"], 30, "low-alignment")
    assert read() == (summaries, [])


@pytest.mark.parametrize(
    "change",
    [
        lambda run: write_run(run, 35),
        lambda run: (run / "run_info.json").write_bytes(b"{}"),
        lambda run: (run / "run_info.json").unlink(),
        lambda run: (run / "matrix.ec").write_bytes(b"0\t0\n"),
        lambda run: (run / "output.unfiltered.bus").write_bytes((run / "output.bus").read_bytes()),
    ],
    ids=["records", "report", "removed", "side-file", "new-file"],
)
def test_a_changed_run_is_read_again(read, tmp_path, change):
    read()
    change(tmp_path / "a")
    assert read()[1] == ["a"]


@not_on_windows("keeps no time of a file's last change")
def test_so_is_one_that_kept_its_size_and_date(read, tmp_path):
    read()
    path = tmp_path / "a" / "output.bus"
    before = path.stat()
    path.write_bytes(path.read_bytes())
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert read()[1] == ["a"]


def test_another_version_or_list_reads_all_again(read, tmp_path, monkeypatch):
    read()
    monkeypatch.setattr(cache, "__version__", "99")
    assert read()[1] == ["a", "b"]
    onlist = tmp_path / "list.txt"
    onlist.write_bytes("\n".join({bases_of(each[0]) for each in records_in(tmp_path / "a" / "output.bus")}).encode())
    assert read(onlist_path=onlist)[0][0].metrics["percentageExactBarcodes"] == 1
    assert read()[0][0].metrics["percentageExactBarcodes"] is None


@pytest.mark.parametrize(
    "damage", [lambda data: data[:40], lambda data: b"7", lambda data: data.replace(b":30,", b":31,")]
)
def test_a_damaged_entry_is_not_believed(read, damage):
    summaries, _ = read()
    for entry in cache_folder("runs").iterdir():
        entry.write_bytes(damage(entry.read_bytes()))
    again, examined = read()
    assert again == summaries
    assert "a" in examined


def test_a_cache_that_cannot_be_written_costs_only_time(read):
    cache_folder("runs").parent.mkdir()
    cache_folder("runs").write_bytes(b"")
    assert read() == read()


def test_the_longest_unused_entries_make_room(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "MOST_BYTES", 3500)
    entries = [cache.Entry(tmp_path / name, []) for name in "abcd"]
    for number, entry in enumerate(entries[:3]):
        entry.store("x" * 1000)
        os.utime(entry._path, (10**9 + number,) * 2)
    assert entries[0].load()
    entries[3].store("x" * 1000)
    assert [bool(entry.load()) for entry in entries] == [True, False, True, True]


def test_cancelling_stops_within_a_run_and_keeps_those_before(read):
    job = Job(lambda progress: job.cancel() if progress.stage.startswith("b (2 of 2)") else None)
    with pytest.raises(Cancelled):
        read(job)
    assert read()[1] == ["b"]
