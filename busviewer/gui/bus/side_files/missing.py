"""Reports side files that counting needs but that are missing or unusable, and lets the user find them."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QGridLayout, QPushButton, QWidget

from busviewer.bus.counts.recipe import missing_files
from busviewer.bus.side_files import kallisto
from busviewer.gui.bus.run.state import RunState
from busviewer.gui.dialogs import fit_to_text
from busviewer.gui.export import ask_open_path
from busviewer.gui.widgets.basic import MARGIN, Label, button, column, restyle, row

# What each file is called, and where a user would look for it.
FINDABLE = {
    kallisto.MATRIX_EC: ("matrix.ec", "It lists the transcripts of each record. kallisto wrote it with output.bus."),
    kallisto.TRANSCRIPTS: ("transcripts.txt", "It names the transcripts. kallisto wrote it with output.bus."),
    kallisto.T2G: (
        "the t2g",
        "It gives the gene of each transcript. It is usually in the index folder, often as t2g.txt.",
    ),
    kallisto.ONLIST: ("the on-list", "It holds the kit’s barcodes, and is also called a whitelist."),
    kallisto.NASCENT: ("the nascent list", "It names the unspliced transcripts. It is usually in the index folder."),
}
# For each finding code, the side file that does not match the others.
MISMATCHED_FILES = {"missing-ec": kallisto.MATRIX_EC, "missing-transcript": kallisto.TRANSCRIPTS}
_WIDTH = 80  # characters


def unreadable_files(run: RunState) -> set[str]:
    files, annotation = run.side_files, run.side_files.annotation
    names = set(files.unusable)
    if not files.loading and not files.cancelled:
        if annotation.ec_map is None:
            names.add(kallisto.MATRIX_EC)
        if not annotation.transcripts:
            names.add(kallisto.TRANSCRIPTS)
        if not annotation.genes:
            names.add(kallisto.T2G)
    return names & files.paths.keys()


def files_to_find(run: RunState) -> list[str]:
    """The side files that prevent counting, because they are missing, unreadable, or from another run."""
    files = run.side_files.run
    names = set(missing_files(files)) | unreadable_files(run)
    names.update(MISMATCHED_FILES[finding.code] for finding in run.quality.findings if finding.code in MISMATCHED_FILES)
    if not files.needs_t2g:
        names.discard(kallisto.T2G)
    if kallisto.ONLIST in files.paths and files.source.is_corrected:
        names.discard(kallisto.ONLIST)
    return [name for name in FINDABLE if name in names]


def listed(names: list[str]) -> str:
    *others, last = (FINDABLE[name][0] for name in names)
    return f"{', '.join(others)} and {last}" if others else last


def find_button(run: RunState, name: str) -> QPushButton:
    called, purpose = FINDABLE[name]
    return button(f"Find {called}…", partial(_find, run, name), purpose)


def _find(run: RunState, name: str) -> None:
    if path := ask_open_path(run.document, f"Find {FINDABLE[name][0]}"):
        run.side_files.choose(name, path)


class MissingFilesDialog(QDialog):
    """Lists the missing files. `proceed` is called when all are found and the user clicks Continue."""

    def __init__(self, run: RunState, parent: QWidget, proceed: Callable[[], object]) -> None:
        super().__init__(parent)
        self._run = run
        self.setWindowTitle("Export counts")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        names = files_to_find(run)
        self.sentence = Label(f"To count genes, busviewer needs {listed(names)}.", "heading", wrap=True)
        self.sentence.setMinimumWidth(_WIDTH * self.fontMetrics().averageCharWidth())
        self.buttons = {name: find_button(run, name) for name in names}
        self.states = {name: Label(wrap=True) for name in names}
        grid = QGridLayout()
        grid.setHorizontalSpacing(MARGIN)
        grid.setColumnStretch(0, 1)
        for line, name in enumerate(names):
            words = column(self.states[name], Label(FINDABLE[name][1], "muted", wrap=True))
            words.setSpacing(2)
            grid.addLayout(words, line, 0)
            grid.addWidget(self.buttons[name], line, 1)
        self.continue_button = button("&Continue", self.accept, primary=True)
        answers = row(None, button("Cancel", self.reject), self.continue_button)
        self.setLayout(column(self.sentence, grid, answers, margin=MARGIN))
        self.accepted.connect(proceed)
        run.quality.changed.connect(self._refresh)  # also emitted when a side file changes
        self._refresh()
        fit_to_text(self)

    def _refresh(self) -> None:
        files = self._run.side_files
        problems, unreadable = self.states.keys() & files_to_find(self._run), unreadable_files(self._run)
        for name, label in self.states.items():
            if name not in files.paths:
                label.setText(f"Not found: {files.run.not_found.get(name) or FINDABLE[name][0]}")
            elif name in unreadable:
                label.setText(f"{files.paths[name].name} cannot be read as {FINDABLE[name][0]}.")
            elif name in problems:
                label.setText(f"{files.paths[name].name} is incomplete, or from another run.")
            else:
                label.setText(f"Found: {files.paths[name].name}")
            restyle(label, "role", "warning" if name in problems else "good")
        self.continue_button.setEnabled(not problems and not files.loading)
