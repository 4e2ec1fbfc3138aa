"""All findings, above the line of metadata.yaml that the selected finding refers to."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from busviewer.core.findings import Finding, tally
from busviewer.gui.cellbams.dataset.metadata_view import MetadataTable
from busviewer.gui.cellbams.model.state import DatasetState
from busviewer.gui.widgets.basic import MARGIN, Label, button, column, row, splitter
from busviewer.gui.widgets.findings import FindingsPanel


class FindingsView(QWidget):
    def __init__(self, state: DatasetState) -> None:
        super().__init__()
        self._state = state
        self._chosen: Finding | None = None
        self.summary = Label(wrap=True)
        self.findings = FindingsPanel()
        self.findings.selected.connect(self._choose)
        self.findings.activated.connect(state.go_to)
        self.metadata = MetadataTable(state)
        self.cell_button = button("Show the &cell", lambda: state.go_to(self._chosen) if self._chosen else None)
        self.cell_button.setEnabled(False)
        save_button = button("&Save findings…", self.findings.export, "Save all findings as CSV.")
        halves: QWidget = self.findings
        self.findings.tree.setMinimumHeight(4 * self.fontMetrics().height())
        if state.dataset.has_metadata:
            halves = splitter("findings", Qt.Orientation.Vertical, halves, self.metadata, [370, 230])
        top = row(self.summary, self.cell_button, save_button, grow=self.summary)
        self.setLayout(column(top, halves, margin=MARGIN, grow=halves))
        state.activity_changed.connect(self._summarise)
        state.results_changed.connect(self._fill)
        self._summarise()
        self._fill()

    def _summarise(self) -> None:
        found = tally(self._state.assessment.findings) or "nothing"
        hint = " Choose a finding to see its line of the metadata." if self._state.dataset.has_metadata else ""
        self.summary.setText(f"Found {found}. {self._state.basis()}{hint}")

    def _fill(self) -> None:
        findings = self._state.assessment.findings
        if findings != self.findings.given:
            self.findings.set_findings(findings)
            # Otherwise Qt selects it when it gets the focus, after Tab has already skipped the disabled button.
            if (first := self.findings.tree.topLevelItem(0)) and not (
                self.findings.tree.hasFocus() or self.metadata.hasFocus()
            ):
                self.findings.tree.setCurrentItem(first)

    def _choose(self, finding: Finding) -> None:
        self._chosen = finding
        cells = self._state.cells_of(finding)
        self.cell_button.setEnabled(bool(cells))
        self.cell_button.setText("Show the &cells" if len(cells) > 1 else "Show the &cell")
        if finding.line:
            self.metadata.go_to_line(finding.line)
