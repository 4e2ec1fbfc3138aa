"""Which barcodes are cells. QC, the count matrix and the window all ask `call_cells`."""

from typing import NamedTuple

import numpy as np

from busviewer.bus.quality.curve import Curve, Thresholds
from busviewer.bus.quality.knee import Ranking
from busviewer.bus.quality.results import Basis, Cells, SampleMetrics
from busviewer.bus.quality.statistics.totals import Statistics
from busviewer.bus.run.facts import RunFacts
from busviewer.bus.run.model import Layout, Run
from busviewer.bus.run.names import Role

_BACKGROUND = 5  # UMIs or reads; unfiltered droplets always include barcodes with fewer
_LARGEST_PLATE = 1536
_REMNANT = 0.25  # if correction keeps a smaller fraction of the reads, cells cannot be judged
_MOST_SMALL_CELLS = 4  # for each large cell; empty droplets are far more numerous


class CellCall(NamedTuple):
    """The result of cell calling.

    `other` is a second plausible knee's threshold. Samples `without_knee` have no cells.
    """

    basis: Basis
    thresholds: Thresholds
    other: int | None = None
    without_knee: tuple[int, ...] = ()


def layout_of(run: Run, curve: Curve, has_umis: bool) -> Layout:
    if layout := run.layout(curve.header):
        return layout
    if has_umis or not 0 < len(curve.table) <= _LARGEST_PLATE:
        return "droplets"
    return "bulk" if len(curve.table) == 1 else "plate"


def has_background(ranking: Ranking) -> bool:
    """Whether many barcodes are too small for cells, as empty droplets and misread barcodes are."""
    return 5 * int(ranking.barcodes[ranking.sizes < _BACKGROUND].sum()) > int(ranking.barcodes.sum())


def has_too_few_valid_reads(run: Run, valid_fraction: float | None) -> bool:
    """Whether correction kept so few reads, probably because of a wrong list, that cells cannot be judged."""
    return valid_fraction is not None and valid_fraction < _REMNANT and not run.onlist_guessed


def looks_filtered(ranking: Ranking, *, list_is_guessed: bool) -> bool:
    """Whether the empty droplets seem to have been removed.

    Correcting to a list of cells, such as the one that bustools guesses for a kit without a list, also removes them.
    """
    if not len(ranking.sizes):
        return False
    if list_is_guessed:
        return not has_background(ranking)
    return bool(ranking.sizes[-1] >= _BACKGROUND) and not (ranking.knee and ranking.knee.clear)


def call_cells(run: Run, curve: Curve, layout: Layout, *, is_corrected: bool, valid_fraction: float | None) -> CellCall:
    """Decide which barcodes are cells. `valid_fraction` is the fraction of the reads that correction kept, if known."""
    if run.source.role is Role.FILTERED or run.onlist_is_cell_list:
        return CellCall("filtered", Thresholds(0))
    if layout == "bulk" or run.facts.barcodes_are_samples(curve.header):
        return CellCall("wells", Thresholds(0))
    may_be_filtered = (is_corrected or run.source.role is Role.OTHER) and not has_too_few_valid_reads(
        run, valid_fraction
    )

    def call(ranking: Ranking) -> CellCall:
        if layout == "plate" and not has_background(ranking):
            return CellCall("wells", Thresholds(0))
        if may_be_filtered and looks_filtered(ranking, list_is_guessed=is_corrected and run.onlist_guessed):
            return CellCall("filtered", Thresholds(0))
        if may_be_filtered and is_corrected and _has_cells_of_two_sizes(ranking):
            return CellCall("filtered", Thresholds(0))
        if not (knee := ranking.knee):
            return CellCall("guess", Thresholds(0))
        return CellCall("knee" if knee.clear else "guess", Thresholds(knee.threshold), knee.other)

    calls = {number: call(sample.ranking) for number, sample in curve.by_sample.items()}
    if len(calls) < 2 or all(each.basis != "knee" for each in calls.values()):
        return call(curve.ranking)
    thresholds = {number: each.thresholds.common for number, each in calls.items() if each.basis != "guess"}
    lowest = min(filter(None, thresholds.values()))
    without_knee = tuple(number for number in calls if number not in thresholds)
    thresholds |= {number: int(curve.by_sample[number].ranking.sizes[0]) + 1 for number in without_knee}
    return CellCall("knee", Thresholds(lowest, thresholds), without_knee=without_knee)


def _has_cells_of_two_sizes(ranking: Ranking) -> bool:
    """Whether the knee separates large cells from small ones, as when the on-list holds only called cells."""
    if not (ranking.knee and ranking.knee.clear) or has_background(ranking):
        return False
    large = ranking.select(ranking.knee.threshold).barcodes
    return int(ranking.barcodes.sum()) - large <= _MOST_SMALL_CELLS * large


def summarise_cells(curve: Curve, call: CellCall) -> Cells:
    chosen = curve.select(call.thresholds)
    threshold = call.thresholds.of(curve.sample.number if curve.sample else None) or int(curve.ranking.sizes[-1])
    other_count = curve.ranking.select(call.other).barcodes if call.other else None
    sizes = (chosen.median_size, chosen.reads, chosen.fraction_of_reads)
    return Cells(chosen.barcodes, threshold, curve.measure, *sizes, call.basis, other_count, call.other)


def samples_of(statistics: Statistics, facts: RunFacts) -> tuple[SampleMetrics, ...]:
    """The metrics of each sample, including samples that have a name but no records."""
    table = statistics.table
    found = {sample.number: (sample.rows, sample.reads, sample.umis) for sample in statistics.samples}
    named = facts.row_names
    if facts.barcodes_are_samples(statistics.header):
        rows = np.flatnonzero(np.isin(table.barcodes, np.array(list(named), np.uint64)))
        columns = (column.tolist() for column in (rows, table.barcodes[rows], table.reads[rows], table.umis[rows]))
        found = {number: (slice(row, row + 1), reads, umis) for row, number, reads, umis in zip(*columns, strict=True)}
        if not found and len(table):  # kb can replace the barcodes with others
            named = {}
    elif not found and facts.has_sample_barcodes and len(named) > 1 and statistics.header.barcode_bases < 32:
        found = {0: (slice(0, len(table)), statistics.reads, int(table.umis.sum()))}
    elif not found:
        return ()
    samples = []
    for number in sorted(found.keys() | named.keys()):
        span, reads, umis = found.get(number, (slice(0, 0), 0, 0))
        samples.append(SampleMetrics(number, facts.sample_name(number), span.stop - span.start, reads, umis))
    return tuple(samples)
