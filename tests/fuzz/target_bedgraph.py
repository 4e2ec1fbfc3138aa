import gzip

from busviewer.codecs.backend import use_backend
from busviewer.core.errors import BusviewerError
from busviewer.core.job import Job
from busviewer.tracks.convert.conversion import TrackOptions, convert_track
from tests.fuzz.engine import Target
from tests.tracks.support import bedgraph_text, one_chromosome_too_many, random_runs


def seeds():
    untidy = 'track name=x\r\nchrom,start,end,value\r\n"b",1e+03,2000,0.5\r\nb 0 10 NA 7\r\n\r\na\t3\t4\t1\r\n'
    plain = bedgraph_text({"chr1": random_runs(600), "chr2": random_runs(20, 1)})
    return [plain.encode(), untidy.encode(), untidy.encode("utf-16"), gzip.compress(untidy.encode(), mtime=0)]


def converted(path, backend):
    use_backend(backend)
    target = path.with_name("out.bbm")
    try:
        convert_track(path, target, TrackOptions(force=True, verify=True), Job())
    except BusviewerError as error:
        assert error.code != "verify-failed"
        raise
    return target.read_bytes()


def exercise(path):
    assert converted(path, "numpy") == converted(path, "python")


def oversized():
    return {
        "a line of 200 MB": gzip.compress(b"1" * 200_000_000, 1),
        "a name of 100 KB": b"a" * 100_000 + b"\t0\t1\t50\n",
        "a position of 5,000 digits": b"a\t0\t1\t50\na\t1\t" + b"9" * 5000 + b"\t50\n",
        "a value of 900,000 digits": b"a\t0\t1\t50\na\t1\t2\t" + b"9" * 900_000 + b"x\n",
        "2,000,001 chromosomes": one_chromosome_too_many(b"scaffold_%d\t0\t1000\t50\n"),
    }


TARGET = Target("x.bedGraph", seeds, exercise, oversized)
