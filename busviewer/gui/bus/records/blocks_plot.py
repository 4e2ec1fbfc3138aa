"""The bytes that each block spends on a record, stacked by column."""

from itertools import accumulate

import pyqtgraph as pg
from PySide6.QtCore import Signal

from busviewer.bus.format.block_sizes import FIELDS, BlockSizes
from busviewer.core.units import format_percentage, format_size, plural
from busviewer.gui.theme import SERIES
from busviewer.gui.widgets.plot import Plot
from busviewer.gui.widgets.plot_parts import NumberAxis

_MOST_SEPARATED_BARS = 60


class BlocksPlot(Plot):
    block_clicked = Signal(object)

    def __init__(self, sizes: BlockSizes) -> None:
        super().__init__(
            "bytes by column", "Block", "Bytes per record", axes={"bottom": NumberAxis("bottom", whole=True)}
        )
        self._sizes = sizes
        self.hover = self._describe
        self.clicked.connect(self._choose)
        edge = sizes.block_count - 0.5
        gap = 0.04 if sizes.block_count <= _MOST_SEPARATED_BARS else 0
        starts = [block.number - 0.5 + gap for block in sizes.measured]
        ends = [min(block.number - 0.5 + sizes.stride, edge) - gap for block in sizes.measured]
        levels = [[total / block.records for total in accumulate(block.sizes, initial=0)] for block in sizes.measured]
        for index, color in enumerate(SERIES[: len(FIELDS)]):
            low, high = ([level[side] for level in levels] for side in (index, index + 1))
            self.item.addItem(pg.BarGraphItem(x0=starts, x1=ends, y0=low, y1=high, brush=color, pen=pg.mkPen(None)))
        self.item.setMouseEnabled(y=False)
        self.item.setLimits(xMin=-0.5, xMax=edge, yMin=0, minXRange=1)
        totals = sizes.totals()
        labels = [
            f"{field} {format_percentage(total / sum(totals))}" for field, total in zip(FIELDS, totals, strict=True)
        ]
        self.set_legend(list(zip(labels, SERIES, strict=False)))

    def _choose(self, x: float, y: float) -> None:
        if block := self._sizes.block_representing(x + 0.5):
            self.block_clicked.emit(block.number)

    def _describe(self, x: float, y: float) -> str | None:
        if (block := self._sizes.block_representing(x + 0.5)) is None:
            return None
        sizes = (f"{field}: {format_size(size)}" for field, size in zip(FIELDS, block.sizes, strict=True))
        return "\n".join([f"Block {block.number:,}, {plural(block.records, 'record')}", *sizes])
