"""Judging a run from what has been read of it. Nothing here touches the disk."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from busviewer.bus.quality import cells as calling
from busviewer.bus.quality import read_diagnoses
from busviewer.bus.quality.assessment import Assessment, Cells, ListFit, Stage, causes_first
from busviewer.bus.quality.chemistry import chemistry_findings, one_barcode, short_umi
from busviewer.bus.quality.curve import Curve, natural_measure
from busviewer.bus.quality.depth import saturation
from busviewer.bus.quality.onlist_match import LEAST_LISTED, OnListMatch, poor_match
from busviewer.bus.quality.statistics.totals import Statistics
from busviewer.bus.quality.targets import missing_ecs
from busviewer.bus.side_files import kallisto
from busviewer.bus.side_files.annotation import Annotation
from busviewer.bus.side_files.run_facts import RunFacts, whole_number
from busviewer.bus.side_files.run_files import Role, RunFiles
from busviewer.core.findings import Finding, Severity

_REMNANT = 0.25  # of the reads


class _Listed(NamedTuple):
    """The reads on the kit's list."""

    fit: ListFit
    reads: int
    qualifier: str = ""


def assess(
    statistics: Statistics,
    run: RunFiles,
    facts: RunFacts,
    *,
    curve: Curve | None = None,
    annotation: Annotation | None = None,
    match: OnListMatch | None = None,
    fits: Sequence[ListFit] = (),
) -> Assessment:
    """`statistics` are those of `run.opened`, and `curve` is the whole run's, by its natural measure."""
    curve = curve or Curve.of(statistics, natural_measure(statistics))
    run = run.choosing({kallisto.ONLIST: match.onlist.path}) if match else run
    file, technology = run.opened, (run.kb.technology if run.kb else "") or facts.technology
    layout = calling.layout_of(technology, statistics, facts)
    listed = _listed(statistics, run, facts, match)
    # What a poor list lets through correction is too little to judge the cells by.
    is_remnant = bool(listed and listed.fit.share < _REMNANT and file.is_corrected and not run.onlist_replaced)
    in_droplets = layout == "droplets" and not is_remnant
    is_filtered = file.role is Role.FILTERED or (in_droplets and calling.looks_filtered(curve, run))
    cells = calling.call_cells(curve, layout, is_filtered, facts.barcodes_are_samples(statistics.header))
    samples = calling.samples_of(statistics, facts)

    findings = read_diagnoses.low_alignment(facts)
    if file.role is Role.RAW and not statistics.unreadable_records:
        findings += read_diagnoses.reads_missing(statistics.reads, facts)
    if listed:
        own_form = [match.other_form] if match and match.other_form else []
        findings += poor_match(listed.fit, [*fits, *own_form], listed.qualifier)
    if not statistics.survey.count:
        findings += read_diagnoses.no_records(run, facts)
    elif statistics.reads:
        is_kit = calling.is_droplet_kit(technology)
        has_droplets = in_droplets and (is_kit or (curve.ranking.knee is not None and calling.has_background(curve)))
        was_picked = is_filtered and file.role is not Role.CORRECTED  # so few barcodes are the user's choice
        if has_droplets and not was_picked and (dominated := one_barcode(statistics)):
            findings += dominated
            cells, is_filtered = None, False
        else:
            fits_kit = bool(listed and listed.fit.share >= LEAST_LISTED)
            doubtful = layout == "droplets" and not fits_kit and statistics.is_whole
            findings += chemistry_findings(statistics, barcodes=doubtful)
            if is_filtered:
                if cells and not was_picked and statistics.is_whole and statistics.reads < (facts.pseudoaligned or 0):
                    share = statistics.reads / (facts.pseudoaligned or 1)
                    findings += _judge_cells(cells._replace(share_of_reads=share), None)
            elif in_droplets and cells:
                findings += _judge_cells(cells, listed if not file.is_corrected else None)
            elif has_droplets:
                findings.append(calling.no_knee(curve, cause_is_known=bool(findings)))
            if curve.measure == "UMIs":
                severity = Severity.WARNING if layout == "droplets" else Severity.NOTE
                findings += short_umi(statistics, curve.ranking, severity)
        has_all_reads = statistics.reads == facts.pseudoaligned
        if has_all_reads or (file.role is Role.CORRECTED and not file.part and statistics.is_whole):
            findings += calling.empty_samples(samples, corrected=not has_all_reads)

    return Assessment(
        file=file,
        layout=layout,
        technology=technology,
        is_filtered=is_filtered,
        reads=statistics.reads,
        barcodes=len(statistics.table),
        sequenced=facts.sequenced,
        aligned_share=read_diagnoses.aligned_share(facts),
        onlist_share=listed.fit.share if listed else None,
        onlist_name=listed.fit.name if listed else "",
        saturation=saturation(statistics),
        cells=cells,
        flow=_flow(statistics, run, facts, listed, cells, _reads_in_listed_cells(curve, cells, match)),
        samples=samples,
        fits=tuple(fits),
        findings=tuple(causes_first([*findings, *_of_side_files(statistics, run, facts, annotation, match)])),
    )


def kb_reads_on_list(run: RunFiles, facts: RunFacts) -> tuple[int, int] | None:
    """The reads on the kit's list before correction, and all reads, if inspect.json has them for this run."""
    on_list, reads = (whole_number(facts.before_correction.get(key)) for key in ("numReadsOnOnlist", "numReads"))
    if on_list is None:  # as bustools called it before 0.43
        on_list = whole_number(facts.before_correction.get("numReadsOnWhitelist"))
    if run.onlist_guessed or run.onlist_replaced or on_list is None or not reads or on_list > reads:
        return None
    return (on_list, reads) if facts.pseudoaligned in (None, reads) else None


def _listed(statistics: Statistics, run: RunFiles, facts: RunFacts, match: OnListMatch | None) -> _Listed | None:
    if run.onlist_guessed:
        return None
    path = run.kit_list or Path(run.not_found.get(kallisto.ONLIST, kallisto.INSPECT))
    if (recorded := kb_reads_on_list(run, facts)) and (run.opened.role is not Role.OTHER or not match):
        qualifier = " before correction" if run.opened.is_corrected else ""
        return _Listed(ListFit(path, recorded[0] / recorded[1]), recorded[0], qualifier)
    if run.opened.is_corrected and not run.onlist_replaced:
        all_reads = facts.pseudoaligned or 0
        has_all_kept = run.opened.role is Role.CORRECTED and not run.opened.part and statistics.is_whole
        if run.kit_list and has_all_kept and statistics.reads < all_reads:
            return _Listed(ListFit(path, statistics.reads / all_reads), statistics.reads, ", even after correction")
        return None
    if match and statistics.reads:
        qualifier = ", in these records that were corrected to another" if run.opened.is_corrected else ""
        return _Listed(ListFit(path, match.share_of_reads), match.reads, qualifier)
    return None


def _judge_cells(cells: Cells, listed: _Listed | None) -> list[Finding]:
    """As in Cell Ranger, reads whose barcode is off the list do not count against the cells."""
    findings = [calling.uncertain_cells(cells)] if cells.other_count else []
    usable = listed.fit.share if listed and listed.fit.share >= LEAST_LISTED else 1
    if cells.share_of_reads < calling.LEAST_IN_CELLS * usable:
        findings.append(calling.few_reads_in_cells(cells))
    return findings


def _reads_in_listed_cells(curve: Curve, cells: Cells | None, match: OnListMatch | None) -> int | None:
    if not cells or not match:
        return None
    return int(curve.table.reads.sum(where=match.listed & (curve.sizes >= cells.threshold)))


def _flow(
    statistics: Statistics,
    run: RunFiles,
    facts: RunFacts,
    listed: _Listed | None,
    cells: Cells | None,
    in_listed_cells: int | None,
) -> tuple[Stage, ...]:
    """Each stage is a part of the one before. Correction brings more reads onto the list than matched it exactly."""
    file = run.opened
    stages = [Stage("Sequenced", facts.sequenced)] if facts.sequenced else []
    if facts.pseudoaligned is not None or not file.is_corrected:
        stages.append(Stage("Pseudoaligned", max(facts.pseudoaligned or 0, statistics.reads)))
    has_all_kept = file.role is Role.CORRECTED and not file.part and statistics.is_whole
    if has_all_kept and not run.onlist_guessed and not run.onlist_replaced:
        stages.append(Stage("On the list, once corrected", statistics.reads))
    elif listed:
        rescued = statistics.reads if file.is_corrected and not run.onlist_replaced else 0
        stages.append(Stage("On the list", max(listed.reads, rescued)))
    if cells and not file.part:  # the other half's reads are not lost
        reads = in_listed_cells if listed and in_listed_cells is not None else cells.reads
        stages.append(Stage("In cells", min([reads, *(stage.reads for stage in stages[-1:])])))
    return tuple(stages)


def _of_side_files(
    statistics: Statistics, run: RunFiles, facts: RunFacts, annotation: Annotation | None, match: OnListMatch | None
) -> list[Finding]:
    findings = [*run.findings, *facts.findings, *read_diagnoses.files_not_found(run)]
    if annotation:
        findings += annotation.findings
        if annotation.ec_map is not None and statistics.ec_counts:
            findings += missing_ecs(statistics.ec_counts, annotation.ec_map)
    return [*findings, *(match.onlist.findings if match else ())]
