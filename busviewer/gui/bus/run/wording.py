"""Sentences that several views say about the statistics."""

from busviewer.bus.quality.assessment import Assessment
from busviewer.bus.quality.results import Measure
from busviewer.bus.quality.statistics.totals import Statistics
from busviewer.bus.run.names import Role
from busviewer.core.units import format_percentage, plural
from busviewer.gui.bus.run.counting import Counting

NO_UMIS = "This file’s reads have no UMIs, as in bulk or full-length libraries"
UNNAMED_SAMPLES = (
    "There is no matrix.cells file with the names of these samples. The Barcodes view lists them by their barcodes."
)


def why_nothing_counted(counting: Counting) -> str:
    """A sentence that says why there are no metrics to show, or "" if there are some."""
    if not counting.source.count:
        return "This file holds no records, so there is nothing to count."
    if counting.counted is None:
        return counting.stopped or "Counting the records. The results will appear here."
    return "" if counting.counted.reading.file.records else "None of this file’s records can be read."


def why_no_barcodes(counting: Counting) -> str:
    """A sentence that says why there are no barcodes to show, or "" if there are some."""
    if sentence := why_nothing_counted(counting):
        return sentence
    assert counting.counted
    if len(counting.counted.reading.curve.table):
        return ""
    return (
        "No barcode matches the on-list (whitelist), so none are left after correction. "
        "Choose another list under Side files."
    )


def filtered(assessment: Assessment) -> str:
    if assessment.run.opened.role is Role.FILTERED:
        return "This file is filtered: it holds only the cells."
    if assessment.reading.is_corrected:
        return "The on-list seems to hold only cells: there are no empty droplets."
    return "This file seems filtered: it has no empty droplets."


def size_label(measure: Measure) -> str:
    return "UMIs per barcode" if measure == "UMIs" else "Reads per barcode"


def partial_umis(statistics: Statistics) -> str:
    """A sentence about reads without a UMI, if only some reads have one. Otherwise ""."""
    if not statistics.has_umis or statistics.reads_with_umi == statistics.reads:
        return ""
    return f"Only {format_percentage(statistics.reads_with_umi / statistics.reads)} of reads have a UMI."


def left_out(statistics: Statistics) -> str:
    lost = statistics.unreadable_records
    return f"This leaves out {plural(lost, 'record')} in damaged blocks." if lost else ""


def joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))
