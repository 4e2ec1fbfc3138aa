"""What `inspect` says about a BUS or BUSZ file, or the folder of one run."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from busviewer.bus.format.busz_file import BuszFile
from busviewer.bus.format.header import pack_header
from busviewer.bus.format.open_records import open_records
from busviewer.bus.format.records import RecordSource
from busviewer.bus.quality.assessment import Assessment
from busviewer.bus.quality.results import GeneMetrics
from busviewer.bus.quality.verdicts import has_failed, verdict_on_files
from busviewer.bus.run.discovery import chosen_in, find_run
from busviewer.bus.run.model import Run
from busviewer.codecs.backend import numpy_works
from busviewer.codecs.busz import RECORD
from busviewer.core.findings import Finding, Severity, with_file_name
from busviewer.core.job import Job
from busviewer.core.units import format_ratio, format_size, plural
from busviewer.files.kind import Options, Summary
from busviewer.files.text_input import decode


def summarise(path: Path, options: Options, job: Job) -> Summary:
    """Summarise a record file or a run's folder. A folder's metrics are those of its main record file."""
    run = find_run(path, job, chosen_in(options))
    with open_records(run.opened.path, job) as source:
        if numpy_works():
            return _with_statistics(source, run, options, job)
        summary = file_summary(source)
    message = "Only the information in the header is shown. The statistics need numpy, which is not installed."
    return replace(summary, findings=[*summary.findings, Finding(Severity.WARNING, "needs-numpy", message)])


def _with_statistics(source: RecordSource, run: Run, options: Options, job: Job) -> Summary:
    from busviewer.bus.quality.json_keys import run_metrics
    from busviewer.bus.quality.pipeline import run_qc
    from busviewer.bus.statistics_text import describe_record_statistics, describe_run

    count_genes = _count_genes if options.t2g_path else None
    result = run_qc(source, run, job, options.threads, lists_to_try=options.onlists, count_genes=count_genes)
    summary = file_summary(source)  # after the pass, which lowers the count if it meets a joined file
    assessment, name = result.assessment, run.opened.path.name
    data = run_metrics(result, job)
    damage = [*source.findings, *assessment.reading.file.damage.findings()]  # the pass adds the checksum's verdict
    on_file = [*damage, *(each for each in assessment.findings if each.where == name)]
    facts: list[tuple[str, str]] = [("File", verdict_on_files(on_file))]
    label = run.opened.label
    if not label and assessment.file_is_filtered:
        label = "Filtered"
    if label:
        contents = label.lower() if run.opened.part else f"{label.lower()} records"
        facts.insert(0, ("Holds", contents))
    if run.as_folder:
        facts.insert(0, ("Figures of", name))
        data["file"] = name
        damage = with_file_name(damage, name)
    facts += [*describe_run(assessment), *summary.facts, *describe_record_statistics(data)]
    data["failed"] = has_failed([*damage, *assessment.findings])
    inputs = [*run.inputs, *(fit.path for fit in assessment.fits or ())]
    return Summary(facts, summary.data | data, [*damage, *assessment.findings], inputs)


def _count_genes(assessment: Assessment, job: Job, threads: int) -> GeneMetrics | None:
    from busviewer.bus.counts.gene_summary import count_gene_metrics  # slow to import, and seldom needed

    return count_gene_metrics(assessment, job, threads)


def file_summary(source: RecordSource) -> Summary:
    """The facts that the header and the block headers give, with no record read."""
    header = source.header
    text = decode(header.text)
    facts = [
        ("Size", format_size(source.file.size)),
        ("Format version", str(header.version)),
        ("Barcode length", plural(header.barcode_length, "base")),
        ("UMI length", plural(header.umi_length, "base")),
        ("Header text", text),
        ("Records", f"{source.count:,}"),
    ]
    data: dict[str, Any] = {
        "fileSize": source.file.size,
        "version": header.version,
        "barcodeLength": header.barcode_length,
        "umiLength": header.umi_length,
        "headerText": text,
        "numRecords": source.count,
    }
    if isinstance(source, BuszFile):
        bus_size = len(pack_header(header)) + source.count * RECORD.size
        facts += [
            ("Blocks", f"{len(source.blocks):,}"),
            ("Records in a block", f"{source.block_size:,}"),
            ("ECs in a sub-block", f"{source.pfd_size:,}"),
            ("Size as BUS", format_size(bus_size)),
            ("Compression", format_ratio(bus_size, source.file.size)),
        ]
        data |= {
            "numBlocks": len(source.blocks),
            "blockSize": source.block_size,
            "pfdBlockSize": source.pfd_size,
            "uncompressedSize": bus_size,
            "compressionRatio": bus_size / source.file.size,
        }
    return Summary(facts, data, list(source.findings))
