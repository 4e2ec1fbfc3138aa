"""A fast parser for regular, program-written track lines. It works on a column at a time with numpy.

Eight characters of a field are loaded as one 64-bit word, so a few operations turn a whole column into numbers. If any
line is irregular it returns None, and `text_reader` parses line by line. That parser defines the values and the errors.
"""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from busviewer.codecs.bbm import MAX_VALUE
from busviewer.codecs.vectorized.memory import keep_freed_memory
from busviewer.core.errors import FormatError
from busviewer.files.text_columns import is_total
from busviewer.files.text_input import decode
from busviewer.tracks.format.stretches import MAX_CHROMOSOME_LENGTH
from busviewer.tracks.format.text_fields import DECLARATION, NO_VALUE, ROW_FIELDS, Section, read_declaration, value_of

Integers = NDArray[np.int64]

_TAB, _NEWLINE, _SPACE, _HASH, _DOT = b"\t\n #."
_PLAIN_NAME = re.compile(rb"(?!track\s|browser\s)\w([ -~]*[!#-~])?")
_LONGEST_NAME = 256
_MAX_DECIMALS = 12  # with three digits before the point, a 64-bit float holds them all exactly
_POWERS = 10 ** np.arange(_MAX_DECIMALS + 1)
_LAST_BYTES = np.array([2**64 - 2 ** (64 - 8 * count) for count in range(9)], np.uint64)
_SCATTER = 0x9E3779B97F4A7C15
_EACH_BYTE = 0x0101010101010101

keep_freed_memory()


class ParsedChunk(NamedTuple):
    rows: list[tuple[str, memoryview]]
    first_missing_value: int | None
    first_comment: int | None = None
    section: Section | None = None  # the one that the next line belongs to


def read_columns(
    chunk: bytes, first_line: int, value_column: int, more_columns: bool, numbered_names: bool
) -> ParsedChunk | None:
    """Parse bedGraph or BED. The last two arguments allow columns after the value, and numbers as BED names."""
    separator = _TAB if _TAB in chunk else _SPACE
    if separator == _SPACE and (b";" in chunk or not chunk.isascii()):
        return None
    text = Text(chunk, separator)
    is_remark = text.first_bytes == _HASH
    lines = (~is_remark & (text.first_bytes != _NEWLINE)).nonzero()[0]
    widths, firsts = text.widths.take(lines), text.firsts.take(lines)
    if not len(lines) or widths.min() <= value_column or (widths.max() > value_column + 1 and not more_columns):
        return None
    edges = [text.line_starts.take(lines) - 1, *(text.stops.take(firsts + each) for each in range(value_column + 1))]
    if text.data.take(edges[-1]).min() < _TAB or any((text.data.take(each) != separator).any() for each in edges[1:-1]):
        return None
    if value_column == 4 and not _are_plain_bed_names(text, edges[3] + 1, edges[4], numbered_names):
        return None
    starts, ends = (text.positions(edges[column] + 1, edges[column + 1]) for column in (1, 2))
    if starts is None or ends is None or (starts >= ends).any():
        return None
    values = np.full(len(lines), MAX_VALUE) if value_column == NO_VALUE else text.values(edges[-2] + 1, edges[-1])
    if values is None:
        return None
    if (changes := text.changes(edges[0] + 1, edges[1])) is None:
        return None
    names = text.slices(edges[0][changes] + 1, edges[1][changes])
    if not all(map(_is_plain_name, set(names))):
        return None
    counts = np.diff(changes, append=len(lines))
    found = _by_name([name.decode() for name in names], counts, starts, ends, values, lines + first_line)
    return found._replace(first_comment=first_line + int(is_remark.argmax()) if is_remark.any() else None)


def read_wig(chunk: bytes, first_line: int, section: Section) -> ParsedChunk | None:
    """Parse WIG. Declarations are read one by one, and their settings are repeated for the lines under each."""
    text = Text(chunk, _SPACE)
    declares = (text.first_bytes == ord("f")) | (text.first_bytes == ord("v"))
    declared, lines = declares.nonzero()[0], (~declares & (text.first_bytes != _NEWLINE)).nonzero()[0]
    declarations = text.slices(text.line_starts.take(declared), text.line_ends.take(declared))
    distinct = {line: number for number, line in enumerate(dict.fromkeys(declarations), 1)}  # GenMap repeats a few
    known = [section, *filter(None, map(_declaration, distinct))]
    if len(known) <= len(distinct) or not len(lines):
        return None
    sections = np.array([0, *map(distinct.__getitem__, declarations)])
    firsts = np.append(0, lines.searchsorted(declared))
    counts = np.diff(firsts, append=len(lines))
    spans, origins, steps = (np.array(column)[sections].repeat(counts) for column in list(zip(*known, strict=True))[1:])
    is_variable = steps == 0
    if (text.widths.take(lines) != np.where(is_variable, 2, 1)).any():
        return None
    starts, value_starts = origins + steps * (np.arange(len(lines)) - firsts.repeat(counts)), text.line_starts[lines]
    if len(variable := is_variable.nonzero()[0]):
        middles = text.stops.take(text.firsts.take(lines.take(variable)))
        between, positions = text.data.take(middles), text.positions(value_starts.take(variable), middles)
        if positions is None or not positions.all() or ((between != _TAB) & (between != _SPACE)).any():
            return None
        starts[variable], value_starts[variable] = positions - 1, middles + 1
    ends, values = starts + spans, text.values(value_starts, text.line_ends.take(lines))
    if values is None or ends.max() > MAX_CHROMOSOME_LENGTH:
        return None
    filled = counts.nonzero()[0]
    numbers = {name: number for number, name in enumerate(each.name for each in known)}
    chromosomes = np.array([numbers[each.name] for each in known])[sections[filled]]
    changes = np.diff(chromosomes, prepend=-1).nonzero()[0]
    names = [known[number].name for number in chromosomes[changes].tolist()]
    found = _by_name(names, np.add.reduceat(counts[filled], changes), starts, ends, values, lines + first_line)
    last = known[sections[-1]]
    return found._replace(section=last._replace(start=last.start + last.step * int(counts[-1])))


class Text:
    """Whole lines, whose fields each stop at a byte that is no higher than `separator`, or at the line's end."""

    def __init__(self, chunk: bytes, separator: int) -> None:
        self._chunk, padded = chunk, b"".join((bytes(8), chunk, bytes(8)))
        self._words = np.ndarray(len(chunk) + 8, "V8", padded, strides=(1,))  # the 8 bytes before each offset
        self.data = np.frombuffer(padded, np.uint8, offset=8)
        self.stops = (self.data[: len(chunk)] <= max(separator, _NEWLINE)).nonzero()[0]
        lasts = (self.data.take(self.stops) == _NEWLINE).nonzero()[0]
        self.firsts = np.append(0, lasts[:-1] + 1)  # each line's first stop
        self.widths = lasts - self.firsts + 1
        self.line_ends = self.stops.take(lasts)
        self.line_starts = np.append(0, self.line_ends[:-1] + 1)
        self.first_bytes = self.data.take(self.line_starts)

    def slices(self, starts: Integers, ends: Integers) -> list[bytes]:
        chunk = self._chunk
        return [chunk[start:end] for start, end in zip(starts.tolist(), ends.tolist(), strict=True)]

    def positions(self, starts: Integers, ends: Integers) -> Integers | None:
        lengths = ends - starts
        if lengths.min() < 1 or lengths.max() > 10:
            return None
        numbers, are_digits = self._digits(ends, lengths)
        return numbers if are_digits.all() and numbers.max() <= MAX_CHROMOSOME_LENGTH else None

    def values(self, starts: Integers, ends: Integers) -> NDArray[np.float64] | None:
        """Parse values as an integer divided by a power of ten, which rounds exactly as `float` does."""
        points = ends
        for offset in (starts + 3, starts + 2, starts + 1):
            points = np.where(self.data.take(offset) == _DOT, np.minimum(offset, ends), points)
        integer_digits, decimals = points - starts, np.maximum(ends - points - 1, 0)
        whole, is_plain = self._digits(points, np.minimum(integer_digits, 3))
        is_plain &= (integer_digits > 0) & (integer_digits <= 3) & (decimals <= _MAX_DECIMALS)
        if decimals.any():
            np.minimum(decimals, _MAX_DECIMALS, out=decimals)
            fraction, are_digits = self._digits(ends, decimals)
            is_plain &= are_digits
            powers = _POWERS.take(decimals)
            values = (whole * powers + fraction) / powers
        else:
            values = whole.astype(np.float64)
        if len(others := (~is_plain).nonzero()[0]):
            read = list(map(_value, self.slices(starts[others], ends[others])))
            if None in read:
                return None
            values[others] = read
        return values

    def changes(self, starts: Integers, ends: Integers) -> Integers | None:
        """The indexes of the first field and of those that differ from the field before."""
        lengths = ends - starts
        if (longest := int(lengths.max())) > _LONGEST_NAME:
            return None
        differs = lengths[1:] != lengths[:-1]
        for back in range(0, longest, 8):
            words = self._word(ends - back) & _LAST_BYTES.take(lengths - back, mode="clip")
            differs |= words[1:] != words[:-1]
        return np.append(0, differs.nonzero()[0] + 1)

    def hashes(self, starts: Integers, ends: Integers) -> NDArray[np.uint64]:
        """A hash of each field, or of the end of a very long one."""
        lengths = ends - starts
        hashes = np.zeros(len(ends), np.uint64)
        for back in range(0, min(int(lengths.max(initial=0)), _LONGEST_NAME), 8):
            words = self._word(np.maximum(ends - back, 0)) & _LAST_BYTES.take(lengths - back, mode="clip")
            words *= _SCATTER  # zero stays zero, so the longer fields of the chunk change no hash
            words ^= words >> 32
            hashes += words * (_SCATTER * (2 * back + 1) % 2**64)
        return hashes

    def preceded_by(self, offsets: Integers, text: bytes) -> NDArray[np.bool_]:
        """Whether each offset has `text`, of up to eight bytes, just before it."""
        found: NDArray[np.bool_] = self._word(offsets) >> 8 * (8 - len(text)) == int.from_bytes(text, "little")
        return found

    def _word(self, ends: Integers) -> NDArray[np.uint64]:
        return self._words[ends].view("<u8")

    def _digits(self, ends: Integers, lengths: Integers) -> tuple[Integers, NDArray[np.bool_]]:
        """Neighbouring digits are joined into pairs, those into fours, and those into eights, all within the word."""
        words = self._word(ends)
        words ^= ord("0") * _EACH_BYTE
        words &= _LAST_BYTES.take(lengths, mode="clip")
        are_digits = ((words + (127 - 9) * _EACH_BYTE) | words) & (128 * _EACH_BYTE) == 0
        for factor, bits, kept in ((10, 8, 0x00FF00FF00FF00FF), (100, 16, 0x0000FFFF0000FFFF), (10_000, 32, 0)):
            words *= (factor << bits) + 1
            words >>= bits
            if kept:
                words &= kept
        numbers = words.view(np.int64)
        if lengths.max() > 8:
            higher, are_higher_digits = self._digits(ends - 8, lengths - 8)
            numbers += higher * 10**8
            are_digits &= are_higher_digits
        return numbers, are_digits


def _are_plain_bed_names(text: Text, starts: Integers, ends: Integers, may_be_numbers: bool) -> bool:
    """Whether no name is empty and, unless `may_be_numbers`, each starts with a letter or is a lone dot or dash."""
    if (starts == ends).any():
        return False
    first = text.data.take(starts)
    is_word = ((first | 32) - ord("a") < 26) | ((ends - starts == 1) & ((first == _DOT) | (first == ord("-"))))
    return may_be_numbers or bool(is_word.all())


def _by_name(names: Sequence[str], counts: Integers, *columns: NDArray[Any]) -> ParsedChunk:
    """Group the rows by chromosome. `names[i]` applies to the next `counts[i]` rows. Missing values become 0."""
    rows = np.empty(len(columns[0]), ROW_FIELDS)
    for (field, _), column in zip(ROW_FIELDS, columns, strict=True):
        rows[field] = column
    missing = np.isnan(columns[2]).nonzero()[0]
    rows["value"][missing] = 0
    first_missing = int(rows["line"][missing[0]]) if len(missing) else None
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
    if len(numbers) < len(names):
        chromosomes = np.array([numbers[name] for name in names]).repeat(counts)
        rows, counts = rows.take(chromosomes.argsort(kind="stable")), np.bincount(chromosomes)
    data, edges = rows.view(np.uint8).data, np.append(0, counts.cumsum() * rows.itemsize).tolist()
    return ParsedChunk([(name, data[edges[each] : edges[each + 1]]) for name, each in numbers.items()], first_missing)


@lru_cache(maxsize=4096)
def _value(field: bytes) -> float | None:
    return value_of(field.decode("latin-1")) if b"," not in field else None  # a comma may separate columns


def _is_plain_name(name: bytes) -> bool:
    return bool(_PLAIN_NAME.fullmatch(name)) and not (is_total(name.decode()) or DECLARATION.match(name.decode()))


@lru_cache(maxsize=4096)
def _declaration(line: bytes) -> Section | None:
    try:
        return read_declaration(decode(line).strip())
    except FormatError:
        return None
