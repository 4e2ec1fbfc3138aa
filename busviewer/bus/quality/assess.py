"""Assessing a run from what has been read of it. Nothing here reads or writes a file."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from busviewer.bus.quality import cells, chemistry
from busviewer.bus.quality.assessment import Assessment
from busviewer.bus.quality.curve import Curve, Thresholds, default_curve
from busviewer.bus.quality.depth import saturation
from busviewer.bus.quality.diagnoses import diagnose
from busviewer.bus.quality.reading import Reading
from busviewer.bus.quality.results import LEAST_LISTED, GeneMetrics, Listed, ListMatch
from busviewer.bus.run.model import Run
from busviewer.bus.run.names import Role
from busviewer.bus.side_files import kallisto
from busviewer.core.findings import Finding


def assess(
    run: Run,
    reading: Reading,
    on_genes: Iterable[Finding] = (),
    fits: tuple[ListMatch, ...] | None = None,
    genes: GeneMetrics | None = None,
) -> Assessment:
    """Assess a run.

    `on_genes` are the findings about matrix.ec and the t2g, and `fits` the results of trying other lists.
    """
    statistics, curve, before = reading.statistics, reading.curve, reading.before_lists
    layout = cells.layout_of(run, curve, before.has_umis)
    valid_fraction, listed = _valid_fraction(run, reading), _listed(run, reading)
    call = cells.call_cells(run, curve, layout, is_corrected=reading.is_corrected, valid_fraction=valid_fraction)
    has_too_few_valid_reads = cells.has_too_few_valid_reads(run, valid_fraction)
    in_droplets = layout == "droplets" and not has_too_few_valid_reads
    file_is_filtered = run.opened.role is Role.FILTERED or (in_droplets and _file_looks_filtered(run, reading))
    was_picked = file_is_filtered and run.opened.role is not Role.CORRECTED  # so its few barcodes are by choice
    has_empty_droplets = curve.ranking.knee is not None and cells.has_background(curve.ranking)
    should_have_knee = in_droplets and not was_picked and (run.is_droplet_kit or has_empty_droplets)

    dominant = None
    if should_have_knee:
        dominant = chemistry.dominant_barcode(statistics)
    elif has_too_few_valid_reads and run.is_droplet_kit and not run.source.is_corrected:
        dominant = chemistry.dominant_barcode(before)
    has_cells = bool(len(curve.table)) and layout != "bulk" and call.basis != "guess" and not dominant
    umi_use = chemistry.umi_use(statistics, curve.ranking) if curve.measure == "UMIs" and not dominant else None
    counted = estimated = cells.summarise_cells(curve, call) if has_cells else None
    if (chosen := run.choices.threshold) and len(curve.table):
        call = cells.CellCall("knee", Thresholds(chosen.least, chosen.by_sample))
        if chosen.measure and chosen.measure != curve.measure:
            curve = Curve.of(curve.table, curve.header, chosen.measure)
        counted = cells.summarise_cells(curve, call)
    matches_kit = bool(listed and listed.fit.fraction >= LEAST_LISTED)
    barcodes_in_doubt = layout == "droplets" and not matches_kit and before.is_whole
    assessment = Assessment(
        run=run,
        reading=reading,
        layout=layout,
        curve=curve,
        call=call,
        cells=counted,
        estimated_cells=estimated,
        file_is_filtered=file_is_filtered and not dominant,
        should_have_knee=should_have_knee,
        listed=listed,
        valid_fraction=valid_fraction,
        saturation=saturation(statistics),
        dominant=dominant,
        fixed_bases=[] if dominant else chemistry.fixed_bases(before, barcodes=barcodes_in_doubt),
        umi_use=umi_use,
        samples=cells.samples_of(statistics, run.facts),
        fits=fits,
        genes=genes if counted else None,
    )
    return replace(assessment, findings=tuple(diagnose(assessment, [*reading.findings, *on_genes])))


def _file_looks_filtered(run: Run, reading: Reading) -> bool:
    if run.opened.role not in (Role.OTHER, Role.CORRECTED):
        return False
    curve = reading.curve if reading.statistics is reading.file else default_curve(reading.file)
    return cells.looks_filtered(curve.ranking, list_is_guessed=run.opened.is_corrected and run.onlist_guessed)


def _valid_fraction(run: Run, reading: Reading) -> float | None:
    if run.source.is_corrected and run.is_from_kb_0_24:
        return None
    all_reads = run.facts.pseudoaligned if run.source.is_corrected else reading.before_lists.reads
    if not reading.has_all_valid_reads or not all_reads or reading.statistics.reads > all_reads:
        return None
    return reading.statistics.reads / all_reads


def _listed(run: Run, reading: Reading) -> Listed | None:
    """The reads on the kit's list: from the raw records if read, else from kb's report, else after correction."""
    if run.onlist_guessed:
        return None
    path = run.kit_list or Path(run.not_found.get(kallisto.ONLIST, kallisto.INSPECT))
    qualifier = " before correction" if run.opened.is_corrected else ""
    if (match := reading.raw_match) and reading.before_lists.reads:
        return Listed(ListMatch(path, match.fraction_of_reads), match.reads, qualifier, match.other_form)
    if recorded := reading.kb_reads_on_list:
        return Listed(ListMatch(path, recorded[0] / recorded[1]), recorded[0], qualifier)
    if (match := reading.match) and run.onlist_replaced and reading.file.reads:
        qualifier = ", in these records that were corrected to another list"
        return Listed(ListMatch(path, match.fraction_of_reads), match.reads, qualifier, match.other_form)
    if run.kit_list:
        fraction = _valid_fraction(run, reading)
        if fraction is not None and fraction < 1:
            return Listed(ListMatch(path, fraction), reading.statistics.reads, ", even after correction")
    return None
