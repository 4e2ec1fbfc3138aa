"""The blocks of a BUSZ file, and where its bytes go."""

from bisect import bisect_right
from functools import partial
from itertools import accumulate
from typing import Any, NamedTuple

import pyqtgraph as pg
from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QWidget

from busviewer.codecs.busz import RECORD
from busviewer.core.errors import FormatError
from busviewer.core.findings import Severity
from busviewer.core.job import Job
from busviewer.core.units import format_share, format_size, plural
from busviewer.formats.busz import BuszFile
from busviewer.gui.bus.cells import barcode_text
from busviewer.gui.document import Document
from busviewer.gui.theme import SERIES
from busviewer.gui.widgets.basic import MARGIN, Label, column, splitter
from busviewer.gui.widgets.columns import Column, Marked
from busviewer.gui.widgets.plot import Plot
from busviewer.gui.widgets.plot_parts import NumberAxis
from busviewer.gui.widgets.table import RowTable

_FIELDS = ("Barcode", "UMI", "EC", "Count", "Flags")
_MOST_PLOTTED = 1000  # more than the plot has pixels for
_COLUMNS = (
    Column("Block", "The block's place in the file, counted from 0.", "number"),
    Column("Offset", "The byte of the file at which the block starts.", "number"),
    Column("Bytes", "The size of the block's compressed records.", "number"),
    Column("Records", "How many records the block holds.", "number"),
    Column("First barcode", "The barcode of the block's first record.", "sequence"),
    Column("Last barcode", "The barcode of the block's last record.", "sequence"),
    Column("Ratio", "How many times smaller the records are than in a BUS file.", "number", "{:,.1f}×".format),
    *(
        Column(f"{field} bytes", f"The bytes that this block spends on its {field} column.", "number")
        for field in _FIELDS
    ),
)


class _Measured(NamedTuple):
    number: int
    records: int
    sizes: tuple[int, ...]


class BlocksView(QWidget):
    records_requested = Signal(object)  # a range

    def __init__(self, document: Document, source: BuszFile) -> None:
        super().__init__()
        self._source = source
        self._measured: list[_Measured] = []
        self.table = RowTable("blocks", _COLUMNS, "This file holds no records, so it has no blocks.")
        self.table.set_rows(len(source.blocks), partial(_block_rows, source))
        self.table.activated.connect(lambda number: self.records_requested.emit(source.blocks[number].span))
        self.plot = Plot(
            "bytes by column", "Block", "Bytes per record", axes={"bottom": NumberAxis("bottom", whole=True)}
        )
        self.plot.item.setMouseEnabled(y=False)
        self.plot.show_message("Measuring the blocks…")
        self.plot.hover = self._describe
        self.plot.clicked.connect(lambda x, y: self.table.go_to(block.number) if (block := self._at(x)) else None)
        self.caption = Label("Double-click a block to see its records.", "muted", wrap=True)
        both = splitter(Qt.Orientation.Vertical, self.plot, self.table, [400, 500])
        self.setLayout(column(self.caption, both, margin=MARGIN, grow=both))
        document.run(partial(_measure, source), self._draw, self._not_measured)

    def _not_measured(self, error: Exception) -> None:
        self.plot.show_message(str(error) or "Measuring was cancelled. Reload the file to start again.")

    def _draw(self, measured: list[_Measured]) -> None:
        self._measured, blocks = measured, len(self._source.blocks)
        if not measured:
            self.plot.show_message("There is no readable block to draw.")
            return
        self.plot.show_message(None)
        width = _stride(blocks)
        starts = [block.number - 0.5 for block in measured]
        ends = [min(start + width, blocks - 0.5) for start in starts]
        levels = [[total / block.records for total in accumulate(block.sizes, initial=0)] for block in measured]
        totals = [sum(block.sizes[place] for block in measured) for place in range(len(_FIELDS))]
        for place, color in enumerate(SERIES[: len(_FIELDS)]):
            low, high = ([level[edge] for level in levels] for edge in (place, place + 1))
            gap = 0.04 if blocks <= 60 else 0
            x0, x1 = [start + gap for start in starts], [end - gap for end in ends]
            self.plot.item.addItem(pg.BarGraphItem(x0=x0, x1=x1, y0=low, y1=high, brush=color, pen=pg.mkPen(None)))
        self.plot.item.setLimits(xMin=-0.5, xMax=blocks - 0.5, yMin=0, minXRange=1)
        labels = [f"{field} {format_share(total / sum(totals))}" for field, total in zip(_FIELDS, totals, strict=True)]
        self.plot.set_legend(list(zip(labels, SERIES, strict=False)))
        average = sum(totals) / sum(block.records for block in measured)
        sample = f" The plot shows one block in every {width:,}." if width > 1 else ""
        self.caption.setText(
            f"A record takes {average:,.1f} bytes here, and {RECORD.size} in a BUS file.{sample} {self.caption.text()}"
        )

    def _at(self, x: float) -> _Measured | None:
        place = bisect_right(self._measured, x + 0.5, key=lambda block: block.number) - 1
        near = place >= 0 and x + 0.5 < self._measured[place].number + _stride(len(self._source.blocks))
        return self._measured[place] if near else None

    def _describe(self, x: float, y: float) -> str | None:
        if (block := self._at(x)) is None:
            return None
        sizes = (f"{field}: {format_size(size)}" for field, size in zip(_FIELDS, block.sizes, strict=True))
        return "\n".join([f"Block {block.number:,}, {plural(block.records, 'record')}", *sizes])


def _stride(blocks: int) -> int:
    return max(1, -(-blocks // _MOST_PLOTTED))


def _measure(source: BuszFile, job: Job) -> list[_Measured]:
    numbers, measured = range(0, len(source.blocks), _stride(len(source.blocks))), []
    job.begin("Measuring blocks", len(numbers), "blocks")
    for number in numbers:
        job.advance(1)
        try:
            measured.append(_Measured(number, source.blocks[number].count, source.column_sizes(number)))
        except FormatError:
            continue  # a gap in the plot; the table says why
    return measured


def _block_rows(source: BuszFile, start: int, stop: int) -> list[list[Any]]:
    rows = []
    for block in map(source.blocks.__getitem__, range(start, stop)):
        cells: list[Any] = [block.number, block.offset, block.payload_bytes, block.count]
        try:
            barcodes, sizes = source.block_barcodes(block.number).barcodes, source.column_sizes(block.number)
            cells += [barcode_text(int(barcodes[end]), source.header) for end in (0, -1)]
            cells += [round(block.count * RECORD.size / block.payload_bytes, 3), *sizes]
        except FormatError as error:
            cells.append(Marked("damaged", Severity.ERROR, error.message))
        rows.append(cells + [None] * (len(_COLUMNS) - len(cells)))
    return rows
