"""Comparing a few records of a file with kallisto's own output, to tell whether both are of one run."""

from bisect import bisect_left
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from busviewer.bus.format.open_records import open_records
from busviewer.bus.format.records import BusHeader, RecordSource
from busviewer.codecs.busz import RECORD
from busviewer.core.errors import BusviewerError
from busviewer.core.findings import has_errors
from busviewer.core.job import Job

Record = tuple[int, ...]  # barcode, UMI, EC and count

SAMPLED_RECORDS = 2048

_RECORDS_PER_POSITION = 64
_SEARCHES = 32
_ENOUGH_EXPECTED = 10  # finding none of so many cannot be chance


class RecordSample(NamedTuple):
    """Sampled records: all of a small file, evenly spaced groups of a large BUS, or the start of a BUSZ."""

    path: Path
    header: BusHeader
    size: int  # the file's records
    records: list[Record]
    last: Record
    is_spread: bool

    @property
    def is_sorted(self) -> bool:
        keys = [record[:3] for record in (*self.records, self.last)]
        return keys == sorted(keys)

    @property
    def is_random(self) -> bool:
        """Whether the sample represents the whole file. The start of a sorted file does not."""
        return self.is_spread or not self.is_sorted

    def is_like(self, other: "RecordSample") -> bool:
        """Whether the two files seem to hold the same records."""
        mine, theirs = (
            (each.header, each.size, each.records[:_RECORDS_PER_POSITION], each.last) for each in (self, other)
        )
        return mine == theirs

    def fraction_beyond(self, other: "RecordSample") -> float | None:
        """The fraction of these records whose barcode comes after the other file's last barcode."""
        if not self.is_random:
            return None
        return sum(record[0] > other.last[0] for record in self.records) / len(self.records)


class Agreement(NamedTuple):
    """How many raw reads were looked for in another file, and how many were found with the same EC or with another."""

    sought: int
    same_ec: int
    other_ec: int
    expected: float  # the smallest fraction of them that a file of its size should hold

    def has_other_ecs(self, *, may_be_captured: bool) -> bool:
        """Whether the ECs differ, as they do when the same reads are pseudoaligned again: kallisto renumbers them.

        A file that was captured by transcript has only some reads of a molecule, so more must differ there.
        """
        if may_be_captured:
            return self.other_ec > max(_ENOUGH_EXPECTED, 2 * self.same_ec)
        return self.other_ec > max(2, self.same_ec / 4)

    @property
    def has_other_reads(self) -> bool:
        return not self.same_ec and self.expected * self.sought >= _ENOUGH_EXPECTED


def sample_records(path: Path, job: Job) -> RecordSample | None:
    """Sample a file's records. None for a file that is empty or damaged, which `check` reports."""
    with suppress(BusviewerError), open_records(path, job) as source:
        if source.count and not has_errors(source.findings):
            if source.compressed or source.count <= SAMPLED_RECORDS:  # in BUSZ, each position costs a whole block
                records, is_spread = _read(source, 0, SAMPLED_RECORDS), source.count <= SAMPLED_RECORDS
            else:
                starts = range(0, source.count, -(-source.count * _RECORDS_PER_POSITION // SAMPLED_RECORDS))
                records, is_spread = (
                    [record for start in starts for record in _read(source, start, _RECORDS_PER_POSITION)],
                    True,
                )
            last = _read(source, source.count - 1, 1)[0]
            return RecordSample(path, source.header, source.count, records, last, is_spread)
    return None


def count_records_in(path: Path, job: Job) -> int | None:
    with suppress(BusviewerError), open_records(path, job) as source:
        return source.count
    return None


def compare(raw: RecordSample, other: RecordSample, job: Job) -> Agreement:
    if other.is_sorted:
        with suppress(BusviewerError), open_records(other.path, job) as source:
            return _search(raw, other, source, job)
    elif not raw.is_sorted:
        return _compare_starts(raw, other)
    return Agreement(0, 0, 0, 0)


def _search(raw: RecordSample, other: RecordSample, source: RecordSource, job: Job) -> Agreement:
    within = [record for record in raw.records if record[0] <= other.last[0]] or raw.records
    sought = sorted(within[:: -(-len(within) // _SEARCHES)])
    same_ec = other_ec = 0
    for record in sought:
        job.check()
        index = bisect_left(range(source.count), record[:3], key=lambda number: _read(source, number, 1)[0][:3])
        nearby = _read(source, max(0, index - 1), 2)
        if any(each[:3] == record[:3] for each in nearby):
            same_ec += 1
        elif any(each[:2] == record[:2] for each in nearby):
            other_ec += 1
    return Agreement(len(sought), same_ec, other_ec, other.size / raw.size if raw.is_random else 0)


def _compare_starts(raw: RecordSample, other: RecordSample) -> Agreement:
    """Compare two unsorted files. One made from the raw file starts with the same reads, except those it dropped."""
    theirs = other.records[:_RECORDS_PER_POSITION]
    molecules, reads = {record[:2] for record in theirs}, {record[:3] for record in theirs}
    sought = raw.records[:_SEARCHES]
    found = sum(record[:2] in molecules for record in sought)
    same_ec = sum(record[:3] in reads for record in sought)
    return Agreement(len(sought), same_ec, found - same_ec, other.size / raw.size)


def _read(source: RecordSource, start: int, count: int) -> list[Record]:
    return [record[:4] for record in RECORD.iter_unpack(source.read(start, start + count))]
