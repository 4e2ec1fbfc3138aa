import random
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import pytest

from busviewer.bus.format.open_records import open_records, open_stream
from busviewer.bus.format.record_check import check_records
from busviewer.core.errors import FileChanged, FormatError
from busviewer.core.findings import has_errors
from busviewer.core.job import Job
from tests.bus.record_files import block_offsets, busz_bytes, codes, overwrite, piped, sorted_records, write_busz
from tests.support import KALLISTO_RUNS, pack_records

RECORDS = sorted_records(230)


@pytest.fixture
def busz(tmp_path):
    """Four blocks of 50 records and one of 30."""
    return write_busz(tmp_path / "x.busz", RECORDS)


def check(path):
    with open_stream(path) as source:
        return check_records(source, Job(), 1)


def readable(path):
    with open_records(path) as source:
        damaged = check_records(source, Job(), 1).damaged
        spans = [span for span in source.spans() if not any(span.start in bad for bad in damaged)]
        return b"".join(source.read(span.start, span.stop) for span in spans)


@pytest.mark.parametrize("run", KALLISTO_RUNS)
def test_files_from_bustools_read_as_their_sources(shared_data, run, busz_backend):
    folder = shared_data / "kallisto" / run
    with open_records(folder / "output.s.busz") as busz, open_records(folder / "output.s.bus") as bus:
        assert (busz.header, busz.count) == (bus.header, bus.count)
        assert bytes(busz.read(0, busz.count)) == bus.read(0, bus.count)
        result = check_records(busz, Job(), 2)
        assert result.is_sorted
        assert not has_errors(result.findings)


def test_the_block_table(busz):
    offsets = block_offsets(busz.read_bytes())
    with open_records(busz) as source:
        assert [(block.offset, block.end) for block in source.blocks] == list(pairwise(offsets))
        assert [source.block_of(record).number for record in (0, 49, 50, 229)] == [0, 0, 1, 4]
        assert source.blocks[-1].span == range(200, 230)
        assert sum(source.column_sizes(2)) == source.blocks[2].payload_bytes
        assert source.block_barcodes(4).barcodes[-1] == RECORDS[-1][0]
        with pytest.raises(IndexError):
            source.block_of(230)


def test_a_barcode_column_of_any_length_is_read(tmp_path):
    rng = random.Random(0)
    records = [(rng.getrandbits(64), 0, 0, 1) for _ in range(5000)]
    with open_records(write_busz(tmp_path / "x.busz", records, block_size=5000)) as source:
        assert list(source.block_barcodes(0).barcodes) == [record[0] for record in records]


def test_any_range_from_many_threads(busz):
    rng = random.Random(0)
    ranges = [sorted((rng.randrange(240), rng.randrange(240))) for _ in range(300)]
    with open_records(busz) as source, ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda span: bytes(source.read(*span)), ranges))
    assert found == [pack_records(RECORDS[start:stop]) for start, stop in ranges]


def test_scrolling_within_a_block_decodes_it_once(busz, monkeypatch):
    with open_records(busz) as source:
        decoded, read_block = [], source.read_block
        monkeypatch.setattr(source, "read_block", lambda number: decoded.append(number) or read_block(number))
        for start in range(60, 95):
            source.read(start, start + 10)
    assert decoded == [1, 2]


def test_every_truncation_is_placed_alike_in_files_and_pipes(tmp_path):
    data, path = busz_bytes(RECORDS[:5], block_size=2), tmp_path / "x.busz"
    offsets = block_offsets(data)
    for size in range(offsets[0], len(data)):
        path.write_bytes(data[:size])
        (finding,) = check(path).findings
        number = sum(offset <= size for offset in offsets) - 1
        assert finding.code in ("truncated-block", "missing-end-mark")
        assert finding.where == f"block {number}, byte {offsets[number]}"
        assert readable(path) == pack_records(RECORDS[: min(5, 2 * number)])
        with piped(data[:size]) as pipe:
            assert check(pipe).findings == [finding]


@pytest.mark.parametrize("count", [0, 100])
def test_one_or_two_end_marks_are_read(tmp_path, count):
    data = busz_bytes(RECORDS[:count])
    assert len(data) - block_offsets(data)[-1] == 16
    for ending in (data, data[:-8]):
        (tmp_path / "x.busz").write_bytes(ending)
        assert check(tmp_path / "x.busz").findings == []


@pytest.mark.parametrize("tail", [b"x", bytes(3), bytes(16), b"\n" * 5000, "itself"])
@pytest.mark.parametrize("count", [100, 230])
def test_data_after_the_end_mark_is_an_error_and_is_not_read_as_records(tmp_path, tail, count):
    data = busz_bytes(RECORDS[:count])
    data += data if tail == "itself" else tail
    (tmp_path / "x.busz").write_bytes(data)
    assert codes(check(tmp_path / "x.busz").findings) == ["trailing-data"]
    assert readable(tmp_path / "x.busz") == pack_records(RECORDS[:count])
    with piped(data) as pipe:
        assert codes(check(pipe).findings) == ["trailing-data"]


@pytest.mark.parametrize("number", range(5))
def test_any_flipped_bit_in_a_block_header_is_found_and_costs_no_other_block(busz, number):
    data = busz.read_bytes()
    offset = block_offsets(data)[number]
    for bit in range(64):
        busz.write_bytes(data)
        overwrite(busz, offset + bit // 8, bytes([data[offset + bit // 8] ^ 1 << bit % 8]))
        errors = [finding for finding in check(busz).findings if finding.severity == "error"]
        assert [error.where for error in errors] == [f"block {number}, byte {offset}"], bit
        # Nothing says how many records the last block has, but its header.
        assert readable(busz) == pack_records(RECORDS[:200] if number == 4 and bit < 30 else RECORDS), bit


def test_a_zeroed_header_is_not_taken_for_the_end(busz):
    overwrite(busz, block_offsets(busz.read_bytes())[2], bytes(8))
    assert codes(check(busz).findings) == ["bad-block-header"]
    assert readable(busz) == pack_records(RECORDS)


@pytest.mark.parametrize("filler", [b"\0", b"\xff", b"junk"])
@pytest.mark.parametrize(("first", "last"), [(0, 1), (1, 2), (2, 3)])
def test_the_blocks_after_a_wrecked_stretch_are_found_again(busz, filler, first, last):
    offsets = block_offsets(busz.read_bytes())
    overwrite(busz, offsets[first] + 20, (filler * 2000)[: offsets[last] - offsets[first] + 20])
    assert codes(check(busz).findings) == ["lost-blocks"]
    assert readable(busz) == pack_records(RECORDS[: 50 * first] + RECORDS[50 * (last + 1) :])


@pytest.mark.parametrize(("dropped", "added"), [(3, b""), (0, b"\r")])
def test_bytes_dropped_or_added_cost_one_block(busz, dropped, added):
    data = busz.read_bytes()
    at = block_offsets(data)[1] + 30
    busz.write_bytes(data[:at] + added + data[at + dropped :])
    assert check(busz).damaged == [range(50, 100)]
    assert readable(busz) == pack_records(RECORDS[:50] + RECORDS[100:])


def test_a_short_block_in_the_middle_is_an_error_but_is_read(tmp_path):
    first, second = busz_bytes(RECORDS[:70]), busz_bytes(RECORDS[70:])
    data = first[:-8] + second[block_offsets(second)[0] :]
    (tmp_path / "x.busz").write_bytes(data)
    assert codes(check(tmp_path / "x.busz").findings) == ["short-block"]
    assert readable(tmp_path / "x.busz") == pack_records(RECORDS)
    with piped(data) as pipe:
        assert codes(check(pipe).findings) == ["short-block"]


def test_a_damaged_payload_is_placed(busz):
    offset = block_offsets(busz.read_bytes())[3]
    overwrite(busz, offset + 8, bytes(64))
    result = check(busz)
    assert result.damaged == [range(150, 200)]
    assert [(each.where, each.record) for each in result.findings] == [(f"block 3, byte {offset}", 150)]
    with open_records(busz) as source, pytest.raises(FormatError, match=rf"x\.busz: block 3, byte {offset}"):
        source.read(160, 161)


def test_findings_stay_few_when_every_block_is_damaged(tmp_path):
    path = write_busz(tmp_path / "x.busz", RECORDS, block_size=1)
    for offset in block_offsets(path.read_bytes())[:-1]:
        overwrite(path, offset + 8, bytes(40))
    result = check(path)
    assert result.damaged == [range(230)]
    assert (len(result.findings), result.findings[-1].message) == (101, "Damage was found in 130 more blocks.")


def test_a_file_rewritten_while_open_is_not_called_damaged(busz):
    with open_records(busz) as source:
        busz.write_bytes(bytes(10_000))
        with pytest.raises(FileChanged):
            source.read(0, 1)
