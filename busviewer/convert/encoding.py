"""The loops that turn records into the bytes of a BUS or BUSZ file."""

from collections.abc import Callable, Iterable, Iterator

from busviewer.codecs.busz import RECORD, Buffer, busz_codec
from busviewer.core.errors import UsageError
from busviewer.core.parallel import ordered_map
from busviewer.formats.busz_framing import END_MARK, MAX_BLOCK_RECORDS, block_word
from busviewer.formats.busz_index import pack_entry, pack_index
from busviewer.formats.header import Blocking, pack_header
from busviewer.formats.record_check import Edges, RunningSurvey
from busviewer.formats.records import BusHeader

Load = Callable[[], Buffer]  # gives some records; called on a worker thread, where they are then still in cache
Write = Callable[[Buffer], None]


def write_bus(header: BusHeader, loads: Iterable[Load], write: Write, threads: int) -> int:
    """Returns the number of records."""
    write(pack_header(header))
    size = 0
    for records in ordered_map(lambda load: load(), loads, threads):
        write(records)
        size += len(records)
    return size // RECORD.size


def write_busz(
    header: BusHeader, blocking: Blocking, loads: Iterable[Load], write: Write, threads: int
) -> tuple[RunningSurvey, bytes]:
    """Each of `loads` gives one block. Returns what was seen of the records, and the index."""
    codec = busz_codec()

    def encode(load: Load) -> tuple[Buffer, Edges]:
        records = load()
        require_block_within_limit(len(records) // RECORD.size)
        payload, survey = codec.encode_block(records, blocking.pfd_size)
        return payload, Edges.of(records, survey)

    start = pack_header(header, blocking)
    write(start)
    seen, entries, offset, last_count = RunningSurvey(), bytearray(), len(start), 0
    for payload, edges in ordered_map(encode, loads, threads):
        block = block_word(len(payload), edges.count) + payload
        write(block)
        seen.add(edges)
        entries += pack_entry(edges.first_key[0], offset)
        offset, last_count = offset + len(block), edges.count
    # With no short last block, bustools writes an empty one before the end mark.
    write(END_MARK * (1 if seen.count % blocking.block_size else 2))
    return seen, pack_index(bytes(entries), blocking.block_size, last_count)


def require_block_within_limit(count: int) -> None:
    if count > MAX_BLOCK_RECORDS:
        raise UsageError(f"A block may hold at most {MAX_BLOCK_RECORDS:,} records; choose a smaller block size (-N).")


def in_blocks(chunks: Iterable[Buffer], block_size: int) -> Iterator[Buffer]:
    """The same records, `block_size` at a time. Only a block that straddles chunks is copied."""
    block_bytes = block_size * RECORD.size
    begun = bytearray()
    for chunk in chunks:
        rest = memoryview(chunk)
        if begun:
            missing = block_bytes - len(begun)
            begun += rest[:missing]
            rest = rest[missing:]
            require_block_within_limit(len(begun) // RECORD.size)
            if len(begun) == block_bytes:
                yield begun
                begun = bytearray()
        while len(rest) >= block_bytes:
            yield rest[:block_bytes]
            rest = rest[block_bytes:]
        begun += rest
    if begun:
        yield begun
