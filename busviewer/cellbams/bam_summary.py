"""The summary that `inspect` prints for a single BAM file."""

from pathlib import Path

from busviewer.cellbams.checks.measures import ReadMetrics
from busviewer.cellbams.checks.single_bam import assess_bam
from busviewer.cellbams.dataset_summary import NOT_GIVEN, read_data, read_facts
from busviewer.cellbams.format.bam import BamFile
from busviewer.cellbams.format.dataset import shortened
from busviewer.core.job import Job
from busviewer.core.units import format_percentage, format_size
from busviewer.files.kind import Options, Summary


def summarise(path: Path, options: Options, job: Job) -> Summary:
    with BamFile(path) as bam:
        result = assess_bam(path, job, deep=options.deep, genome=options.genome)
    facts = [*header_facts(bam), *read_facts(result.measures)]
    if result.measures.reads:
        facts.append(("Cell barcodes seen", f"{result.barcodes:,}"))
    if result.measures.hits:
        facts.append(("Organisms", _describe_organisms(result.measures, result.genome)))
    data = {
        "bytes": bam.size,
        "sortOrder": bam.header.sort_order,
        "numContigs": bam.header.contig_count,
        "readGroups": [group._asdict() for group in bam.header.read_groups],
        "cells": bam.header.cells,
        "numCells": len(bam.header.cells) or None,
        **read_data(None if result.report.total_records is None else result.measures),
        "numBarcodesSeen": result.barcodes,
        "genomes": result.measures.genomes_by_hits(),
    }
    return Summary(facts, data, result.findings)


def header_facts(bam: BamFile) -> list[tuple[str, str]]:
    header = bam.header
    groups, cells = header.read_groups, header.cells
    samples = dict.fromkeys(group.sample for group in groups if group.sample)
    libraries = dict.fromkeys(group.library for group in groups if group.library)
    facts = [
        ("Size", format_size(bam.size)),
        ("Sorted by", header.sort_order or NOT_GIVEN),
        ("Contigs", f"{header.contig_count:,}" if header.contig_count else "none: the reads are not aligned"),
        ("Read groups", f"{len(groups):,}"),
        ("Samples", shortened(", ".join(samples)) or NOT_GIVEN),
        ("Libraries", shortened(", ".join(libraries)) or NOT_GIVEN),
    ]
    if cells:
        facts.append(("Cells in the header", f"{len(cells):,}"))
    return facts


def _describe_organisms(measures: ReadMetrics, own: str | None) -> str:
    fractions = measures.organism_fractions(own)
    return shortened(", ".join(f"{name} {format_percentage(fraction)}" for name, fraction in fractions.items()))
