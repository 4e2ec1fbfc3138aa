"""A BAM file's header. It is checked here first, because htslib trusts its sizes and pysam prints when it fails."""

import re
import struct
from dataclasses import dataclass, field
from typing import NamedTuple

from busviewer.cellbams.format import bgzf
from busviewer.core.errors import FormatError
from busviewer.core.units import format_size
from busviewer.files.input_file import InputFile
from busviewer.files.sniff import HEAD_BYTES, inflated_head, wrong_kind
from busviewer.files.text_input import decode

MAGIC = b"BAM\1"
MAX_HEADER_BYTES = 32_000_000
MAX_HEADER_LINES = 1_000_000
MAX_CONTIGS = 500_000
_UINT32 = struct.Struct("<I")
_READ_GROUP = re.compile(r"\n@RG\t(.*)")
_CELL_COMMENT = re.compile(r"\n@CO[\t ]+CB:(?:Z:)?(.+)")


class ReadGroup(NamedTuple):
    """One @RG line of a BAM header: its tags ID, SM, LB, PU, KS, PL and CN. A missing tag is an empty string."""

    id: str
    sample: str
    library: str
    lane: str
    barcode: str
    platform: str
    centre: str


_READ_GROUP_TAGS = ("ID", "SM", "LB", "PU", "KS", "PL", "CN")


@dataclass(frozen=True)
class Header:
    """The header of a BAM file.

    Attributes
    ----------
    text
        The header's lines, as in a SAM file.
    contig_count
        The number of reference sequences, which is 0 if the reads are not aligned.
    """

    text: str = field(repr=False)
    contig_count: int
    first_read: int  # a virtual offset: the block's offset in the file << 16 | the offset in the block
    _contigs: bytes = field(repr=False)

    @property
    def chromosomes(self) -> dict[str, int]:
        """The length of each contig, in the file's order. From the binary list, as the text may lack @SQ lines."""
        lengths, at = {}, 0
        while at < len(self._contigs):
            name_end = at + 4 + _UINT32.unpack_from(self._contigs, at)[0]
            name = decode(self._contigs[at + 4 : name_end].partition(b"\0")[0])
            lengths[name], at = _UINT32.unpack_from(self._contigs, name_end)[0], name_end + 4
        return lengths

    @property
    def read_groups(self) -> list[ReadGroup]:
        """The read groups, one for each @RG line."""
        groups = []
        for line in _READ_GROUP.findall("\n" + self.text):
            tags = {part[:2]: part[3:].strip() for part in line.split("\t")}
            groups.append(ReadGroup(*(tags.get(tag, "") for tag in _READ_GROUP_TAGS)))
        return groups

    @property
    def cells(self) -> list[str]:
        """The cells that a merged BAM names in `@CO CB:` lines."""
        return list(dict.fromkeys(name.strip() for name in _CELL_COMMENT.findall("\n" + self.text)))

    @property
    def sort_order(self) -> str | None:
        """The SO tag of the @HD line, such as "coordinate", or None if there is none."""
        match = re.match(r"@HD\t(?:.*\t)?SO:(\w+)", self.text)
        return match[1] if match else None


def starts_bam(head: bytes) -> bool:
    return head.startswith(MAGIC) or inflated_head(head).startswith(MAGIC)


def read_header(file: InputFile) -> Header:
    stream = _Inflated(file)
    if not bgzf.starts_block(file.read(0, 16)) or stream.fill(len(MAGIC))[:4] != MAGIC:
        raise _not_bam(file.read(0, HEAD_BYTES))
    text_end = 8 + _UINT32.unpack_from(stream.fill(8), 4)[0]
    data = stream.fill(text_end + 4)
    contigs = _UINT32.unpack_from(data, text_end)[0]
    if contigs > MAX_CONTIGS:
        raise _too_large(f"{MAX_CONTIGS:,} contigs")
    if data.count(b"\n", 8, text_end) > MAX_HEADER_LINES:
        raise _too_large(f"{MAX_HEADER_LINES:,} lines")
    end = text_end + 4
    for _ in range(contigs):
        if end + 4 > len(data):
            stream.fill(end + 4)
        end += _UINT32.unpack_from(data, end)[0] + 8
    stream.fill(end)
    text = decode(bytes(data[8:text_end].partition(b"\0")[0]))
    return Header(text, contigs, stream.virtual_offset(end), bytes(data[text_end + 4 : end]))


def _not_bam(head: bytes) -> FormatError:
    if starts_bam(head):
        message = "The file is not compressed in BGZF blocks, as a BAM file must be."
        return FormatError(message, code="wrong-kind", advice="Rewrite it with samtools view -b.")
    return wrong_kind(head, "a BAM file")


def _too_large(limit: str) -> FormatError:
    return FormatError(f"The BAM header is damaged, or larger than the limit of {limit}.", code="bam-header-too-large")


class _Inflated:
    """The start of the file, decompressed as far as it is needed."""

    def __init__(self, file: InputFile) -> None:
        self._file = file
        self._data = bytearray()
        self._block = bgzf.Block(0, b"")
        self._empty_blocks = 0

    def fill(self, size: int) -> bytearray:
        if size > MAX_HEADER_BYTES:
            raise _too_large(format_size(MAX_HEADER_BYTES))
        while len(self._data) < size:
            self._block = bgzf.read_block(self._file, self._block.end)
            inflated = self._block.inflate()
            self._data += inflated
            if not inflated:  # valid anywhere, but limited separately, since they do not count towards the size
                self._empty_blocks += 1
                if self._block.end == self._file.size:
                    raise bgzf.damaged(self._block.offset)
                if self._empty_blocks > bgzf.MAX_EMPTY_BLOCKS:
                    raise _too_large(f"{bgzf.MAX_EMPTY_BLOCKS:,} empty blocks")
        return self._data

    def virtual_offset(self, position: int) -> int:
        """The virtual offset of a position in the last block that was read, or at its end."""
        left = len(self._data) - position
        if not left:
            return self._block.end << 16
        return (self._block.offset << 16) | (self._block.inflated_size - left)
