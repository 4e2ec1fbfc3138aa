import gc
import itertools
import random
import struct
import tracemalloc
import weakref

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from busviewer.codecs.busz import Survey
from busviewer.codecs.compiled.busz_block import CompiledCodec
from busviewer.codecs.pure import busz_block as pure
from busviewer.codecs.pure.fibonacci import WEIGHTS, code, to_words
from busviewer.codecs.vectorized import busz_block as vectorized
from busviewer.codecs.vectorized import columns, zero_runs
from busviewer.codecs.vectorized.fibonacci import codes_of, pack_groups
from busviewer.codecs.vectorized.records import RECORD_DTYPE
from busviewer.core.errors import FormatError
from tests.bus.record_files import needs_bustools_busz
from tests.codecs.record_strategies import NO_UMI, pfd_sizes, random_records, record_lists
from tests.support import KALLISTO_RUNS, bus_bytes, pack_records


class NeverHelped(CompiledCodec):
    """numpy would hide that the machine code refuses a sound block, by decoding it."""

    def __init__(self, codec):
        vars(self).update(vars(codec))

    def decode_blocks(self, payloads, count, pfd_size):
        records = super().decode_blocks(payloads, count, pfd_size)
        assert self.decode_if_valid(payloads, count, pfd_size) is not None
        return records


NUMPY_CODECS = ["numpy", "numpy for short columns too"]
COMPILED_CODECS = {"numba": "numba_loader", "numba checking bounds": "checked_numba_loader"}


def codec_for(request, monkeypatch):
    if request.param in COMPILED_CODECS:
        return NeverHelped(request.getfixturevalue(COMPILED_CODECS[request.param]).codec)
    if request.param == "numpy for short columns too":
        # Short columns go to the pure codec, which would leave small examples comparing it with itself.
        monkeypatch.setattr(columns, "_FEW_WORDS", -1)
        monkeypatch.setattr(columns, "_FEW_VALUES", -1)
    return pure if request.param == "python" else vectorized


@pytest.fixture(params=["python", *NUMPY_CODECS, *COMPILED_CODECS])
def codec(request, monkeypatch):
    return codec_for(request, monkeypatch)


@pytest.fixture(params=[*NUMPY_CODECS, *COMPILED_CODECS])
def fast(request, monkeypatch):
    """A codec to compare with the pure one."""
    return codec_for(request, monkeypatch)


def blocks_of(busz):
    """The payload and record count of each block of a BUSZ file."""
    at = 32 + struct.unpack_from("<I", busz, 16)[0]
    while word := struct.unpack_from("<Q", busz, at)[0]:
        yield busz[at + 8 : at + 8 + (word >> 30)], word % 2**30
        at += 8 + (word >> 30)


def assert_same_blocks(codec, records, busz, pfd_size):
    for payload, count in blocks_of(busz):
        block, records = records[: 32 * count], records[32 * count :]
        assert bytes(codec.encode_block(block, pfd_size)[0]) == payload
        assert bytes(codec.decode_block(payload, count, pfd_size)) == block
    assert not records


def verdict(function, *arguments):
    try:
        result = function(*arguments)
    except FormatError as error:
        return error.code, error.message
    return [list(map(int, part)) for part in result] if isinstance(result, tuple) else bytes(result)


@pytest.mark.parametrize("run", KALLISTO_RUNS)
def test_real_runs_give_the_blocks_that_bustools_wrote(codec, run, shared_data):
    bus, busz = ((shared_data / "kallisto" / run / name).read_bytes() for name in ("output.s.bus", "output.s.busz"))
    assert_same_blocks(codec, bus[49:], busz, 512)


@needs_bustools_busz
@pytest.mark.parametrize(
    ("block_size", "pfd_size", "shape"),
    [
        (2, 32, {"count": 41}),
        (100, 4096, {"count": 250}),
        (1000, 96, {"count": 3000, "ordered": False}),
        (4097, 512, {"count": 9000, "barcode_bits": 64}),
        (100_000, 512, {"count": 30_000, "barcode_bits": 64, "ordered": False}),
    ],
)
def test_blocks_equal_those_of_bustools(codec, block_size, pfd_size, shape, bustools, tmp_path):
    records = random_records(block_size, **shape)
    (tmp_path / "x.bus").write_bytes(bus_bytes(records))
    bustools("compress", "-N", block_size, "-P", pfd_size, "-o", tmp_path / "x.busz", tmp_path / "x.bus")
    assert_same_blocks(codec, records.tobytes(), (tmp_path / "x.busz").read_bytes(), pfd_size)


@needs_bustools_busz
@settings(max_examples=60)
@given(record_lists(), pfd_sizes)
def test_bustools_reads_our_blocks(fast, bustools, tmp_path_factory, records, pfd_size):
    payload = bytes(fast.encode_block(pack_records(records), pfd_size)[0])
    path = tmp_path_factory.getbasetemp() / "ours.busz"
    header = b"BUS\1" + struct.pack("<7I", 1, 16, 12, 0, 10_000, pfd_size, 0)
    path.write_bytes(header + struct.pack("<Q", len(payload) << 30 | len(records)) + payload + bytes(8))
    assert bustools("decompress", "-p", path)[20:] == pack_records(records)


@settings(max_examples=300)
@given(record_lists(), pfd_sizes)
def test_backends_agree_and_every_value_survives(fast, records, pfd_size):
    data = pack_records(records)
    payload, survey = pure.encode_block(data, pfd_size)
    assert fast.encode_block(data, pfd_size) == (payload, survey)
    keys = [(barcode, umi, ec, flags) for barcode, umi, ec, _, flags in records]
    assert survey == (next((at for at in range(1, len(keys)) if keys[at] < keys[at - 1]), None), None)
    sizes = pure.column_sizes(payload, len(records), pfd_size)
    assert sum(sizes) == len(payload)
    for codec in (pure, fast):
        assert bytes(codec.decode_block(payload, len(records), pfd_size)) == data
        assert codec.column_sizes(payload, len(records), pfd_size) == sizes
        runs = verdict(codec.decode_barcodes_of_blocks, [payload[: sizes[0]]], len(records))
        assert runs == verdict(codec.barcode_runs, data) == verdict(pure.barcode_runs, data)


@settings(max_examples=150)
@given(record_lists(), st.integers(1, 70), pfd_sizes, st.integers(0, 2**32))
def test_several_blocks_at_once_are_the_blocks_one_by_one(fast, records, count, pfd_size, seed):
    count = min(count, len(records))
    data = pack_records(records[: len(records) // count * count])
    payloads = [pure.encode_block(data[at : at + 32 * count], pfd_size)[0] for at in range(0, len(data), 32 * count)]
    for codec in (pure, fast):
        assert codec.encode_blocks(data, count, pfd_size) == (payloads, pure.survey(data))
        assert bytes(codec.decode_blocks(payloads, count, pfd_size)) == data
    rng = random.Random(seed)
    for _ in range(5):
        damaged = [bytearray(payload) for payload in payloads]
        victim = rng.choice(damaged)
        victim[rng.randrange(len(victim))] ^= 1 << rng.randrange(8)
        expected = verdict(pure.decode_blocks, damaged, count, pfd_size)
        assert verdict(fast.decode_blocks, damaged, count, pfd_size) == expected


def test_codes_agree_around_every_sum_of_two_weights():
    sums = {low + high + step for low in [0, *WEIGHTS] for high in WEIGHTS for step in (-1, 0, 1)} | {2**64}
    rng = random.Random(0)
    numbers = [number for number in sums if 0 < number <= 2**64]
    numbers += [rng.getrandbits(rng.randint(1, 64)) + 1 for _ in range(20_000)]
    codes = codes_of(np.array([number % 2**64 for number in [*numbers, 1]], np.uint64))
    codes[0].bits[-1] = codes[0].lengths[-1] = 0
    words, _ = pack_groups(codes, np.array([len(numbers)]), 64)
    assert words.tobytes() == to_words("".join(map(code, numbers)), 8)


def test_the_longest_codes_in_every_field(fast):
    rng = np.random.default_rng(0)
    records = np.frombuffer(rng.bytes(32 * 1000), RECORD_DTYPE).copy()
    records["barcode"] = 2**64 - 1 - np.arange(1000, dtype=np.uint64)
    records["umi"], records["count"], records["flags"], records["pad"] = NO_UMI - 1, 0, 2**32 - 1, 0
    for count, pfd_size in ((1, 32), (33, 32), (1000, 32), (1000, 4096)):
        data = records[:count].tobytes()
        payload, survey = fast.encode_block(data, pfd_size)
        assert (payload, survey) == pure.encode_block(data, pfd_size)
        assert bytes(fast.decode_block(payload, count, pfd_size)) == data


def test_buffers_may_start_at_any_address(fast):
    data = random_records(1, 500).tobytes()
    payload, _ = fast.encode_block(memoryview(b"x" + data)[1:], 32)
    assert payload == pure.encode_block(data, 32)[0]
    assert bytes(fast.decode_block(memoryview(b"x" + payload)[1:], 500, 32)) == data


def test_runs_longer_than_the_table_of_codes(fast):
    records = np.zeros(260_000, RECORD_DTYPE)
    records["count"] = 1
    records[125_000] = (5, 6, 7, 8, 9, 0)
    payload, _ = fast.encode_block(records.tobytes(), 512)
    assert payload == pure.encode_block(records.tobytes(), 512)[0]
    assert bytes(fast.decode_block(payload, len(records), 512)) == records.tobytes()


@pytest.mark.parametrize("fast", NUMPY_CODECS, indirect=True)
def test_dense_columns_of_small_values_whole_and_damaged(fast, monkeypatch):
    rng = np.random.default_rng(0)
    records = np.zeros(90_000, RECORD_DTYPE)
    records["count"] = rng.geometric(0.3, len(records))
    records["count"][rng.integers(0, len(records), 300)] = rng.integers(0, 2**32, 300)
    records["count"][40_000:41_000] = 1
    looked_up, read_tiny = [], zero_runs._read_tiny
    monkeypatch.setattr(zero_runs, "_read_tiny", lambda bits: looked_up.append(len(bits)) or read_tiny(bits))
    payload = bytes(pure.encode_block(records.tobytes(), 512)[0])
    for _ in range(2):  # the first teaches the decoder how much of a block this column takes
        assert bytes(fast.decode_block(payload, len(records), 512)) == records.tobytes()
    assert looked_up
    for at in rng.integers(len(payload) // 2, len(payload), 12):
        damaged = bytearray(payload)
        damaged[at] ^= 1 << at % 8
        expected = verdict(pure.decode_block, damaged, len(records), 512)
        assert verdict(fast.decode_block, damaged, len(records), 512) == expected


@settings(max_examples=300)
@given(st.lists(st.tuples(*[st.integers(0, 1)] * 6), min_size=1, max_size=12), st.integers(1, 4), st.integers(0, 12))
def test_surveys_agree_wherever_blocks_part(fast, records, count, in_order):
    records = sorted(records[:in_order], key=lambda record: (*record[:3], record[4])) + records[in_order:]
    count = min(count, len(records))
    data = pack_records(records[: len(records) // count * count])
    assert fast.survey(data) == pure.survey(data)
    assert fast.encode_blocks(data, count, 32) == pure.encode_blocks(data, count, 32)


@pytest.mark.parametrize("lead", range(4))
def test_whole_words_of_ones(codec, lead):
    data = pack_records([(0, 2**lead, 0, 1)]) + pack_records([(1, NO_UMI, 0, 1)] * 100)
    umis = code(2**lead + 2) + "1111" * 100  # a hundred runs of one record
    payload = bytes(pure.encode_block(data, 32)[0])
    barcode_end, umi_size = pure.column_sizes(payload, 101, 32)[:2]
    payload = payload[:barcode_end] + to_words(umis, 8) + payload[barcode_end + umi_size :]
    assert bytes(codec.decode_block(payload, 101, 32)) == data


def test_survey_finds_the_first_pad_and_takes_no_records(codec):
    assert codec.survey(pack_records([(1, 1, 1, 1, 7, 0), (1, 1, 1, 1, 6, 3), (0, 0, 0, 1, 0, 1)])) == Survey(1, 1)
    assert codec.survey(b"") == Survey(None, None)
    assert verdict(codec.barcode_runs, b"") == [[], []]


def block(barcode=(1, 2), umi=(2, 2), ec=(2, 1, 1), packed=bytes(4), count=(1, 2), flags=(1, 2)):
    """A payload for two records and sub-blocks of 32, from the numbers of its codes or from raw bits."""

    def words(numbers, size=8):
        return to_words("".join(part if isinstance(part, str) else code(part) for part in numbers), size)

    return words(barcode) + words(umi) + words(ec, 4) + packed + words(count) + words(flags)


@pytest.mark.parametrize(
    ("payload", "expected"),
    [
        (block(barcode=(1, 3)), "run-overrun"),
        (block(umi=(1, 2**64)), "run-overrun"),
        (block(barcode=(1, 2, "01")), "bad-padding"),
        (block(umi=(2, 2**64 + 1)), "value-out-of-range"),
        (block(umi=(2, "0" * 92 + "11")), "value-out-of-range"),
        (block(count=(2, 2**32 + 1)), "value-out-of-range"),
        (block(flags=(2**64, 2)), "value-out-of-range"),
        (block(flags=(2,)), "column-overrun"),
        (block(flags=(2, 1)), "column-overrun"),
        (block(ec=(1, 1, 1)), "bad-bit-width"),
        (block(ec=(33, 1, 1)), "bad-bit-width"),
        (block(ec=(32, 1, 1)), "column-overrun"),
        (block(ec=(2, 2**64 + 1, 1)), "value-out-of-range"),
        (block(ec=(2, 1, 4)), "bad-exception"),
        (block(ec=(2, 1, 2, 3, 1)), "bad-exception"),
        (block(ec=(2, 1, 3, 1, 1, 1, 1)), "bad-exception"),
        (block(ec=(2, 1, 2, 1, 2**31)), "value-out-of-range"),
        (block(ec=(2, 1, 2, 1, 2**64)), "value-out-of-range"),
        (block(ec=(2, 1, 1, "001")), "bad-padding"),
        (block(packed=b"\1\0\0\0"), "bad-padding"),
        (block() + bytes(8), "block-too-long"),
        (block()[:-1], "bad-record-count"),
    ],
)
def test_each_kind_of_damage_is_named(codec, payload, expected):
    assert bytes(codec.decode_block(block(), 2, 32)) == pack_records([(0, 0, 0, 1), (0, 1, 0, 1)])
    assert verdict(codec.decode_block, payload, 2, 32)[0] == expected


def test_numbers_at_the_edge_of_every_check_get_one_verdict(fast):
    """Flipped bits seldom make these, as they move the ends of the codes."""
    edges = [1, 2, 3, 4, 31, 32, 33, 376, 377, 2**64 + 2**60, "0" * 92 + "11", "1", "0" * 64]
    edges += [near + step for near in (2**31, 2**32, 2**63, 2**64, WEIGHTS[48], WEIGHTS[91]) for step in (-1, 0, 1)]
    sound = {
        "barcode": [(1, 2), (1, 1, 5), (5, 1, 1)],
        "umi": [(2, 2), (1, 1, 1, 1)],
        "ec": [(2, 1, 1), (2, 1, 2, 2, 1), (2, 1, 3, 1, 2, 1, 1)],
        "count": [(1, 2), (1, 1, 5), (5, 5)],
        "flags": [(1, 2), (1, 1, 5), (5, 5)],
    }
    accepted = 0
    for column, shapes in sound.items():
        for numbers in shapes:
            for at, edge in itertools.product(range(len(numbers) + 1), edges):
                payload = block(**{column: (*numbers[:at], edge, *numbers[at + 1 :])})
                expected = verdict(pure.decode_block, payload, 2, 32)
                assert verdict(fast.decode_block, payload, 2, 32) == expected, (column, numbers, at, edge)
                accepted += isinstance(expected, bytes)
    assert accepted > 300


@settings(max_examples=100)
@given(record_lists(), pfd_sizes, st.integers(0, 2**32))
def test_backends_give_one_verdict_on_damage(fast, records, pfd_size, seed):
    rng = random.Random(seed)
    payload = bytes(pure.encode_block(pack_records(records), pfd_size)[0])
    for _ in range(20):
        damaged, at = bytearray(payload), rng.randrange(len(payload))
        if rng.random() < 0.7:
            damaged[at] ^= 1 << rng.randrange(8)
        else:
            damaged[at : at + rng.choice([4, 8, 24])] = rng.choice([b"\0", b"\xff", b"\x55"]) * rng.choice([0, 8, 24])
        count = len(records) + rng.choice([0] * 8 + [-1, 1])
        for name, arguments in (
            ("decode_block", (damaged, count, pfd_size)),
            ("decode_barcodes_of_blocks", ([damaged], count)),
        ):
            expected = verdict(getattr(pure, name), *arguments)
            assert verdict(getattr(fast, name), *arguments) == expected


def test_every_truncation_is_refused(codec):
    payload = bytes(codec.encode_block(random_records(1, 70).tobytes(), 32)[0])
    for size in range(len(payload)):
        with pytest.raises(FormatError):
            codec.decode_block(payload[:size], 70, 32)


@pytest.mark.parametrize(("count", "pfd_size"), [(2**30 - 1, 32), (2**30 - 1, 2**31), (2, 2**31), (2, 0), (0, 32)])
def test_claimed_sizes_cost_no_memory(codec, count, pfd_size):
    payload = block(barcode=(1, max(count, 1)), umi=(1, max(count, 1)))
    tracemalloc.start()
    try:
        with pytest.raises(FormatError):
            codec.decode_block(payload, count, pfd_size)
        assert tracemalloc.get_traced_memory()[1] < 1 << 20
    finally:
        tracemalloc.stop()


def test_a_block_is_freed_without_waiting_for_a_collection(codec):
    records = np.zeros(3000, RECORD_DTYPE)
    records["umi"], records["ec"], records["count"] = np.arange(3000) ** 2, np.arange(3000), 1
    expected = records.tobytes()
    gc.disable()
    try:
        payload = np.frombuffer(bytes(codec.encode_block(records.view(np.uint8).data, 512)[0]), np.uint8)
        assert bytes(codec.decode_block(payload.data, 3000, 512)) == expected
        watched = weakref.ref(records), weakref.ref(payload)
        del records, payload
        assert [each() is None for each in watched] == [True, True]
    finally:
        gc.enable()
