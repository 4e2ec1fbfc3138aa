import bz2
import gzip
import lzma

import pytest

from busviewer import BusviewerError
from busviewer.bus.format.open_records import open_records
from busviewer.core.errors import for_window
from busviewer.files.sniff import wrong_kind
from busviewer.registry import identify
from tests.support import bus_bytes

FASTQ = b"@read1 1:N:0\nACGTNACGT\n+\nFFFFFFFFF\n"


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "empty"),
        (gzip.compress(bus_bytes([]), mtime=0), "a BUS file compressed with gzip.*gunzip"),
        (gzip.compress(bytes(range(256))), "gzip-compressed"),
        (b"\x1f\x8bdamaged", "gzip-compressed"),
        (b"\x28\xb5\x2f\xfd\x04\x00", "zstd"),
        (bz2.compress(b"x"), "bzip2"),
        (lzma.compress(b"x"), "xz"),
        (FASTQ, "FASTQ"),
        (FASTQ.replace(b"\n", b"\r\n"), "FASTQ"),
        (gzip.compress(FASTQ, mtime=0), "FASTQ file compressed with gzip.*kallisto"),
        (gzip.compress(b"BAM\1" + bytes(8), mtime=0), "a BAM file"),
        (b"\n<!DOCTYPE HTML>\n<title>404</title>", "HTML.*download"),
        (b'<?xml version="1.0"?>\n<Error><Code>AccessDenied</Code>', "error page"),
        (b"version https://git-lfs.github.com/spec/v1\noid sha256:00\n", "Git LFS"),
        (b"BZI\0" + bytes(24), "BUSZ index"),
        (b"ACGT\tAAC\t1\t1\n", "as text.*convert"),
        (b"fixedStep chrom=a start=1\n1\n", "WIG.*convert"),
        (bytes(5000), "zero bytes"),
        (b"hello\n", "a text file"),
        (b"\x07\0\x99" * 9, "not a BUS or BUSZ file"),
    ],
)
def test_a_mistaken_file_is_named_for_what_it_is(tmp_path, data, words):
    (tmp_path / "x.bus").write_bytes(data)
    with pytest.raises(BusviewerError, match=rf"x\.bus: .*{words}"):
        open_records(tmp_path / "x.bus")


@pytest.mark.parametrize(
    ("name", "data", "kind"),
    [
        ("x.busz", bus_bytes([]), "bus"),
        ("x.bbm", b"BUS\1", "busz"),
        ("x", b"BZI\0", "busz_index"),
        ("X.BUSZ", b"damaged", "busz"),
    ],
)
def test_content_decides_the_kind_and_then_the_name(tmp_path, name, data, kind):
    (tmp_path / name).write_bytes(data)
    assert identify(tmp_path / name).name == kind


def test_what_is_of_no_kind_is_named(tmp_path):
    with pytest.raises(BusviewerError, match="folder"):
        identify(tmp_path)
    with pytest.raises(BusviewerError, match="no such file"):
        identify(tmp_path / "missing.bus")
    (tmp_path / "reads.fq").write_bytes(FASTQ)
    with pytest.raises(BusviewerError, match=r"reads\.fq: .*FASTQ"):
        identify(tmp_path / "reads.fq")


def test_the_window_is_not_sent_to_a_command():
    error = wrong_kind(b"\x26\xfc\x8f\x88", "a BBM file")
    assert error.message == "This is a bigWig file, not a BBM file."
    assert "busviewer convert" in str(error)
    assert for_window(error).endswith("Add it to the batch converter to convert it to BBM.")


@pytest.mark.parametrize(
    ("head", "kind"),
    [
        (b"chr1\t10\t20\t0.5\r\nchr1", "a bedGraph file"),
        (b"chr1\t10\t60\nchr1", "a BED file"),
        (b"chr1\t10\t20\t.\t0.25\n", "a BED file"),
        (b"chr1\t10\t60\tk36\t1\t+\n", "a BED file"),
        (b"chr1\t248956422\t112\t70\t71\n", "a text file"),  # a .fai
    ],
)
def test_tables_of_intervals_are_told_apart(head, kind):
    assert f"This is {kind}," in wrong_kind(head, "a BUS file").message
