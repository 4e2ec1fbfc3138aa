"""Records and barcodes as the cells of a table."""

from collections.abc import Iterable
from functools import cache
from typing import Any

from busviewer.bus.format.around_damage import read_around_damage
from busviewer.bus.format.records import BusHeader
from busviewer.codecs.busz import RECORD
from busviewer.core.errors import FormatError, for_window
from busviewer.core.findings import Severity
from busviewer.core.sequences import NO_UMI, to_bases
from busviewer.gui.bus.run.state import RunState
from busviewer.gui.widgets.columns import Column, Marked

BARCODE_COLUMN = Column("Barcode", "The barcode says which cell or droplet the read came from.", "sequence")
SAMPLE_COLUMN = Column("Sample", "This is the name that matrix.cells gives the sample or well.")
_RECORD_COLUMNS = (
    Column("Record", "Records are numbered from 0.", "number"),
    BARCODE_COLUMN,
    Column("UMI", "The unique molecular identifier says which molecule the read came from.", "sequence"),
    Column(
        "EC",
        "The equivalence class is the set of transcripts that the read matches. matrix.ec lists them by number.",
        "number",
    ),
    Column("Count", "This many reads have this barcode, UMI and equivalence class.", "number"),
    Column("Flags", "The program that wrote the file can keep a number here, such as the read's number.", "number"),
)
_GENES = Column("Genes", "These are the genes of the record's transcripts, according to the t2g file.")
_TRANSCRIPTS = Column("Transcripts", "The read matches these transcripts, according to matrix.ec and transcripts.txt.")

_UNKNOWN_EC = Marked("not in matrix.ec", Severity.ERROR, "matrix.ec has no line for this equivalence class.")
_WITHOUT_UMI = Marked("no UMI", Severity.NOTE, "This read has no UMI.")


def barcode_text(barcode: int, header: BusHeader) -> str:
    """The bases, followed by the sample number where the bits above them hold one."""
    bases = to_bases(barcode, header.barcode_bases)
    sample = barcode >> 2 * header.barcode_bases
    return f"{bases} (sample {sample})" if sample else bases


class RecordCells:
    """Builds the columns and rows of a table of records, using the side files as they were at its creation."""

    def __init__(self, run: RunState, *, with_barcode: bool = True) -> None:
        self._source, self._with_barcode = run.source, with_barcode
        self._samples = run.side_files.facts if with_barcode and run.has_samples else None
        self.annotation = run.side_files.annotation
        self.columns = [column for column in _RECORD_COLUMNS if with_barcode or column is not BARCODE_COLUMN]
        if self._samples:
            self.columns.append(SAMPLE_COLUMN)
        if self.annotation.has_genes:
            self.columns.append(_GENES)
        if self.annotation.ec_map is not None:
            self.columns.append(_TRANSCRIPTS)

    def has_same_side_files(self, other: "RecordCells | None") -> bool:
        return other is not None and self._samples is other._samples and self.annotation is other.annotation

    def rows(self, numbers: Iterable[int], records: Iterable[tuple[int, ...]]) -> list[list[Any]]:
        header, samples, annotation_cells = self._source.header, self._samples, cache(self._annotation_cells)
        rows = []
        for number, (barcode, umi, ec, count, flags, _) in zip(numbers, records, strict=True):
            cells: list[Any] = [number]
            if self._with_barcode:
                cells.append(to_bases(barcode, header.barcode_bases) if samples else barcode_text(barcode, header))
            cells += [_WITHOUT_UMI if umi == NO_UMI else to_bases(umi, header.umi_bases), ec, count, flags]
            if samples:
                cells.append(samples.sample_name(samples.sample_number(barcode, header)))
            rows.append(cells + annotation_cells(ec))
        return rows

    def file_rows(self, start: int, stop: int) -> list[list[Any]]:
        """The rows for a range of the file. Rows in a damaged block are marked, and the others are read as usual."""
        rows: list[list[Any]] = []
        for span, records in read_around_damage(self._source, range(start, stop)):
            if isinstance(records, FormatError):
                damaged = Marked("damaged", Severity.ERROR, for_window(records))
                blanks = [None] * (len(self.columns) - 2)
                rows += [[number, damaged, *blanks] for number in span]
            else:
                rows += self.rows(span, RECORD.iter_unpack(records))
        return rows

    def _annotation_cells(self, ec: int) -> list[Any]:
        annotation = self.annotation
        if annotation.ec_map is None:
            return []
        if (transcripts := annotation.transcripts_of(ec)) is None:
            return [None, _UNKNOWN_EC] if annotation.has_genes else [_UNKNOWN_EC]
        genes = [", ".join(gene.name for gene in annotation.genes_of(transcripts))] if annotation.has_genes else []
        return [*genes, ", ".join(transcripts)]
