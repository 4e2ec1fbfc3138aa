import os
import struct
from importlib.util import find_spec

from busviewer import BusviewerError
from busviewer.bus.convert.decompress import decompress_file
from busviewer.bus.convert.options import WriteOptions
from busviewer.bus.format.open_records import open_records, open_stream
from busviewer.bus.format.record_check import check_records
from busviewer.codecs.backend import use_backend
from busviewer.core.findings import has_errors
from busviewer.core.job import Job
from tests.bus.record_files import busz_bytes, piped, sorted_records
from tests.fuzz.engine import Target

HAS_NUMBA = find_spec("numba") is not None


def seeds():
    extremes = [(0, 2**64 - 1, -1, 0, 2**32 - 1), (2**64 - 1, 0, 2**31 - 1, 2**32 - 1), (5, 5, -(2**31), 1)] * 3
    return [
        busz_bytes(sorted_records(130)),
        busz_bytes(sorted_records(128, seed=1), block_size=64, pfd_size=64),
        busz_bytes(sorted_records(6), block_size=1),
        busz_bytes(extremes, block_size=4),
    ]


def verdict(path, backend):
    use_backend(backend)
    try:
        with open_stream(path) as source:
            return check_records(source, Job(), 1).findings
    except BusviewerError as error:
        return [error.finding()]


def salvaged(path, backend):
    use_backend(backend)
    target = path.with_suffix(".bus")
    outcome = decompress_file(path, target, WriteOptions(salvage=True, threads=1), Job())
    data = target.read_bytes()
    target.unlink()
    return outcome.findings, data


def exercise(path):
    findings = verdict(path, "python")
    assert verdict(path, "numpy") == findings
    if HAS_NUMBA:
        assert verdict(path, "numba") == findings
    if os.name == "posix":
        with piped(path.read_bytes()) as pipe:
            assert has_errors(verdict(pipe, "numpy")) == has_errors(findings)
    reported, data = salvaged(path, "numpy")
    assert has_errors(reported) == has_errors(findings)
    if HAS_NUMBA:
        assert salvaged(path, "numba") == (reported, data)
    refuse(path)


def refuse(path):
    with open_records(path) as source:
        for _ in source.map_records(len, Job(), "Reading", 1):
            pass


def oversized():
    def busz(block_size, pfd_size, count, payload_bytes, payload=b""):
        header = b"BUS\1" + struct.pack("<7IQ", 1, 16, 12, 0, block_size, pfd_size, 0, payload_bytes << 30 | count)
        return header + payload + bytes(8)

    most = 2**30 - 1
    return {
        "a billion records in a block": busz(most, 512, most, 2**28, bytes(1000)),
        "17 million records in a block": busz(most, 512, 2**24 + 1, 2**22, b"\xff" * 2**22),
        "a 17 GB block": busz(100_000, 512, 100_000, 2**34 - 4, bytes(1000)),
        "4 billion ECs in a sub-block": busz(100_000, 2**32 - 32, 1, 40, bytes(40)),
        "4 MB of false block headers": busz(1, 32, 1, 44, b"\1\0\0\0" * 2**20),
        "4 MB of plausible block headers": busz(1, 32, 1, 44, b"\1\0\0\0\x0b\0\0\0" * 2**19),
    }


TARGET = Target("x.busz", seeds, exercise, oversized, refuse)
