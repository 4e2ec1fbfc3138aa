"""Sorting and merging records in memory. See `RecordSorter`."""

from collections.abc import Sequence

from busviewer.codecs.busz import RECORD, Buffer
from busviewer.codecs.record_sort import MAX_COUNT

WORKING_BYTES = 450


def sort_records(pieces: Sequence[Buffer]) -> Buffer:
    totals: dict[tuple[int, ...], int] = {}
    for piece in pieces:
        for barcode, umi, ec, count, flags, pad in RECORD.iter_unpack(piece):
            key = barcode, umi, ec, flags, pad
            totals[key] = totals.get(key, 0) + count
    records = bytearray()
    for fields in sorted(totals):
        total = totals[fields]
        while total > MAX_COUNT:
            records += RECORD.pack(*fields[:3], MAX_COUNT, *fields[3:])
            total -= MAX_COUNT
        records += RECORD.pack(*fields[:3], total, *fields[3:])
    return records


def total_reads(records: Buffer) -> int:
    return sum(record[3] for record in RECORD.iter_unpack(records))
