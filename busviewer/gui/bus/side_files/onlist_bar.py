"""The on-list in use, and a way to choose another."""

from PySide6.QtWidgets import QWidget

from busviewer.bus.run.model import Run
from busviewer.bus.side_files.kallisto import ONLIST
from busviewer.core.findings import Finding, Severity
from busviewer.core.units import format_percentage
from busviewer.gui.bus.run.state import RunState
from busviewer.gui.export import ask_open_path
from busviewer.gui.widgets.basic import Label, button, restyle, row, tooltip


class OnListBar(QWidget):
    def __init__(self, run: RunState) -> None:
        super().__init__()
        self._run = run
        tip = "Choose the list of the kit’s barcodes (whitelist). The run’s barcodes are then corrected to it."
        self.load_button = button("Choose an on-&list…", self._choose, tip)
        tip = "Go back to the list that was found with the run, if any."
        self.forget_button = button("Stop usin&g this list", lambda: run.side_files.choose(ONLIST, None), tip)
        self.label = Label(wrap=True)
        self.setLayout(row(self.load_button, self.forget_button, self.label, grow=self.label))
        run.quality.changed.connect(self._refresh)
        self._refresh()

    def _choose(self) -> None:
        if path := ask_open_path(self, "Choose an on-list"):
            self._run.side_files.choose(ONLIST, path)

    def _refresh(self) -> None:
        files, assessment = self._run.side_files.run, self._run.quality.assessment
        findings = [each for each in self._run.quality.findings if _is_about_onlist(each, files)]
        troubled = any(finding.severity is not Severity.NOTE for finding in findings)
        sentences = [finding.for_window().message for finding in findings]
        if assessment and (listed := assessment.listed) and files.kit_list:
            percentage = format_percentage(listed.fit.fraction)
            sentences.insert(0, f"Barcodes are corrected to {listed.fit.name}, which {percentage} of reads match.")
        elif files.kit_list and not assessment:
            sentences.insert(0, f"{files.kit_list.name} will be compared once the barcodes are counted.")
        elif files.kit_list and not sentences:
            sentences = [f"Barcodes are corrected to {files.kit_list.name}."]
        self.label.setText(" ".join(sentences) or self._why_none())
        self.label.setToolTip(tooltip(str(files.kit_list or "")))
        if troubled:
            role = "warning"
        elif sentences:
            role = ""
        else:
            role = "muted"
        restyle(self.label, "role", role)
        self.forget_button.setVisible(bool(self._run.side_files.chosen.get(ONLIST)))

    def _why_none(self) -> str:
        files = self._run.side_files.run
        if files.onlist_guessed:
            return "bustools guessed this run’s list from its records, so the list does not identify the kit."
        if named := files.not_found.get(ONLIST):
            return f"kb used {named}, which was not found."
        return "An on-list (whitelist) shows which barcodes the chemistry can produce."


def _is_about_onlist(finding: Finding, run: Run) -> bool:
    """Whether a finding is about the on-list file. A poor match is left out: the bar and overview already show it."""
    is_there = ONLIST in run.paths and finding.where.partition(", ")[0] == run.paths[ONLIST].name
    return is_there and finding.code != "onlist-poor-match"
