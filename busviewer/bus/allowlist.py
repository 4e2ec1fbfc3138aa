"""The list of a run's cells, or of its barcodes with enough reads."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from busviewer.bus.format.header import PLAUSIBLE_BASES
from busviewer.bus.format.open_records import open_records
from busviewer.bus.format.records import BusHeader
from busviewer.bus.quality.assess import assess
from busviewer.bus.quality.reading import read_lists, read_run
from busviewer.bus.quality.statistics.record_pass import gather_statistics
from busviewer.bus.run.model import Run
from busviewer.bus.side_files.onlist import Barcodes, barcode_lines, onlist_text
from busviewer.core.errors import BusviewerError, FormatError
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job


class ChosenBarcodes(NamedTuple):
    lines: Iterator[bytes]
    rule: str  # such as "at least 100 UMIs"


def choose_barcodes(run: Run, least_reads: int | None, job: Job, threads: int) -> ChosenBarcodes:
    """The barcodes of the run's cells or, with `least_reads`, the lines that `bustools allowlist -f` would write."""
    with open_records(run.opened.path, job) as source:
        source.require_intact()
        statistics = gather_statistics(source, job, threads, ecs=False, umi_bases=False)
        source.require_intact()
        for damage in statistics.damage.findings():
            raise FormatError(damage.message, code=damage.code, where=damage.where, path=source.path)
        if least_reads is not None:
            barcodes = statistics.table.barcodes[statistics.table.reads >= least_reads]
            lines = _as_bustools_prints(barcodes, source.header, source.path, job)
            return ChosenBarcodes(lines, f"at least {least_reads:,} reads")
        reading = read_run(run, source, statistics, read_lists(run, source.header, job), job, threads)
    assessment = assess(run, reading)
    cells, curve, thresholds = assessment.cells, assessment.curve, assessment.call.thresholds
    if cells is None and assessment.layout != "bulk":
        message = "The barcode rank plot has no clear knee, so cells cannot be separated from empty droplets."
        advice = "Run busviewer inspect to see why, or use -f to give the minimum number of reads for a cell."
        raise BusviewerError(message, code="no-knee", path=source.path, advice=advice)
    for finding in assessment.findings:
        if finding.code in ("uncertain-cells", "sample-without-cells", "reads-missing", "your-choices"):
            job.report(finding)
    rule = f"at least {cells.threshold if cells else 0:,} {curve.measure}"
    if thresholds.by_sample:
        rule = f"enough {curve.measure} for their sample’s threshold"
    return ChosenBarcodes(onlist_text(curve.cells(thresholds).barcodes, source.header), rule)


def _as_bustools_prints(barcodes: Barcodes, header: BusHeader, path: Path, job: Job) -> Iterator[bytes]:
    """Lines as bustools prints them: a barcode once for each sample, with the number of bases that the header gives."""
    if header.barcode_length > PLAUSIBLE_BASES:
        message = f"The header gives a barcode length of {header.barcode_length:,} bases, so it seems damaged."
        raise FormatError(message, code="implausible-length", where="header", path=path)
    if not header.barcode_length:
        message = "The header gives no barcode length, so the lines are empty, as bustools writes them."
        job.report(Finding(Severity.WARNING, "no-barcode-length", message, advice="Leave out -f to get the bases."))
    return barcode_lines(barcodes, header.barcode_length)
