"""Measuring the signs that the barcode or the UMI was cut from the wrong place in the reads, or is too short."""

from itertools import groupby

import numpy as np

from busviewer.bus.quality.knee import Ranking
from busviewer.bus.quality.results import TopBarcode, UmiUse
from busviewer.bus.quality.statistics.composition import base_fractions
from busviewer.bus.quality.statistics.sums_by_key import Counts
from busviewer.bus.quality.statistics.totals import Statistics
from busviewer.core.sequences import to_bases

_FIXED_FRACTION = 0.8
_ENOUGH_VARIETY = 200  # a plate of a few barcodes has fixed positions by design
_ENOUGH_READS = 100


def dominant_barcode(statistics: Statistics) -> TopBarcode | None:
    """The barcode that has most of the reads, if there is one. In a multiplexed run, each sample's largest counts."""
    table = statistics.table
    if statistics.reads < _ENOUGH_READS:
        return None
    starts = [sample.rows.start for sample in statistics.samples] or [0]
    fraction = int(np.maximum.reduceat(table.reads, starts).sum()) / statistics.reads
    bases = to_bases(int(table.barcodes[table.reads.argmax()]), statistics.header.barcode_bases)
    return TopBarcode(bases, fraction, len(starts) > 1) if fraction > 0.5 else None


def fixed_bases(statistics: Statistics, *, barcodes: bool = True) -> list[str]:
    """Describe the positions where most reads have the same base, such as "UMI bases: TT at 11–12".

    Pass `barcodes=False` where fixed barcode bases are expected, as when the on-list has them too.
    """
    stretches = []
    # With a length of 0, short barcodes are stored behind leading A's.
    if barcodes and len(statistics.table) >= _ENOUGH_VARIETY and statistics.header.barcode_length:
        fixed = _fixed_bases("barcode", statistics.barcode_bases)
        is_a_start = statistics.is_sorted and fixed in (["barcode bases: A at 1"], ["barcode bases: AA at 1–2"])
        if not is_a_start:  # the start of a sorted file has only such barcodes
            stretches += fixed
    has_enough_umis = statistics.has_umis and statistics.molecules >= _ENOUGH_VARIETY
    if has_enough_umis and statistics.umi_bases is not None and statistics.header.umi_length > 1:
        stretches += _fixed_bases("UMI", statistics.umi_bases)
    return stretches


def _fixed_bases(part: str, counts: Counts) -> list[str]:
    fixed = np.flatnonzero(base_fractions(counts).max(axis=1) >= _FIXED_FRACTION).tolist()
    stretches = []
    for _, adjacent in groupby(enumerate(fixed), lambda pair: pair[1] - pair[0]):
        positions = [position for _, position in adjacent]
        bases = "".join("ACGT"[counts[position].argmax()] for position in positions)
        span = f"{positions[0] + 1}–{positions[-1] + 1}" if len(positions) > 1 else f"{positions[0] + 1}"
        stretches.append(f"{bases} at {span}")
    return [f"{part} bases: {', '.join(stretches)}"] if stretches else []


def umi_use(statistics: Statistics, by_umis: Ranking) -> UmiUse | None:
    """Estimate the true number of molecules, including those that share a UMI by chance.

    With N possible UMIs, m molecules give N(1 − e^(−m/N)) distinct UMIs. This is solved for each barcode's m.
    """
    length = statistics.header.umi_length
    if not 1 < length <= 16 or statistics.molecules < _ENOUGH_VARIETY:
        return None
    possible = 4**length
    used = np.minimum(by_umis.sizes, possible - 0.5) / possible
    molecules = min(float(-possible * np.log1p(-used) @ by_umis.barcodes), statistics.reads_with_umi)
    return UmiUse(min(1, by_umis.sizes[0] / possible), molecules)
