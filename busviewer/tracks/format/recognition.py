"""Which kind of track a file holds."""

import zlib
from contextlib import suppress
from pathlib import Path

from busviewer.core.errors import BusviewerError, FormatError, PathName
from busviewer.files.input_file import InputFile
from busviewer.files.sniff import HEAD_BYTES
from busviewer.files.text_input import wide_encoding
from busviewer.tracks.format.bbm import looks_like_bbm
from busviewer.tracks.format.bedgraph import BedGraphReader
from busviewer.tracks.format.bigwig_layout import BYTE_ORDERS

EXTENSIONS = {
    ".bbm": "bbm",
    ".bw": "bigwig",
    ".bigwig": "bigwig",
    **{extension + packed: "bedgraph" for extension in (".bedgraph", ".bg", ".bdg") for packed in ("", ".gz")},
}


def track_format(path: PathName) -> str | None:
    """One of "bbm", "bigwig" and "bedgraph": by the first few kilobytes, then by the name. A pipe is not read."""
    with suppress(BusviewerError), InputFile(path) as file:
        head = bytes(file.read(0, HEAD_BYTES))
        if head[:4] in BYTE_ORDERS:
            return "bigwig"
        if looks_like_bbm(head):
            return "bbm"
        if looks_like_bedgraph(head):
            return "bedgraph"
    return format_by_name(path)


def format_by_name(path: PathName) -> str | None:
    name = Path(path).name.lower()
    return next((kind for extension, kind in EXTENSIONS.items() if name.endswith(extension)), None)


def looks_like_bedgraph(head: bytes) -> bool:
    """Only with exactly four columns, since a .fai file and many tables also start with a word and three numbers."""
    is_whole = len(head) < HEAD_BYTES
    if head.startswith(b"\x1f\x8b"):
        try:
            head = zlib.decompressobj(wbits=31).decompress(head, HEAD_BYTES)
        except zlib.error:
            return False
        is_whole = is_whole and len(head) < HEAD_BYTES
    lines = head.decode(wide_encoding(head) or "utf-8-sig", "replace").splitlines()
    text = "".join(f"{line}\n" for line in (lines if is_whole else lines[:-1]))
    if not text or "\0" in text:
        return False
    reader = BedGraphReader()
    try:
        return bool(list(reader.parse(text.encode(), 1))) and reader.first_extra_columns is None
    except FormatError:
        return False
