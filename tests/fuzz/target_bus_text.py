import gzip

from busviewer.bus.convert.from_text import bus_from_text
from busviewer.bus.format.open_records import open_records
from busviewer.core.job import Job
from tests.fuzz.engine import Target

PLAIN = b"ACGTACGT\tAACC\t7\t1\nACGTACGT\tAACG\t2147483647\t4294967295\nTTTTTTTT\tTTTT\t0\t3\n"


def seeds():
    loose = "# barcode, UMI, EC, count, flags\r\nacgn  AA -1 2 5 # odd\r\n\r\nACGT\tCC\t3\t1\t0\t0 \r\n"
    return [PLAIN, loose.encode(), loose.encode("utf-16"), gzip.compress(PLAIN, mtime=0)]


def exercise(path):
    written = bus_from_text(path, path.with_suffix(".bus"), Job())
    with open_records(path.with_suffix(".bus")) as source:
        assert source.count == written.count > 0


def oversized():
    return {
        "a 20 MB line": b"A" * 20_000_000,
        "a 1 GB line, gzipped": gzip.compress(b"A" * 10_000_000) * 100,
        "a barcode of 900,000 bases": b"A" * 900_000 + b"\tAA\t1\t1\n",
    }


TARGET = Target("x.txt", seeds, exercise, oversized)
