"""A BUSZ block, a column at a time. See `BuszCodec` for what each function promises."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, cast

import numpy as np

from busviewer.codecs.busz import RECORD, BarcodeRuns, Buffer, Survey
from busviewer.codecs.pure.busz_block import check_claims, check_count, check_end
from busviewer.codecs.vectorized.bit_packing import U32
from busviewer.codecs.vectorized.changes import Changes
from busviewer.codecs.vectorized.columns import Column, decode_column, encode_column
from busviewer.codecs.vectorized.fibonacci import U64, Indices
from busviewer.codecs.vectorized.memory import keep_freed_memory
from busviewer.codecs.vectorized.pfd import decode_ecs, encode_ecs
from busviewer.codecs.vectorized.records import RECORD_DTYPE, Records, as_array

keep_freed_memory()


def encode_block(records: Buffer, pfd_size: int) -> tuple[Buffer, Survey]:
    payloads, seen = encode_blocks(records, len(records) // RECORD.size, pfd_size)
    return payloads[0], seen


def encode_blocks(records: Buffer, count: int, pfd_size: int) -> tuple[list[Buffer], Survey]:
    changes = Changes(records, count)
    seen = changes.survey()
    blocks = len(changes.ecs) // count
    steps = _steps(changes.barcodes)
    firsts = changes.barcode_starts.searchsorted(np.arange(blocks) * count)
    steps[firsts] = changes.barcodes.take(firsts)  # each block is independent of the one before
    counts = np.empty(len(changes.ecs), np.uint32)
    np.right_shift(changes.ecs_and_counts, 32, out=counts, casting="unsafe")
    counted = (counts != 1).nonzero()[0]
    columns = (
        encode_column(changes.barcode_starts, steps, count, blocks),
        encode_column(*_umi_values(changes), count, blocks),
        encode_ecs(changes.ecs.reshape(blocks, count), pfd_size),
        encode_column(counted, counts.take(counted, mode="clip") - 1, count, blocks),
        encode_column(*changes.flagged(), count, blocks),
    )
    return [b"".join(column.data for column in block) for block in zip(*columns, strict=True)], seen


def _steps(values: U64) -> U64:
    steps = np.empty_like(values)
    steps[0] = values[0]
    np.subtract(values[1:], values[:-1], out=steps[1:])
    return steps


def _umi_values(changes: Changes) -> tuple[Indices, U64]:
    """The positions and values of the UMI column, by the rules of `pure.busz_block._umi_values`."""
    steps, firsts = _steps(changes.umis), changes.first_umis
    first_steps = changes.umis.take(firsts) + 1
    unlisted = firsts[first_steps | steps.take(firsts) == 0]
    steps[firsts] = first_steps
    if len(unlisted):
        return np.delete(changes.umi_starts, unlisted), np.delete(steps, unlisted)
    return changes.umi_starts, steps


class _Columns(NamedTuple):
    barcodes: Column
    umis: Column
    ecs: U32
    ecs_ends: list[int]
    counts: Column
    flags: Column


def _decode_barcode_column(payloads: Sequence[Buffer], count: int) -> Column:
    return decode_column(payloads, [0] * len(payloads), count, "barcode")


def _decode_columns(payloads: Sequence[Buffer], count: int, pfd_size: int) -> _Columns:
    for payload in payloads:
        check_claims(len(payload), count, pfd_size)
    barcodes = _decode_barcode_column(payloads, count)
    umis = decode_column(payloads, barcodes.ends, count, "UMI")
    ecs, ecs_ends = decode_ecs(payloads, umis.ends, count, pfd_size)
    counts = decode_column(payloads, ecs_ends, count, "count")
    flags = decode_column(payloads, counts.ends, count, "flags")
    for payload, end in zip(payloads, flags.ends, strict=True):
        check_end(len(payload), end)
    return _Columns(barcodes, umis, ecs, ecs_ends, counts, flags)


def decode_block(payload: Buffer, count: int, pfd_size: int) -> Buffer:
    return decode_blocks([payload], count, pfd_size)


def decode_blocks(payloads: Sequence[Buffer], count: int, pfd_size: int) -> Buffer:
    """Decode blocks, by repeating one default record for each barcode and then writing in what differs from it."""
    columns = _decode_columns(payloads, count, pfd_size)
    total = count * len(payloads)
    starts, barcodes = _barcode_starts(columns.barcodes, count)
    plain = np.zeros(len(starts), RECORD_DTYPE)
    plain["barcode"] = barcodes
    words = plain.view(np.uint64).reshape(-1, 4).repeat(_lengths(starts, total), axis=0)
    records: Records = words.ravel().view(RECORD_DTYPE)

    steps = np.zeros(total, np.uint64)
    for positions, values in columns.umis.pieces:
        steps[positions] = values
    _restart(steps, starts)
    steps[:1] -= 1  # each barcode steps from "no UMI"
    steps.cumsum(out=records["umi"])

    ecs_and_counts = steps  # side by side before they go in, as every pass over the records is slow
    np.copyto(ecs_and_counts.reshape(-1, count), columns.ecs)
    for positions, values in columns.counts.pieces:
        ecs_and_counts.view(np.uint32)[1::2][positions] = values.astype(np.uint32)
    np.add(ecs_and_counts, 1 << 32, out=words[:, 2])
    for positions, values in columns.flags.pieces:
        words[positions, 3] = values
    return records.view(np.uint8).data


def _restart(steps: U64, starts: Indices) -> None:
    """Subtract each stretch's total from the next one's first step, so that a running sum restarts there."""
    steps[starts[1:]] -= np.add.reduceat(steps, starts)[:-1]


def _barcode_starts(column: Column, count: int) -> tuple[Indices, U64]:
    """Where each run of one barcode starts, and its barcode. A block that starts with barcode 0 lists no step."""
    positions, values = map(np.concatenate, zip(*column.pieces, strict=True))
    changes = values.nonzero()[0]
    starts, steps = positions.take(changes), values.take(changes)
    blocks = np.arange(len(column.ends)) * count
    firsts = starts.searchsorted(blocks)
    unlisted = np.append(starts, -1).take(firsts) != blocks
    if unlisted.any():
        starts, steps = np.insert(starts, firsts[unlisted], blocks[unlisted]), np.insert(steps, firsts[unlisted], 0)
    _restart(steps, starts.searchsorted(blocks))
    return starts, steps.cumsum()


def _lengths(starts: Indices, count: int) -> Indices:
    lengths = np.append(starts, count)[1:]
    lengths -= starts
    return lengths


def _as_runs(starts: Indices, barcodes: U64, count: int) -> BarcodeRuns:
    return BarcodeRuns(cast(Sequence[int], barcodes), cast(Sequence[int], _lengths(starts, count)))


def decode_barcodes_of_blocks(payloads: Sequence[Buffer], count: int) -> BarcodeRuns:
    check_count(count)
    column = _decode_barcode_column(payloads, count)
    return _as_runs(*_barcode_starts(column, count), count * len(payloads))


def column_sizes(payload: Buffer, count: int, pfd_size: int) -> tuple[int, ...]:
    barcodes, umis, _, ecs_ends, counts, flags = _decode_columns([payload], count, pfd_size)
    ends = (0, *barcodes.ends, *umis.ends, *ecs_ends, *counts.ends, *flags.ends)
    return tuple(stop - start for start, stop in pairwise(ends))


def survey(records: Buffer) -> Survey:
    return Changes(records, len(records)).survey() if len(records) else Survey(None, None)


def barcode_runs(records: Buffer) -> BarcodeRuns:
    barcodes = as_array(records)["barcode"]
    starts = np.concatenate([[True], barcodes[1:] != barcodes[:-1]]).nonzero()[0][: len(barcodes)]
    return _as_runs(starts, barcodes[starts], len(barcodes))
