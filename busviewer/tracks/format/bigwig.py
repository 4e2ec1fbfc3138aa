"""Reading the blocks of a bigWig file, many at a time, from any thread."""

import struct
import zlib
from collections.abc import Iterator
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from busviewer.core.closing import Closing
from busviewer.core.errors import FormatError, PathName
from busviewer.files.input_file import InputFile
from busviewer.tracks.format.bigwig_layout import (
    BEDGRAPH,
    FIXED_STEP,
    INTERVAL,
    SECTION,
    VARIABLE_STEP,
    ZOOM_RECORD,
    Blocks,
    damaged,
    read_layout,
)

_ITEM_BYTES = {BEDGRAPH: 12, VARIABLE_STEP: 8, FIXED_STEP: 4}
_BATCH_BYTES, _BATCH_BLOCKS = 2 << 20, 64


class _Section(NamedTuple):
    start: int
    step: int
    span: int
    size: int
    kind: int
    items: memoryview


class BigWigFile(Closing):
    """An open bigWig file. A chromosome's number is its index in `layout.chromosomes`."""

    def __init__(self, path: PathName) -> None:
        self.file = InputFile(path)
        try:
            self.layout = read_layout(self.file)
        except BaseException:
            self.close()
            raise
        self.lengths = np.array([chromosome.length for chromosome in self.layout.chromosomes], np.int64)
        self._section = struct.Struct(self.layout.byte_order + SECTION)

    def batches(self, blocks: Blocks) -> Iterator[Blocks]:
        """Split the blocks into batches that are small enough to decompress together."""
        largest = self.layout.block_bytes or int(blocks["size"].max(initial=0))
        step = min(_BATCH_BLOCKS, _BATCH_BYTES // (largest + 1) + 1)
        return (blocks[first : first + step] for first in range(0, len(blocks), step))

    def intervals(self, blocks: Blocks) -> tuple[NDArray[np.int64], NDArray[Any]]:
        """The chromosome numbers and `INTERVAL` rows of these blocks, without NaN or bases past a chromosome's end."""
        return self.counted_intervals(blocks)[:2]

    def counted_intervals(self, blocks: Blocks) -> tuple[NDArray[np.int64], NDArray[Any], int]:
        """Like `intervals`, but also returns the number of bases in the intervals that were left out completely."""
        parts: list[memoryview] = []
        counts: list[int] = []
        for kind, group in groupby(self._sections(blocks), lambda section: section.kind):
            sections = list(group)
            if kind == BEDGRAPH:
                parts += [section.items for section in sections]
                counts += [section.size for section in sections]
            else:
                items, sizes = self._as_bedgraph_items(sections)
                parts.append(items)
                counts += sizes
        rows = self._rows(bytearray().join(parts), INTERVAL)
        block_numbers = self.layout.ids.searchsorted(blocks["first"])
        numbers, lengths = block_numbers.repeat(counts), self.lengths[block_numbers].astype(np.uint32).repeat(counts)
        if (backwards := rows["start"] > rows["end"]).any():
            raise self._damaged(int(blocks["offset"].repeat(counts)[backwards.argmax()]))
        kept = (rows["start"] < np.minimum(rows["end"], lengths)) & ~np.isnan(rows["value"])
        left_out = 0
        if not kept.all():
            left_out = int((rows["end"] - rows["start"])[~kept].sum(dtype=np.int64))
            numbers, rows, lengths = numbers[kept], rows[kept], lengths[kept]
        np.minimum(rows["end"], lengths, out=rows["end"])
        return numbers, rows, left_out

    def zoom_records(self, blocks: Blocks) -> tuple[NDArray[np.int64], NDArray[Any]]:
        """The chromosome numbers and `ZOOM_RECORD` rows of these blocks."""
        data = bytearray().join(data for _, _, data in self._unpacked(blocks))
        if not len(data) % ZOOM_RECORD.itemsize:
            rows = self._rows(data, ZOOM_RECORD)
            if np.isin(rows["chromosome"], self.layout.ids).all():
                return self.layout.ids.searchsorted(rows["chromosome"]), rows
        raise self._damaged(int(blocks["offset"][0]))

    def _sections(self, blocks: Blocks) -> Iterator[_Section]:
        header_size = self._section.size
        for wanted, offset, data in self._unpacked(blocks):
            if len(data) < header_size:
                raise self._damaged(offset)
            chromosome, start, _, step, span, kind, size = self._section.unpack_from(data)
            if chromosome != wanted or kind not in _ITEM_BYTES or len(data) != header_size + size * _ITEM_BYTES[kind]:
                raise self._damaged(offset)
            yield _Section(start, step, span, size, kind, memoryview(data)[header_size:])

    def _as_bedgraph_items(self, sections: list[_Section]) -> tuple[memoryview, list[int]]:
        """Convert fixedStep or variableStep items to bedGraph items. Also returns the number for each section.

        Such files often have an item for each base, so neighbours of one value are joined before anything else.
        """
        kind, word = sections[0].kind, self.layout.byte_order + "u4"
        words = np.frombuffer(b"".join(section.items for section in sections), word).reshape(-1, _ITEM_BYTES[kind] // 4)
        origins, steps, spans, sizes = np.array([section[:4] for section in sections], np.int64).T
        firsts, values = sizes.cumsum() - sizes, words[:, -1]
        opens = np.ones(len(words) + 1, np.bool_)
        np.not_equal(values[1:], values[:-1], out=opens[1:-1])
        if kind == FIXED_STEP:
            opens[:-1] |= (steps != spans).repeat(sizes)
        else:
            opens[1:-1] |= np.diff(words[:, 0].astype(np.int64)) != spans.repeat(sizes)[1:]
        opens[firsts] = True
        edges = opens.nonzero()[0]
        indexes, counts = edges[:-1], np.diff(edges.searchsorted(np.append(firsts, len(words))))
        if kind == FIXED_STEP:
            starts = (origins - firsts * steps).repeat(counts) + indexes * steps.repeat(counts)
        else:
            starts = words[indexes, 0].astype(np.int64)
        rows = np.empty((len(indexes), 3), word)
        rows[:, 0], rows[:, 2] = np.minimum(starts, 2**32 - 1), values[indexes]
        rows[:, 1] = np.minimum(starts + np.diff(edges) * spans.repeat(counts), 2**32 - 1)
        return rows.ravel().view(np.uint8).data, counts.tolist()

    def _rows(self, data: bytearray, row: np.dtype[Any]) -> NDArray[Any]:
        """View the data as little-endian rows. Every field has four bytes."""
        return np.frombuffer(data, self.layout.byte_order + "u4").astype("<u4", copy=False).view(row)

    def _unpacked(self, blocks: Blocks) -> Iterator[tuple[int, int, bytes | memoryview]]:
        """Yield each block's chromosome, offset and decompressed content."""
        first, last = int(blocks["offset"].min()), int((blocks["offset"] + blocks["size"]).max())
        stored = memoryview(self.file.read(first, last - first)) if last - first <= 2 * _BATCH_BYTES else None
        for chromosome, _, _, _, offset, size in blocks.tolist():
            data = stored[offset - first :][:size] if stored else memoryview(self.file.read(offset, size))
            if not self.layout.block_bytes:
                yield chromosome, offset, data
                continue
            inflater = zlib.decompressobj()
            try:
                content = inflater.decompress(data, self.layout.block_bytes + self._section.size + 1)
            except zlib.error:
                raise self._damaged(offset) from None
            if not inflater.eof:  # only then has its checksum been compared
                raise self._damaged(offset)
            yield chromosome, offset, content

    def _damaged(self, offset: int) -> FormatError:
        self.file.confirm_unchanged()  # a file that is being rewritten only looks damaged
        error = damaged(offset)
        error.path = self.file.path
        return error

    def close(self) -> None:
        self.file.close()
