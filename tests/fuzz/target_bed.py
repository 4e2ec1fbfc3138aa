from tests.fuzz.engine import Target
from tests.fuzz.target_bedgraph import exercise
from tests.tracks.support import intervals, one_chromosome_too_many, random_runs


def seeds():
    rows = intervals(random_runs(300))
    untidy = 'chrom;start;end;name;score\r\n"a";1e+03;2000;k100;0,5\r\n"a";0;10;;NA\r\nTotal;;;;0,5\r\n'
    return [
        "".join(f"chr1\t{a}\t{b}\t.\t{value / 100}\n" for a, b, value in rows).encode(),
        "".join(f"c{a % 3} {a} {b} {a} {value} +\n" for a, b, value in rows).encode(),
        "".join(f"chr1\t{a}\t{b + 3}\n" for a, b, _ in rows).encode(),
        untidy.encode(),
    ]


def oversized():
    return {
        "a line of 2 MB": b"a\t0\t1\t" + b"k" * 2_000_000 + b"\t50\n",
        "an end past the longest chromosome": b"a\t0\t1\t.\t50\n" * 100 + b"a\t1\t4294967296\t.\t50\n",
        "2,000,001 chromosomes": one_chromosome_too_many(b"scaffold_%d\t0\t1000\t.\t50\n"),
    }


TARGET = Target("x.bed", seeds, exercise, oversized)
