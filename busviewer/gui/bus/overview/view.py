"""Is this run good? Verdicts and alerts, then cells and depth, and the file's own facts last."""

from PySide6.QtCore import QEvent, QObject, Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QVBoxLayout, QWidget

from busviewer.bus.quality.diagnoses import POOR_MATCHES, title_of
from busviewer.bus.quality.verdicts import alerts_among
from busviewer.core.findings import Finding, Severity
from busviewer.gui.bus.cells.knee_plot import KneePlot
from busviewer.gui.bus.cells.sample_bars import SampleBars
from busviewer.gui.bus.counts.gene_counts import GeneCounts
from busviewer.gui.bus.overview.file_facts import file_facts, header_facts
from busviewer.gui.bus.overview.headlines import flow_remark, headline_figures, read_steps, run_facts
from busviewer.gui.bus.overview.read_flow import ReadFlow
from busviewer.gui.bus.overview.verdicts import file_findings, file_verdict, run_verdict
from busviewer.gui.bus.run.state import RunState
from busviewer.gui.bus.side_files.list_trial import trial_button
from busviewer.gui.overrides import guard_overrides
from busviewer.gui.widgets.basic import MARGIN, Label, button, column, restyle, row
from busviewer.gui.widgets.findings import FindingsPanel
from busviewer.gui.widgets.fitting import Grid
from busviewer.gui.widgets.overview import Alerts, Banner, Card, Facts, Page, Tiles

_PLOT_LINES = (15, 30)  # the least and the most
_LINK_STYLE = "QPushButton { border: none; color: palette(link); } QPushButton:focus { text-decoration: underline; }"
_MOST_FILE_ALERTS = 2  # a damaged file can have thousands of findings


@guard_overrides
class Overview(Page):
    barcode_clicked = Signal(object)

    def __init__(self, run: RunState, genes: GeneCounts) -> None:
        super().__init__()
        self._run, self._genes = run, genes
        self.check_button = button("Check &again", run.counting.start)
        self.run_verdict, self.verdict = Banner(), Banner(self.check_button)
        self.alerts = Alerts(self._offer, lambda finding: title_of(finding.code))
        self.tiles = Tiles()
        self.plot = self._make_plot()
        self.flow = ReadFlow()
        self.flow_note = Label(role="muted", wrap=True)
        self.findings = FindingsPanel()
        self.run_facts, self.file_facts = Facts(), Facts()
        self._findings_card, self._run_card = Card("Other findings", self.findings), Card("Run", self.run_facts)
        self.reset_button = button("Bac&k to the estimate", run.calls.reset)
        flow = Card("Where the reads went", column(self.flow, self.flow_note, grow=self.flow))
        self._pictures = Grid(self._plot_card(), flow, characters=40)
        for part in (
            Grid(self.run_verdict, self.verdict, characters=40),
            self.alerts,
            self.tiles,
            self._pictures,
            self._findings_card,
            self._run_card,
            Card("File", self.file_facts),
            Card("Header", Facts(header_facts(run.source))),
        ):
            self.parts.addWidget(part)
        self.parts.addStretch(1)
        self._fit_plot()
        for watched in (self._pictures, self.plot.view.viewport()):
            watched.installEventFilter(self)
        run.quality.changed.connect(self._refresh)
        for signal in (run.calls.curve_changed, run.calls.threshold_changed, genes.changed):
            signal.connect(self._show_figures)
        self._refresh()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Move and isinstance(watched, Grid):
            self._fit_plot()
        elif event.type() == QEvent.Type.Wheel and watched is self.plot.view.viewport():
            event.ignore()  # so that the page scrolls on, and the plot does not zoom
            return True
        return super().eventFilter(watched, event)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._fit_plot()

    def _fit_plot(self) -> None:
        """It ends where the first screen does."""
        line = self.fontMetrics().height()
        room = self.viewport().height() - self._pictures.y() - line - 4 * MARGIN
        self.plot.setMinimumHeight(min(max(_PLOT_LINES[0] * line, room), _PLOT_LINES[1] * line))

    def _make_plot(self) -> KneePlot | SampleBars:
        plot = SampleBars(self._run) if self._run.barcodes_are_samples else KneePlot(self._run)
        restyle(plot, "role", "")
        plot.barcode_clicked.connect(self.barcode_clicked)
        return plot

    def _plot_card(self) -> Card:
        card = Card("Reads of each sample" if self._run.barcodes_are_samples else "Knee plot", self.plot)
        # As high as the heading, so that the plot stays put when the button appears during a drag.
        self.reset_button.setFixedHeight(card.heading.sizeHint().height() + 2)
        card.heading.setFixedHeight(self.reset_button.height())
        self.reset_button.setStyleSheet(_LINK_STYLE)
        layout = card.layout()
        assert isinstance(layout, QVBoxLayout)
        layout.removeWidget(card.heading)
        layout.insertLayout(0, row(card.heading, None, self.reset_button))
        return card

    def _offer(self, finding: Finding) -> QWidget | None:
        if finding.code in POOR_MATCHES:
            return trial_button(self._run, then_show="side-files")
        if (record := finding.record) is not None:
            return button("Show the record", lambda: self._run.records_requested.emit(range(record, record + 1)))
        return None

    def _refresh(self) -> None:
        run = self._run
        self.run_verdict.say(*run_verdict(run))
        self.verdict.say(*file_verdict(run))
        self.check_button.setVisible(run.counting.stopped is not None)
        of_file, of_run = file_findings(run), run.quality.findings
        errors = [finding for finding in of_file if finding.severity is Severity.ERROR]
        alerts = [*errors[:_MOST_FILE_ALERTS], *alerts_among(of_run)]
        self.alerts.set_findings(alerts)
        self.findings.set_findings(others := [finding for finding in (*of_file, *of_run) if finding not in alerts])
        self._findings_card.setVisible(bool(others))
        for shown, facts in ((self.run_facts, run_facts(run)), (self.file_facts, file_facts(run))):
            if facts != shown.facts:
                shown.set_facts(facts)
        self._run_card.setVisible(bool(self.run_facts.facts))
        self._show_figures()

    def _show_figures(self) -> None:
        self.tiles.set_facts(headline_figures(self._run, self._genes))
        self.reset_button.setVisible(not self._run.calls.is_estimate)
        self.flow.set_steps(read_steps(self._run, self._genes))
        self.flow_note.setText(remark := flow_remark(self._run, self._genes))
        self.flow_note.setVisible(bool(remark))
