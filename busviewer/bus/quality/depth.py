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
    """The fraction of reads that repeat a molecule already seen. None without UMIs."""
    if not statistics.has_umis or not statistics.reads_with_umi:
        return None
    seen = int(statistics.molecule_counts[statistics.molecule_reads > 0].sum())
    return 1 - seen / statistics.reads_with_umi


def expected_molecules(statistics: Statistics, fractions: NDArray[np.float64]) -> NDArray[np.float64]:
    """The molecules expected if only these fractions of the reads had been sequenced.

    If each read is kept with probability p, a molecule of k reads is missed with probability (1 − p)^k.
    """
    reads, counts = statistics.molecule_reads, statistics.molecule_counts
    return np.array([(1 - (1 - fraction) ** reads) @ counts for fraction in fractions])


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
