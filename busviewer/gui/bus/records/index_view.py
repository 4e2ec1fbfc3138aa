"""The entries of a BUSZ index, compared with the blocks of its BUSZ file if that is available."""

import os
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from busviewer.bus.format.busz_file import BuszFile
from busviewer.bus.format.index import BuszIndex, EntryStatus, IndexComparison, compare_index, read_index
from busviewer.core.errors import Cancelled, for_window
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job
from busviewer.core.sequences import MAX_BASES, to_bases
from busviewer.core.units import plural
from busviewer.gui.bus.records.table_cells import barcode_text
from busviewer.gui.document import Document
from busviewer.gui.widgets.basic import MARGIN, column
from busviewer.gui.widgets.columns import Column, Marked
from busviewer.gui.widgets.findings import FindingsPanel
from busviewer.gui.widgets.overview import Banner, Card, Fact
from busviewer.gui.widgets.table import RowTable
from busviewer.gui.widgets.tiles import Tiles

_COLUMNS = (
    Column("Entry", "The entry describes the block with this number.", "number"),
    Column("First barcode", "The index gives this barcode for the block's first record.", "sequence"),
    Column("Offset", "The index says that the block starts at this byte of the BUSZ file.", "number"),
    Column("Compared with the block", "This says whether the BUSZ file agrees with the entry."),
)


class IndexView(QWidget):
    records_requested = Signal(object)  # a range

    def __init__(self, document: Document, path: Path, busz: BuszFile | None) -> None:
        super().__init__()
        self._path, self._busz = path, busz
        self.verdict = Banner()
        self.verdict.say("note", "Checking", f"Reading {path.name}…")
        self.tiles = Tiles()
        self.findings = FindingsPanel()
        self._findings_card = Card("Findings", self.findings)
        self._findings_card.hide()
        self.table = RowTable("index", _COLUMNS, "The index has no entries.")
        self.table.activated.connect(self._show_records)
        self.setLayout(
            column(self.verdict, self.tiles, self._findings_card, self.table, margin=MARGIN, grow=self.table)
        )
        document.run(self._read, self._show_index, self._show_unread)

    def _read(self, job: Job) -> tuple[BuszIndex, IndexComparison | None] | None:
        if not os.path.lexists(self._path):
            return None
        index = read_index(self._path)
        return index, compare_index(index, self._busz, job) if self._busz else None

    def _show_unread(self, error: Exception) -> None:
        if isinstance(error, Cancelled):
            self.verdict.say("note", "Not checked", "The check was cancelled. Reload the file to start again.")
        else:
            self.verdict.say("error", "Cannot be read", for_window(error))
        self.table.show_message("There are no entries to show.")

    def _show_index(self, result: tuple[BuszIndex, IndexComparison | None] | None) -> None:
        if result is None:
            self.verdict.say("note", "No index", f"There is no {self._path.name} in this file's folder.")
            self.table.show_message("busviewer does not need an index. The Blocks view reads the file itself.")
            return
        index, comparison = result
        findings: list[Finding] = (comparison or index).findings
        if self._busz:
            checked = f"Each entry was compared with its block in {self._busz.path.name}."
            self.verdict.give_verdict(findings, f"{checked} Double-click one to see its records.")
        elif findings:
            self.verdict.give_verdict(findings, "Its folder has no readable BUSZ file of the same name.")
        else:
            self.verdict.say("note", "Not compared", "Its folder has no readable BUSZ file to compare it with.")
        self.tiles.set_facts(
            [
                Fact("Kind", "BUSZ index", "It lists where each block of a BUSZ file starts."),
                Fact("Blocks", f"{index.block_count:,}", "The index lists this many blocks."),
                Fact(
                    "Block size", plural(index.block_size, "record"), "Every block but the last has this many records."
                ),
                Fact("Last block", plural(index.last_block_size, "record"), "The last block has this many records."),
            ]
        )
        self.findings.set_findings(findings)
        self._findings_card.setVisible(bool(findings))
        self.table.set_rows(len(index), partial(self._rows, index, comparison))

    def _rows(self, index: BuszIndex, comparison: IndexComparison | None, start: int, stop: int) -> list[list[Any]]:
        rows = []
        for number in range(start, stop):
            barcode = index.barcodes[number]
            if self._busz and comparison:
                status = comparison.statuses[number]
                bases: str | Marked = barcode_text(barcode, self._busz.header)
                verdict = status.value if status is EntryStatus.MATCHES else Marked(status.value, Severity.ERROR)
            else:
                tip = "The index does not store the barcode length, so all 32 bases are shown, padded with A."
                bases, verdict = Marked(to_bases(barcode, MAX_BASES), Severity.NOTE, tip), "not compared"
            rows.append([number, bases, index.offsets[number], verdict])
        return rows

    def _show_records(self, number: int) -> None:
        if self._busz and number < len(self._busz.blocks):
            self.records_requested.emit(self._busz.blocks[number].span)
