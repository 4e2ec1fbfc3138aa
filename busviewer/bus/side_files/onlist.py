"""On-lists: a barcode on each line, or a column for each part of a split barcode."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from busviewer.bus.format.records import BusHeader
from busviewer.bus.format.search import includes_sample_number
from busviewer.bus.side_files.onlist_lines import OnListParser
from busviewer.core.errors import FormatError, PathName, reading
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job
from busviewer.core.sequences import MAX_BASES
from busviewer.core.units import plural
from busviewer.files.text_input import decode, read_chunks

Barcodes = NDArray[np.uint64]

_LINES_AT_ONCE = 1 << 16
_MOST_SAMPLE_NUMBER = 1 << 20
_NAMED_SAMPLES = 6
_CLEARLY_BETTER_FACTOR = 10


@dataclass(frozen=True)
class Column:
    """One column of an on-list: the sorted values of its barcodes' last 32 bases (`tails`) and first 32 (`heads`).

    They differ only for barcodes longer than 32 bases.
    """

    length: int
    tails: Barcodes
    heads: Barcodes


@dataclass(frozen=True)
class OnList:
    path: Path
    columns: tuple[Column, ...]
    findings: tuple[Finding, ...] = ()

    @property
    def length(self) -> int:
        return sum(column.length for column in self.columns)

    def fitted(self, header: BusHeader) -> "OnList":
        """This list as it applies to a file with this header.

        Raises `FormatError` if the barcode lengths do not match.
        """
        first = self.columns[0]
        # Two columns of 16 bases are a sample's number and a barcode only if the first has such small numbers.
        is_whole = len(self.columns) > 1 and first.length == header.barcode_length
        if _length_matches(self.length, header) and not (
            is_whole and first.tails.max(initial=0) >= _MOST_SAMPLE_NUMBER
        ):
            return self
        if _length_matches(self.columns[0].length, header):  # as in 10x's lists that translate one barcode to another
            message = "The list’s first column holds complete barcodes, so the other columns are not used."
            note = Finding(Severity.NOTE, "onlist-first-column", message, self.path.name)
            return OnList(self.path, self.columns[:1], (*self.findings, note))
        lengths = " + ".join(str(column.length) for column in self.columns)
        raise FormatError(
            f"The list’s barcodes have {lengths} bases, but those in the records have {header.barcode_length}. "
            "Either the list is for another chemistry, or kallisto was given the wrong one.",
            code="onlist-length",
            path=self.path,
        )

    def parts(self, header: BusHeader) -> list[tuple[Barcodes, int, int]]:
        """For each column, starting at the barcode's end: its sorted values, their width in bits, and their shift.

        For a barcode over 32 bases, kallisto stores the first 32. A sample number before a barcode loses its first
        bases.
        """
        parts, room = [], MAX_BASES
        from_start = self.length > MAX_BASES and header.barcode_length != header.barcode_bases
        for column in self.columns if from_start else reversed(self.columns):
            kept = min(column.length, room)
            if not kept:
                break
            cut = min(column.length, MAX_BASES) - kept
            if from_start:
                values = column.heads
                if cut:
                    values = np.unique(values >> np.uint64(2 * cut))
                shift = 2 * (room - kept)
            else:
                values = column.tails
                if cut:
                    values = np.unique(values & np.uint64(4**kept - 1))
                shift = 2 * (MAX_BASES - room)
            parts.append((values, 2 * kept, shift))
            room -= kept
        return parts[::-1] if from_start else parts

    def contains(self, barcodes: Barcodes, header: BusHeader) -> NDArray[np.bool_]:
        """Which barcodes are on the list. The sample bits are compared only if the list includes them."""
        listed = np.ones(len(barcodes), np.bool_)
        shift = 0
        for values, bits, below in self.parts(header):
            listed &= is_among(barcodes >> np.uint64(below) & np.uint64(2**bits - 1), values)
            shift = below + bits
        if shift < 2 * header.barcode_bases:  # a header length of 0 leaves no room for a sample number
            listed &= barcodes >> np.uint64(shift) == 0
        return listed

    def reverse_complement_fraction(
        self, barcodes: Barcodes, weights: NDArray[np.int64], header: BusHeader
    ) -> float | None:
        """The weighted fraction of barcodes that match the list's reverse complement.

        None unless it matches far better than the list itself.
        """

        def fraction(onlist: OnList) -> float:
            return int(weights[onlist.contains(barcodes, header)].sum()) / max(1, int(weights.sum()))

        own = fraction(self)
        if own * _CLEARLY_BETTER_FACTOR >= 1:
            return None
        other = max(map(fraction, self._other_strands()))
        if other > _CLEARLY_BETTER_FACTOR * own and (other * _CLEARLY_BETTER_FACTOR >= 1 or not own):
            return other
        return None

    def _other_strands(self) -> Iterator["OnList"]:
        """Yield the list's reverse complement: that of the whole barcode and, if it is split, that of each part."""
        columns = tuple(_reverse_complement(column) for column in self.columns)
        yield OnList(self.path, columns[::-1])
        if len(columns) > 1:
            yield OnList(self.path, columns)


def _length_matches(length: int, header: BusHeader) -> bool:
    declared = header.barcode_length
    return (
        declared in (0, length)
        or (declared > MAX_BASES and length == MAX_BASES)
        or includes_sample_number(length, header)
    )


def is_among(barcodes: Barcodes, ascending: Barcodes) -> NDArray[np.bool_]:
    if not len(ascending):
        return np.zeros(len(barcodes), np.bool_)
    found: NDArray[np.bool_] = ascending.take(np.searchsorted(ascending, barcodes), mode="clip") == barcodes
    return found


def _reverse_complement(column: Column) -> Column:
    """Inverting the bits complements; reversing the bytes, and the four bases within each, reverses."""
    table = np.array([sum((~byte >> 2 * i & 3) << 6 - 2 * i for i in range(4)) for byte in range(256)], np.uint8)
    unused = np.uint64(2 * max(0, MAX_BASES - column.length))

    def flipped(values: Barcodes) -> Barcodes:
        return np.sort(table[values.byteswap().view(np.uint8)].view(np.uint64) >> unused)

    tails = flipped(column.heads)
    return Column(column.length, tails, tails if column.length <= MAX_BASES else flipped(column.tails))


def read_onlist(path: PathName, job: Job, header: BusHeader | None = None) -> OnList:
    """Read an on-list. With a `header`, a list of the wrong barcode length is refused at its first lines."""
    path = Path(path)
    parser = OnListParser()
    tails: dict[int, list[Barcodes]] = {}
    heads: dict[int, list[Barcodes]] = {}
    as_printed = True
    with reading(path):
        job.begin(f"Reading {path.name}", path.stat().st_size if path.is_file() else None)
        for chunk in read_chunks(path, job):
            for index, codes in parser.parse(chunk):
                tails.setdefault(index, []).append(pack_codes(codes[:, -MAX_BASES:]))
                if codes.shape[1] > MAX_BASES:
                    heads.setdefault(index, []).append(pack_codes(codes[:, :MAX_BASES]))
                    as_printed = as_printed and np.array_equal(codes[:, :-MAX_BASES], codes[:, MAX_BASES:])
            if header and parser.lengths:
                none = np.empty(0, np.uint64)
                OnList(path, tuple(Column(length, none, none) for length in parser.lengths)).fitted(header)
        if not tails or len(tails) < len(parser.lengths):
            raise FormatError("The list holds no barcodes of A, C, G and T.", code="empty-onlist")
    columns = []
    for index, length in enumerate(parser.lengths):
        last = np.sort(np.concatenate(tails.pop(index)))
        first = last
        if index in heads:
            # In a list that `bustools text` printed, the leading bases repeat the end, and the last 32 are stored.
            pieces = [*heads[index], last] if as_printed else heads[index]
            first = np.sort(np.concatenate(pieces))
        columns.append(Column(length, last, first))
    onlist = OnList(path, tuple(columns), tuple(_findings(parser, path.name)))
    return onlist.fitted(header) if header else onlist


def _findings(parser: OnListParser, where: str) -> Iterator[Finding]:
    if parser.with_n:
        message = f"{plural(parser.with_n, 'barcode')} with an N cannot match, because a BUS file cannot store an N."
        yield Finding(Severity.WARNING, "onlist-unknown-base", message, where)
    if parser.has_several_samples:
        names = [decode(mark)[:60] for mark in parser.samples]
        listing = ", ".join(names if len(names) <= _NAMED_SAMPLES else [*names[:_NAMED_SAMPLES], "and more"])
        message = (
            f"The list holds the cells of several samples: {listing}. "
            "All its barcodes are used, so those of another sample may be counted as cells of this run."
        )
        yield Finding(Severity.WARNING, "onlist-several-samples", message, where, advice="Keep only this run’s lines.")


def pack_codes(codes: NDArray[np.uint8]) -> Barcodes:
    """Pack rows of base codes into integers. One multiplication gathers each four bases into a word's top byte."""
    width = MAX_BASES if codes.shape[1] > MAX_BASES // 2 else MAX_BASES // 2
    padded = np.zeros((len(codes), width), np.uint8)
    padded[:, width - codes.shape[1] :] = codes
    quartets = (padded.view("<u4") * np.uint32(0x40100401) >> 24).astype(np.uint8)
    return np.asarray(quartets.view(f">u{width // 4}").ravel(), np.uint64)


def onlist_text(barcodes: Barcodes, header: BusHeader) -> Iterator[bytes]:
    """The lines of an on-list of these barcodes: ascending, each once, without sample numbers."""
    values = np.sort(barcodes & np.uint64(4**header.barcode_bases - 1))
    return barcode_lines(np.delete(values, np.flatnonzero(values[1:] == values[:-1])), header.barcode_bases)


def barcode_lines(values: Barcodes, bases: int) -> Iterator[bytes]:
    """Yield barcodes as lines of text. Above 32 bases, the leading ones repeat the end, as bustools prints them."""
    shifts = (np.arange(2 * bases - 2, -2, -2) % 64).astype(np.uint64)
    for start in range(0, len(values), _LINES_AT_ONCE):
        codes = values[start : start + _LINES_AT_ONCE, None] >> shifts & np.uint64(3)
        lines = np.full((len(codes), bases + 1), ord("\n"), np.uint8)
        lines[:, :bases] = np.frombuffer(b"ACGT", np.uint8)[codes]
        yield lines.tobytes()
