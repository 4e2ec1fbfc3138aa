"""What `inspect` says about a BUS or BUSZ file."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from busviewer.bus.format.busz_file import BuszFile
from busviewer.bus.format.header import pack_header
from busviewer.bus.format.open_records import open_records
from busviewer.bus.format.records import RecordSource
from busviewer.bus.side_files.kallisto import find_side_files
from busviewer.codecs.backend import numpy_works
from busviewer.codecs.busz import RECORD
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job
from busviewer.core.units import format_ratio, format_size, plural
from busviewer.files.kind import Options, Summary
from busviewer.files.text_input import decode


def summarise(path: Path, options: Options, job: Job) -> Summary:
    with open_records(path, job) as source:
        summary = file_summary(source)
        if numpy_works():
            return _with_statistics(summary, source, options, job)
    message = "Only the header’s facts are given: the statistics need numpy, which is not installed."
    return replace(summary, findings=[*summary.findings, Finding(Severity.WARNING, "needs-numpy", message)])


def _with_statistics(summary: Summary, source: RecordSource, options: Options, job: Job) -> Summary:
    from busviewer.bus.quality.statistics.record_pass import gather_statistics
    from busviewer.bus.quality.statistics.totals import Statistics
    from busviewer.bus.run_figures import all_figures, describe_figures

    findings = list(summary.findings)

    def gather() -> Statistics:
        statistics = gather_statistics(source, job, options.threads, ecs=bool(options.ec_path), umi_bases=False)
        findings.extend(statistics.damage.findings())
        return statistics

    data = all_figures(source, gather, options.ec_path, options.onlist_path, job, findings)
    beside = list(find_side_files(source.path).values())
    return Summary(summary.facts + describe_figures(data), summary.data | data, findings, beside)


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
