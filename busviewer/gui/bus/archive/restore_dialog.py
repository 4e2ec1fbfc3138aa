"""The Restore dialog: asks for the destination, shows what will be restored, and starts the work."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from PySide6.QtGui import QAction
from PySide6.QtWidgets import QDialog

from busviewer.bus.archive.restoring import Restored
from busviewer.bus.archive.wording import ORDER_NOT_KEPT
from busviewer.bus.side_files.manifest import Manifest
from busviewer.core.units import format_size, plural
from busviewer.gui.bus.archive.forecast import group_by_facts, manifest_facts
from busviewer.gui.bus.archive.parts import Destination, Details, prepare_dialog
from busviewer.gui.bus.archive.summary import summarise_restoring
from busviewer.gui.bus.archive.summary_dialog import SummaryDialog
from busviewer.gui.bus.archive.work import NamedArchive, Outcome, read_manifests, restore_runs
from busviewer.gui.document import Document
from busviewer.gui.tasks import Task
from busviewer.gui.widgets.basic import MARGIN, Label, button, column, row


def add_restore_job(document: Document, archive: Path) -> QAction:
    tip = "Restore the files in this archive. The archive is not changed."
    return document.add_job("restore", "Restore…", partial(_ask_where, document, archive), tip)


def _ask_where(document: Document, archive: Path) -> None:
    archive = Path(os.path.abspath(archive))
    RestoreDialog(document, [NamedArchive(archive.name, archive)]).open()


class RestoreDialog(QDialog):
    """Restores archives. `ended` is called afterwards with the destination folder, to update the tab."""

    def __init__(
        self, document: Document, archives: Sequence[NamedArchive], ended: Callable[[Path], None] | None = None
    ) -> None:
        super().__init__(document)
        prepare_dialog(self, "Restore")
        self._document, self._ended = document, ended
        self._manifests: list[Outcome[NamedArchive, Manifest]] = []
        advice = "Each run gets its own subfolder there. No file is replaced, and the archive is not changed."
        self.destination = Destination("Restore &to", "Choose or make a folder for the restored runs", advice)
        self.details = Details("Looking at the archives…")
        self.start_button = button("&Restore", self._start, primary=True)
        layout = column(
            self.destination,
            Label(ORDER_NOT_KEPT, "muted", wrap=True),
            Label("What will be restored", "heading"),
            self.details,
            row(None, button("Cancel", self.reject), self.start_button),
            margin=MARGIN,
            grow=self.details,
        )
        self.setLayout(layout)
        if len(archives) == 1:
            self.resize(self.width(), min(self.height(), 24 * self.fontMetrics().height()))
        self.start_button.setDefault(True)
        self.destination.changed.connect(self._update_button)
        self._update_button()
        reading = Task(self, partial(read_manifests, archives), self._on_manifests_read, self.details.show_error)
        self.finished.connect(reading.cancel)

    def _on_manifests_read(self, manifests: list[Outcome[NamedArchive, Manifest]]) -> None:
        self._manifests = manifests
        found = [(each.item.name, each.result) for each in manifests if each.result]
        size = format_size(sum(entry.restored_size for _, manifest in found for entry in manifest.files))
        remark = f"{plural(len(found), 'run')} will be restored. The files take {size}." if found else ""
        findings = [finding for each in manifests for finding in each.findings]
        self.details.show_all(
            remark, findings, group_by_facts((name, manifest_facts(manifest)) for name, manifest in found)
        )
        self._update_button()

    def _update_button(self) -> None:
        self.start_button.setEnabled(bool(self.destination.folder) and any(each.result for each in self._manifests))

    def _start(self) -> None:
        if folder := self.destination.folder:
            _restore(self._document, [each.item for each in self._manifests if each.result], folder, self._ended)
            self.accept()


def _restore(
    document: Document, archives: list[NamedArchive], folder: Path, ended: Callable[[Path], None] | None
) -> None:
    def done(outcomes: list[Outcome[NamedArchive, Restored]]) -> None:
        SummaryDialog(document.window(), "Restore", summarise_restoring(outcomes, folder)).open()
        if ended:
            ended(folder)

    what = archives[0].name if len(archives) == 1 else plural(len(archives), "run")
    document.run(partial(restore_runs, archives, folder), done, export=f"the restored files of {what}")
