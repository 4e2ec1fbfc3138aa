"""Finding the barcodes in the lines of an on-list, whatever stands around them."""

import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from busviewer.core.errors import FormatError

_MAX_HEADER_LINES = 5
_MAX_COLUMNS = 64
_SHORTEST_PART = 4  # beside other fields, a lone "T" or "NA" is a label
_BARCODE = re.compile(rb"([ACGTN]+)(?:-\d+)?")
BASE_CODES = bytes.maketrans(b"ACGT", bytes(range(4)))
# Lines have one shape when they differ only in which bases and digits they hold.
SHAPES = bytes.maketrans(b"CGT123456789", b"AAA000000000")


class OnListParser:
    """Takes the layout from the first line with a barcode, and holds every later line to it."""

    def __init__(self) -> None:
        self.lengths: list[int] = []
        self.with_n = 0
        self._fields: list[int] = []
        self._separator: bytes | None = None
        self._line = 0
        self._header_lines = 0

    def parse(self, chunk: bytes) -> Iterator[tuple[int, NDArray[np.uint8]]]:
        """For each column, its number and a row of base codes for each barcode.

        Nearly every chunk is one line's shape repeated. It is then a matrix, and only its first line is parsed.
        """
        if (codes := self._plain_codes(chunk)) is not None:
            yield 0, codes
            return
        chunk = chunk.upper()
        dense = chunk.replace(b"\n\n", b"\n").lstrip(b"\n") or b"\n"
        first = dense[: dense.index(b"\n") + 1]
        lines = len(dense) // len(first)
        if self.lengths and b"N" not in first and dense.translate(SHAPES) == first.translate(SHAPES) * lines:
            last_line = self._line + chunk.count(b"\n")
            self._line += 1 + chunk.index(first)
            parts = self._parts(first)
            self._line = last_line
            matrix = np.frombuffer(dense.translate(BASE_CODES), np.uint8).reshape(lines, -1)
            for index, bases in parts:
                start = self._start_of(first, self._fields[index], bases)
                yield index, matrix[:, start : start + len(bases)]
            return
        columns: dict[int, list[bytes]] = {}
        for line in chunk[:-1].split(b"\n"):
            self._line += 1
            for index, bases in self._parts(line):
                columns.setdefault(index, []).append(bases)
        for index, column in columns.items():
            yield index, np.frombuffer(b"".join(column).translate(BASE_CODES), np.uint8).reshape(len(column), -1)

    def _plain_codes(self, chunk: bytes) -> NDArray[np.uint8] | None:
        """A kit's list is millions of lines of nothing but bases. Bits 1 to 3 of a letter give its code."""
        length = chunk.index(b"\n")
        if (
            not length
            or len(chunk) % (length + 1)
            or (self.lengths and (self.lengths, self._fields) != ([length], [0]))
        ):
            return None
        text = np.frombuffer(chunk, np.uint8).reshape(-1, length + 1)
        bases = sum(np.count_nonzero(text == letter) for letter in b"ACGT")
        if bases != len(text) * length or (text[:, length] != ord("\n")).any():
            return None
        if not self.lengths:
            self._learn_layout(chunk[:length])
        self._line += len(text)
        codes: NDArray[np.uint8] = text >> np.uint8(1)
        codes ^= text >> 2
        codes &= 3
        return codes[:, :length]

    def _start_of(self, line: bytes, field: int, bases: bytes) -> int:
        start = 0
        for earlier in self._split(line)[:field]:
            start = line.index(earlier, start) + len(earlier)
        return line.index(bases, start)

    def _split(self, line: bytes) -> list[bytes]:
        return [field.strip(b" \t\n\"',;\xc2\xa0") for field in line.split(self._separator)]

    def _parts(self, line: bytes) -> list[tuple[int, bytes]]:
        if line.lstrip(b" \t\n,;")[:1] in (b"", b"#") or not (self.lengths or self._learn_layout(line)):
            return []
        fields, parts = self._split(line), []
        for index, (field, length) in enumerate(zip(self._fields, self.lengths, strict=True)):
            text = fields[field] if field < len(fields) else b""
            if text in (b"", b"-") and len(self.lengths) > 1:
                continue
            if not (match := _BARCODE.fullmatch(text)):
                raise self._bad_line("Expected a barcode of A, C, G and T.")
            if len(bases := match[1]) != length:
                raise self._bad_line(f"This barcode has {len(bases)} bases, but those before it have {length}.")
            if b"N" in bases:
                self.with_n += 1
            else:
                parts.append((index, bases))
        return parts

    def _learn_layout(self, line: bytes) -> bool:
        self._separator = next((mark for mark in (b"\t", b",", b";") if mark in line.strip()), None)
        matches = [_BARCODE.fullmatch(field) for field in self._split(line)]
        lengths = {field: len(match[1]) for field, match in enumerate(matches) if match}
        if not all(matches) or max(lengths.values(), default=0) >= _SHORTEST_PART:
            lengths = {field: length for field, length in lengths.items() if length >= _SHORTEST_PART}
        if len(lengths) > _MAX_COLUMNS:
            raise self._bad_line("This line holds many barcodes; give each a line of its own.")
        self._fields, self.lengths = list(lengths), list(lengths.values())
        self._header_lines += not lengths
        if self._header_lines > _MAX_HEADER_LINES:
            raise self._bad_line("No barcode of A, C, G and T was found so far. Is this an on-list?")
        return bool(lengths)

    def _bad_line(self, message: str) -> FormatError:
        return FormatError(message, code="bad-onlist-line", where=f"line {self._line}")
