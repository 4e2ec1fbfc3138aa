"""Signs that kallisto cut the barcode or the UMI from the wrong place in the read."""

from itertools import groupby

import numpy as np

from busviewer.bus.quality.statistics.composition import base_shares
from busviewer.bus.quality.statistics.sums_by_key import Counts
from busviewer.bus.quality.statistics.totals import Statistics
from busviewer.core.findings import Finding, Severity

_FIXED_SHARE = 0.8
_ENOUGH_VARIETY = 200  # a plate of a few barcodes has fixed positions by design


def chemistry_findings(statistics: Statistics) -> list[Finding]:
    findings = []
    # With a length of 0, short barcodes are stored behind leading A's.
    if len(statistics.table) >= _ENOUGH_VARIETY and statistics.header.barcode_length:
        findings += _fixed_bases("barcode", statistics.barcode_bases)
    if statistics.has_umis and statistics.molecules >= _ENOUGH_VARIETY and statistics.umi_bases is not None:
        findings += _fixed_bases("UMI", statistics.umi_bases) if statistics.header.umi_length else []
    return findings


def _fixed_bases(part: str, counts: Counts) -> list[Finding]:
    fixed = np.flatnonzero(base_shares(counts).max(axis=1) >= _FIXED_SHARE).tolist()
    if not fixed:
        return []
    stretches = []
    for _, adjacent in groupby(enumerate(fixed), lambda pair: pair[1] - pair[0]):
        places = [place for _, place in adjacent]
        bases = "".join("ACGT"[counts[place].argmax()] for place in places)
        span = f"{places[0] + 1}–{places[-1] + 1}" if len(places) > 1 else f"{places[0] + 1}"
        stretches.append(f"{bases} at {span}")
    message = (
        f"Most reads have the same {part} bases: {', '.join(stretches)}. Unless the design has them there, this is "
        "linker or poly-T, and kallisto was given the wrong chemistry (-x)."
    )
    return [Finding(Severity.WARNING, "fixed-bases", message)]
