"""Building a `TrackIndex` in one pass over a BBM file."""

from collections.abc import Callable
from time import monotonic
from typing import Any

import numpy as np
from numpy.typing import NDArray

from busviewer.codecs.bbm import MAX_VALUE
from busviewer.codecs.vectorized.fibonacci import ranges
from busviewer.core.errors import FormatError
from busviewer.core.findings import Finding
from busviewer.core.job import Job
from busviewer.tracks.browse.index import Tiles, TrackIndex
from busviewer.tracks.format.bbm import BbmFile, Block
from busviewer.tracks.format.stretches import Chromosome

TILE_CODES = 256
_BATCH_CODES, _BATCH_BLOCKS = 50_000, 1000
_VALUES = MAX_VALUE + 1


def index_track(file: BbmFile, job: Job, so_far: Callable[[TrackIndex], None] | None = None) -> TrackIndex:
    """Index a file. Damage is reported as a finding. `so_far` is called with partial indexes, at growing intervals."""
    indexer = _Indexer(file)
    started, wait = monotonic(), 0.1
    findings: list[Finding] = []
    try:
        for block in file.blocks(job, "Reading", findings):
            indexer.add(block)
            if so_far and monotonic() - started > wait:
                so_far(indexer.index(findings.copy()))
                wait = 2 * (monotonic() - started)
    except FormatError as error:
        findings.append(error.finding())
    return indexer.index(findings)


class _Indexer:
    """Collects blocks into an index. Small ones are batched, to avoid numpy's overhead for each tiny contig."""

    def __init__(self, file: BbmFile) -> None:
        self._file = file
        self._chromosomes: list[Chromosome] = []
        self._first_blocks: list[int] = []
        self._block_count = 0
        self._batch: list[Block] = []
        self._batch_codes = 0
        self._last_value = 0
        types = (*[np.int64] * 4, np.uint16, np.uint8, np.uint8, np.int64)
        self._columns: list[list[NDArray[Any]]] = [[np.empty(0, each)] for each in types]
        self._columns.append([np.empty((0, _VALUES), np.uint32)])

    def add(self, block: Block) -> None:
        if block.stretch.start == 0:
            self._chromosomes.append(block.stretch.chromosome)
            self._first_blocks.append(self._block_count)
        if block.size:
            self._batch.append(block)
            self._block_count += 1
            self._batch_codes += len(block.last_bytes)
        if self._batch_codes >= _BATCH_CODES or len(self._batch) >= _BATCH_BLOCKS:
            self._summarise_batch()

    def index(self, findings: list[Finding]) -> TrackIndex:
        self._summarise_batch()
        for parts in self._columns:
            parts[:] = [np.concatenate(parts)]
        bases, sums, runs, offsets, sizes, lowest, highest, tile_counts, histograms = (p[0] for p in self._columns)
        tiles = Tiles(_totals(bases), _totals(sums), _totals(runs), offsets, sizes, lowest, highest)
        first_blocks = np.array([*self._first_blocks, self._block_count], np.int64)
        chromosomes = self._chromosomes.copy()
        return TrackIndex(self._file, chromosomes, findings, tiles, _totals(tile_counts), histograms, first_blocks)

    def _summarise_batch(self) -> None:
        """Join the codes of all blocks in one array, and compute each column of the tiles by a reduction over it."""
        blocks, self._batch, self._batch_codes = self._batch, [], 0
        if not blocks:
            return
        lengths = _joined([block.stretch.runs.lengths for block in blocks])
        values = _joined([block.stretch.runs.values for block in blocks])
        last_bytes = _joined([block.last_bytes for block in blocks])
        code_counts = np.array([len(block.last_bytes) for block in blocks])
        block_firsts, tile_counts = _totals(code_counts)[:-1], -(-code_counts // TILE_CODES)
        ranks = ranges(np.zeros_like(tile_counts), tile_counts)
        firsts = block_firsts.repeat(tile_counts) + ranks * TILE_CODES

        byte_starts = np.where(ranks, last_bytes[firsts - 1] + 1, 0)
        byte_ends = last_bytes[np.append(firsts[1:], len(values)) - 1] + 1
        begins_run = np.empty(len(values), np.bool_)
        np.not_equal(values[1:], values[:-1], out=begins_run[1:])
        begins_run[0], self._last_value = values[0] != self._last_value, int(values[-1])
        begins_run[block_firsts[[block.stretch.start == 0 for block in blocks]]] = True
        cells = values if len(blocks) == 1 else (np.arange(len(blocks)) * _VALUES).repeat(code_counts) + values
        wide = lengths.astype(np.uint32)  # a tile's sum of values stays under 2^32
        summaries = (
            np.add.reduceat(wide, firsts, dtype=np.uint32),
            np.add.reduceat(wide * values, firsts, dtype=np.uint32),
            np.add.reduceat(begins_run, firsts, dtype=np.uint16),
            np.array([block.offset for block in blocks]).repeat(tile_counts) + byte_starts,
            (byte_ends - byte_starts).astype(np.uint16),
            np.minimum.reduceat(values, firsts),
            np.maximum.reduceat(values, firsts),
            tile_counts,
            np.bincount(cells, lengths, len(blocks) * _VALUES).astype(np.uint32).reshape(-1, _VALUES),
        )
        for parts, summary in zip(self._columns, summaries, strict=True):
            parts.append(summary)


def _joined(parts: list[Any]) -> NDArray[Any]:
    return np.asarray(parts[0]) if len(parts) == 1 else np.concatenate(parts)


def _totals(counts: NDArray[Any]) -> NDArray[np.int64]:
    totals = np.zeros(len(counts) + 1, np.int64)
    counts.cumsum(out=totals[1:])
    return totals
