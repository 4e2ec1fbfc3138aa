"""Every answer from the index is compared with plain arithmetic on a value a base."""

import random

import numpy as np
import pytest

from busviewer.core.errors import FileChanged
from busviewer.core.job import Job
from busviewer.tracks.browse import bigwig, indexer
from busviewer.tracks.browse.bigwig import BigWigSignal
from busviewer.tracks.browse.genome import Genome, Region
from busviewer.tracks.browse.indexer import index_track
from busviewer.tracks.browse.profile import BbmSignal, Lane
from busviewer.tracks.browse.summary import chromosome_metrics
from busviewer.tracks.format.bbm import BbmFile
from tests.tracks.support import base_values, intervals, random_runs, write_bigwig, write_track

TRACK = {
    "chr10": random_runs(3000, 1),
    "chrX": [(1, 9)] * 1000 + [(200_000, 0), (1, 100)],
    "chr3": [],
    "chr1": random_runs(150_000, 2),
    "chr2": [(1, 100)],
    **{f"scaffold_{number}": random_runs(1 + number % 7, number) for number in range(40)},
}
SHOWN = ["chr1", "chr2", "chr10", "chrX", *(f"scaffold_{number}" for number in range(40))]
VALUES = np.concatenate([base_values(TRACK[name]) for name in SHOWN])


@pytest.fixture
def indexed(tmp_path):
    files = []

    def indexed(track):
        files.append(BbmFile(write_track(tmp_path / f"{len(files)}.bbm", track)))
        return index_track(files[-1], Job())

    yield indexed
    for file in files:
        file.close()


def some_ranges(count):
    choices, size = random.Random(0), len(VALUES)
    yield 0, size
    yield size - 3000, size
    for _ in range(count):
        width = int(size ** choices.random())
        left = choices.choice([choices.randint(0, size - width), max(0, size - width - choices.randint(0, 300_000))])
        yield left, left + width


def assert_exact(profile, values):
    edges, shown = profile.edges, values[profile.edges[0] : profile.edges[-1]].astype(float)
    firsts = edges[:-1] - edges[0]
    assert np.all(np.diff(edges) > 0)
    assert np.array_equal(profile.lowest, np.minimum.reduceat(shown, firsts))
    assert np.array_equal(profile.highest, np.maximum.reduceat(shown, firsts))
    assert np.allclose(profile.mean, np.add.reduceat(shown, firsts) / np.diff(edges))


def test_chromosome_figures(indexed, backend):
    figures = {each.name: each for each in chromosome_metrics(indexed(TRACK))}
    assert figures.pop("chr3").mean is None
    assert list(figures) == SHOWN
    for name, each in figures.items():
        values = base_values(TRACK[name])
        expected = (len(values), values.mean(), np.mean(values == 0), np.mean(values == 100))
        assert each[1:5] == pytest.approx(expected)
        assert each.runs == len(intervals(TRACK[name]))


@pytest.mark.parametrize("pixels", [7, 300])
def test_profiles_are_exact_at_any_zoom(indexed, pixels):
    lane, kinds = Lane(Genome(indexed(TRACK))), set()
    for left, right in some_ranges(150):
        profile = lane.profile(left, right, pixels, Job())
        assert (profile.edges[0], profile.edges[-1]) == (left, right)
        assert len(profile.mean) <= pixels
        assert_exact(profile, VALUES)
        kinds.add(profile.is_steps)
    assert kinds == {True, False}


def test_one_unmappable_base_shows_in_the_longest_chromosome(indexed):
    ripple = [(65_000, 100), (1, 99)] * 1000
    runs = [(3_000_000_000, 100), *ripple, (1, 0), *ripple]
    runs.append((2**32 - 1 - sum(length for length, _ in runs), 100))
    profile = Lane(Genome(indexed({"a": runs, "b": runs}))).profile(0, 2 * (2**32 - 1), 1000, Job())
    holders = profile.edges.searchsorted([3_065_001_000, 3_065_001_000 + 2**32 - 1], "right") - 1
    assert list(np.flatnonzero(profile.lowest == 0)) == list(holders)


def test_regions(indexed):
    genome = Genome(indexed(TRACK))
    rows, places, origin = [], [], 0
    for name in SHOWN:
        for start, end, value in intervals(TRACK[name]):
            rows.append((name, start + 1, end, end - start, value))
            places.append(origin + start)
        origin += end
    places = np.array(places)
    for left, right in some_ranges(100):
        region = Region(genome, left, right)
        expected = rows[places.searchsorted(left, "right") - 1 : places.searchsorted(right)]
        assert region.run_count == len(expected)
        for start in {0, len(expected) // 2, max(0, len(expected) - 200)}:
            assert region.run_rows(start, start + 300) == expected[start : start + 300]
        assert region.mean() == pytest.approx(VALUES[left:right].mean())
        for threshold in (0, 1, 50, 100):
            assert region.bases_under(threshold) == np.count_nonzero(VALUES[left:right] < threshold)


def test_exports_are_cut_to_the_region(indexed):
    genome = Genome(indexed({"b": [(4, 0), (4, 9)], "a": [(5, 0), (5, 3), (5, 50), (5, 1)]}))
    parts = []
    Region(genome, 2, 23).write_bedgraph(parts.append, Job())
    assert b"".join(parts) == b"a\t2\t5\t0\na\t5\t10\t3\na\t10\t15\t50\na\t15\t20\t1\nb\t0\t3\t0\n"
    parts.clear()
    Region(genome, 2, 23).write_bed_under(4, parts.append, Job())
    assert b"".join(parts) == b"a\t2\t10\na\t15\t20\nb\t0\t3\n"


def test_a_partial_index_answers_for_what_it_has_read(tmp_path, monkeypatch):
    clock = (3**step for step in range(600))
    monkeypatch.setattr(indexer, "monotonic", lambda: next(clock))
    partial = []
    with BbmFile(write_track(tmp_path / "x.bbm", {"chr1": TRACK["chr1"]})) as file:
        whole = index_track(file, Job(), partial.append)
        genome = Genome(partial[0])
        assert 0 < genome.size < whole.readable[0]
        assert_exact(Lane(genome).profile(0, genome.size, 100, Job()), VALUES)


def test_a_linked_track_is_matched_by_name(indexed):
    genome = Genome(indexed({"chr1": [(10, 1)], "chr2": [(10, 2)], "chr3": [(10, 3)]}))
    lane = Lane(genome, BbmSignal(indexed({"3": [(99, 30)], "1": [(2, 10), (3, 11)]})))
    assert (lane.matched, lane.of_other_length) == (2, 2)
    profile = lane.profile(0, 30, 100, Job())
    assert profile.edges.tolist() == [0, 2, 5, 20, 30]
    assert np.array_equal(profile.mean, [10, 11, np.nan, 30], equal_nan=True)
    assert np.array_equal(lane.profile(0, 30, 2, Job()).mean, [10.6, 30])


def test_a_linked_bigwig_shows_as_its_bbm_would(indexed, tmp_path):
    sizes = {name: len(base_values(TRACK[name])) for name in SHOWN}
    rows = [(name, a, b, value / 100) for name in SHOWN for a, b, value in intervals(TRACK[name]) if value or not a]
    signal = BigWigSignal(write_bigwig(tmp_path / "x.bw", sizes, rows))
    lane = Lane(Genome(indexed(TRACK)), signal)
    for left, right in [(5, 60), (1000, 900_000), (0, len(VALUES))]:
        assert_exact(lane.profile(left, right, 100, Job()), VALUES)
    signal.close()


def test_a_wide_view_of_a_bigwig_comes_from_its_zoom_levels(indexed, convert, tmp_path, monkeypatch):
    convert(write_track(tmp_path / "x.bbm", TRACK), "x.bw")
    monkeypatch.setattr(bigwig, "EXACT_BYTES", 0)
    monkeypatch.delattr(bigwig.BigWigFile, "intervals")
    signal = BigWigSignal(tmp_path / "x.bw")
    whole = Lane(Genome(indexed(TRACK)), signal).profile(0, len(VALUES), 100, Job())
    assert np.average(whole.mean, weights=np.diff(whole.edges)) == pytest.approx(VALUES.mean(), abs=0.01)
    for pixel, values in enumerate(np.split(VALUES, whole.edges[1:-1])):
        assert whole.lowest[pixel] <= values.min() <= values.max() <= whole.highest[pixel]
    signal.close()


def test_a_replaced_file_is_noticed(indexed, tmp_path):
    lane = Lane(Genome(indexed(TRACK)))
    write_track(tmp_path / "0.bbm", {"chr1": random_runs(200_000, 5)})
    with pytest.raises(FileChanged):
        lane.profile(10, 500, 100, Job())
