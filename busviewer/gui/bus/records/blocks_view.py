"""The blocks of a BUSZ file, and how many bytes each column takes."""

from functools import partial
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QStackedWidget, QWidget

from busviewer.bus.format.block_sizes import FIELDS, BlockSizes, measure_blocks
from busviewer.bus.format.busz_file import BuszFile
from busviewer.codecs.busz import RECORD
from busviewer.core.errors import FormatError, for_window
from busviewer.core.findings import Severity
from busviewer.gui.bus.records.blocks_plot import BlocksPlot
from busviewer.gui.bus.records.table_cells import barcode_text
from busviewer.gui.document import Document
from busviewer.gui.widgets.basic import MARGIN, Label, Message, column, splitter
from busviewer.gui.widgets.columns import Column, Marked
from busviewer.gui.widgets.table import RowTable

_COLUMNS = (
    Column("Block", "Blocks are numbered from 0.", "number"),
    Column("Offset", "The block starts at this byte of the file.", "number"),
    Column("Bytes", "The block's compressed records take this many bytes.", "number"),
    Column("Records", "The block holds this many records.", "number"),
    Column("First barcode", "The block's first record has this barcode.", "sequence"),
    Column("Last barcode", "The block's last record has this barcode.", "sequence"),
    Column("Times smaller", "The records are this many times smaller than in a BUS file.", "number", "{:,.1f}×".format),
    *(Column(f"{field} bytes", f"The block's {field} column takes this many bytes.", "number") for field in FIELDS),
)


class BlocksView(QWidget):
    records_requested = Signal(object)  # a range

    def __init__(self, document: Document, source: BuszFile) -> None:
        super().__init__()
        self.table = RowTable("blocks", _COLUMNS, "This file holds no records, so it has no blocks.")
        self.table.set_rows(len(source.blocks), partial(_block_rows, source))
        self.table.activated.connect(lambda number: self.records_requested.emit(source.blocks[number].span))
        self.message = Message("Measuring the blocks…")
        self._above = QStackedWidget()
        self._above.addWidget(self.message)
        self.caption = Label("Double-click a block to see its records.", "muted", wrap=True)
        both = splitter("blocks", Qt.Orientation.Vertical, self._above, self.table, [500, 500])
        self.setLayout(column(self.caption, both, margin=MARGIN, grow=both))
        document.run(partial(measure_blocks, source), self._draw, self._not_measured)

    def _not_measured(self, error: Exception) -> None:
        self.message.setText(for_window(error) or "Measuring was cancelled. Reload the file to start again.")

    def _draw(self, sizes: BlockSizes) -> None:
        if not sizes.measured:
            self.message.setText("There is no readable block to draw.")
            return
        plot = BlocksPlot(sizes)
        plot.block_clicked.connect(self.table.go_to)
        self._above.setCurrentIndex(self._above.addWidget(plot))
        average = sum(sizes.totals()) / sum(block.records for block in sizes.measured)
        sample = f" The plot shows one block in every {sizes.stride:,}." if sizes.stride > 1 else ""
        self.caption.setText(
            f"A record takes {average:,.1f} bytes here, and {RECORD.size} in a BUS file.{sample} {self.caption.text()}"
        )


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
