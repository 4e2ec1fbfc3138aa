from busviewer.tracks.format.chrom_sizes import read_chrom_sizes
from tests.fuzz.engine import Target
from tests.tracks.support import one_chromosome_too_many


def seeds():
    return [b"chr1\t248956422\nchrM\t16569\n", b'# sizes\r\nname,length\r\n"a",1e+05\r\n', b"a\t70\t3\t60\t61\n"]


def exercise(path):
    assert all(name and 0 <= length < 2**32 for name, length in read_chrom_sizes(path).items())


def oversized():
    return {
        "a name of 100 KB": b"a" * 100_000 + b"\t5\n",
        "a length of 5,000 digits": b"a\t" + b"9" * 5000,
        "2,000,001 chromosomes": one_chromosome_too_many(b"scaffold_%d\t1000\n"),
    }


TARGET = Target("x.chrom.sizes", seeds, exercise, oversized)
