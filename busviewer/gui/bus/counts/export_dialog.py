"""Export counts: asking which barcodes and which form, and writing the matrix."""

from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QButtonGroup, QDialog, QRadioButton, QWidget

from busviewer.bus.counts import export
from busviewer.bus.counts.recipe import Choices
from busviewer.core.findings import Finding
from busviewer.core.job import Job
from busviewer.core.units import plural
from busviewer.files.output import OutputExists
from busviewer.gui.bus.counts.gene_counts import files_to_count
from busviewer.gui.bus.run.counting import SCAN_THREADS
from busviewer.gui.bus.run.state import Run
from busviewer.gui.dialogs import ask, tell
from busviewer.gui.export import ask_folder, ask_save_path
from busviewer.gui.tasks import report_failure
from busviewer.gui.widgets.basic import MARGIN, Label, button, column, row


def export_counts(run: Run, parent: QWidget) -> None:
    ExportDialog(run, parent).open()


class ExportDialog(QDialog):
    def __init__(self, run: Run, parent: QWidget) -> None:
        super().__init__(parent)
        self._run = run
        self.setWindowTitle("Export counts")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        calls = run.calls
        # Where there is no threshold yet, or none that means anything, the count finds its own.
        self._curve = None if calls.all_are_cells and calls.is_estimate else calls.curve
        self._threshold = calls.threshold
        self.only_cells = QRadioButton("Only the &cells, above the knee")
        if self._curve:
            size = plural(self._threshold, self._curve.measure[:-1])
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
        self.export_button = button("&Export…", self._ask_where, primary=True)
        buttons = row(None, button("Cancel", self.reject), self.export_button)
        self.setLayout(column(*rows, Label("Form", "heading"), self.h5ad, self.folder, buttons, margin=MARGIN))
        self.export_button.setDefault(True)

    def _ask_where(self) -> None:
        if self.h5ad.isChecked():
            target = ask_save_path(self, "counts", {".h5ad": "AnnData"})
        else:
            folder = ask_folder(self, "Choose or make a folder for the matrix")
            target = folder / export.MATRIX if folder else None
        if target:
            choices = Choices(cells=self.only_cells.isChecked())
            if self._curve:
                choices = Choices(cells=choices.cells, threshold=self._threshold, measure=self._curve.measure)
            _start(self._run, target, choices, force=self.h5ad.isChecked())  # the file dialog has asked already
            self.accept()


def _start(run: Run, target: Path, choices: Choices, *, force: bool) -> None:
    document, files = run.document, files_to_count(run)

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
