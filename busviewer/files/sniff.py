"""Naming a file that is not what was asked for."""

import re
import zlib

from busviewer.core.errors import FormatError

HEAD_BYTES = 4096

_GZIP = b"\x1f\x8b"
_BEDGRAPH = rb"track type=bedGraph|[\w.]+\t\d+\t\d+\t[-\d.]"
_UNPACK = "; unpack it first"
_AGAIN = "; the download probably failed, so fetch it again"

# How the file starts, what it is, and the way out.
_SIGNATURES = [
    (rb"BUS\x00", "a BUS file", ""),
    (rb"BUS\x01", "a BUSZ file", ""),
    (rb"BZI\x00", "a BUSZ index", "; the records are in the .busz file beside it"),
    (rb"BUS[\x02-\x09]", "a BUS variant that this version does not know", "; a newer bustools may read it"),
    (rb"\x28\xb5\x2f\xfd", "zstd-compressed data", _UNPACK + " with zstd -d"),
    (rb"BZh[1-9]", "bzip2-compressed data", _UNPACK + " with bunzip2"),
    (rb"\xfd7zXZ\x00", "xz-compressed data", _UNPACK + " with unxz"),
    (rb"PK\x03\x04", "a zip archive", _UNPACK),
    (rb"(?s).{257}ustar", "a tar archive", _UNPACK),
    (rb"BAM\x01", "a BAM file", ""),
    (rb"BAI\x01", "a BAM index", ""),
    (rb"CRAM[\x01-\x04]", "a CRAM file", ""),
    (rb"@(HD|SQ|RG|PG)\t", "a SAM file", ""),
    (rb"\x26\xfc\x8f\x88|\x88\x8f\xfc\x26", "a bigWig file", "; busviewer convert makes BBM of it"),
    (rb"\x89HDF", "an HDF5 file", ""),
    (rb"\x89PNG", "a PNG picture", ""),
    (rb"%PDF", "a PDF document", ""),
    (rb"%%MatrixMarket", "a Matrix Market count matrix", ""),
    (rb"version https://git-lfs", "a Git LFS pointer", "; git lfs pull fetches the real file"),
    (rb"(?is)(\xef\xbb\xbf)?\s*<(!doctype html|html|head|body|!--)", "an HTML page", _AGAIN),
    (rb"(?s)\s*(<\?xml.*)?<Error>", "an XML error page", _AGAIN),
    (rb"@.*\n[A-Za-z.]+(\r?\n\+|\Z)", "a FASTQ file", "; kallisto bus turns reads into BUS records"),
    (rb">.*\n[A-Za-z]+", "a FASTA file", ""),
    (rb"[ACGTN]*[ \t][ACGTN]+[ \t]-?\d+[ \t]\d+", "BUS records as text", "; busviewer convert makes BUS of them"),
    (rb"[0-9a-f]{64} [ *]", "a checksum file", "; busviewer check uses it when given the file that it names"),
    (rb"\x00+\Z", "a file that starts with only zero bytes", "; the copy probably failed, so copy it again"),
]


def wrong_kind(head: bytes, wanted: str) -> FormatError:
    """The error for a file that starts with `head` and is not `wanted`, such as "a BUS file"."""
    if not head:
        return FormatError("The file is empty; whatever was to write it probably failed.", code="empty-file")
    what, advice = _describe(head[:HEAD_BYTES])
    message = f"This is {what}, not {wanted}{advice}." if what else f"This is not {wanted}."
    return FormatError(message, code="wrong-kind")


def is_other_kind(head: bytes) -> bool:
    """Whether `wrong_kind` could name this file. For readers of formats that have no magic number."""
    return bool(_match(_inflated(head) if head.startswith(_GZIP) else head)[0])


def _describe(head: bytes) -> tuple[str, str]:
    if head.startswith(_GZIP):
        return _describe_gzip(head)
    what, advice = _match(head)
    if not what and re.match(_BEDGRAPH, head):
        return "a bedGraph file", "; busviewer convert makes BBM of it"
    return what or ("" if 0 in head else "a text file"), advice


def _inflated(head: bytes) -> bytes:
    try:
        return zlib.decompressobj(wbits=31).decompress(head, HEAD_BYTES)
    except zlib.error:
        return b""


def _describe_gzip(head: bytes) -> tuple[str, str]:
    inside = _inflated(head)
    what, advice = _match(inside)
    if inside.startswith(b"BAM\1"):
        return what, advice
    if inside.startswith(b"@") and what:
        return f"{what} compressed with gzip", advice
    return f"{what} compressed with gzip" if what else "gzip-compressed data", _UNPACK + " with gunzip"


def _match(head: bytes) -> tuple[str, str]:
    return next(((what, advice) for start, what, advice in _SIGNATURES if re.match(start, head)), ("", ""))
