"""BBM files: a version byte, a chromosome count, and for each chromosome its name, length and codes."""

import struct
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from busviewer.codecs.bbm import LONGEST_CODE, Fault, Numbers, bbm_codec
from busviewer.codecs.busz import Buffer
from busviewer.core.closing import Closing
from busviewer.core.errors import FormatError, PathName, reading
from busviewer.core.findings import Advice, Finding, Severity
from busviewer.core.job import Job
from busviewer.core.units import plural
from busviewer.files.input_file import InputFile
from busviewer.files.scratch import ScratchFile
from busviewer.files.sniff import HEAD_BYTES, is_other_kind, wrong_kind
from busviewer.tracks.format.stretches import (
    MAX_CHROMOSOMES,
    Chromosome,
    Stretch,
    name_from_bytes,
    name_label,
    name_to_bytes,
)

VERSION = 1
HEADER = struct.Struct("<BI")
_NAME_LENGTH = struct.Struct("<H")
_AFTER_NAME = struct.Struct("<BI")  # NUL, and the length in bases
_WINDOW = 1 << 17  # decoded at once; its arrays fit the processor's cache
_READ_SIZE = 1 << 20
_MAX_NAME_FINDINGS = 20

_FAULTS = {
    Fault.VALUE_OVER_100: "A run has a value over 100",
    Fault.EMPTY_RUN: "A run has no bases",
    Fault.PAST_THE_END: "A run goes past the end of the chromosome",
}
_REST_LOST = "The rest of the file cannot be read."
# One dropped base shifts all that follows, so it can cause any of the errors here.
_IF_METHYLDACKEL = (
    "If MethylDackel wrote this file, {}. MethylDackel can lose a base when it rounds a value that is exactly between "
    "two whole percentages, and would do so again. If this is a copy of a good file, copy it again."
)
_DAMAGE_ADVICE = Advice(
    _IF_METHYLDACKEL.format("convert its bigWig with busviewer convert instead"),
    _IF_METHYLDACKEL.format("open its bigWig here and press “Convert to BBM…” instead"),
)


class Block(NamedTuple):
    """A stretch as it is stored in the file, with one run for each code. The first code is at `offset`."""

    stretch: Stretch
    offset: int
    last_bytes: Numbers  # of each code, counted from `offset`
    size: int


def looks_like_bbm(head: bytes) -> bool:
    """Whether these bytes start a BBM file. It has no magic number, so check the version, count and first name."""
    name_start = HEADER.size + _NAME_LENGTH.size
    if len(head) <= name_start:
        return head == HEADER.pack(VERSION, 0)
    version, count = HEADER.unpack_from(head)
    name_end = name_start + _NAME_LENGTH.unpack_from(head, HEADER.size)[0]
    name = name_from_bytes(head[name_start:name_end])
    is_name = bool(name) and name.isprintable() and head[name_end : name_end + 1] == b"\0"
    return version == VERSION and 0 < count <= MAX_CHROMOSOMES and is_name


class BbmFile(Closing):
    """An open BBM file. It has no index, so it is read from the start, or from an offset that an earlier read found.

    Reading yields all that precedes any damage, and then raises `FormatError`.
    """

    def __init__(self, source: PathName | ScratchFile) -> None:
        self.file = source if isinstance(source, ScratchFile) else InputFile(source)
        self.path = self.file.path
        try:
            with reading(self.path if isinstance(source, ScratchFile) else source):
                self.chromosome_count = self._read_header()
        except BaseException:
            self.close()
            raise

    def _read_header(self) -> int:
        head = self.file.read(0, HEAD_BYTES)
        if not head or (head[0] != VERSION and (is_other_kind(head) or 0 not in head)):
            raise wrong_kind(head, "a BBM file")
        if head[0] != VERSION:
            message = f"The BBM version is {head[0]}, and only version 1 is known; it is newer, or not BBM at all."
            raise FormatError(message, code="unknown-version", where="byte 0")
        if len(head) < HEADER.size:
            raise self._cut_short("header", "inside its header")
        count: int = HEADER.unpack_from(head)[1]
        if count > MAX_CHROMOSOMES:
            message = f"The file declares {count:,} chromosomes, and the limit is {MAX_CHROMOSOMES:,}; is it damaged?"
            raise FormatError(message, code="too-many-chromosomes", where="byte 1")
        return count

    def blocks(self, job: Job, stage: str = "Reading", warnings: list[Finding] | None = None) -> Iterator[Block]:
        """Yield all blocks of the file. A chromosome's first block starts at base 0, even if damage leaves it empty."""
        job.begin(stage, self.file.size)
        cursor = _Cursor(self.file, HEADER.size)
        names = _NameCheck([] if warnings is None else warnings)
        reported = 0
        try:
            for number in range(1, self.chromosome_count + 1):
                offset = cursor.offset
                chromosome = self._read_chromosome_header(cursor, number)
                names.add(chromosome, offset)
                for block in self._decode(cursor, chromosome):
                    yield block
                    if cursor.offset - reported >= _WINDOW // 2:
                        job.advance(cursor.offset - reported)
                        reported = cursor.offset
            if extra := self.file.size - cursor.offset:
                where = f"byte {cursor.offset}"
                if self.chromosome_count:
                    where = f"after {chromosome.label}, {where}"
                raise FormatError(
                    f"The last chromosome is followed by {plural(extra, 'stray byte')}.",
                    code="trailing-bytes",
                    advice=_DAMAGE_ADVICE,
                    where=where,
                    path=self.path,
                )
        except FormatError:
            self.file.confirm_unchanged()  # a file that is being rewritten only looks damaged
            raise
        self.file.confirm_unchanged()
        job.advance(self.file.size - reported)

    def stretches(self, job: Job, stage: str = "Reading") -> Iterator[Stretch]:
        return (block.stretch for block in self.blocks(job, stage))

    def chromosome_stretches(self, chromosome: Chromosome, offset: int, start: int = 0) -> Iterator[Stretch]:
        """Yield the rest of one chromosome, from the code at `offset`, which begins at base `start`."""
        return (block.stretch for block in self._decode(_Cursor(self.file, offset), chromosome, start))

    def _read_chromosome_header(self, cursor: "_Cursor", number: int) -> Chromosome:
        location = f"chromosome {number:,} of {self.chromosome_count:,}"
        name_end = _NAME_LENGTH.size + int.from_bytes(cursor.peek(_NAME_LENGTH.size), "little")
        header = cursor.peek(name_end + _AFTER_NAME.size)
        if len(header) < name_end + _AFTER_NAME.size:
            raise self._cut_short(location, "before this chromosome's name and length are complete")
        terminator, length = _AFTER_NAME.unpack_from(header, name_end)
        chromosome = Chromosome(name_from_bytes(bytes(header[_NAME_LENGTH.size : name_end])), length)
        if terminator:
            name = f" ({chromosome.label})" if chromosome.label == chromosome.name else ""
            raise FormatError(
                f"The chromosome's name does not end in a NUL byte. {_REST_LOST}",
                code="missing-nul",
                advice=_DAMAGE_ADVICE,
                where=f"{location}{name}, byte {cursor.offset + name_end}",
                path=self.path,
            )
        cursor.offset += len(header)
        return chromosome

    def _decode(self, cursor: "_Cursor", chromosome: Chromosome, start: int = 0) -> Iterator[Block]:
        decode = cursor.codec.decode
        while True:
            offset, left = cursor.offset, chromosome.length - start
            decoded = decode(cursor.peek(cursor.window(left)), left)
            runs, last_bytes, bases, fault = decoded
            size = decoded.size
            cursor.passed(size, bases)
            yield Block(Stretch(chromosome, start, start + bases, runs), offset, last_bytes, size)
            start += bases
            if start == chromosome.length:
                return
            if fault:
                raise FormatError(
                    f"{_FAULTS[fault]}, at base {start + 1:,} of {chromosome.length:,}. {_REST_LOST}",
                    code=fault.value,
                    advice=_DAMAGE_ADVICE,
                    where=f"{chromosome.label}, byte {cursor.offset}",
                    path=self.path,
                )
            if not bases:
                raise self._cut_short(chromosome.label, f"after {start:,} of {chromosome.length:,} bases")

    def _cut_short(self, location: str, detail: str) -> FormatError:
        message = f"The file is cut short: it ends {detail}."
        return FormatError(
            message, code="truncated", advice=_DAMAGE_ADVICE, where=f"{location}, byte {self.file.size}", path=self.path
        )

    def close(self) -> None:
        self.file.close()


class _Cursor:
    """An offset in the file, with a buffer of the bytes that follow it."""

    def __init__(self, file: InputFile | ScratchFile, offset: int) -> None:
        self.offset = offset
        self.codec = bbm_codec()
        self._file = file
        self._buffer, self._buffer_start = memoryview(b""), offset
        self._recent_bytes, self._recent_bases = 1.0, 1.0

    def peek(self, size: int) -> memoryview:
        if min(self.offset + size, self._file.size) > self._buffer_start + len(self._buffer):
            ahead = min(_READ_SIZE, 2 * len(self._buffer))  # starts small, so that reading one small contig is cheap
            self._buffer, self._buffer_start = memoryview(self._file.read(self.offset, max(size, ahead))), self.offset
        start = self.offset - self._buffer_start
        return self._buffer[start : start + size]

    def window(self, bases: int) -> int:
        """Estimate how many bytes hold this many bases. Decoding past a chromosome's end would be wasted work."""
        return min(_WINDOW, int(2 * bases * self._recent_bytes / self._recent_bases) + 16 * LONGEST_CODE)

    def passed(self, size: int, bases: int) -> None:
        self.offset += size
        self._recent_bytes = 0.8 * self._recent_bytes + size + 1
        self._recent_bases = 0.8 * self._recent_bases + bases + 1


class _NameCheck:
    """Warns of names that the format allows but no aligner would match."""

    def __init__(self, warnings: list[Finding]) -> None:
        self._warnings = warnings
        self._seen: set[str] = set()

    def add(self, chromosome: Chromosome, offset: int) -> None:
        name = chromosome.name
        if name in self._seen:
            message = "An earlier chromosome has the same name, so a search for this name finds only the earlier one."
            self._warn("duplicate-name", message, name, offset)
        elif not (name and name.isprintable()):
            self._warn("odd-name", "The name is empty or not plain text, so the file may be damaged.", name, offset)
        self._seen.add(name)

    def _warn(self, code: str, message: str, name: str, offset: int) -> None:
        room = _MAX_NAME_FINDINGS - len(self._warnings)
        if room > 0:
            if room == 1:
                message += " Further names are not listed."
            self._warnings.append(Finding(Severity.WARNING, code, message, f"{name_label(name)}, byte {offset}"))


def write_bbm(write: Callable[[Buffer], None], chromosome_count: int, stretches: Iterable[Stretch]) -> None:
    """Write a BBM file. `stretches` must be maximal, and must cover every chromosome completely."""
    codec = bbm_codec()
    pending = bytearray(HEADER.pack(VERSION, chromosome_count))
    for stretch in stretches:
        if stretch.start == 0:
            name = name_to_bytes(stretch.chromosome.name)
            pending += _NAME_LENGTH.pack(len(name)) + name + _AFTER_NAME.pack(0, stretch.chromosome.length)
        pending += codec.encode(stretch.runs, stretch.ends_chromosome)
        if len(pending) >= _READ_SIZE:
            write(pending)
            pending = bytearray()
    write(pending)
