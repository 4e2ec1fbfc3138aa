"""Sentences that several views say about the statistics."""

from busviewer.bus.quality.assessment import Assessment
from busviewer.bus.quality.curve import Measure
from busviewer.bus.quality.statistics.totals import Statistics
from busviewer.bus.side_files.run_files import Role
from busviewer.core.units import format_share, plural
from busviewer.gui.bus.run.counting import Counting

NO_UMIS = "This file’s reads have no UMIs, as in bulk or full-length libraries"
UNNAMED_SAMPLES = "No matrix.cells names these samples. The Barcodes view lists them by their barcodes."


def nothing_counted(counting: Counting) -> str:
    """Empty once there are figures to show."""
    if not counting.source.count:
        return "This file holds no records, so there is nothing to count."
    if counting.counted is None:
        return counting.stopped or "Counting the records. This fills in when that is done."
    return "" if counting.counted.statistics.records else "None of this file’s records can be read."


def filtered(assessment: Assessment) -> str:
    if assessment.file.role is Role.FILTERED:
        return "This file is filtered: it holds only the cells."
    return "This file seems filtered: it has no empty droplets."


def size_label(measure: Measure) -> str:
    return "UMIs per barcode" if measure == "UMIs" else "Reads per barcode"


def partial_umis(statistics: Statistics) -> str:
    """Empty unless only some of the reads have a UMI."""
    if not statistics.has_umis or statistics.reads_with_umi == statistics.reads:
        return ""
    return f"Only {format_share(statistics.reads_with_umi / statistics.reads)} of reads have a UMI."


def left_out(statistics: Statistics) -> str:
    lost = statistics.unreadable_records
    return f"This leaves out {plural(lost, 'record')} in damaged blocks." if lost else ""


def joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))
