"""The Export counts dialog: asks which barcodes and which format, and writes the matrix."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QButtonGroup, QCheckBox, QDialog, QRadioButton, QWidget

from busviewer.bus.counts import export
from busviewer.bus.counts.recipe import Choices
from busviewer.bus.side_files.kallisto import NASCENT
from busviewer.core.findings import Finding
from busviewer.core.job import Job
from busviewer.core.units import plural
from busviewer.files.output import OutputExists
from busviewer.gui.bus.run.counting import SCAN_THREADS
from busviewer.gui.bus.run.salvage import has_records_to_salvage, salvage
from busviewer.gui.bus.run.state import RunState
from busviewer.gui.bus.side_files.missing import MissingFilesDialog, files_to_find
from busviewer.gui.dialogs import ask, fit_to_text, show_information
from busviewer.gui.document import Document
from busviewer.gui.export import ask_folder, ask_save_path
from busviewer.gui.tasks import report_failure
from busviewer.gui.widgets.basic import MARGIN, Label, Part, button, column, row

Export = Callable[[Job, bool], export.Exported]  # the second argument allows replacing files

_MOST_LINES = 12  # of the warnings, and of the list of choices


def export_counts(run: RunState, parent: QWidget) -> None:
    if has_records_to_salvage(run) and run.source.path == run.side_files.run.source.path:
        headline = f"{run.source.path.name} is damaged, so it cannot be counted."
        text = "Copy the file again if you can. Or salvage the records that can be read, and count the new file."
        ask(parent, headline, text, {"Salvage…": partial(salvage, run), "Cancel": None})
    elif files_to_find(run):
        MissingFilesDialog(run, parent, partial(export_counts, run, parent)).open()
    else:
        ExportDialog(run, parent).open()


class MatrixDialog(QDialog):
    """The base class of the export dialogs for one run and for several runs."""

    def __init__(self, document: Document, parent: QWidget) -> None:
        super().__init__(parent)
        self._document = document
        self.setWindowTitle("Export counts")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.only_cells = QRadioButton("Only the &cells, above the knee")
        self.all_barcodes = QRadioButton("&All barcodes, as in kb’s counts_unfiltered")
        self.h5ad = QRadioButton("An .&h5ad file, for scanpy")
        self.folder = QRadioButton("A &folder like Cell Ranger’s, for Seurat")
        for first, second in ((self.only_cells, self.all_barcodes), (self.h5ad, self.folder)):
            group = QButtonGroup(self)
            group.addButton(first)
            group.addButton(second)
            first.setChecked(True)
        self.barcode_rows: list[Part] = [Label("Barcodes", "heading"), self.only_cells, self.all_barcodes]
        self.format_rows: list[Part] = [Label("Save as", "heading"), self.h5ad, self.folder]
        self.velocity = QCheckBox("Add the layers spliced and unspliced, for RNA &velocity with scVelo", self)
        self.export_button = button("&Export…", self._ask_where, primary=True)

    def lay_out(self, *rows: Part) -> None:
        buttons = row(None, button("Cancel", self.reject), self.export_button)
        self.setLayout(column(*rows, buttons, margin=MARGIN))
        self.export_button.setDefault(True)
        fit_to_text(self)

    def export_to(self, target: Path, choices: Choices) -> Export:
        """Return the function that writes the matrix in a worker."""
        raise NotImplementedError

    def _ask_where(self) -> None:
        if self.h5ad.isChecked():
            target = ask_save_path(self, "counts", {".h5ad": "AnnData"})
        else:
            folder = ask_folder(self, "Choose or make a folder for the matrix")
            target = folder / export.MATRIX if folder else None
        if target:
            choices = Choices(cells=self.only_cells.isChecked(), velocity=self.velocity.isChecked())
            # For an .h5ad file, the file dialog has already asked about replacing it.
            _start(self._document, self.export_to(target, choices), target, force=self.h5ad.isChecked())
            self.accept()


class ExportDialog(MatrixDialog):
    def __init__(self, run: RunState, parent: QWidget) -> None:
        super().__init__(run.document, parent)
        self._run, calls = run, run.calls
        if calls.thresholds.by_sample:
            self.only_cells.setText("Only the &cells: those above their own sample’s threshold")
        elif calls.curve:
            size = plural(calls.threshold, calls.curve.measure[:-1])
            self.only_cells.setText(f"Only the &cells: at least {size}, as on the knee plot")
        rows = [*self.barcode_rows, *self.format_rows]
        if calls.all_are_cells and calls.is_estimate:
            rows = self.format_rows
            self.all_barcodes.setChecked(True)
        elif calls.curve and calls.is_guess:
            self.only_cells.setText("Only the &cells: no clear knee, so first set a threshold on the knee plot")
            self.only_cells.setEnabled(False)
            self.all_barcodes.setChecked(True)
        if run.side_files.run.is_old_velocity:  # such a run always gets the layers
            self.velocity.setChecked(True)
            self.velocity.setEnabled(False)
        if run.side_files.run.is_old_velocity or NASCENT in run.side_files.paths:
            rows += [Label("Layers", "heading"), self.velocity]
        else:
            self.velocity.hide()
        self.lay_out(*rows)

    def export_to(self, target: Path, choices: Choices) -> Export:
        calls, files = self._run.calls, replace(self._run.side_files.run, choices=self._run.choices.current)
        # Unless the user has moved the threshold, the count finds the same one itself, and reports any doubt.
        if calls.curve and not calls.is_estimate:
            choices = replace(choices, thresholds=calls.thresholds, measure=calls.curve.measure)
        return lambda job, force: export.export_counts(files, target, choices, job, force=force, threads=SCAN_THREADS)


def _start(document: Document, work: Export, target: Path, *, force: bool) -> None:
    def done(result: tuple[export.Exported, list[Finding]]) -> None:
        exported, findings = result
        document.status.emit(f"Saved {target}")
        remarks = [f"{finding.severity.capitalize()}: {finding.for_window()}" for finding in findings]
        text = "\n\n".join([*_first_of(remarks), "\n".join(_first_of(exported.choices))])
        show_information(document, f"Saved {exported.summary} to {target}", text)

    def failed(error: Exception) -> None:
        if isinstance(error, OutputExists) and not force:
            answers = {"Replace": partial(_start, document, work, target, force=True), "Cancel": None}
            ask(document, "Replace the matrix in this folder?", f"{error.path} exists already.", answers)
        else:
            report_failure(document, error)

    document.run(lambda job: (work(job, force), job.findings), done, failed, export=target.name)


def _first_of(lines: list[str]) -> list[str]:
    more = len(lines) - _MOST_LINES
    return lines if more <= 1 else [*lines[:_MOST_LINES], f"And {more:,} more."]
