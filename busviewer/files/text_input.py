"""The one place where text that people saved is decoded: gzip, byte-order marks, UTF-16 and line ends."""

import codecs
import gzip
import io
import os
import zlib
from collections.abc import Iterator
from contextlib import closing
from itertools import chain
from pathlib import Path

from busviewer.core.errors import FormatError, PathName, reading
from busviewer.core.job import Job
from busviewer.core.units import format_size
from busviewer.files.input_file import InputPipe, Stamp, is_pipe
from busviewer.files.sealed import require_archive_checksum
from busviewer.files.sniff import HEAD_BYTES, is_other_kind, wrong_kind
from busviewer.files.system import open_for_reading

MAX_LINE_BYTES = 1 << 20
_PIECE = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def wide_encoding(head: bytes) -> str | None:
    """The UTF-16 or UTF-32 form that text with this start is in, if any."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # With no mark, Latin text in UTF-16 shows itself by a zero in every other byte.
    even, odd = head[0:16:2], head[1:16:2]
    if odd and not any(odd) and all(even):
        return "utf-16-le"
    if odd and not any(even) and all(odd):
        return "utf-16-be"
    return None


def decode(line: bytes) -> str:
    """UTF-8, or else the code page that Windows programs save in."""
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", "replace")


def read_chunks(
    path: PathName, job: Job | None = None, max_line: int = MAX_LINE_BYTES, max_size: int | None = None
) -> Iterator[bytes]:
    """Whole lines, each ending in LF, about a megabyte at a time. "-" is standard input.

    Blank lines and spaces stay, so that callers can count lines. `job` advances by the bytes taken from disk.
    `max_size` limits the text once unpacked.
    """
    with reading(path):
        require_archive_checksum(path)
        lines_before, size, rest = 0, 0, b""
        for piece in _with_plain_line_ends(_as_bytes_text(_inflated(_raw_pieces(path, job or Job())))):
            size += len(piece)
            if max_size and size > max_size:
                raise FormatError(f"The text is longer than the limit of {format_size(max_size)}.", code="too-large")
            if (zero := piece.find(0)) >= 0:
                if size == len(piece) and is_other_kind(piece[:HEAD_BYTES]):
                    other = wrong_kind(piece, "a text file")
                    raise FormatError(other.message, code="not-text", advice=other.advice)
                line = lines_before + piece.count(b"\n", 0, zero) + 1
                raise FormatError(
                    "This is not a text file: it contains null bytes.", code="not-text", where=f"line {line}"
                )
            first_end = piece.find(b"\n")
            if len(rest) + (len(piece) if first_end < 0 else first_end) > max_line:
                raise FormatError(
                    f"The line is longer than the limit of {format_size(max_line)}.",
                    code="line-too-long",
                    where=f"line {lines_before + 1}",
                )
            cut = piece.rfind(b"\n") + 1
            if cut:
                chunk, rest = rest + piece[:cut], piece[cut:]
                lines_before += chunk.count(b"\n")
                # A byte-order mark can also occur inside files that were joined with cat.
                yield chunk if chunk.isascii() else chunk.replace(codecs.BOM_UTF8, b"")
            else:
                rest += piece
        if rest:
            yield rest.replace(codecs.BOM_UTF8, b"") + b"\n"


def read_lines(
    path: PathName, job: Job | None = None, max_line: int = MAX_LINE_BYTES, max_size: int | None = None
) -> Iterator[tuple[int, str]]:
    """Each line that is not blank, stripped, with its number from 1."""
    return lines_in(read_chunks(path, job, max_line, max_size))


def lines_in(chunks: Iterator[bytes]) -> Iterator[tuple[int, str]]:
    lines = chain.from_iterable(chunk[:-1].split(b"\n") for chunk in chunks)
    for number, line in enumerate(lines, 1):
        if text := decode(line).strip():
            yield number, text


def _raw_pieces(path: PathName, job: Job) -> Iterator[bytes]:
    if is_pipe(path):
        with closing(InputPipe(path)) as pipe:
            while piece := bytes(pipe.take(_PIECE)):
                job.advance(len(piece))
                yield piece
        return
    with io.BufferedReader(open_for_reading(path)) as file:
        stamp = Stamp.of(os.fstat(file.fileno()))
        while piece := file.read(_PIECE):
            job.advance(len(piece))
            yield piece
    stamp.confirm(Path(path))


class _Stream(io.RawIOBase):
    """Presents an iterator of bytes as the file object that `gzip` needs."""

    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces = pieces
        self._piece = io.BytesIO()

    def read(self, size: int = -1) -> bytes:
        data = self._piece.read(size)
        if len(data) < size:
            self._piece = io.BytesIO(next(self._pieces, b""))
            data += self._piece.read(size - len(data))
        return data


def _inflated(pieces: Iterator[bytes]) -> Iterator[bytes]:
    head = next(pieces, b"")
    pieces = chain([head], pieces)
    if not head.startswith(b"\x1f\x8b"):
        yield from pieces
        return
    try:
        with gzip.GzipFile(fileobj=_Stream(pieces), mode="rb") as file:
            while piece := file.read(_PIECE):
                yield piece
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise FormatError("The gzip data is damaged or cut short; copy the file again.", code="bad-gzip") from error


def _as_bytes_text(pieces: Iterator[bytes]) -> Iterator[bytes]:
    head = next(pieces, b"")
    pieces = chain([head], pieces)
    encoding = wide_encoding(head)
    if encoding is None:
        yield from pieces
        return
    try:
        for text in codecs.iterdecode(pieces, encoding):
            yield text.encode()
    except UnicodeError as error:
        name = encoding[:6].upper()
        raise FormatError(f"The file starts as {name} text, but is not valid {name}.", code="not-text") from error


def _with_plain_line_ends(pieces: Iterator[bytes]) -> Iterator[bytes]:
    after_return = False
    for piece in pieces:
        if after_return:
            piece = piece.removeprefix(b"\n")
        after_return = piece.endswith(b"\r")
        yield piece.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in piece else piece
