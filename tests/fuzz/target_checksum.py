import gzip
import hashlib
import re

from busviewer.bus.format.checksum import read_checksum
from tests.fuzz.engine import Target

DIGEST = hashlib.sha256(b"records").hexdigest()


def seeds():
    return [
        f"{DIGEST}  x.busz\n".encode(),
        f"{'0' * 64} *other.busz\r\n{DIGEST.upper()} *x.busz\r\n".encode("utf-16"),
        gzip.compress(f"SHA256 (x.busz) = {DIGEST}\n".encode(), mtime=0),
    ]


def exercise(path):
    assert re.fullmatch("[0-9a-f]{64}", read_checksum(path, "x.busz"))


def oversized():
    return {
        "a 20 MB line": b"a" * 20_000_000,
        "400 MB of blank lines, gzipped": gzip.compress(b"\n" * 10_000_000) * 40,
    }


TARGET = Target("x.busz.sha256", seeds, exercise, oversized)
