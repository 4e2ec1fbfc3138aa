"""The BUS and BUSZ files of a folder, and what is known of their run."""

from collections.abc import Container
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLineEdit, QWidget

from busviewer.bus.run.discovery import find_run
from busviewer.bus.run.folders import ListedFile, list_file, open_folder
from busviewer.core.findings import Severity
from busviewer.core.job import Job
from busviewer.core.units import format_size, plural
from busviewer.gui.document import Document
from busviewer.gui.tasks import LatestTask
from busviewer.gui.widgets.basic import MARGIN, Label, button, captioned, column, row, splitter
from busviewer.gui.widgets.columns import Column, Marked
from busviewer.gui.widgets.list_table import ListTable
from busviewer.gui.widgets.overview import Card, Fact, Facts, Page

_COLUMNS = (
    Column("File", "The path is relative to the opened folder."),
    Column("Kind", "BUSZ is the compressed form of BUS."),
    Column("Size", "The file takes this much space.", "number", format_size),
    Column("Records", "A record is a barcode, a UMI and an equivalence class, with a count.", "number"),
    Column("Barcode length", "A barcode has this many bases.", "number"),
    Column("UMI length", "A UMI has this many bases.", "number"),
    Column("Remarks", "These remarks are based only on the header and the file size. Open a file to check all of it."),
)


class FilesView(QWidget):
    def __init__(self, document: Document, leftovers: Container[Path] = ()) -> None:
        super().__init__()
        self._document, self._leftovers = document, leftovers
        self._files: list[Path] = []
        self._fact_reader = LatestTask(self, drop_stale=True)
        self.table = ListTable("files", _COLUMNS, "This folder holds no BUS or BUSZ files.")
        self.table.show_message("Looking for files…")
        self.table.item_activated.connect(lambda index: document.open_requested.emit(self._files[index]))
        self.table.selection_changed.connect(self._read_facts)
        self.filter = QLineEdit(clearButtonEnabled=True)
        self.filter.setMaximumWidth(200)
        self.filter.textChanged.connect(self.table.set_filter)
        self.caption = Label(role="muted", wrap=True)
        self.open_button = button("&Open file", self._open, "Open the selected files.", primary=True)
        tip = "Send the selected files, or all, to the batch converter."
        self.convert_button = button("&Compress or decompress…", self._convert, tip)
        self.facts = Facts()
        self._card = Card("Run", self.facts)
        self._card.hide()
        controls = row(
            self.caption, captioned("Fi&lter", self.filter), self.convert_button, self.open_button, grow=self.caption
        )
        about = Page(self._card, None)  # kallisto's command can be longer than a small window
        about.parts.setContentsMargins(0, 0, 0, 0)
        about.setAccessibleName("The selected file’s run")
        both = splitter("files", Qt.Orientation.Vertical, self.table, about, [420, 250])
        self.setLayout(column(controls, both, margin=MARGIN, grow=both))
        self.setFocusProxy(self.table)
        self._read_facts()
        folder = document.path
        document.run(lambda job: [list_file(path, job) for path in open_folder(folder, job).files], self._show_listing)

    def _name(self, path: Path) -> str:
        return path.relative_to(self._document.path).as_posix()

    def _selected(self) -> list[Path]:
        return [self._files[index] for index in self.table.selected_items()]

    def _open(self) -> None:
        for path in self._selected():
            self._document.open_requested.emit(path)

    def _convert(self) -> None:
        self._document.convert_requested.emit(self._selected() or [self._document.path], False)

    def _show_listing(self, listing: list[ListedFile]) -> None:
        self._files = [each.path for each in listing]
        self.table.set_items([self._row(each) for each in listing])
        self._read_facts()
        size = format_size(sum(each.size or 0 for each in listing))
        self.caption.setText(f"{plural(len(listing), 'file')}, {size} in all. Double-click one to open it.")

    def _row(self, listed: ListedFile) -> list[Any]:
        worst = min(listed.findings, key=lambda finding: list(Severity).index(finding.severity), default=None)
        remark = Marked(worst.message, worst.severity, worst.for_window().message) if worst else None
        if listed.path in self._leftovers:
            remark = Marked("This file is left over from an earlier run, and is not used.", Severity.WARNING)
        sizes = (listed.size, listed.records, listed.barcode_length, listed.umi_length)
        kind = listed.kind.upper() if listed.kind else listed.kind
        return [self._name(listed.path), kind, *sizes, remark]

    def _read_facts(self) -> None:
        selected = self._selected()
        self.open_button.setEnabled(bool(selected))
        paths = selected or self._files
        if paths:
            self._fact_reader.request(partial(_run_facts, paths[0]), partial(self._show_facts, paths[0]))

    def _show_facts(self, path: Path, facts: list[Fact]) -> None:
        self._card.heading.setText(f"The run of {self._name(path)}")
        self.facts.set_facts(facts)
        self._card.show()


def _run_facts(path: Path, job: Job) -> list[Fact]:
    run = find_run(path, job)
    facts = [Fact(label, value) for label, value in run.facts.described()]
    return [*facts, Fact("Side files", ", ".join(each.name for each in run.paths.values()) or "None were found.")]
