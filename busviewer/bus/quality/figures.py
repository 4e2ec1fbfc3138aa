"""A run as the named figures of `inspect --json`: bustools' keys first, then our own."""

from typing import Any

import numpy as np

from busviewer.bus.quality.assess import kb_reads_on_list
from busviewer.bus.quality.assessment import Assessment, Cells
from busviewer.bus.quality.examine import Examined
from busviewer.bus.quality.statistics.sums_by_key import Counts
from busviewer.bus.quality.statistics.totals import Statistics
from busviewer.bus.quality.targets import summarise_targets
from busviewer.bus.side_files import kallisto
from busviewer.bus.side_files.run_facts import whole_number
from busviewer.core.job import Job


def run_figures(examined: Examined, job: Job) -> dict[str, Any]:
    """Those on transcripts only if the user named a matrix.ec or a t2g, as they take time."""
    data = record_figures(examined.statistics) | _assessment_figures(examined.assessment)
    if examined.run.chosen & {kallisto.MATRIX_EC, kallisto.T2G}:
        data |= _target_figures(examined, job)
    return data | _onlist_figures(examined)


def record_figures(statistics: Statistics) -> dict[str, Any]:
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


def _assessment_figures(assessment: Assessment) -> dict[str, Any]:
    cells = assessment.cells
    data: dict[str, Any] = {
        "saturation": assessment.saturation,
        "knee": _knee_figures(cells) if cells and cells.basis != "wells" else None,
        "numCells": cells.count if cells else None,
        "role": "filtered" if assessment.is_filtered else assessment.file.role.value,
        "technology": assessment.technology or None,
        "layout": assessment.layout,
        "numReadsSequenced": assessment.sequenced,
        "percentagePseudoaligned": None if assessment.aligned_share is None else 100 * assessment.aligned_share,
        "readFlow": [{"stage": stage.label, "numReads": stage.reads} for stage in assessment.flow],
        "quality": assessment.verdict,
    }
    if assessment.samples:
        data["samples"] = [
            {"number": sample.number, "name": sample.name, "numBarcodes": sample.barcodes, "numReads": sample.reads}
            for sample in assessment.samples
        ]
    if assessment.fits:
        data["onlistsTried"] = [
            {"path": str(fit.path), "percentageReads": 100 * fit.share, "form": fit.form or None}
            for fit in assessment.fits
        ]
    return data


def _knee_figures(cells: Cells) -> dict[str, Any]:
    return {
        "measure": cells.measure,
        "threshold": cells.threshold,
        "numCells": cells.count,
        "medianPerCell": cells.median,
        "percentageReadsInCells": 100 * cells.share_of_reads,
        "filtered": cells.basis == "filtered",
        "other": {"threshold": cells.other_threshold, "numCells": cells.other_count} if cells.other_count else None,
    }


def _target_figures(examined: Examined, job: Job) -> dict[str, Any]:
    counts, annotation = examined.statistics.ec_counts, examined.annotation
    if not counts or annotation.ec_map is None:
        return {}
    targets = summarise_targets(counts, annotation.ec_map, annotation, job)
    return {
        "numTargets": targets.detected,
        "medianTargetsPerSet": targets.median_per_read,
        "meanTargetsPerSet": targets.mean_per_read,
        "numSingleton": targets.unique_reads,
        "gtTargets": targets.good_toulmin,
    } | ({} if targets.genes is None else {"numGenes": targets.genes})


def _onlist_figures(examined: Examined) -> dict[str, Any]:
    """Of these records where the list was compared with them, and otherwise kb's from before correction."""
    run, match, before = examined.run, examined.match, examined.facts.before_correction
    if match:
        barcodes, reads = (match.barcodes, match.share_of_barcodes), (match.reads, match.share_of_reads)
    elif recorded := kb_reads_on_list(run, examined.facts):
        listed = whole_number(before.get("numBarcodesOnOnlist", before.get("numBarcodesOnWhitelist"))) or 0
        barcodes = listed, listed / max(1, listed, whole_number(before.get("numBarcodes")) or 0)
        reads = recorded[0], recorded[0] / recorded[1]
    else:
        return {}
    path = run.paths.get(kallisto.ONLIST)
    return {
        "numBarcodesOnOnlist": barcodes[0],
        "percentageBarcodesOnOnlist": 100 * barcodes[1],
        "numReadsOnOnlist": reads[0],
        "percentageReadsOnOnlist": 100 * reads[1],
        "onlist": {"path": str(path) if path else None, "beforeCorrection": not match and run.opened.is_corrected},
    }


def _median(values: Counts) -> float:
    return float(np.median(values)) if len(values) else 0.0
