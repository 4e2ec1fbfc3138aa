"""Sound files with habits that look like faults, and a fault that looks sound."""

import random
import struct

import numpy as np
import pytest

from busviewer.core.errors import BusviewerError
from busviewer.tracks.convert import interval_store
from tests.tracks.support import bbm_bytes, plain_bigwig

BINS = "fixedStep chrom=a start=1 step=10 span=10\n"


def test_the_samples(convert, shared_data, backend):
    folder = shared_data / "tracks"
    cut = convert(folder / "last-bin.wig", chrom_sizes=folder / "last-bin.chrom.sizes", verify=True)
    assert cut == bbm_bytes({"chr1": [(1000, 90), (1000, 50), (600, 25)]})
    assert convert.codes == ["scale-chosen", "last-bin-cut"]
    assert convert(folder / "equal-overlap.bed") == bbm_bytes({"chr1": [(10, 0), (190, 100)]})
    assert convert(folder / "regions-only.bed") == bbm_bytes({"chr1": [(10, 0), (50, 100), (30, 0), (110, 100)]})
    for name in ("kent-summary.bw", "first-value-highest.bw"):
        convert(folder / name)
        assert convert.codes == ["scale-chosen"]


@pytest.mark.parametrize("bins", [2, 200])
def test_only_the_last_bin_may_run_past_the_end(convert, backend, bins):
    length = 10 * bins - 9
    assert convert(BINS + "0.5\n" * bins, sizes=f"a {length}\n") == bbm_bytes({"a": [(length, 50)]})
    with pytest.raises(BusviewerError, match=f"line {bins + 1}, .*ends past"):
        convert(BINS + "0.5\n" * bins, sizes=f"a {length - 1}\n")


def test_a_bigwigs_last_bin_is_no_loss(convert):
    assert convert(plain_bigwig({"a": 6}, [("a", 0, 10, 0.5)])) == bbm_bytes({"a": [(6, 50)]})
    assert convert.codes == ["scale-chosen"]


def test_blocks_that_the_index_has_lost_are_warned_of(convert):
    data = bytearray(plain_bigwig({"a": 5, "b": 5}, [("a", 0, 5, 0.5), ("b", 0, 5, 0.5)]))
    blocks, index = struct.unpack_from("<2Q", data, 16)
    data[blocks], data[index + 50] = 2, 1
    convert(bytes(data))
    assert "coverage-differs" in convert.codes


@pytest.mark.parametrize("count", [8, 600])
@pytest.mark.parametrize("seed", range(3))
def test_overlaps_of_one_value_give_what_painting_gives(convert, backend, count, seed):
    choices, rows, painted = random.Random(seed), [], np.zeros(3 << 20, np.uint8)
    for _ in range(count):
        zone = choices.randrange(5)  # zones cross the bins in which intervals are sorted
        start = zone * 600_000 + choices.randrange(500_000)
        end = min(start + choices.choice([1, 5000, 400_000]), (zone + 1) * 600_000)
        rows.append(("a", start, end, 10.0 + zone))
        painted[start:end] = 10 + zone
    edges = np.flatnonzero(np.diff(painted, prepend=255, append=255))
    expected = bbm_bytes({"a": list(zip(np.diff(edges).tolist(), painted[edges[:-1]].tolist(), strict=True))})
    assert convert("".join("{} {} {} {}\n".format(*row) for row in rows), sizes=f"a {len(painted)}") == expected
    assert convert(plain_bigwig({"a": len(painted)}, sorted(rows))) == expected


@pytest.mark.parametrize("inside", [1, 100])
@pytest.mark.parametrize("start", [500, 2_000_000])
def test_another_value_inside_a_long_interval_is_refused(convert, backend, inside, start):
    text = "a 0 3000000 50\n" + "".join(f"a {start + each} {start + each + 1} 50\n" for each in range(inside))
    with pytest.raises(BusviewerError, match=f"line {inside + 2}, .*overlaps the one on line 1,"):
        convert(f"{text}a {start + 200} {start + 201} 60\n")


@pytest.mark.parametrize("before", [0, 100])
def test_a_bigwig_out_of_order_is_not_taken_for_an_overlap(convert, before):
    rows = [("a", each, each + 1, 0.5) for each in range(before)]
    with pytest.raises(BusviewerError, match="out of order"):
        convert(plain_bigwig({"a": 900}, [*rows, ("a", 500, 600, 0.5), ("a", 200, 300, 0.5)]))


def test_repeats_that_overfill_a_bin_lose_nothing(convert, monkeypatch):
    monkeypatch.setattr(interval_store, "MAX_HELD", 10)
    monkeypatch.setattr(interval_store, "_FULL_BIN", 160)
    text = "a 0 5 50\n" * 150_000 + "a 0 7 50\na 9 10 60\n"
    assert convert(text) == bbm_bytes({"a": [(7, 50), (2, 0), (1, 60)]})


@pytest.mark.parametrize("separator", ["\t", " ", ",", ";"])
def test_three_columns_mean_100(convert, backend, separator):
    text = "chrom start end\n" + "".join(f"a {start} {start + 3}\n" for start in range(0, 1000, 5))
    expected = bbm_bytes({"a": [(3, 100), (2, 0)] * 200})
    for scale in (None, 100):
        assert convert(text.replace(" ", separator), sizes="a 1000", scale=scale) == expected
        assert convert.codes == ["regions-only", "remarks-left-out"]


def test_a_bed_file_of_only_ones_lists_mappable_regions(convert):
    assert convert("a 0 5 k36 1 +\n") == bbm_bytes({"a": [(5, 100)]})
    with pytest.raises(BusviewerError, match="Every value is 0 or 1"):
        convert("a 0 5 k36 1 +\na 5 6 k36 0 +\n")


def test_three_columns_with_grouped_digits(convert):
    assert convert("a\t1,000,000\t2,000,000\n") == bbm_bytes({"a": [(10**6, 0), (10**6, 100)]})


def test_a_lost_value_is_not_taken_for_100(convert):
    with pytest.raises(BusviewerError, match=r"line 2: .*this one does not"):
        convert("a\t0\t5\t\na\t5\t9\t0.5\n")
    with pytest.raises(BusviewerError, match=r"line 1: .*four columns"):
        convert("a\t0\t5\n", named="x.bedGraph")


@pytest.mark.parametrize(
    ("text", "is_named"),
    [
        ("a 1 10 50\na 11 20 60\n", True),
        ("".join(f"a {start + 1} {start + 10} 50\n" for start in range(100, 2000, 10)), True),
        ("a 1 11 50\na 11 21 60\nb 1 9 5\nc 1 9 5\n", True),
        ("a 0 10 50\na 11 20 60\na 21 30 50\na 31 40 60\n", False),
        ("a 1 10 50\na 11 20 60\na 21 30 50\na 30 40 60\n", False),
        ("a 1 10 50\na 50 60 60\nb 5 9 5\n", False),
        ("variableStep chrom=a\n2 5\n4 5\n6 5\n8 5\n", False),
    ],
    ids=range(7),
)
def test_counting_from_1_is_named(convert, backend, text, is_named):
    convert(text)
    assert ("counted-from-one" in convert.codes) == is_named


def test_errors_that_come_of_counting_from_1_say_so(convert):
    for text, given in (
        ("a 1 4 50\na 5 5 60\n", {}),
        ("a 1 11 50\n", {"sizes": "a 10"}),
        ("a 1 11 50\n", {"reference": {"a": 10}}),
    ):
        with pytest.raises(BusviewerError, match="counted from 1"):
            convert(text, **given)


def test_named_regions_are_told_how_to_mean_100(convert):
    with pytest.raises(BusviewerError, match=r"line 1: .*“exon1”.*first three columns"):
        convert("a\t0\t5\texon1\n")
    with pytest.raises(BusviewerError, match=r"line 2: .*such as 0.5 or 50.$"):
        convert("a\t0\t5\t0.5\na\t5\t9\tx\n")
