"""What this file is, and whether it is healthy."""

from PySide6.QtCore import Signal

from busviewer.bus.format.busz_file import BuszFile
from busviewer.bus.format.header import pack_header
from busviewer.bus.format.record_check import RecordCheck
from busviewer.bus.format.records import RecordSource
from busviewer.codecs.busz import RECORD
from busviewer.core.findings import has_errors
from busviewer.core.units import format_ratio, format_size, plural
from busviewer.files.text_input import decode
from busviewer.gui.bus.overview.headlines import headline_figures, run_facts
from busviewer.gui.bus.run.state import Run
from busviewer.gui.widgets.basic import button
from busviewer.gui.widgets.findings import FindingsPanel
from busviewer.gui.widgets.overview import Banner, Card, Fact, Facts, Page, Tiles


class Overview(Page):
    convert_requested = Signal(bool)  # whether to sort first

    def __init__(self, run: Run) -> None:
        super().__init__()
        self._run = run
        source = self._source = run.source
        self.check_button = button("Check &again", run.counting.start)
        self.sort_button = button("&Sort and compress…", lambda: self.convert_requested.emit(True))
        verb = "&Decompress…" if source.compressed else "&Compress…"
        self.convert_button = button(verb, lambda: self.convert_requested.emit(False))
        self.verdict = Banner(self.check_button, self.sort_button, self.convert_button)
        self.tiles = Tiles()
        self.run_tiles = Tiles()
        self.findings = FindingsPanel()
        self.run_facts = Facts()
        self._run_card = Card("Run", self.run_facts)
        cards = (Card("Findings", self.findings), self._run_card, Card("Header", Facts(_header(source))))
        for part in (self.verdict, self.tiles, self.run_tiles, *cards):
            self.parts.addWidget(part)
        self.parts.addStretch(1)
        self.run_tiles.setVisible(source.count > 0)
        for signal in (run.counting.changed, run.side_files.changed, run.calls.onlist_changed):
            signal.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        counting = self._run.counting
        if counting.check:
            self._show_check(counting.check)
        elif counting.stopped:
            self._show_unchecked("Not checked", "The check stopped before it was through.", "not known")
        else:
            self._show_unchecked("Checking", "Reading every record. The other views work meanwhile.", "checking…")
        self.check_button.setVisible(counting.stopped is not None)
        self.run_tiles.set_facts(headline_figures(self._run))
        self.run_facts.set_facts(facts := run_facts(self._run))
        self._run_card.setVisible(bool(facts))

    def _show_check(self, check: RecordCheck) -> None:
        unreadable, findings = sum(map(len, check.damaged)), [*check.findings, *self._run.findings]
        if unreadable:
            read = f"{plural(unreadable, 'record')} cannot be read."
        elif has_errors(self._source.findings):
            read = "The figures cover only the records that could be found."
        else:
            read = "Every record was read." if self._source.count else "The file holds no records."
        self.verdict.give_verdict(findings, read)
        self.tiles.set_facts(self._figures("Yes" if check.is_sorted else "No"))
        self.findings.empty.setText("Nothing to report.")
        self.findings.set_findings(findings)
        self.sort_button.setVisible(not (check.is_sorted or self._source.compressed or has_errors(check.findings)))

    def _show_unchecked(self, headline: str, sentence: str, order: str) -> None:
        known, is_sorted = [*self._source.findings, *self._run.findings], self._run.counting.is_sorted
        if has_errors(known):
            self.verdict.give_verdict(known, sentence)
        else:
            self.verdict.say("note", headline, sentence)
        self.tiles.set_facts(self._figures(order if is_sorted is None else "Yes" if is_sorted else "No"))
        self.findings.empty.setText("Nothing so far.")
        self.findings.set_findings(known)
        self.sort_button.hide()

    def _figures(self, order: str) -> list[Fact]:
        source = self._source
        size, as_bus = source.file.size, len(pack_header(source.header)) + source.count * RECORD.size
        ratio = format_ratio(as_bus, size) if source.compressed else "None"
        return [
            Fact("Kind", "BUSZ" if source.compressed else "BUS", "BUSZ is the compressed form of kallisto's BUS."),
            Fact(
                "Records", f"{source.count:,}", "A record is a barcode, a UMI and an equivalence class, with a count."
            ),
            Fact("Size", format_size(size), plural(size, "byte")),
            Fact("Compression", ratio, f"As a BUS file, these records take {format_size(as_bus)}."),
            Fact("Sorted", order, "By barcode, then UMI, equivalence class and flags, as bustools sorts."),
        ]


def _header(source: RecordSource) -> list[Fact]:
    header = source.header
    facts = [
        Fact("Signature", "BUS\\1" if source.compressed else "BUS\\0", "The first four bytes, which name the format."),
        Fact("Version", str(header.version), "The version of the format."),
        Fact("Barcode length", plural(header.barcode_length, "base"), "The sequence that names a cell or droplet."),
        Fact("UMI length", plural(header.umi_length, "base"), "The sequence that names a molecule within a cell."),
        Fact(
            "Text",
            decode(header.text) or "(none)",
            f"A remark left by the tool that wrote the file ({plural(len(header.text), 'byte')}).",
        ),
    ]
    if isinstance(source, BuszFile):
        blocks = f"Each block can be read by itself. This file has {plural(len(source.blocks), 'block')}."
        facts += [
            Fact("Block size", plural(source.block_size, "record"), blocks),
            Fact(
                "EC group size", plural(source.pfd_size, "value"), "Equivalence classes are packed so many at a time."
            ),
            Fact("Lossy UMIs", "No", "Every UMI is stored exactly."),
        ]
    return facts
