"""A minimal BAM writer for the sample data. It does not use pysam, which is not available on Windows."""

import struct
import zlib
from collections.abc import Iterable, Iterator, Sequence

from busviewer.cellbams.format.bam_header import MAGIC
from busviewer.cellbams.format.bgzf import END_MARK

_BLOCK = 0xFF00
_FIXED_PART = struct.Struct("<iiiBBHHHiiii")
_FIRST_SMALL_BIN = 4681


def header_bytes(lines: Iterable[str], contigs: Sequence[tuple[str, int]]) -> bytes:
    """The header of a BAM that is sorted by coordinate, with `lines` after its @SQ lines."""
    sequences = [f"@SQ\tSN:{name}\tLN:{length}" for name, length in contigs]
    text = "\n".join(["@HD\tVN:1.6\tSO:coordinate", *sequences, *lines, ""]).encode()
    table = [struct.pack(f"<I{len(name) + 1}sI", len(name) + 1, name.encode(), length) for name, length in contigs]
    return b"".join([MAGIC, struct.pack("<I", len(text)), text, struct.pack("<I", len(contigs)), *table])


def tag_bytes(**tags: str) -> bytes:
    return "".join(f"{name}Z{value}\0" for name, value in tags.items()).encode()


def read_bytes(
    name: bytes, flag: int, contig: int, position: int, bases: bytes, qualities: bytes, tags: bytes
) -> bytes:
    """Encode one read. `bases` are packed two to a byte.

    An unmapped read has contig and position -1. A mapped read must be inside one 16 kb bin.
    """
    cigar = b"" if contig < 0 else (len(qualities) << 4).to_bytes(4, "little")
    rest = b"".join([name, b"\0", cigar, bases, qualities, tags])
    mapping_quality = 60 if cigar else 0
    alignment = (contig, position, len(name) + 1, mapping_quality, _FIRST_SMALL_BIN + (position >> 14))
    return _FIXED_PART.pack(32 + len(rest), *alignment, len(cigar) // 4, flag, len(qualities), -1, -1, 0) + rest


def bam_bytes(header: bytes, reads: bytes) -> bytes:
    return b"".join([*blocks(header), *blocks(reads), END_MARK])


def blocks(data: bytes) -> Iterator[bytes]:
    for start in range(0, len(data), _BLOCK):
        piece = data[start : start + _BLOCK]
        deflated = zlib.compress(piece, 1, wbits=-15)
        size, tail = struct.pack("<H", len(deflated) + 25), struct.pack("<II", zlib.crc32(piece), len(piece))
        yield END_MARK[:16] + size + deflated + tail
