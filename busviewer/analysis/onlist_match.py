"""How well a run's barcodes agree with an on-list."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from busviewer.analysis.statistics import Statistics
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job
from busviewer.core.units import format_share
from busviewer.formats.onlist import OnList

_POOR_SHARE = 0.5
_CHANCE_FACTOR = 10  # how much better the other strand must match


@dataclass(frozen=True)
class OnListMatch:
    onlist: OnList
    listed: NDArray[np.bool_]  # for each row of the barcode table
    barcodes: int
    reads: int
    share_of_barcodes: float
    share_of_reads: float


def match_onlist(onlist: OnList, statistics: Statistics, job: Job) -> OnListMatch:
    """Raises `FormatError` for a list of the wrong length, and reports one that matches badly."""
    match = _match(onlist.fitted(statistics.header, job), statistics)
    if match.share_of_reads >= _POOR_SHARE or not statistics.reads:
        return match
    name = onlist.path.name
    other = max(_match(strand, statistics).share_of_reads for strand in match.onlist.other_strands())
    if other > _CHANCE_FACTOR * match.share_of_reads and (other >= 1 / _CHANCE_FACTOR or not match.barcodes):
        message = (
            f"{name} matches only as its reverse complement: {format_share(other)} of reads that way, and "
            f"{format_share(match.share_of_reads)} as it is. Use the list for the other strand."
        )
        job.report(Finding(Severity.WARNING, "onlist-reverse-complement", message))
    else:
        message = (
            f"Only {format_share(match.share_of_reads)} of reads have a barcode on {name}. If it is the "
            "chemistry’s full list, check that it is the right one, and that kallisto was given the right chemistry."
        )
        job.report(Finding(Severity.WARNING, "onlist-poor-match", message))
    return match


def _match(onlist: OnList, statistics: Statistics) -> OnListMatch:
    table = statistics.table
    listed = onlist.contains(table.barcodes, statistics.header)
    barcodes, reads = int(np.count_nonzero(listed)), int(table.reads[listed].sum())
    return OnListMatch(onlist, listed, barcodes, reads, barcodes / max(1, len(table)), reads / max(1, statistics.reads))
