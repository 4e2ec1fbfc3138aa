"""How well a file's barcodes agree with an on-list, before any correction."""

from dataclasses import dataclass

import numpy as np

from busviewer.bus.quality.list_fit import best_form, sample_of_reads
from busviewer.bus.quality.results import LEAST_LISTED, ListMatch
from busviewer.bus.quality.statistics.totals import Statistics
from busviewer.bus.side_files.onlist import OnList


@dataclass(frozen=True)
class OnListMatch:
    onlist: OnList
    barcodes: int
    reads: int
    fraction_of_barcodes: float
    fraction_of_reads: float
    other_form: ListMatch | None  # set if the list matches only in another form


def match_onlist(onlist: OnList, statistics: Statistics) -> OnListMatch:
    """Count the barcodes and reads on the list. Raises `FormatError` for a list of the wrong barcode length."""
    onlist, table = onlist.fitted(statistics.header), statistics.table
    listed = onlist.contains(table.barcodes, statistics.header)
    barcodes, reads = int(np.count_nonzero(listed)), int(table.reads.sum(where=listed))
    barcode_fraction = barcodes / max(1, len(table))
    read_fraction = reads / max(1, statistics.reads)
    other_form = None
    if read_fraction < LEAST_LISTED:
        best = best_form(onlist, sample_of_reads(table.barcodes, table.reads), statistics.header)
        if best.form:
            other_form = best
    return OnListMatch(onlist, barcodes, reads, barcode_fraction, read_fraction, other_form)
