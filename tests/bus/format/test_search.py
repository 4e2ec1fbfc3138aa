import struct

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from busviewer.bus.format.busz_file import BuszFile
from busviewer.bus.format.open_records import open_records
from busviewer.bus.format.records import BusHeader
from busviewer.bus.format.search import parse_query, scan, search_sorted
from busviewer.codecs.vectorized import busz_block
from busviewer.core.errors import UsageError
from busviewer.core.job import Job
from tests.bus.record_files import write_busz
from tests.bus.runs import bases_of, value_of
from tests.support import write_bus


def matches(text, length, barcode):
    return bool(parse_query(text, BusHeader(1, length, 12, b"")).matching([barcode])[0])


@pytest.mark.parametrize("text", ["ACGT", "acgt", " AcGt-1\n", "ACGT-12", "AC", "a-"])
def test_a_query_may_be_typed_in_many_ways(backend, text):
    assert matches(text, 4, value_of("ACGT"))
    assert matches(text, 4, value_of("GG" + "ACGT"))  # in any sample
    assert not matches(text, 4, value_of("CCGT"))


@pytest.mark.parametrize("length", [0, 38])
def test_lengths_that_do_not_fit_go_by_the_32_stored_bases(length):
    stored = "GATTACAC" * 4
    assert matches(stored + "TTTTTT", length, value_of(stored))
    assert not matches("TTTTTT" + stored, length, value_of(stored))
    assert matches(stored[-6:] + stored, length, value_of(stored))  # as `text` prints it
    assert matches(stored + stored[0], length, value_of(stored))  # which only looks so
    assert matches("GATT", length, value_of(stored))
    assert not matches("C" + stored[1:], length, value_of(stored))


def test_a_query_may_spell_the_sample_too():
    assert matches("A" * 27 + "C" + "ACGT", 4, value_of("CACGT"))
    assert matches("A" * 15 + "C" + "ACGT", 4, value_of("CACGT"))
    assert not matches("A" * 28 + "ACGT", 4, value_of("CACGT"))


@pytest.mark.parametrize(("text", "words"), [("", "Give a"), ("-1", "Give a"), ("ACNT", "“N”"), ("ACGTA", "have 4")])
def test_a_bad_query_is_explained(text, words):
    with pytest.raises(UsageError, match=words):
        matches(text, 4, 0)


BARCODES = st.builds(
    lambda sample, bases: sample << 32 | bases << 26, st.sampled_from([0, 1, 2**32 - 1]), st.integers(0, 63)
)


@settings(max_examples=60)
@given(
    barcodes=st.lists(BARCODES, max_size=60), prefix=st.text("ACGT", min_size=1, max_size=3), block=st.integers(2, 9)
)
def test_both_searches_agree_with_looking_at_every_record(backend, tmp_path, barcodes, prefix, block):
    for order in (barcodes, sorted(barcodes)):
        records = [(barcode, number, 0, 1) for number, barcode in enumerate(order)]
        expected = [number for number, barcode in enumerate(order) if bases_of(barcode).startswith(prefix)]
        busz = write_busz(tmp_path / "x.busz", records, block, force=True)
        for path in (write_bus(tmp_path / "x.bus", records), busz):
            with open_records(path) as source:
                query = parse_query(prefix, source.header)
                found = list(scan(source, query, Job(), 2))
                quick = [number for span in search_sorted(source, query, Job()) for number in span]
            assert [number for piece in found for number in piece.numbers] == expected
            assert [each[1] for piece in found for each in struct.iter_unpack("<QQiIII", piece.records)] == expected
            assert quick == expected if order == sorted(barcodes) else set(quick) <= set(expected)


def test_only_the_blocks_needed_are_decoded(tmp_path, monkeypatch):
    path = write_busz(tmp_path / "x.busz", [(number // 25, number, 0, 1) for number in range(5000)], 10)
    reads_examined, decoded = [], []
    barcodes, decode = BuszFile.block_barcodes, busz_block.decode_blocks
    monkeypatch.setattr(BuszFile, "block_barcodes", lambda self, n: reads_examined.append(n) or barcodes(self, n))
    monkeypatch.setattr(busz_block, "decode_blocks", lambda some, *sizes: decoded.extend(some) or decode(some, *sizes))
    with open_records(path) as source:
        query = parse_query(bases_of(101), source.header)
        assert search_sorted(source, query, Job()) == [range(2525, 2550)]
        assert len(reads_examined) < 25
        assert decoded == []
        assert sum(len(found.numbers) for found in scan(source, query, Job(), 1)) == 25
        assert len(decoded) == 3
