"""What the records' ECs say about transcripts, which kallisto calls targets."""

from dataclasses import dataclass

import numpy as np

from busviewer.bus.quality.statistics.sums_by_key import NumberTally, weighted_median
from busviewer.bus.quality.statistics.totals import EcCounts
from busviewer.bus.side_files.annotation import Annotation
from busviewer.bus.side_files.ec_map import EcMap
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job
from busviewer.core.units import plural


@dataclass(frozen=True)
class Targets:
    """Statistics of the transcripts that the reads match. Reads whose EC is missing from matrix.ec are left out."""

    detected: int
    median_per_read: float
    mean_per_read: float
    unique_reads: int
    good_toulmin: int
    genes: int | None


def missing_ecs(counts: EcCounts, ec_map: EcMap) -> list[Finding]:
    missing = (ec_map.rows(counts.ecs) < 0) & ((counts.ecs < 0) | (counts.ecs >= ec_map.defined.stop))
    if not missing.any():
        return []
    message = (
        f"{ec_map.path.name} lacks {plural(int(missing.sum()), 'EC')} that "
        f"{plural(int(counts.records[missing].sum()), 'record')} refer to, starting with EC {counts.ecs[missing][0]}. "
        "The file is cut short or from another run."
    )
    return [
        Finding(Severity.ERROR, "missing-ec", message, advice="Use the matrix.ec that was written with these records.")
    ]


def unique_reads(counts: EcCounts, ec_map: EcMap) -> int | None:
    """The reads that have one transcript. None unless matrix.ec has all their ECs."""
    rows = ec_map.rows(counts.ecs)
    return None if (rows < 0).any() else int(counts.reads[ec_map.sizes(rows) == 1].sum())


def summarise_targets(counts: EcCounts, ec_map: EcMap, annotation: Annotation, job: Job) -> Targets:
    rows = ec_map.rows(counts.ecs)
    known = rows >= 0
    rows, reads = rows[known], counts.reads[known]
    row_records = np.zeros(len(ec_map), np.int64)
    row_records[rows] = counts.records[known]
    tally = NumberTally(1)
    job.begin("Counting transcripts", len(ec_map), "ECs")
    for batch, transcripts in ec_map.batches():
        records = np.repeat(row_records[batch], ec_map.sizes(batch))
        tally.add(transcripts[records > 0].astype(np.int64), records[records > 0])
        job.advance(len(batch))
    seen, records = tally.totals()
    names = (annotation.transcripts[number] for number in seen[seen < len(annotation.transcripts)].tolist())
    sizes = ec_map.sizes(rows)
    return Targets(
        detected=len(records),
        median_per_read=weighted_median(sizes, reads),
        mean_per_read=float(sizes.astype(np.float64) @ reads) / max(1, int(reads.sum())),
        unique_reads=int(reads[sizes == 1].sum()),
        good_toulmin=2 * int(np.count_nonzero(records & 1)) - len(records),
        genes=len({annotation.genes.get(name) for name in names} - {None}) if annotation.has_genes else None,
    )
