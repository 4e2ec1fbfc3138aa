"""BUS files: a header, then records of 32 bytes."""

from collections.abc import Iterator

from busviewer.bus.format.checksum import ChecksumCheck
from busviewer.bus.format.header import header_findings, pack_header
from busviewer.bus.format.records import BusHeader, RecordSource, even_spans
from busviewer.codecs.busz import RECORD, BarcodeRuns, Buffer, busz_codec
from busviewer.core.findings import Advice, Finding, Severity
from busviewer.core.units import plural
from busviewer.files.input_file import InputFile


class BusFile(RecordSource):
    """Made by `open_records`."""

    compressed = False

    def __init__(self, file: InputFile, header: BusHeader) -> None:
        self.file, self.name, self.header = file, file.path, header
        self.records_offset = len(pack_header(header))
        self.count, spare_bytes = divmod(file.size - self.records_offset, RECORD.size)
        self.findings = header_findings(header)
        if spare_bytes:
            self.findings.append(cut_record(header, self.count, spare_bytes))
        self.checksum = ChecksumCheck(file, self.findings)

    def read(self, start: int, stop: int) -> Buffer:
        start, stop = max(start, 0), min(stop, self.count)
        return self.file.read(self.records_offset + start * RECORD.size, (stop - start) * RECORD.size)

    def spans(self) -> Iterator[range]:
        return even_spans(self.count)

    def end_of(self, span: range) -> int:
        return self.records_offset + span.stop * RECORD.size

    def barcode_runs(self, span: range) -> BarcodeRuns:
        return busz_codec().barcode_runs(self.read(span.start, span.stop))


def cut_record(header: BusHeader, record: int, spare_bytes: int) -> Finding:
    offset = len(pack_header(header)) + record * RECORD.size
    message = f"The file ends {plural(spare_bytes, 'byte')} into a record, so it was cut short or has trailing bytes."
    advice = Advice("Copy it again, or keep the whole records with compress --salvage.", "Copy it again.")
    where = f"record {record:,}, byte {offset}"
    return Finding(Severity.ERROR, "truncated-record", message, where, advice=advice, record=record)
