import pytest

from busviewer.core.errors import FormatError
from busviewer.tracks.format.chrom_sizes import read_chrom_sizes


@pytest.mark.parametrize(
    "data",
    [
        b"chr2\t100000\nchr1\t70\n",
        b"chr2\t100000\t6\t60\t61\nchr1\t70\t101679\t60\t61\n",
        b"\xef\xbb\xbf# hg0\r\nchrom size\r\n\r\nchr2 100,000  \r\nchr1 70",
        b"chr2\t100000\nchr1\t70\nTotal\t100070\n",
        b"chr2;100000\nchr1;70\nGrand total:;17000000000\n",
        "chr2 100\u00a0000\nchr1 70\n".encode("cp1252"),
        "chr2\t100\u202f000\nchr1\u00a070\n".encode(),
        b'"chr2",1e+05\n"chr1",70\n',
        "chr2\t100000\nchr1\t70\nchr1\t70\n".encode("utf-16"),
    ],
)
def test_sizes_as_people_save_them(tmp_path, data):
    (tmp_path / "sizes").write_bytes(data)
    assert list(read_chrom_sizes(tmp_path / "sizes").items()) == [("chr2", 100000), ("chr1", 70)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("chr1\t5\nchr2\n", "line 2: A name and a length"),
        ("chr1\t5\nchr1\t6\n", "line 2: An earlier line"),
        ("chr1\t4294967296\n", "line 1: BBM holds"),
        ("chr1\t-5\n", "line 1: A name and a length"),
        ("chr1\t0\t500\n", "line 1: .*BED"),
        ("chr1,5\n,6\n", "line 2: .*name is missing"),
        ("chr1\tNA\nchr2\t6\n", "line 1: A name and a length"),
        ("chr1 248 956 422\n", "line 1: .*groups of digits"),
        ("chr1,248,956,422\n", "line 1: .*groups of digits"),
        ("chr1\u00a016\u00a0569\n", "line 1: .*groups of digits"),
        ("# nothing\n", "no chromosomes"),
    ],
)
def test_a_bad_line_is_named(tmp_path, text, words):
    (tmp_path / "sizes").write_bytes(text.encode())
    with pytest.raises(FormatError, match=words):
        read_chrom_sizes(tmp_path / "sizes")
