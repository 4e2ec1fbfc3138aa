"""Side files that a count needs and that were not found: saying which, and letting the user find them."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QGridLayout, QPushButton, QWidget

from busviewer.bus.counts.recipe import missing_files
from busviewer.bus.side_files import kallisto
from busviewer.gui.bus.run.state import RunState
from busviewer.gui.export import ask_open_path
from busviewer.gui.widgets.basic import MARGIN, Label, button, column, restyle, row

# What each file is called, and where a user would look for it.
FINDABLE = {
    kallisto.MATRIX_EC: ("matrix.ec", "It lists the transcripts of each record. kallisto wrote it with output.bus."),
    kallisto.TRANSCRIPTS: ("transcripts.txt", "It names the transcripts. kallisto wrote it with output.bus."),
    kallisto.T2G: ("the t2g", "It gives the gene of each transcript. It is kept with the index, often as t2g.txt."),
    kallisto.ONLIST: ("the on-list", "It holds the kit’s barcodes, and is also called a whitelist."),
    kallisto.NASCENT: ("the nascent list", "It names the unspliced transcripts. It is kept with the index."),
}
_WIDTH = 80  # characters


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
    """`proceed` is called once nothing is missing, and the user goes on."""

    def __init__(self, run: RunState, parent: QWidget, proceed: Callable[[], object]) -> None:
        super().__init__(parent)
        self._run = run
        self.setWindowTitle("Export counts")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        names = missing_files(run.side_files.run)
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
        run.side_files.changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        files = self._run.side_files
        problems = set(missing_files(files.run)) | (files.unusable & self.states.keys())
        for name, label in self.states.items():
            if name in files.unusable:
                label.setText(f"{files.paths[name].name} cannot be read as {FINDABLE[name][0]}.")
            elif name in problems:
                label.setText(f"Not found: {files.run.not_found.get(name) or FINDABLE[name][0]}")
            else:
                label.setText(f"Found: {files.paths[name].name}")
            restyle(label, "role", "warning" if name in problems else "good")
        self.continue_button.setEnabled(not problems and not files.loading)
