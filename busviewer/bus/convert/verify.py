"""Reading a written file back and comparing it with what it should contain."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from pathlib import Path

from busviewer.bus.format.bus_file import BusFile
from busviewer.bus.format.checksum import new_digest
from busviewer.bus.format.open_records import open_records
from busviewer.bus.format.records import THREADED_SPAN_RECORDS, BusHeader, Piece, RecordSource
from busviewer.codecs.busz import RECORD, Buffer, busz_codec
from busviewer.codecs.record_sort import record_sorter
from busviewer.core.errors import BusviewerError, FormatError, PathName
from busviewer.core.job import Job
from busviewer.files.input_file import Stamp

_STAGE = "Verifying"
_PAD_OFFSET = 28
_COMPARED_BYTES = 1 << 20


class Expectation(ABC):
    """What a written file must hold."""

    @abstractmethod
    def difference(self, written: RecordSource, job: Job, threads: int) -> str | None:
        """How `written` differs, in words, if it does."""

    def confirm_source(self) -> None:  # noqa: B027  # a stream has nothing left to confirm
        """Raise if what the records came from has changed since."""


class SameAs(Expectation):
    """Expects the records of a file that can be read again. One of the two files is BUS, and the other BUSZ."""

    def __init__(self, source: RecordSource) -> None:
        self._source = source

    def difference(self, written: RecordSource, job: Job, threads: int) -> str | None:
        if written.count != self._source.count:
            return f"it holds {written.count:,} records, not {self._source.count:,}"
        # Go by the blocks of the compressed one, so that each is decoded once.
        leader, follower = (written, self._source) if written.compressed else (self._source, written)
        assert isinstance(follower, BusFile)

        def compare(piece: Piece) -> int | None:
            return None if _holds(follower, piece.span, piece.load(), written.compressed) else piece.span.start

        for start in leader.map_pieces(compare, job, _STAGE, threads, leader.joined_pieces(THREADED_SPAN_RECORDS)):
            if start is not None:
                self.confirm_source()
                return f"it differs from the source at or after record {start:,}"
        return None

    def confirm_source(self) -> None:
        self._source.confirm_unchanged()


class Fingerprint(Expectation):
    """Expects the records of a stream that can be read only once.

    `total_reads`, if set, must be the sum of their counts.
    """

    def __init__(self, keeps_pads: bool, total_reads: int | None = None) -> None:
        self._expected, self._found = new_digest(), new_digest()
        self._keeps_pads = keeps_pads
        self._total_reads = total_reads

    def noting(self, chunks: Iterable[Buffer]) -> Iterator[Buffer]:
        for chunk in chunks:
            padded = len(chunk) and not self._keeps_pads and busz_codec().survey(chunk).first_padded is not None
            self._expected.update(without_pads(chunk) if padded else chunk)
            yield chunk

    def difference(self, written: RecordSource, job: Job, threads: int) -> str | None:
        reads = 0
        for records in written.map_records(lambda records: records, job, _STAGE, threads):
            self._found.update(records)
            if self._total_reads is not None:
                reads += record_sorter().total_reads(records)
        if self._found.digest() != self._expected.digest():
            return "its records differ from those that were written"
        if self._total_reads not in (None, reads):
            return f"it holds {reads:,} reads, but the source holds {self._total_reads:,}"
        return None


def verify(
    path: Path, name: PathName, header: BusHeader, expected: Expectation, digest: str, job: Job, threads: int
) -> Stamp:
    """Raise unless the file at `path`, which is to be called `name`, is whole and as expected.

    `digest`, unless empty, is that of the bytes as they were written.
    """
    try:
        with open_records(path, job) as written:
            if digest:
                written.checksum.expect(digest)
            written.require_intact()
            difference = (
                "its header differs" if written.header != header else expected.difference(written, job, threads)
            )
            if not difference:
                written.checksum.verdict(job)
                written.require_intact()
                return written.file.stamp
    except FormatError as error:
        if error.path != path:
            raise
        difference = f"it is damaged at {error.where or 'its start'}"
        if error.code == "checksum-mismatch":
            difference = "its bytes differ from those that were written"
    raise verification_failed(name, difference)


def verification_failed(name: PathName, difference: str) -> BusviewerError:
    message = f"The output failed its verification and was not kept: {difference}."
    return BusviewerError(message, code="verify-failed", path=name)


def without_pads(records: Buffer) -> bytearray:
    copy = bytearray(records)
    for offset in range(_PAD_OFFSET, RECORD.size):
        copy[offset :: RECORD.size] = bytes(len(copy) // RECORD.size)
    return copy


def _holds(plain: BusFile, span: range, decoded: Buffer, pads_dropped: bool) -> bool:
    """Whether `plain` holds `decoded` at `span`.

    Small pieces stay in the processor's cache, and `startswith` uses memcmp, which `==` would not.
    """
    expected = memoryview(decoded)
    if len(expected) != len(span) * RECORD.size:
        return False
    start = plain.end_of(span) - len(expected)
    for at in range(0, len(expected), _COMPARED_BYTES):
        part = expected[at : at + _COMPARED_BYTES]
        found = plain.file.read(start + at, len(part))
        if not found.startswith(part) and not (pads_dropped and without_pads(found) == part):
            return False
    return True
