"""The batch converter's choices."""

import os
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QComboBox, QFileDialog, QLineEdit, QSpinBox, QWidget

from busviewer.batch.work_list import BatchOptions
from busviewer.core.errors import UsageError
from busviewer.gui.export import ask_open_path
from busviewer.gui.settings import BLOCK_SIZES, WORKERS, Settings
from busviewer.gui.widgets.basic import button, captioned, column, panel, row, tooltip

SORTING_CAVEAT = "reorders the records and merges equal ones, so decompressing will not give back the original bytes"


class OptionsPanel(QWidget):
    changed = Signal()

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._settings = settings
        self.folder = QLineEdit(settings.output_folder, placeholderText="Beside each original", clearButtonEnabled=True)
        self.if_exists = _choice(
            {"Skip": "skip", "Replace": "replace", "Rename the new one": "rename"}, settings.if_exists
        )
        self.block_size = _number(BLOCK_SIZES, settings.block_size, step=10_000)
        self.workers = _number(WORKERS, settings.workers, step=1)
        self.verify = _check(
            "Verif&y", settings.verify, "Read each output back from disk and compare it with its original."
        )
        self.index = _check("Write an inde&x", settings.index, "Write x.busz.idx beside each BUSZ file.")
        self.checksum = _check("Write a chec&ksum", settings.checksum, "x.busz.sha256 reveals any later damage.")
        self.copy_side_files = _check(
            "Copy &matrix.ec and other side files", settings.copy_side_files, "Without them the records mean nothing."
        )
        self.sort = _check("Sort &unsorted files first", False, f"Sorting {SORTING_CAVEAT}.")
        self.remove_source = _check(
            "De&lete originals once verified",
            False,
            "Only BUS and BUSZ files, and never one with something not stored.",
        )
        self.track_format = _choice({"bigWig": ".bw", "bedGraph": ".bedGraph"}, settings.track_format)
        self.scale = _choice({"Detect": None, "Fractions, 0 to 1": 100.0, "Percentages, 0 to 100": 1.0}, None)
        self.chrom_sizes = QLineEdit(placeholderText="Optional, for bedGraph", clearButtonEnabled=True)
        self._lay_out()
        for signal in (self.folder.textChanged, self.block_size.valueChanged, self.workers.valueChanged):
            signal.connect(self._remember)
        for choice in (self.if_exists, self.track_format):
            choice.currentIndexChanged.connect(self._remember)
        for box in self.findChildren(QCheckBox):
            box.toggled.connect(self._remember)
        self._remember()

    def _lay_out(self) -> None:
        folder = captioned("&Output folder", self.folder, "Files from different runs keep their folders apart in it.")
        sizes = captioned("Chromosome si&zes", self.chrom_sizes, "A .chrom.sizes or .fai file.")
        self.track_row = panel(
            row(
                sizes,
                button("Choose…", self._choose_sizes),
                captioned("Values are", self.scale, "What the values of a bigWig or bedGraph file mean."),
                captioned("BBM becomes", self.track_format),
                grow=sizes,
            )
        )
        self.track_row.hide()
        places = row(
            folder,
            button("Choose…", self._choose_folder),
            captioned("&If it exists", self.if_exists, "Skipping lets a half-done folder carry on where it stopped."),
            captioned("&Block size", self.block_size, "Records in a BUSZ block. bustools uses 100,000."),
            captioned("&Workers", self.workers, "The most threads that all jobs use together."),
            grow=folder,
        )
        switches = row(
            self.verify, self.index, self.checksum, self.copy_side_files, self.sort, self.remove_source, None
        )
        switches.setSpacing(18)
        self.setLayout(column(places, switches, self.track_row))

    def options(self) -> BatchOptions:
        return BatchOptions(
            folder=_typed_path(self.folder),
            block_size=self.block_size.value(),
            workers=self.workers.value(),
            if_exists=self.if_exists.currentData(),
            index=self.index.isChecked(),
            verify=self.verify.isChecked(),
            checksum=self.checksum.isChecked(),
            sort=self.sort.isChecked(),
            remove_source=self.remove_source.isChecked(),
            copy_side_files=self.copy_side_files.isChecked(),
            track_format=self.track_format.currentData(),
            scale=self.scale.currentData(),
            chrom_sizes=_typed_path(self.chrom_sizes),
        )

    def _remember(self) -> None:
        if self.remove_source.isChecked():
            self.verify.setChecked(True)
        self.verify.setEnabled(not self.remove_source.isChecked())
        self.copy_side_files.setEnabled(bool(self.folder.text().strip()))
        settings = self._settings
        settings.output_folder = _plain_path(self.folder.text())
        settings.block_size, settings.workers = self.block_size.value(), self.workers.value()
        settings.if_exists, settings.track_format = self.if_exists.currentData(), self.track_format.currentData()
        for name in ("index", "verify", "checksum", "copy_side_files"):
            setattr(settings, name, getattr(self, name).isChecked())
        self.changed.emit()

    def _choose_folder(self) -> None:
        if folder := QFileDialog.getExistingDirectory(self, "Output folder", self.folder.text()):
            self.folder.setText(folder)

    def _choose_sizes(self) -> None:
        if path := ask_open_path(self, "Chromosome sizes"):
            self.chrom_sizes.setText(str(path))


def _plain_path(typed: str) -> str:
    """Without the quotes that "Copy as path" and terminals add."""
    text = typed.strip()
    return os.path.expanduser(text[1:-1] if len(text) > 1 and text[0] == text[-1] in "\"'" else text)


def _typed_path(box: QLineEdit) -> Path | None:
    text = _plain_path(box.text())
    if text and not os.path.isabs(text):
        raise UsageError(f"{box.accessibleName()}: give the whole path, not {text}, or use the Choose button.")
    return Path(text) if text else None


def _choice(choices: dict[str, object], current: object) -> QComboBox:
    box = QComboBox()
    for text, value in choices.items():
        box.addItem(text, value)
    box.setCurrentIndex(list(choices.values()).index(current))
    return box


def _number(allowed: range, current: int, step: int) -> QSpinBox:
    box = QSpinBox(minimum=allowed[0], maximum=allowed[-1], singleStep=step)
    box.setGroupSeparatorShown(True)
    box.setValue(current)
    return box


def _check(text: str, checked: bool, tip: str) -> QCheckBox:
    box = QCheckBox(text)
    box.setChecked(checked)
    box.setToolTip(tooltip(tip))
    return box
