"""Finding the first record that is out of order, and the first with a pad. Both give `count` if there is none."""

from typing import Any

import numpy as np
from numba import carray

from busviewer.codecs.compiled.kernels.basics import BARCODE, EC, FLAGS, ONE, PAD, UMI, U, entry_point


@entry_point
def first_unsorted(source: Any, count: U) -> U:
    records, fields = carray(source, (count, U(4)), U), carray(source, (count, U(8)), np.uint32)
    for record in range(ONE, count):
        before = record - ONE
        # From the last key to the first, with no branch: which key decides cannot be foreseen.
        falls = np.int64(fields[record, FLAGS] < fields[before, FLAGS])
        falls = np.int64(np.int32(fields[record, EC]) < np.int32(fields[before, EC]) + falls)
        for key in (UMI, BARCODE):
            now, last = records[record, key], records[before, key]
            falls = np.int64((now < last) | (now == last) & (falls != 0))
        if falls:
            return U(record)
    return count


@entry_point
def first_padded(source: Any, count: U) -> U:
    fields = carray(source, (count, U(8)), np.uint32)
    for record in range(count):
        if fields[record, PAD]:
            return U(record)
    return count
