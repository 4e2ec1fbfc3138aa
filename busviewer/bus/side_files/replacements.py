"""Tables for `correct --replace`: on each line a barcode, the key, and then its replacement."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from busviewer.bus.format.records import BusHeader
from busviewer.bus.side_files.onlist import Barcodes, pack_codes
from busviewer.bus.side_files.onlist_lines import BASE_CODES, SHAPES
from busviewer.core.errors import FormatError, PathName, reading
from busviewer.core.job import Job
from busviewer.core.sequences import MAX_BASES, to_bases
from busviewer.core.units import plural
from busviewer.files.text_input import read_chunks

_MAX_HEADER_LINES = 5
_SHORTEST_BARCODE = 4  # among other fields, a lone "T" or "NA" is a label
_SEPARATORS = rb"\s,;|\"'\xc2\xa0"
_FIELD = re.compile(rb"[^%s]+" % _SEPARATORS)
_BARCODE = re.compile(
    rb"(?<![^%s])(?P<before>[*<]?) ?(?P<bases>[ACGTN]+)(?:-\d+)?(?P<after>[*<]?)(?![^%s])" % (_SEPARATORS, _SEPARATORS)
)

# The narrowest type that holds the bases, as 10x's table has 6.8 million lines.
_Packed = NDArray[np.unsignedinteger[Any]]


class _Layout(NamedTuple):
    key_length: int
    replacement_length: int
    starred: bool


@dataclass(frozen=True)
class Replacements:
    """A table as it applies to one header. `barcode_length` is the header's length after replacing."""

    path: Path
    barcode_length: int
    _layout: _Layout
    _keys: _Packed  # ascending
    _values: _Packed

    def apply(self, barcodes: Barcodes) -> Barcodes:
        """A new array of the barcodes after replacing, with their sample bits. They may be in any order."""
        return self.substitute(barcodes, *self.look_up(barcodes))

    def look_up(self, barcodes: Barcodes) -> tuple[NDArray[np.bool_], Barcodes]:
        """Which barcodes have a line in the table, and the replacements of those."""
        keys = (barcodes & _mask(self._layout.key_length)).astype(self._keys.dtype)
        rows = np.searchsorted(self._keys, keys)
        found = self._keys.take(rows, mode="clip") == keys
        return found, self._values[rows[found]].astype(np.uint64)

    def substitute(self, barcodes: Barcodes, found: NDArray[np.bool_], replacements: Barcodes) -> Barcodes:
        """`apply`, for a caller that has the result of `look_up`."""
        key_length, length, starred = self._layout
        if starred or length == key_length:
            result = barcodes.copy()
        else:  # every barcode is shortened, so those without a line keep only their last bases
            samples = barcodes >> np.uint64(2 * key_length)
            result = samples << np.uint64(2 * length) | barcodes & _mask(length)
        result[found] = result[found] & ~_mask(length) | replacements
        return result


def read_replacements(path: PathName, job: Job, header: BusHeader) -> Replacements:
    """Read a replacement table.

    Raises `FormatError` if it is invalid, or does not match the header's barcode length.
    """
    path = Path(path)
    parser = _Parser(header.barcode_length)
    with reading(path):
        job.begin(f"Reading {path.name}", path.stat().st_size if path.is_file() else None)
        for chunk in read_chunks(path, job):
            parser.parse(chunk)
        if not (layout := parser.layout):
            raise FormatError(
                "The table has no line with a barcode and its replacement.",
                code="empty-replacements",
                advice="Give each pair a line of its own.",
            )
        keys, values = parser.sorted_columns(layout)
    length = header.barcode_length if layout.starred else layout.replacement_length
    return Replacements(path, length, layout, keys, values)


def _mask(bases: int) -> np.uint64:
    return np.uint64(4**bases - 1)


def _packed(codes: NDArray[np.uint8]) -> _Packed:
    return pack_codes(codes).astype(np.min_scalar_type(_mask(codes.shape[1])))


class _Parser:
    """Parses a replacement table. The first line with barcodes sets the layout, and every later line must follow it."""

    def __init__(self, barcode_length: int) -> None:
        self.layout: _Layout | None = None
        self._barcode_length = barcode_length
        self._line = 0
        self._header_lines: list[bytes] = []
        self._keys: list[_Packed] = []
        self._values: list[_Packed] = []
        self._line_numbers: list[Sequence[int] | NDArray[np.int64]] = []

    def parse(self, chunk: bytes) -> None:
        chunk = chunk.upper()
        if not (self.layout and self._parse_as_matrix(chunk)):
            self._parse_by_line(chunk)

    def sorted_columns(self, layout: _Layout) -> tuple[_Packed, _Packed]:
        keys, values = np.concatenate(self._keys), np.concatenate(self._values)
        self._keys, self._values = [], []
        order = np.argsort(keys)
        keys = keys[order]
        if (repeated := keys[1:] == keys[:-1]).any():
            key = keys[repeated.argmax()]
            first, second = map(self._line_of, np.sort(order[keys == key])[:2])
            raise FormatError(
                f"{to_bases(int(key), layout.key_length)} already has a replacement, on line {first}.",
                code="repeated-replacement",
                where=f"line {second}",
                advice="Keep one line for each barcode.",
            )
        return keys, values[order]

    def _line_of(self, row: int) -> int:
        return int(next(islice(chain.from_iterable(self._line_numbers), row, None)))

    def _parse_as_matrix(self, chunk: bytes) -> bool:
        """Nearly every chunk is one line's shape repeated, so only its first line needs parsing."""
        first = chunk[: chunk.index(b"\n") + 1]
        lines = len(chunk) // len(first)
        if chunk.translate(SHAPES) != first.translate(SHAPES) * lines:
            return False
        numbers = range(self._line + 1, self._line + 1 + lines)
        self._line = numbers[0]
        if pair := self._pair(first[:-1]):
            matrix = np.frombuffer(chunk.translate(BASE_CODES), np.uint8).reshape(lines, -1)
            for column, match in zip((self._keys, self._values), pair, strict=True):
                column.append(_packed(matrix[:, match.start("bases") : match.end("bases")]))
            self._line_numbers.append(numbers)
        self._line = numbers[-1]
        return True

    def _parse_by_line(self, chunk: bytes) -> None:
        keys, values, numbers = [], [], []
        for line in chunk[:-1].split(b"\n"):
            self._line += 1
            if pair := self._pair(line):
                keys.append(pair[0]["bases"])
                values.append(pair[1]["bases"])
                numbers.append(self._line)
        if numbers:
            for column, words in ((self._keys, keys), (self._values, values)):
                codes = np.frombuffer(b"".join(words).translate(BASE_CODES), np.uint8)
                column.append(_packed(codes.reshape(len(words), -1)))
            self._line_numbers.append(np.array(numbers, np.int64))

    def _pair(self, line: bytes) -> tuple[re.Match[bytes], re.Match[bytes]] | None:
        """The key and the replacement, or None for a blank line, a comment or a header."""
        first_field = _FIELD.search(line)
        if not first_field or first_field[0].startswith(b"#") or line in self._header_lines:
            return None
        matches = list(_BARCODE.finditer(line))
        if len(matches) != 2 or not self.layout:
            barcodes = [each for each in matches if each["before"] or len(each["bases"]) >= _SHORTEST_BARCODE]
            whole = any(len(each["bases"]) == self._barcode_length for each in matches)
            if not (self.layout or barcodes or whole):
                self._add_header_line(line)
                return None
            if len(barcodes) >= 2:
                matches = barcodes
        if len(matches) < 2 or b"N" in matches[0]["bases"] + matches[1]["bases"]:
            raise self._bad_line("Expected a barcode and its replacement, both of A, C, G and T.")
        if len(matches) > 2:
            raise self._bad_line("This line has more than two barcodes.", "Keep only the barcode and its replacement.")
        self._check_layout(matches[0], matches[1])
        return matches[0], matches[1]

    def _add_header_line(self, line: bytes) -> None:
        self._header_lines.append(line)
        if len(self._header_lines) > _MAX_HEADER_LINES:
            raise self._bad_line("No barcode of A, C, G and T was found so far.", "Is this a table of replacements?")

    def _check_layout(self, key: re.Match[bytes], replacement: re.Match[bytes]) -> None:
        if key["before"] or key["after"]:
            raise self._bad_line(
                "The first barcode is marked with * or <.", "Put the barcode first, and its replacement second."
            )
        if replacement["after"] or replacement["before"] == b"<":
            side = "after" if replacement["after"] else "before"
            mark = replacement["after"].decode() or "<"
            raise FormatError(
                f"The mark {mark} {side} a replacement is not supported.",
                code="replacement-mark",
                where=f"line {self._line}",
                advice="Use bustools for this table.",
            )
        layout = _Layout(len(key["bases"]), len(replacement["bases"]), bool(replacement["before"]))
        if not self.layout:
            self._check_lengths(layout)
            self.layout = layout
        elif layout.starred != self.layout.starred:
            raise self._bad_line("Some replacements have a * and some do not.", "Mark all of them, or none.")
        elif layout != self.layout:
            raise self._bad_line(
                f"This barcode and its replacement have {layout.key_length} and {layout.replacement_length} bases, "
                f"but those before them have {self.layout.key_length} and {self.layout.replacement_length}."
            )

    def _check_lengths(self, layout: _Layout) -> None:
        length = self._barcode_length
        advice = "Check that the table is for this run’s chemistry."
        if not 0 < length <= MAX_BASES:
            message = f"The records’ header gives a barcode length of {length}."
            advice = f"Only barcodes of 1 to {MAX_BASES} bases can be replaced."
        elif layout.key_length > length or (layout.key_length < length and not layout.starred):
            message = f"The table’s barcodes have {plural(layout.key_length, 'base')}, but the records’ have {length}."
            if layout.key_length < length:
                advice += " To replace only the last bases, put * before each replacement."
        elif layout.replacement_length > length:
            message = f"The replacements have {layout.replacement_length} bases, more than the records’ {length}."
            advice = "A replacement cannot be longer than the barcode."
        else:
            return
        raise FormatError(message, code="replacement-length", where=f"line {self._line}", advice=advice)

    def _bad_line(self, message: str, advice: str = "Correct the line, or delete it.") -> FormatError:
        return FormatError(message, code="bad-replacement-line", where=f"line {self._line}", advice=advice)
