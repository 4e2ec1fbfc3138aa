"""BGZF, the compression of a BAM file: gzip members of at most 64 KB that state their own size."""

import zlib
from typing import NamedTuple

from busviewer.core.errors import FormatError
from busviewer.files.input_file import InputFile

MAX_BLOCK = 1 << 16
MAX_EMPTY_BLOCKS = 10_000
END_MARK = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
COPY_AGAIN = "Copy or write it again."
_MAGIC = b"\x1f\x8b\x08\x04"
_SIZE_FIELD = b"\x06\x00BC\x02\x00"
_HEAD = 18


class Block(NamedTuple):
    offset: int
    stored: bytes

    @property
    def end(self) -> int:
        return self.offset + len(self.stored)

    @property
    def inflated_size(self) -> int:
        return int.from_bytes(self.stored[-4:], "little")

    def inflate(self, limit: int = MAX_BLOCK) -> bytes:
        """Decompress the first `limit` bytes. The checksum is verified if that is the whole block."""
        inflater = zlib.decompressobj(wbits=31)
        try:
            data = inflater.decompress(self.stored, limit + 1)
        except zlib.error:
            raise damaged(self.offset) from None
        if inflater.unused_data or (not inflater.eof and (len(data) <= limit or limit == MAX_BLOCK)):
            raise damaged(self.offset)
        return data[:limit]


def starts_block(data: bytes | bytearray, at: int = 0) -> bool:
    return data.startswith(_MAGIC, at) and data.startswith(_SIZE_FIELD, at + 10)


def read_block(file: InputFile, offset: int) -> Block:
    head = file.read(offset, _HEAD)
    size = int.from_bytes(head[16:], "little") + 1
    if len(head) == _HEAD and (not starts_block(head) or size < len(END_MARK)):
        raise damaged(offset)
    if len(head) < _HEAD or offset + size > file.size:
        raise cut_short(file.size)
    return Block(offset, file.read(offset, size))


def past_empty_blocks(file: InputFile, offset: int) -> int:
    """Where the next block with data starts, or else the last block. Damage is left for the reader to find."""
    for _ in range(MAX_EMPTY_BLOCKS):
        head = file.read(offset, _HEAD)
        end = offset + int.from_bytes(head[16:], "little") + 1
        if not starts_block(head) or end >= file.size or any(file.read(end - 4, 4)):
            break
        offset = end
    return offset


def block_after(file: InputFile, offset: int) -> int | None:
    """The offset of the first block that starts at or after `offset`, or None."""
    data = file.read(offset, MAX_BLOCK + _HEAD)
    at = data.find(_MAGIC)
    while at >= 0 and not starts_block(data, at):
        at = data.find(_MAGIC, at + 1)
    return offset + at if at >= 0 else None


def has_end_mark(file: InputFile) -> bool:
    return file.read(max(0, file.size - len(END_MARK)), len(END_MARK)) == END_MARK


def cut_short(size: int) -> FormatError:
    message = f"The BAM is cut short: it stops at byte {size:,}, with no end-of-file marker."
    return FormatError(message, code="truncated-bam", advice=COPY_AGAIN)


def damaged(offset: int) -> FormatError:
    return FormatError(f"The BAM is damaged near byte {offset:,}.", code="damaged-bam", advice=COPY_AGAIN)
