"""How deeply a run was sequenced: saturation, and the distributions of sizes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from busviewer.bus.quality.statistics.sums_by_key import Counts
from busviewer.bus.quality.statistics.totals import Statistics

_BINS = 60
_LEAST_REACH = 10  # or a lone bar would fill the plot


class Histogram(NamedTuple):
    """Bin i holds the whole numbers from `edges[i]` up to, but not including, `edges[i + 1]`."""

    edges: Counts
    counts: Counts


def saturation(statistics: Statistics) -> float | None:
    """The share of reads that only repeated a molecule. None without UMIs."""
    if not statistics.has_umis or not statistics.reads_with_umi:
        return None
    seen = int(statistics.molecule_counts[statistics.molecule_reads > 0].sum())
    return 1 - seen / statistics.reads_with_umi


def expected_molecules(statistics: Statistics, shares: NDArray[np.float64]) -> NDArray[np.float64]:
    """Had each read been kept with probability p, a molecule of k reads would be missed with (1 − p)^k."""
    reads, counts = statistics.molecule_reads, statistics.molecule_counts
    return np.array([(1 - (1 - share) ** reads) @ counts for share in shares])


def histogram(values: Counts, weights: Counts, logarithmic: bool) -> Histogram:
    """Bins that never split a whole number. Logarithmic bins leave out zeros."""
    stop = int(values.max(initial=_LEAST_REACH)) + 1
    if logarithmic:
        edges = np.unique(np.geomspace(1, stop, _BINS + 1).round()).astype(np.int64)
        edges[-1] = stop
    else:
        start = int(values.min(initial=1))
        width = -(-(stop - start) // _BINS)
        edges = np.arange(start, stop + width, width)
    bins = np.searchsorted(edges, values, side="right")
    return Histogram(edges, np.bincount(bins, weights, len(edges))[1:].astype(np.int64))
