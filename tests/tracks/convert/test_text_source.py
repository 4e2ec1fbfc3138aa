import gzip

import pytest

from busviewer.core.errors import BusviewerError, for_window
from busviewer.tracks.convert import interval_store
from busviewer.tracks.format import text_reader
from tests.tracks.support import base_values, bbm_bytes, intervals, plain_bigwig, random_runs

TRACK = {"a": [(2, 0), (4, 50), (2, 25)], "b": [(1, 100)]}
FIXED = "fixedStep chrom=a start=3 step=2 span=2\n0.5\n0.5\n0.25\nfixedStep chrom=b start=1 step=1\n1\n"
VARIABLE = "variableStep chrom=a span=2\n3 0.5\n5 0.5\n7 0.25\nvariableStep chrom=b\n1 1.0\n"
BED = "a\t2\t6\t.\t0.5\na\t6\t8\t.\t0.25\nb\t0\t1\t.\t1\n"


@pytest.mark.parametrize(
    "data",
    [
        FIXED,
        gzip.compress(FIXED.encode(), mtime=0),
        'track type=wiggle_0 name="x"\n\n' + FIXED.replace(" step=1", "").replace("\n", "\r\n"),
        FIXED.replace(".", ",").replace(" ", ";"),
        VARIABLE,
        VARIABLE.replace(" ", "\t").encode("utf-16"),
        VARIABLE.replace(" ", ","),
        "#bedGraph section a:2-6\na\t2\t6\t0.5\nvariableStep chrom=a span=2\n7 0.25\n#bedGraph section b\nb 0 1 1\n",
        BED,
        BED.replace(".\t", "k 100\t").replace("\n", "\t+\n"),
        "chrom,start,end,name,score\n" + BED.replace("\t.", "\t-").replace("\t", ",") + "Total,8,15,,1.75\n",
    ],
    ids=range(11),
)
def test_wig_and_bed_give_what_bedgraph_gives(convert, backend, data):
    assert convert(data) == bbm_bytes(TRACK)
    assert not {"extra-columns", "missing-values"} & set(convert.codes)


def test_long_files_of_every_form(convert, backend, monkeypatch):
    monkeypatch.setattr(interval_store, "MAX_HELD", 1000)
    rows = intervals(random_runs(3000))
    expected = bbm_bytes({"chr1": [(end - start, value) for start, end, value in rows]})
    fixed = "fixedStep chrom=chr1 start=1 step=1\n" + "".join(f"{v}\n" for v in base_values(random_runs(3000)))
    variable = "".join(f"variableStep chrom=chr1 span={b - a}\n{a + 1} {value / 100}\n" for a, b, value in rows)
    bed = "".join(f"chr1\t{a}\t{b}\tid-{a}\t{value / 100:.6f}\n" for a, b, value in rows)
    assert convert(fixed) == convert(variable) == convert(bed) == expected


def test_the_published_forms(convert, shared_data):
    folder = shared_data / "tracks"
    sizes = {"chrom_sizes": folder / "genome.genmap.chrom.sizes"}
    assert convert(folder / "genome.genmap.wig", **sizes) == convert(folder / "genome.genmap.bedgraph", **sizes)
    assert convert(folder / "five-columns.bed") == bbm_bytes({"chr1": [(10, 0), (10, 33), (10, 25), (10, 100)]})
    assert convert(folder / "fixed-step.wg.gz") == bbm_bytes({"chr1": [(10, 0), (1, 1), (1, 2), (1, 3)]})
    convert(folder / "just-over-one.bw", "x.bbm")
    assert convert.codes == ["scale-chosen"]
    convert(folder / "lacks-chromosomes.bedgraph", chrom_sizes=folder / "four.chrom.sizes")
    assert convert.job.findings[-1].message == "Every value is 0 on 3 chromosomes: chr1, chr2, chrX."
    convert(folder / "name-with-spaces.bedgraph")
    assert "“chr1  a description from the FASTA header”" in convert.job.findings[-1].message


def test_a_wig_name_keeps_its_spaces_and_is_warned_of(convert):
    text = "variableStep chrom=chr1 Homo sapiens span=2\n1 0.5\n"
    assert convert(text) == bbm_bytes({"chr1 Homo sapiens": [(2, 50)]})
    assert convert.codes[-1] == "name-with-space"
    with pytest.raises(BusviewerError, match="they call it chr1"):
        convert(text, sizes="chr1\t2\n")


def test_a_name_that_no_bam_can_hold_is_warned_of(convert):
    convert("\u0445\u04401 0 5 50\n".encode("cp1251"))
    assert convert.codes[-1] == "odd-name"


def test_numbers_in_the_fourth_and_fifth_columns_go_by_the_files_name(convert):
    for named, value in (("x.bed", 70), ("x.bedGraph", 20)):
        assert convert("a 0 5 20 70\n", named=named) == bbm_bytes({"a": [(5, value)]})
        assert "extra-columns" in convert.codes
    assert convert("a 0 5 20 +\n", named="x.bed") == bbm_bytes({"a": [(5, 20)]})


def test_totals_and_grouped_digits(convert):
    text = "a 1\u00a0000 2\u202f000 50\nTotal\t\t\t50\n"
    assert convert(text) == bbm_bytes({"a": [(1000, 0), (1000, 50)]})
    assert "total-left-out" in convert.codes


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0.5\nfixedStep chrom=a start=2\n1\n", "line 1: A WIG value needs"),
        ("fixedStep chrom=a start=0\n1\n", "line 1: The start is 0"),
        ("fixedStep chrom=a step=1\n1\n", "line 1: The declaration line cannot be read"),
        ("fixedStep chrom=a start=1 start=2\n1\n", "line 1: The declaration line cannot be read"),
        ("fixedStep chrom=a start=1 spam=2\n1\n", "line 1: The start"),
        ("fixedStep chrom=a start=1\n5 0.5\n", "line 2: The value, “5 0.5”"),
        ("fixedStep chrom=a start=4294967295\n5\n6\n", "line 3: The end is past"),
        ("fixedStep chrom=a start=1 span=2\n5\n6\n", "line 3, a:2-3: .*overlaps the values that start on line 2"),
        ("fixedStep chrom= start=1\n5\n", "line 1: The declaration line cannot be read"),
        ("variableStep chrom=a\n0 0.5\n", "line 2: The position is 0"),
        ("variableStep chrom=a\n0.5\n", "line 2: .*a position and a value"),
        ("variableStep chrom=a\n", "no intervals"),
        ("a 0 5 . #DIV/0!\na 5 6 . 7\n", "line 1: The value, “#DIV/0!”"),
        ("a 0 5 .\na 5 6 . 7\n", "line 2: This is BED, but line 1 has no value"),
        ("a 0 5 . 5\na 5 6 7\n", "line 2: .*no fifth column"),
        ("a 0 5 . 5\na 5 6 7 8\n", "line 2: .*the fourth column or the fifth"),
        ("0\t1\t10\t20\t0.5\n1\t1\t20\t30\t0.7\n", "line 2: .*hold row numbers"),
        ("1\t1\t10\t20\t0.5\n2\t1\t20\t30\t0.7\n", "line 2: .*hold row numbers"),
    ],
)
def test_a_bad_line_is_named(convert, text, words):
    with pytest.raises(BusviewerError, match=words):
        convert(text)


def test_the_limit_on_lines(convert, monkeypatch):
    monkeypatch.setattr(text_reader, "MAX_LINES", 5)
    with pytest.raises(BusviewerError, match="more lines than the limit of 5"):
        convert(FIXED)


def as_text(values):
    return "".join(f"a {start} {start + 1} {value}\n" for start, value in enumerate(values))


def as_bigwig(values):
    return plain_bigwig({"a": len(values)}, [("a", start, start + 1, value) for start, value in enumerate(values)])


@pytest.mark.parametrize("form", [as_text, as_bigwig])
@pytest.mark.parametrize("repeats", [1, 50])
def test_noise_does_not_change_the_scale_and_doubt_is_refused(convert, form, repeats):
    for values, stored in (
        ([0.3, 1.0000001], [30, 100]),
        ([-1e-9, 0.3, 1.0002], [0, 30, 100]),
        ([0.5, 100.001], [1, 100]),
    ):
        assert convert(form(values * repeats)) == bbm_bytes({"a": [(1, value) for value in stored * repeats]})
    for values in ([0.3, 1, 1.02], [0.3, 2.5], [0.3, 0.5, 40]):
        with pytest.raises(BusviewerError, match=r"fractions or percentages.*--scale 100") as refusal:
            convert(form(values * repeats))
        assert "--" not in for_window(refusal.value).partition("The values")[2]
        convert(form(values * repeats), scale=1)
