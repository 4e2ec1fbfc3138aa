"""BUS files: a header, then records of 32 bytes."""

import threading
from collections.abc import Iterator

from busviewer.bus.format.checksum import ChecksumCheck
from busviewer.bus.format.header import header_findings, pack_header
from busviewer.bus.format.joined import JOINED, aligns_with_file_end, joined_files, next_header
from busviewer.bus.format.records import SPAN_RECORDS, BusHeader, RecordSource, even_spans
from busviewer.codecs.busz import RECORD, BarcodeRuns, Buffer, busz_codec
from busviewer.core.findings import Advice, Finding, Severity
from busviewer.core.job import Job
from busviewer.core.units import plural
from busviewer.files.input_file import InputFile

_TAIL_RECORDS = 64


class BusFile(RecordSource):
    """An open BUS file, made by `open_records`.

    Files joined with cat are usually detected on opening. If their sizes add up to whole records, the join is detected
    only when the second header is read. `count` then drops to that of the first file, and reading later records raises.
    """

    compressed = False

    def __init__(self, file: InputFile, header: BusHeader, job: Job) -> None:
        self.file, self.name, self.header = file, file.path, header
        self.records_offset = len(pack_header(header))
        self.count, spare_bytes = divmod(file.size - self.records_offset, RECORD.size)
        self.findings = header_findings(header)
        self._lock = threading.Lock()
        if spare_bytes and (record := self._find_join(job)) is not None:
            self._end_at(record)
        elif spare_bytes:
            self.findings.append(truncated_record(header, self.count, spare_bytes))
        self._count_on_opening = self.count
        self.checksum = ChecksumCheck(file, self.findings)

    def read(self, start: int, stop: int) -> Buffer:
        start, stop = max(start, 0), min(stop, self._count_on_opening)
        records = self._bytes_of(start, min(stop, self.count))
        if (record := next_header(records, self.header)) is not None:
            self._end_at(start + record)
        if stop > max(start, self.count):
            raise self._as_error(joined_files(self.header, self.count))
        return records

    def _bytes_of(self, start: int, stop: int) -> bytes:
        return self.file.read(self.records_offset + start * RECORD.size, (stop - start) * RECORD.size)

    def _find_join(self, job: Job) -> int | None:
        """The record at which a second file starts, if any.

        A large file that is only truncated is not searched, so that it opens at once.
        """
        if self.count > SPAN_RECORDS:
            on_grid = self._bytes_of(self.count - _TAIL_RECORDS, self.count)
            at_end = self.file.read(self.size - len(on_grid), len(on_grid))
            last = self._bytes_of(self.count - _TAIL_RECORDS, self.count + 1)
            if not aligns_with_file_end(on_grid, at_end) and next_header(last, self.header) is None:
                return None
            job.begin("Looking for joined files", self.size)
        for span in even_spans(self.count + 1):  # an empty file's header can be shorter than a record
            data = self._bytes_of(span.start, span.stop)
            if (record := next_header(data, self.header)) is not None:
                return span.start + record
            if self.count > SPAN_RECORDS:
                job.advance(len(data))
        return None

    def _end_at(self, record: int) -> None:
        """End the records where another file starts.

        Threads may find several joins in any order, and the earliest counts.
        """
        with self._lock:
            if record <= self.count:
                others = [each for each in self.findings if each.code not in (JOINED, "truncated-record")]
                self.findings[:] = [*others, joined_files(self.header, record)]
                self.count = record

    def spans(self) -> Iterator[range]:
        return even_spans(self.count)

    def end_of(self, span: range) -> int:
        return self.records_offset + span.stop * RECORD.size

    def barcode_runs(self, span: range) -> BarcodeRuns:
        return busz_codec().barcode_runs(self.read(span.start, span.stop))


def truncated_record(header: BusHeader, record: int, spare_bytes: int) -> Finding:
    offset = len(pack_header(header)) + record * RECORD.size
    message = f"The file ends {plural(spare_bytes, 'byte')} into a record, so it was cut short or has trailing bytes."
    advice = Advice(
        "Copy it again, or keep the complete records with compress --salvage.",
        "Copy it again, or salvage the complete records.",
    )
    where = f"record {record:,}, byte {offset}"
    return Finding(Severity.ERROR, "truncated-record", message, where, advice=advice, record=record)
