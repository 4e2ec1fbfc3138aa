"""What an open file is, and what its header says."""

from busviewer.bus.format.busz_file import BuszFile
from busviewer.bus.format.header import pack_header
from busviewer.bus.format.records import RecordSource
from busviewer.codecs.busz import RECORD
from busviewer.core.sequences import MAX_BASES
from busviewer.core.units import format_ratio, format_size, plural
from busviewer.files.text_input import decode
from busviewer.gui.bus.overview.run_bar import ROLE_MEANINGS
from busviewer.gui.bus.run.state import RunState
from busviewer.gui.widgets.overview import Fact


def file_facts(run: RunState) -> list[Fact]:
    source, counting, file = run.source, run.counting, run.opened.run.opened
    size, as_bus = source.file.size, len(pack_header(source.header)) + source.count * RECORD.size
    unknown = "not known" if counting.stopped else "checking…"
    order = unknown if counting.is_sorted is None else "Yes" if counting.is_sorted else "No"
    smaller = f"{format_ratio(as_bus, size)} smaller than the {format_size(as_bus)} that it would take as BUS."
    return [
        Fact("Name", file.path.name, ROLE_MEANINGS[file.role]),
        Fact("Kind", "BUSZ" if source.compressed else "BUS", "BUSZ is the compressed form of kallisto’s BUS."),
        Fact("Records", f"{source.count:,}", "A record is a barcode, a UMI and an equivalence class, with a count."),
        Fact("Size", format_size(size), smaller if source.compressed and size < as_bus else f"{plural(size, 'byte')}."),
        Fact("Sorted", order, "By barcode, then UMI, equivalence class and flags, as bustools sorts."),
    ]


def header_facts(source: RecordSource) -> list[Fact]:
    header = source.header
    stored = f" The first {MAX_BASES} are stored." if header.barcode_length > MAX_BASES else ""
    facts = [
        Fact("Signature", "BUS\\1" if source.compressed else "BUS\\0", "The first four bytes, which name the format."),
        Fact("Version", str(header.version), "The version of the format."),
        Fact("Barcode length", plural(header.barcode_length, "base"), f"It names a cell or droplet.{stored}"),
        Fact("UMI length", plural(header.umi_length, "base"), "The sequence that names a molecule within a cell."),
        Fact(
            "Text",
            decode(header.text) or "(none)",
            f"A remark left by the tool that wrote the file ({plural(len(header.text), 'byte')}).",
        ),
    ]
    if isinstance(source, BuszFile):
        blocks = f"Each block can be read by itself. This file has {plural(len(source.blocks), 'block')}."
        facts += [
            Fact("Block size", plural(source.block_size, "record"), blocks),
            Fact(
                "EC group size", plural(source.pfd_size, "value"), "Equivalence classes are packed so many at a time."
            ),
            Fact("Lossy UMIs", "No", "Every UMI is stored exactly."),
        ]
    return facts
