"""Finding the blocks of a BUSZ file by hopping from header to header, and getting past a damaged one."""

import struct
from collections.abc import Iterator
from itertools import chain

from busviewer.bus.format import framing
from busviewer.bus.format.framing import END_MARK, MAX_BLOCK_RECORDS, WORD_BYTES, Block, BlockTable
from busviewer.bus.format.header import BUS_MAGIC, BUSZ_MAGIC, Blocking
from busviewer.codecs.busz import busz_codec
from busviewer.core.errors import FormatError
from busviewer.core.findings import Finding
from busviewer.core.job import Job
from busviewer.files.input_file import InputFile

_SEARCH_BYTES = 4 << 20
_SKIM_BLOCKS = 256
# These bound the time that a badly damaged file can take to open.
_MAX_REPAIRS = 1000
_MAX_FALSE_HEADERS = 10_000
_FAILED_DECODING_COST = 25  # in false headers


class BlockScan:
    """Finds the blocks of a BUSZ file.

    `blocks` covers the whole file: an unreadable region counts as one block, and is also listed in `lost`.
    """

    def __init__(self, file: InputFile, first_offset: int, blocking: Blocking, job: Job) -> None:
        self.blocks = BlockTable(first_offset)
        self.findings: list[Finding] = []
        self.lost: dict[int, Finding] = {}
        self._file = file
        self._blocking = blocking
        self._job = job
        self._lowest_size, self._highest_size = file.size, 0
        self._attempts_left = _MAX_FALSE_HEADERS
        job.begin("Finding blocks", file.size)
        while (fault := self._follow_headers()) and self._recover_from(fault):
            pass

    def _follow_headers(self) -> Finding | None:
        """Add blocks up to the end of the file, or up to a fault."""
        previous = self.blocks[-1] if self.blocks else None
        block = self._read_block_header(self.blocks.next_empty_block)
        while True:
            if block.offset + WORD_BYTES > self._file.size:
                return framing.cut_block(block, self._file.size)
            if not block.count and not block.payload_bytes:
                return framing.trailing_data(block, self._file.read(block.end, 2 * WORD_BYTES))
            if fault := framing.header_fault(block, self._blocking):
                return fault
            if block.end > self._file.size:
                return framing.cut_block(block, self._file.size)
            if previous and previous.count < self._blocking.block_size and previous.number not in self.lost:
                self._handle_short_block(previous)
                block = self._read_block_header(self.blocks.next_empty_block)
            self.blocks.append(block)
            if block.count == self._blocking.block_size:
                self._follow_full_blocks(block)
            self._job.advance(self.blocks.next_empty_block.offset - block.offset)
            previous, block = self.blocks[-1], self._read_block_header(self.blocks.next_empty_block)

    def _follow_full_blocks(self, full: Block) -> None:
        """Add the blocks after a full one with fewer checks, while they are full and within the sizes seen so far."""
        lowest = self._lowest_size = min(self._lowest_size, full.payload_bytes)
        highest = self._highest_size = max(self._highest_size, full.payload_bytes)
        offset = full.end
        ends: list[int] = []
        while len(ends) < _SKIM_BLOCKS:
            size, count = framing.split_word(self._file.read(offset, WORD_BYTES))
            offset += WORD_BYTES + size
            if count != full.count or size % 4 or not lowest <= size <= highest or offset > self._file.size:
                break
            ends.append(offset)
        self.blocks.extend(ends, full.count)

    def _read_block_header(self, block: Block) -> Block:
        return block.with_header_word(self._file.read(block.offset, WORD_BYTES))

    def _handle_short_block(self, block: Block) -> None:
        """Handle a short block that is not the file's last: either its header is damaged, or it really is short."""
        if len(self.findings) >= _MAX_REPAIRS:
            return
        if self._decodes(block._replace(count=self._blocking.block_size)):
            self.blocks.pop()
            self._add_damaged_region(block, block.end)
        else:
            framing.note_short_block(self.findings, block, self._blocking)

    def _recover_from(self, fault: Finding) -> bool:
        """Record a fault, and return whether the scan can continue."""
        gap = self.blocks.next_empty_block
        # A wrong size in the previous header is noticed only here.
        suspect = self.blocks[-1] if self.blocks and gap.number - 1 not in self.lost else None
        if suspect and (self._attempts_left <= 0 or self._decodes(suspect)):
            suspect = None
        resume = self._next_intact_offset(suspect or gap, gap.offset) if len(self.findings) < _MAX_REPAIRS else None
        if resume is None:
            self.findings.append(fault)
            return False
        if suspect:
            self.blocks.pop()
            gap = suspect
        self._add_damaged_region(gap, resume)
        return True

    def _add_damaged_region(self, gap: Block, resume: int) -> None:
        """Add the bytes from the start of `gap` up to `resume` as one block."""
        full = gap._replace(payload_bytes=resume - gap.offset - WORD_BYTES, count=self._blocking.block_size)
        for block in (full, full._replace(count=self._read_block_header(gap).count)):
            if self._decodes(block):
                message = "The block's header is damaged, but its records could still be read."
                self.findings.append(block.error("bad-block-header", message))
                self.blocks.append(block)
                return
        block = full._replace(count=min(full.count, MAX_BLOCK_RECORDS))
        message = (
            f"The file is damaged from here up to byte {resume}; the records there are lost, "
            "and are counted as one full block because their number is not known."
        )
        self.lost[block.number] = block.error("lost-blocks", message)
        self.findings.append(self.lost[block.number])
        self.blocks.append(block)

    def _next_intact_offset(self, gap: Block, fault_offset: int) -> int | None:
        """The offset of the first intact block after the start of `gap`, or of an end mark that closes it."""
        start = gap.offset + WORD_BYTES
        if self._file.read(fault_offset, 3 * WORD_BYTES).lstrip(b"\0").startswith((BUS_MAGIC, BUSZ_MAGIC)):
            return None  # the blocks that follow belong to another file
        for offset in chain(self._full_headers(start), self._last_headers(start)):
            if self._decodes(self._read_block_header(gap._replace(offset=offset))):
                return offset
        for end in self._end_marks():
            last = gap._replace(payload_bytes=end - start)
            if any(
                self._decodes(last._replace(count=n))
                for n in {self._read_block_header(gap).count, self._blocking.block_size}
            ):
                return end
        return None

    def _full_headers(self, start: int) -> Iterator[int]:
        """Offsets where a full block's header may stand: its first four bytes are the block size."""
        wanted = self._blocking.block_size.to_bytes(4, "little")
        size = 1 << 14
        while start < self._file.size and self._attempts_left > 0:
            self._job.check()
            data, position = self._file.read(start, size + len(wanted) - 1), -1
            while (position := data.find(wanted, position + 1)) >= 0 and self._attempts_left > 0:
                yield start + position
            start, size = start + size, min(2 * size, _SEARCH_BYTES)

    def _last_headers(self, start: int) -> Iterator[int]:
        """Offsets where the short last block's header may stand: its size leads exactly to the end mark."""
        for end in self._end_marks():
            words = min(end - start, _SEARCH_BYTES) // 4
            for position, (value,) in enumerate(struct.iter_unpack("<I", self._file.read(end - 4 * words, 4 * words))):
                words_to_end = words - position - 1
                if position > 0 and words_to_end > 0 and value == words_to_end:
                    yield end - 4 * (words - position + 1)

    def _end_marks(self) -> list[int]:
        tail = self._file.read(self._file.size - 2 * WORD_BYTES, 2 * WORD_BYTES)
        return [self._file.size - words * WORD_BYTES for words in (1, 2) if tail.endswith(END_MARK * words)]

    def _decodes(self, block: Block) -> bool:
        if framing.header_fault(block, self._blocking) or block.end > self._file.size:
            self._attempts_left -= 1
            return False
        if self._attempts_left <= 0:
            return False
        self._job.check()
        payload = self._file.read(block.offset + WORD_BYTES, block.payload_bytes)
        try:
            busz_codec().decode_block(payload, block.count, self._blocking.pfd_size)
        except FormatError:
            self._attempts_left -= _FAILED_DECODING_COST
            return False
        return True
