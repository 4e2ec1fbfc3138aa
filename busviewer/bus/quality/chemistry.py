"""Measuring the signs that the barcode or the UMI was cut from the wrong place in the reads, or is too short."""

from itertools import groupby

import numpy as np

from busviewer.bus.quality.knee import Ranking
from busviewer.bus.quality.results import TopBarcode, UmiUse
from busviewer.bus.quality.statistics.composition import base_fractions
from busviewer.bus.quality.statistics.sums_by_key import Counts
from busviewer.bus.quality.statistics.totals import Statistics
from busviewer.core.sequences import to_bases

_FIXED_SHARE = 0.8
_ENOUGH_VARIETY = 200  # a plate of a few barcodes has fixed positions by design
_ENOUGH_READS = 100


def dominant_barcode(statistics: Statistics) -> TopBarcode | None:
    """One with most of the reads. Samples may each have their own index read, so each one's largest counts."""
    table = statistics.table
    if statistics.reads < _ENOUGH_READS:
        return None
    starts = [sample.rows.start for sample in statistics.samples] or [0]
    share = int(np.maximum.reduceat(table.reads, starts).sum()) / statistics.reads
    bases = to_bases(int(table.barcodes[table.reads.argmax()]), statistics.header.barcode_bases)
    return TopBarcode(bases, share, len(starts) > 1) if share > 0.5 else None


def fixed_bases(statistics: Statistics, *, barcodes: bool = True) -> list[str]:
    """Such as "UMI bases: TT at 11–12". `barcodes` is False where theirs say nothing, as when the list has them too."""
    stretches = []
    # With a length of 0, short barcodes are stored behind leading A's.
    if barcodes and len(statistics.table) >= _ENOUGH_VARIETY and statistics.header.barcode_length:
        fixed = _fixed_bases("barcode", statistics.barcode_bases)
        is_a_start = statistics.is_sorted and fixed in (["barcode bases: A at 1"], ["barcode bases: AA at 1–2"])
        stretches += [] if is_a_start else fixed  # the start of a sorted file has only such barcodes
    if statistics.has_umis and statistics.molecules >= _ENOUGH_VARIETY and statistics.umi_bases is not None:
        stretches += _fixed_bases("UMI", statistics.umi_bases) if statistics.header.umi_length > 1 else []
    return stretches


def _fixed_bases(part: str, counts: Counts) -> list[str]:
    fixed = np.flatnonzero(base_fractions(counts).max(axis=1) >= _FIXED_SHARE).tolist()
    stretches = []
    for _, adjacent in groupby(enumerate(fixed), lambda pair: pair[1] - pair[0]):
        places = [place for _, place in adjacent]
        bases = "".join("ACGT"[counts[place].argmax()] for place in places)
        span = f"{places[0] + 1}–{places[-1] + 1}" if len(places) > 1 else f"{places[0] + 1}"
        stretches.append(f"{bases} at {span}")
    return [f"{part} bases: {', '.join(stretches)}"] if stretches else []


def umi_use(statistics: Statistics, by_umis: Ranking) -> UmiUse | None:
    """m molecules show as N(1 − e^(−m/N)) of N possible UMIs, which is solved here for each barcode's m."""
    length = statistics.header.umi_length
    if not 1 < length <= 16 or statistics.molecules < _ENOUGH_VARIETY:
        return None
    possible = 4**length
    used = np.minimum(by_umis.sizes, possible - 0.5) / possible
    molecules = min(float(-possible * np.log1p(-used) @ by_umis.barcodes), statistics.reads_with_umi)
    return UmiUse(min(1, by_umis.sizes[0] / possible), molecules)
