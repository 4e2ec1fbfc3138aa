"""A BAM file on its own, with no metadata to hold it against."""

from dataclasses import dataclass
from pathlib import Path

from busviewer.cellbams.checks.bam_checks import check_bam
from busviewer.cellbams.checks.bam_report import BamReport, BamRequest, report_bam
from busviewer.cellbams.checks.measures import Measures
from busviewer.cellbams.checks.survey import SKIPPED_READS
from busviewer.cellbams.format.bam import pysam_installed
from busviewer.core.errors import reading
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job

SAMPLE_READS = 20_000


@dataclass(frozen=True)
class BamAssessment:
    report: BamReport
    measures: Measures
    genome: str | None
    findings: list[Finding]

    @property
    def barcodes(self) -> int:
        return len(self.report.by_barcode.keys() - {None})


def assess_bam(path: Path, job: Job, *, deep: bool, genome: str | None = None) -> BamAssessment:
    with reading(path):
        job.begin("Reading every read" if deep else "Sampling the reads", path.stat().st_size if deep else None)
    report = report_bam(BamRequest(path, None if deep else SAMPLE_READS), job)
    measures = Measures()
    measures.add(report, report.by_barcode.values())
    findings = [Finding(*remark) for remark in check_bam(report)]
    genome = genome or measures.most_hit_genome
    if measures.is_contaminated(genome):
        findings.append(Finding(Severity.WARNING, "contamination", measures.describe_contamination(genome)))
    if report.has_header and not pysam_installed():
        findings.append(SKIPPED_READS)
    if report.sampled:
        message = (
            f"Checks and figures come from a sample of {report.records:,} reads, taken all through the file. "
            "A deep check (--deep) reads everything."
        )
        findings.append(Finding(Severity.NOTE, "sampled", message))
    return BamAssessment(report, measures, genome, findings)
