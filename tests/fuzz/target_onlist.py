import gzip

import numpy as np

from busviewer.bus.format.records import BusHeader
from busviewer.bus.side_files.onlist import read_onlist
from busviewer.core.job import Job
from tests.fuzz.engine import Target


def seeds():
    plain = b"barcode\nACGTACGT-1\nTTGGCCAA-1\nacgtnnnn-1\n"
    split = b"ACGT\tCCCC\nTTTT\tGGGG\n-\tAAAA\n"
    return [plain, split, gzip.compress(plain, mtime=0), split.decode().encode("utf-16"), b"ACGT" * 10 + b",1\r\n"]


def exercise(path):
    onlist = read_onlist(path, Job())
    barcodes = np.array([0, 27, 2**64 - 1], np.uint64)
    for length in (0, onlist.length):
        header = BusHeader(1, length, 12, b"")
        onlist.fitted(header).reverse_complement_fraction(barcodes, np.ones(3, np.int64), header)


def oversized():
    return {"endless line": gzip.compress(b"A" * 10**8, 1), "many columns": b"ACGT," * 100_000}


TARGET = Target("onlist.txt", seeds, exercise, oversized)
