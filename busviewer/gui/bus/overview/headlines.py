"""The run's figures, as the overview and the report show them. They follow the threshold that the user sets."""

from busviewer.bus.quality.assessment import POOR_MATCHES, Stage
from busviewer.bus.quality.knee import Selection
from busviewer.core.findings import Severity
from busviewer.core.units import format_share
from busviewer.gui.bus.counts.gene_counts import GeneCounts
from busviewer.gui.bus.overview.read_flow import Step
from busviewer.gui.bus.run import wording
from busviewer.gui.bus.run.state import Run
from busviewer.gui.theme import BLUE, GREEN, GREY, ORANGE
from busviewer.gui.widgets.overview import Fact

_ALERTS_OF_STAGES = {
    "Pseudoaligned": ["low-alignment"],
    "On the list": POOR_MATCHES,
    "In cells": ["few-reads-in-cells"],
}


def headline_figures(run: Run, genes: GeneCounts) -> list[Fact]:
    if run.counting.counted is None:
        waiting = "not known" if run.counting.stopped else "counting…"
        return [Fact(label, waiting) for label in ("Cells", "Reads", "Barcodes", "Saturation")]
    assessment, statistics = run.assessment, run.statistics
    reads = Fact("Reads", f"{assessment.reads:,}", wording.joined("In this file.", wording.left_out(statistics)))
    if (cells := _cells(run)) is None or not cells.barcodes:
        meaning = "No drop in the knee plot sets cells apart from empty droplets."
        none = "no clear knee" if run.calls.knee else "none found"
        facts = [
            Fact("Cells", none if assessment.reads and cells is None else "0", meaning),
            Fact("Barcodes", f"{assessment.barcodes:,}", "Distinct barcodes, cells or not."),
            reads,
        ]
    else:
        assert run.calls.curve
        measure, each = run.calls.curve.measure, "sample" if run.barcodes_are_samples else "cell"
        facts = [
            _count(run, cells),
            Fact(f"Median {measure} per {each}", f"{cells.median_size:,.0f}", f"How deeply a {each} was sequenced."),
        ]
        if (median_genes := genes.median_genes) is not None and not run.calls.curve.sample:
            facts.append(Fact(f"Median genes per {each}", f"{median_genes:,.0f}", "As in the count matrix."))
        if run.calls.all_are_cells:
            facts.append(reads)
        else:
            facts += [
                Fact("Mean reads per cell", f"{cells.reads / cells.barcodes:,.0f}", "Of the reads in cells."),
                Fact("Reads in cells", format_share(cells.share_of_reads), "The rest are mostly from empty droplets."),
            ]
    if assessment.saturation is not None:
        meaning = "The share of reads that only repeated a molecule."
        if any(finding.code == "short-umi" for finding in assessment.findings):
            return [*facts, Fact("Saturation, overstated", format_share(assessment.saturation), meaning)]
        facts.append(Fact("Saturation", format_share(assessment.saturation), meaning))
    elif assessment.reads:
        facts.append(Fact("Saturation", "no UMIs", f"{wording.NO_UMIS}."))
    return facts


def _cells(run: Run) -> Selection | None:
    calls = run.calls
    if calls.curve is None or calls.is_guess:
        return None
    return calls.curve.ranking.select(calls.threshold)


def _count(run: Run, cells: Selection) -> Fact:
    calls, estimate, count = run.calls, run.assessment.cells, f"{cells.barcodes:,}"
    assert calls.curve
    rule = f"Barcodes with {calls.threshold:,} {calls.curve.measure} or more."
    if calls.curve.sample:
        return Fact(f"Cells in {run.side_files.facts.sample_name(calls.curve.sample.number)[:20]}", count, rule)
    if not calls.is_estimate:
        return Fact(f"{'Samples' if run.barcodes_are_samples else 'Cells'}, your choice", count, rule)
    if run.barcodes_are_samples or estimate is None:
        named = len(run.assessment.samples)
        return Fact("Samples with reads", f"{count} of {named:,}" if named > cells.barcodes else count)
    if estimate.basis == "wells":
        return Fact("Wells with reads", count, "A plate has no empty droplets, so every barcode counts as a cell.")
    if estimate.basis == "filtered":
        return Fact("Cells, as filtered", count, "A filtered file holds only the barcodes that were called cells.")
    if estimate.other_count is not None:
        meaning = f"The curve has two plausible knees. The figures are for the first count. {rule}"
        return Fact("Cells, uncertain", f"{count} or {estimate.other_count:,}", meaning)
    return Fact("Cells, estimated", count, f"{rule} The threshold is at the knee.")


def read_steps(run: Run, genes: GeneCounts) -> list[Step]:
    """Each step as a share of the one before. One that an alert is about is orange."""
    steps: list[Step] = []
    codes = {finding.code for finding in run.quality.findings if finding.severity is not Severity.NOTE}
    for label, reads in _stages(run):
        color = ORANGE if codes.intersection(_ALERTS_OF_STAGES.get(_short(label), ())) else BLUE
        whole, name = (steps[-1].reads, f"of those {_short(steps[-1].name).lower()}") if steps else (0, "")
        steps.append(Step(label, reads, whole, name, color))
    fates, curve = genes.fates, run.calls.curve
    if fates and sum(fates) and curve and not curve.sample and not run.calls.is_guess:
        names = ("To one gene", "To several genes", "To no gene")
        # In a raw file, correction adds reads to the cells before they are counted.
        name = f"of those {_short(steps[-1].name).lower() if steps and steps[-1].reads == sum(fates) else 'counted'}"
        for label, reads, color in zip(names, fates, (GREEN, GREY, GREY), strict=True):
            steps.append(Step(label, reads, sum(fates), name, color))
    return steps


def _short(label: str) -> str:
    return label.split(",")[0]


def _stages(run: Run) -> list[Stage]:
    calls, facts = run.calls, run.side_files.facts
    if run.counting.counted is None or calls.curve is None:
        known = (("Sequenced", facts.sequenced), ("Pseudoaligned", facts.pseudoaligned))
        return [Stage(label, reads) for label, reads in known if reads is not None]
    stages = [stage for stage in run.assessment.flow if stage.label != "In cells"]
    if run.barcodes_are_samples:
        return stages
    if calls.is_estimate or calls.curve.sample or calls.is_guess:
        return list(run.assessment.flow)
    in_cells = calls.curve.ranking.select(calls.threshold).reads
    return [*stages, Stage("In cells", min([in_cells, *(stage.reads for stage in stages[-1:])]))]


def flow_remark(run: Run, genes: GeneCounts) -> str:
    files, assessment = run.side_files.files, run.quality.assessment
    if assessment and assessment.wants_other_list and files.opened.is_corrected and files.uncorrected:
        return "Correction dropped the reads that are off the list. The raw file still has them."
    if run.side_files.facts.sequenced is None:
        return "How many reads were sequenced is not known, without run_info.json."
    if assessment and genes.summary is None and not run.calls.is_guess:
        return "Genes are not counted yet: see the Genes view."
    return ""


def run_facts(run: Run) -> list[Fact]:
    facts, assessment = [], run.quality.assessment
    if technology := assessment.technology if assessment else run.side_files.facts.technology:
        facts.append(Fact("Chemistry", technology))
    if assessment and assessment.onlist_share is not None:
        facts.append(
            Fact("On-list", f"{assessment.onlist_name}, matched by {format_share(assessment.onlist_share)} of reads")
        )
    return facts + [Fact(label, value) for label, value in run.side_files.facts.described()]
