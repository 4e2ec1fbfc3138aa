"""Checks whether an existing output file or folder holds the same run as the source, or another run."""

from collections.abc import Iterable
from enum import Enum, auto
from pathlib import Path

from busviewer.bus.convert.companions import is_busz
from busviewer.bus.convert.side_files import same_content
from busviewer.bus.convert.verify import without_pads
from busviewer.bus.format.open_records import open_records
from busviewer.bus.format.records import THREADED_SPAN_RECORDS, RecordSource, even_spans
from busviewer.bus.run.contents import Contents
from busviewer.bus.run.lists import LISTS
from busviewer.bus.run.names import MARKS, is_record_name
from busviewer.codecs.busz import RECORD
from busviewer.core.errors import BusviewerError
from busviewer.core.findings import Severity
from busviewer.core.job import Job
from busviewer.files.names import stamp_of

_SAMPLES = 4
_SAMPLE_RECORDS = 1000
_TRUNCATION_CODES = ("truncated-record", "truncated-block", "missing-end-mark")
_NO_HEADER_CODES = ("wrong-kind", "empty-file", "truncated-header")
_TOO_SMALL_FOR_RECORDS = 32  # bytes


class RecordMatch(Enum):
    """How the records of an existing file compare with those of the source."""

    SAME = auto()
    NO_NEW_RECORDS = auto()  # a truncated copy of the source, or not a record file at all
    OTHER = auto()  # different records, or a file too damaged to compare


class FolderMatch(Enum):
    """How the contents of an output folder compare with the run being converted."""

    THIS_RUN = auto()
    NO_RUN = auto()
    OTHER_RECORDS = auto()  # different records under the same file name; the side files are the same or missing
    OTHER_RUN = auto()


class Comparisons:
    """Compares files and folders. Each result is cached until one of the two files changes."""

    def __init__(self) -> None:
        self._records: dict[object, RecordMatch] = {}
        self._side_files: dict[object, bool] = {}

    def records(self, source: Path, existing: Path, job: Job, *, whole: bool = False) -> RecordMatch:
        """Compare two record files by header, record count and a few samples, or by every record if `whole` is true."""
        if (key := (source, stamp_of(source), existing, stamp_of(existing), whole)) not in self._records:
            self._records[key] = _compare_files(source, existing, whole, job)
        return self._records[key]

    def same_content(self, one: Path, other: Path, job: Job) -> bool:
        if (key := (one, stamp_of(one), other, stamp_of(other))) not in self._side_files:
            self._side_files[key] = same_content(one, other, job)
        return self._side_files[key]

    def remember_copy(self, source: Path, copy: Path) -> None:
        self._side_files[source, stamp_of(source), copy, stamp_of(copy)] = True

    def folder(
        self, run: Contents, sources: Iterable[Path], destination: Contents, job: Job, *, whole: bool
    ) -> FolderMatch:
        """Find which run the folder holds. In doubt it is another run, because keeping two copies apart is safe."""
        shared = sorted(run.side_files.keys() & destination.side_files.keys(), key=lambda name: name not in MARKS)
        if not all(self.same_content(run.side_files[name], destination.side_files[name], job) for name in shared):
            return FolderMatch.OTHER_RUN
        pairs = [
            (source, existing) for source in sources for existing in destination.records_with_same_stem(source.name)
        ]
        verdicts = {self.records(*pair, job, whole=whole) for pair in pairs}
        if RecordMatch.OTHER in verdicts:
            alike = run.side_files.keys() - LISTS == destination.side_files.keys() - LISTS
            return FolderMatch.OTHER_RECORDS if alike else FolderMatch.OTHER_RUN
        if run.marks & destination.marks:
            return FolderMatch.THIS_RUN
        if run.marks and destination.records:  # those records would end up in the same folder as this run's matrix.ec
            existing = (file for files in destination.records.values() for file in files)
            return (
                FolderMatch.THIS_RUN
                if all(self._belongs_to_run(run, file, job) for file in existing)
                else FolderMatch.OTHER_RUN
            )
        if RecordMatch.SAME in verdicts:
            return FolderMatch.THIS_RUN
        return FolderMatch.OTHER_RUN if destination.marks else FolderMatch.NO_RUN

    def _belongs_to_run(self, run: Contents, existing: Path, job: Job) -> bool:
        return any(
            self.records(source, existing, job) is not RecordMatch.OTHER
            for source in run.records_with_same_stem(existing.name)
        )


def _compare_files(source: Path, existing: Path, whole: bool, job: Job) -> RecordMatch:
    try:
        with open_records(existing, job) as theirs, open_records(source, job) as ours:
            damage = [finding.code for finding in theirs.findings if finding.severity is Severity.ERROR]
            is_truncated = bool(damage)
            # A damaged file can only be identified by the records that are still readable.
            if is_truncated and (not theirs.count or any(code not in _TRUNCATION_CODES for code in damage)):
                return RecordMatch.OTHER
            if (
                theirs.header != ours.header
                or theirs.count > ours.count
                or (theirs.count < ours.count and not is_truncated)
            ):
                return RecordMatch.OTHER
            step = max(theirs.count // _SAMPLES, _SAMPLE_RECORDS)
            samples = [range(at, min(at + _SAMPLE_RECORDS, theirs.count)) for at in range(0, theirs.count, step)]
            spans = [*samples, *even_spans(theirs.count if whole else 0, THREADED_SPAN_RECORDS)]
            job.begin(f"Comparing with {existing.name}", sum(map(len, spans)) * RECORD.size)
            if not all(_same_records(ours, theirs, span, job) for span in spans):
                return RecordMatch.OTHER
            return RecordMatch.NO_NEW_RECORDS if is_truncated else RecordMatch.SAME
    except BusviewerError:
        return RecordMatch.OTHER if may_hold_records(existing) else RecordMatch.NO_NEW_RECORDS


def may_hold_records(path: Path) -> bool:
    """Whether the file could contain records. A file with an unreadable header still could."""
    try:
        open_records(path).close()
    except BusviewerError as error:
        if error.code in _NO_HEADER_CODES:
            stamp = stamp_of(path)
            has_room = not stamp or stamp.size > _TOO_SMALL_FOR_RECORDS
            return has_room and (is_record_name(path.name) or is_busz(path))
    return True


def _same_records(one: RecordSource, other: RecordSource, span: range, job: Job) -> bool:
    ours, theirs = (bytes(source.read(span.start, span.stop)) for source in (one, other))
    job.advance(len(ours))
    return ours == theirs or (other.compressed and without_pads(ours) == theirs)
