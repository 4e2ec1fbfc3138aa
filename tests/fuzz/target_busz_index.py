import struct
import tempfile
from functools import cache
from pathlib import Path

from busviewer import BusviewerError
from busviewer.bus.format.index import compare_index, read_index
from busviewer.bus.format.open_records import open_records
from busviewer.core.findings import has_errors
from busviewer.core.job import Job
from tests.bus.record_files import sorted_records, write_busz
from tests.fuzz.engine import Target


@cache
def busz_and_index():
    with tempfile.TemporaryDirectory() as folder:
        path = write_busz(Path(folder, "x.busz"), sorted_records(230), index=True)
        return path.read_bytes(), Path(folder, "x.busz.idx").read_bytes()


def exercise(path):
    """No change to an index goes unnoticed."""
    busz, index = busz_and_index()
    path.with_suffix("").write_bytes(busz)
    with open_records(path.with_suffix("")) as source:
        findings = compare_index(read_index(path), source, Job()).findings
    assert has_errors(findings) == (path.read_bytes() != index)
    if findings:
        raise BusviewerError(findings[0].message)


def oversized():
    return {"2^64 entries claimed": b"BZI\0" + struct.pack("<3Q", 2**64 - 1, 50, 30) + bytes(160)}


TARGET = Target("x.busz.idx", lambda: [busz_and_index()[1]], exercise, oversized)
