"""Which side files are in use, and a way to choose others."""

from functools import partial

from PySide6.QtWidgets import QGridLayout

from busviewer.bus.quality.diagnoses import POOR_MATCHES
from busviewer.bus.side_files import kallisto
from busviewer.core.units import plural
from busviewer.gui.bus.run.state import RunState
from busviewer.gui.bus.side_files.list_trial import ListTrial
from busviewer.gui.bus.side_files.onlist_bar import OnListBar
from busviewer.gui.export import ask_open_path
from busviewer.gui.widgets.basic import Label, button, column, restyle, tooltip
from busviewer.gui.widgets.findings import FindingsPanel
from busviewer.gui.widgets.overview import Card, Page

_PURPOSES = {
    kallisto.MATRIX_EC: "The transcripts of each equivalence class",
    kallisto.TRANSCRIPTS: "The names of the transcripts",
    kallisto.T2G: "The gene of each transcript",
    kallisto.NASCENT: "The unspliced transcripts, for a nascent index",
    kallisto.RUN_INFO: "How kallisto was run, and how many reads aligned",
    kallisto.SAMPLE_NAMES: "The names of the samples",
    kallisto.SAMPLE_BARCODES: "The numbers of the samples",
}
_CODES = ("missing-ec", "side-file-not-found", "onlist-best-fit", *POOR_MATCHES)


class SideFilesView(Page):
    def __init__(self, run: RunState) -> None:
        super().__init__()
        self._run = run
        self.states = {name: Label(wrap=True) for name in _PURPOSES}
        self.buttons = {name: button("Choose…", partial(self._choose, name)) for name in _PURPOSES}
        grid = QGridLayout()
        grid.setHorizontalSpacing(20)
        for line, (name, purpose) in enumerate(_PURPOSES.items()):
            self.buttons[name].setAccessibleName(f"Choose {name}")
            parts = (Label(name), Label(purpose, "muted", wrap=True), self.states[name], self.buttons[name])
            for column_index, part in enumerate(parts):
                grid.addWidget(part, line, column_index)
        grid.setColumnStretch(1, 1)
        grid.setColumnStretch(2, 1)
        self.onlist = OnListBar(run)
        self.findings = FindingsPanel()
        self.trial = ListTrial(run)
        onlist = Card("On-list (whitelist)", column(self.onlist, self.trial))
        for card in (onlist, Card("Side files", grid), Card("Findings", self.findings)):
            self.parts.addWidget(card)
        self.parts.addStretch(1)
        run.quality.changed.connect(self._refresh)
        self._refresh()

    def _choose(self, name: str) -> None:
        if path := ask_open_path(self, f"Choose the file to use as {name}"):
            self._run.side_files.choose(name, path)

    def _refresh(self) -> None:
        files = self._run.side_files
        annotation, facts = files.annotation, files.facts
        contents = {kallisto.NASCENT: "Found"}
        if annotation.ec_map:
            contents[kallisto.MATRIX_EC] = plural(len(annotation.ec_map), "equivalence class", "equivalence classes")
        if annotation.transcripts:
            contents[kallisto.TRANSCRIPTS] = plural(len(annotation.transcripts), "transcript")
        if annotation.genes:
            contents[kallisto.T2G] = plural(len(annotation.genes), "transcript")
        if facts.info:
            contents[kallisto.RUN_INFO] = "Found"
        if facts.sample_names:
            samples = plural(len(facts.sample_names), "sample")
            contents[kallisto.SAMPLE_NAMES] = contents[kallisto.SAMPLE_BARCODES] = samples
        for name, label in self.states.items():
            path = files.paths.get(name)
            if named := files.run.not_found.get(name):
                text, role = f"kb used {named}, which was not found", "warning"
            elif path is None:
                text, role = "Not found with this run", "muted"
            elif files.loading:
                text, role = "Reading…", "muted"
            elif name in contents:
                in_run_folder = path.parent == self._run.source.path.parent
                shown_path = path.name if in_run_folder else f"{path.parent.name}/{path.name}"
                where = "" if in_run_folder and path.name == name else f", from {shown_path}"
                text, role = f"{contents[name]}{where}", ""
            elif files.cancelled:
                text, role = "Reading was cancelled", "warning"
            else:
                text, role = f"{path.name} could not be used", "warning"
            label.setText(text)
            label.setToolTip(tooltip(str(path or "")))
            restyle(label, "role", role)
        names = {path.name for path in files.paths.values()}
        self.findings.set_findings(
            [each for each in self._run.quality.findings if each.where.split(", ")[0] in names or each.code in _CODES]
        )
