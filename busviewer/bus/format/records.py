"""One interface to the records of BUS and BUSZ files."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

from busviewer.bus.format.checksum import ChecksumCheck
from busviewer.codecs.busz import RECORD, BarcodeRuns, Buffer
from busviewer.core.closing import Closing
from busviewer.core.errors import FormatError, PathName
from busviewer.core.findings import Finding, Severity, has_errors
from busviewer.core.job import Job
from busviewer.core.parallel import ordered_map
from busviewer.core.sequences import stored_bases
from busviewer.files.input_file import InputFile

Result = TypeVar("Result")

SPAN_RECORDS = 1 << 17
# Threads pass the GIL back and forth at every numpy call, so fewer and longer calls are faster.
THREADED_SPAN_RECORDS = 400_000


@dataclass(frozen=True)
class BusHeader:
    """The header of a BUS or BUSZ file.

    Attributes
    ----------
    version
        The version of the file format.
    barcode_length, umi_length
        The number of bases in a barcode and in a UMI.
    text
        The free text that the program which wrote the file put in the header.
    """

    version: int
    barcode_length: int
    umi_length: int
    text: bytes

    @property
    def barcode_bases(self) -> int:
        """The bases of a barcode that are stored. Bits above them hold a sample number."""
        return stored_bases(self.barcode_length)

    @property
    def umi_bases(self) -> int:
        return stored_bases(self.umi_length)


class Piece(NamedTuple):
    """Records that are yet to be read or decoded. `load` may run on any thread."""

    span: range
    load: Callable[[], Buffer]


class RecordStream(Closing):
    """BUS or BUSZ records that can be read once, in order, which is all that a pipe allows.

    `findings` grows while a pipe is read.
    """

    name: PathName
    header: BusHeader
    findings: list[Finding]
    compressed: bool

    @property
    def known_count(self) -> int | None:
        return None

    @property
    @abstractmethod
    def size(self) -> int:
        """The bytes in the file, or those taken from the pipe so far."""

    @abstractmethod
    def pieces(self, size: int = SPAN_RECORDS) -> Iterator[Piece]:
        """All records that can be found: `size` at a time from BUS, a block at a time from BUSZ."""

    def joined_pieces(self, size: int = SPAN_RECORDS) -> Iterator[Piece]:
        """Like `pieces`, but small blocks may be joined up to `size`.

        This is quicker, and suits jobs that stop at any damage.
        """
        return self.pieces(size)

    @abstractmethod
    def confirm_unchanged(self) -> None: ...

    @abstractmethod
    def close(self) -> None: ...

    def require_intact(self) -> None:
        """Raise the first error among the findings, for jobs that must not skip lost records."""
        for finding in self.findings:
            if finding.severity is Severity.ERROR:
                raise self._as_error(finding)

    def _as_error(self, finding: Finding) -> FormatError:
        return FormatError(
            finding.message, code=finding.code, where=finding.where, path=self.name, advice=finding.advice
        )

    def map_pieces(
        self,
        function: Callable[[Piece], Result],
        job: Job,
        stage: str,
        threads: int,
        pieces: Iterator[Piece] | None = None,
    ) -> Iterator[Result]:
        """Yield `function(piece)` for every piece, in order. Raises at the end if the file changed meanwhile."""
        job.begin(stage, None if self.known_count is None else self.known_count * RECORD.size)
        for span, result in ordered_map(lambda piece: (piece.span, function(piece)), pieces or self.pieces(), threads):
            yield result
            job.advance(len(span) * RECORD.size)
        self.confirm_unchanged()

    def map_records(
        self, function: Callable[[Buffer], Result], job: Job, stage: str, threads: int, size: int = SPAN_RECORDS
    ) -> Iterator[Result]:
        """Yield `function(records)` for every piece, in order. Raises on any damage, including a truncated end."""
        self.require_intact()
        yield from self.map_pieces(lambda piece: function(piece.load()), job, stage, threads, self.joined_pieces(size))
        self.require_intact()


class RecordSource(RecordStream):
    """An open BUS or BUSZ file. Every method may be called from any thread.

    Opening an intact file reads no records. `findings` holds the problems seen on opening, such as a truncated end, and
    `count` leaves out the records lost there. Reading a damaged block raises `FormatError`.

    Iterating over `pieces` or `joined_pieces` also compares the file with its checksum. A mismatch is added to
    `findings` at the end, so a job that must not copy damage calls `require_intact` afterwards too.
    """

    file: InputFile
    count: int
    checksum: ChecksumCheck

    @property
    def path(self) -> Path:
        return self.file.path

    @property
    def known_count(self) -> int:
        return self.count

    @property
    def size(self) -> int:
        return self.file.size

    @abstractmethod
    def read(self, start: int, stop: int) -> Buffer:
        """Records `start` up to `stop`, or up to the end, as uncompressed BUS bytes."""

    @abstractmethod
    def spans(self) -> Iterator[range]:
        """All record numbers, in order, in the pieces that are cheapest to read: a few megabytes each."""

    @abstractmethod
    def barcode_runs(self, span: range) -> BarcodeRuns:
        """The barcodes of one of `spans` or `joined_pieces`, without decoding the other columns."""

    @abstractmethod
    def end_of(self, span: range) -> int:
        """The offset of the byte after the records of one of `spans` or `joined_pieces`."""

    def pieces(self, size: int = SPAN_RECORDS) -> Iterator[Piece]:
        return self._whole_pass(self.spans() if self.compressed else even_spans(self.count, size))

    def _whole_pass(self, spans: Iterable[range]) -> Iterator[Piece]:
        for span in spans:
            if span.start >= self.count:  # another file has turned out to start before it
                break
            self.checksum.follow(self.end_of(span))
            yield Piece(span, partial(self.read, span.start, span.stop))
        if not has_errors(self.findings):  # else much of the file may be left, and the damage is known already
            self.checksum.verdict()

    def require_intact(self) -> None:
        self.checksum.look()
        super().require_intact()

    def map_spans(self, function: Callable[[range], Result], job: Job, stage: str, threads: int) -> Iterator[Result]:
        """`function` of every span, in order. Fails at the end if the file changed meanwhile."""
        return self.map_pieces(lambda piece: function(piece.span), job, stage, threads)

    def confirm_unchanged(self) -> None:
        self.file.confirm_unchanged()

    def close(self) -> None:
        self.file.close()


class ChunkStream(RecordStream):
    """A stream of records that are generated in memory, for example as input to the sort."""

    compressed = False
    size = 0

    def __init__(self, name: PathName, header: BusHeader, chunks: Iterator[Buffer]) -> None:
        self.name, self.header, self.findings = name, header, []
        self._chunks = chunks

    def pieces(self, size: int = SPAN_RECORDS) -> Iterator[Piece]:
        start = 0
        for records in self._chunks:
            span = range(start, start + len(records) // RECORD.size)
            yield Piece(span, constant(records))
            start = span.stop

    def confirm_unchanged(self) -> None:
        """Does nothing: the pass that makes the chunks checks its own input."""

    def close(self) -> None:
        """Nothing is open."""


def constant(records: Buffer) -> Callable[[], Buffer]:
    """The `load` of records that are in memory already."""
    return lambda: records


def even_spans(count: int, size: int = SPAN_RECORDS) -> Iterator[range]:
    return (range(start, min(start + size, count)) for start in range(0, count, size))


def describe_span(span: range) -> str:
    return f"record {span.start:,}" if len(span) == 1 else f"records {span.start:,} to {span.stop - 1:,}"
