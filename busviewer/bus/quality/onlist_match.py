"""How well a file's barcodes agree with an on-list, before any correction."""

from dataclasses import dataclass

import numpy as np

from busviewer.bus.quality.list_fit import best_form, sample_of_reads
from busviewer.bus.quality.results import LEAST_LISTED, ListFit
from busviewer.bus.quality.statistics.totals import Statistics
from busviewer.bus.side_files.onlist import OnList


@dataclass(frozen=True)
class OnListMatch:
    onlist: OnList
    barcodes: int
    reads: int
    share_of_barcodes: float
    share_of_reads: float
    other_form: ListFit | None  # where only that fits


def match_onlist(onlist: OnList, statistics: Statistics) -> OnListMatch:
    """Raises `FormatError` for a list of the wrong length."""
    onlist, table = onlist.fitted(statistics.header), statistics.table
    listed = onlist.contains(table.barcodes, statistics.header)
    barcodes, reads = int(np.count_nonzero(listed)), int(table.reads.sum(where=listed))
    share, other = reads / max(1, statistics.reads), None
    if share < LEAST_LISTED:
        other = best_form(onlist, sample_of_reads(table.barcodes, table.reads), statistics.header)
    shares = barcodes / max(1, len(table)), share
    return OnListMatch(onlist, barcodes, reads, *shares, other if other and other.form else None)
