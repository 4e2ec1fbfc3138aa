"""Any metric by condition, row or column, above the counts of good and failed cells."""

from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from busviewer.cellbams.checks.yields import HIGH_QUALITY, MIN_MAPPED_READS, count_yields
from busviewer.cellbams.dataset_summary import NOT_GIVEN
from busviewer.cellbams.format.dataset import Dataset
from busviewer.core.job import Job
from busviewer.core.units import format_percentage
from busviewer.gui.cellbams.chooser import chooser
from busviewer.gui.cellbams.dataset.metric_plot import MetricPlot, groupings_of
from busviewer.gui.cellbams.model.state import DatasetState
from busviewer.gui.tasks import LatestTask
from busviewer.gui.widgets.basic import MARGIN, button, captioned, column, splitter
from busviewer.gui.widgets.columns import Column, Row
from busviewer.gui.widgets.fitting import Wrap
from busviewer.gui.widgets.list_table import ListTable

_COLUMNS = (
    Column("Condition"),
    Column("Cell call"),
    Column("Cells", "This many cells have a row in the metrics table.", "number"),
    Column("High quality", f"These cells have a quality of {HIGH_QUALITY} or more.", "number"),
    Column("Dropouts", f"These cells have under {MIN_MAPPED_READS:,} mapped reads, whatever their quality.", "number"),
    Column("Other", "These cells are not of high quality, and are not dropouts.", "number"),
    Column("Yield", "This percentage of the cells is of high quality.", "number", format_percentage),
)


class MetricsView(QWidget):
    def __init__(self, state: DatasetState) -> None:
        super().__init__()
        self._state = state
        self._counter = LatestTask(self)
        self._report_plots: list[MetricPlot] = []
        self._measures = [*state.quantities.metrics, *state.quantities.of_bams]
        self._groupings = groupings_of(state)
        self._libraries: list[str | None] = [None, *state.wells.chips]
        self.plotted = chooser(measure.title for measure in self._measures)
        self.group_by = chooser(grouping.title for grouping in self._groupings)
        self.library = chooser(["all", *(library or NOT_GIVEN for library in state.wells.chips)])
        self.plot = MetricPlot(state)
        self.counts = ListTable("cells by condition and cell call", _COLUMNS, "No cell has a row in the table.")
        controls = Wrap(captioned("&Metric", self.plotted), captioned("Group &by", self.group_by))
        if len(state.wells.chips) > 1:
            controls.add(captioned("&Library", self.library))
        controls.add(None)
        controls.add(button("&Save counts…", self.counts.export, "Save the table of counts as CSV."))
        halves = splitter("metrics", Qt.Orientation.Vertical, self.plot, self.counts, [400, 200])
        self.setLayout(column(controls, halves, margin=MARGIN, grow=halves))
        for control in (self.plotted, self.group_by, self.library):
            control.currentIndexChanged.connect(self._plot)
        self.library.currentIndexChanged.connect(self._count)
        state.results_changed.connect(self._on_results_changed)
        self._plot()
        self._count()

    def report_plots(self) -> list[MetricPlot]:
        """The plots for the HTML report: the first two metrics by condition, and the first by row and column."""
        if not self._report_plots:
            by_well = [grouping for grouping in self._groupings[1:] if grouping.title in ("Row", "Column")]
            pairs = [(metric, self._groupings[0]) for metric in self._state.quantities.metrics[:2]]
            for metric, grouping in pairs + [(self._measures[0], grouping) for grouping in by_well]:
                made = MetricPlot(self._state)
                self._report_plots.append(made)
                made.setParent(self)
                made.hide()
                made.setProperty("wide", grouping in by_well)
                made.show_metric(metric, grouping)
        return self._report_plots

    def _on_results_changed(self) -> None:
        if self.plotted.currentIndex() >= len(self._state.quantities.metrics):
            self._plot()

    def _plot(self) -> None:
        measure, grouping = self._measures[self.plotted.currentIndex()], self._groupings[self.group_by.currentIndex()]
        self.plot.show_metric(measure, grouping, self._libraries[self.library.currentIndex()])

    def _count(self) -> None:
        library = self._libraries[self.library.currentIndex()]
        self._counter.request(partial(_rows, self._state.dataset, library), self.counts.set_items)


def _rows(dataset: Dataset, library: str | None, job: Job) -> list[Row]:
    return [
        (
            each.condition or NOT_GIVEN,
            each.cell_call or NOT_GIVEN,
            *each[2:],
            None if each.high_quality is None else round(each.high_quality / each.cells, 6),
        )
        for each in count_yields(dataset, library)
    ]
