import gzip
import random

import numpy as np
import pytest

from busviewer import BusviewerError
from busviewer.bus.format.records import BusHeader
from busviewer.bus.side_files.onlist import onlist_text, read_onlist
from busviewer.core.job import Job
from busviewer.files import text_input
from tests.bus.runs import bases_of, reverse_complement, value_of

VALUES = sorted(random.Random(0).sample(range(4**16), 300))
LISTED = [bases_of(value) for value in VALUES]


def lines(form="{}", before=""):
    return (before + "".join(form.format(bases, number) + "\n" for number, bases in enumerate(LISTED))).encode()


FORMS = {
    "plain": lines(),
    "gzip": gzip.compress(lines()),
    "lower case": lines().lower(),
    "suffix": lines("{}-1"),
    "many suffixes": lines("{}-{}"),
    "windows": b"\xef\xbb\xbf" + lines().replace(b"\n", b"\r\n"),
    "utf-16": lines().decode().encode("utf-16"),
    "no last line end": lines()[:-1],
    "blank lines": lines("{}\n", "\n\n"),
    "spaces": lines("  {} \t"),
    "header": lines(before="barcode\n"),
    "title and comment": lines(before="A list of cells\n# made by hand\n"),
    "counts": lines("{}\t{}", "barcode\tn\n"),
    "cell types": lines("{}-1,T", "Barcode,Type\n"),
    "cell ranger": lines("GRCh38,{}-1"),
    "from R": lines('"{1}","{0}-1"', '"","x"\n'),
    "spreadsheet": lines("{};;", ";;\n"),
    "seurat, prefix": lines("liver_{}-1"),
    "seurat, prefix of bases": lines("CAT_1_{}"),
    "seurat, merged": lines("{}-1_1"),
    "seurat's metadata": lines('"Liver 2_{}-1","liver",{}', '"","orig.ident","nCount_RNA"\n'),
    "a label of bases": lines('"ctrl_{}-1","CTCT",{}'),
    "archr": lines("s1#{}-1"),
    "umi-tools": "".join(
        f"{bases}\t{','.join([bases[:-1] + 'N', 'N' + bases[1:]][: (number + 1) % 3])}\t90\t{number}\n"
        for number, bases in enumerate(LISTED)
    ).encode(),
}


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    """So that later chunks, which take the quick path, exist."""
    monkeypatch.setattr(text_input, "_PIECE", 500)


@pytest.fixture
def load(tmp_path):
    def load(data):
        (tmp_path / "list.txt").write_bytes(data if isinstance(data, bytes) else data.encode())
        return read_onlist(tmp_path / "list.txt", Job())

    return load


def header(length):
    return BusHeader(1, length, 12, b"")


def listed(onlist, length, *barcodes):
    values = np.array([value_of(bases) for bases in barcodes], np.uint64)
    return onlist.fitted(header(length)).contains(values, header(length)).tolist()


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_barcodes(load, form):
    onlist = load(FORMS[form])
    assert [(column.length, column.tails.tolist()) for column in onlist.columns] == [(16, VALUES)]
    assert onlist.findings == ()


@pytest.mark.parametrize("separator", ["\t", " ", ","])
def test_each_part_of_a_split_barcode_is_sought_in_its_own_column(load, separator):
    onlist = load(("AAAA CCCCC\nGGGG TTTTT\n" + "- ACGTA\n" * 200).replace(" ", separator))
    assert listed(onlist, 9, "AAAATTTTT", "GGGGACGTA", "CCCCAAAAA", "ACGTACGTA") == [True, True, False, False]


def test_two_equal_parts_on_a_line_are_told_apart(load):
    onlist = load("ACGT\tACGT\n" * 45 + "ACGT\tACGT\nACGT\tTTTT\n" * 100)
    assert listed(onlist, 8, "ACGTTTTT", "TTTTACGT") == [True, False]


def test_sample_bits_are_ignored_unless_the_list_spells_them(load):
    assert listed(load("ACGT\n"), 4, "ACGT", "CACGT") == [True, True]
    assert listed(load("A" * 27 + "CACGT\n"), 4, "ACGT", "CACGT") == [False, True]


def test_long_barcodes_match_by_their_first_32_bases(load):
    long = "GGGGGG" + "GATTACAC" * 4
    split = f"{long[:10]}\t{long[10:]}\n{'T' * 6}AAAA\t-\n"
    printed = long[26:32] + long[:32]
    for text, length in [(long, 38), (long, 0), (long[:32], 38), (split, 38), (printed, 38)]:
        assert listed(load(text), length, long, long[:7] + "C" + long[8:], long[6:]) == [True, False, False]
    assert listed(load("ACGT"), 0, "ACGT", "CACGT") == [True, False]


@pytest.mark.parametrize("length", [7, 16, 32, 38])
def test_the_other_strand_is_recognised(load, length):
    rng = random.Random(length)
    barcodes = ["".join(rng.choices("ACGT", k=length)) for _ in range(20)]
    arguments = np.array([value_of(bases) for bases in barcodes], np.uint64), np.ones(20, np.int64), header(length)
    assert load("\n".join(map(reverse_complement, barcodes))).reverse_complement_fraction(*arguments) == 1
    assert load("\n".join(barcodes)).reverse_complement_fraction(*arguments) is None


def test_a_translation_list_is_used_by_its_first_column(load):
    onlist = load("AAAA\tCCCC\n").fitted(header(4))
    assert listed(onlist, 4, "AAAA", "CCCC") == [True, False]
    assert [finding.code for finding in onlist.findings] == ["onlist-first-column"]


def test_barcodes_with_an_n_are_counted_and_passed_over(load):
    onlist = load(lines() + b"ACGTNCGTACGTACGT\n" * 100)
    assert onlist.columns[0].tails.tolist() == VALUES
    assert onlist.findings[0].message.startswith("100 barcodes with an N")


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (lines("{}\n") + b"ACGT\n", "line 601: This barcode has 4 bases"),
        (lines() + b"ACGTACGTACGTACGU\n" + lines(), "line 301: Expected a barcode"),
        (b"@read1\nACGTACGT\n+\nIIIIIIII\n", "line 3"),
        (b"gene\n" * 20, "Is this an on-list"),
        (b"", "no barcodes"),
        (lines(), "have 16 bases, but those in the records have 14"),
    ],
    ids=range(6),
)
def test_a_wrong_list_is_refused_with_the_cause(load, data, words):
    with pytest.raises(BusviewerError, match=words):
        load(data).fitted(header(14))


def test_a_written_list_names_each_barcode_once_without_its_sample():
    barcodes = np.array([*VALUES, *(value + 4**16 for value in VALUES[:9])], np.uint64)
    assert b"".join(onlist_text(barcodes, header(16))) == lines()


@pytest.mark.parametrize("piece", [200, 1 << 20])
@pytest.mark.parametrize(
    ("forms", "named"),
    [
        (["liver_{}-1"], None),
        (["{}-1"], None),
        (["liver_{}-1", "Lung_{}-1"], "liver_…-1, Lung_…-1"),
        (["{}-1", "{}-2"], "…-1, …-2"),
        (["liver_{0},liver,{0}", "lung_{0},lung,{0}"], "liver_…, lung_…"),
        (["s1_{}", "s2_{}"], "s1_…, s2_…"),
        (["{}-1_1", "{}-1_2"], "…-1_1, …-1_2"),
    ],
)
def test_a_list_of_several_samples_says_so(tmp_path, monkeypatch, forms, named, piece):
    monkeypatch.setattr(text_input, "_PIECE", piece)
    text = "".join(forms[-(number == 150)].format(bases) + "\n" for number, bases in enumerate(LISTED))
    (tmp_path / "cells.txt").write_text(text)
    onlist = read_onlist(tmp_path / "cells.txt", Job())
    assert onlist.columns[0].tails.tolist() == VALUES
    assert [named in finding.message for finding in onlist.findings] == ([True] if named else [])


def test_a_barcode_that_is_both_row_name_and_column_is_no_sample_number(load):
    onlist = load("".join(f'"{bases}","{bases}"\n' for bases in LISTED)).fitted(header(16))
    assert all(listed(onlist, 16, *LISTED))
