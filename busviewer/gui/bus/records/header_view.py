"""The header of a BUS or BUSZ file, field by field, and its text in full."""

import math
from typing import NamedTuple

from PySide6.QtWidgets import QPlainTextEdit, QSpinBox, QWidget

from busviewer.bus.format.busz_file import BuszFile
from busviewer.bus.format.header import Blocking, pack_header
from busviewer.bus.format.records import RecordSource
from busviewer.core.escaping import printable
from busviewer.core.sequences import MAX_BASES
from busviewer.core.units import plural
from busviewer.files.text_input import decode
from busviewer.gui.theme import fixed_font
from busviewer.gui.widgets.basic import MARGIN, Label, captioned, column, row
from busviewer.gui.widgets.columns import Column, Row
from busviewer.gui.widgets.list_table import ListTable

_COLUMNS = (
    Column("Field", "The header has these fields, in this order."),
    Column("Offset", "The field starts at this byte of the file. The first byte is 0.", "number"),
    Column("Length", "The field takes this many bytes.", "number"),
    Column("Bytes", "These are the field’s first bytes, in hexadecimal. Numbers are little-endian.", "sequence"),
    Column("Value", "This is the value that the bytes encode."),
    Column("Meaning", "This is what the field is for."),
)
_NUMBER_BYTES = 4
_PAGE_CHARACTERS = 10_000  # the text may have millions, and Qt would take seconds to lay them out


class _Field(NamedTuple):
    name: str
    value: str
    meaning: str
    length: int = _NUMBER_BYTES


class HeaderView(QWidget):
    def __init__(self, source: RecordSource) -> None:
        super().__init__()
        self._text = decode(source.header.text)
        rows, line = _rows(source), self.fontMetrics().height()
        self.table = ListTable("header", _COLUMNS)
        self.table.set_items(rows)
        self.table.setMaximumHeight((len(rows) + 2) * self.table.grid.line_height)
        self.text = QPlainTextEdit(readOnly=True, tabChangesFocus=True, placeholderText="This header has no text.")
        self.text.setAccessibleName("The header’s text")
        self.text.setFont(fixed_font())
        self.text.setMinimumHeight(2 * line)
        pages = math.ceil(len(self._text) / _PAGE_CHARACTERS)
        self.page = QSpinBox(minimum=1, maximum=max(1, pages), suffix=f" of {pages:,}")
        self.page.valueChanged.connect(self._show_page)
        title = row(Label("The header’s text", "heading"), None)
        if pages > 1:
            title.addLayout(captioned("Pa&ge", self.page, "The text is too long to show at once."))
        header_bytes = plural(sum(field.length for field in _fields(source)), "byte")
        caption = Label(f"{source.path.name} starts with a header of {header_bytes}.", wrap=True)
        layout = column(caption, self.table, title, self.text, margin=MARGIN, grow=self.text)
        layout.setStretchFactor(self.table, 10)
        self.setLayout(layout)
        self.setFocusProxy(self.table)
        self._show_page(1)

    def _show_page(self, page: int) -> None:
        part = self._text[(page - 1) * _PAGE_CHARACTERS : page * _PAGE_CHARACTERS]
        self.text.setPlainText(printable(part, keep="\n\t"))


def _rows(source: RecordSource) -> list[Row]:
    blocking = Blocking(source.block_size, source.pfd_size) if isinstance(source, BuszFile) else None
    packed, offset = pack_header(source.header, blocking), 0
    rows: list[Row] = []
    for field in _fields(source):
        shown = packed[offset : offset + min(field.length, _NUMBER_BYTES)].hex(" ")
        if field.length > _NUMBER_BYTES:
            shown += " …"
        rows.append((field.name, offset, field.length, shown, field.value, field.meaning))
        offset += field.length
    return rows


def _fields(source: RecordSource) -> list[_Field]:
    header = source.header
    barcode = "A barcode identifies a cell or a droplet."
    if header.barcode_length > MAX_BASES:
        barcode += f" Only its first {MAX_BASES} bases are stored."
    signature, kind = ("BUS\\1", "BUSZ") if source.compressed else ("BUS\\0", "BUS")
    fields = [
        _Field("Signature", signature, f"It marks the file as {kind}."),
        _Field("Version", str(header.version), "It is the version of the format."),
        _Field("Barcode length", plural(header.barcode_length, "base"), barcode),
        _Field("UMI length", plural(header.umi_length, "base"), "A UMI identifies a molecule within a cell."),
        _Field("Text length", plural(len(header.text), "byte"), "It is the length of the next field."),
        _Field("Text", "see below", "It is a comment from the program that wrote the file.", len(header.text)),
    ]
    if isinstance(source, BuszFile):
        fields += [
            _Field("Block size", plural(source.block_size, "record"), "Each block is compressed separately."),
            _Field(
                "EC group size", plural(source.pfd_size, "EC"), "This many equivalence classes are packed together."
            ),
            _Field("Lossy UMIs", "no", "Every UMI is stored exactly."),
        ]
    return fields
