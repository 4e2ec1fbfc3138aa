from array import array

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from busviewer.codecs.bbm import Fault, Runs
from busviewer.codecs.pure import bbm_runs as pure
from busviewer.codecs.vectorized import bbm_runs as vectorized
from tests.tracks.support import EDGE_LENGTHS, base_values, code, intervals, random_runs

# Enough to take numpy past the size under which it uses the plain loop.
PADDING = [(1, 1), (2, 2)] * 60
PADDING_CODES = b"".join(code(*run) for run in PADDING)

run_lists = st.lists(st.tuples(st.sampled_from(EDGE_LENGTHS), st.sampled_from([0, 1, 99, 100])), max_size=30)


@pytest.fixture(params=[pure, vectorized], ids=["python", "numpy"])
def codec(request):
    return request.param


def as_runs(pairs):
    return Runs(array("q", [length for length, _ in pairs]), array("B", [value for _, value in pairs]))


def as_pairs(runs):
    return list(zip(runs.lengths.tolist(), runs.values.tolist(), strict=True))


def plainly(decoded):
    return as_pairs(decoded.runs), decoded.last_bytes.tolist(), decoded.bases, decoded.fault


@pytest.mark.parametrize(
    ("length", "inside", "at_the_end"),
    [
        (1, "07", "07"),
        (2, "6507", "6507"),
        (154, "fd07", "fd07"),
        (155, "fe07", "ff9b0007"),
        (156, "ff9c0007", "ff9c0007"),
        (65535, "ffffff07", "ffffff07"),
        (65536, "ffffff0707", "ffffff0707"),
        (65535 + 155, "ffffff07fe07", "ffffff07ff9b0007"),
        (2 * 65535, "ffffff07ffffff07", "ffffff07ffffff07"),
    ],
)
def test_each_length_takes_methyldackels_form(codec, length, inside, at_the_end):
    runs = as_runs([*PADDING, (length, 7)])
    assert bytes(codec.encode(runs, False)) == PADDING_CODES + bytes.fromhex(inside)
    assert bytes(codec.encode(runs, True)) == PADDING_CODES + bytes.fromhex(at_the_end)


@given(run_lists, st.booleans())
def test_backends_write_the_same_bytes_and_read_them_back(pairs, ends_chromosome):
    pairs = PADDING + pairs
    expected = [(end - start, value) for start, end, value in intervals(pairs)]
    written = set()
    for codec in (pure, vectorized):
        merged = codec.merge(as_runs(pairs), (0, 0))
        assert as_pairs(merged) == expected
        data = bytes(codec.encode(merged, ends_chromosome))
        decoded = codec.decode(data + b"\xff\x00 next chromosome", sum(length for length, _ in pairs))
        assert (decoded.size, decoded.fault) == (len(data), None)
        assert as_pairs(codec.merge(decoded.runs, (0, 0))) == expected
        written.add(data)
    assert len(written) == 1


@settings(max_examples=600)
@given(st.lists(st.sampled_from([0, 5, 100, 101, 254, 255, 255]), max_size=24), st.sampled_from([1, 180, 190, 10**9]))
def test_backends_agree_on_any_bytes(tail, bases):
    data = PADDING_CODES + bytes(tail)
    assert plainly(vectorized.decode(data, bases)) == plainly(pure.decode(data, bases))


def test_a_255_in_a_length_is_no_mark(codec):
    pairs = [(0xFF05, 5), (0xFF00, 0), (0xFFFF, 100), (0x00FF, 3)] * 40
    assert as_pairs(codec.decode(b"".join(code(*run) for run in pairs), 10**9).runs) == pairs


@pytest.mark.parametrize(
    ("tail", "fault"),
    [
        ("6565", Fault.VALUE_OVER_100),
        ("65ff010007", Fault.VALUE_OVER_100),
        ("ff010065", Fault.VALUE_OVER_100),
        ("ff000007", Fault.EMPTY_RUN),
        ("6e07", Fault.PAST_THE_END),
        ("65", None),
        ("ff0100", None),
    ],
)
def test_decoding_stops_before_a_faulty_or_unfinished_code(codec, tail, fault):
    decoded = codec.decode(PADDING_CODES + bytes.fromhex(tail), 190)
    assert (as_pairs(decoded.runs), decoded.size, decoded.fault) == (PADDING, len(PADDING_CODES), fault)


def test_merging_drops_empty_runs_and_joins_the_run_before(codec):
    merged = codec.merge(as_runs([(0, 9), (3, 5), (0, 6), (4, 5), *PADDING]), (2**32 - 8, 5))
    assert as_pairs(merged) == [(2**32 - 1, 5), *PADDING]


@pytest.mark.parametrize(("start", "end"), [(0, 1), (3, 900), (1234, 1235), (500, 2000)])
def test_clipping(codec, start, end):
    pairs = random_runs(400)
    assert list(base_values(as_pairs(codec.clip(as_runs(pairs), start, end)))) == list(base_values(pairs)[start:end])


@pytest.mark.parametrize("start", [0, 9_900, 99_999_900, 10**9 - 90, 2**32 - 181])
def test_bedgraph_lines_have_no_leading_zeros_and_lose_no_inner_ones(codec, start):
    text, end = codec.bedgraph_lines(b"chr 1", start, as_runs(PADDING))
    expected = "".join(f"chr 1\t{start + a}\t{start + b}\t{value}\n" for a, b, value in intervals(PADDING))
    assert (bytes(text).decode(), end) == (expected, start + 180)
