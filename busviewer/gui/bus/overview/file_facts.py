"""The facts about an open file that the overview lists."""

from busviewer.bus.format.header import pack_header
from busviewer.codecs.busz import RECORD
from busviewer.core.units import format_ratio, format_size, plural
from busviewer.gui.bus.overview.run_bar import ROLE_MEANINGS
from busviewer.gui.bus.run.state import RunState
from busviewer.gui.widgets.overview import Fact


def file_facts(run: RunState) -> list[Fact]:
    source, counting, file = run.source, run.counting, run.opened.run.opened
    size, as_bus = source.file.size, len(pack_header(source.header)) + source.count * RECORD.size
    if counting.is_sorted is None:
        order = "not known" if counting.stopped else "checking…"
    else:
        order = "Yes" if counting.is_sorted else "No"
    smaller = f"{format_ratio(as_bus, size)} smaller than the {format_size(as_bus)} that it would take as BUS."
    return [
        Fact("Name", file.path.name, ROLE_MEANINGS[file.role]),
        Fact("Kind", "BUSZ" if source.compressed else "BUS", "BUSZ is the compressed form of kallisto’s BUS."),
        Fact("Records", f"{source.count:,}", "A record is a barcode, a UMI and an equivalence class, with a count."),
        Fact("Size", format_size(size), smaller if source.compressed and size < as_bus else f"{plural(size, 'byte')}."),
        Fact("Sorted", order, "bustools sorts by barcode, then by UMI, equivalence class and flags."),
    ]
