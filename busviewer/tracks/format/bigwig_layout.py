"""The tables of a bigWig file, checked before pybigtools reads it, which trusts every size and offset in them.

They also give the chromosomes' numbers, which set their order in BBM and which pybigtools does not show.
"""

import struct
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from busviewer.core.errors import FormatError, reading
from busviewer.files.input_file import InputFile
from busviewer.files.sniff import HEAD_BYTES, wrong_kind
from busviewer.tracks.format.stretches import MAX_CHROMOSOMES, MAX_NAME_BYTES, Chromosome

BYTE_ORDERS = {b"\x26\xfc\x8f\x88": "<", b"\x88\x8f\xfc\x26": ">"}
_HEADER_BYTES = 64
_NAME_TREE_MAGIC, _BLOCK_TREE_MAGIC = 0x78CA8C91, 0x2468ACE0
_MAX_BLOCK_BYTES = 64 << 20
_MAX_TREE_DEPTH = 32


class BigWigLayout(NamedTuple):
    chromosomes: list[Chromosome]
    stored_bytes: list[int]  # of each chromosome's intervals
    has_zoom_levels: bool
    bases_covered: int | None  # these three are the writer's summary, which early versions lack
    lowest: float
    highest: float


def read_layout(file: InputFile) -> BigWigLayout:
    with reading(file.path):
        head = bytes(file.read(0, HEAD_BYTES))
        if head[:4] not in BYTE_ORDERS:
            raise wrong_kind(head, "a bigWig file")
        tables = _Tables(file, BYTE_ORDERS[head[:4]])
        zoom_count, name_tree, block_tree, summary, block_bytes = tables.fields(0, "6xHQ8xQ12xQI8x")
        if block_bytes > _MAX_BLOCK_BYTES:
            raise _damaged(0)
        numbered = sorted(tables.chromosomes(name_tree))
        stored = tables.stored_bytes(block_tree)
        for (zoom_tree,) in tables.rows(_HEADER_BYTES, "16xQ", zoom_count):
            tables.stored_bytes(zoom_tree)
        numbers, chromosomes = [number for number, _ in numbered], [chromosome for _, chromosome in numbered]
        names = {chromosome.name for chromosome in chromosomes}
        if not len(set(numbers)) == len(names) == len(numbers) or stored.keys() - set(numbers):
            raise _damaged(name_tree)
        covered, lowest, highest = tables.fields(summary, "Qdd16x") if summary else (None, 0.0, 1.0)
    return BigWigLayout(chromosomes, [stored[number] for number in numbers], zoom_count > 0, covered, lowest, highest)


class _Tables:
    def __init__(self, file: InputFile, byte_order: str) -> None:
        self._file = file
        self._byte_order = byte_order
        self._nodes_seen: set[int] = set()

    def rows(self, offset: int, layout: str, count: int) -> Iterator[tuple[Any, ...]]:
        row = struct.Struct(self._byte_order + layout)
        self._require(offset, row.size * count)
        return row.iter_unpack(self._file.read(offset, row.size * count))

    def fields(self, offset: int, layout: str) -> tuple[Any, ...]:
        return next(self.rows(offset, layout, 1))

    def chromosomes(self, offset: int) -> Iterator[tuple[int, Chromosome]]:
        magic, name_bytes, count = self.fields(offset, "I4xI4xQ8x")
        if magic != _NAME_TREE_MAGIC or name_bytes > MAX_NAME_BYTES or count > MAX_CHROMOSOMES:
            raise _damaged(offset)
        for name, number, length in self._leaves(offset + 32, f"{name_bytes}sII", f"{name_bytes}xQ"):
            count -= 1
            try:
                yield number, Chromosome(name.strip(b"\0").decode(), length)
            except UnicodeDecodeError:
                raise _damaged(offset) from None
        if count:
            raise _damaged(offset)

    def stored_bytes(self, offset: int) -> Counter[int]:
        """By chromosome number, from a tree of blocks."""
        if self.fields(offset, "I44x")[0] != _BLOCK_TREE_MAGIC:
            raise _damaged(offset)
        stored: Counter[int] = Counter()
        for first, last, start, size in self._leaves(offset + 48, "I4xI4xQQ", "16xQ"):
            self._require(start, size)
            if size > _MAX_BLOCK_BYTES:
                raise _damaged(offset)
            stored[first] += size
            stored[last] += 0
        return stored

    def _leaves(self, offset: int, leaf: str, branch: str, depth: int = 0) -> Iterator[tuple[Any, ...]]:
        is_leaf, count = self.fields(offset, "BxH")
        if is_leaf > 1 or offset in self._nodes_seen or depth > _MAX_TREE_DEPTH:
            raise _damaged(offset)
        self._nodes_seen.add(offset)
        if is_leaf:
            yield from self.rows(offset + 4, leaf, count)
        else:
            for (child,) in self.rows(offset + 4, branch, count):
                yield from self._leaves(child, leaf, branch, depth + 1)

    def _require(self, offset: int, size: int) -> None:
        if offset + size > self._file.size:
            message = "The bigWig file is cut short or damaged: it points past its own end. Copy it again."
            raise FormatError(message, code="truncated", where=f"byte {self._file.size}")


def _damaged(offset: int) -> FormatError:
    return FormatError(
        "A table of the bigWig file is damaged; copy it again.", code="bad-bigwig", where=f"byte {offset}"
    )
