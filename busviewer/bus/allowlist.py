"""The list of a run's cells, or of its barcodes with enough reads."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from busviewer.bus.format.header import PLAUSIBLE_BASES
from busviewer.bus.format.open_records import open_records
from busviewer.bus.format.records import BusHeader
from busviewer.bus.quality.assess import assess
from busviewer.bus.quality.curve import Curve, natural_measure
from busviewer.bus.quality.statistics.record_pass import gather_statistics
from busviewer.bus.side_files.onlist import Barcodes, barcode_lines, onlist_text
from busviewer.bus.side_files.run_facts import load_run_facts
from busviewer.bus.side_files.run_files import RunFiles
from busviewer.core.errors import BusviewerError, FormatError
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job


class Chosen(NamedTuple):
    lines: Iterator[bytes]
    rule: str  # such as "at least 100 UMIs"


def choose_barcodes(run: RunFiles, least_reads: int | None, job: Job, threads: int) -> Chosen:
    """With `least_reads`, the lines are those of `bustools allowlist -f`."""
    with open_records(run.opened.path, job) as source:
        source.require_intact()
        statistics = gather_statistics(source, job, threads, ecs=False, umi_bases=False)
        source.require_intact()
    for damage in statistics.damage.findings():
        raise FormatError(damage.message, code=damage.code, where=damage.where, path=source.path)
    table = statistics.table
    if least_reads is not None:
        lines = _as_bustools_prints(table.barcodes[table.reads >= least_reads], source.header, source.path, job)
        rule = f"at least {least_reads:,} reads"
    else:
        curve = Curve.of(statistics, natural_measure(statistics))
        assessment = assess(statistics, run, load_run_facts(run.paths, job), curve=curve)
        if assessment.cells is None and assessment.layout != "bulk":
            message = "No cells stand apart from the empty droplets, so there is no knee to cut the list at."
            advice = "See why with busviewer inspect, or give the fewest reads of a cell with -f."
            raise BusviewerError(message, code="no-knee", path=source.path, advice=advice)
        for finding in assessment.findings:
            if finding.code == "uncertain-cells":
                job.report(finding)
        threshold = assessment.cells.threshold if assessment.cells else 0
        lines = onlist_text(table.barcodes[curve.sizes >= threshold], source.header)
        rule = f"at least {threshold:,} {curve.measure}"
    return Chosen(lines, rule)


def _as_bustools_prints(barcodes: Barcodes, header: BusHeader, path: Path, job: Job) -> Iterator[bytes]:
    """Once for each sample that has it, and with as many bases as the header says, whatever is stored."""
    if header.barcode_length > PLAUSIBLE_BASES:
        message = f"The header asks for {header.barcode_length:,} bases, so it seems damaged."
        raise FormatError(message, code="implausible-length", where="header", path=path)
    if not header.barcode_length:
        message = "The header gives barcodes no length, so the lines are empty, as bustools writes them."
        job.report(Finding(Severity.WARNING, "no-barcode-length", message, advice="Leave out -f to get the bases."))
    return barcode_lines(barcodes, header.barcode_length)
