"""How many cells there are."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from busviewer.bus.quality.curve import Curve
from busviewer.core.units import format_share, plural
from busviewer.gui.bus.cells.call_controls import CallControls
from busviewer.gui.bus.cells.knee_plot import KneePlot
from busviewer.gui.bus.cells.saving import SaveButton
from busviewer.gui.bus.records.hits_panel import HitsPanel
from busviewer.gui.bus.run import wording
from busviewer.gui.bus.run.state import Run
from busviewer.gui.bus.side_files.onlist_bar import OnListBar
from busviewer.gui.widgets.basic import MARGIN, Label, column, dragged_sizes, row, splitter

_SIZES = [600, 430]


class KneeView(QWidget):
    def __init__(self, run: Run) -> None:
        super().__init__()
        self._run = run
        self.plot = KneePlot(run)
        self.controls = CallControls(run)
        self.save_button = SaveButton(run, "Save &plot as PNG or SVG…", self.plot.export)
        self.save_button.share_with(self.plot)
        self.headline = Label(role="figure")
        self.summary = Label(wrap=True)
        self.remark = Label(role="muted", wrap=True)
        self.onlist = OnListBar(run)
        self.hits = HitsPanel(run, "Click a point of the curve.")
        self._splitter = splitter("knee", Qt.Orientation.Horizontal, self.plot, self.hits, _SIZES)
        self.hits.hide()
        answer = row(self.headline, self.summary, grow=self.summary)
        answer.setSpacing(14)
        parts = (answer, row(self.controls, None, self.save_button), self._splitter, self.remark, self.onlist)
        self.setLayout(column(*parts, margin=MARGIN, grow=self._splitter))
        self.setFocusProxy(self.plot)
        self.plot.barcode_clicked.connect(self._show_barcode)
        run.calls.curve_changed.connect(self._describe)
        run.calls.threshold_changed.connect(self._describe)
        self._describe()

    def _show_barcode(self, barcode: int) -> None:
        if self.hits.isHidden():
            self.hits.show()
            self._splitter.setSizes(dragged_sizes.get("knee", _SIZES))
        self.hits.show_barcode(barcode)

    def _describe(self) -> None:
        curve, threshold, statistics = self.plot.curve, self._run.calls.threshold, self._run.statistics
        cells, unit = curve.ranking.select(threshold), curve.measure.removesuffix("s")
        knee = curve.ranking.knee
        summary = f"of {plural(len(curve.table), 'barcode')}, with {plural(threshold, unit)} or more."
        if knee and not knee.clear and threshold == knee.threshold:  # a guess that the user has not made their own
            self.headline.setText("No clear knee")
            summary = f"The threshold takes {cells.barcodes:,} {summary}"
        else:
            self.headline.setText(plural(cells.barcodes, "cell"))
        if cells.barcodes:
            summary += (
                f" They hold {format_share(cells.share_of_reads)} of reads, and the median cell has "
                f"{plural(round(cells.median_size), unit)}."
            )
        self.summary.setText(summary)
        umis = wording.partial_umis(statistics) if statistics.has_umis else f"{wording.NO_UMIS}, so reads are plotted."
        hint = "Click a point for its records and top genes."
        self.remark.setText(wording.joined(_about_knee(curve), umis, wording.left_out(statistics), hint))


def _about_knee(curve: Curve) -> str:
    knee = curve.ranking.knee
    if knee is None:
        return "There are too few barcodes for a knee, so all count as cells at first."
    return (
        ""
        if knee.clear
        else "No sharp drop sets cells apart from empty droplets, so the first threshold is a rough guess."
    )
