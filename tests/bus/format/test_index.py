import struct

import pytest

from busviewer.bus.format.index import EntryStatus, busz_path_for, compare_index, index_path_for, read_index
from busviewer.bus.format.open_records import open_records
from busviewer.bus.format.record_check import check_records
from busviewer.core.job import Job
from tests.bus.record_files import block_offsets, codes, overwrite, sorted_records, write_busz
from tests.support import write_bus


def compare(busz):
    with open_records(busz) as source:
        return compare_index(read_index(index_path_for(busz)), source)


@pytest.mark.parametrize(
    ("barcodes", "notes"),
    [
        ([], ["index-lists-empty-block"]),
        ([1, 1, 1, 2, 2, 2, 2], ["index-omits-last-block"]),
        ([1, 1, 1, 1, 1, 1], []),
        ([1, 2, 3, 4, 5, 6, 7], []),
        ([0], []),
    ],
)
def test_our_index_is_that_of_bustools_except_where_that_is_wrong(tmp_path, bustools, barcodes, notes):
    records = [(barcode, umi, 1, 1) for umi, barcode in enumerate(barcodes)]
    theirs, ours = tmp_path / "theirs.busz", write_busz(tmp_path / "ours.busz", records, 3, 512, index=True)
    bustools("compress", "-N3", f"--index={theirs}.idx", "-o", theirs, write_bus(tmp_path / "x.bus", records))
    assert [(each.severity, each.code) for each in compare(theirs).findings] == [("note", code) for code in notes]
    assert compare(ours).findings == []
    assert len(read_index(index_path_for(ours))) == -(-len(barcodes) // 3)
    assert (index_path_for(ours).read_bytes() == index_path_for(theirs).read_bytes()) == (not notes)


def test_each_entry_gets_a_status(tmp_path):
    busz = write_busz(tmp_path / "x.busz", sorted_records(230), index=True)
    overwrite(index_path_for(busz), 28 + 16, b"\xff" * 8)
    overwrite(index_path_for(busz), 28 + 2 * 16 + 8, struct.pack("<Q", block_offsets(busz.read_bytes())[2] + 4))
    offsets = block_offsets(busz.read_bytes())
    overwrite(busz, offsets[3] + 8, bytes(offsets[4] - offsets[3] - 8))
    busz.write_bytes(busz.read_bytes()[: offsets[4]] + bytes(16))
    result = compare(busz)
    assert result.statuses == [
        EntryStatus.MATCHES,
        EntryStatus.WRONG_BARCODE,
        EntryStatus.WRONG_OFFSET,
        EntryStatus.BLOCK_DAMAGED,
        EntryStatus.NO_BLOCK,
    ]
    assert (result.findings[-1].where, result.findings[-1].record) == ("index entry 1", 50)


def test_every_truncation_of_the_index_fails_the_check_of_its_file(tmp_path):
    busz = write_busz(tmp_path / "x.busz", sorted_records(120), index=True)
    index = index_path_for(busz).read_bytes()
    for size in range(len(index)):
        index_path_for(busz).write_bytes(index[:size])
        with open_records(busz) as source:
            assert codes(check_records(source, Job(), 1).findings) == ["bad-index" if size < 28 else "truncated-index"]


def test_an_index_finds_its_file(tmp_path):
    busz = write_busz(tmp_path / "x.busz", [])
    assert busz_path_for(tmp_path / "x.busz.idx") == busz_path_for(tmp_path / "x.idx") == busz
    assert busz_path_for(tmp_path / "y.busz.idx") is None
