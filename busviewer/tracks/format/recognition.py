"""Which kind of track a file holds."""

import zlib
from contextlib import suppress
from pathlib import Path

from busviewer.core.errors import BusviewerError, FormatError, PathName
from busviewer.files.input_file import InputFile
from busviewer.files.sniff import HEAD_BYTES
from busviewer.files.text_input import wide_encoding
from busviewer.tracks.format.bbm import looks_like_bbm
from busviewer.tracks.format.text_reader import TextTrackReader

BIGWIG_BYTE_ORDERS = {b"\x26\xfc\x8f\x88": "<", b"\x88\x8f\xfc\x26": ">"}
TITLES = {"bbm": "BBM", "bigwig": "bigWig", "bedgraph": "bedGraph", "wig": "WIG", "bed": "BED"}

_TEXT_EXTENSIONS = {"bedgraph": (".bedgraph", ".bg", ".bdg"), "wig": (".wig", ".wg"), "bed": (".bed",)}
TEXT_FORMATS = tuple(_TEXT_EXTENSIONS)
EXTENSIONS = {
    ".bbm": "bbm",
    ".bw": "bigwig",
    ".bigwig": "bigwig",
    **{each + packed: kind for kind, names in _TEXT_EXTENSIONS.items() for each in names for packed in ("", ".gz")},
}


def track_format(path: PathName) -> str | None:
    """The file's format as a key of `TITLES`, from its first few kilobytes or else its name. A pipe is not read."""
    with suppress(BusviewerError), InputFile(path) as file:
        if found := format_by_content(file.read(0, HEAD_BYTES)):
            return found
    return format_by_name(path)


def format_by_name(path: PathName) -> str | None:
    name = Path(path).name.lower()
    return next((kind for extension, kind in EXTENSIONS.items() if name.endswith(extension)), None)


def format_by_content(head: bytes) -> str | None:
    if head[:4] in BIGWIG_BYTE_ORDERS:
        return "bigwig"
    if looks_like_bbm(head):
        return "bbm"
    return _text_format(head)


def _text_format(head: bytes) -> str | None:
    """Detect a text format. bedGraph must have exactly four columns, since a .fai file starts in the same way."""
    is_whole = len(head) < HEAD_BYTES
    if head.startswith(b"\x1f\x8b"):
        try:
            head = zlib.decompressobj(wbits=31).decompress(head, HEAD_BYTES)
        except zlib.error:
            return None
        is_whole = is_whole and len(head) < HEAD_BYTES
    lines = head.decode(wide_encoding(head) or "utf-8-sig", "replace").splitlines()
    if not is_whole:
        lines = lines[:-1]
    text = "".join(f"{line}\n" for line in lines)
    reader = TextTrackReader()
    with suppress(FormatError):
        if "\0" not in text and reader.parse(text.encode(), 1, text.count("\n")) and not reader.first_extra_columns:
            if reader.is_wig:
                return "wig"
            return "bedgraph" if reader.value_column == 3 else "bed"
    return None
