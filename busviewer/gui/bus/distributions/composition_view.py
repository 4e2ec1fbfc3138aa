"""The bases at each position of the barcodes and the UMIs."""

import numpy as np
import pyqtgraph as pg

from busviewer.bus.quality.diagnoses import title_of
from busviewer.bus.quality.statistics.composition import base_fractions
from busviewer.bus.quality.statistics.sums_by_key import Counts
from busviewer.core.sequences import MAX_BASES
from busviewer.core.units import format_percentage
from busviewer.gui.bus.run import wording
from busviewer.gui.bus.run.state import RunState
from busviewer.gui.theme import BLUE, GREEN, PURPLE, YELLOW
from busviewer.gui.widgets.overview import Banner, Page
from busviewer.gui.widgets.plot import Plot
from busviewer.gui.widgets.plot_parts import NumberAxis

_LEAST_LINES = 11
_COLORS = {"A": GREEN, "C": BLUE, "G": YELLOW, "T": PURPLE}


class CompositionPlot(Plot):
    def __init__(self, part: str, counts: Counts, declared_length: int) -> None:
        where = f"the {part}" if 0 < declared_length <= MAX_BASES else f"the {MAX_BASES} stored bases of the {part}"
        positions = NumberAxis("bottom", whole=True)
        positions.setTicks([[(position, str(position)) for position in range(1, len(counts) + 1)]])
        super().__init__(f"{part} bases", f"Position in {where}", "Reads (%)", axes={"bottom": positions})
        self.fractions = base_fractions(counts)
        tops = 100 * np.cumsum(self.fractions, axis=1)
        for base, color in enumerate(_COLORS.values()):
            low, base_positions = tops[:, base] - 100 * self.fractions[:, base], np.arange(1, len(counts) + 1)
            self.item.addItem(
                pg.BarGraphItem(x=base_positions, width=0.86, y0=low, y1=tops[:, base], brush=color, pen=pg.mkPen(None))
            )
        self.item.setLimits(xMin=0.4, xMax=len(counts) + 0.6, yMin=0, yMax=104)
        self.set_legend(list(_COLORS.items()))
        self.hover = self._describe
        self.reset_view()

    def _describe(self, x: float, y: float) -> str | None:
        if not 1 <= (position := round(x)) <= len(self.fractions):
            return None
        fractions = (
            f"{base}: {format_percentage(fraction)}"
            for base, fraction in zip(_COLORS, self.fractions[position - 1], strict=True)
        )
        return "\n".join([f"Position {position}", *fractions])


class CompositionView(Page):
    def __init__(self, run: RunState) -> None:
        super().__init__()
        statistics, header = run.statistics, run.source.header
        findings = [
            each.for_window() for each in run.assessment.findings if each.code in ("fixed-bases", "one-barcode")
        ]
        self.verdict = Banner()
        self.plots = [CompositionPlot("barcode", statistics.barcode_bases, header.barcode_length)]
        if statistics.has_umis and statistics.umi_bases is not None:
            self.plots.append(CompositionPlot("UMI", statistics.umi_bases, header.umi_length))
        remarks = ("" if statistics.has_umis else f"{wording.NO_UMIS}.", wording.left_out(statistics))
        if findings:
            self.verdict.say(
                "warning", title_of(findings[0].code), wording.joined(*(each.message for each in findings), *remarks)
            )
        else:
            sentence = (
                "With the right chemistry and many barcodes, every position holds a mix of the four bases. "
                "A bar of only one colour means a linker or poly-T."
            )
            self.verdict.say("note", "How to read this", wording.joined(sentence, *remarks))
        self.parts.addWidget(self.verdict)
        for plot in self.plots:
            plot.setMinimumHeight(_LEAST_LINES * self.fontMetrics().height())
            self.parts.addWidget(plot, 1)
