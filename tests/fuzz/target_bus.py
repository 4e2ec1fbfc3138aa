import struct

from busviewer.bus.convert.compress import compress_file
from busviewer.bus.convert.options import WriteOptions
from busviewer.bus.format.header import Blocking
from busviewer.bus.format.open_records import open_records
from busviewer.bus.format.record_check import check_records
from busviewer.core.findings import has_errors
from busviewer.core.job import Job
from tests.bus.record_files import sorted_records
from tests.fuzz.engine import Target
from tests.support import bus_bytes


def seeds():
    return [bus_bytes(sorted_records(40)), bus_bytes([(2**64 - 1, 2**64 - 1, -1, 0)], 0, 1, b""), bus_bytes([])]


def exercise(path):
    """Whatever passes as a BUS file must compress, and verify."""
    with open_records(path) as source:
        findings = check_records(source, Job(), 1).findings
    options = WriteOptions(Blocking(16, 32), verify=True, threads=1)
    outcome = compress_file(path, path.with_suffix(".busz"), options, Job())
    assert outcome.records == source.count
    assert not has_errors(findings)


def oversized():
    def claiming(text_bytes):
        return b"BUS\0" + struct.pack("<4I", 1, 16, 12, text_bytes)

    return {
        "4 GB of header text claimed": claiming(2**32 - 1),
        "17 MB of header text": claiming(2**24 + 1) + bytes(2**24 + 1),
    }


TARGET = Target("x.bus", seeds, exercise, oversized)
