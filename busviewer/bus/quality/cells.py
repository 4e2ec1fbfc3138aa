"""A run's cells and samples, and the diagnoses that follow from them."""

import numpy as np

from busviewer.bus.quality.assessment import Cells, Layout, SampleFigures
from busviewer.bus.quality.curve import Curve
from busviewer.bus.quality.statistics.totals import Statistics
from busviewer.bus.side_files.run_facts import RunFacts
from busviewer.bus.side_files.run_files import Role, RunFiles
from busviewer.core.findings import Finding, Severity
from busviewer.core.units import format_share, plural

LEAST_IN_CELLS = 0.7  # of the reads; Cell Ranger's limit

_IN_DROPLETS = ("10X", "DROPSEQ", "INDROPS", "SURECELL", "BDWTA", "SPLIT")
# Like wells, Visium's spots need show no knee.
_IN_WELLS = ("SMARTSEQ", "CELSEQ", "SCRUBSEQ", "SCRBSEQ", "STORM", "VASA", "VISIUM", "-1,")
_BACKGROUND = 5  # UMIs or reads; unfiltered droplets always include barcodes with fewer
_LARGEST_PLATE = 1536
_NAMED_SAMPLES = 8


def layout_of(technology: str, statistics: Statistics, facts: RunFacts) -> Layout:
    if technology.upper() == "BULK":
        return "bulk"
    if technology.upper().startswith(_IN_WELLS) or facts.barcodes_are_samples(statistics.header):
        return "plate"
    if statistics.reads and not statistics.has_umis and not is_droplet_kit(technology):
        barcodes = len(statistics.table)
        return "bulk" if barcodes == 1 else "plate" if barcodes <= _LARGEST_PLATE else "droplets"
    return "droplets"


def is_droplet_kit(technology: str) -> bool:
    return technology.upper().startswith(_IN_DROPLETS)


def has_background(curve: Curve) -> bool:
    """Whether many barcodes are too small for cells, as empty droplets and misread barcodes are."""
    ranking = curve.ranking
    return 5 * int(ranking.barcodes[ranking.sizes < _BACKGROUND].sum()) > len(curve.table)


def looks_filtered(curve: Curve, run: RunFiles) -> bool:
    """Correcting to a list of cells filters too, and the list that bustools guesses for a kit without one is such."""
    if run.opened.role not in (Role.OTHER, Role.CORRECTED) or not len(curve.table):
        return False
    knee = curve.ranking.knee
    if run.opened.role is Role.CORRECTED and run.onlist_guessed:
        return not has_background(curve)
    return bool(curve.ranking.sizes[-1] >= _BACKGROUND) and not (knee and knee.clear)


def call_cells(curve: Curve, layout: Layout, is_filtered: bool, are_samples: bool) -> Cells | None:
    """None in bulk, and where no cells stand out."""
    ranking, knee = curve.ranking, curve.ranking.knee
    if not len(curve.table) or layout == "bulk":
        return None

    def above(threshold: int) -> Cells:
        cells = ranking.select(threshold)
        return Cells(
            cells.barcodes, threshold, curve.measure, cells.median_size, cells.reads, cells.share_of_reads, "knee"
        )

    everything = above(int(ranking.sizes[-1]))
    if is_filtered:
        return everything._replace(basis="filtered")
    if are_samples or (layout == "plate" and not has_background(curve)):
        return everything._replace(basis="wells")
    if not knee or not knee.clear:
        return None
    other = knee.other
    return above(knee.threshold)._replace(other_count=above(other).count if other else None, other_threshold=other)


def no_knee(curve: Curve, cause_is_known: bool) -> Finding:
    message = (
        f"No cells stand apart from the empty droplets: the {plural(len(curve.table), 'barcode')} fall from "
        f"{int(curve.ranking.sizes[0]):,} {curve.measure} with no clear drop, where cells usually have ten times "
        "as many as the rest, or more. The capture may have failed, or there are too few reads."
    )
    advice = (
        "It may follow from the warning before this one, so put that right first."
        if cause_is_known
        else "Look at the knee plot. If saturation is low, sequencing deeper may help."
    )
    return Finding(Severity.WARNING, "no-knee", message, advice=advice)


def few_reads_in_cells(cells: Cells) -> Finding:
    message = (
        f"Only {format_share(cells.share_of_reads)} of reads are in the {plural(cells.count, 'cell')}; a good run has "
        f"over {LEAST_IN_CELLS:.0%}. The rest are in empty droplets, from ambient RNA or broken cells, or in cells "
        "too small to stand out."
    )
    advice = "Check the threshold on the knee plot, and remove ambient RNA from the counts, as SoupX and CellBender do."
    return Finding(Severity.WARNING, "few-reads-in-cells", message, advice=advice)


def uncertain_cells(cells: Cells) -> Finding:
    message = (
        f"The curve has two plausible knees, so the number of cells is uncertain: {cells.count:,} with at least "
        f"{cells.threshold:,} {cells.measure}, or {cells.other_count:,} with at least {cells.other_threshold:,}."
    )
    return Finding(Severity.NOTE, "uncertain-cells", message, advice="Choose the threshold on the knee plot.")


def samples_of(statistics: Statistics, facts: RunFacts) -> tuple[SampleFigures, ...]:
    """Those with records, and those that are only named."""
    table = statistics.table
    found = {sample.number: (sample.rows, sample.reads, sample.umis) for sample in statistics.samples}
    named = facts.sample_names
    if facts.barcodes_are_samples(statistics.header):
        rows = np.flatnonzero(np.isin(table.barcodes, np.array(list(named), np.uint64)))
        columns = (column.tolist() for column in (rows, table.barcodes[rows], table.reads[rows], table.umis[rows]))
        found = {number: (slice(row, row + 1), reads, umis) for row, number, reads, umis in zip(*columns, strict=True)}
        named = named if found or not len(table) else {}  # kb can replace the barcodes with others
    elif not found and facts.has_sample_barcodes and len(named) > 1 and statistics.header.barcode_bases < 32:
        found = {0: (slice(0, len(table)), statistics.reads, int(table.umis.sum()))}
    elif not found:
        return ()
    samples = []
    for number in sorted(found.keys() | named.keys()):
        span, reads, umis = found.get(number, (slice(0, 0), 0, 0))
        samples.append(SampleFigures(number, facts.sample_name(number), span, span.stop - span.start, reads, umis))
    return tuple(samples)


def empty_samples(samples: tuple[SampleFigures, ...], corrected: bool) -> list[Finding]:
    empty = [sample.name[:60] for sample in samples if not sample.barcodes]
    if not empty:
        return []
    more = f" and {len(empty) - _NAMED_SAMPLES:,} more" if len(empty) > _NAMED_SAMPLES else ""
    message = (
        f"{len(empty):,} of {plural(len(samples), 'sample')} {'has' if len(empty) == 1 else 'have'} no records: "
        f"{', '.join(empty[:_NAMED_SAMPLES])}{more}. Every sample usually has some. The well may have failed, or its "
        f"FASTQ files may be empty or another species’{', or correction dropped its few reads' if corrected else ''}."
    )
    advice = "Check its line in the batch file. It has no row in the count matrix, so match samples by barcode."
    return [Finding(Severity.WARNING, "empty-sample", message, advice=advice)]
