import struct

from busviewer.codecs.backend import use_backend
from busviewer.core.job import Job
from busviewer.tracks.browse.genome import Genome, Region
from busviewer.tracks.browse.indexer import index_track
from busviewer.tracks.browse.profile import Lane
from busviewer.tracks.format.bbm import BbmFile
from tests.fuzz.engine import Target
from tests.tracks.support import EDGE_LENGTHS, bbm_bytes, random_runs


def seeds():
    return [
        bbm_bytes({"chr2": random_runs(700), "empty": [], "chr1": random_runs(30, 1)}),
        bbm_bytes({"edges": [(length, length % 101) for length in EDGE_LENGTHS] * 5}),
        bbm_bytes({f"c{number}": [(number + 1, 100)] for number in range(9)}),
    ]


def reading(path, backend):
    use_backend(backend)
    with BbmFile(path) as file:
        index = index_track(file, Job())
        genome, text = Genome(index), []
        if genome.size:
            region = Region(genome, 0, genome.size)
            region.write_bedgraph(text.append, Job())
            assert b"".join(text).count(b"\n") == region.run_count == len(region.run_rows(0, region.run_count))
            assert Lane(genome).profile(0, genome.size, 9, Job()).lowest.min() == index.histogram.nonzero()[0][0]
        return index.findings, index.histogram.tolist(), b"".join(text)


def exercise(path):
    assert reading(path, "python") == reading(path, "numpy")


def refuse(path):
    with BbmFile(path) as file:
        for _ in file.blocks(Job()):
            pass


def oversized():
    return {
        "3 million chromosomes": struct.pack("<BI", 1, 3_000_000) + bytes(21_000_000),
        "4 billion chromosomes": struct.pack("<BI", 1, 2**32 - 1) + bytes(1000),
        "4 billion bases in a few bytes": struct.pack("<BIH2sI", 1, 1, 1, b"a", 2**32 - 1) + bytes(1000),
    }


TARGET = Target("x.bbm", seeds, exercise, oversized, refuse)
