"""Records and barcodes as the cells of a table."""

from collections.abc import Iterator
from typing import Any

from busviewer.codecs.busz import RECORD
from busviewer.core.errors import FormatError
from busviewer.core.findings import Severity
from busviewer.core.sequences import NO_UMI, to_bases
from busviewer.formats.busz import BuszFile
from busviewer.formats.records import BusHeader, RecordSource
from busviewer.gui.widgets.columns import Column, Marked

RECORD_COLUMNS = (
    Column("Record", "The record's place in the file, counted from 0.", "number"),
    Column("Barcode", "The cell barcode: which cell or droplet the read came from.", "sequence"),
    Column("UMI", "Unique molecular identifier: which molecule the read came from.", "sequence"),
    Column("EC", "Equivalence class: the set of transcripts that the read fits, by its number in matrix.ec.", "number"),
    Column("Count", "How many reads have this barcode, UMI and equivalence class.", "number"),
    Column("Flags", "Extra information from the writing tool, such as a read number or where an N stood.", "number"),
)

_WITHOUT_UMI = Marked("no UMI", Severity.NOTE, "This read has no UMI.")


def barcode_text(barcode: int, header: BusHeader) -> str:
    """The bases, followed by the sample number where the bits above them hold one."""
    bases = to_bases(barcode, header.barcode_bases)
    sample = barcode >> 2 * header.barcode_bases
    return f"{bases} (sample {sample})" if sample else bases


def record_rows(source: RecordSource, start: int, stop: int) -> list[list[Any]]:
    """Rows for `RECORD_COLUMNS`. Those in a damaged block say so, and the rest stay readable."""
    header = source.header
    rows: list[list[Any]] = []
    for span in _readable_apart(source, start, stop):
        try:
            records = RECORD.iter_unpack(source.read(span.start, span.stop))
        except FormatError as error:
            damaged = Marked("damaged", Severity.ERROR, str(error.finding()))
            rows += [[number, damaged, None, None, None, None] for number in span]
            continue
        for number, (barcode, umi, ec, count, flags, _) in zip(span, records, strict=True):
            umi_cell = _WITHOUT_UMI if umi == NO_UMI else to_bases(umi, header.umi_bases)
            rows.append([number, barcode_text(barcode, header), umi_cell, ec, count, flags])
    return rows


def _readable_apart(source: RecordSource, start: int, stop: int) -> Iterator[range]:
    while start < stop:
        end = min(stop, source.block_of(start).span.stop) if isinstance(source, BuszFile) else stop
        yield range(start, end)
        start = end
