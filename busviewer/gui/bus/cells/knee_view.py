"""The knee plot view, which shows how many cells there are."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from busviewer.core.units import format_percentage, plural
from busviewer.gui.bus.cells.call_controls import CallControls
from busviewer.gui.bus.cells.knee_plot import KneePlot
from busviewer.gui.bus.cells.saving import SaveButton
from busviewer.gui.bus.counts.gene_counts import GeneCounts
from busviewer.gui.bus.records.hits_panel import HitsPanel
from busviewer.gui.bus.run import wording
from busviewer.gui.bus.run.state import RunState
from busviewer.gui.bus.side_files.onlist_bar import OnListBar
from busviewer.gui.widgets.basic import MARGIN, Label, column, dragged_sizes, row, splitter

_SIZES = [600, 430]


class KneeView(QWidget):
    def __init__(self, run: RunState, genes: GeneCounts) -> None:
        super().__init__()
        self._run = run
        self.plot = KneePlot(run)
        self.save_button = SaveButton(run, "Save &plot as PNG or SVG…", self.plot.export)
        self.save_button.add_actions_to(self.plot)
        self.controls = CallControls(run, self.save_button)
        self.headline = Label(role="metric")
        self.summary = Label(wrap=True)
        self.remark = Label(role="muted", wrap=True)
        self.onlist = OnListBar(run)
        self.hits = HitsPanel(run, genes, "Click a point of the curve.")
        self._splitter = splitter("knee", Qt.Orientation.Horizontal, self.plot, self.hits, _SIZES)
        self.hits.hide()
        answer = row(self.headline, self.summary, grow=self.summary)
        answer.setSpacing(14)
        parts = (answer, self.controls, self._splitter, self.remark, self.onlist)
        self.setLayout(column(*parts, margin=MARGIN, grow=self._splitter))
        self.setFocusProxy(self.plot)
        self.plot.barcode_clicked.connect(self.show_barcode)
        run.calls.curve_changed.connect(self._describe)
        run.calls.threshold_changed.connect(self._describe)
        self._describe()

    def show_barcode(self, barcode: int) -> None:
        if self.hits.isHidden():
            self.hits.show()
            self._splitter.setSizes(dragged_sizes.get("knee", _SIZES))
            self._describe()
        self.hits.show_barcode(barcode)

    def _describe(self) -> None:
        calls, statistics = self._run.calls, self._run.corrected
        if calls.curve is None:
            return
        curve, threshold = self.plot.curve, calls.threshold
        cells, unit = calls.selection, curve.measure.removesuffix("s")
        each = "sample" if self._run.barcodes_are_samples else "cell"
        summary = f"of {plural(len(curve.table), 'barcode')}, with {plural(threshold, unit)} or more."
        if calls.differs_by_sample:
            summary = f"of {plural(len(curve.table), 'barcode')}, each above its own sample’s threshold."
        if calls.is_guess:
            self.headline.setText("No clear knee")
            summary = f"The threshold selects {cells.barcodes:,} {summary}"
        else:
            uncertain = calls.knee and calls.knee.other and threshold in (calls.knee.threshold, calls.knee.other)
            headline = plural(cells.barcodes, each)
            if uncertain:
                headline += ", uncertain"
            self.headline.setText(headline)
        if cells.barcodes:
            summary += (
                f" They hold {format_percentage(cells.fraction_of_reads)} of reads, and the median "
                f"{'barcode' if calls.is_guess else each} has {plural(round(cells.median_size), unit)}."
            )
        self.summary.setText(summary)
        umis = wording.partial_umis(statistics) if statistics.has_umis else f"{wording.NO_UMIS}, so reads are plotted."
        hint = "Drag the dashed line to move the threshold. Click a point for its records and top genes."
        if calls.differs_by_sample:
            hint = "Choose a sample to see and move its threshold, or type one threshold for all samples."
        self.remark.setText(
            wording.joined(self._about_knee(), umis, wording.left_out(statistics), hint if self.hits.isHidden() else "")
        )
        self.remark.setVisible(bool(self.remark.text()))

    def _about_knee(self) -> str:
        calls = self._run.calls
        if calls.all_are_cells:
            assessment = self._run.assessment
            is_filtered = assessment.call.basis == "filtered"
            if is_filtered:
                return wording.filtered(assessment)
            return "This is not a droplet run, so there is no knee to find."
        if (knee := calls.knee) is None:
            return (
                "" if self._run.assessment.call.thresholds.by_sample else "There are too few barcodes to find a knee."
            )
        if not knee.clear:
            return "The curve has no drop between cells and empty droplets, so the initial threshold is a rough guess."
        if knee.other:
            first, second = (self.plot.curve.ranking.select(each).barcodes for each in (knee.threshold, knee.other))
            return f"The curve has two plausible knees, at {first:,} and at {second:,} cells."
        return ""
