import codecs
import gzip

import pytest

from busviewer import BusviewerError
from busviewer.files import text_input
from busviewer.files.text_input import read_chunks, read_lines

TEXT = "one\n\n  Zürich\t2  \nlast"
LINES = [(1, "one"), (3, "Zürich\t2"), (4, "last")]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_text_reads_the_same_however_saved_and_wherever_it_is_split(tmp_path, monkeypatch, encoding, ending, pack):
    path = tmp_path / "x.txt"
    path.write_bytes(pack(TEXT.replace("\n", ending).encode(encoding)))
    for piece_bytes in (1 << 20, *range(4, 12)):
        monkeypatch.setattr(text_input, "_PIECE", piece_bytes)
        assert list(read_lines(path)) == LINES


def test_files_joined_with_cat(tmp_path):
    (tmp_path / "x").write_bytes(gzip.compress(codecs.BOM_UTF8 + b"a\n") + gzip.compress(codecs.BOM_UTF8 + b"b\n"))
    assert b"".join(read_chunks(tmp_path / "x")) == b"a\nb\n"


@pytest.mark.parametrize(
    ("data", "code", "where"),
    [
        (b"a\nb\nc\0d", "not-text", "line 3"),
        (codecs.BOM_UTF16_LE + b"a\0\0\xd8", "not-text", ""),
        (b"a\n" + b"b" * 2_100_000, "line-too-long", "line 2"),
        (gzip.compress(b"a\n" * 1000)[:-3], "bad-gzip", ""),
        (gzip.compress(b"a\n" * 3_000_000), "too-large", ""),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_text_is_refused(tmp_path, data, code, where):
    (tmp_path / "x").write_bytes(data)
    with pytest.raises(BusviewerError) as caught:
        list(read_chunks(tmp_path / "x", max_size=5_000_000))
    assert (caught.value.code, caught.value.where, caught.value.path) == (code, where, tmp_path / "x")


def test_a_file_that_changes_while_it_is_read_fails(tmp_path):
    (tmp_path / "x").write_bytes(b"a\nb\n")
    lines = read_lines(tmp_path / "x")
    next(lines)
    (tmp_path / "x").write_bytes(b"c\n")
    with pytest.raises(BusviewerError, match="shortened"):
        list(lines)
