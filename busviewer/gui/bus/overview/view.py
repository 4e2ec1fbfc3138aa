"""A run's overview: verdicts, alerts and metrics next to the knee plot, with facts about the file below."""

from functools import partial

from PySide6.QtCore import QEvent, QObject, Signal
from PySide6.QtWidgets import QPushButton, QVBoxLayout

from busviewer.bus.counts.recipe import missing_files
from busviewer.bus.quality.diagnoses import title_of
from busviewer.bus.quality.results import ListMatch
from busviewer.bus.quality.verdicts import alerts_among
from busviewer.core.findings import Finding, Severity, has_errors
from busviewer.gui.bus.cells.knee_plot import KneePlot
from busviewer.gui.bus.cells.sample_bars import SampleBars
from busviewer.gui.bus.counts.gene_counts import GeneCounts
from busviewer.gui.bus.overview.file_facts import file_facts
from busviewer.gui.bus.overview.headlines import flow_remark, headline_metrics, read_steps, run_facts, what_it_is
from busviewer.gui.bus.overview.remedies import remedies_for
from busviewer.gui.bus.overview.verdicts import file_findings, file_verdict, run_verdict
from busviewer.gui.bus.run.state import RunState
from busviewer.gui.bus.side_files.missing import find_button, listed
from busviewer.gui.overrides import guard_overrides
from busviewer.gui.widgets.basic import Label, button, column, restyle, row
from busviewer.gui.widgets.findings import FindingsPanel
from busviewer.gui.widgets.first_screen import FirstScreen
from busviewer.gui.widgets.overview import Alerts, Banner, Card, Facts
from busviewer.gui.widgets.read_flow import ReadFlow
from busviewer.gui.widgets.tiles import Tiles

_LINK_STYLE = "QPushButton { border: none; color: palette(link); } QPushButton:focus { text-decoration: underline; }"
_MOST_FILE_ALERTS = 2  # a damaged file can have thousands of findings
_NOT_COUNTED = "genes-are-not-counted"


def _title(finding: Finding) -> str:
    return title_of(finding.code)


@guard_overrides
class Overview(FirstScreen):
    barcode_clicked = Signal(object)

    def __init__(self, run: RunState, genes: GeneCounts) -> None:
        super().__init__()
        self._run, self._genes = run, genes
        self.check_button = button("Finish the chec&k", run.counting.start, "Read the rest of the file.")
        self.run_verdict, self.verdict = Banner(), Banner(self.check_button)
        self.alerts = Alerts(partial(remedies_for, run), _title)
        self.next_steps = Alerts(self._offer_step, _title)
        self._missing: list[str] = []
        self._lists_tried: tuple[ListMatch, ...] | None = None
        self.tiles = Tiles()
        self.plot = self._make_plot()
        self.flow = ReadFlow()
        self.flow_note = Label(role="muted", wrap=True)
        self.findings = FindingsPanel()
        self.run_facts, self.file_facts = Facts(), Facts()
        self._findings_card, self._run_card = Card("Other findings", self.findings), Card("Run", self.run_facts)
        self.reset_button = button("&Back to the estimate", run.calls.reset)
        flow = Card("Where the reads went", column(self.flow, self.flow_note, grow=self.flow))
        self._verdict_column = column(self.run_verdict, self.verdict)
        details = (self.next_steps, self._findings_card, self._run_card)
        self.lay_out([self._verdict_column, self.alerts, self.tiles, *details], self._plot_card(), flow)
        self.parts.addWidget(Card("File", self.file_facts))
        self.parts.addStretch(1)
        self.plot.view.viewport().installEventFilter(self)
        run.quality.changed.connect(self._refresh)
        for signal in (run.calls.curve_changed, run.calls.threshold_changed, genes.changed):
            signal.connect(self._show_metrics)
        self._refresh()

    @property
    def verdicts(self) -> list[Banner]:
        """The banners in display order. The run's verdict comes first, unless the file has an error."""
        if self.verdict.property("tone") == "error":
            return [self.verdict, self.run_verdict]
        return [self.run_verdict, self.verdict]

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Wheel and watched is self.plot.view.viewport():
            event.ignore()  # so that the page scrolls, and the plot does not zoom
            return True
        return super().eventFilter(watched, event)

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

    def _offer_step(self, finding: Finding) -> list[QPushButton]:
        if finding.code == _NOT_COUNTED:
            return [find_button(self._run, name) for name in self._missing]
        return remedies_for(self._run, finding)

    def _steps(self, of_file: list[Finding]) -> list[Finding]:
        """Suggested next steps: findings that are not faults, but that a button can fix."""
        run, steps = self._run, []
        self._missing = missing_files(run.side_files.run)
        if self._missing and run.source.count:
            message = f"To count genes and export a matrix, busviewer needs {listed(self._missing)}."
            steps.append(Finding(Severity.NOTE, _NOT_COUNTED, message))
        if not run.source.compressed and not has_errors(of_file):
            steps += [finding for finding in of_file if finding.code == "not-sorted"]
        return steps

    def _refresh(self) -> None:
        run = self._run
        self.about.setText(what_it_is(run))
        self.run_verdict.say(*run_verdict(run))
        self.verdict.say(*file_verdict(run))
        if self._verdict_column.indexOf(first := self.verdicts[0]) != 0:
            self._verdict_column.removeWidget(first)
            self._verdict_column.insertWidget(0, first)
        self.check_button.setVisible(run.counting.stopped is not None)
        of_file, of_run = file_findings(run), run.quality.findings
        errors = [finding for finding in of_file if finding.severity is Severity.ERROR]
        alerts = [*errors[:_MOST_FILE_ALERTS], *alerts_among(of_run)]
        fits = run.quality.assessment.fits if run.quality.assessment else None
        self.alerts.set_findings(alerts, rebuild=fits != self._lists_tried)
        self._lists_tried = fits
        self.next_steps.set_findings(steps := self._steps(of_file))
        others = [finding for finding in (*of_file, *of_run) if finding not in (*alerts, *steps)]
        self.findings.set_findings(others)
        self._findings_card.setVisible(bool(others))
        for shown, facts in ((self.run_facts, run_facts(run)), (self.file_facts, file_facts(run))):
            if facts != shown.facts:
                shown.set_facts(facts)
        self._run_card.setVisible(bool(self.run_facts.facts))
        self._show_metrics()

    def _show_metrics(self) -> None:
        self.tiles.set_facts(headline_metrics(self._run, self._genes))
        self.reset_button.setVisible(not self._run.calls.is_estimate)
        self.flow.set_steps(read_steps(self._run, self._genes))
        self.flow_note.setText(remark := flow_remark(self._run, self._genes))
        self.flow_note.setVisible(bool(remark))
