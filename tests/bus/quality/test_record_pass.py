import random
import shutil
import tracemalloc
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from busviewer import BusviewerError
from busviewer.bus.format.busz_file import BuszFile
from busviewer.bus.format.open_records import open_records
from busviewer.bus.quality.json_keys import record_metrics
from busviewer.bus.quality.statistics import partitions, record_pass, sums_by_key
from busviewer.codecs.vectorized.records import RECORD_DTYPE
from busviewer.core.errors import Cancelled, FileChanged
from busviewer.core.job import Job
from tests.bus.record_files import block_offsets, overwrite, write_busz
from tests.bus.runs import NO_UMI, SmallRun, bases_of, in_order, naive_figures
from tests.support import write_bus

RECORDS = st.lists(
    st.tuples(
        st.sampled_from([0, 1, 7, 4**16 - 1, 4**16 + 7, 2**63, 2**64 - 1]) | st.integers(0, 4**16 - 1),
        st.sampled_from([0, 5, 4**12 - 1, 4**13, 2**63, NO_UMI - 1, NO_UMI]) | st.integers(0, 4**12 - 1),
        st.sampled_from([0, 3, -1, 2**31 - 1]),
        st.sampled_from([0, 1, 1, 2, 5000, 2**32 - 1]),
        st.sampled_from([0, 0, 0, 1, 2**31]),
    ),
    max_size=60,
)


def gathered(path, job=None, **options):
    with open_records(path) as source:
        return record_pass.gather_statistics(source, job or Job(), 2, **options)


def assert_true_to(statistics, records):
    expected = naive_figures(records)
    assert {key: record_metrics(statistics)[key] for key in expected} == pytest.approx(expected, rel=1e-14)
    molecules, reads, lines, ec_reads = Counter(), Counter(), Counter(), Counter()
    umi_bases, barcode_bases = np.zeros((12, 4), np.int64), np.zeros((16, 4), np.int64)
    for barcode, umi, ec, count, _ in records:
        reads[barcode] += count
        lines[barcode] += 1
        ec_reads[ec] += count
        barcode_bases[range(16), ["ACGT".index(base) for base in bases_of(barcode)]] += count
        if umi != NO_UMI:
            molecules[barcode, umi] += count
            umi_bases[range(12), ["ACGT".index(base) for base in bases_of(umi, 12)]] += count
    table, umis = statistics.table, Counter(barcode for barcode, _ in molecules)
    rows = zip(*(column.tolist() for column in (table.barcodes, table.reads, table.umis, table.records)), strict=True)
    assert list(rows) == [(barcode, reads[barcode], umis[barcode], lines[barcode]) for barcode in sorted(reads)]
    sizes = zip(statistics.molecule_reads.tolist(), statistics.molecule_counts.tolist(), strict=True)
    assert list(sizes) == sorted(Counter(molecules.values()).items())
    assert dict(zip(statistics.ec_counts.ecs.tolist(), statistics.ec_counts.reads.tolist(), strict=True)) == ec_reads
    assert statistics.umi_bases.tolist() == umi_bases.tolist()
    assert statistics.barcode_bases.tolist() == barcode_bases.tolist()
    assert statistics.is_sorted == (records == in_order(records))


@pytest.fixture
def little_memory(monkeypatch, tmp_path):
    """Limits so low that a few records go every way that billions do."""
    monkeypatch.setattr(partitions, "PARTITION_ROWS", 8)
    monkeypatch.setattr(partitions, "MEMORY_BYTES", 200)
    monkeypatch.setattr(sums_by_key, "_MERGE_ROWS", 4)
    monkeypatch.setattr(sums_by_key, "_BLOCK_ROWS", 4)
    monkeypatch.setattr(sums_by_key, "_SAMPLE_STEP", 2)
    monkeypatch.setattr(record_pass, "_HELD_EDGES", 3)
    monkeypatch.setattr(BuszFile, "joined_pieces", BuszFile.pieces)
    monkeypatch.setattr(partitions, "scratch_folder", lambda: str(tmp_path))


@settings(max_examples=40)
@given(records=RECORDS, block_size=st.integers(2, 9))
def test_any_records_give_the_true_figures_in_any_order(tmp_path, little_memory, records, block_size):
    for order in (records, in_order(records)):
        assert_true_to(gathered(write_bus(tmp_path / "x.bus", order)), order)
        assert_true_to(gathered(write_busz(tmp_path / "x.busz", order, block_size, force=True)), order)


@pytest.mark.parametrize("shuffled", [False, True])
def test_a_realistic_run(tmp_path, shuffled):
    run = SmallRun(tmp_path, shuffled=shuffled)
    assert_true_to(gathered(write_busz(tmp_path / "x.busz", run.records, 1000)), run.records)


@pytest.mark.parametrize("at", range(1, 7))
def test_equal_records_in_a_sorted_file_count_as_merged(tmp_path, little_memory, at):
    records = [(number // 2, number // 2, number, 1, 0) for number in range(8)]
    records.insert(at, records[at])
    assert_true_to(gathered(write_busz(tmp_path / "x.busz", records, 3), on_unsorted=pytest.fail), records)


@pytest.mark.parametrize("umi", [5, NO_UMI])
def test_one_molecule_may_outnumber_a_partition(tmp_path, little_memory, umi):
    records = [(3, umi, ec % 7, 1, 0) for ec in range(300)] + [(2, 1, 0, 1, 0)]
    assert_true_to(gathered(write_busz(tmp_path / "x.busz", records, 5)), records)


def test_disorder_in_the_last_record_is_noticed_and_announced(tmp_path):
    records = [(number // 3, number, 0, 1, 0) for number in range(100)] + [(0, 0, 0, 1, 0)]
    announced = []
    statistics = gathered(write_busz(tmp_path / "x.busz", records, 10), on_unsorted=lambda: announced.append(1))
    assert_true_to(statistics, records)
    assert (statistics.survey.first_unsorted, announced) == (100, [1])


def test_short_scratch_space_means_more_passes(tmp_path, little_memory, monkeypatch):
    rng = random.Random(1)
    records = [(rng.randrange(9), rng.randrange(30), rng.randrange(3), 1, 0) for _ in range(400)]
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=8400))
    stages = set()
    statistics = gathered(write_busz(tmp_path / "x.busz", records, 50), Job(lambda now: stages.add(now.stage)))
    assert "Counting (3 of 3)" in stages
    assert_true_to(statistics, records)


def test_unusable_scratch_space_is_explained(tmp_path, little_memory, monkeypatch):
    monkeypatch.setattr(partitions, "scratch_folder", lambda: str(tmp_path / "gone"))
    with pytest.raises(BusviewerError, match="TMPDIR"):
        gathered(write_bus(tmp_path / "x.bus", [(100 - number, 0, 0, 1) for number in range(100)]))


def test_memory_does_not_follow_the_records_of_an_unsorted_file(tmp_path, monkeypatch):
    monkeypatch.setattr(partitions, "PARTITION_ROWS", 1 << 15)
    monkeypatch.setattr(partitions, "MEMORY_BYTES", 1 << 20)
    rng, peaks = np.random.default_rng(0), []
    for count in (600_000, 2_400_000):
        records = np.zeros(count, RECORD_DTYPE)
        records["barcode"], records["umi"] = rng.integers(0, 100, count), rng.integers(0, 4**16, count)
        path = write_bus(tmp_path / "x.bus", records, umi_length=16)
        tracemalloc.start()
        with open_records(path) as source:
            statistics = record_pass.gather_statistics(source, Job(), 1, ecs=False)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert statistics.distinct_umis == len(sums_by_key.distinct(records["umi"]))
    assert peaks[1] < peaks[0] + 4e6  # holding the extra records' UMIs alone would take 14 MB


@pytest.mark.parametrize("shuffled", [False, True])
def test_a_damaged_block_is_left_out_and_named(tmp_path, shuffled):
    records = SmallRun(tmp_path, shuffled=shuffled).records
    path = write_busz(tmp_path / "x.busz", records, 1000)
    overwrite(path, block_offsets(path.read_bytes())[2] + 8, bytes(64))
    statistics = gathered(path)
    assert statistics.unreadable_records == 1000
    assert [finding.record for finding in statistics.damage.findings()] == [2000]
    assert statistics.reads == sum(record[3] for record in records[:2000] + records[3000:])


def test_cancelling_and_a_changed_file_stop_the_pass(tmp_path):
    path = SmallRun(tmp_path, shuffled=True).path
    job = Job(lambda now: job.cancel() if now.unit == "parts" else None)
    with pytest.raises(Cancelled):
        gathered(path, job)
    with pytest.raises(FileChanged):
        gathered(path, Job(lambda now: path.write_bytes(b"BUS")))
