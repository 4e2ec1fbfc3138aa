"""Each small side file's reader is given every file, as users choose the wrong ones too."""

import gzip

from busviewer.bus.run.facts import load_run_facts
from busviewer.bus.side_files.annotation import load_annotation
from busviewer.bus.side_files.ec_map import EcMap
from busviewer.bus.side_files.kallisto import INSPECT, MATRIX_EC, SIDE_FILES, T2G, read_run_info
from busviewer.bus.side_files.loader import Loader
from busviewer.bus.side_files.t2g import read_t2g
from busviewer.core.job import Job
from tests.fuzz.engine import Target


def seeds():
    return [
        b'{\n\t"n_processed": 10000,\n\t"n_unique": 6789,\n\t"p_unique": 67.9,\n\t"call": "kallisto bus"\n}\n',
        b"ENST1.1\tENSG1.2\tActb\nENST2.1\tENSG2.1\n",
        b'"","gene","transcript"\n"1","ENSG1.2","ENST1.1"\n"2",NA,"ENST2.1"\n',
        b"AAAAAAAAAAAAAAAA\nAAAAAAAAAAAAAAAC\n",
    ]


def exercise(path):
    paths = dict.fromkeys([*SIDE_FILES, INSPECT], path)
    load_run_facts(paths, Job()).described()
    load_annotation(Loader(paths, Job()), Loader(paths, Job()).load(MATRIX_EC, EcMap)).transcripts_of(0)
    Loader(paths, Job()).load(T2G, lambda path, job: read_t2g(path, job, ["ENST1.1", "ENST2.1"]))


def oversized():
    return {"huge": gzip.compress(b" \n" * 10**8, 1), "deep": b"[\n" * 10**6, "long number": b"9" * 10**6}


TARGET = Target("side.txt", seeds, exercise, oversized, read_run_info)
