import gzip

from tests.fuzz.engine import Target
from tests.fuzz.target_bedgraph import exercise
from tests.tracks.support import intervals, one_chromosome_too_many, random_runs


def seeds():
    rows = intervals(random_runs(200))
    fixed = "track type=wiggle_0\nfixedStep chrom=a start=11 step=2 span=2\n" + "".join(f"{v}\n" for _, _, v in rows)
    variable = "".join(f"variableStep chrom=b span={b - a}\n{a + 1} {value / 100}\n" for a, b, value in rows)
    mixed = "#bedGraph section a:1-5\na\t0\t5\tNA\r\nvariableStep\tchrom=a b\r\n7,0.5\r\n"
    return [fixed.encode(), variable.encode(), gzip.compress(mixed.encode(), mtime=0)]


def oversized():
    return {
        "a name of 100 KB": b"variableStep chrom=" + b"a" * 100_000 + b"\n1 50\n",
        "a declaration of 900,000 spaces": b"fixedStep" + b" " * 900_000 + b"x\n50\n",
        "a span of 5,000 digits": b"variableStep chrom=a span=" + b"9" * 5000 + b"\n1 50\n",
        "steps past the longest chromosome": b"fixedStep chrom=a start=1 step=4000000\n" + b"50\n" * 100_000,
        "2,000,001 chromosomes": one_chromosome_too_many(b"fixedStep chrom=scaffold_%d start=1 step=1\n50\n"),
    }


TARGET = Target("x.wig", seeds, exercise, oversized)
