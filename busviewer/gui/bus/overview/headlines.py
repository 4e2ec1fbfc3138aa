"""The run's metrics, as the overview and the report show them. They follow the threshold that the user sets."""

from dataclasses import replace

from busviewer.bus.quality.assessment import Assessment
from busviewer.bus.quality.diagnoses import POOR_MATCHES
from busviewer.bus.quality.metrics import METRICS, explanation_of
from busviewer.bus.quality.pipeline import wants_other_list
from busviewer.bus.quality.results import Cells, Stage
from busviewer.core.findings import Severity
from busviewer.core.units import format_percentage, plural
from busviewer.gui.bus.counts.gene_counts import GeneCounts
from busviewer.gui.bus.run import wording
from busviewer.gui.bus.run.state import RunState
from busviewer.gui.theme import BLUE, GREEN, GREY, ORANGE
from busviewer.gui.widgets.overview import Fact
from busviewer.gui.widgets.read_flow import Step

_LONGEST_CHEMISTRY = 30
_FIRST_SHOWN = ("totalReads", "numCells", "medianUMIsPerCell", "percentageSaturation")
_ALERTS_OF_STAGES = {
    "Pseudoaligned": ["low-alignment"],
    "On the list": POOR_MATCHES,
    "In cells": ["few-reads-in-cells"],
}


def headline_metrics(run: RunState, genes: GeneCounts) -> list[Fact]:
    if run.counting.counted is None:
        waiting = "not known" if run.counting.stopped else "counting…"
        return [Fact(metric.label, waiting, metric.explanation) for metric in METRICS if metric.key in _FIRST_SHOWN]
    assessment, statistics = _with_chosen_cells(run, genes), run.corrected
    count = _cells_fact(run, assessment.cells)
    facts = [count._replace(meaning=wording.joined(explanation_of("numCells"), count.meaning))]
    if not assessment.cells:
        meaning = "This is the number of distinct barcodes. In a droplet run, most are usually empty droplets."
        facts.append(Fact("Barcodes", f"{len(statistics.table):,}", meaning))
    if not assessment.cells or run.side_files.facts.sequenced is None:
        meaning = wording.joined(
            "This is the number of pseudoaligned reads that have a valid barcode.", wording.left_out(statistics)
        )
        facts.append(Fact("Reads", f"{statistics.reads:,}", meaning))
    for metric in METRICS:
        if metric.is_headline and (value := metric.value(assessment)) is not None:
            label = metric.label.replace("per cell", "per sample") if run.barcodes_are_samples else metric.label
            if metric.key == "percentageSaturation" and any(each.code == "short-umi" for each in assessment.findings):
                label += ", overstated"
            facts.append(Fact(label, metric.format(value), metric.explanation))
    if assessment.saturation is None and statistics.reads:
        facts.append(Fact("Saturation", "no UMIs", f"{explanation_of('percentageSaturation')} {wording.NO_UMIS}."))
    return facts


def _with_chosen_cells(run: RunState, genes: GeneCounts) -> Assessment:
    cells = run.calls.cells
    return replace(run.assessment, cells=cells, genes=genes.metrics if cells else None)


def _cells_fact(run: RunState, cells: Cells | None) -> Fact:
    calls = run.calls
    if cells is None:
        none = "no clear knee" if calls.knee else "none found"
        meaning = "The knee plot has no drop that separates cells from empty droplets."
        return Fact("Cells", none if run.corrected.reads else "0", meaning)
    count, rule = f"{cells.count:,}", f"In this run they have {cells.threshold:,} {cells.measure} or more."
    if calls.thresholds.by_sample:
        rule = "In this run each sample has its own threshold."
    if not calls.is_estimate and not calls.is_chosen:
        meaning = (
            f"{rule} This is the knee of the curve that is shown. "
            "Exports and commands use this threshold only if you move it."
        )
        return Fact(f"{'Samples' if run.barcodes_are_samples else 'Cells'}, by {cells.measure}", count, meaning)
    if not calls.is_estimate:
        return Fact(f"{'Samples' if run.barcodes_are_samples else 'Cells'}, your choice", count, rule)
    if run.barcodes_are_samples or run.assessment.layout == "bulk":
        named = len(run.assessment.samples)
        return Fact("Samples with reads", f"{count} of {named:,}" if named > cells.count else count)
    if cells.basis == "wells":
        return Fact("Wells with reads", count, "A plate has no empty droplets, so every barcode counts as a cell.")
    if cells.basis == "filtered":
        return Fact("Cells, as filtered", count, wording.filtered(run.assessment))
    if cells.other_count is not None:
        meaning = f"The curve has two plausible knees. The metrics are for the first count. {rule}"
        return Fact("Cells, uncertain", f"{count} or {cells.other_count:,}", meaning)
    return Fact("Cells, estimated", count, f"{rule} The threshold is at the knee.")


def read_steps(run: RunState, genes: GeneCounts) -> list[Step]:
    """The bars of "Where the reads went". Each is a fraction of the one before, and orange if it has an alert."""
    steps: list[Step] = []
    codes = {finding.code for finding in run.quality.findings if finding.severity is not Severity.NOTE}
    for label, reads in _stages(run):
        color = ORANGE if codes.intersection(_ALERTS_OF_STAGES.get(_short(label), ())) else BLUE
        if steps:
            previous = steps[-1]
            steps.append(Step(label, reads, previous.reads, f"of those {_short(previous.name).lower()}", color))
        else:
            steps.append(Step(label, reads, color=color))
    assignments = genes.read_assignments
    if assignments and sum(assignments) and run.calls.cells:
        total = sum(assignments)
        total_name = "of those counted"
        if steps and steps[-1].reads == total:
            total_name = f"of those {_short(steps[-1].name).lower()}"
        labels = ("To one gene", "To several genes", "To no gene")
        for label, reads, color in zip(labels, assignments, (GREEN, GREY, GREY), strict=True):
            steps.append(Step(label, reads, total, total_name, color))
    return steps


def _short(label: str) -> str:
    return label.split(",")[0]


def _stages(run: RunState) -> list[Stage]:
    facts = run.side_files.facts
    if run.counting.counted is None:
        known = (("Sequenced", facts.sequenced), ("Pseudoaligned", facts.pseudoaligned))
        return [Stage(label, reads) for label, reads in known if reads is not None]
    return replace(run.assessment, cells=None if run.barcodes_are_samples else run.calls.cells).flow


def flow_remark(run: RunState, genes: GeneCounts) -> str:
    assessment = run.quality.assessment
    if assessment and wants_other_list(assessment) and assessment.run.uncorrected:
        return "Correction discards reads whose barcode is not on the list. To keep them, choose the right list."
    if run.side_files.facts.sequenced is None:
        return "The number of sequenced reads is not known, because there is no run_info.json."
    if assessment and genes.summary is None and not run.calls.is_guess and assessment.run.has_gene_files:
        return "Genes are not counted yet: see the Genes view."
    return ""


def what_it_is(run: RunState) -> str:
    files = run.side_files.run
    kind = "BUSZ" if run.source.compressed else "BUS"
    records = f"{plural(run.source.count, 'record')} in a {kind} file"
    if not files.facts.info and files.kb is None:
        return f"Sequencing reads: {records}"
    chemistry = f" ({files.technology[:_LONGEST_CHEMISTRY]})" if files.technology else ""
    article = "An archived" if files.is_archive else "A"
    program = "kb" if files.kb else "kallisto"
    return f"{article} {program} run{chemistry}: {records}"


def run_facts(run: RunState) -> list[Fact]:
    facts, assessment = [], run.quality.assessment
    if technology := run.side_files.run.technology:
        facts.append(Fact("Chemistry", technology))
    if assessment and (listed := assessment.listed):
        facts.append(
            Fact("On-list", f"{listed.fit.name}, matched by {format_percentage(listed.fit.fraction)} of reads")
        )
    return facts + [Fact(label, value) for label, value in run.side_files.facts.described()]
