"""What `inspect` says about a BUS or BUSZ file."""

from pathlib import Path
from typing import Any

from busviewer.codecs.busz import RECORD
from busviewer.core.job import Job
from busviewer.core.units import format_ratio, format_size, plural
from busviewer.formats.busz import BuszFile
from busviewer.formats.header import pack_header
from busviewer.formats.open_records import open_records
from busviewer.formats.records import RecordSource
from busviewer.formats.text_input import decode
from busviewer.kinds.kind import Options, Summary


def summarise(path: Path, options: Options, job: Job) -> Summary:
    with open_records(path, job) as source:
        return file_summary(source)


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
