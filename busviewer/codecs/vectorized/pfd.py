"""The EC column, with the sub-blocks as the rows of one matrix, and rows of equal width packed together."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import NDArray

from busviewer.codecs.busz import Buffer
from busviewer.codecs.pure import pfd as pure
from busviewer.codecs.pure.fibonacci import number_of
from busviewer.codecs.vectorized.bit_packing import U32, pack_rows, unpack_rows, windows
from busviewer.codecs.vectorized.fibonacci import U64, Indices, codes_of, pack_groups, ranges
from busviewer.codecs.vectorized.fibonacci_reader import Damaged, Windows, end_marks, mark_positions, rising

_OPENING = 3  # the codes that open a header: width, base and number of exceptions
_OPENING_BYTES = 20  # the most that they can take


def _shape(count: int, pfd_size: int) -> tuple[int, int]:
    """The rows and columns of the matrix. A single sub-block needs no full row, however large the sub-block size."""
    return -(-count // pfd_size), min(pfd_size, count + -count % 32)


def _by_width(widths: Indices) -> Iterator[tuple[int, Indices | slice]]:
    distinct = set(widths.tolist())
    for width in distinct:
        yield width, np.flatnonzero(widths == width) if len(distinct) > 1 else slice(None)


def encode_ecs(ecs: NDArray[np.int32], pfd_size: int) -> list[U32]:
    """The column of each block, from a row of ECs for each."""
    offsets, bases, widths, patched = _offsets(ecs, pfd_size)
    headers, header_sizes = _encode_headers(offsets, bases, widths, patched)
    packed_sizes = widths * (pfd_size // 32)
    ends = (header_sizes + packed_sizes).cumsum()
    starts = ends - packed_sizes
    words = np.zeros(ends[-1], np.uint32)
    words[ranges(starts - header_sizes, header_sizes)] = headers
    for width, rows in _by_width(widths):
        packed = pack_rows(offsets[rows], width)
        windows(words, packed.shape[1])[starts[rows]] = packed
    return [words[start:stop] for start, stop in pairwise([0, *ends.reshape(len(ecs), -1)[:, -1].tolist()])]


def _offsets(ecs: NDArray[np.int32], pfd_size: int) -> tuple[U32, Indices, Indices, Indices]:
    """The matrix of distances from each row's smallest EC, those ECs, each row's width, and the rows to patch."""
    count = ecs.shape[1]
    rows, length = _shape(count, pfd_size)
    lasts = np.sort(ecs[:, (rows - 1) * length :])
    matrix = np.concatenate([ecs, lasts[:, :1].repeat(rows * length - count, axis=1)], axis=1).reshape(-1, length)
    bases = matrix.min(axis=1)
    matrix -= bases[:, None]
    offsets = matrix.view(np.uint32)
    largest = offsets.max(axis=1)
    fitting = _as_wide_as_rank(offsets, largest, int(length * pure.FITTING_FRACTION))
    fitting[rows - 1 :: rows] = lasts[:, int(lasts.shape[1] * pure.FITTING_FRACTION)] - lasts[:, 0]
    widths = np.minimum(_bit_lengths(fitting), pure.MAX_WIDTH).astype(np.int64)
    return offsets, bases.astype(np.int64), widths, (largest >> widths).nonzero()[0]


def _bit_lengths(numbers: U32) -> NDArray[np.int32]:
    exponents: NDArray[np.int32] = np.frexp(numbers | 1)[1]
    return exponents


def _as_wide_as_rank(offsets: U32, largest: U32, rank: int) -> U32:
    """For each row, a number with as many bits as its offset of this rank. Often that is the largest offset."""
    top_bits = np.uint32(1) << (_bit_lengths(largest) - 1).view(np.uint32)
    narrower = np.packbits(offsets < top_bits[:, None]).view(np.uint32).reshape(len(offsets), -1)
    unsettled = (np.bitwise_count(narrower).sum(axis=1) > rank).nonzero()[0]
    ranked, fitting = offsets.take(unsettled, axis=0), largest.copy()
    ranked.partition(rank, axis=1)
    fitting[unsettled] = ranked[:, rank]
    return fitting


def _encode_headers(offsets: U32, bases: Indices, widths: Indices, patched: Indices) -> tuple[U32, Indices]:
    """All headers end to end, and the words that each takes. A spare entry after each holds its padding."""
    offsets, length = offsets.take(patched, axis=0), offsets.shape[1]
    places = np.flatnonzero(offsets >= (1 << widths.take(patched)).astype(np.uint32)[:, None])
    patched_row = places // length
    row = patched.take(patched_row)
    exceptions = np.bincount(row, minlength=len(widths))
    sizes = _OPENING + 2 * exceptions + 1
    spare = sizes.cumsum() - 1
    starts = spare - sizes + 1
    numbers = np.ones(spare[-1] + 1, np.int64)
    numbers[starts], numbers[starts + 1], numbers[starts + 2] = widths + 1, bases + 1, exceptions + 1
    if len(places):
        before = patched_row * length
        np.maximum(before[1:], places[:-1], out=before[1:])
        steps_at = ranges(starts + _OPENING, exceptions)
        numbers[steps_at] = places - before + 1
        numbers[steps_at + exceptions.take(row)] = offsets.take(places) >> widths.take(row)
    codes = codes_of(numbers.view(np.uint64))
    codes[0].bits[spare] = codes[0].lengths[spare] = 0
    long_words, header_sizes = pack_groups(codes, spare, 32)
    return (long_words << 32 | long_words >> 32).view(np.uint32)[: header_sizes.sum()], header_sizes


def decode_ecs(payloads: Sequence[Buffer], offsets: list[int], count: int, pfd_size: int) -> tuple[U32, list[int]]:
    """A row of ECs for each block, as unsigned numbers, and the offset after the column in each payload."""
    rests = [
        np.frombuffer(payload, np.uint32, (len(payload) - offset) // 4, offset)
        for payload, offset in zip(payloads, offsets, strict=True)
    ]
    try:
        ecs, sizes = _decode(rests, count, pfd_size)
    except Damaged:
        for payload, offset in zip(payloads, offsets, strict=True):
            for start in range(0, count, pfd_size):
                _, offset = pure.decode_sub_block(payload, offset, min(pfd_size, count - start), pfd_size)
        raise
    return ecs, [offset + 4 * size for offset, size in zip(offsets, sizes, strict=True)]


def _decode(rests: list[U32], count: int, pfd_size: int) -> tuple[U32, list[int]]:
    rows, length = _shape(count, pfd_size)
    words = np.concatenate(rests)
    edges = list(accumulate(map(len, rests), initial=0))
    header_starts, starts, widths, exceptions = _find_sub_blocks(words, edges, rows, pfd_size)
    bases, places, patches = _decode_headers(words, header_starts, starts, widths, exceptions, length)
    matrix = np.empty((len(starts), length), np.uint32)
    for width, chosen in _by_width(widths):
        unpacked = unpack_rows(windows(words, length * width // 32)[starts[chosen]], width)
        if len(unpacked) == len(matrix):
            matrix = unpacked
        else:
            matrix[chosen] = unpacked
    matrix.ravel()[places] |= patches
    ecs = matrix.reshape(len(rests), -1)
    last_starts, last_widths = starts[rows - 1 :: rows], widths[rows - 1 :: rows]
    ends = last_starts + last_widths * (pfd_size // 32)
    unread = zip(last_starts + last_widths * (length // 32), ends, strict=True) if length < pfd_size else ()
    if ecs[:, count:].any() or any(words[start:stop].any() for start, stop in unread):
        raise Damaged
    matrix += bases[:, None]
    return ecs[:, :count], (ends - edges[:-1]).tolist()


def _find_sub_blocks(words: U32, edges: list[int], rows: int, pfd_size: int) -> tuple[Indices, ...]:
    """For each sub-block: the word where its header starts, the word where its values start, its width and exceptions.

    Each can be found only by reading the one before, so this is a loop, and is kept as light as possible.
    """
    widths: list[int] = []
    unusual: list[int] = []  # of each header that is not plain: its number, its words and its exceptions
    word_at, headers = words.data, None
    words_a_bit = pfd_size // 32
    exceptions = 0
    for start, limit in pairwise(edges):
        for _ in range(rows):
            if start >= limit:
                raise Damaged
            # Sub-blocks resemble their neighbours, so the short way is tried only after one with no exceptions.
            if not exceptions and (width := _plain_width(word_at[start])):
                start += 1 + width * words_a_bit
            else:
                headers = headers or _HeaderReader(words)
                values, width, exceptions = headers.read(start)
                if exceptions > pfd_size or width > pure.MAX_WIDTH:
                    raise Damaged
                unusual += len(widths), values - start, exceptions
                start = values + width * words_a_bit
            widths.append(width)
        if start > limit:
            raise Damaged
    all_widths = np.array(widths, np.int64)
    header_sizes, all_exceptions = np.ones_like(all_widths), np.zeros_like(all_widths)
    if unusual:
        numbers, sizes, counts = np.array(unusual, np.int64).reshape(-1, 3).T
        header_sizes[numbers], all_exceptions[numbers] = sizes, counts
    value_sizes = all_widths * words_a_bit
    ends = (header_sizes + value_sizes).reshape(-1, rows).cumsum(axis=1) + np.array(edges[:-1])[:, None]
    starts = ends.ravel() - value_sizes
    return starts - header_sizes, starts, all_widths, all_exceptions


@lru_cache(maxsize=1 << 14)
def _plain_width(word: int) -> int:
    """The width, if this word is a whole header that lists no exceptions; otherwise 0."""
    codes = f"{word:032b}".split("11", _OPENING)
    width = number_of(codes[0]) - 1 if len(codes) > _OPENING and not codes[2] else 0
    return width if width <= pure.MAX_WIDTH else 0


@lru_cache(maxsize=1 << 12)
def _small_number(digits: int) -> int:
    """The number with these digits, the lowest weight in the lowest bit."""
    return number_of(f"{digits:b}"[:0:-1])


class _HeaderReader:
    """With the ends of all codes marked and counted beforehand, one bisection skips a header's exceptions."""

    def __init__(self, words: U32) -> None:
        stream = rising(words)
        marks = end_marks(stream)
        self._stream, self._marks = stream.tobytes(), marks.tobytes()
        self._marks_through: memoryview = np.bitwise_count(marks.view(np.uint32)).cumsum(dtype=np.int64).data

    def read(self, start: int) -> tuple[int, int, int]:
        """The word after the header, the width, and the number of exceptions."""
        marks_through = self._marks_through
        opening = slice(4 * start, 4 * start + _OPENING_BYTES)
        bits = int.from_bytes(self._stream[opening], "little")
        # The packed values before may have paired with the first bit. No valid header starts with "11".
        ends = int.from_bytes(self._marks[opening], "little") & -2
        after_first = ends & ends - 1
        after_second = after_first & after_first - 1
        first, third = ends ^ after_first, after_second & -after_second
        skip = (after_first ^ after_second).bit_length()
        if not third or bits & 3 == 3 or first >> 8 or third >> skip >> 48:
            raise Damaged
        exceptions = _small_number((bits & third - 1) >> skip) - 1
        wanted = marks_through[start] - (ends & 0xFFFFFFFF).bit_count() + _OPENING + 2 * exceptions
        return bisect_left(marks_through, wanted, start) + 1, _small_number(bits & first - 1) - 1, exceptions


def _decode_headers(
    words: U32, header_starts: Indices, header_ends: Indices, widths: Indices, exceptions: Indices, length: int
) -> tuple[U32, Indices, U32]:
    """Each row's base, and the positions in the matrix and the high bits of the exceptions."""
    sizes = header_ends - header_starts
    codes = _OPENING + 2 * exceptions
    numbers = _header_numbers(words.take(ranges(header_starts, sizes)), sizes, codes)
    firsts = codes.cumsum() - codes
    bases = (numbers.take(firsts + 1) - 1).astype(np.uint32)
    row = np.arange(len(widths)).repeat(exceptions)
    if not len(row):
        return bases, row, bases[:0]
    steps_at = ranges(firsts + _OPENING, exceptions)
    steps = numbers.take(steps_at) - 1
    highs = numbers.take(steps_at + exceptions.take(row))
    shifts = widths.take(row).view(np.uint64)
    if steps.max() >= length or (highs - 1 >= (1 << 32 - shifts) - 1).any():
        raise Damaged
    totals = np.append(0, steps.view(np.int64).cumsum())
    positions = totals[1:] - totals.take(exceptions.cumsum() - exceptions).take(row)
    places = row * length + positions
    if positions.max() >= length or (places[1:] == places[:-1]).any():
        raise Damaged
    return bases, places, (highs << shifts).astype(np.uint32)


def _header_numbers(headers: U32, sizes: Indices, codes: Indices) -> U64:
    """The numbers of headers laid end to end, which take `sizes` words and hold `codes` codes."""
    stream = rising(headers)
    ends = mark_positions(end_marks(stream))
    if len(ends) != codes.sum():
        raise Damaged
    lasts, word_ends = codes.cumsum() - 1, sizes.cumsum()
    if (headers.take(word_ends - 1) << (ends.take(lasts) & 31) + 1 & 0xFFFFFFFF).any():
        raise Damaged
    starts = np.append(0, ends[:-1] + 1)
    starts[lasts[:-1] + 1] = 32 * word_ends[:-1]
    numbers, too_large = Windows(stream).numbers(starts, ends - starts)
    if len(too_large):
        raise Damaged
    return numbers
