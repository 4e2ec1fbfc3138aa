"""Read one BAM file, and keep only the counts that the checks and metrics need."""

import re
from collections import Counter
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from busviewer.cellbams.format import bgzf
from busviewer.cellbams.format.bam import DUPLICATE, NOT_PRIMARY, UNMAPPED, BamFile, Tags, pysam_installed
from busviewer.cellbams.format.bam_header import ReadGroup
from busviewer.cellbams.format.dataset import shortened
from busviewer.core.errors import BusviewerError
from busviewer.core.findings import Finding
from busviewer.core.job import Job

SAMPLE_READS = 500  # for each cell of a file
SINGLE_BAM_SAMPLE_READS = 20_000  # for a BAM that is opened without a dataset
MAX_SAMPLE_READS = 1_000_000
OTHER_VALUES = "(others)"  # replaces every value once the limits below are reached
_MAX_BARCODES = 100_000
_MAX_VALUES = 1_000
_ORGANISM = re.compile(r"([^,]{1,100})_([012])")


class BamRequest(NamedTuple):
    path: Path
    sample_reads: int | None  # None reads everything


def sample_size(cells: int) -> int:
    return min(SAMPLE_READS * max(1, cells), MAX_SAMPLE_READS)


@dataclass(slots=True)
class Counts:
    """Read counts. `records` includes secondary and supplementary alignments; the others count each read once."""

    records: int = 0
    reads: int = 0
    mapped: int = 0
    duplicates: int = 0
    hits: dict[tuple[str, ...], int] = field(default_factory=dict)  # reads by the genomes that they hit


@dataclass(slots=True)
class BamReport:
    """The counts of one BAM. If `problem` stopped the reading, they cover what was read before it."""

    problem: Finding | None = None
    has_header: bool = False
    is_empty: bool = False
    read_groups: list[ReadGroup] = field(default_factory=list)
    named_cells: list[str] = field(default_factory=list)
    by_barcode: dict[str | None, Counts] = field(default_factory=dict)
    unknown_read_groups: dict[str, int] = field(default_factory=dict)  # reads for each RG that is not in the header
    malformed_organisms: dict[str, int] = field(default_factory=dict)
    without_organisms: int = 0
    genomes: set[str] = field(default_factory=set)
    records: int = 0  # the number examined
    total_records: int | None = None  # None if the reads could not be examined
    sampled: bool = False

    @property
    def scale(self) -> float:
        """How many reads of the file each examined read represents."""
        if self.sampled and self.records:
            return (self.total_records or 0) / self.records
        return 1

    def add(self, batch: Counter[Tags]) -> None:
        known_groups = {group.id for group in self.read_groups}
        for (barcode, group, organisms, flags), number in batch.items():
            self.records += number
            if barcode not in self.by_barcode and len(self.by_barcode) >= _MAX_BARCODES:
                barcode = OTHER_VALUES
            counts = self.by_barcode.setdefault(barcode, Counts())
            counts.records += number
            if group is not None and group not in known_groups:
                _count(self.unknown_read_groups, group, number)
            hit = self._genomes_hit(organisms, number)
            if not flags & NOT_PRIMARY:
                counts.reads += number
                if not flags & UNMAPPED:
                    counts.mapped += number
                if flags & DUPLICATE:
                    counts.duplicates += number
                if hit is not None and (hit in counts.hits or len(counts.hits) < _MAX_VALUES):
                    counts.hits[hit] = counts.hits.get(hit, 0) + number

    def _genomes_hit(self, organisms: str | None, number: int) -> tuple[str, ...] | None:
        if organisms is None:
            self.without_organisms += number
        elif parsed := _parse_organisms(organisms):
            if len(self.genomes) < _MAX_VALUES:
                self.genomes.update(parsed[0])
            return parsed[1]
        else:
            _count(self.malformed_organisms, organisms, number)
        return None


def report_bam(request: BamRequest, job: Job) -> BamReport:
    """Read one BAM. Errors in the file go into `problem`. When reading everything, `job` advances by bytes."""
    report = BamReport()
    try:
        with BamFile(request.path) as bam:
            report.has_header, report.is_empty = True, bam.is_empty
            report.read_groups, report.named_cells = bam.header.read_groups, bam.header.cells
            if bam.cut_short:
                raise bgzf.cut_short(bam.size)
            if pysam_installed():
                _look_at_reads(bam, request.sample_reads, report, job)
    except BusviewerError as error:
        report.problem = error.finding()
    return report


def _look_at_reads(bam: BamFile, sample_reads: int | None, report: BamReport, job: Job) -> None:
    estimate = None
    if sample_reads is None:
        bam.count_tags(report.add, job)
    else:
        if report.named_cells:  # the request could only guess how many cells a merged BAM holds
            sample_reads = max(min(sample_reads, SINGLE_BAM_SAMPLE_READS), sample_size(len(report.named_cells)))
        estimate = bam.sample_tags(sample_reads, report.add, job)
    report.sampled = estimate is not None
    report.total_records = max(report.records, estimate or 0)


def _count(counts: dict[str, int], value: str, number: int) -> None:
    value = shortened(value)
    if value not in counts and len(counts) >= _MAX_VALUES:
        value = OTHER_VALUES
    counts[value] = counts.get(value, 0) + number


@lru_cache(maxsize=1024)
def _parse_organisms(tag: str) -> tuple[tuple[str, ...], tuple[str, ...]] | None:
    """All the genomes that an FS tag names, and those that the read hit. A name may itself hold `_`."""
    digits = {}
    for part in tag.split(","):
        match = _ORGANISM.fullmatch(part.strip())
        if not match:
            return None
        digits[match[1]] = match[2]
    return tuple(digits), tuple(sorted(genome for genome, digit in digits.items() if digit != "0"))
