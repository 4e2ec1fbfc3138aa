"""Which bases stand at each position of the barcodes and UMIs. A wrong chemistry shows as fixed sequence."""

import numpy as np
from numpy.typing import NDArray

from busviewer.bus.quality.statistics.sums_by_key import Counts, Keys

_BASES_AT_ONCE = 6
_ROWS_AT_ONCE = 1 << 20


def base_counts(values: NDArray[np.uint64], reads: Keys, length: int) -> Counts:
    """The reads with A, C, G and T (columns) at each position (rows).

    Six bases are counted in one histogram of 4096 bins. Seen as a cube with an axis for each base, its sums
    over all other axes are one base's counts.
    """
    counts = np.zeros((length, 4), np.int64)
    for first in range(0, len(values), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        weights = reads[rows].astype(np.float64)
        for start in range(0, length, _BASES_AT_ONCE):
            bases = min(_BASES_AT_ONCE, length - start)
            words = values[rows] >> np.uint64(2 * (length - start - bases)) & np.uint64(4**bases - 1)
            cube = np.bincount(words.view(np.int64), weights, 4**bases).astype(np.int64)
            for base in range(bases):
                counts[start + base] += cube.reshape(4**base, 4, -1).sum(axis=(0, 2))
    return counts


def base_fractions(counts: Counts) -> NDArray[np.float64]:
    fractions: NDArray[np.float64] = counts / np.maximum(1, counts.sum(axis=1, keepdims=True))
    return fractions
