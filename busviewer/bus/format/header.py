"""The header that BUS and BUSZ files share."""

import struct
from collections.abc import Callable
from typing import NamedTuple

from busviewer.bus.format.records import BusHeader
from busviewer.codecs.busz import Buffer
from busviewer.core.errors import FormatError
from busviewer.core.findings import Finding, Severity
from busviewer.core.sequences import MAX_BASES
from busviewer.core.units import format_size
from busviewer.files.sniff import HEAD_BYTES, wrong_kind

BUS_MAGIC = b"BUS\0"
BUSZ_MAGIC = b"BUS\1"
VERSION = 1
MAX_TEXT_BYTES = 1 << 24
MAX_PFD_SIZE = 1 << 24
MAX_BLOCK_SIZE = (1 << 30) - 1  # all that a block's header can count
PLAUSIBLE_BASES = 1000

_FIELDS = struct.Struct("<4s4I")
_BLOCKING = struct.Struct("<3I")


class Blocking(NamedTuple):
    """Records in a block, and ECs in a sub-block. The defaults are those of bustools."""

    block_size: int = 100_000
    pfd_size: int = 512

    def records_at_once(self, most: int) -> int:
        """How many records to encode or decode at once: whole blocks, each counted as at least one sub-block."""
        return max(most // max(self.block_size, self.pfd_size), 1) * self.block_size

    def fault(self) -> str | None:
        """Why no BUSZ file can have these sizes, if so."""
        if not 0 < self.block_size <= MAX_BLOCK_SIZE:
            return f"The block size is {self.block_size:,}, and must be from 1 to {MAX_BLOCK_SIZE:,}"
        if not 0 < self.pfd_size <= MAX_PFD_SIZE or self.pfd_size % 32:
            return f"The EC sub-block size is {self.pfd_size:,}, and must be a multiple of 32 up to {MAX_PFD_SIZE:,}"
        return None


def pack_header(header: BusHeader, blocking: Blocking | None = None) -> bytes:
    """The start of a BUS file or, with `blocking`, of a BUSZ file."""
    magic, ending = (BUS_MAGIC, b"") if blocking is None else (BUSZ_MAGIC, _BLOCKING.pack(*blocking, 0))
    fields = _FIELDS.pack(magic, header.version, header.barcode_length, header.umi_length, len(header.text))
    return fields + header.text + ending


def read_header(take: Callable[[int], Buffer]) -> tuple[BusHeader, Blocking | None]:
    """Read a header of either kind through `take`, which gives the next so many bytes, or fewer at the end."""
    fields = bytes(take(_FIELDS.size))
    if not fields or not any(magic.startswith(fields[:4]) for magic in (BUS_MAGIC, BUSZ_MAGIC)):
        raise wrong_kind(fields + bytes(take(HEAD_BYTES)), "a BUS or BUSZ file")
    if len(fields) < _FIELDS.size:
        raise _cut_short(len(fields))
    magic, version, barcode_length, umi_length, text_bytes = _FIELDS.unpack(fields)
    if version != VERSION:
        message = f"The format version is {version} and only {VERSION} is known: the file is damaged or too new."
        raise FormatError(message, code="unknown-version", where="byte 4")
    if text_bytes > MAX_TEXT_BYTES:
        message = (
            f"The header claims {format_size(text_bytes)} of text, "
            f"which is above the limit of {format_size(MAX_TEXT_BYTES)}, "
            "so it is probably damaged."
        )
        raise FormatError(message, code="header-text-too-long", where="byte 16")
    header = BusHeader(version, barcode_length, umi_length, bytes(take(text_bytes)))
    offset = _FIELDS.size + len(header.text)
    if len(header.text) < text_bytes:
        raise _cut_short(offset)
    if magic == BUSZ_MAGIC:
        return header, _read_blocking(take(_BLOCKING.size), offset)
    return header, None


def _read_blocking(data: Buffer, offset: int) -> Blocking:
    if len(data) < _BLOCKING.size:
        raise _cut_short(offset + len(data))
    block_size, pfd_size, lossy_umi = _BLOCKING.unpack(data)
    blocking = Blocking(block_size, pfd_size)
    if fault := blocking.fault():
        raise FormatError(f"{fault}: the header is damaged.", code="bad-header", where=f"byte {offset}")
    if lossy_umi:
        message = (
            "The header sets lossy_umi, which means that the UMIs were not stored exactly. "
            "No encoding has been published for such files, so the records cannot be read reliably."
        )
        raise FormatError(message, code="lossy-umi", where=f"byte {offset + 8}")
    return blocking


def _cut_short(offset: int) -> FormatError:
    return FormatError(
        "The file ends inside its header; copy it again.", code="truncated-header", where=f"byte {offset}"
    )


def header_findings(header: BusHeader) -> list[Finding]:
    findings = []
    if header.barcode_length == 0:
        message = f"The header gives no barcode length, so all {MAX_BASES} stored bases are shown."
        findings.append(Finding(Severity.NOTE, "no-barcode-length", message, "header"))
    for name, length in (("barcode", header.barcode_length), ("UMI", header.umi_length)):
        if length > PLAUSIBLE_BASES:
            message = f"The header gives a {name} length of {length:,} bases, which suggests that it is damaged."
            findings.append(Finding(Severity.WARNING, "implausible-length", message, "header"))
        elif length > MAX_BASES:
            message = f"A {name} has {length} bases, and kallisto stores only the first {MAX_BASES}."
            findings.append(Finding(Severity.NOTE, "long-sequence", message, "header"))
    return findings
