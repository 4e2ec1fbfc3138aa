import gzip

import numpy as np
import pytest

from busviewer.bus.format.records import BusHeader
from busviewer.bus.side_files.replacements import read_replacements
from busviewer.core.errors import FormatError
from busviewer.core.job import Job
from busviewer.files import text_input

TABLE = "TTAC\t*GGCA\nACGT\t*CATG\nGGGG\t*TTTT\nCCCA\t*ACCC\n"


@pytest.fixture(autouse=True, params=[1 << 20, 25], ids=["one chunk", "many chunks"])
def chunk_size(request, monkeypatch):
    """Only chunks after the first are parsed as a matrix."""
    monkeypatch.setattr(text_input, "_PIECE", request.param)


def read(folder, data, length=8):
    (folder / "table.txt").write_bytes(data.encode() if isinstance(data, str) else data)
    return read_replacements(folder / "table.txt", Job(), BusHeader(1, length, 12, b""))


def encoded(words):
    return np.array([int(word.translate(str.maketrans("ACGT", "0123")), 4) for word in words.split()], np.uint64)


SAVED = {
    "plain": TABLE,
    "gzip": gzip.compress(TABLE.encode()),
    "BOM and CRLF": "\ufeff" + TABLE.replace("\n", "\r\n"),
    "UTF-16": TABLE.encode("utf-16"),
    "lower case": TABLE.lower(),
    "spaces": TABLE.replace("\t", "   ").replace("*", "* "),
    "no-break spaces": TABLE.replace("\t", "\xa0"),
    "blank lines": "\n" + TABLE.replace("\n", "\n\n;;\n") + "\n" * 60,
    "title and header": "A table of a kit\n# ACGT *ACGT\nfrom;to\n" + TABLE.replace("\t", ";").strip(),
    "joined files": "from,to\n" + TABLE[:22] + "from,to\n" + TABLE[22:],
    "R": '"","a","c"\n'
    + "".join('"{}","{}","{}"\n'.format(n, *x.split()) for n, x in enumerate(TABLE.splitlines(), 8)),
    "labels": "".join(f"A1\tT\t{line}\tNA\n" for line in TABLE.splitlines()),
    "Cell Ranger's suffix": TABLE.replace("\t", "-1\t"),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_table_is_read_as_people_save_it(tmp_path, name):
    replaced = read(tmp_path, SAVED[name]).apply(encoded("CCCCGGGG CCCCTTAC CCCCTTTT CCCCACGT CCCCCCCA"))
    assert replaced.tolist() == encoded("CCCCTTTT CCCCGGCA CCCCTTTT CCCCCATG CCCCACCC").tolist()


@pytest.mark.parametrize(
    ("text", "length", "after"),
    [
        ("TTAC *TG", 8, "GCCCGGTTTG GCTTTTGGGG"),
        ("AC *TGTGTG", 8, "GCCCTGTGTG GCTTTTGGGG"),
        ("CCGGTTAC TGTGTGTG", 8, "GCTGTGTGTG GCTTTTGGGG"),
        ("CCGGTTAC TGTG", 4, "GCTGTG GCGGGG"),
    ],
)
def test_sample_bits_are_kept_and_the_input_is_unchanged(tmp_path, text, length, after):
    table, barcodes = read(tmp_path, text), encoded("GCCCGGTTAC GCTTTTGGGG")
    barcodes.flags.writeable = False
    assert (table.barcode_length, table.apply(barcodes).tolist()) == (length, encoded(after).tolist())
    assert table.apply(barcodes[:0]).dtype == np.uint64


@pytest.mark.parametrize("replacement", ["GT" * 16, "GTC"])
def test_barcodes_of_32_bases(tmp_path, replacement):
    table = read(tmp_path, f"{'T' * 32} {replacement}", 32)
    assert table.apply(encoded("T" * 32)).tolist() == encoded(replacement).tolist()


@pytest.mark.parametrize(
    ("text", "code", "line", "words"),
    [
        (TABLE + "AAAA\n", "bad-replacement-line", 5, "Expected a barcode and its replacement"),
        (TABLE + "AAAA\t*CCNC\n", "bad-replacement-line", 5, "A, C, G and T"),
        ("AAXA\t*CCCC\n" + TABLE, "bad-replacement-line", 1, "A, C, G and T"),
        (TABLE + "AAAAA\t*CCC\n", "bad-replacement-line", 5, "5 and 3 bases"),
        (TABLE + "AAAA\tCCCC\n", "bad-replacement-line", 5, "Mark all"),
        ("*AAAA CCCC", "bad-replacement-line", 1, "Put the barcode first"),
        ("ACGTACGT ACGTACGT ACGTACGT", "bad-replacement-line", 1, "more than two"),
        ("word\n" * 3 + "other\nthird\nfourth\nfifth\nsixth\n", "bad-replacement-line", 8, "Is this a table"),
        (
            "\n" + TABLE + "AAAA\t*CCCC\nGGGG\t*TTTT\n",
            "repeated-replacement",
            7,
            "GGGG already has a replacement, on line 4",
        ),
        ("AAAA CCCC*", "replacement-mark", 1, "* after"),
        ("AAAA <CCCC", "replacement-mark", 1, "< before"),
        ("AAAA CCCC<", "replacement-mark", 1, "< after"),
        ("AAAA CCCC", "replacement-length", 1, "put * before"),
        ("ACGTACGTA *CCCC", "replacement-length", 1, "9 bases"),
        ("ACGTACGT ACGTACGTA", "replacement-length", 1, "cannot be longer"),
        ("ACGT *ACGTACGTA", "replacement-length", 1, "cannot be longer"),
    ],
)
def test_a_bad_table_is_refused_at_its_line(tmp_path, text, code, line, words):
    with pytest.raises(FormatError) as caught:
        read(tmp_path, text)
    error = caught.value
    assert (error.code, error.where, error.path) == (code, f"line {line}", tmp_path / "table.txt")
    assert words in str(error)


@pytest.mark.parametrize("length", [0, 38])
def test_the_header_must_give_a_length_that_is_stored_whole(tmp_path, length):
    with pytest.raises(FormatError, match=f"barcode length of {length}"):
        read(tmp_path, TABLE, length)


@pytest.mark.parametrize("text", ["", "from,to\n\n"])
def test_an_empty_table_is_refused(tmp_path, text):
    with pytest.raises(FormatError) as caught:
        read(tmp_path, text)
    assert caught.value.code == "empty-replacements"
