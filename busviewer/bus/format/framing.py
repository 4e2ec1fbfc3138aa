"""How blocks follow one another in a BUSZ file, and what can be wrong with that. For files and pipes alike."""

from array import array
from bisect import bisect_right
from collections.abc import Iterator
from typing import NamedTuple

from busviewer.bus.format.header import BUS_MAGIC, BUSZ_MAGIC, Blocking
from busviewer.bus.format.joined import ANOTHER_FILE, merge_instead
from busviewer.codecs.busz import Buffer, busz_codec
from busviewer.codecs.pure.busz_block import check_claims
from busviewer.core.errors import FormatError, PathName
from busviewer.core.findings import Finding, Severity

WORD_BYTES = 8
END_MARK = bytes(WORD_BYTES)
MAX_BLOCK_RECORDS = 1 << 24
_COUNT_BITS = 30


class Block(NamedTuple):
    """`offset` is that of the block's header word. Blocks and records are numbered from 0."""

    number: int
    offset: int
    payload_bytes: int
    first_record: int
    count: int  # type: ignore[assignment]  # hides tuple.count, which means nothing here

    @property
    def span(self) -> range:
        return range(self.first_record, self.first_record + self.count)

    @property
    def end(self) -> int:
        return self.offset + WORD_BYTES + self.payload_bytes

    @property
    def where(self) -> str:
        return f"block {self.number}, byte {self.offset}"

    def following(self, word: Buffer) -> "Block":
        """The next block, given its header `word`."""
        return Block(self.number + 1, self.end, 0, self.span.stop, 0).with_header_word(word)

    def with_header_word(self, word: Buffer) -> "Block":
        """This block, with the size and record count that its header `word` gives."""
        payload_bytes, count = split_word(word)
        return Block(self.number, self.offset, payload_bytes, self.first_record, count)

    def error(self, code: str, message: str) -> Finding:
        return Finding(Severity.ERROR, code, message, self.where, record=self.first_record)


class BlockTable:
    """A sequence of blocks that takes 16 bytes for each."""

    def __init__(self, first_offset: int) -> None:
        self._offsets = array("q", [first_offset])
        self._first_records = array("q", [0])

    def __len__(self) -> int:
        return len(self._offsets) - 1

    def __getitem__(self, number: int) -> Block:
        number = range(len(self))[number]
        offset, end = self._offsets[number : number + 2]
        first, stop = self._first_records[number : number + 2]
        return Block(number, offset, end - offset - WORD_BYTES, first, stop - first)

    def __iter__(self) -> Iterator[Block]:
        return map(self.__getitem__, range(len(self)))

    @property
    def next_empty_block(self) -> Block:
        """An empty block where the next would start."""
        return Block(len(self), self._offsets[-1], 0, self._first_records[-1], 0)

    def number_of(self, record: int) -> int:
        if not 0 <= record < self._first_records[-1]:
            raise IndexError(f"there is no record {record}")
        return bisect_right(self._first_records, record) - 1

    def append(self, block: Block) -> None:
        self._offsets.append(block.end)
        self._first_records.append(block.span.stop)

    def extend(self, ends: list[int], count: int) -> None:
        """Add blocks of `count` records that end at these offsets."""
        first = self._first_records[-1]
        self._offsets.extend(ends)
        self._first_records.extend(range(first + count, first + count * (len(ends) + 1), count))

    def pop(self) -> None:
        self._offsets.pop()
        self._first_records.pop()


def block_word(payload_bytes: int, count: int) -> bytes:
    return (payload_bytes << _COUNT_BITS | count).to_bytes(WORD_BYTES, "little")


def split_word(word: Buffer) -> tuple[int, int]:
    """The payload bytes and the record count in a block's header."""
    return divmod(int.from_bytes(word, "little"), 1 << _COUNT_BITS)


def header_fault(block: Block, blocking: Blocking) -> Finding | None:
    """An error if the sizes in a block's header are impossible, and otherwise None."""
    if not 0 < block.count <= blocking.block_size:
        claim = f"{block.count:,} records, where a block holds from 1 to {blocking.block_size:,}"
        return block.error("bad-block-header", f"The block's header is damaged: it claims {claim}.")
    if block.count > MAX_BLOCK_RECORDS:
        message = f"The block claims {block.count:,} records, which is above the limit of {MAX_BLOCK_RECORDS:,}."
        return block.error("block-too-large", message)
    if block.payload_bytes % 4 or not _could_hold(block, blocking.pfd_size):
        claim = f"{block.payload_bytes:,} bytes, which is impossible for {block.count:,} records"
        return block.error("bad-block-header", f"The block's header is damaged: it claims {claim}.")
    return None


def _could_hold(block: Block, pfd_size: int) -> bool:
    try:
        check_claims(block.payload_bytes, block.count, pfd_size)
    except FormatError:
        return False
    return True


def cut_block(block: Block, file_size: int) -> Finding:
    if file_size == block.offset or not block.count:
        message = f"The file is cut short at byte {file_size}, before its end mark, so records may be missing"
        return block.error("missing-end-mark", f"{message} from {block.first_record:,} on; copy it again.")
    message = f"The file is cut short at byte {file_size}, inside this block, so records are missing"
    return block.error("truncated-block", f"{message} from {block.first_record:,} on; copy it again.")


def note_short_block(findings: list[Finding], block: Block, blocking: Blocking) -> None:
    """Report a short block, but only the first: if the file's header has the wrong size, every block is short."""
    if all(finding.code != "short-block" for finding in findings):
        sizes = f"{block.count:,} records, and only the last may hold fewer than {blocking.block_size:,}"
        findings.append(block.error("short-block", f"The block holds {sizes}."))


def trailing_data(end_mark: Block, tail: Buffer) -> Finding | None:
    """An error if `tail`, the first 16 bytes after the end mark, holds data. A second zero word is allowed."""
    data = bytes(tail).removeprefix(END_MARK)
    if not data:
        return None
    where = f"byte {end_mark.end + len(tail) - len(data)}"
    if data.startswith((BUS_MAGIC, BUSZ_MAGIC)):
        return Finding(Severity.ERROR, "trailing-data", ANOTHER_FILE, where, advice=merge_instead("busz"))
    message = "Data follows the end mark: something was appended, or the rest of the file is damaged."
    return Finding(Severity.ERROR, "trailing-data", message, where)


def decode_block(block: Block, payload: Buffer, pfd_size: int, path: PathName) -> Buffer:
    try:
        return busz_codec().decode_block(payload, block.count, pfd_size)
    except FormatError as error:
        raise with_block_position(error, block, path) from None


def with_block_position(error: FormatError, block: Block, path: PathName) -> FormatError:
    """A copy of a decoder's error, with the block's position and the file's path added."""
    return FormatError(error.message, code=error.code, where=block.where, path=path)
