"""Recognising a file of the wrong kind, so that the error can say what it is."""

import re
import zlib
from contextlib import suppress

from busviewer.core.errors import FormatError
from busviewer.core.findings import Advice

HEAD_BYTES = 4096

_GZIP = b"\x1f\x8b"
_BEDGRAPH = rb"track type=bedGraph|[\w.]+\t\d+\t\d+\t[-\d.][^\t\n]*(\n|$)"
_BED = rb"[\w.]+\t\d+\t\d+(\r?\n|\t[^\t\n]*[^\d\t\n][^\t\n]*\t[-\d.])"  # three columns, or a name and a score
_WIG = rb"track type=wiggle_0|(fixed|variable)Step\s"
_UNPACK = "Unpack it first"
_AGAIN = "The download probably failed, so fetch it again."
_TO_BBM = Advice("Use busviewer convert to convert it to BBM.", "Add it to the batch converter to convert it to BBM.")
_TO_BUS = Advice("Use busviewer convert to convert them to BUS.", "The command line can convert them to BUS.")
_CHECKSUM = Advice(
    "Run busviewer check on the file that it names, which uses this checksum.",
    "Open the file that it names, and check that.",
)

# How the file starts, what it is, and the advice.
_SIGNATURES: list[tuple[bytes, str, Advice | str]] = [
    (rb"BUS\x00", "a BUS file", ""),
    (rb"BUS\x01", "a BUSZ file", ""),
    (rb"BZI\x00", "a BUSZ index", "The records are in the .busz file in the same folder."),
    (rb"BUS[\x02-\x09]", "a BUS variant that this version does not know", "A newer bustools may read it."),
    (rb"\x28\xb5\x2f\xfd", "zstd-compressed data", f"{_UNPACK} with zstd -d."),
    (rb"BZh[1-9]", "bzip2-compressed data", f"{_UNPACK} with bunzip2."),
    (rb"\xfd7zXZ\x00", "xz-compressed data", f"{_UNPACK} with unxz."),
    (rb"PK\x03\x04", "a zip archive", f"{_UNPACK}."),
    (rb"(?s).{257}ustar", "a tar archive", f"{_UNPACK}."),
    (rb"BAM\x01", "a BAM file", ""),
    (rb"BAI\x01", "a BAM index", ""),
    (rb"CRAM[\x01-\x04]", "a CRAM file", ""),
    (rb"@(HD|SQ|RG|PG)\t", "a SAM file", ""),
    (rb"\x26\xfc\x8f\x88|\x88\x8f\xfc\x26", "a bigWig file", _TO_BBM),
    (rb"\x89HDF", "an HDF5 file", ""),
    (rb"\x89PNG", "a PNG picture", ""),
    (rb"%PDF", "a PDF document", ""),
    (rb"%%MatrixMarket", "a Matrix Market count matrix", ""),
    (rb"version https://git-lfs", "a Git LFS pointer", "git lfs pull fetches the real file."),
    (rb"(?is)(\xef\xbb\xbf)?\s*<(!doctype html|html|head|body|!--)", "an HTML page", _AGAIN),
    (rb"(?s)\s*(<\?xml.*)?<Error>", "an XML error page", _AGAIN),
    (rb"@.*\n[A-Za-z.]+(\r?\n\+|\Z)", "a FASTQ file", "kallisto bus turns reads into BUS records."),
    (rb">.*\n[A-Za-z]+", "a FASTA file", ""),
    (rb"[ACGTN]*[ \t][ACGTN]+[ \t]-?\d+[ \t]\d+", "BUS records as text", _TO_BUS),
    (rb"[0-9a-f]{64} [ *]", "a checksum file", _CHECKSUM),
    (rb"\x00+\Z", "a file that starts with only zero bytes", "The copy probably failed, so copy it again."),
]


def wrong_kind(head: bytes, wanted: str) -> FormatError:
    """The error for a file that starts with `head` and is not `wanted`, such as "a BUS file"."""
    if not head:
        return FormatError(
            "The file is empty. The program that should have written it probably failed.", code="empty-file"
        )
    what, advice = _describe(head[:HEAD_BYTES])
    message = f"This is {what}, not {wanted}." if what else f"This is not {wanted}."
    return FormatError(message, code="wrong-kind", advice=advice)


def is_other_kind(head: bytes) -> bool:
    """Whether `wrong_kind` could name this file. For readers of formats that have no magic number."""
    return bool(_match(inflated_head(head) if head.startswith(_GZIP) else head)[0])


def _describe(head: bytes) -> tuple[str, Advice | str]:
    if head.startswith(_GZIP):
        return _describe_gzip(head)
    what, advice = _match(head)
    if not what and re.match(_BEDGRAPH, head):
        return "a bedGraph file", _TO_BBM
    if not what and re.match(_BED, head):
        return "a BED file", _TO_BBM
    if not what and re.match(_WIG, head):
        return "a WIG file", _TO_BBM
    if not what and 0 not in head:
        return "a text file", advice
    return what, advice


def inflated_head(head: bytes) -> bytes:
    """Decompress the start of a gzip file, skipping any empty members, which BGZF allows."""
    data = b""
    with suppress(zlib.error):
        while head and len(data) < HEAD_BYTES:
            inflater = zlib.decompressobj(wbits=31)
            data += inflater.decompress(head, HEAD_BYTES - len(data))
            head = inflater.unused_data
    return data


def _describe_gzip(head: bytes) -> tuple[str, Advice | str]:
    inside = inflated_head(head)
    what, advice = _match(inside)
    if inside.startswith(b"BAM\1"):
        return what, advice
    if inside.startswith(b"@") and what:
        return f"{what} compressed with gzip", advice
    if re.match(_BEDGRAPH + b"|" + _WIG, inside) and not what:
        return "a track as text, compressed with gzip", _TO_BBM
    return f"{what} compressed with gzip" if what else "gzip-compressed data", f"{_UNPACK} with gunzip."


def _match(head: bytes) -> tuple[str, Advice | str]:
    for start, what, advice in _SIGNATURES:
        if re.match(start, head):
            return what, advice
    return "", ""
