"""The on-list in use, and a way to choose another."""

from PySide6.QtWidgets import QWidget

from busviewer.bus.side_files.kallisto import ONLIST
from busviewer.core.findings import Severity
from busviewer.core.units import format_share
from busviewer.gui.bus.run.state import Run
from busviewer.gui.export import ask_open_path
from busviewer.gui.widgets.basic import Label, button, restyle, row, tooltip


class OnListBar(QWidget):
    def __init__(self, run: Run) -> None:
        super().__init__()
        self._run = run
        tip = "The chemistry’s barcodes (a whitelist), or any list of barcodes. It may be gzipped."
        self.load_button = button("&Load on-list…", self._choose, tip)
        tip = "Go back to the list that was found with the run, if any."
        self.forget_button = button("For&get it", lambda: run.side_files.choose(ONLIST, None), tip)
        self.label = Label(wrap=True)
        self.setLayout(row(self.load_button, self.forget_button, self.label, grow=self.label))
        run.quality.changed.connect(self._refresh)
        self._refresh()

    def _choose(self) -> None:
        if path := ask_open_path(self, "Load an on-list"):
            self._run.side_files.choose(ONLIST, path)

    def _refresh(self) -> None:
        calls, files = self._run.calls, self._run.side_files.files
        findings = [calls.refusal] if calls.refusal else calls.match.findings if calls.match else []
        troubled = any(finding.severity is not Severity.NOTE for finding in findings)
        sentences = [finding.message for finding in findings]
        before = self._run.quality.assessment.onlist_share if self._run.quality.assessment else None
        if (
            (match := calls.match)
            and match.share_of_reads == 1
            and files.opened.is_corrected
            and not files.onlist_replaced
            and before is not None
        ):
            name = match.onlist.path.name
            sentences.insert(0, f"This file was corrected to {name}, which {format_share(before)} of reads matched.")
        elif match:
            shares = f"{format_share(match.share_of_barcodes)} of barcodes and {format_share(match.share_of_reads)}"
            sentences.insert(0, f"{shares} of reads in this file are on {match.onlist.path.name}.")
        elif calls.refusal:
            sentences = [f"{calls.refusal.where}: {calls.refusal.for_window().message}"]
        elif files.kit_list:
            sentences = [f"{files.kit_list.name} will be compared once the barcodes are counted."]
        self.label.setText(" ".join(sentences) or self._why_none())
        self.label.setToolTip(tooltip(str(files.kit_list or "")))
        restyle(self.label, "role", "warning" if troubled else "" if sentences else "muted")
        self.forget_button.setVisible(bool(self._run.side_files.chosen.get(ONLIST)))

    def _why_none(self) -> str:
        files = self._run.side_files.files
        if files.onlist_guessed:
            return "bustools guessed this run’s list from its records, so it says nothing of the kit."
        if named := files.not_found.get(ONLIST):
            return f"kb used {named}, which was not found."
        return "An on-list shows which barcodes the chemistry can produce."
