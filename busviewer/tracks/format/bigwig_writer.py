"""Writing bigWig files: a header, the chromosomes, the intervals, and zoom levels for wide views.

Intervals and each zoom level are compressed blocks, followed by a tree that says which bases each block holds.
"""

import struct
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from busviewer.codecs.bbm import MAX_VALUE
from busviewer.codecs.busz import Buffer
from busviewer.core.parallel import ordered_map
from busviewer.tracks.format.bigwig_layout import (
    BEDGRAPH,
    BLOCK_TREE_MAGIC,
    HEADER_BYTES,
    INTERVAL,
    MAGIC,
    NAME_TREE_MAGIC,
    SECTION,
    ZOOM_RECORD,
)
from busviewer.tracks.format.stretches import Chromosome, Stretch

_BLOCK_ITEMS, _NODE_ITEMS = 1024, 256  # as UCSC's tools write them
_BATCH_RUNS = 1 << 17
_RUNS_PER_RECORD, _MAX_RECORDS = 16, 1_000_000  # for the finest zoom level, which is kept in memory
_ZOOM_STEP, _MAX_LEVELS = 4, 10
_MAX_THREADS = 4

Bounds = tuple[int, int, int, int]  # first chromosome, start, last chromosome, end


class _Block(NamedTuple):
    bounds: Bounds
    data: bytes


def write_bigwig(
    write: Callable[[Buffer], None],
    chromosomes: Sequence[Chromosome],
    stretches: Iterable[Stretch],
    run_count: int,
    threads: int,
) -> bytes:
    """Write values as fractions, zeros too. Returns the header, for which room was left at the file's start."""
    levels = _zoom_levels(chromosomes, run_count)
    file = _File(write)
    summary_offset = HEADER_BYTES + 24 * len(levels)
    name_offset = summary_offset + 40
    names = _name_tree(chromosomes, name_offset)
    data_offset = name_offset + len(names)
    file.add(bytes(data_offset + 8))

    finest: list[NDArray[Any]] = []

    def blocks() -> Iterator[_Block]:
        packed = ordered_map(lambda batch: _pack(*batch, levels[0]), _batches(stretches), min(threads, _MAX_THREADS))
        for made, records in packed:
            finest.append(records)
            yield from made

    block_count, tree_offset = file.add_blocks(blocks())
    records, zoom_headers = np.concatenate(finest), b""
    finest.clear()
    for bases in levels:
        records = _coarser(records, bases)
        start = file.add(struct.pack("<I", len(records)))
        zoom_headers += struct.pack("<I4xQQ", bases, start, file.add_blocks(_zoom_blocks(records))[1])
    file.add(struct.pack("<I", MAGIC))
    file.flush()

    offsets, most_unpacked = (name_offset, data_offset, tree_offset), _BLOCK_ITEMS * ZOOM_RECORD.itemsize
    header = struct.pack("<I2H3Q12xQI8x", MAGIC, 4, len(levels), *offsets, summary_offset, most_unpacked)
    sums = (records[name].sum(dtype=np.float64) for name in ("sum", "squares"))
    covered = sum(chromosome.length for chromosome in chromosomes)
    summary = struct.pack("<Q4d", covered, records["lowest"].min(), records["highest"].max(), *sums)
    return header + zoom_headers + summary + names + struct.pack("<Q", block_count)


def _zoom_levels(chromosomes: Sequence[Chromosome], run_count: int) -> list[int]:
    """The number of bases per record at each zoom level, until one record holds the longest chromosome."""
    lengths = [chromosome.length for chromosome in chromosomes]
    levels = [min(2**30, max(_RUNS_PER_RECORD * sum(lengths) // run_count, sum(lengths) // _MAX_RECORDS))]
    while levels[-1] < min(max(lengths), 2**28) and len(levels) < _MAX_LEVELS:
        levels.append(levels[-1] * _ZOOM_STEP)
    return levels


def _batches(stretches: Iterable[Stretch]) -> Iterator[tuple[list[int], list[Stretch]]]:
    """Yield batches of stretches, with their chromosomes' numbers."""
    numbers: list[int] = []
    batch: list[Stretch] = []
    number, size = -1, 0
    for stretch in stretches:
        if stretch.start == 0:
            number += 1
        numbers.append(number)
        batch.append(stretch)
        size += len(stretch.runs.lengths)
        if size >= _BATCH_RUNS:
            yield numbers, batch
            numbers, batch, size = [], [], 0
    if batch:
        yield numbers, batch


def _pack(numbers: list[int], stretches: list[Stretch], zoom_bases: int) -> tuple[list[_Block], NDArray[Any]]:
    """The blocks of these stretches, and their zoom records."""
    counts = [len(stretch.runs.lengths) for stretch in stretches]
    lengths = np.concatenate([stretch.runs.lengths for stretch in stretches], dtype=np.int64)
    values = np.concatenate([stretch.runs.values for stretch in stretches]) / MAX_VALUE
    totals = lengths.cumsum()
    shifts = [stretch.end for stretch in stretches] - totals[np.cumsum(counts) - 1]
    ends, chromosomes = totals + shifts.repeat(counts), np.repeat(numbers, counts)
    rows = np.empty(len(ends), INTERVAL)
    rows["start"], rows["end"], rows["value"] = ends - lengths, ends, values
    data, blocks, firsts = rows.view(np.uint8).data, [], _changes(chromosomes).tolist()
    for first, last in zip(firsts, [*firsts[1:], len(rows)], strict=True):
        for low in range(first, last, _BLOCK_ITEMS):
            high = min(low + _BLOCK_ITEMS, last)
            number, start, end = int(chromosomes[low]), int(ends[low] - lengths[low]), int(ends[high - 1])
            header = struct.pack("<" + SECTION, number, start, end, 0, 0, BEDGRAPH, high - low)
            items = data[low * INTERVAL.itemsize : high * INTERVAL.itemsize]
            blocks.append(_Block((number, start, number, end), zlib.compress(header + items, 1)))
    return blocks, _zoom_records(chromosomes, ends - lengths, ends, values, zoom_bases)


def _zoom_records(
    chromosomes: NDArray[Any], starts: NDArray[Any], ends: NDArray[Any], values: NDArray[Any], bases: int
) -> NDArray[Any]:
    """Runs are cut at every multiple of `bases`, and the pieces between two such cuts are summed up."""
    first_bins = starts // bases
    pieces = (ends - 1) // bases - first_bins + 1
    runs = np.arange(len(starts)).repeat(pieces)
    bins = np.arange(len(runs)) + (first_bins - (pieces.cumsum() - pieces))[runs]
    starts, ends, values = (
        np.maximum(starts[runs], bins * bases),
        np.minimum(ends[runs], (bins + 1) * bases),
        values[runs],
    )
    sums = values * (ends - starts)
    return _summed(chromosomes[runs], bins, starts, ends, values, values, sums, sums * values)


def _coarser(records: NDArray[Any], bases: int) -> NDArray[Any]:
    columns = (records[name] for name in ("start", "end", "lowest", "highest", "sum", "squares"))
    return _summed(records["chromosome"], records["start"] // bases, *columns)


def _summed(chromosomes: NDArray[Any], bins: NDArray[Any], *columns: NDArray[Any]) -> NDArray[Any]:
    starts, ends, lowest, highest, sums, squares = columns
    firsts = _changes(chromosomes.astype(np.int64) << 32 | bins)
    records = np.empty(len(firsts), ZOOM_RECORD)
    records["chromosome"], records["start"] = chromosomes[firsts], starts[firsts]
    records["end"] = ends[np.append(firsts[1:], len(ends)) - 1]
    records["covered"] = records["end"] - records["start"]
    records["lowest"], records["highest"] = np.minimum.reduceat(lowest, firsts), np.maximum.reduceat(highest, firsts)
    records["sum"], records["squares"] = (np.add.reduceat(each, firsts, dtype=np.float64) for each in (sums, squares))
    return records


def _changes(keys: NDArray[Any]) -> NDArray[np.intp]:
    return np.append(0, (keys[1:] != keys[:-1]).nonzero()[0] + 1)


def _zoom_blocks(records: NDArray[Any]) -> Iterator[_Block]:
    for first in range(0, len(records), _BLOCK_ITEMS):
        own = records[first : first + _BLOCK_ITEMS]
        (chromosome, start, *_), (last, _, end, *_) = own[0].item(), own[-1].item()
        yield _Block((chromosome, start, last, end), zlib.compress(own.tobytes(), 1))


class _File:
    def __init__(self, write: Callable[[Buffer], None]) -> None:
        self._write = write
        self._waiting = bytearray()
        self._size = 0

    def add(self, data: bytes) -> int:
        """Append the data, and return its offset."""
        self._waiting += data
        self._size += len(data)
        if len(self._waiting) >= 1 << 20:
            self.flush()
        return self._size - len(data)

    def flush(self) -> None:
        self._write(self._waiting)
        self._waiting = bytearray()

    def add_blocks(self, blocks: Iterable[_Block]) -> tuple[int, int]:
        """Append the blocks and their tree. Returns the number of blocks, and the offset of the tree."""
        leaves = [struct.pack("<4I2Q", *bounds, self.add(data), len(data)) for bounds, data in blocks]
        bounds = leaves[0][:8] + leaves[-1][8:16]
        header = struct.pack(
            "<2IQ16sQI4x", BLOCK_TREE_MAGIC, _NODE_ITEMS, len(leaves), bounds, self._size, _BLOCK_ITEMS
        )
        offset = self.add(header)
        self.add(_tree(leaves, self._size, _NODE_ITEMS, lambda first, last: first[:8] + last[8:16]))
        return len(leaves), offset


def _name_tree(chromosomes: Sequence[Chromosome], offset: int) -> bytes:
    named = sorted((name.encode(), number, length) for number, (name, length) in enumerate(chromosomes))
    width, node_items = max(len(name) for name, _, _ in named), min(_NODE_ITEMS, len(named))
    header = struct.pack("<4IQ8x", NAME_TREE_MAGIC, node_items, width, 8, len(named))
    leaves = [struct.pack(f"<{width}sII", *each) for each in named]
    return header + _tree(leaves, offset + len(header), node_items, lambda first, _: first[:width])


def _tree(leaves: list[bytes], offset: int, node_items: int, key: Callable[[bytes, bytes], bytes]) -> bytes:
    """Pack a tree from the root down, with nodes of equal size. `key(first, last)` is the key of a range of leaves."""
    spans = [1]  # the leaves under an item of each level
    while spans[0] * node_items < len(leaves):
        spans.insert(0, spans[0] * node_items)
    branch_bytes, nodes = len(key(leaves[0], leaves[0])) + 8, []
    for span in spans:
        firsts = range(0, len(leaves), span)
        item_bytes = branch_bytes if span > 1 else len(leaves[0])
        offset += -(-len(firsts) // node_items) * (4 + node_items * item_bytes)
        items = leaves
        if span > 1:
            child_bytes = 4 + node_items * (branch_bytes if span > node_items else len(leaves[0]))
            keys = (key(leaves[first], leaves[min(first + span, len(leaves)) - 1]) for first in firsts)
            items = [each + struct.pack("<Q", offset + index * child_bytes) for index, each in enumerate(keys)]
        for first in range(0, len(items), node_items):
            own = items[first : first + node_items]
            nodes.append(struct.pack("<BxH", span == 1, len(own)) + b"".join(own).ljust(node_items * item_bytes, b"\0"))
    return b"".join(nodes)
