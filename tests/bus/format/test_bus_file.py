import os
import struct

import pytest

from busviewer import BusviewerError
from busviewer.bus.format.open_records import open_records, open_stream
from busviewer.bus.format.record_check import check_records
from busviewer.bus.format.records import SPAN_RECORDS
from busviewer.core.errors import FileChanged
from busviewer.core.job import Job
from busviewer.files import system
from tests.bus.record_files import busz_bytes, codes, piped, sorted_records
from tests.support import bus_bytes, pack_records, write_bus

RECORDS = sorted_records(30)


def findings_of(path):
    try:
        with open_stream(path) as source:
            return check_records(source, Job(), 1).findings
    except BusviewerError as error:
        return [error.finding()]


def test_any_range_is_read_and_ranges_past_the_end_are_cut(tmp_path):
    with open_records(write_bus(tmp_path / "x.bus", RECORDS, text=b"odd\0text")) as source:
        assert (source.count, source.header.text, source.findings) == (30, b"odd\0text", [])
        assert source.read(7, 19) == pack_records(RECORDS[7:19])
        assert source.read(28, 1000) == pack_records(RECORDS[28:])
        assert source.read(40, 50) == b""


def test_every_cut_inside_the_header_or_a_record_is_placed(tmp_path):
    data, path = bus_bytes(RECORDS[:3]), tmp_path / "x.bus"
    start = len(bus_bytes([]))
    for size in range(1, len(data)):
        path.write_bytes(data[:size])
        record, spare = divmod(size - start, 32)
        expected = [("truncated-record", f"record {record}, byte {size - spare}")] if spare else []
        if size < start:
            expected = [("truncated-header", f"byte {size}")]
        assert [(finding.code, finding.where) for finding in findings_of(path)] == expected
        with piped(data[:size]) as pipe:
            assert findings_of(pipe) == findings_of(path)


@pytest.mark.parametrize(
    ("length", "code"), [(0, "no-barcode-length"), (38, "long-sequence"), (2**32 - 1, "implausible-length")]
)
def test_an_odd_barcode_length_is_remarked_on_and_not_refused(tmp_path, length, code):
    (finding,) = findings_of(write_bus(tmp_path / "x.bus", RECORDS, barcode_length=length))
    assert finding.code == code
    assert finding.severity != "error"


@pytest.mark.parametrize(
    ("offset", "value", "code"),
    [
        (4, 2, "unknown-version"),
        (16, 2**32 - 1, "header-text-too-long"),
        (16, 2**20, "truncated-header"),
        (35, 0, "bad-header"),
        (35, 2**30, "bad-header"),
        (39, 100, "bad-header"),
        (43, 1, "lossy-umi"),
    ],
)
def test_a_header_that_cannot_be_trusted_is_explained(tmp_path, offset, value, code):
    data = bytearray(busz_bytes(RECORDS))
    struct.pack_into("<I", data, offset, value)
    (tmp_path / "x.busz").write_bytes(data)
    with pytest.raises(BusviewerError, match=r"x\.busz") as caught:
        open_records(tmp_path / "x.busz")
    assert caught.value.code == code


@pytest.mark.parametrize("position", [1, SPAN_RECORDS - 1, SPAN_RECORDS, SPAN_RECORDS + 1])
def test_disorder_and_pads_are_found_at_the_edges_of_spans(tmp_path, position):
    path = tmp_path / "x.bus"
    path.write_bytes(bus_bytes([]) + pack_records([(5, 1, 1, 1)]) * position + pack_records([(5, 1, -1, 1, 0, 9)]) * 2)
    found = {finding.code: finding.record for finding in findings_of(path)}
    assert found == {"not-sorted": position, "nonzero-pad": position}


def test_counts_play_no_part_in_the_order(tmp_path):
    assert codes(findings_of(write_bus(tmp_path / "x.bus", [(1, 1, 1, 9, 0), (1, 1, 1, 2, 1)]))) == []


@pytest.mark.parametrize(
    ("change", "word"),
    [
        (lambda path: os.truncate(path, 100), "shortened"),
        (system.delete, "deleted"),
        (lambda path: system.replace(write_bus(path.with_name("new"), RECORDS), path), "replaced"),
        (lambda path: os.truncate(path, 10_000), "changed"),
    ],
)
def test_a_file_that_changes_while_open_says_so(tmp_path, change, word):
    with open_records(write_bus(tmp_path / "x.bus", RECORDS)) as source:
        change(source.path)
        with pytest.raises(FileChanged, match=word):
            check_records(source, Job(), 2)


def test_a_change_of_working_folder_is_no_change_of_the_file(tmp_path, monkeypatch):
    monkeypatch.chdir(write_bus(tmp_path / "x.bus", RECORDS).parent)
    with open_records("x.bus") as source:
        monkeypatch.chdir(tmp_path.parent)
        assert check_records(source, Job(), 1).findings == []


def test_record_numbers_past_32_bits(tmp_path):
    path = write_bus(tmp_path / "x.bus", [])
    with open(path, "r+b") as file:
        file.seek(2**32 * 32, os.SEEK_END)
        file.write(pack_records(RECORDS))
    try:
        with open_records(path) as source:
            assert source.count == 2**32 + 30
            assert source.read(2**32, source.count) == pack_records(RECORDS)
    finally:
        path.unlink()
