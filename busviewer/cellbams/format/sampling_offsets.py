"""Find offsets all through a BAM file at which a read starts, without an index.

The first reads are not a fair sample: a sorted file has its unmapped reads, and so its contamination, at the end.
"""

import re
import struct
from typing import NamedTuple

from busviewer.cellbams.format import bgzf
from busviewer.cellbams.format.bam_header import Header
from busviewer.files.input_file import InputFile

_FIXED_PART = struct.Struct("<iiiBxxxHxxiiixxxx")
_NAME = re.compile(rb"[!-~]+\0")
# From a read's third byte: the high bytes of its size, contig and length, then the start of its name.
_LIKELY_READ = re.compile(rb"(?s)\0(?=\0...[\0\xff].{14}\0\0.{12}[!-~])")
_PEEK = 2048  # holds several short reads, and is far cheaper to inflate than the block
_READS_TO_CONFIRM = 3


class SamplingPoint(NamedTuple):
    virtual_offset: int
    reads_per_byte: float  # of the file on disk, around here


def point_at_first_read(file: InputFile, header: Header) -> SamplingPoint | None:
    return _point_in_block(
        file, header, bgzf.past_empty_blocks(file, header.first_read >> 16), header.first_read & 0xFFFF
    )


def spread_points(file: InputFile, header: Header, first: SamplingPoint, count: int) -> list[SamplingPoint]:
    """One point for each of `count` equal parts of the file: `first`, then one near the middle of each later part.

    A part in which no read is found repeats the point before it.
    """
    start = header.first_read >> 16
    points = [first]
    for part in range(1, count):
        offset = bgzf.block_after(file, start + (file.size - start) * (2 * part + 1) // (2 * count))
        point = None
        if offset and offset > points[-1].virtual_offset >> 16:
            point = _point_in_block(file, header, offset, 0)
        points.append(point or points[-1])
    return points


def _point_in_block(file: InputFile, header: Header, offset: int, skip: int) -> SamplingPoint | None:
    """Find a read's start in a block, by trying each likely byte. Picard, unlike htslib, splits reads across blocks."""
    block = bgzf.read_block(file, offset)
    for limit in (min(skip + _PEEK, bgzf.MAX_BLOCK), bgzf.MAX_BLOCK):
        data = block.inflate(limit)
        for start in (match.start() - 2 for match in _LIKELY_READ.finditer(data, skip + 2)):
            if mean_size := _mean_read_size(data, start, header.contig_count):
                return SamplingPoint(offset << 16 | start, block.inflated_size / len(block.stored) / mean_size)
    return None


def _mean_read_size(data: bytes, start: int, contigs: int) -> float | None:
    """The mean size of the reads from `start` to the end of `data`, or None if these bytes are not reads."""
    at, reads = start, 0
    while at + _FIXED_PART.size + 256 <= len(data):
        size, contig, position, name, operations, bases, mate_contig, mate_position = _FIXED_PART.unpack_from(data, at)
        if not (
            -1 <= contig < contigs
            and -1 <= mate_contig < contigs
            and min(position, mate_position, bases - 1) >= -1
            and size >= 32 + name + 4 * operations + bases * 3 // 2
            and _NAME.fullmatch(data, at + _FIXED_PART.size, at + _FIXED_PART.size + name)
        ):
            return None
        at, reads = at + 4 + size, reads + 1
    return (at - start) / reads if reads >= _READS_TO_CONFIRM else None
