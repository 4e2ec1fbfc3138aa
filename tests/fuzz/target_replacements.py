import gzip

import numpy as np

from busviewer.bus.format.records import BusHeader
from busviewer.bus.side_files.replacements import read_replacements
from busviewer.core.job import Job
from tests.fuzz.engine import Target


def seeds():
    starred = b"ACGT\t*CCCC\nTTTT\t*GGGG\n"
    whole = b'"","from","to"\r\n"1","ACGTACGT-1","ttggccaa"\r\n"2","TTGGCCAA-1","acgtacgt"\r\n'
    return [starred, whole, b"ACGTACGT CC\n", gzip.compress(whole, mtime=0), starred.decode().encode("utf-16")]


def exercise(path):
    read_replacements(path, Job(), BusHeader(1, 8, 12, b"")).apply(np.array([0, 27, 2**64 - 1], np.uint64))


def oversized():
    return {"endless line": gzip.compress(b"A" * 10**8, 1), "many columns": b"ACGT," * 100_000}


TARGET = Target("replace.txt", seeds, exercise, oversized)
