import pytest

from busviewer.core.errors import UsageError
from busviewer.tracks.format.loci import ChromosomeNames, format_locus, natural_order
from busviewer.tracks.format.stretches import Chromosome

NAMES = ChromosomeNames(
    [Chromosome(name, 5_000_000) for name in ("chr1", "chrX", "chrM", "HLA-A*01:01", "Contig", "contig", "my contig")]
)


@pytest.mark.parametrize(
    ("text", "locus"),
    [
        ("chr1:1,000-2,000", (0, 999, 2000)),
        ("1:1000", (0, 999, 1000)),
        ("chr1 1000 2000", (0, 999, 2000)),
        ("chr1\t1000\t2000\t0.5", (0, 999, 2000)),
        (" CHR1 : 1000 – 2000\n", (0, 999, 2000)),
        ("chr1:1000..2000", (0, 999, 2000)),
        ("chr1:1kb-1.5Mb", (0, 999, 1_500_000)),
        ("chr1:0-10", (0, 0, 10)),
        ("chr1:1000-", (0, 999, 5_000_000)),
        ("chr1:4,999,999-9,000,000", (0, 4_999_998, 5_000_000)),
        ("chrX", (1, 0, 5_000_000)),
        ("x", (1, 0, 5_000_000)),
        ("MT:5", (2, 4, 5)),
        ("HLA-A*01:01", (3, 0, 5_000_000)),
        ("hla-a*01:01:7-9", (3, 6, 9)),
        ("contig:1", (5, 0, 1)),
        ("my contig 3 4", (6, 2, 4)),
    ],
)
def test_what_people_paste(text, locus):
    assert NAMES.locus(text) == locus


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("chr9:1-5", "no chromosome called chr9; this track has chr1, chrX, chrM and others"),
        ("chr1:2000-1000", "ends before it starts"),
        ("chr1:0", "count from 1"),
        ("chr1:5,000,001", "only 5,000,000 bases"),
        ("chr1:abc", "not a locus"),
        ("chr1:100-abc", "not a locus"),
        ("chr1:1.5-7", "not a locus"),
        ("chr1:1 000-2 000", "not a locus"),
        ("chr1:1 500", "not a locus"),
        ("", "not a locus"),
    ],
)
def test_a_mistake_is_explained(text, words):
    with pytest.raises(UsageError, match=words):
        NAMES.locus(text)


def test_a_shown_locus_reads_back():
    assert format_locus("chr1", 999, 2000) == "chr1:1,000-2,000"
    assert NAMES.locus(format_locus("chr1", 1233, 1234)) == (0, 1233, 1234)


@pytest.mark.parametrize(
    "names",
    [
        ["chr1", "chr2", "chr10", "chrX", "chrY", "chrM", "chr1_KI270706v1_random", "chrUn_2", "chrUn_10"],
        ["2L", "2R", "3L", "4", "X", "MT"],
        ["chrI", "chrII", "chrIII", "chrV", "chrIX", "chrX", "chrXI", "chrM"],
    ],
)
def test_natural_order(names):
    shuffled = sorted(names, reverse=True)
    assert [shuffled[number] for number in natural_order(shuffled)] == names
