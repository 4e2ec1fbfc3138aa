"""BUSZ files: a header, then blocks of records that decode independently."""

import sys
import threading
from collections import OrderedDict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain

from busviewer.bus.format.block_scan import BlockScan
from busviewer.bus.format.checksum import ChecksumCheck
from busviewer.bus.format.framing import WORD_BYTES, Block, with_block_position
from busviewer.bus.format.header import Blocking, header_findings, pack_header
from busviewer.bus.format.records import SPAN_RECORDS, THREADED_SPAN_RECORDS, BusHeader, Piece, RecordSource
from busviewer.codecs.backend import expect_busz
from busviewer.codecs.busz import RECORD, BarcodeRuns, Buffer, busz_codec
from busviewer.core.errors import FormatError
from busviewer.core.job import Job
from busviewer.files.input_file import InputFile

_CACHE_BYTES = 16 << 20
_BARCODE_COLUMN_GUESS = 16 << 10


class BuszFile(RecordSource):
    """An open BUSZ file, made by `open_records`.

    `blocks` comes from the block headers, because an index may be wrong.
    """

    compressed = True

    def __init__(self, file: InputFile, header: BusHeader, blocking: Blocking, job: Job) -> None:
        self.file, self.name, self.header = file, file.path, header
        self.block_size, self.pfd_size = blocking
        scan = BlockScan(file, len(pack_header(header, blocking)), blocking, job)
        self.blocks = scan.blocks
        self.count = self.blocks.next_empty_block.first_record
        self.findings = header_findings(header) + scan.findings
        self.checksum = ChecksumCheck(file, self.findings)
        self._lost = scan.lost
        self._has_begun_a_pass = False
        self._recent: OrderedDict[int, Buffer] = OrderedDict()
        self._recent_lock = threading.Lock()

    def block_of(self, record: int) -> Block:
        return self.blocks[self.blocks.number_of(record)]

    def read_block(self, number: int) -> Buffer:
        with self._decoding(number) as block:
            return busz_codec().decode_block(self._payload(block), block.count, self.pfd_size)

    def block_barcodes(self, number: int) -> BarcodeRuns:
        with self._decoding(number) as block:
            return self._decode_barcodes([block])

    def column_sizes(self, number: int) -> tuple[int, ...]:
        with self._decoding(number) as block:
            return busz_codec().column_sizes(self._payload(block), block.count, self.pfd_size)

    def read(self, start: int, stop: int) -> Buffer:
        start, stop = max(start, 0), min(stop, self.count)
        parts: list[Buffer] = []
        while start < stop:
            block = self.block_of(start)
            if start == block.first_record and stop >= block.span.stop:
                blocks = self._equal_blocks(block, stop)
                parts.append(self._read_blocks(blocks))  # a scan must not push the rows on screen out of the cache
                block = blocks[-1]
            else:
                first, last = ((record - block.first_record) * RECORD.size for record in (start, stop))
                parts.append(bytes(memoryview(self._cached_block(block.number))[first:last]))
            start = block.span.stop
        return parts[0] if len(parts) == 1 else b"".join(parts)

    def spans(self) -> Iterator[range]:
        return (block.span for block in self.blocks)

    def joined_pieces(self, size: int = SPAN_RECORDS) -> Iterator[Piece]:
        return self._whole_pass(self._joined_spans(size))

    def end_of(self, span: range) -> int:
        return self.block_of(span.stop - 1).end

    def _whole_pass(self, spans: Iterable[range]) -> Iterator[Piece]:
        self._has_begun_a_pass = True
        return super()._whole_pass(spans)

    def _joined_spans(self, size: int) -> Iterator[range]:
        start = 0
        while start < self.count:
            stop = self._equal_blocks(self.block_of(start), start + size)[-1].span.stop
            yield range(start, stop)
            start = stop

    def barcode_runs(self, span: range) -> BarcodeRuns:
        blocks = self._equal_blocks(self.block_of(span.start), span.stop)
        if len(blocks) > 1 and not self._any_lost(blocks):
            with suppress(FormatError):  # going one by one then names the damaged block
                return self._decode_barcodes(blocks)
        parts = [self.block_barcodes(block.number) for block in blocks]
        if len(parts) == 1:
            return parts[0]
        joined_fields = [list(chain.from_iterable(field)) for field in zip(*parts, strict=True)]
        return BarcodeRuns(*joined_fields)

    def _decode_barcodes(self, blocks: list[Block]) -> BarcodeRuns:
        decode, count = busz_codec().decode_barcodes_of_blocks, blocks[0].count
        if blocks[0].payload_bytes > _BARCODE_COLUMN_GUESS:
            # The column comes first and, in a sorted file, is tiny.
            with suppress(FormatError):
                return decode([self._payload(block, _BARCODE_COLUMN_GUESS) for block in blocks], count)
        return decode(list(map(self._payload, blocks)), count)

    def _any_lost(self, blocks: list[Block]) -> bool:
        return any(block.number in self._lost for block in blocks)

    def _equal_blocks(self, first: Block, stop: int) -> list[Block]:
        """`first`, and the blocks after it that can be decoded with it and end by record `stop`."""
        blocks = [first]
        most = Blocking(first.count, self.pfd_size).records_at_once(THREADED_SPAN_RECORDS)
        records = min(most, min(stop, self.count) - first.first_record)
        for number in range(first.number + 1, first.number + records // first.count):
            block = self.blocks[number]
            if block.count != first.count:
                break
            blocks.append(block)
        return blocks

    def _read_blocks(self, blocks: list[Block]) -> Buffer:
        if self._has_begun_a_pass:  # starting the compiled codec is too slow for just a screen of rows or a sample
            expect_busz(self.size)
        if len(blocks) > 1 and not self._any_lost(blocks):
            with suppress(FormatError):  # going one by one then names the damaged block
                return busz_codec().decode_blocks(list(map(self._payload, blocks)), blocks[0].count, self.pfd_size)
        parts = [self.read_block(block.number) for block in blocks]
        return parts[0] if len(parts) == 1 else b"".join(parts)

    def _payload(self, block: Block, most: int = sys.maxsize) -> Buffer:
        return self.file.read(block.offset + WORD_BYTES, min(block.payload_bytes, most))

    def _cached_block(self, number: int) -> Buffer:
        with self._recent_lock:
            if number in self._recent:
                self._recent.move_to_end(number)
                return self._recent[number]
        records = self.read_block(number)
        with self._recent_lock:
            self._recent[number] = records
            # Two always stay, as one screen of rows may straddle them.
            while len(self._recent) > max(2, min(64, _CACHE_BYTES // len(records))):
                self._recent.popitem(last=False)
        return records

    @contextmanager
    def _decoding(self, number: int) -> Iterator[Block]:
        block = self.blocks[number]
        if lost := self._lost.get(block.number):
            raise FormatError(lost.message, code=lost.code, where=lost.where, path=self.path)
        try:
            yield block
        except FormatError as error:
            self.file.confirm_unchanged()  # the likelier cause, and the one with a remedy
            raise with_block_position(error, block, self.path) from None
