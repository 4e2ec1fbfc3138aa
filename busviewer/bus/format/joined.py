"""Files joined with cat. Nothing marks the end of a BUS file, so the next file's header is all that shows it."""

import struct

from busviewer.bus.format.header import BUS_MAGIC, BUSZ_MAGIC, MAX_TEXT_BYTES, PLAUSIBLE_BASES, VERSION, pack_header
from busviewer.bus.format.records import BusHeader
from busviewer.codecs.busz import RECORD
from busviewer.core.findings import Advice, Finding, Severity

JOINED = "joined-files"
ANOTHER_FILE = "Another file starts here: two or more files were joined, as with cat. Only the first can be read."

_STARTS = tuple(magic + VERSION.to_bytes(4, "little") for magic in (BUS_MAGIC, BUSZ_MAGIC))
_LENGTHS = struct.Struct("<8x3I")
_VERSION_BYTE = len(BUS_MAGIC)


def next_header(data: bytes | bytearray, first: BusHeader) -> int | None:
    """The number of the first record in `data` that is really the start of another file."""
    # One byte of each record is enough for most files: this one is zero in barcodes of up to 16 bases.
    column, wanted = data[_VERSION_BYTE :: RECORD.size], VERSION
    if wanted in column and column.count(wanted) > len(column) // 64:  # as in sample 1 of a batch
        column, wanted = data[:: RECORD.size], BUS_MAGIC[0]
    record = -1
    while (record := column.find(wanted, record + 1)) >= 0:
        at = record * RECORD.size
        if data.startswith(_STARTS, at) and _is_header(bytes(data[at : at + RECORD.size]), first):
            return record
    return None


def _is_header(start: bytes, first: BusHeader) -> bool:
    """Whether these bytes are a header.

    A barcode can equal a header's first eight bytes, so the rest is checked too.
    """
    if len(start) < _LENGTHS.size:
        return False
    barcode_length, umi_length, text_bytes = _LENGTHS.unpack_from(start)
    if max(barcode_length, umi_length) > PLAUSIBLE_BASES or text_bytes > MAX_TEXT_BYTES:
        return False
    text = start[_LENGTHS.size :][:text_bytes]
    is_too_long_for_umi = (umi_length << 32 | barcode_length) >= 4**first.umi_bases
    is_text = len(text) >= 4 and 0 not in text  # a record has its count there, with zeros in the high bytes
    return is_too_long_for_umi or is_text or start.startswith(pack_header(first)[: RECORD.size])


def joined_files(header: BusHeader, record: int) -> Finding:
    where = f"record {record:,}, byte {len(pack_header(header)) + record * RECORD.size}"
    return Finding(Severity.ERROR, JOINED, ANOTHER_FILE, where, advice=merge_instead("bus"), record=record)


def merge_instead(ending: str) -> Advice:
    command = f"busviewer sort a.{ending} b.{ending}"
    condition = "but only if both have the same matrix.ec."
    return Advice(
        f"Merge the original files with {command} -o all.{ending}, {condition}",
        f"Merge the original files on the command line with {command}, {condition}",
    )


def aligns_with_file_end(on_grid: bytes, at_end: bytes) -> bool:
    """Whether a file's last records line up with its end, as after a join, or with its header, as after a cut."""
    return _likeness_to_records(at_end) >= _likeness_to_records(on_grid)


def _likeness_to_records(data: bytes) -> tuple[int, int]:
    """How many 32-byte units of `data` could be records, and how many of those have a typical small count."""
    counts = [count for _, _, ec, count, _, pad in RECORD.iter_unpack(data) if ec >= 0 and count and not pad]
    return len(counts), sum(count < 256 for count in counts)
