"""The metrics of a track and of each of its chromosomes."""

from typing import NamedTuple

import numpy as np

from busviewer.codecs.bbm import MAX_VALUE
from busviewer.tracks.browse.index import TrackIndex

DEFAULT_THRESHOLD = 1  # MethylDackel counts a base as mappable from 1%


class TrackMetrics(NamedTuple):
    """The mean and the fractions cover the readable bases, and are None without any. Field names become JSON keys."""

    name: str
    length: int
    mean: float | None
    share_at_0: float | None
    share_at_100: float | None
    runs: int
    bytes: int


def genome_metrics(index: TrackIndex) -> TrackMetrics:
    tiles, histogram = index.tiles, index.histogram
    totals = int(tiles.sums[-1]), int(histogram[0]), int(histogram[MAX_VALUE])
    length = sum(chromosome.length for chromosome in index.chromosomes)
    return _metrics("", length, int(tiles.starts[-1]), *totals, int(tiles.runs[-1]), index.file.file.size)


def chromosome_metrics(index: TrackIndex) -> list[TrackMetrics]:
    """The metrics of each chromosome, in natural order. `bytes` counts its codes, without its name and length."""
    by_block = (np.append(0, index.histograms[:, value].cumsum(dtype=np.int64)) for value in (0, MAX_VALUE))
    sizes = np.append(0, index.tiles.sizes.cumsum(dtype=np.int64))
    totals = (
        index.chromosome_starts,
        index.tiles.sums[index.chromosome_tiles],
        *(bases[index.chromosome_blocks] for bases in by_block),
        index.tiles.runs[index.chromosome_tiles],
        sizes[index.chromosome_tiles],
    )
    columns = [np.diff(total)[index.order].tolist() for total in totals]
    return [
        _metrics(*index.chromosomes[number], *row) for number, *row in zip(index.order.tolist(), *columns, strict=True)
    ]


def _metrics(
    name: str, length: int, read: int, total: int, at_0: int, at_100: int, runs: int, size: int
) -> TrackMetrics:
    if not read:
        return TrackMetrics(name, length, None, None, None, runs, size)
    return TrackMetrics(name, length, total / read, at_0 / read, at_100 / read, runs, size)
