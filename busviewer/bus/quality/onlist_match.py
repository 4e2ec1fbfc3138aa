"""How well a run's barcodes agree with an on-list."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from busviewer.bus.quality.statistics.totals import Statistics
from busviewer.bus.side_files.onlist import OnList
from busviewer.core.findings import Finding, Severity
from busviewer.core.units import format_share

_POOR_SHARE = 0.5


@dataclass(frozen=True)
class OnListMatch:
    onlist: OnList
    listed: NDArray[np.bool_]  # for each row of the barcode table
    barcodes: int
    reads: int
    share_of_barcodes: float
    share_of_reads: float
    findings: tuple[Finding, ...]


def match_onlist(onlist: OnList, statistics: Statistics) -> OnListMatch:
    """Raises `FormatError` for a list of the wrong length. One that matches badly gets a finding."""
    match = _match(onlist.fitted(statistics.header), statistics)
    if match.share_of_reads >= _POOR_SHARE or not statistics.reads:
        return match
    share = format_share(match.share_of_reads)
    if other := match.onlist.reversed_share(statistics.table.barcodes, statistics.table.reads, statistics.header):
        message = (
            f"The list matches only as its reverse complement: {format_share(other)} of reads that way, and {share} "
            "as it is. Use the list for the other strand."
        )
        finding = Finding(Severity.WARNING, "onlist-reverse-complement", message, onlist.path.name)
    else:
        message = (
            "Most reads have a barcode that is not on the list. If it is meant to hold all barcodes, either it or "
            "the chemistry that kallisto was given is the wrong one."
        )
        finding = Finding(Severity.WARNING, "onlist-poor-match", message, onlist.path.name)
    return replace(match, findings=(*match.findings, finding))


def _match(onlist: OnList, statistics: Statistics) -> OnListMatch:
    table = statistics.table
    listed = onlist.contains(table.barcodes, statistics.header)
    barcodes, reads = int(np.count_nonzero(listed)), int(table.reads[listed].sum())
    shares = barcodes / max(1, len(table)), reads / max(1, statistics.reads)
    return OnListMatch(onlist, listed, barcodes, reads, *shares, onlist.findings)
