"""Loading an on-list, and what came of it."""

from PySide6.QtWidgets import QWidget

from busviewer.core.findings import Severity
from busviewer.core.units import format_share
from busviewer.gui.bus.run.state import Run
from busviewer.gui.export import ask_open_path
from busviewer.gui.widgets.basic import Label, button, restyle, row


class OnListBar(QWidget):
    def __init__(self, run: Run) -> None:
        super().__init__()
        self._calls = run.calls
        tip = "The chemistry’s barcodes (a whitelist), or any list of barcodes. It may be gzipped."
        self.load_button = button("&Load on-list…", self._choose, tip)
        self.forget_button = button("For&get it", run.calls.forget_onlist)
        self.label = Label(wrap=True)
        self.setLayout(row(self.load_button, self.forget_button, self.label, grow=self.label))
        run.calls.onlist_changed.connect(self._refresh)
        self._refresh()

    def _choose(self) -> None:
        if path := ask_open_path(self, "Load an on-list"):
            self._calls.load_onlist(path)

    def _refresh(self) -> None:
        calls = self._calls
        sentences = [str(finding) for finding in calls.findings]
        troubled = any(finding.severity is not Severity.NOTE for finding in calls.findings)
        if match := calls.match:
            shares = f"{format_share(match.share_of_barcodes)} of barcodes and {format_share(match.share_of_reads)}"
            sentences = [f"{shares} of reads are on {match.onlist.path.name}."]
            sentences += [finding.message for finding in calls.findings]
        elif calls.onlist:
            sentences = [f"{calls.onlist.path.name} will be compared once the barcodes are counted."]
        self.label.setText(" ".join(sentences) or "An on-list shows which barcodes the chemistry can produce.")
        restyle(self.label, "role", "warning" if troubled else "" if sentences else "muted")
        self.forget_button.setVisible(bool(sentences))
