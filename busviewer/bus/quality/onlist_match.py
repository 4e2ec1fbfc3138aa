"""How well a run's barcodes agree with an on-list, and what to say when they agree badly."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from busviewer.bus.quality.assessment import ListFit
from busviewer.bus.quality.list_fit import best_form, sample_of_reads
from busviewer.bus.quality.statistics.totals import Statistics
from busviewer.bus.side_files.onlist import OnList
from busviewer.core.findings import Advice, Finding, Severity
from busviewer.core.units import format_share, plural

LEAST_LISTED = 0.75  # of the reads; Cell Ranger's limit

_CLEARLY_BETTER = 0.1
_FORMS = {
    "": "",
    "reverse complement": ", as its reverse complement",
    "feature barcode": ", with the 8th and 9th bases complemented, as in a 10x feature-barcode library",
}
_TRY_LISTS = Advice("Try a folder of lists with --onlists DIR.", "Try a folder of lists to find the one that fits.")


@dataclass(frozen=True)
class OnListMatch:
    onlist: OnList
    listed: NDArray[np.bool_]  # for each row of the barcode table
    barcodes: int
    reads: int
    share_of_barcodes: float
    share_of_reads: float
    other_form: ListFit | None  # where only that fits

    @property
    def findings(self) -> tuple[Finding, ...]:
        fit = ListFit(self.onlist.path, self.share_of_reads)
        poor = poor_match(fit, [self.other_form] if self.other_form else []) if len(self.listed) else []
        return (*self.onlist.findings, *poor)


def match_onlist(onlist: OnList, statistics: Statistics) -> OnListMatch:
    """Raises `FormatError` for a list of the wrong length."""
    onlist, table = onlist.fitted(statistics.header), statistics.table
    listed = onlist.contains(table.barcodes, statistics.header)
    barcodes, reads = int(np.count_nonzero(listed)), int(table.reads.sum(where=listed))
    share, other = reads / max(1, statistics.reads), None
    if share < LEAST_LISTED:
        other = best_form(onlist, sample_of_reads(table.barcodes, table.reads), statistics.header)
    shares = barcodes / max(1, len(table)), share
    return OnListMatch(onlist, listed, barcodes, reads, *shares, other if other and other.form else None)


def poor_match(used: ListFit, fits: Sequence[ListFit], qualifier: str = "") -> list[Finding]:
    """`fits` are the lists that were tried, the best first. They may include the one that was used."""
    if used.share >= LEAST_LISTED:
        return []
    share = format_share(used.share)
    if own := next((fit for fit in fits if fit.form and fit.name == used.name), None):
        both = f"{format_share(own.share)} of reads that way, and {share} as it is."
        if own.form == "reverse complement":
            message = f"The list matches only as its reverse complement: {both}"
            advice = "Use the list for the other strand."
            return [Finding(Severity.WARNING, "onlist-reverse-complement", message, used.name, advice=advice)]
        message = (
            f"The list matches only with the 8th and 9th bases complemented: {both} A 10x feature-barcode library "
            "carries its cells’ barcodes in that form."
        )
        advice = "Count it with kb’s workflow kite:10xFB, which translates them to those of the RNA library."
        return [Finding(Severity.WARNING, "onlist-feature-barcode", message, used.name, advice=advice)]
    message = f"Only {share} of reads have a barcode on the list{qualifier}; a good run has over {LEAST_LISTED:.0%}. "
    way_out: Advice | str = _TRY_LISTS
    if fits and fits[0].share >= max(LEAST_LISTED, used.share + _CLEARLY_BETTER):
        message += f"{describe_best(fits)} So the reads are of another kit than the list that was used."
        way_out = "Count the run again with the list that fits, and with its kit’s chemistry."
    else:
        if fits and fits[0].share >= used.share + _CLEARLY_BETTER:
            message += describe_best(fits) + " "
        elif others := [fit for fit in fits if fit.name != used.name]:
            message += f"No better fit was found among {plural(len(others), 'other list')} of this length. "
        message += (
            "If the list is meant to hold all barcodes, it is probably another kit’s: 10x v2, v3, v4 and Multiome "
            "all have 16 bases. Or kallisto was given the wrong chemistry, or the barcodes were read badly."
        )
    return [Finding(Severity.WARNING, "onlist-poor-match", message, used.name, advice=way_out)]


def describe_best(fits: Sequence[ListFit]) -> str:
    if not fits:
        return "None of the files tried is a list of barcodes of this length."
    best = fits[0]
    if not best.share:
        return f"No read has a barcode on any of the {plural(len(fits), 'list')} of this length."
    return f"{best.name} fits best, with {format_share(best.share)} of reads{_FORMS[best.form]}."
