"""`Statistics` as named figures: bustools' keys first, then our own."""

from typing import Any

import numpy as np

from busviewer.bus.quality.curve import Curve, natural_measure
from busviewer.bus.quality.depth import saturation
from busviewer.bus.quality.onlist_match import OnListMatch
from busviewer.bus.quality.statistics.sums_by_key import Counts
from busviewer.bus.quality.statistics.totals import Statistics
from busviewer.bus.quality.targets import Targets
from busviewer.bus.side_files.annotation import RunFacts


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
        "gtRecords": 2 * statistics.odd_records - statistics.records,
        "sorted": statistics.is_sorted,
        "numUnreadableRecords": statistics.unreadable_records,
        "numReadsWithoutUMI": statistics.reads - statistics.reads_with_umi if statistics.has_umis else statistics.reads,
        "saturation": saturation(statistics),
        "knee": _knee_figures(statistics),
    }


def _knee_figures(statistics: Statistics) -> dict[str, Any] | None:
    measure = natural_measure(statistics)
    ranking = Curve.of(statistics, measure).ranking
    if not ranking.knee or not ranking.knee.clear:
        return None
    cells = ranking.select(ranking.knee.threshold)
    return {
        "measure": measure,
        "threshold": ranking.knee.threshold,
        "numCells": cells.barcodes,
        "medianPerCell": cells.median_size,
        "percentageReadsInCells": 100 * cells.share_of_reads,
    }


def sample_figures(statistics: Statistics, facts: RunFacts) -> dict[str, Any]:
    samples = [
        {
            "number": sample.number,
            "name": facts.sample_name(sample.number),
            "numBarcodes": sample.rows.stop - sample.rows.start,
            "numReads": sample.reads,
        }
        for sample in statistics.samples
    ]
    return {"samples": samples} if samples else {}


def target_figures(targets: Targets) -> dict[str, Any]:
    return {
        "numTargets": targets.detected,
        "medianTargetsPerSet": targets.median_per_read,
        "meanTargetsPerSet": targets.mean_per_read,
        "numSingleton": targets.unique_reads,
        "gtTargets": targets.good_toulmin,
    }


def onlist_figures(match: OnListMatch) -> dict[str, Any]:
    return {
        "numBarcodesOnOnlist": match.barcodes,
        "percentageBarcodesOnOnlist": 100 * match.share_of_barcodes,
        "numReadsOnOnlist": match.reads,
        "percentageReadsOnOnlist": 100 * match.share_of_reads,
    }


def _median(values: Counts) -> float:
    return float(np.median(values)) if len(values) else 0.0
