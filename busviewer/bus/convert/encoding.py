"""The loops that turn records into the bytes of a BUS or BUSZ file."""

from collections.abc import Callable, Iterable, Iterator

from busviewer.bus.format.framing import END_MARK, MAX_BLOCK_RECORDS, block_word
from busviewer.bus.format.header import Blocking, pack_header
from busviewer.bus.format.index import pack_entry, pack_index
from busviewer.bus.format.record_check import PieceEdges, RunningSurvey
from busviewer.bus.format.records import BusHeader
from busviewer.codecs.backend import expect_busz
from busviewer.codecs.busz import RECORD, Buffer, busz_codec
from busviewer.core.errors import UsageError
from busviewer.core.findings import Advice
from busviewer.core.parallel import ordered_map

Load = Callable[[], Buffer]  # gives some records; called on a worker thread, where they are then still in cache
Write = Callable[[Buffer], None]


def write_bus(header: BusHeader, loads: Iterable[Load], write: Write, threads: int) -> int:
    """Write a BUS file, and return the number of records."""
    write(pack_header(header))
    size = 0
    for records in ordered_map(lambda load: load(), loads, threads):
        write(records)
        size += len(records)
    return size // RECORD.size


def write_busz(
    header: BusHeader, blocking: Blocking, loads: Iterable[Load], write: Write, threads: int
) -> tuple[RunningSurvey, bytes]:
    """Write a BUSZ file, and return a survey of its records and the bytes of its index.

    Each of `loads` gives whole blocks, and only the last may end in a short one.
    """
    start = pack_header(header, blocking)
    write(start)
    seen, entries, offset = RunningSurvey(), bytearray(), len(start)
    for groups in ordered_map(lambda load: _encode(load(), blocking), loads, threads):
        for blocks, first_barcodes, edges in groups:
            write(b"".join(blocks))
            seen.add(edges)
            for block, barcode in zip(blocks, first_barcodes, strict=True):
                entries += pack_entry(barcode, offset)
                offset += len(block)
        expect_busz(offset)
    last_count = (seen.count - 1) % blocking.block_size + 1 if seen.count else 0
    # With no short last block, bustools writes an empty one before the end mark.
    write(END_MARK * (1 if seen.count % blocking.block_size else 2))
    return seen, pack_index(bytes(entries), blocking.block_size, last_count)


class RecordEncoder:
    """The same bytes as the two functions above, for a caller that hands the records over as it gets them."""

    def __init__(self, header: BusHeader, blocking: Blocking | None, write: Write) -> None:
        self._blocking, self._write, self._pending = blocking, write, bytearray()
        write(pack_header(header, blocking))

    def add(self, records: Buffer) -> None:
        if self._blocking is None:
            self._write(records)
            return
        self._pending += records
        whole = len(self._pending) - len(self._pending) % (self._blocking.block_size * RECORD.size)
        self._write_blocks(bytes(self._pending[:whole]), self._blocking)
        del self._pending[:whole]

    def finish(self) -> None:
        if self._blocking:
            self._write_blocks(self._pending, self._blocking)
            self._write(END_MARK * (1 if self._pending else 2))

    def _write_blocks(self, records: Buffer, blocking: Blocking) -> None:
        for blocks, _, _ in _encode(records, blocking):
            self._write(b"".join(blocks))


def _encode(records: Buffer, blocking: Blocking) -> list[tuple[list[bytes], list[int], PieceEdges]]:
    """Encode the full blocks, and then a short one. Each group has its blocks' bytes, first barcodes and edges."""
    view = memoryview(records)
    whole = len(view) - len(view) % (blocking.block_size * RECORD.size)
    groups = []
    for part in filter(len, (view[:whole], view[whole:])):
        count = min(len(part) // RECORD.size, blocking.block_size)
        require_block_within_limit(count)
        payloads, survey = busz_codec().encode_blocks(part, count, blocking.pfd_size)
        blocks = [block_word(len(payload), count) + payload for payload in payloads]
        first_barcodes = [RECORD.unpack_from(part, at)[0] for at in range(0, len(part), count * RECORD.size)]
        groups.append((blocks, first_barcodes, PieceEdges.of(part, survey)))
    return groups


def require_block_within_limit(count: int) -> None:
    if count > MAX_BLOCK_RECORDS:
        advice = Advice("Choose a smaller block size with -N.", "Choose a smaller block size.")
        raise UsageError(f"A block may hold at most {MAX_BLOCK_RECORDS:,} records.", advice=advice)


def in_blocks(chunks: Iterable[Buffer], block_size: int) -> Iterator[Buffer]:
    """The same records, `block_size` at a time. Only a block that straddles chunks is copied."""
    block_bytes = block_size * RECORD.size
    pending = bytearray()
    for chunk in chunks:
        rest = memoryview(chunk)
        if pending:
            missing = block_bytes - len(pending)
            pending += rest[:missing]
            rest = rest[missing:]
            require_block_within_limit(len(pending) // RECORD.size)
            if len(pending) == block_bytes:
                yield pending
                pending = bytearray()
        while len(rest) >= block_bytes:
            yield rest[:block_bytes]
            rest = rest[block_bytes:]
        pending += rest
    if pending:
        yield pending
