"""BUS and BUSZ from standard input or a pipe, checked as files are. Damaged framing ends the stream."""

from collections.abc import Iterator
from functools import partial

from busviewer.bus.format import framing
from busviewer.bus.format.bus_file import truncated_record
from busviewer.bus.format.framing import END_MARK, WORD_BYTES, Block
from busviewer.bus.format.header import Blocking, header_findings, pack_header, read_header
from busviewer.bus.format.joined import joined_files, next_header
from busviewer.bus.format.records import SPAN_RECORDS, Piece, RecordStream, constant
from busviewer.codecs.backend import expect_busz
from busviewer.codecs.busz import RECORD, Buffer
from busviewer.core.errors import reading
from busviewer.core.findings import Finding
from busviewer.files.input_file import InputPipe


class PipedRecords(RecordStream):
    def __init__(self, pipe: InputPipe) -> None:
        self.pipe, self.name = pipe, pipe.name
        with reading(self.name):
            self.header, self._blocking = read_header(pipe.take)
        self.compressed = self._blocking is not None
        self.findings = header_findings(self.header)

    @property
    def size(self) -> int:
        return self.pipe.position

    def pieces(self, size: int = SPAN_RECORDS) -> Iterator[Piece]:
        return self._records(size) if self._blocking is None else self._blocks(self._blocking)

    def confirm_unchanged(self) -> None:
        """What has come through a pipe cannot change."""

    def close(self) -> None:
        self.pipe.close()

    def _records(self, size: int) -> Iterator[Piece]:
        start = 0
        while data := self.pipe.take(size * RECORD.size):
            count, spare_bytes = divmod(len(data), RECORD.size)
            if (join := next_header(data, self.header)) is not None:
                count = join
            if count:
                yield Piece(range(start, start + count), constant(memoryview(data)[: count * RECORD.size]))
            start += count
            if join is not None:
                self.findings.append(joined_files(self.header, start))
                return
            if spare_bytes:
                self.findings.append(truncated_record(self.header, start, spare_bytes))

    def _blocks(self, blocking: Blocking) -> Iterator[Piece]:
        word = self.pipe.take(WORD_BYTES)
        block = Block(0, len(pack_header(self.header, blocking)), 0, 0, 0).with_header_word(word)
        previous, fault = None, None
        while word != END_MARK and not fault:
            fault = self._header_fault(block, word, blocking)
            payload = b"" if fault else self.pipe.take(block.payload_bytes)
            if not fault and len(payload) < block.payload_bytes:
                fault = framing.cut_block(block, self.pipe.position)
            if not fault:
                if previous and previous.count < blocking.block_size:
                    framing.note_short_block(self.findings, previous, blocking)
                expect_busz(self.size)
                yield Piece(block.span, partial(framing.decode_block, block, payload, blocking.pfd_size, self.name))
                word = self.pipe.take(WORD_BYTES)
                previous, block = block, block.following(word)
        if not fault:
            fault = framing.trailing_data(block, self.pipe.take(2 * WORD_BYTES))
        if fault:
            self.findings.append(fault)

    def _header_fault(self, block: Block, word: Buffer, blocking: Blocking) -> Finding | None:
        if len(word) < WORD_BYTES:
            return framing.cut_block(block, self.pipe.position)
        return framing.header_fault(block, blocking)
