"""BUS records as text: barcode, UMI, EC, count and optionally flags, as `bustools fromtext` reads them."""

import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import chain, repeat

from busviewer.bus.format.header import PLAUSIBLE_BASES, VERSION
from busviewer.bus.format.records import BusHeader
from busviewer.codecs.busz import RECORD
from busviewer.core.errors import FormatError, PathName, reading
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job
from busviewer.core.sequences import MAX_BASES
from busviewer.core.units import plural
from busviewer.files.sniff import HEAD_BYTES, is_other_kind, wrong_kind
from busviewer.files.text_input import decode, read_chunks

_HEADER_TEXT = b"converted from text format"
_DIGITS = bytes.maketrans(b"ACGTNacgtn", b"0123201232")  # two bits cannot hold an N, and bustools stores G
_BASES = re.compile("[ACGTNacgtn]+")
_NUMBER = re.compile(r"[-+]?[0-9]{1,20}(\.[0-9]{1,20})?([eE][-+]?[0-9]{1,2})?")
_NUMBERS = (("EC", -(2**31), 2**31), ("count", 0, 2**32), ("flags", 0, 2**32), ("pad", 0, 2**32))


class BusLines:
    """Parses a text file of BUS records.

    The first record sets the barcode and UMI lengths, and all others must match.
    """

    def __init__(self, path: PathName, job: Job) -> None:
        self._path, self._job = path, job
        self._warned: set[str] = set()
        chunks = _numbered(read_chunks(path, job))
        with reading(path):
            for first_line, chunk in chunks:
                if first := next(self._records_of(chunk, first_line), None):
                    break
            else:
                raise FormatError("The file holds no records.", code="empty-file")
            number, fields = first
            if not _BASES.match(fields[0]) and is_other_kind(chunk[:HEAD_BYTES]):
                raise wrong_kind(chunk, "BUS records as text")
            self._lengths = (len(fields[0]), len(fields[1]) if len(fields) > 1 else 0)
            self._parse(fields, number)
        self.header = BusHeader(VERSION, *self._lengths, _HEADER_TEXT)
        self._chunks = chain([(first_line, chunk)], chunks)
        self._columns = min(len(fields), 5)
        line = rb"[ACGT]{%d}\t[ACGT]{%d}(?:\t[0-9]{1,10}){%d}\n" % (*self._lengths, self._columns - 2)
        self._regular = re.compile(rb"(?:%s)*+" % line)

    def chunks(self) -> Iterator[bytes]:
        with reading(self._path):
            for first_line, chunk in self._chunks:
                records = None
                if max(self._lengths) <= MAX_BASES and self._regular.fullmatch(chunk):
                    with suppress(struct.error):  # a number is out of range, and the line-by-line parser will report it
                        records = self._parse_regular(chunk)
                if not records:
                    lines = self._records_of(chunk, first_line)
                    records = b"".join(self._parse(fields, number) for number, fields in lines)
                yield records

    def _records_of(self, chunk: bytes, first_line: int) -> Iterator[tuple[int, list[str]]]:
        for number, line in enumerate(chunk.split(b"\n"), first_line):
            text = decode(line.partition(b"#")[0]).strip()
            if "\t\t" in text:
                message = "Two tabs in a row count as one, so if a value is missing here the later ones have shifted."
                self._warn_once("empty-field", message, number)
            if text:
                yield number, [field.strip('"') for field in text.split()]

    def _parse_regular(self, chunk: bytes) -> bytes:
        """Parse lines in exactly the form that `text` prints, a column at a time, which is several times faster."""
        fields, step = chunk.translate(_DIGITS).split(), self._columns
        sequences = (map(int, fields[column::step], repeat(4)) for column in (0, 1))
        numbers = (map(int, fields[column::step]) if column < step else repeat(0) for column in range(2, 6))
        return b"".join(map(RECORD.pack, *sequences, *numbers))

    def _parse(self, fields: list[str], line: int) -> bytes:
        if not 4 <= len(fields) <= 6:
            problem = f"Expected barcode, UMI, EC, count and optionally flags, but found {plural(len(fields), 'field')}"
            raise _bad_line(problem, line)
        barcode = self._sequence("barcode", fields[0], self._lengths[0], line)
        umi = self._sequence("UMI", fields[1], self._lengths[1], line)
        numbers = [0, 0, 0, 0]
        for position, (text, (name, lowest, limit)) in enumerate(zip(fields[2:], _NUMBERS, strict=False)):
            value = _whole_number(text)
            if value is None or not lowest <= value < limit:
                raise _bad_line(f"The {name} is {_quote(text)}, not a whole number from {lowest} to {limit - 1}", line)
            numbers[position] = value
        if numbers.pop():
            self._warn_once("pad-ignored", "The sixth column, the pad, is left out, as bustools leaves it out.", line)
        return RECORD.pack(barcode, umi, *numbers, 0)

    def _sequence(self, name: str, bases: str, length: int, line: int) -> int:
        if not _BASES.fullmatch(bases) or len(bases) > PLAUSIBLE_BASES:
            raise _bad_line(f"The {name} is {_quote(bases)}, not a short sequence of A, C, G and T", line)
        if len(bases) != length:
            raise _bad_line(f"The {name} has {plural(len(bases), 'base')}, and the first record's has {length}", line)
        if "N" in bases.upper():
            self._warn_once("unknown-base", "BUS cannot hold an N, so each is stored as G, as bustools does.", line)
        return int(bases[-MAX_BASES:].encode().translate(_DIGITS), 4)

    def _warn_once(self, code: str, message: str, line: int) -> None:
        if code not in self._warned:
            self._warned.add(code)
            self._job.report(Finding(Severity.WARNING, code, message, f"line {line}", line=line))


def _numbered(chunks: Iterator[bytes]) -> Iterator[tuple[int, bytes]]:
    first_line = 1
    for chunk in chunks:
        yield first_line, chunk
        first_line += chunk.count(b"\n")


def _whole_number(text: str) -> int | None:
    """R writes 100000 as 1e+05, and pandas may write 3 as 3.0."""
    if text.isascii() and text.isdigit() and len(text) < 20:
        return int(text)
    value = Fraction(text) if _NUMBER.fullmatch(text) else None
    return int(value) if value is not None and value.denominator == 1 else None


def _quote(text: str) -> str:
    return f'"{text[:40]}…"' if len(text) > 40 else f'"{text}"'


def _bad_line(problem: str, line: int) -> FormatError:
    return FormatError(f"{problem}; correct the line, or put # before it.", code="bad-line", where=f"line {line}")
