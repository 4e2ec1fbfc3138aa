"""A single BAM file."""

from pathlib import Path
from typing import TYPE_CHECKING

from busviewer.core.errors import FormatError
from busviewer.core.findings import Finding
from busviewer.core.job import Job
from busviewer.files.kind import Kind, Options, Summary

if TYPE_CHECKING:
    from busviewer.cellbams.format.bam import BamFile


def _recognise(path: Path, head: bytes) -> bool:
    if not head.startswith(b"\x1f\x8b"):
        return False
    from busviewer.cellbams.format.bam_header import starts_bam

    return starts_bam(head)


def _open(path: Path) -> "BamFile":
    from busviewer.cellbams.format.bam import BamFile

    return BamFile(path)


def _chromosomes(path: Path) -> dict[str, int]:
    with _open(path) as bam:
        lengths = bam.header.chromosomes
        if not lengths:
            message = "The BAM file names no chromosomes, so its reads are not aligned."
            raise FormatError(message, code="bad-chrom-sizes", path=path)
        return lengths


def _check(path: Path, options: Options, job: Job) -> list[Finding]:
    from busviewer.cellbams.checks.single_bam import assess_bam

    return assess_bam(path, job, deep=options.deep, genome=options.genome).findings


def _summarise(path: Path, options: Options, job: Job) -> Summary:
    from busviewer.cellbams.bam_summary import summarise

    return summarise(path, options, job)


KIND = Kind(
    name="bam",
    title="BAM file",
    extensions=(".bam",),
    recognise=_recognise,
    open=_open,
    check=_check,
    summarise=_summarise,
    chromosomes=_chromosomes,
    document="busviewer.gui.cellbams.bam.document:BamDocument",
)
