"""Check a whole dataset: `survey_bams` reads its BAMs, and `assess` compares them with the metadata."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace

from busviewer.cellbams.checks.bam_checks import BamChecker
from busviewer.cellbams.checks.bam_report import BamReport, BamRequest, sample_size
from busviewer.cellbams.checks.bam_workers import report_bams
from busviewer.cellbams.checks.cell_checks import check_cells
from busviewer.cellbams.checks.chip_checks import check_chips
from busviewer.cellbams.checks.failed_lines import FailedLine
from busviewer.cellbams.checks.listing import ListedBam, Listing, list_files
from busviewer.cellbams.checks.measures import ReadMetrics
from busviewer.cellbams.format.bam import NO_PYSAM, pysam_installed
from busviewer.cellbams.format.dataset import Dataset, shortened
from busviewer.cellbams.format.forms import Form
from busviewer.core.errors import UsageError
from busviewer.core.findings import Advice, Finding, Severity
from busviewer.core.job import Job
from busviewer.core.units import plural

SKIPPED_READS = Finding(
    Severity.NOTE,
    "reads-skipped",
    f"No reads were examined, because {NO_PYSAM}. So CB, RG and FS tags and contamination were not checked.",
)
READ_EVERYTHING = Advice("Use --deep to check every read.", "Press “Check every read” for exact numbers.")
_SECONDS_TO_FIRST_UPDATE = 1.5


@dataclass(frozen=True)
class Survey:
    """The BAMs that have been read so far. `listing` is None until the folder has been listed."""

    listing: Listing | None = None
    reports: list[tuple[ListedBam, BamReport]] = field(default_factory=list)
    with_reads: bool = False  # False if only headers were read, because pysam is missing

    @property
    def finished(self) -> bool:
        return self.listing is not None and len(self.reports) == len(self.listing.bams)


@dataclass(frozen=True)
class Assessment:
    """A dataset's findings and metrics. `genome` is the cells' own; `genomes` are all in FS tags, most hit first."""

    survey: Survey
    findings: list[Finding]
    total: ReadMetrics
    measures: dict[str, ReadMetrics]
    bams: dict[str, list[tuple[ListedBam, BamReport]]]
    genome: str | None
    genomes: list[str]
    failed_lines: dict[Finding, tuple[str, FailedLine]]  # each with its library

    @property
    def sample(self) -> str:
        """The size of the sample of reads, for use in a message."""
        sizes = [measures.reads_examined for measures in self.measures.values() if measures.sampled]
        if not any(sizes):
            return f"a sample of {plural(self.total.reads_examined, 'read')}"
        rounded_mean = round(float(f"{sum(sizes) / len(sizes):.2g}"))
        return f"a sample of about {plural(rounded_mean, 'read')} per cell"

    @property
    def contaminated(self) -> set[str | None]:
        return {each.cell for each in self.findings if each.code in ("contamination", "contamination-set-aside")}

    @property
    def contaminated_cells(self) -> int:
        return len(self.contaminated)


def survey_bams(
    dataset: Dataset, job: Job, *, workers: int, deep: bool, so_far: Callable[[Survey], None] | None = None
) -> Survey:
    """Read the dataset's BAMs: every read if `deep`, or else a sample. `so_far` is called with partial results."""
    listing = list_files(dataset, job)
    cells_when_merged = len(dataset.cells) // max(1, sum(not bam.cell_id for bam in listing.bams))
    requests = []
    for bam in listing.bams:
        cells = 1 if bam.cell_id else cells_when_merged
        requests.append(BamRequest(bam.path, None if deep else sample_size(cells)))
    if deep:
        job.begin("Checking every read", sum(bam.size for bam in listing.bams))
    else:
        job.begin("Checking the BAM files", len(requests), "files")
    reports: dict[int, BamReport] = {}
    with_reads = pysam_installed()

    def survey() -> Survey:
        return Survey(listing, [(listing.bams[index], reports[index]) for index in sorted(reports)], with_reads)

    started, next_update = time.monotonic(), _SECONDS_TO_FIRST_UPDATE
    with closing(report_bams(requests, workers, job)) as results:
        for index, report in results:
            reports[index] = report
            job.advance(0 if deep else 1)
            elapsed = time.monotonic() - started
            if so_far and len(reports) < len(requests) and elapsed > next_update:
                so_far(survey())
                next_update = 2 * elapsed  # each update goes over all that was read, so they must get rarer
    return survey()


def assess(dataset: Dataset, survey: Survey, job: Job, genome: str | None = None) -> Assessment:
    """Compute all findings and metrics. By default, the cells' own genome is the one that most reads hit."""
    checker = BamChecker(dataset, ((bam.cell_id, report) for bam, report in survey.reports if bam.cell_id))
    findings = [*dataset.findings, *check_cells(dataset)]
    if survey.listing:
        findings += survey.listing.findings
    total = ReadMetrics()
    measures: defaultdict[str, ReadMetrics] = defaultdict(ReadMetrics)
    bams = defaultdict(list)
    for bam, report in survey.reports:
        job.check()
        for remark in checker.check(bam.cell_id, report):
            findings.append(bam.file.finding(*remark._replace(cell=remark.cell or bam.cell_id)))
        if bam.cell_id:
            parts = {bam.cell_id: list(report.by_barcode.values())}
        else:
            parts = {cell_id: [] for cell_id in checker.named_cells(report)} | checker.counts_by_cell(report)
        for cell_id, counts in parts.items():
            bams[cell_id].append((bam, report))
            if report.total_records is not None:
                measures[cell_id].add(report, counts)
        if report.total_records is not None:
            total.add(report, report.by_barcode.values())
    hit = total.genomes_by_hits()
    genomes = hit + sorted({name for _, report in survey.reports for name in report.genomes}.difference(hit))
    if genome and genomes and survey.finished and genome not in genomes:
        raise UsageError(f"No FS tag names the genome {genome}; they name {shortened(', '.join(genomes))}.")
    chips = check_chips(dataset, measures if survey.finished else {}, job)
    findings[:0] = chips.findings  # they matter more than a warning on one cell
    own = genome or next(iter(hit), None)
    result = Assessment(survey, findings, total, dict(measures), dict(bams), own, genomes, chips.failed_lines)
    findings += [*_cells_without_files(dataset, result), *_contaminated(dataset, result)]
    findings += _notes(dataset, result, not genome)
    ranks = list(Severity)
    return replace(result, findings=sorted(findings, key=lambda finding: ranks.index(finding.severity)))


def _cells_without_files(dataset: Dataset, result: Assessment) -> Iterator[Finding]:
    listing = result.survey.listing
    if not (listing and result.survey.finished and dataset.files):
        return
    if dataset.form is not Form.SPECIFICATION and not any(file.has_bam_name for file in dataset.files):
        return  # an input, or a later stage's output
    assigned_bams = {bam.path for bams in result.bams.values() for bam, _ in bams}
    for bam, report in result.survey.reports:
        if bam.cell_id or report.is_empty:
            continue
        if report.records and bam.path not in assigned_bams:
            return  # its barcodes are not in the metadata, as with 10x
        # A merged BAM may hold any cell, unless its header says which or all of it was read.
        if not report.named_cells and (report.sampled or report.total_records is None):
            return
    message = "No listed BAM holds this cell."
    if lost := listing.lost_merged_bams:
        message = f"No BAM that could be read holds this cell; it was probably in {shortened(' or '.join(lost))}."
    for cell in dataset.cells.values():
        if cell.id not in listing.cells_with_files and cell.id not in result.bams:
            yield cell.finding(Severity.WARNING, "cell-without-file", message)


def _contaminated(dataset: Dataset, result: Assessment) -> Iterator[Finding]:
    """Report contaminated cells. Those that Mondrian already separated, using all their reads, get only a note."""
    own = result.genome
    for cell in dataset.cells.values():
        measures = result.measures.get(cell.id)
        if not measures or not measures.is_contaminated(own):
            continue
        file, message = result.bams[cell.id][0][0].file, measures.describe_contamination(own)
        if file.filtering in ("control", "contaminated"):
            message += f" The pipeline has already separated this cell, into {shortened(file.name)}."
            yield cell.finding(Severity.NOTE, "contamination-set-aside", message)
        elif file.filtering != "passed" or measures.is_surely_contaminated(own):
            yield cell.finding(Severity.WARNING, "contamination", message)


def _notes(dataset: Dataset, result: Assessment, genome_guessed: bool) -> Iterator[Finding]:
    reports = result.survey.reports
    if dataset.form is Form.SPECIFICATION:
        message = "This BAM has no cell_id, so it is read as a merged BAM whose CB tags say which cell a read is from."
        yield from (bam.file.finding(Severity.NOTE, "merged-bam", message) for bam, _ in reports if not bam.cell_id)
    if reports and not result.survey.with_reads:
        yield SKIPPED_READS
    if sampled := sum(report.sampled for _, report in reports):
        thin = sum(measures.has_too_small_sample for measures in result.measures.values())
        unjudged = f" That is too few to judge contamination in {plural(thin, 'cell')}." if thin else ""
        message = (
            f"In {sampled:,} of {plural(len(reports), 'BAM')}, checks and metrics come from {result.sample}, "
            f"spread over the whole file.{unjudged}"
        )
        yield Finding(Severity.NOTE, "sampled", message, advice=READ_EVERYTHING)
    if result.genome and genome_guessed:
        message = f"{result.genome} has the most hits, so it is taken as the cells' own genome."
        advice = Advice("Use --genome to choose another.", "You can choose another below the chip map.")
        yield Finding(Severity.NOTE, "own-genome", message, advice=advice)
