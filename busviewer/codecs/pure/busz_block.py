"""A BUSZ block: five columns in a row. See `BuszCodec` for what each function promises."""

from array import array
from collections.abc import Iterator, Sequence
from itertools import accumulate, chain, compress, groupby, pairwise, repeat
from operator import and_, gt, itemgetter, ne, sub
from struct import iter_unpack
from typing import NamedTuple

from busviewer.codecs.busz import RECORD, BarcodeRuns, Buffer, Survey
from busviewer.codecs.pure.columns import Column, decode_column, encode_column
from busviewer.codecs.pure.pfd import decode_ecs, encode_ecs
from busviewer.core.errors import FormatError
from busviewer.core.sequences import NO_UMI
from busviewer.core.units import plural

_MASK_64 = 2**64 - 1
_MASK_32 = 2**32 - 1
_MOST_CODE_BYTES = 48  # a record's two codes of up to 93 bits and four of up to 48


_Fields = list["array[int]"]


class _Columns(NamedTuple):
    barcodes: Column
    umis: Column
    ecs: list[int]
    ecs_end: int
    counts: Column
    flags: Column


def encode_block(records: Buffer, pfd_size: int) -> tuple[Buffer, Survey]:
    payloads, seen = encode_blocks(records, len(records) // RECORD.size, pfd_size)
    return payloads[0], seen


def encode_blocks(records: Buffer, count: int, pfd_size: int) -> tuple[list[Buffer], Survey]:
    fields = _fields(records)
    blocks = ([field[start : start + count] for field in fields] for start in range(0, len(fields[0]), count))
    return [_encode_fields(block, pfd_size) for block in blocks], _survey(fields)


def _encode_fields(fields: _Fields, pfd_size: int) -> Buffer:
    barcodes, umis, ecs, counts, flags, _ = fields
    count = len(barcodes)
    befores = array("Q", [0]) + barcodes
    changes = list(compress(range(count), map(ne, barcodes, befores)))
    columns = (
        encode_column(((at, (barcodes[at] - befores[at]) & _MASK_64) for at in changes), count),
        encode_column(_umi_values(umis, [0, *changes]), count),
        encode_ecs(ecs, pfd_size),
        encode_column(((at, (reads - 1) & _MASK_32) for at, reads in enumerate(counts) if reads != 1), count),
        encode_column(((at, flags[at]) for at in compress(range(count), flags)), count),
    )
    return b"".join(columns)


def _fields(records: Buffer) -> _Fields:
    """Split records into an array for each field. This uses far less memory than a tuple for each record."""
    wide, signed, narrow = (array(kind, bytes(records)) for kind in "QiI")
    return [wide[0::4], wide[1::4], signed[4::8], narrow[5::8], narrow[6::8], narrow[7::8]]


def _umi_values(umis: Sequence[int], barcode_starts: list[int]) -> Iterator[tuple[int, int]]:
    """The positions and values of the UMI column. A barcode's first UMI is stored as its difference from "no UMI".

    If that is zero, it is still listed when it ends the run of another UMI, which bustools would otherwise repeat.
    """
    steps = list(map(sub, umis, chain([NO_UMI], umis)))
    listed = steps.copy()
    for start in barcode_starts:
        steps[start] = umis[start] - NO_UMI
        listed[start] |= steps[start]
    return zip(compress(range(len(umis)), listed), map(and_, compress(steps, listed), repeat(_MASK_64)), strict=True)


def decode_block(payload: Buffer, count: int, pfd_size: int) -> Buffer:
    columns = _decode_columns(payload, count, pfd_size)
    umi_steps = _dense(columns.umis, count)
    barcodes, umis = array("Q"), array("Q")
    for barcode, length in zip(*_runs(columns.barcodes, count), strict=True):
        steps = umi_steps[len(umis) : len(umis) + length]
        steps[0] -= 1  # each barcode steps from "no UMI"
        umis.extend(map(and_, accumulate(steps), repeat(_MASK_64)))
        barcodes += array("Q", [barcode]) * length
    counts = array("I", [1]) * count
    for position, value in columns.counts.values.items():
        counts[position] = (value + 1) & _MASK_32
    records = bytearray(count * RECORD.size)
    wide, narrow = memoryview(records).cast("Q"), memoryview(records).cast("I")
    wide[0::4], wide[1::4] = barcodes, umis
    narrow[4::8], narrow[5::8], narrow[6::8] = array("I", columns.ecs), counts, array("I", _dense(columns.flags, count))
    return records


def _dense(column: Column, count: int) -> list[int]:
    values = [0] * count
    for position, value in column.values.items():
        values[position] = value
    return values


def decode_blocks(payloads: Sequence[Buffer], count: int, pfd_size: int) -> Buffer:
    return b"".join(decode_block(payload, count, pfd_size) for payload in payloads)


def _decode_columns(payload: Buffer, count: int, pfd_size: int) -> _Columns:
    check_claims(len(payload), count, pfd_size)
    barcodes = decode_column(payload, 0, count, "barcode")
    umis = decode_column(payload, barcodes.end, count, "UMI")
    ecs, ecs_end = decode_ecs(payload, umis.end, count, pfd_size)
    counts = decode_column(payload, ecs_end, count, "count")
    flags = decode_column(payload, counts.end, count, "flags")
    check_end(len(payload), flags.end)
    return _Columns(barcodes, umis, ecs, ecs_end, counts, flags)


def check_claims(size: int, count: int, pfd_size: int) -> None:
    """Check that the sizes are possible. Every EC takes at least a bit, so a valid count is safe to allocate for."""
    check_count(count)
    if pfd_size < 32 or pfd_size % 32:
        raise FormatError(f"The EC sub-block size is {pfd_size:,}, not a multiple of 32.", code="bad-pfd-size")
    smallest, largest = payload_limits(count, pfd_size)
    if not smallest <= size <= largest:
        how = "short" if size < smallest else "long"
        message = f"The block is too {how} for the {plural(count, 'record')} that it claims."
        raise FormatError(message, code="bad-record-count")


def payload_limits(count: int, pfd_size: int) -> tuple[int, int]:
    """The minimum and maximum size in bytes of a payload with this many records."""
    sub_blocks = -(-count // pfd_size)
    smallest = 4 * 8 + sub_blocks * (4 + pfd_size // 8)
    largest = 4 * 8 + sub_blocks * (24 + 4 * pfd_size) + count * _MOST_CODE_BYTES
    return smallest, largest


def check_count(count: int) -> None:
    if not 0 < count < 2**30:
        raise FormatError(f"The block claims to hold {count:,} records.", code="bad-record-count")


def check_end(size: int, end: int) -> None:
    if end != size:
        raise FormatError("The block has extra bytes after its last column.", code="block-too-long")


def _block_barcodes(payload: Buffer, count: int) -> BarcodeRuns:
    check_count(count)
    return _runs(decode_column(payload, 0, count, "barcode"), count)


def _runs(column: Column, count: int) -> BarcodeRuns:
    steps = {0: 0} | column.values
    barcodes = [total & _MASK_64 for total in accumulate(steps.values())]
    return BarcodeRuns(barcodes, [stop - start for start, stop in pairwise((*steps, count))])


def decode_barcodes_of_blocks(payloads: Sequence[Buffer], count: int) -> BarcodeRuns:
    blocks = [_block_barcodes(payload, count) for payload in payloads]
    return BarcodeRuns(*(list(chain.from_iterable(field)) for field in zip(*blocks, strict=True)))


def column_sizes(payload: Buffer, count: int, pfd_size: int) -> tuple[int, ...]:
    columns = _decode_columns(payload, count, pfd_size)
    ends = (0, columns.barcodes.end, columns.umis.end, columns.ecs_end, columns.counts.end, columns.flags.end)
    return tuple(stop - start for start, stop in pairwise(ends))


def survey(records: Buffer) -> Survey:
    return _survey(_fields(records))


def _survey(fields: _Fields) -> Survey:
    barcodes, umis, ecs, _, flags, pads = fields
    keys = (barcodes, umis, ecs, flags)
    falls = map(gt, zip(*keys, strict=True), zip(*(key[1:] for key in keys), strict=True))
    positions = range(len(barcodes))
    return Survey(next(compress(positions[1:], falls), None), next(compress(positions, pads), None))


def barcode_runs(records: Buffer) -> BarcodeRuns:
    runs = [(barcode, len(list(run))) for barcode, run in groupby(iter_unpack("<Q24x", records), itemgetter(0))]
    return BarcodeRuns([barcode for barcode, _ in runs], [length for _, length in runs])
