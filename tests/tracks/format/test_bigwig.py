import struct
import zlib

import numpy as np
import pytest

from busviewer.core.errors import BusviewerError
from busviewer.tracks.format import bigwig_writer
from tests.tracks.support import base_values, bbm_bytes, intervals, open_bigwig, random_runs, write_track


def one_block(order, kind, items, *, count=2, step=5, packed=False):
    """Chromosome a of 20 bases, whose block starts at 2, with a span of 3."""

    def pack(layout, *fields):
        return struct.pack(order + layout, *fields)

    block = pack("5IBxH", 7, 2, 10, step, 3, kind, count) + pack(*items)
    block = zlib.compress(block) if packed else block
    names = pack("4I2QBxH1s2I", 0x78CA8C91, 1, 1, 8, 1, 0, 1, 1, b"a", 7, 20)
    data = 64 + len(names)
    tree = pack("2IQ4IQ2IBxH4I2Q", 0x2468ACE0, 1, 1, 7, 2, 7, 10, 0, 1, 0, 1, 1, 7, 2, 7, 10, data, len(block))
    return (
        pack("I2H3Q2H2QIQ", 0x888FFC26, 4, 0, 64, data, data + len(block), 0, 0, 0, 0, 99 * packed, 0)
        + names
        + block
        + tree
    )


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize(
    ("kind", "items"), [(1, ("IIfIIf", 2, 5, 0.5, 7, 10, 1)), (2, ("IfIf", 2, 0.5, 7, 1)), (3, ("ff", 0.5, 1))]
)
def test_every_kind_of_block(convert, order, packed, kind, items):
    expected = bbm_bytes({"a": [(2, 0), (3, 50), (2, 0), (3, 100), (10, 0)]})
    assert convert(one_block(order, kind, items, packed=packed)) == expected
    with pytest.raises(BusviewerError, match="byte 109: The bigWig file is damaged"):
        convert(one_block(order, kind, items, packed=packed, count=1))


@pytest.mark.parametrize(
    ("kind", "items", "runs"),
    [
        (2, ("IfIfIf", 2, 0.5, 5, 0.5, 9, 0.5), [(2, 0), (6, 50), (1, 0), (3, 50), (8, 0)]),
        (3, ("fff", 0.5, 0.5, 0.5), [(2, 0), (3, 50), (2, 0), (3, 50), (2, 0), (3, 50), (5, 0)]),
    ],
)
def test_equal_values_are_joined_only_where_they_touch(convert, kind, items, runs):
    assert convert(one_block("<", kind, items, count=3)) == bbm_bytes({"a": runs})
    touching = one_block("<", 3, ("fff", 0.5, 0.5, 1), count=3, step=3)
    assert convert(touching) == bbm_bytes({"a": [(2, 0), (6, 50), (3, 100), (9, 0)]})


def test_a_block_that_unpacks_to_more_than_is_declared(convert):
    with pytest.raises(BusviewerError, match="damaged"):
        convert(one_block("<", 3, ("4000x",), count=1000, packed=True))


def test_pybigtools_reads_what_we_write(convert, tmp_path, monkeypatch):
    monkeypatch.setattr(bigwig_writer, "_NODE_ITEMS", 3)
    monkeypatch.setattr(bigwig_writer, "_BATCH_RUNS", 1)
    track = {"z": random_runs(120_000), **{f"c{number}": random_runs(40, number) for number in range(30)}}
    convert(write_track(tmp_path / "x.bbm", track), "x.bw", threads=2)
    bigwig = open_bigwig(tmp_path / "x.bw")
    everything = np.concatenate([base_values(runs) for runs in track.values()]) / 100
    summary = bigwig.info()["summary"]
    assert (summary["basesCovered"], summary["min"], summary["max"]) == (len(everything), 0, 1)
    assert (summary["mean"], summary["std"]) == pytest.approx((everything.mean(), everything.std()), 1e-4)
    assert len(bigwig.zooms()) > 3
    for name, runs in track.items():
        assert [(a, b, round(value * 100)) for a, b, value in bigwig.records(name)] == intervals(runs)
        values = base_values(runs) / 100
        for level in bigwig.zooms()[1::2]:
            records = list(bigwig.zoom_records(level, name))
            assert [start for start, _, _ in records] == list(range(0, len(values), level))
            for start, end, found in records[:20] + records[-1:]:
                own = values[start:end]
                figures = [found[key] for key in ("bases_covered", "min_val", "max_val", "sum", "sum_squares")]
                assert figures == pytest.approx([len(own), own.min(), own.max(), own.sum(), own @ own], 1e-5)
    assert next(bigwig.records("z", 500_000, 500_001))[2] == pytest.approx(everything[500_000])


@pytest.mark.parametrize(
    ("track", "words"),
    [({"a": []}, "no bases"), ({name: [(1, 1)] for name in ("a" * 60_000, *map(str, range(2000)))}, "limit of 100 MB")],
)
def test_what_a_bigwig_cannot_hold(convert, tmp_path, track, words):
    with pytest.raises(BusviewerError, match=words):
        convert(write_track(tmp_path / "x.bbm", track), "x.bw")
