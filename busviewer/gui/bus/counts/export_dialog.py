"""Export counts: asking which barcodes and which form, and writing the matrix."""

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
from busviewer.gui.bus.run.state import RunState
from busviewer.gui.dialogs import ask, tell
from busviewer.gui.export import ask_folder, ask_save_path
from busviewer.gui.tasks import report_failure
from busviewer.gui.widgets.basic import MARGIN, Label, button, column, row


def export_counts(run: RunState, parent: QWidget) -> None:
    ExportDialog(run, parent).open()


class ExportDialog(QDialog):
    def __init__(self, run: RunState, parent: QWidget) -> None:
        super().__init__(parent)
        self._run = run
        self.setWindowTitle("Export counts")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        calls = run.calls
        # Unless the user has moved the threshold, the count finds the same one itself, and reports any doubt.
        self._choices = Choices()
        if calls.curve and not calls.is_estimate:
            self._choices = Choices(thresholds=calls.thresholds, measure=calls.curve.measure)
        self.only_cells = QRadioButton("Only the &cells, above the knee")
        if calls.thresholds.by_sample:
            self.only_cells.setText("Only the &cells: those above their own sample’s threshold")
        elif calls.curve:
            size = plural(calls.threshold, calls.curve.measure[:-1])
            self.only_cells.setText(f"Only the &cells: at least {size}, as on the knee plot")
        self.all_barcodes = QRadioButton("&All barcodes, as in kb’s counts_unfiltered")
        self.h5ad = QRadioButton("An .&h5ad file, for scanpy")
        self.folder = QRadioButton("A &folder like Cell Ranger’s, for Seurat")
        for first, second in ((self.only_cells, self.all_barcodes), (self.h5ad, self.folder)):
            group = QButtonGroup(self)
            group.addButton(first)
            group.addButton(second)
            first.setChecked(True)
        rows = [Label("Barcodes", "heading"), self.only_cells, self.all_barcodes]
        if calls.all_are_cells and calls.is_estimate:
            rows = []
            self.all_barcodes.setChecked(True)
        self.velocity = QCheckBox("Add the layers spliced and unspliced, for RNA &velocity with scVelo", self)
        rows += [Label("Form", "heading"), self.h5ad, self.folder]
        if run.side_files.run.is_old_velocity:  # which always gets them
            self.velocity.setChecked(True)
            self.velocity.setEnabled(False)
        if run.side_files.run.is_old_velocity or NASCENT in run.side_files.paths:
            rows += [Label("Layers", "heading"), self.velocity]
        else:
            self.velocity.hide()
        self.export_button = button("&Export…", self._ask_where, primary=True)
        buttons = row(None, button("Cancel", self.reject), self.export_button)
        self.setLayout(column(*rows, buttons, margin=MARGIN))
        self.export_button.setDefault(True)

    def _ask_where(self) -> None:
        if self.h5ad.isChecked():
            target = ask_save_path(self, "counts", {".h5ad": "AnnData"})
        else:
            folder = ask_folder(self, "Choose or make a folder for the matrix")
            target = folder / export.MATRIX if folder else None
        if target:
            choices = replace(self._choices, cells=self.only_cells.isChecked(), velocity=self.velocity.isChecked())
            _start(self._run, target, choices, force=self.h5ad.isChecked())  # the file dialog has asked already
            self.accept()


def _start(run: RunState, target: Path, choices: Choices, *, force: bool) -> None:
    document, files = run.document, run.side_files.run

    def work(job: Job) -> tuple[export.Exported, list[Finding]]:
        return export.export_counts(files, target, choices, job, force=force, threads=SCAN_THREADS), job.findings

    def done(result: tuple[export.Exported, list[Finding]]) -> None:
        exported, findings = result
        document.status.emit(f"Saved {target}")
        warnings = [f"Warning: {finding.for_window()}" for finding in findings]
        tell(document, f"Saved {exported.summary} to {target}", "\n\n".join([*warnings, "\n".join(exported.choices)]))

    def failed(error: Exception) -> None:
        if isinstance(error, OutputExists) and not force:
            answers = {"Replace": partial(_start, run, target, choices, force=True), "Cancel": None}
            ask(document, "Replace the matrix in this folder?", f"{error.path} exists already.", answers)
        else:
            report_failure(document, error)

    document.run(work, done, failed, export=target.name)
