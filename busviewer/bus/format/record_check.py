"""Reading all of a BUS or BUSZ file, to say whether it is healthy."""

from dataclasses import dataclass
from typing import NamedTuple

from busviewer.bus.format.busz_file import BuszFile
from busviewer.bus.format.index import check_companion_index
from busviewer.bus.format.records import Piece, RecordSource, RecordStream, describe_span
from busviewer.codecs.busz import RECORD, Buffer, Survey, busz_codec
from busviewer.core.errors import FormatError
from busviewer.core.findings import Finding, Severity
from busviewer.core.job import Job
from busviewer.core.units import plural

_MAX_LISTED_BLOCKS = 100


class PieceEdges(NamedTuple):
    """The first and last sort keys of a piece of records, used to check the order across pieces."""

    count: int  # type: ignore[assignment]  # hides tuple.count, which means nothing here
    first_key: tuple[int, ...]
    last_key: tuple[int, ...]
    survey: Survey

    @classmethod
    def of(cls, records: Buffer, survey: Survey) -> "PieceEdges":
        return cls(len(records) // RECORD.size, _sort_key(records, 0), _sort_key(records, -RECORD.size), survey)


def _sort_key(records: Buffer, offset: int) -> tuple[int, ...]:
    barcode, umi, ec, _, flags, _ = RECORD.unpack_from(records, offset)
    return barcode, umi, ec, flags


class RunningSurvey:
    """Joins the surveys of consecutive pieces."""

    def __init__(self) -> None:
        self.count = 0
        self.first_unsorted: int | None = None
        self.first_padded: int | None = None
        self._last_key: tuple[int, ...] = ()

    def add(self, edges: PieceEdges) -> None:
        unsorted = 0 if edges.first_key < self._last_key else edges.survey.first_unsorted
        if self.first_unsorted is None and unsorted is not None:
            self.first_unsorted = self.count + unsorted
        if self.first_padded is None and edges.survey.first_padded is not None:
            self.first_padded = self.count + edges.survey.first_padded
        self.count += edges.count
        self._last_key = edges.last_key


class DamageLog:
    """The blocks that could not be decoded.

    All are kept as ranges of records, and the first hundred also as findings.
    """

    def __init__(self) -> None:
        self.spans: list[range] = []
        self._listed: list[Finding] = []
        self._blocks = 0

    def add(self, span: range, error: FormatError) -> None:
        if self.spans and self.spans[-1].stop == span.start:
            self.spans[-1] = range(self.spans[-1].start, span.stop)
        else:
            self.spans.append(span)
        if error.code == "lost-blocks":  # found, and reported, on opening
            return
        self._blocks += 1
        if self._blocks <= _MAX_LISTED_BLOCKS:
            message = f"{error.message} This leaves {describe_span(span)} unreadable."
            self._listed.append(Finding(Severity.ERROR, error.code, message, error.where, record=span.start))

    def findings(self) -> list[Finding]:
        if unlisted := self._blocks - len(self._listed):
            message = f"Damage was found in {plural(unlisted, 'more block')}."
            return [*self._listed, Finding(Severity.ERROR, "more-damage", message)]
        return self._listed


@dataclass(frozen=True)
class RecordCheck:
    """The result of checking a file.

    `findings` includes those from opening it. `damaged` lists the unreadable records.
    """

    findings: list[Finding]
    first_unsorted: int | None
    damaged: list[range]

    @property
    def is_sorted(self) -> bool:
        return self.first_unsorted is None


def check_records(source: RecordStream, job: Job, threads: int) -> RecordCheck:
    """Decode every record, and compare the file with its index and checksum."""
    seen, damage, count = RunningSurvey(), DamageLog(), source.known_count
    for span, result in source.map_pieces(_examine, job, "Checking", threads):
        if isinstance(result, FormatError):
            damage.add(span, result)
            seen.count += len(span)
        else:
            seen.add(result)
    if source.known_count != count:  # files were joined, and only the first one's records count
        return check_records(source, job, threads)
    return conclude_check(source, seen, damage, job)


def conclude_check(source: RecordStream, seen: RunningSurvey, damage: DamageLog, job: Job) -> RecordCheck:
    """The rest of `check_records`, for a caller that has gone through the records itself."""
    checksum = source.checksum.verdict(job) if isinstance(source, RecordSource) else None
    findings = [*(finding for finding in source.findings if finding is not checksum), *damage.findings()]
    if isinstance(source, BuszFile):
        findings += check_companion_index(source, job)
    if checksum:
        findings.append(checksum)
    if (record := seen.first_padded) is not None:
        message = "The pad field is not zero here, and BUSZ cannot store it."
        findings.append(Finding(Severity.WARNING, "nonzero-pad", message, f"record {record:,}", record=record))
    if (record := seen.first_unsorted) is not None:
        message = (
            "The records are not sorted. Most bustools commands need sorted records, and sorted records compress "
            "better."
        )
        findings.append(Finding(Severity.NOTE, "not-sorted", message, f"record {record:,}", record=record))
    findings.sort(key=lambda finding: list(Severity).index(finding.severity))
    return RecordCheck(findings, seen.first_unsorted, damage.spans)


def attempt(piece: Piece) -> tuple[range, Buffer | FormatError]:
    """The records, or the reason why they cannot be read."""
    try:
        return piece.span, piece.load()
    except FormatError as error:
        return piece.span, error.with_traceback(None)


def _examine(piece: Piece) -> tuple[range, PieceEdges | FormatError]:
    span, records = attempt(piece)
    if isinstance(records, FormatError):
        return span, records
    return span, PieceEdges.of(records, busz_codec().survey(records))
