"""Finding the barcodes in the lines of an on-list, whatever other text surrounds them."""

import operator
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from busviewer.core.errors import FormatError

_MAX_HEADER_LINES = 5
_MAX_COLUMNS = 64
_SHORTEST_PART = 4  # among other fields, a lone "T" or "NA" is a label
_BARCODE = re.compile(rb"([ACGTN]+)(?:-\d+)?")
# Seurat, scanpy and ArchR mark a cell's sample before or after its barcode, as in liver_ACGT-1 and ACGT-1_1.
_MARKED_BARCODE = re.compile(rb"(?<![^-_.:#|])[ACGTN]{6,}(?![^-_.:#|])")
_MOST_SAMPLES = 1000
_MOST_MISREAD_BASES = 3
BASE_CODES = bytes.maketrans(b"ACGT", bytes(range(4)))
# Lines have one shape when they differ only in which bases and digits they hold.
SHAPES = bytes.maketrans(b"CGT123456789", b"AAA000000000")


class OnListParser:
    """Parses an on-list. The first line with a barcode sets the layout, and every later line must follow it."""

    def __init__(self) -> None:
        self.lengths: list[int] = []
        self.with_n = 0
        self.samples: Counter[bytes] = Counter()  # the text around each barcode, with … for the barcode
        self._fields: list[int] = []
        self._separator: bytes | None = None
        self._line = 0
        self._header_lines = 0

    @property
    def has_several_samples(self) -> bool:
        """Whether the barcodes have several sample labels.

        A suffix that differs on every line is only a line number.
        """
        if all(times == 1 and re.fullmatch(r"…-\d+".encode(), mark) for mark, times in self.samples.items()):
            return False
        return len(self.samples) > 1

    def parse(self, chunk: bytes) -> Iterator[tuple[int, NDArray[np.uint8]]]:
        """For each column, its number and a row of base codes for each barcode.

        Nearly every chunk is one line's shape repeated. It is then a matrix, and only its first line is parsed.
        """
        if (codes := self._plain_codes(chunk)) is not None:
            yield 0, codes
            return
        dense = chunk.replace(b"\n\n", b"\n").lstrip(b"\n") or b"\n"
        first = dense[: dense.index(b"\n") + 1]
        if self.lengths and (matrix := self._uniform_lines(dense.upper(), first.upper())) is not None:
            last_line = self._line + chunk.count(b"\n")
            self._line += 1 + chunk.index(first)
            parts = self._parts(first)
            self._line = last_line
            for index, bases in parts:
                start = self._start_of(first.upper(), self._fields[index], bases)
                yield index, matrix[:, start : start + len(bases)]
            return
        columns: dict[int, list[bytes]] = {}
        for line in chunk[:-1].split(b"\n"):
            self._line += 1
            for index, bases in self._parts(line):
                columns.setdefault(index, []).append(bases)
        for index, column in columns.items():
            yield index, np.frombuffer(b"".join(column).translate(BASE_CODES), np.uint8).reshape(len(column), -1)

    def _uniform_lines(self, lines: bytes, first: bytes) -> NDArray[np.uint8] | None:
        """A row of codes for each line, if all have the shape of the first, and its sample."""
        count = len(lines) // len(first)
        if b"N" in first or lines.translate(SHAPES) != first.translate(SHAPES) * count:
            return None
        matrix = np.frombuffer(lines.translate(BASE_CODES), np.uint8).reshape(count, -1)
        barcode_fields = self._split(first)[self._fields[0] :]
        field = barcode_fields[0] if barcode_fields else b""
        if (span := _barcode_span(field)) and span != (0, len(field)):
            start = self._start_of(first, self._fields[0], field)
            marks = np.delete(matrix[:, start : start + len(field)], slice(*span), axis=1)
            return matrix if (marks == marks[0]).all() else None
        return matrix

    def _plain_codes(self, chunk: bytes) -> NDArray[np.uint8] | None:
        """The fast path for lines of nothing but bases, as in a kit's list. Bits 1 to 3 of a letter give its code."""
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
        if line.lstrip(b" \t\n,;")[:1] in (b"", b"#"):
            return []
        if not self.lengths and not self._learn_layout(line.upper()):
            return []
        fields, parts = self._split(line), []
        for index, (field, length) in enumerate(zip(self._fields, self.lengths, strict=True)):
            text = fields[field] if field < len(fields) else b""
            if text in (b"", b"-") and len(self.lengths) > 1:
                continue
            if not (span := _barcode_span(text.upper())):
                raise self._bad_line("Expected a barcode of A, C, G and T.")
            start, end = span
            if not index and end - start < len(text) and len(self.samples) < _MOST_SAMPLES:
                self.samples["…".encode().join((text[:start], text[end:]))] += 1
            if len(bases := text[start:end].upper()) != length:
                raise self._bad_line(f"This barcode has {len(bases)} bases, but those before it have {length}.")
            if b"N" in bases:
                self.with_n += 1
            else:
                parts.append((index, bases))
        return parts

    def _learn_layout(self, line: bytes) -> bool:
        self._separator = next((mark for mark in (b"\t", b",", b";") if mark in line.strip()), None)
        fields = self._split(line)
        barcodes = {number: match[1] for number, match in enumerate(map(_BARCODE.fullmatch, fields)) if match}
        if len(barcodes) < len(fields) or max(map(len, barcodes.values()), default=0) >= _SHORTEST_PART:
            barcodes = {number: bases for number, bases in barcodes.items() if len(bases) >= _SHORTEST_PART}
        if _is_umi_tools_line(fields, barcodes):
            barcodes = {0: barcodes[0]}
        lengths = {number: len(bases) for number, bases in barcodes.items()}
        for number, field in enumerate(fields):
            # Prefer a barcode with a sample name to a bare one, or to a label that happens to be all bases.
            span = None if _BARCODE.fullmatch(field) else _barcode_span(field)
            if span and span[1] - span[0] >= sum(lengths.values()):
                lengths = {number: span[1] - span[0]}
                break
        if len(lengths) > _MAX_COLUMNS:
            raise self._bad_line("This line holds many barcodes; give each a line of its own.")
        self._fields, self.lengths = list(lengths), list(lengths.values())
        if not lengths:
            self._header_lines += 1
        if self._header_lines > _MAX_HEADER_LINES:
            raise self._bad_line("No barcode of A, C, G and T was found so far. Is this an on-list?")
        return bool(lengths)

    def _bad_line(self, message: str) -> FormatError:
        return FormatError(message, code="bad-onlist-line", where=f"line {self._line}")


def _barcode_span(field: bytes) -> tuple[int, int] | None:
    if match := _BARCODE.fullmatch(field):
        return match.span(1)
    spans = (match.span() for match in _MARKED_BARCODE.finditer(field))
    return max(spans, key=lambda span: (span[1] - span[0], span[0]), default=None)


def _is_umi_tools_line(fields: list[bytes], barcodes: dict[int, bytes]) -> bool:
    """Whether a line is from a UMI-tools whitelist: a cell's barcode, its misread barcodes, and the reads of each."""
    if 0 not in barcodes or not any(field.isdigit() for field in fields):
        return False
    cell, *others = barcodes.values()
    return all(
        len(other) == len(cell) and 0 < sum(map(operator.ne, other, cell)) <= min(_MOST_MISREAD_BASES, len(cell) // 3)
        for other in others
    )
