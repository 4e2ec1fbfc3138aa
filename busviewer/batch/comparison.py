"""Whether a file or a folder that is in the way holds the same run, or another."""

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
_CUT_OFF = ("truncated-record", "truncated-block", "missing-end-mark")
_NO_HEADER = ("wrong-kind", "empty-file", "truncated-header")
_TOO_SMALL_FOR_RECORDS = 32  # bytes


class Records(Enum):
    """What a file holds, compared with a source."""

    SAME = auto()
    NOTHING_MORE = auto()  # it is a cut-off copy, or no record file at all
    OTHER = auto()  # or it is too damaged to tell


class Holds(Enum):
    """What a folder holds, compared with a run."""

    THIS_RUN = auto()
    NO_RUN = auto()
    OTHER_RECORDS = auto()  # under the same name, with the same side files or none
    OTHER_RUN = auto()


class Comparisons:
    """Remembers each answer for as long as both files stay as they are."""

    def __init__(self) -> None:
        self._records: dict[object, Records] = {}
        self._texts: dict[object, bool] = {}

    def records(self, source: Path, existing: Path, job: Job, *, whole: bool = False) -> Records:
        """By the header, the count and a few samples or, if `whole`, by every record."""
        if (key := (source, stamp_of(source), existing, stamp_of(existing), whole)) not in self._records:
            self._records[key] = _compare_files(source, existing, whole, job)
        return self._records[key]

    def same_content(self, one: Path, other: Path, job: Job) -> bool:
        if (key := (one, stamp_of(one), other, stamp_of(other))) not in self._texts:
            self._texts[key] = same_content(one, other, job)
        return self._texts[key]

    def note_copy(self, source: Path, copy: Path) -> None:
        self._texts[source, stamp_of(source), copy, stamp_of(copy)] = True

    def folder(self, run: Contents, sources: Iterable[Path], there: Contents, job: Job, *, whole: bool) -> Holds:
        """Any doubt makes it another run, as keeping two copies apart loses nothing."""
        shared = sorted(run.side_files.keys() & there.side_files.keys(), key=lambda name: name not in MARKS)
        if not all(self.same_content(run.side_files[name], there.side_files[name], job) for name in shared):
            return Holds.OTHER_RUN
        pairs = [(source, existing) for source in sources for existing in there.namesakes(source.name)]
        verdicts = {self.records(*pair, job, whole=whole) for pair in pairs}
        if Records.OTHER in verdicts:
            alike = run.side_files.keys() - LISTS == there.side_files.keys() - LISTS
            return Holds.OTHER_RECORDS if alike else Holds.OTHER_RUN
        if run.marks & there.marks:
            return Holds.THIS_RUN
        if run.marks and there.records:  # they would come to lie beside this run's matrix.ec
            existing = (file for files in there.records.values() for file in files)
            return Holds.THIS_RUN if all(self._comes_from(run, file, job) for file in existing) else Holds.OTHER_RUN
        if Records.SAME in verdicts:
            return Holds.THIS_RUN
        return Holds.OTHER_RUN if there.marks else Holds.NO_RUN

    def _comes_from(self, run: Contents, existing: Path, job: Job) -> bool:
        return any(self.records(source, existing, job) is not Records.OTHER for source in run.namesakes(existing.name))


def _compare_files(source: Path, existing: Path, whole: bool, job: Job) -> Records:
    try:
        with open_records(existing, job) as theirs, open_records(source, job) as ours:
            damage = [finding.code for finding in theirs.findings if finding.severity is Severity.ERROR]
            is_cut = bool(damage)
            # Only records that can be read show whose file it is.
            if is_cut and (not theirs.count or any(code not in _CUT_OFF for code in damage)):
                return Records.OTHER
            if theirs.header != ours.header or theirs.count > ours.count or (theirs.count < ours.count and not is_cut):
                return Records.OTHER
            step = max(theirs.count // _SAMPLES, _SAMPLE_RECORDS)
            samples = [range(at, min(at + _SAMPLE_RECORDS, theirs.count)) for at in range(0, theirs.count, step)]
            spans = [*samples, *even_spans(theirs.count if whole else 0, THREADED_SPAN_RECORDS)]
            job.begin(f"Comparing with {existing.name}", sum(map(len, spans)) * RECORD.size)
            if not all(_same_records(ours, theirs, span, job) for span in spans):
                return Records.OTHER
            return Records.NOTHING_MORE if is_cut else Records.SAME
    except BusviewerError:
        return Records.OTHER if may_hold_records(existing) else Records.NOTHING_MORE


def may_hold_records(path: Path) -> bool:
    """Records may follow a header that cannot be read."""
    try:
        open_records(path).close()
    except BusviewerError as error:
        if error.code in _NO_HEADER:
            stamp = stamp_of(path)
            has_room = not stamp or stamp.size > _TOO_SMALL_FOR_RECORDS
            return has_room and (is_record_name(path.name) or is_busz(path))
    return True


def _same_records(one: RecordSource, other: RecordSource, span: range, job: Job) -> bool:
    ours, theirs = (bytes(source.read(span.start, span.stop)) for source in (one, other))
    job.advance(len(ours))
    return ours == theirs or (other.compressed and without_pads(ours) == theirs)
