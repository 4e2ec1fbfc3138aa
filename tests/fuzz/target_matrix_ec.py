import gzip

import numpy as np

from busviewer.bus.quality.statistics.totals import EcCounts
from busviewer.bus.quality.targets import summarise_targets
from busviewer.bus.side_files.annotation import Annotation
from busviewer.bus.side_files.ec_map import EcMap
from busviewer.core.job import Job
from tests.fuzz.engine import Target


def seeds():
    text = b"0\t0\n1\t1\n2\t0,1\n3\t5,70,123456\n"
    return [text, text.replace(b"\n", b"\r\n"), gzip.compress(text, mtime=0)]


def exercise(path):
    ec_map, ones = EcMap(path, Job()), np.ones(5, np.int64)
    assert sum(len(rows) for rows, _ in ec_map.batches()) == len(ec_map)
    summarise_targets(EcCounts(np.arange(5), ones, ones), ec_map, Annotation(), Job())


TARGET = Target("matrix.ec", seeds, exercise, lambda: {"endless line": gzip.compress(b"1," * 10**8, 1)})
