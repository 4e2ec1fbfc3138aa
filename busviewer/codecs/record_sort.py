"""What both backends offer for sorting records in memory.

The order is barcode, UMI, EC, flags, pad. Records equal in those become one, with their counts added; a sum too
large for its field becomes as many full records as it takes, then one with the rest.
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
        """The records of all pieces, which hold one or more between them, sorted and merged."""

    def total_reads(self, records: Buffer) -> int: ...


def record_sorter() -> RecordSorter:
    return cast(RecordSorter, codec_module("record_sort"))
