"""Signs that the barcode or the UMI was cut from the wrong place in the reads, or is too short."""

from itertools import groupby

import numpy as np

from busviewer.bus.quality.knee import Ranking
from busviewer.bus.quality.statistics.composition import base_shares
from busviewer.bus.quality.statistics.sums_by_key import Counts
from busviewer.bus.quality.statistics.totals import Statistics
from busviewer.core.findings import Finding, Severity
from busviewer.core.sequences import to_bases
from busviewer.core.units import format_share

_FIXED_SHARE = 0.8
_ENOUGH_VARIETY = 200  # a plate of a few barcodes has fixed positions by design
_ENOUGH_READS = 100
_MOST_COLLIDED = 0.1  # of the molecules


def one_barcode(statistics: Statistics) -> list[Finding]:
    """Samples may each have their own index read, so each one's largest barcode counts."""
    table = statistics.table
    if statistics.reads < _ENOUGH_READS:
        return []
    starts = [sample.rows.start for sample in statistics.samples] or [0]
    share = int(np.maximum.reduceat(table.reads, starts).sum()) / statistics.reads
    if share <= 0.5:
        return []
    bases = to_bases(int(table.barcodes[table.reads.argmax()]), statistics.header.barcode_bases)
    which = f"One barcode in each sample, such as {bases}," if len(starts) > 1 else f"One barcode, {bases},"
    message = (
        f"{which} has {format_share(share)} of the reads, where a droplet seldom has more than a few percent. "
        "An index read (I1) was probably given to kallisto as the barcode read."
    )
    advice = "Give it the barcode read (R1) and then the cDNA read (R2), with no index files."
    return [Finding(Severity.WARNING, "one-barcode", message, advice=advice)]


def chemistry_findings(statistics: Statistics, *, barcodes: bool = True) -> list[Finding]:
    """`barcodes` is False where their fixed bases say nothing, as when the kit's list has them too."""
    stretches = []
    # With a length of 0, short barcodes are stored behind leading A's.
    if barcodes and len(statistics.table) >= _ENOUGH_VARIETY and statistics.header.barcode_length:
        fixed = _fixed_bases("barcode", statistics.barcode_bases)
        is_a_start = statistics.is_sorted and fixed in (["barcode bases: A at 1"], ["barcode bases: AA at 1–2"])
        stretches += [] if is_a_start else fixed  # the start of a sorted file has only such barcodes
    if statistics.has_umis and statistics.molecules >= _ENOUGH_VARIETY and statistics.umi_bases is not None:
        stretches += _fixed_bases("UMI", statistics.umi_bases) if statistics.header.umi_length > 1 else []
    if not stretches:
        return []
    message = (
        f"Most reads have the same {', and the same '.join(stretches)}. Each base is usually in about a quarter of "
        f"the reads, and these are in over {_FIXED_SHARE:.0%}. Unless the design has them there, this is linker or "
        "poly-T, and kallisto was given the wrong chemistry."
    )
    return [Finding(Severity.WARNING, "fixed-bases", message, advice="Run it again with the kit’s own chemistry.")]


def _fixed_bases(part: str, counts: Counts) -> list[str]:
    fixed = np.flatnonzero(base_shares(counts).max(axis=1) >= _FIXED_SHARE).tolist()
    stretches = []
    for _, adjacent in groupby(enumerate(fixed), lambda pair: pair[1] - pair[0]):
        places = [place for _, place in adjacent]
        bases = "".join("ACGT"[counts[place].argmax()] for place in places)
        span = f"{places[0] + 1}–{places[-1] + 1}" if len(places) > 1 else f"{places[0] + 1}"
        stretches.append(f"{bases} at {span}")
    return [f"{part} bases: {', '.join(stretches)}"] if stretches else []


def short_umi(statistics: Statistics, by_umis: Ranking, severity: Severity) -> list[Finding]:
    """m molecules show as N(1 − e^(−m/N)) of N possible UMIs, which is solved here for each barcode's m."""
    length = statistics.header.umi_length
    if not 1 < length <= 16 or statistics.molecules < _ENOUGH_VARIETY:
        return []
    possible, seen, reads = 4**length, statistics.molecules, statistics.reads_with_umi
    used = np.minimum(by_umis.sizes, possible - 0.5) / possible
    molecules = min(float(-possible * np.log1p(-used) @ by_umis.barcodes), reads)
    if seen >= (1 - _MOST_COLLIDED) * molecules:
        return []
    message = (
        f"The largest barcode uses {format_share(min(1, by_umis.sizes[0] / possible))} of the {possible:,} possible "
        f"UMIs of {length} bases, where a few percent is usual. About {1 - seen / molecules:.0%} of molecules are "
        f"hidden behind another’s UMI, so saturation is overstated: {1 - seen / reads:.0%}, for a true value near "
        f"{1 - molecules / reads:.0%}. The kit’s UMI is short, or kallisto was given only a part of it."
    )
    advice = "Check the UMI’s length in the chemistry, and count UMIs for each gene apart, as kb does."
    return [Finding(severity, "short-umi", message, advice=advice)]
