import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from busviewer.codecs.pure import record_sort as pure
from busviewer.codecs.record_sort import MAX_COUNT
from busviewer.codecs.vectorized import record_sort as vectorized
from tests.codecs.record_strategies import record_lists
from tests.support import pack_records

both = pytest.mark.parametrize("sorter", [pure, vectorized], ids=["python", "numpy"])


@settings(max_examples=200)
@given(record_lists(), st.randoms(use_true_random=True))
def test_backends_agree(records, rng):
    records = [(*record, rng.choice([0, 0, 0, 1, 2**32 - 1])) for record in records]
    rng.shuffle(records)
    cut = rng.randint(0, len(records))
    pieces = [pack_records(records[:cut]), pack_records(records[cut:])]
    result = bytes(vectorized.sort_records(pieces))
    assert result == pure.sort_records(pieces)
    assert vectorized.total_reads(result) == pure.total_reads(result) == sum(record[3] for record in records)


@both
@pytest.mark.parametrize(
    ("counts", "merged"),
    [([0, 0], [0]), ([MAX_COUNT - 1, 1], [MAX_COUNT]), ([2, MAX_COUNT], [MAX_COUNT, 2]), ([MAX_COUNT] * 3,) * 2],
)
def test_a_sum_too_large_is_split(sorter, counts, merged):
    records = pack_records([(5, 5, 5, 0)] * 2 + [(1, 2, 3, count) for count in counts])
    assert bytes(sorter.sort_records([records])) == pack_records([(1, 2, 3, n) for n in merged] + [(5, 5, 5, 0)])


@both
@pytest.mark.parametrize("distinct", [2, 10_000, 20_000])
def test_working_memory_is_as_declared(sorter, distinct):
    rng = np.random.default_rng(0)
    words = rng.integers(0, 2**64, (distinct, 4), dtype=np.uint64)
    words[1:, :2] = words[-1, :2]  # so that almost all tie until the last round
    records = np.resize(words, (20_000, 4)).tobytes()
    tracemalloc.start()
    try:
        sorter.sort_records([records])
        assert tracemalloc.get_traced_memory()[1] / 20_000 + 32 <= sorter.WORKING_BYTES
    finally:
        tracemalloc.stop()
