import struct
import tempfile
from pathlib import Path

from busviewer.core.errors import BusviewerError
from busviewer.core.job import Job
from busviewer.tracks.convert.conversion import TrackOptions, convert_track
from tests.fuzz.engine import Target
from tests.tracks.support import intervals, plain_bigwig, random_runs, write_bigwig

_SMALL = plain_bigwig({"a": 20, "b": 10**6}, [("a", 0, 5, 0.5), ("a", 7, 20, 1.0), ("b", 9, 500, 0.25)])


def seeds():
    rows = [("a", start, end, value / 100) for start, end, value in intervals(random_runs(1500))]
    with tempfile.TemporaryDirectory() as folder:
        return [_SMALL, write_bigwig(Path(folder, "x.bw"), {"a": rows[-1][2]}, rows).read_bytes()]


def exercise(path):
    try:
        convert_track(path, path.with_name("out.bbm"), TrackOptions(force=True, verify=True), Job())
    except BusviewerError as error:
        assert error.code != "verify-failed"
        raise


def oversized():
    def patched(offset, layout, *values):
        data = bytearray(_SMALL)
        struct.pack_into(layout, data, offset, *values)
        return bytes(data)

    return {
        "a block of 4 GB once unpacked": patched(52, "<I", 2**32 - 1),
        "a block of an exabyte": patched(len(_SMALL) - 12, "<Q", 2**60),
        "a trillion chromosomes": patched(120, "<Q", 10**12),
        "a tree that holds itself": patched(136, "<BxHxQ", 0, 1, 136),
    }


TARGET = Target("x.bw", seeds, exercise, oversized)
