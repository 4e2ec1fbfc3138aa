import struct
import tempfile
from contextlib import closing
from pathlib import Path

from busviewer.core.errors import BusviewerError
from busviewer.core.job import Job
from busviewer.tracks.browse.bigwig import BigWigSignal
from busviewer.tracks.browse.genome import Spans
from busviewer.tracks.convert.conversion import TrackOptions, convert_track
from tests.fuzz.engine import Target
from tests.tracks.support import plain_bigwig, random_runs, write_track

_SMALL = plain_bigwig({"a": 20, "b": 10**6}, [("a", 0, 5, 0.5), ("a", 7, 20, 1.0), ("b", 9, 500, 0.25)])


def seeds():
    with tempfile.TemporaryDirectory() as folder:
        source = write_track(Path(folder, "x.bbm"), {"a": random_runs(1500), "b": random_runs(20)})
        convert_track(source, Path(folder, "x.bw"), TrackOptions(), Job())
        return [_SMALL, Path(folder, "x.bw").read_bytes()]


def exercise(path):
    with closing(BigWigSignal(path)) as signal:
        numbers = signal.lengths.nonzero()[0]
        if len(numbers):
            signal.extremes(Spans(numbers, numbers, 0 * numbers, signal.lengths[numbers]), Job())
            signal.runs(int(numbers[0]), 0, min(1000, int(signal.lengths[numbers[0]])), 500)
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
