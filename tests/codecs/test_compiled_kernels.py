"""What only the machine code can get wrong. `test_busz_block` holds it to all that the other codecs do."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from busviewer.codecs.compiled.interface import SPARE_WORDS
from busviewer.codecs.pure.fibonacci import WEIGHTS
from busviewer.codecs.vectorized import busz_block as vectorized
from busviewer.codecs.vectorized.records import RECORD_DTYPE
from tests.codecs.record_strategies import random_records


@pytest.mark.parametrize("first_digit", range(0, len(WEIGHTS), 19))
def test_every_pattern_of_every_group_of_digits(checked_numba_loader, first_digit):
    """The encoder finds a pattern by a division. If that is right on both sides of each step, it is right between."""
    shorter, sums = [0], [0]
    for weight in WEIGHTS[first_digit : first_digit + 20]:
        shorter, sums = sums, sums + [weight + rest for rest in shorter]
    numbers = [total + step for total in sums for step in (-1, 0) if 1 < total + step <= 2**64]
    records = np.zeros(len(numbers), RECORD_DTYPE)
    records["barcode"] = np.array([number - 1 for number in numbers], np.uint64).cumsum()
    data, codec = records.tobytes(), checked_numba_loader.codec
    payload, _ = codec.encode_block(data, 512)
    assert payload == vectorized.encode_block(data, 512)[0]
    assert codec.decode_if_valid([payload], len(records), 512) == data


def test_every_width_of_ecs_after_every_other(checked_numba_loader):
    rng = np.random.default_rng(0)
    widths = np.array([width for first in range(33) for second in range(33) for width in (first, second)]).repeat(32)
    records = np.zeros(len(widths) - 5, RECORD_DTYPE)
    records["ec"] = (rng.integers(0, 2**widths) - 2**31)[:-5]
    data, codec = records.tobytes(), checked_numba_loader.codec
    payload, _ = codec.encode_block(data, 32)
    assert payload == vectorized.encode_block(data, 32)[0]
    assert codec.decode_if_valid([payload], len(records), 32) == data


def test_checking_bounds_does_notice_a_buffer_that_is_too_short(checked_numba_loader):
    """Or the tests that rely on it would prove nothing."""
    halves = np.frombuffer(vectorized.encode_block(random_records(0, 100).tobytes(), 32)[0], np.uint32)
    records, places = np.empty(400, np.uint64), np.empty(32, np.uint32)
    words = np.empty(len(halves) // 2 + SPARE_WORDS, np.uint64)
    call = checked_numba_loader.codec._call
    assert call("decoder.decode", halves, len(halves), records, 100, 32, words, len(words), places) == 1
    with pytest.raises(IndexError):
        call("decoder.decode", halves, len(halves), records, 100, 32, words, 3, places)


def test_threads_share_one_codec(numba_loader):
    codec, blocks = numba_loader.codec, [random_records(seed, 20_000).tobytes() for seed in range(4)] * 10

    def there_and_back(data):
        return bytes(codec.decode_if_valid([codec.encode_block(data, 512)[0]], 20_000, 512))

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(there_and_back, blocks)) == blocks


def test_a_block_whose_worst_case_would_take_much_memory_is_encoded_too(numba_loader):
    data = bytes(32 * 1_400_000)
    assert numba_loader.codec.encode_block(data, 512) == vectorized.encode_block(data, 512)
