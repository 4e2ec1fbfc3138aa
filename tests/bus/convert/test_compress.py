import os
import random
import shutil
import threading
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from busviewer import BusviewerError
from busviewer.bus.convert.compress import compress_file
from busviewer.bus.convert.decompress import decompress_file
from busviewer.bus.convert.encoding import in_blocks
from busviewer.bus.convert.options import WriteOptions
from busviewer.bus.format.header import Blocking
from busviewer.codecs.vectorized.records import RECORD_DTYPE
from busviewer.core.errors import Cancelled, FileChanged, UsageError
from busviewer.core.job import Job
from busviewer.files.output import Output, OutputExists
from tests.bus.record_files import block_offsets, codes, names_in, overwrite, piped, printed, sorted_records, write_busz
from tests.support import KALLISTO_RUNS, bus_bytes, needs_links, not_on_windows, pack_records, write_bus

RECORDS = sorted_records(230)
PADDED = [*RECORDS, (2**40, 1, 1, 1, 0, 7)]


@pytest.fixture
def bus(tmp_path):
    return write_bus(tmp_path / "x.bus", RECORDS)


def compress(source, target=None, job=None, block_size=50, pfd_size=32, threads=2, **options):
    options = WriteOptions(Blocking(block_size, pfd_size), threads=threads, **options)
    return compress_file(source, target or source.with_suffix(".busz"), options, job or Job())


def decompress(source, target=None, job=None, **options):
    return decompress_file(source, target or source.with_name("back.bus"), WriteOptions(**options), job or Job())


def once_at(stage, action):
    """A job that does something when the first work of this stage is done."""
    pending = [action]
    job = Job(lambda progress: progress.stage == stage and progress.done and pending and pending.pop()(job))
    return job


@pytest.mark.parametrize("run", KALLISTO_RUNS)
def test_kallisto_runs_give_the_bytes_of_bustools_and_come_back(shared_data, tmp_path, run, busz_backend):
    folder = shared_data / "kallisto" / run
    outcome = compress(folder / "output.s.bus", tmp_path / "s.busz", block_size=1000, pfd_size=512, verify=True)
    assert (tmp_path / "s.busz").read_bytes() == (folder / "output.s.busz").read_bytes()
    assert (outcome.verified, outcome.findings) == (True, [])
    outcome = compress(folder / "output.bus", tmp_path / "x.busz", block_size=1000)
    assert codes(outcome.findings) == ["not-sorted"]
    decompress(tmp_path / "x.busz")
    assert (tmp_path / "back.bus").read_bytes() == (folder / "output.bus").read_bytes()


@pytest.mark.parametrize("count", [0, 1, 49, 50, 51, 200])
def test_every_ending_is_that_of_bustools(tmp_path, bustools, count):
    bus = write_bus(tmp_path / "x.bus", RECORDS[:count])
    outcome = compress(bus, index=True, checksum=True, verify=True)
    assert bus.with_suffix(".busz").read_bytes() == printed(bustools, "compress", "-N50", "-P32", "-p", bus)
    assert [path.name for path in outcome.files] == ["x.busz", "x.busz.idx", "x.busz.sha256"]
    sizes = (bus.stat().st_size, bus.with_suffix(".busz").stat().st_size)
    assert (outcome.records, outcome.bytes_in, outcome.bytes_out) == (count, *sizes)


@pytest.mark.parametrize("block_size", [1, 7, 2**30 - 1])
def test_any_block_size_gives_the_same_from_a_file_and_a_pipe(bus, block_size):
    compress(bus, block_size=block_size)
    with piped(bus.read_bytes()) as pipe:
        assert compress(pipe, bus.with_name("piped.busz"), block_size=block_size, verify=True).verified
    assert bus.with_name("piped.busz").read_bytes() == bus.with_suffix(".busz").read_bytes()
    with piped(bus.with_suffix(".busz").read_bytes()) as pipe:
        assert decompress(pipe, bus.with_name("back.bus"), verify=True).verified
    assert bus.with_name("back.bus").read_bytes() == bus.read_bytes()


@given(st.lists(st.integers(0, 9)), st.integers(1, 5))
def test_chunks_of_any_length_are_regrouped(lengths, block_size):
    chunks = [random.Random(number).randbytes(32 * length) for number, length in enumerate(lengths)]
    data, size = b"".join(chunks), 32 * block_size
    assert list(in_blocks(chunks, block_size)) == [data[at : at + size] for at in range(0, len(data), size)]


def test_a_block_that_we_would_refuse_to_read_is_not_written(bus):
    os.truncate(bus, len(bus_bytes([])) + 32 * (2**24 + 1))
    with pytest.raises(UsageError, match="at most 16,777,216"):
        compress(bus, block_size=2**25)


def test_sorting_on_the_way_gives_what_bustools_sort_and_compress_give(tmp_path, bustools):
    bus = write_bus(tmp_path / "x.bus", RECORDS[::-1] + RECORDS[:40])
    bustools("sort", "-m", "100M", "-T", tmp_path / "t", "-o", tmp_path / "s.bus", bus)
    expected = printed(bustools, "compress", "-N50", "-P32", "-p", tmp_path / "s.bus")
    with piped(bus.read_bytes()) as pipe:
        compress(pipe, tmp_path / "piped.busz", sort=True)
    outcome = compress(bus, sort=True, remove_source=True)
    assert (outcome.verified, outcome.removed, outcome.findings) == (True, True, [])
    assert (tmp_path / "x.busz").read_bytes() == (tmp_path / "piped.busz").read_bytes() == expected


def test_reads_lost_in_sorting_fail_the_verification(tmp_path, monkeypatch):
    @contextmanager
    def forgetful_sort(sources, **_):
        yield SimpleNamespace(header=sources[0].header, chunks=[pack_records([(1, 1, 1, 4)])], input_reads=9)

    monkeypatch.setattr("busviewer.bus.convert.sort.sorted_records", forgetful_sort)
    bus = write_bus(tmp_path / "x.bus", [(1, 1, 1, 4), (1, 1, 1, 5)])
    with pytest.raises(BusviewerError, match="holds 4 reads, but the source holds 9"):
        compress(bus, sort=True, remove_source=True)
    assert names_in(tmp_path) == ["x.bus"]


@pytest.mark.parametrize("stage", ["Compressing", "Verifying"])
def test_cancelling_leaves_the_earlier_files_as_they_were(bus, stage):
    compress(bus, block_size=7, index=True, checksum=True)
    before = {path: path.read_bytes() for path in bus.parent.iterdir()}
    with pytest.raises(Cancelled):
        compress(bus, job=once_at(stage, Job.cancel), index=True, checksum=True, remove_source=True, force=True)
    assert {path: path.read_bytes() for path in bus.parent.iterdir()} == before


@pytest.mark.parametrize("stage", ["Compressing", "Verifying"])
def test_a_source_that_grows_meanwhile_fails_the_job(bus, stage):
    job = once_at(stage, lambda _: overwrite(bus, bus.stat().st_size, bytes(32)))
    with pytest.raises(FileChanged):
        compress(bus, job=job, checksum=True, remove_source=True)
    assert names_in(bus.parent) == ["x.bus"]


def test_other_bytes_that_decode_to_the_same_records_fail_the_verification(bus, monkeypatch):
    flush = Output.flush_to_disk

    def with_a_second_end_mark(output):
        if output.path.suffix == ".busz":
            output.write(bytes(8))
        flush(output)

    monkeypatch.setattr(Output, "flush_to_disk", with_a_second_end_mark)
    with pytest.raises(BusviewerError, match="its bytes differ from those that were written"):
        compress(bus, checksum=True, remove_source=True)
    assert names_in(bus.parent) == ["x.bus"]


def test_a_source_rewritten_with_its_time_kept_fails_the_verification(bus):
    def rewrite(_):
        status = bus.stat()
        overwrite(bus, 40, b"\x99\x99")
        os.utime(bus, ns=(status.st_atime_ns, status.st_mtime_ns))

    with pytest.raises(BusviewerError, match="differs from the source"):
        compress(bus, job=once_at("Compressing", rewrite), remove_source=True, threads=1)
    assert names_in(bus.parent) == ["x.bus"]


@pytest.mark.parametrize("way", ["compress", "compress a pipe", "decompress"])
def test_verification_finds_any_byte_that_the_disk_got_wrong(bus, monkeypatch, way):
    busz = write_busz(bus.with_name("y.busz"), RECORDS[:20], block_size=8)
    write_bus(bus, RECORDS[:20])
    flush, size = Output.flush_to_disk, (bus if way == "decompress" else busz).stat().st_size
    for offset in range(0, size, 7):

        def flush_wrongly(output, offset=offset):
            flush(output)
            overwrite(output.temporary_path, offset, bytes([output.temporary_path.read_bytes()[offset] ^ 4]))

        monkeypatch.setattr(Output, "flush_to_disk", flush_wrongly)
        with pytest.raises(BusviewerError, match="failed its verification"), piped(bus.read_bytes()) as pipe:
            if way == "decompress":
                decompress(busz, remove_source=True)
            else:
                compress(bus if way == "compress" else pipe, bus.with_suffix(".busz"), block_size=8, verify=True)
        assert names_in(bus.parent) == ["x.bus", "y.busz"]


def test_the_source_is_deleted_after_verification_and_its_companions_with_it(bus):
    original = bus.read_bytes()
    assert compress(bus, index=True, checksum=True, remove_source=True).removed
    assert names_in(bus.parent) == ["x.busz", "x.busz.idx", "x.busz.sha256"]
    outcome = decompress(bus.with_suffix(".busz"), bus, remove_source=True)
    assert (outcome.verified, outcome.removed, names_in(bus.parent)) == (True, True, ["x.bus"])
    assert bus.read_bytes() == original


@pytest.mark.parametrize("sort", [False, True])
def test_a_source_with_pads_is_kept(tmp_path, sort):
    outcome = compress(write_bus(tmp_path / "x.bus", PADDED), sort=sort, remove_source=True)
    assert (outcome.verified, outcome.removed) == (True, False)
    assert codes(outcome.findings) == ["nonzero-pad", "source-kept"]
    assert names_in(tmp_path) == ["x.bus", "x.busz"]


def test_a_source_with_trailing_bytes_is_refused_or_salvaged_and_always_kept(bus):
    overwrite(bus, bus.stat().st_size, b"spare")
    with pytest.raises(BusviewerError, match="record 230"):
        compress(bus, remove_source=True)
    with pytest.raises(BusviewerError, match="record 230"), piped(bus.read_bytes()) as pipe:
        compress(pipe, bus.with_suffix(".busz"))
    assert names_in(bus.parent) == ["x.bus"]
    outcome = compress(bus, remove_source=True, salvage=True)
    assert (outcome.records, codes(outcome.findings)) == (230, ["truncated-record", "salvaged", "source-kept"])
    assert names_in(bus.parent) == ["x.bus", "x.busz"]


@needs_links
def test_a_source_that_is_a_link_is_kept(bus):
    bus.with_name("link.bus").symlink_to(bus)
    assert codes(compress(bus.with_name("link.bus"), remove_source=True).findings) == ["source-kept"]
    assert names_in(bus.parent) == ["link.bus", "link.busz", "x.bus"]


@pytest.mark.parametrize("target", ["-", os.devnull, pytest.param("/dev/stdout", marks=not_on_windows("has no /dev"))])
def test_nothing_is_deleted_for_output_that_is_kept_nowhere(bus, target):
    with pytest.raises(UsageError):
        compress(bus, target, remove_source=True, force=True)
    assert bus.exists()


def test_replacing_a_busz_file_replaces_or_removes_its_companions(bus):
    compress(bus, index=True, checksum=True)
    old_index = bus.with_name("x.busz.idx").read_bytes()
    with pytest.raises(OutputExists):
        compress(bus, block_size=9)
    assert codes(compress(bus, block_size=9, index=True, force=True).findings) == ["stale-companion"]
    assert names_in(bus.parent) == ["x.bus", "x.busz", "x.busz.idx"]
    assert bus.with_name("x.busz.idx").read_bytes() != old_index


def test_a_checksum_kept_to_prove_the_round_trip_is_left_alone(tmp_path):
    (tmp_path / "back.bus.sha256").write_text("kept")
    decompress(write_busz(tmp_path / "x.busz", RECORDS))
    assert (tmp_path / "back.bus.sha256").read_text() == "kept"


@pytest.mark.parametrize("name", ["x.bus", "x.busz", "x.busz.sha256"])
def test_the_index_lands_on_no_other_file(bus, name):
    with pytest.raises(BusviewerError):
        compress(bus, index=bus.with_name(name), checksum=True, force=True)
    assert (names_in(bus.parent), bus.read_bytes()) == (["x.bus"], bus_bytes(RECORDS))


def test_large_jobs_check_the_free_space_first(bus, monkeypatch):
    busz = write_busz(bus.with_name("y.busz"), RECORDS)
    os.truncate(bus, len(bus_bytes([])) + 32 * 5_000_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(total=10**9, free=5000))
    for start in (lambda: compress(bus), lambda: decompress(busz)):
        with pytest.raises(BusviewerError, match="not enough space"):
            start()


def test_damage_that_only_the_checksum_can_reveal(tmp_path):
    busz = write_busz(tmp_path / "x.busz", RECORDS, checksum=True)
    overwrite(busz, 20, b"M")
    with pytest.raises(BusviewerError, match="does not match the checksum"):
        decompress(busz)
    outcome = decompress(busz, salvage=True, remove_source=True)
    assert codes(outcome.findings) == ["checksum-mismatch", "source-kept"]


def test_salvage_writes_every_intact_block_and_says_what_is_missing(tmp_path, busz_backend):
    busz = write_busz(tmp_path / "x.busz", RECORDS)
    offsets = block_offsets(busz.read_bytes())
    overwrite(busz, offsets[1] + 8, bytes(64))
    os.truncate(busz, offsets[4] + 20)
    with pytest.raises(BusviewerError, match=r"block 4.*--salvage"):
        decompress(busz)
    with piped(busz.read_bytes()) as pipe:
        for source in (busz, pipe):
            outcome = decompress(source, tmp_path / "back.bus", salvage=True, verify=True, force=True)
            assert (tmp_path / "back.bus").read_bytes() == bus_bytes(RECORDS[:50] + RECORDS[100:200])
            missing = "Missing: records 50 to 99; any records from 200 on."
            assert outcome.findings[-1].message == f"Salvaged 150 records. {missing}"


def test_the_wrong_direction_is_named(bus):
    with pytest.raises(BusviewerError, match="not compressed"):
        decompress(bus)
    with pytest.raises(BusviewerError, match="already a BUSZ"):
        compress(write_busz(bus.with_name("y.busz"), RECORDS).rename(bus.with_name("y.bus")))


@pytest.mark.parametrize("sort", [False, True])
def test_a_job_uses_no_more_threads_than_asked(tmp_path, sort):
    records = np.zeros(2_000_000, RECORD_DTYPE)
    records["barcode"], records["count"] = np.arange(len(records))[::-1], 1
    bus, seen = write_bus(tmp_path / "x.bus", records), []
    job = Job(lambda _: seen.append(sum(each.name.startswith("busviewer-worker") for each in threading.enumerate())))
    compress_file(bus, tmp_path / "x.busz", WriteOptions(sort=sort, verify=True, threads=2), job)
    assert max(seen) == 1  # the caller is the other


def test_a_dropped_block_that_only_the_index_shows_is_reported_and_the_source_kept(tmp_path):
    busz = write_busz(tmp_path / "x.busz", RECORDS, index=True)
    assert decompress(busz, verify=True).findings == []
    data = busz.read_bytes()
    offsets = block_offsets(data)
    busz.write_bytes(data[: offsets[1]] + data[offsets[2] :])
    outcome = decompress(busz, remove_source=True, force=True)
    assert set(codes(outcome.findings)) == {"index-mismatch", "source-kept"}
    assert names_in(tmp_path) == ["back.bus", "x.busz", "x.busz.idx"]
