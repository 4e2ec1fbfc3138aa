"""The tables of a bigWig file: its header, chromosomes and trees of blocks. Every size and offset is validated."""

import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from busviewer.core.errors import FormatError, reading
from busviewer.files.input_file import InputFile
from busviewer.files.sniff import HEAD_BYTES, wrong_kind
from busviewer.tracks.format.recognition import BIGWIG_BYTE_ORDERS
from busviewer.tracks.format.stretches import MAX_CHROMOSOMES, MAX_NAME_BYTES, Chromosome

Blocks = NDArray[np.void]  # rows of `BLOCK`, in the order of their starts

MAGIC, NAME_TREE_MAGIC, BLOCK_TREE_MAGIC = 0x888FFC26, 0x78CA8C91, 0x2468ACE0
HEADER_BYTES = 64
BEDGRAPH, VARIABLE_STEP, FIXED_STEP = 1, 2, 3  # what a block of intervals holds

BLOCK = np.dtype([*((name, "<u4") for name in ("first", "start", "last", "end")), ("offset", "<u8"), ("size", "<u8")])
SECTION = "5IBxH"  # opens a block of intervals: chromosome, start, end, step, span, kind and count
INTERVAL = np.dtype([("start", "<u4"), ("end", "<u4"), ("value", "<f4")])
ZOOM_RECORD = np.dtype(
    [(name, "<u4") for name in ("chromosome", "start", "end", "covered")]
    + [(name, "<f4") for name in ("lowest", "highest", "sum", "squares")]
)

_MAX_BLOCK_BYTES = 64 << 20
_MAX_TREE_DEPTH = 32
_MAX_ZOOM_LEVELS = 64


class BigWigLayout(NamedTuple):
    """The tables of a bigWig file. Chromosomes are in the order of their `ids`, which blocks refer to."""

    byte_order: str
    chromosomes: list[Chromosome]
    ids: NDArray[np.int64]
    blocks: Blocks
    zoom_levels: dict[int, Blocks]  # by the number of bases that one record summarises
    block_bytes: int  # the maximum decompressed size of a block; 0 if blocks are not compressed
    lost_blocks: int  # blocks that the data and the index both count, but that the index does not list
    lowest: float  # these two are the writer's summary, which is only a hint: libBigWig can miss the highest
    highest: float


def read_layout(file: InputFile) -> BigWigLayout:
    with reading(file.path):
        head = file.read(0, HEAD_BYTES)
        if head[:4] not in BIGWIG_BYTE_ORDERS:
            raise wrong_kind(head, "a bigWig file")
        order = BIGWIG_BYTE_ORDERS[head[:4]]
        tables = _Tables(file, order)
        zoom_count, name_tree, data, block_tree, summary, block_bytes = tables.fields(0, "6xHQQQ12xQI8x")
        if block_bytes > _MAX_BLOCK_BYTES or zoom_count > _MAX_ZOOM_LEVELS:
            raise damaged(0)
        numbered = sorted(tables.chromosomes(name_tree))
        ids, chromosomes = [number for number, _ in numbered], [chromosome for _, chromosome in numbered]
        names = {chromosome.name for chromosome in chromosomes}
        if len(set(ids)) < len(ids) or len(names) < len(ids):
            raise damaged(name_tree)
        blocks = tables.blocks(block_tree)
        if not np.isin(blocks["first"], ids).all():
            raise damaged(block_tree)
        zoom_levels = {bases: tables.blocks(tree) for bases, tree in tables.rows(HEADER_BYTES, "I12xQ", zoom_count)}
        extremes = tables.fields(summary, "8xdd16x") if summary else (0.0, 1.0)
        counts = {file.read(offset, 8) for offset in (data, block_tree + 8)}
        lost = 0
        if len(counts) == 1:
            declared = struct.unpack(order + "Q", counts.pop())[0]
            lost = max(0, declared - len(blocks))
    return BigWigLayout(order, chromosomes, np.array(ids, np.int64), blocks, zoom_levels, block_bytes, lost, *extremes)


class _Tables:
    def __init__(self, file: InputFile, byte_order: str) -> None:
        self._file = file
        self._byte_order = byte_order
        self._nodes_seen: set[int] = set()
        self._unread = file.size  # nodes that overlap could otherwise fill any memory

    def rows(self, offset: int, layout: str, count: int) -> Iterator[tuple[Any, ...]]:
        row = struct.Struct(self._byte_order + layout)
        return row.iter_unpack(self._read(offset, row.size * count))

    def fields(self, offset: int, layout: str) -> tuple[Any, ...]:
        return next(self.rows(offset, layout, 1))

    def chromosomes(self, offset: int) -> Iterator[tuple[int, Chromosome]]:
        magic, name_bytes, count = self.fields(offset, "I4xI4xQ8x")
        if magic != NAME_TREE_MAGIC or name_bytes > MAX_NAME_BYTES or count > MAX_CHROMOSOMES:
            raise damaged(offset)
        for leaf in self._leaves(offset + 32, f"{name_bytes}xQ"):
            for name, number, length in self.rows(leaf[0], f"{name_bytes}sII", leaf[1]):
                count -= 1
                try:
                    yield number, Chromosome(name.strip(b"\0").decode(), length)
                except UnicodeDecodeError:
                    raise damaged(offset) from None
            if count < 0:
                break
        if count:
            raise damaged(offset)

    def blocks(self, offset: int) -> Blocks:
        if self.fields(offset, "I44x")[0] != BLOCK_TREE_MAGIC:
            raise damaged(offset)
        leaves = (self._read(start, count * BLOCK.itemsize) for start, count in self._leaves(offset + 48, "16xQ"))
        blocks = np.frombuffer(b"".join(leaves), BLOCK.newbyteorder(self._byte_order)).astype(BLOCK)  # type: ignore[arg-type]
        if (blocks["size"] > _MAX_BLOCK_BYTES).any():
            raise damaged(offset)
        self._require(int((blocks["offset"].clip(max=2**62) + blocks["size"]).max(initial=0)))
        ordered: Blocks = blocks[np.lexsort((blocks["start"], blocks["first"]))]
        return ordered

    def _leaves(self, offset: int, branch: str, depth: int = 0) -> Iterator[tuple[int, int]]:
        """Where each leaf's rows start, and their number."""
        is_leaf, count = self.fields(offset, "BxH")
        if is_leaf > 1 or offset in self._nodes_seen or depth > _MAX_TREE_DEPTH:
            raise damaged(offset)
        self._nodes_seen.add(offset)
        if is_leaf:
            yield offset + 4, count
        else:
            for (child,) in self.rows(offset + 4, branch, count):
                yield from self._leaves(child, branch, depth + 1)

    def _read(self, offset: int, size: int) -> bytes:
        self._require(offset + size)
        self._unread -= size
        if self._unread < 0:
            raise damaged(offset)
        return self._file.read(offset, size)

    def _require(self, end: int) -> None:
        if end > self._file.size:
            message = "The bigWig file is cut short or damaged: it points past its own end."
            raise FormatError(message, code="truncated", where=f"byte {self._file.size}", advice="Copy it again.")


def damaged(offset: int) -> FormatError:
    return FormatError(
        "The bigWig file is damaged.", code="bad-bigwig", where=f"byte {offset}", advice="Copy it again."
    )
