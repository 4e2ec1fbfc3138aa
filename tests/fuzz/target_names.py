"""transcripts.txt and matrix.cells."""

import gzip

from busviewer.bus.side_files.kallisto import read_names
from tests.fuzz.engine import Target


def oversized():
    return {"huge": gzip.compress(b"ab\n" * 10**6) * 100, "long line": b"a" * 10**7}


TARGET = Target("transcripts.txt", lambda: [b"ENST1.1\nENST2.1\n"], read_names, oversized)
