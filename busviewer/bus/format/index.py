"""The BUSZ index: each block's first barcode and offset. We write and check it, and never depend on it."""

import os
import struct
import sys
from array import array
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

from busviewer.bus.format.busz_file import BuszFile
from busviewer.core.errors import BusviewerError, FormatError, PathName, reading
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job
from busviewer.core.units import plural
from busviewer.files.input_file import InputFile
from busviewer.files.sealed import require_archive_checksum
from busviewer.files.sniff import HEAD_BYTES, wrong_kind

INDEX_MAGIC = b"BZI\0"
MAX_ENTRIES = 1 << 26

_HEADER = struct.Struct("<4s3Q")
_ENTRY = struct.Struct("<2Q")


class EntryStatus(StrEnum):
    """The result of checking one index entry. The values are shown in the index table."""

    MATCHES = "matches"
    WRONG_OFFSET = "wrong offset"
    WRONG_BARCODE = "wrong barcode"
    NO_BLOCK = "no such block"
    BLOCK_DAMAGED = "block is damaged"


@dataclass(frozen=True)
class BuszIndex:
    """The index of a BUSZ file, which `busviewer.open` returns for a .busz.idx file. Entry n describes block n.

    Attributes
    ----------
    path
        The index file.
    block_count
        The number of blocks, according to the index's header.
    block_size
        The number of records in a full block.
    last_block_size
        The number of records in the last block.
    barcodes
        The first barcode of each block, as a number.
    offsets
        The byte offset of each block in the BUSZ file.
    findings
        The problems found in the index itself. It is not compared with the BUSZ file.
    """

    path: Path
    block_count: int
    block_size: int
    last_block_size: int
    barcodes: "array[int]"
    offsets: "array[int]"
    findings: list[Finding]

    def __len__(self) -> int:
        return len(self.offsets)


@dataclass(frozen=True)
class IndexComparison:
    """A status for each entry. `findings` include those of the index by itself."""

    statuses: list[EntryStatus]
    findings: list[Finding]


def index_path_for(busz: PathName) -> Path:
    return Path(f"{os.fspath(busz)}.idx")


def busz_path_for(index: PathName) -> Path | None:
    """The BUSZ file in the same folder as an index, if there is one: x.busz for x.busz.idx or x.idx."""
    candidates = (Path(index).with_suffix(""), Path(index).with_suffix(".busz"))
    return next((path for path in candidates if path != Path(index) and os.path.isfile(path)), None)


def pack_entry(first_barcode: int, offset: int) -> bytes:
    return _ENTRY.pack(first_barcode, offset)


def pack_index(entries: bytes, block_size: int, last_block_size: int) -> bytes:
    return _HEADER.pack(INDEX_MAGIC, len(entries) // _ENTRY.size, block_size, last_block_size) + entries


def read_index(path: PathName) -> BuszIndex:
    with InputFile(path) as file, reading(path):
        require_archive_checksum(path)
        head = file.read(0, HEAD_BYTES)
        if not head or not INDEX_MAGIC.startswith(head[:4]):
            raise wrong_kind(head, "a BUSZ index")
        if len(head) < _HEADER.size:
            raise FormatError("The index ends inside its header.", code="truncated-index", where=f"byte {len(head)}")
        _, block_count, block_size, last_block_size = _HEADER.unpack_from(head)
        entries = min(block_count, (file.size - _HEADER.size) // _ENTRY.size)
        if entries > MAX_ENTRIES:
            message = f"The index has {entries:,} entries, which is above the limit of {MAX_ENTRIES:,}."
            raise FormatError(message, code="index-too-large")
        words = array("Q", file.read(_HEADER.size, entries * _ENTRY.size))
    if sys.byteorder == "big":
        words.byteswap()
    index = BuszIndex(file.path, block_count, block_size, last_block_size, words[::2], words[1::2], [])
    index.findings.extend(_own_findings(index, file.size))
    return index


def _own_findings(index: BuszIndex, file_size: int) -> list[Finding]:
    findings = []
    end = _HEADER.size + len(index) * _ENTRY.size
    if len(index) < index.block_count:
        message = f"The index is cut short: it has {len(index):,} of its {index.block_count:,} entries."
        findings.append(Finding(Severity.ERROR, "truncated-index", message, f"index, byte {file_size}"))
    elif file_size > end:
        message = f"The index has {plural(file_size - end, 'byte')} after its last entry."
        findings.append(Finding(Severity.ERROR, "index-trailing-data", message, f"index, byte {end}"))
    if not index.block_size or index.last_block_size > index.block_size:
        message = f"The index gives blocks of {index.block_size:,} records and a last one of {index.last_block_size:,}."
        findings.append(Finding(Severity.ERROR, "bad-index", message, "index header"))
    backwards = next((n for n in range(1, len(index)) if index.offsets[n] <= index.offsets[n - 1]), None)
    if backwards is not None:
        message = "This entry’s offset is not greater than that of the previous entry, so the index is damaged."
        findings.append(Finding(Severity.ERROR, "bad-index", message, f"index entry {backwards}"))
    return findings


def compare_index(index: BuszIndex, busz: BuszFile, job: Job | None = None) -> IndexComparison:
    job = job or Job()
    if not busz.blocks and len(index) == 1 and index.offsets[0] - busz.blocks.next_empty_block.offset in (0, 8):
        message = "The index lists one block for a file with no records, as bustools writes it; this does no harm."
        note = Finding(Severity.NOTE, "index-lists-empty-block", message, "index")
        return IndexComparison([EntryStatus.NO_BLOCK], [*index.findings, note])
    job.begin("Checking the index", len(index), "entries")
    statuses = []
    for number in range(len(index)):
        statuses.append(_entry_status(index, busz, number))
        job.advance(1)
    findings = [*index.findings, *_header_findings(index, busz)]
    wrong = [n for n, status in enumerate(statuses) if status not in (EntryStatus.MATCHES, EntryStatus.BLOCK_DAMAGED)]
    if wrong:
        problem = f"{len(wrong):,} of its {plural(len(index), 'entry', 'entries')} ({statuses[wrong[0]]})"
        record = busz.blocks[wrong[0]].first_record if wrong[0] < len(busz.blocks) else None
        findings.append(_mismatch(f"in {problem}", f"index entry {wrong[0]}", record))
    return IndexComparison(statuses, findings)


def check_companion_index(busz: BuszFile, job: Job, *, entries: bool = True) -> list[Finding]:
    """The findings about x.busz.idx, if it exists.

    With `entries=False`, only its totals are checked, which is instant.
    """
    path = index_path_for(busz.path)
    if not os.path.isfile(path):
        return []
    try:
        index = read_index(path)
    except BusviewerError as error:
        return [Finding(Severity.ERROR, "bad-index", f"{path.name} cannot be used. {error.message}", "index")]
    if entries or not busz.blocks:
        return compare_index(index, busz, job).findings
    return _header_findings(index, busz)


def _entry_status(index: BuszIndex, busz: BuszFile, number: int) -> EntryStatus:
    if number >= len(busz.blocks):
        return EntryStatus.NO_BLOCK
    if index.offsets[number] != busz.blocks[number].offset:
        return EntryStatus.WRONG_OFFSET
    barcode = _first_barcode(busz, number)
    if barcode is None:
        return EntryStatus.BLOCK_DAMAGED
    return EntryStatus.MATCHES if barcode == index.barcodes[number] else EntryStatus.WRONG_BARCODE


def _first_barcode(busz: BuszFile, number: int) -> int | None:
    try:
        return int(busz.block_barcodes(number).barcodes[0])
    except FormatError:
        return None


def _header_findings(index: BuszIndex, busz: BuszFile) -> list[Finding]:
    blocks = len(busz.blocks)
    last_size = busz.blocks[-1].count if blocks else 0
    if index.block_size != busz.block_size:
        return [_mismatch(f"in the block size ({index.block_size:,}, not {busz.block_size:,})")]
    if index.last_block_size != last_size:
        return [_mismatch(f"in the size of the last block ({index.last_block_size:,}, not {last_size:,})")]
    if index.block_count == blocks:
        return []
    if (
        blocks > 1
        and index.block_count == blocks - 1
        and last_size < busz.block_size
        and _first_barcode(busz, blocks - 1) == _first_barcode(busz, blocks - 2)
    ):
        message = "The index leaves out the short last block, as bustools sometimes does; this does no harm."
        return [Finding(Severity.NOTE, "index-omits-last-block", message, "index")]
    return [_mismatch(f"in the number of blocks ({index.block_count:,}, not {blocks:,})")]


def _mismatch(how: str, where: str = "index header", record: int | None = None) -> Finding:
    message = f"The index differs from the BUSZ file {how}: one is damaged, or the index is from another file."
    return Finding(Severity.ERROR, "index-mismatch", message, where, record=record)
