"""A BUSZ block, a column at a time. See `BuszCodec` for what each function promises."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from busviewer.codecs.busz import RECORD, BarcodeRuns, Buffer, Survey
from busviewer.codecs.pure.busz_block import check_claims, check_count, check_end
from busviewer.codecs.vectorized.bit_packing import U32
from busviewer.codecs.vectorized.columns import Column, decode_column, encode_column
from busviewer.codecs.vectorized.fibonacci import U64, Indices
from busviewer.codecs.vectorized.memory import keep_freed_memory
from busviewer.codecs.vectorized.pfd import decode_ecs, encode_ecs
from busviewer.codecs.vectorized.records import RECORD_DTYPE, Records, as_array
from busviewer.core.sequences import NO_UMI

keep_freed_memory()


class _Keys:
    """The fields that order records, each in one piece, and where they change. Encoding and surveying share them."""

    def __init__(self, records: Buffer) -> None:
        table = as_array(records)
        self.barcodes, self.umis, self.ecs = (table[name].copy() for name in ("barcode", "umi", "ec"))
        flags_and_pads = table.view(np.uint64)[3::4]
        self.flagged = np.flatnonzero(flags_and_pads != 0)
        self.flags, self.pads = flags_and_pads[self.flagged].view(np.uint32).reshape(-1, 2).T
        self.all_flags = table["flags"]
        self.same_barcode = self.barcodes[1:] == self.barcodes[:-1]
        self.same_umi = self.umis[1:] == self.umis[:-1]

    def survey(self) -> Survey:
        """Build "sorts before its predecessor" from the last field outwards."""
        falls = self.ecs[1:] < self.ecs[:-1]
        if len(self.flagged):
            after = self.flagged[self.flagged < len(falls)]
            falls[after] |= (self.ecs[after + 1] == self.ecs[after]) & (
                self.all_flags[after + 1] < self.all_flags[after]
            )
        for field, same in ((self.umis, self.same_umi), (self.barcodes, self.same_barcode)):
            falls &= same
            falls |= field[1:] < field[:-1]
        padded = self.flagged[self.pads != 0]
        return Survey(int(falls.argmax()) + 1 if falls.any() else None, int(padded[0]) if len(padded) else None)


def encode_block(records: Buffer, pfd_size: int) -> tuple[Buffer, Survey]:
    payloads, seen = encode_blocks(records, len(records) // RECORD.size, pfd_size)
    return payloads[0], seen


def encode_blocks(records: Buffer, count: int, pfd_size: int) -> tuple[list[Buffer], Survey]:
    keys = _Keys(records)
    seen = keys.survey()
    blocks = len(keys.barcodes) // count
    # A block knows nothing of the one before.
    keys.same_barcode[count - 1 :: count] = keys.same_umi[count - 1 :: count] = False
    starts = _run_starts(keys.same_barcode)
    steps = keys.barcodes.take(starts) - keys.barcodes.take(starts - 1)
    steps[starts.searchsorted(np.arange(blocks) * count)] = keys.barcodes[::count]
    counts = as_array(records)["count"] - np.uint32(1)
    counted = (counts != 0).nonzero()[0]
    flagged = keys.flags != 0
    columns = (
        encode_column(starts, steps, count, blocks),
        encode_column(*_umi_values(keys, starts), count, blocks),
        encode_ecs(keys.ecs.reshape(blocks, count), pfd_size),
        encode_column(counted, counts.take(counted), count, blocks),
        encode_column(keys.flagged[flagged], keys.flags[flagged], count, blocks),
    )
    return [b"".join(column.data for column in block) for block in zip(*columns, strict=True)], seen


def _run_starts(same_as_before: NDArray[np.bool_]) -> Indices:
    starts: Indices = np.concatenate([[True], ~same_as_before]).nonzero()[0]
    return starts


def _umi_values(keys: _Keys, barcode_starts: Indices) -> tuple[Indices, U64]:
    """A barcode's first UMI is a step from "no UMI". A step of 0 there is listed unless the last UMI was that too."""
    umis = keys.umis
    steps = np.empty_like(umis)
    np.subtract(umis[1:], umis[:-1], out=steps[1:])
    first_umis = umis.take(barcode_starts)
    steps[barcode_starts] = first_umis + 1
    listed = np.concatenate([[True], ~keys.same_umi])
    listed[barcode_starts] |= first_umis != NO_UMI
    positions = listed.nonzero()[0]
    return positions, steps.take(positions)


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
    """Repeat one plain record for each barcode, then write in only what differs from it."""
    columns = _decode_columns(payloads, count, pfd_size)
    total = count * len(payloads)
    starts, barcodes = _barcode_starts(columns.barcodes, count)
    plain = np.zeros(len(starts), RECORD_DTYPE)
    plain["barcode"], plain["count"] = barcodes, 1
    words = plain.view(np.uint64).reshape(-1, 4).repeat(_lengths(starts, total), axis=0)
    records: Records = words.ravel().view(RECORD_DTYPE)

    steps = np.zeros(total, np.uint64)
    steps[columns.umis.positions] = columns.umis.values
    _restart(steps, starts)
    steps[:1] -= 1  # each barcode steps from "no UMI"
    steps.cumsum(out=records["umi"])

    records["ec"].reshape(-1, count)[:] = columns.ecs.view(np.int32)
    records["count"][columns.counts.positions] = columns.counts.values.astype(np.uint32) + 1
    records["flags"][columns.flags.positions] = columns.flags.values.astype(np.uint32)
    return records.view(np.uint8).data


def _restart(steps: U64, starts: Indices) -> None:
    """Take each stretch's total off the next one's first step, so that a running sum starts afresh there."""
    steps[starts[1:]] -= np.add.reduceat(steps, starts)[:-1]


def _barcode_starts(column: Column, count: int) -> tuple[Indices, U64]:
    """Where each run of one barcode starts, and its barcode. A block that starts with barcode 0 lists no step."""
    changes = column.values.nonzero()[0]
    starts, steps = column.positions.take(changes), column.values.take(changes)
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
    return _Keys(records).survey()


def barcode_runs(records: Buffer) -> BarcodeRuns:
    barcodes = as_array(records)["barcode"]
    starts = _run_starts(barcodes[1:] == barcodes[:-1])[: len(barcodes)]
    return _as_runs(starts, barcodes[starts], len(barcodes))
