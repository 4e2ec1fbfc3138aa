"""A BAM file on its own, with no metadata to compare it with."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from busviewer.cellbams.checks.bam_checks import check_bam
from busviewer.cellbams.checks.bam_report import SINGLE_BAM_SAMPLE_READS, BamReport, BamRequest, report_bam
from busviewer.cellbams.checks.measures import ReadMetrics
from busviewer.cellbams.checks.survey import READ_EVERYTHING, SKIPPED_READS, assess, survey_bams
from busviewer.cellbams.format.bam import BamFile, pysam_installed
from busviewer.cellbams.format.dataset import Dataset, well_in_id
from busviewer.cellbams.format.open_dataset import merged_dataset
from busviewer.core.errors import BusviewerError, reading
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job
from busviewer.core.units import plural


@dataclass(frozen=True)
class BamAssessment:
    report: BamReport
    measures: ReadMetrics
    genome: str | None
    findings: list[Finding]

    @property
    def barcodes(self) -> int:
        return len(self.report.by_barcode.keys() - {None})


def assess_bam(path: Path, job: Job, *, deep: bool, genome: str | None = None) -> BamAssessment:
    if dataset := _as_dataset(path):
        result = assess(dataset, survey_bams(dataset, job, workers=1, deep=deep), job, genome)
        report = result.survey.reports[0][1] if result.survey.reports else BamReport()
        return BamAssessment(report, result.total, result.genome, result.findings)
    with reading(path):
        if deep:
            job.begin("Checking every read", path.stat().st_size)
        else:
            job.begin("Sampling the reads")
    report = report_bam(BamRequest(path, None if deep else SINGLE_BAM_SAMPLE_READS), job)
    measures = ReadMetrics()
    measures.add(report, report.by_barcode.values())
    findings = _check_tags(report)
    genome = genome or measures.most_hit_genome
    if measures.is_contaminated(genome):
        findings.append(Finding(Severity.WARNING, "contamination", measures.describe_contamination(genome)))
    if report.has_header and not pysam_installed():
        findings.append(SKIPPED_READS)
    if report.sampled:
        message = f"Checks and metrics come from a sample of {report.records:,} reads, spread over the whole file."
        findings.append(Finding(Severity.NOTE, "sampled", message, advice=READ_EVERYTHING))
    return BamAssessment(report, measures, genome, findings)


def _as_dataset(path: Path) -> Dataset | None:
    with suppress(BusviewerError), BamFile(path) as bam:  # the report says what is wrong
        return merged_dataset(path, bam.header)
    return None


def _check_tags(report: BamReport) -> list[Finding]:
    """Only DLP's pipelines write FS. Other kits leave a read without a barcode when they cannot correct it."""
    is_dlp = report.without_organisms < report.records
    untagged = report.by_barcode.get(None)
    some_uncorrected = not is_dlp and len(report.by_barcode) > 1
    names_its_cell = any(well_in_id(group.sample) for group in report.read_groups)
    remarks = check_bam(report, needs_cb=not some_uncorrected and not names_its_cell, needs_fs=is_dlp)
    findings = [Finding(each.severity, each.code, each.message, advice=each.advice) for each in remarks]
    if untagged and some_uncorrected:
        reads = plural(report.records, "sampled read" if report.sampled else "read")
        findings.append(Finding(Severity.NOTE, "no-barcode", f"{untagged.records:,} of {reads} have no cell barcode."))
    return findings
