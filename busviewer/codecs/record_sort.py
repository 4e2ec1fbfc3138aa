"""The interface for sorting records in memory, which the pure and the numpy backend both implement.

The order is barcode, UMI, EC, flags, pad. Records equal in those are merged, and their counts are added. A sum that
is too large for its field is split into records with the maximum count, and one with the rest.
"""

import struct
from collections.abc import Sequence
from typing import Protocol, cast

from busviewer.codecs.backend import codec_module
from busviewer.codecs.busz import Buffer

SORT_KEY = struct.Struct("<QQi4xII")
MAX_COUNT = 2**32 - 1


class RecordSorter(Protocol):
    WORKING_BYTES: int  # the most memory that a record takes while it is sorted, the result included

    def sort_records(self, pieces: Sequence[Buffer]) -> Buffer:
        """Sort and merge the records of all pieces. There must be at least one record."""

    def total_reads(self, records: Buffer) -> int: ...


def record_sorter() -> RecordSorter:
    return cast(RecordSorter, codec_module("record_sort"))
