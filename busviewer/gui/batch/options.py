"""The options panel of the batch converter."""

import os
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QComboBox, QFileDialog, QFrame, QLineEdit, QSpinBox

from busviewer.batch.options import MATRIX_FORMATS, TRACK_FORMATS, BatchOptions
from busviewer.batch.work_list import Action
from busviewer.bus.convert.options import WriteOptions
from busviewer.bus.format.header import Blocking
from busviewer.core.errors import UsageError
from busviewer.gui.export import ask_open_path
from busviewer.gui.settings import BLOCK_SIZES, WORKERS, Settings
from busviewer.gui.widgets.basic import SPACING, button, captioned, column, panel, row, tooltip
from busviewer.gui.widgets.fitting import Wrap

SORTING_CAVEAT = "reorders the records and merges equal ones, so decompressing will not give back the original bytes"


class OptionsPanel(QFrame):
    changed = Signal()

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self._settings = settings
        self.folder = QLineEdit(
            settings.output_folder, placeholderText="The folder of each original", clearButtonEnabled=True
        )
        self.if_exists = _combo_box(
            {"Skip": "skip", "Replace": "replace", "Rename the new one": "rename"}, settings.if_exists
        )
        self.block_size = _spin_box(BLOCK_SIZES, settings.block_size, step=10_000)
        self.workers = _spin_box(WORKERS, settings.workers, step=1)
        self.verify = _check_box(
            "Verif&y", settings.verify, "Read each output back from disk and compare it with its original."
        )
        self.index = _check_box("Write an inde&x", settings.index, "Write an index, x.busz.idx, with each BUSZ file.")
        self.checksum = _check_box(
            "Write a checksum",
            settings.checksum,
            "Write a checksum file, x.busz.sha256, so that later damage can be detected.",
        )
        self.copy_side_files = _check_box(
            "Copy side files",
            settings.copy_side_files,
            "Copy matrix.ec and the other files that are needed to count the records.",
        )
        self.sort = _check_box("Sort &unsorted files first", False, f"Sorting {SORTING_CAVEAT}.")
        self.remove_source = _check_box(
            "De&lete originals once verified",
            False,
            "Only BUS and BUSZ files are deleted, and only if the output contains all of their data.",
        )
        self.track_format = _combo_box({name: ending for ending, name in TRACK_FORMATS.items()}, settings.track_format)
        self.matrix_format = _combo_box(
            {name: ending for ending, name in MATRIX_FORMATS.items()}, settings.matrix_format
        )
        self.only_cells = _check_box(
            "Only cells", settings.only_cells, "Keep only the barcodes above each run’s knee, and leave out the others."
        )
        self.more = _check_box(
            "More o&ptions",
            False,
            "Show the options for verifying, the index, the checksum, the block size and the threads.",
        )
        self.scale = _combo_box({"Detect": None, "Fractions, 0 to 1": 100.0, "Percentages, 0 to 100": 1.0}, None)
        self.chrom_sizes = QLineEdit(placeholderText="Optional, for text tracks", clearButtonEnabled=True)
        self._lay_out()
        for signal in (self.folder.textChanged, self.block_size.valueChanged, self.workers.valueChanged):
            signal.connect(self._remember)
        for choice in (self.if_exists, self.track_format, self.matrix_format):
            choice.currentIndexChanged.connect(self._remember)
        for box in self.findChildren(QCheckBox):
            box.toggled.connect(self._remember)
        self._remember()
        # If a safety option was switched off in an earlier session, the user must be able to see that.
        self.more.setChecked(not (settings.verify and settings.checksum and settings.copy_side_files))

    def _lay_out(self) -> None:
        folder = captioned("&Output folder", self.folder, "Each run gets its own subfolder in this folder.")
        folder.addWidget(button("Choose…", self._choose_folder))
        if_exists = captioned(
            "&If the output exists", self.if_exists, "Choose Skip to continue a folder that is only partly converted."
        )
        sizes = captioned(
            "Chromosome si&zes",
            self.chrom_sizes,
            "Give a .chrom.sizes or .fai file with the length of each chromosome.",
        )
        sizes.addWidget(button("Choose…", self._choose_sizes))
        self._to_bbm = Wrap(
            sizes,
            captioned("Scale of the values", self.scale, "Say whether the track’s values go up to 1 or to 100."),
            grow=sizes,
        )
        self._from_bbm = panel(captioned("Convert BBM to", self.track_format))
        tip = "scanpy reads both formats. Seurat’s Read10X reads the 10x folder."
        self._counts = panel(row(captioned("Save counts as", self.matrix_format, tip), self.only_cells))
        self._more_options = Wrap(
            self.verify,
            self.index,
            self.checksum,
            self.copy_side_files,
            captioned("&Block size", self.block_size, "A BUSZ block holds this many records. bustools uses 100,000."),
            captioned("&Threads", self.workers, "All jobs together use at most this many threads."),
        )
        switches = Wrap(self.remove_source, self.sort, self._from_bbm, self._counts, None, self.more)
        self.setLayout(
            column(Wrap(folder, if_exists, grow=folder), switches, self._to_bbm, self._more_options, margin=SPACING)
        )

    def show_choices_for(self, actions: set[Action]) -> None:
        self._to_bbm.setVisible(Action.TO_BBM in actions)
        self._from_bbm.setVisible(Action.FROM_BBM in actions)
        self._counts.setVisible(Action.COUNT in actions)
        self.sort.setVisible(not actions or Action.COMPRESS in actions)
        self.remove_source.setVisible(not actions or not actions.isdisjoint((Action.COMPRESS, Action.DECOMPRESS)))

    def options(self) -> BatchOptions:
        writing = WriteOptions(
            Blocking(self.block_size.value()),
            index=self.index.isChecked(),
            checksum=self.checksum.isChecked(),
            verify=self.verify.isChecked(),
            remove_source=self.remove_source.isChecked(),
        )
        return BatchOptions(
            folder=_typed_path(self.folder),
            writing=writing,
            workers=self.workers.value(),
            if_exists=self.if_exists.currentData(),
            sort=self.sort.isChecked(),
            copy_side_files=self.copy_side_files.isChecked(),
            track_format=self.track_format.currentData(),
            scale=self.scale.currentData(),
            matrix_format=self.matrix_format.currentData(),
            only_cells=self.only_cells.isChecked(),
            chrom_sizes=_typed_path(self.chrom_sizes),
        )

    def _remember(self) -> None:
        deletes = self.remove_source.isChecked()
        if deletes:
            self.verify.setChecked(True)
            self.copy_side_files.setChecked(True)
        self.verify.setEnabled(not deletes)
        self.copy_side_files.setEnabled(not deletes and bool(self.folder.text().strip()))
        self._more_options.setVisible(self.more.isChecked())
        settings = self._settings
        settings.output_folder = _plain_path(self.folder.text())
        settings.block_size, settings.workers = self.block_size.value(), self.workers.value()
        settings.if_exists, settings.track_format = self.if_exists.currentData(), self.track_format.currentData()
        settings.matrix_format = self.matrix_format.currentData()
        for name in ("index", "verify", "checksum", "copy_side_files", "only_cells"):
            setattr(settings, name, getattr(self, name).isChecked())
        self.changed.emit()

    def _choose_folder(self) -> None:
        if folder := QFileDialog.getExistingDirectory(self, "Output folder", self.folder.text()):
            self.folder.setText(folder)

    def _choose_sizes(self) -> None:
        if path := ask_open_path(self, "Chromosome sizes"):
            self.chrom_sizes.setText(str(path))


def _plain_path(typed: str) -> str:
    """A typed or pasted path, without the quotes that "Copy as path" and terminals add."""
    text = typed.strip()
    if len(text) > 1 and text[0] in "\"'" and text[-1] == text[0]:
        text = text[1:-1]
    return os.path.expanduser(text)


def _typed_path(box: QLineEdit) -> Path | None:
    text = _plain_path(box.text())
    if text and not os.path.isabs(text):
        raise UsageError(f"{box.accessibleName()}: type the full path, not {text}, or use the Choose button.")
    return Path(text) if text else None


def _combo_box(choices: dict[str, object], current: object) -> QComboBox:
    box = QComboBox()
    for text, value in choices.items():
        box.addItem(text, value)
    box.setCurrentIndex(list(choices.values()).index(current))
    return box


def _spin_box(allowed: range, current: int, step: int) -> QSpinBox:
    box = QSpinBox(minimum=allowed[0], maximum=allowed[-1], singleStep=step)
    box.setGroupSeparatorShown(True)
    box.setValue(current)
    return box


def _check_box(text: str, checked: bool, tip: str) -> QCheckBox:
    box = QCheckBox(text)
    box.setChecked(checked)
    box.setToolTip(tooltip(tip))
    return box
