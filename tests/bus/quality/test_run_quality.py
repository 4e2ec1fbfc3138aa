"""Depth, chemistry, on-list agreement, and names."""

import random
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest

from busviewer.bus.format.open_records import open_records
from busviewer.bus.format.search import parse_query
from busviewer.bus.quality import search_hits
from busviewer.bus.quality.chemistry import fixed_bases
from busviewer.bus.quality.depth import expected_molecules, histogram, saturation
from busviewer.bus.quality.onlist_match import match_onlist
from busviewer.bus.quality.pipeline import read_annotation
from busviewer.bus.quality.statistics.record_pass import gather_statistics
from busviewer.bus.run.discovery import find_run
from busviewer.bus.side_files.onlist import read_onlist
from busviewer.bus.summary import summarise
from busviewer.core.job import Job
from busviewer.files.kind import Options
from tests.bus.runs import NO_UMI, SmallRun, bases_of, reverse_complement
from tests.support import write_bus


def gathered(path):
    with open_records(path) as source:
        return gather_statistics(source, Job(), 1)


@pytest.fixture
def run(tmp_path):
    return SmallRun(tmp_path)


def test_the_saturation_curve_agrees_with_throwing_reads_away(run):
    statistics, rng = gathered(run.path), random.Random(0)
    reads = [record[:2] for record in run.records for _ in range(record[3])]
    shares = [0, 0.2, 0.6, 1]
    kept = [len({read for read in reads if rng.random() < share}) for share in shares]
    assert expected_molecules(statistics, np.array(shares)).tolist() == pytest.approx(kept, rel=0.03)
    assert saturation(statistics) == 1 - len(set(reads)) / len(reads)


@pytest.mark.parametrize(("umi", "length"), [(NO_UMI, 1), (0, 0)])
def test_no_umis_means_no_saturation(tmp_path, umi, length):
    statistics = gathered(write_bus(tmp_path / "x.bus", [(1, umi, 0, 9), (2, umi, 0, 9)], umi_length=length))
    assert (statistics.has_umis, saturation(statistics)) == (False, None)


@pytest.mark.parametrize("logarithmic", [False, True])
@pytest.mark.parametrize("values", [[1], [0, 1, 2, 59, 60, 61], [3, 1000, 10**12], [9413]])
def test_every_value_falls_in_the_bin_that_names_it(values, logarithmic):
    edges, counts = histogram(np.array(values), np.full(len(values), 2), logarithmic)
    expected = [2 * sum(low <= value < high for value in values) for low, high in pairwise(edges)]
    assert counts.tolist() == expected
    assert counts.sum() == 2 * sum(value > 0 or not logarithmic for value in values)


def test_poly_t_in_the_umi_is_called_a_wrong_chemistry(run, tmp_path):
    assert fixed_bases(gathered(run.path)) == []
    overrun = [(barcode, umi | 0b1111, *rest) for barcode, umi, *rest in run.records]
    (finding,) = summarise(write_bus(tmp_path / "v2-as-v3.bus", overrun), Options(), Job()).findings
    assert finding.code == "fixed-bases"
    assert "UMI bases: TT at 11–12" in finding.message


def test_on_list_shares_and_remarks(run):
    statistics = gathered(run.path)

    def match(*arguments):
        return match_onlist(read_onlist(run.write_list(*arguments), Job()), statistics)

    right = match([*run.cells, 1, 2])
    assert (right.barcodes, right.reads) == (30, sum(record[3] for record in run.of(*run.cells)))
    assert (right.fraction_of_barcodes, right.other_form) == (30 / 630, None)
    assert (
        match(run.cells, lambda barcode: reverse_complement(bases_of(barcode))).other_form.form == "reverse complement"
    )
    assert (match([1, 2, 3]).reads, match([1, 2, 3]).other_form) == (0, None)


@pytest.mark.parametrize(
    ("name", "text", "code", "words"),
    [
        ("t2g.txt", "T0.1\tG0\n", "transcript-without-gene", "2 of 3 transcripts, starting with T1.1"),
        ("t2g.txt", "T0\tG0\nT1\tG0\nT2\tG1\n", "transcript-without-gene", "version suffixes"),
        ("transcripts.txt", "T0.1\nT1.1\n", "missing-transcript", "number 2"),
        ("matrix.ec", "0\t0\n1\tx\n", "bad-ec-line", "matrix.ec, line 2"),
    ],
)
def test_a_faulty_side_file_is_a_finding_and_the_others_still_load(run, name, text, code, words):
    (run.folder / name).write_text(text)
    annotation = read_annotation(find_run(run.path, Job()), Job())
    (finding,) = annotation.findings
    assert (finding.code, words in str(finding)) == (code, True)
    assert annotation.transcripts[0] == "T0.1"


def test_samples_are_named_by_the_line_of_their_barcode(run):
    (run.folder / "matrix.cells").write_text("liver\nlung\n")
    (run.folder / "matrix.sample.barcodes").write_text("AAAAAAAAAAAAAAAG\nAAAAAAAAAAAAAAAA\n")
    facts = find_run(run.path, Job()).facts
    assert [facts.sample_name(number) for number in range(3)] == ["lung", "Sample 1", "liver"]
    (run.folder / "matrix.cells").write_text("liver\n")
    facts = find_run(run.path, Job()).facts
    assert (facts.sample_names, facts.findings[0].code) == ({}, "sample-lists-differ")


def test_a_search_counts_all_matches_but_holds_only_so_many(run, monkeypatch):
    monkeypatch.setattr(search_hits, "MOST_HELD", 50)
    numbers = [number for number, record in enumerate(run.records) if bases_of(record[0])[0] == "G"]
    with open_records(run.path) as source:
        query = parse_query("G", source.header)
        for hits in (search_hits.by_scan(source, query, Job(), 2), search_hits.by_binary_search(source, query, Job())):
            assert (hits.total, hits.numbers.tolist()) == (len(numbers), numbers[:50])
            assert Counter(hits.records["umi"].tolist()) == Counter(run.records[number][1] for number in numbers[:50])
