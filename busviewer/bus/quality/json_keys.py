"""A run as the keys of `inspect --json`. bustools' keys describe the opened file, and the metrics the run."""

from dataclasses import replace
from typing import Any

import numpy as np

from busviewer.bus.quality.assessment import Assessment
from busviewer.bus.quality.cells import samples_of
from busviewer.bus.quality.metrics import METRICS
from busviewer.bus.quality.pipeline import QcResult
from busviewer.bus.quality.results import Cells
from busviewer.bus.quality.statistics.sums_by_key import Counts
from busviewer.bus.quality.statistics.totals import Statistics
from busviewer.bus.quality.targets import summarise_targets
from busviewer.bus.quality.verdicts import has_failed, verdict_on_run
from busviewer.bus.run.model import Run
from busviewer.bus.side_files import kallisto
from busviewer.core.job import Job


def run_metrics(result: QcResult, job: Job) -> dict[str, Any]:
    """The values for `inspect --json`.

    Those on transcripts take time, so they need a matrix.ec or t2g from the user.
    """
    assessment = result.assessment
    data = record_metrics(assessment.reading.file) | _assessment_values(assessment)
    if assessment.run.named & {kallisto.MATRIX_EC, kallisto.T2G}:
        data |= _target_values(result, job)
    return data | _onlist_values(assessment)


def record_metrics(statistics: Statistics) -> dict[str, Any]:
    table = statistics.table
    pairs = table.umis + table.has_reads_without_umi  # bustools counts "no UMI" as one
    return {
        "numRecords": statistics.records + statistics.unreadable_records,
        "numReads": statistics.reads,
        "numBarcodes": len(table),
        "medianReadsPerBarcode": _median(table.reads),
        "meanReadsPerBarcode": statistics.reads / max(1, len(table)),
        "numUMIs": statistics.distinct_umis,
        "numBarcodeUMIs": int(pairs.sum()),
        "medianUMIsPerBarcode": _median(pairs),
        "meanUMIsPerBarcode": int(pairs.sum()) / max(1, len(table)),
        "gtRecords": statistics.odd_minus_even,
        "sorted": statistics.is_sorted,
        "numUnreadableRecords": statistics.unreadable_records,
        "numReadsWithoutUMI": statistics.reads - statistics.reads_with_umi if statistics.has_umis else statistics.reads,
    }


def _assessment_values(assessment: Assessment) -> dict[str, Any]:
    run, cells = assessment.run, assessment.cells
    data: dict[str, Any] = {
        "saturation": assessment.saturation,
        "knee": _knee_values(cells) if cells and cells.basis != "wells" else None,
        **{
            metric.key: metric.for_json(metric.value(assessment))
            for metric in METRICS
            if assessment.genes or not metric.needs_genes
        },
        "role": "filtered" if assessment.file_is_filtered else run.opened.role.value,
        "technology": run.technology or None,
        "layout": assessment.layout,
        "numReadsSequenced": run.facts.sequenced,
        "readFlow": [{"stage": stage.label, "numReads": stage.reads} for stage in assessment.flow],
        "quality": verdict_on_run(assessment.findings).words,
        "failed": has_failed([*assessment.findings, *assessment.reading.file.damage.findings()]),
    }
    if samples := samples_of(assessment.reading.file, run.facts):
        data["samples"] = [
            {"number": sample.number, "name": sample.name, "numBarcodes": sample.barcodes, "numReads": sample.reads}
            | _sample_cells(assessment, sample.number)
            for sample in samples
        ]
    if assessment.fits:
        data["onlistsTried"] = [
            {"path": str(fit.path), "percentageReads": 100 * fit.fraction, "form": fit.form or None}
            for fit in assessment.fits
        ]
    return data


def _sample_cells(assessment: Assessment, number: int) -> dict[str, int | None]:
    curves, call = assessment.curve.by_sample, assessment.call
    if not curves:
        return {}
    if not assessment.cells or number not in curves or number in call.without_knee:
        return {"numCells": None, "threshold": None}
    return {"numCells": curves[number].select(call.thresholds).barcodes, "threshold": call.thresholds.of(number)}


def _knee_values(cells: Cells) -> dict[str, Any]:
    return {
        "measure": cells.measure,
        "threshold": cells.threshold,
        "numCells": cells.count,
        "medianPerCell": cells.median,
        "percentageReadsInCells": 100 * cells.fraction_of_reads,
        "filtered": cells.basis == "filtered",
        "other": {"threshold": cells.other_threshold, "numCells": cells.other_count} if cells.other_count else None,
    }


def _target_values(result: QcResult, job: Job) -> dict[str, Any]:
    counts, annotation = result.assessment.reading.file.ec_counts, result.annotation
    if not counts or annotation.ec_map is None:
        return {}
    targets = summarise_targets(counts, annotation.ec_map, annotation, job)
    data: dict[str, Any] = {
        "numTargets": targets.detected,
        "medianTargetsPerSet": targets.median_per_read,
        "meanTargetsPerSet": targets.mean_per_read,
        "numSingleton": targets.unique_reads,
        "gtTargets": targets.good_toulmin,
    }
    if targets.genes is not None:
        data["numGenes"] = targets.genes
    return data


def _onlist_values(assessment: Assessment) -> dict[str, Any]:
    """The on-list keys: for these records if the list was compared with them, and otherwise from before correction."""
    run, reading = assessment.run, assessment.reading
    match = reading.match or reading.raw_match
    recorded = reading.kb_reads_on_list or _reads_on_guessed_list(run)
    if match:
        barcodes, reads = (match.barcodes, match.fraction_of_barcodes), (match.reads, match.fraction_of_reads)
    elif recorded:
        listed = run.facts.inspected("numBarcodesOnOnlist") or 0
        barcodes = listed, listed / max(1, listed, run.facts.inspected("numBarcodes") or 0)
        reads = recorded[0], recorded[0] / recorded[1]
    else:
        return {}
    path = run.paths.get(kallisto.ONLIST)
    return {
        "numBarcodesOnOnlist": barcodes[0],
        "percentageBarcodesOnOnlist": 100 * barcodes[1],
        "numReadsOnOnlist": reads[0],
        "percentageReadsOnOnlist": 100 * reads[1],
        "onlist": {
            "path": str(path) if path else None,
            "beforeCorrection": not reading.match and run.opened.is_corrected,
            "guessed": run.onlist_guessed and not (match and kallisto.ONLIST in run.chosen),
        },
    }


def _reads_on_guessed_list(run: Run) -> tuple[int, int] | None:
    """kb's numbers for a guessed list. They say nothing about quality, since the list was made from these reads."""
    return replace(run, onlist_guessed=False).kb_reads_on_list if run.onlist_guessed else None


def _median(values: Counts) -> float:
    return float(np.median(values)) if len(values) else 0.0
