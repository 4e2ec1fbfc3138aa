"""Whether the counts of equal records add up to an odd number, as they would once merged, without merging them.

A record is known by a 63-bit hash of its barcode, UMI, EC and flags. The lowest bit says whether its count is odd.
"""

import numpy as np
from numpy.typing import NDArray

from busviewer.bus.quality.statistics.sums_by_key import Keys, run_lengths, run_starts
from busviewer.codecs.vectorized.records import Records

Marks = NDArray[np.uint64]

_MIX = np.uint64(0xD6E8FEB86659FD93)
_ONE = np.uint64(1)


def marks_of(records: Records, barcodes: Keys, umis: Keys, counts: Keys) -> Marks:
    """A mark for each record. Multiplying carries bits up and shifting brings them down, which mixes the fields."""
    kinds = np.empty((len(records), 2), np.uint32)
    kinds[:, 0], kinds[:, 1] = records["ec"].view(np.uint32), records["flags"]
    marks = barcodes * _MIX
    for field in (umis, kinds.view(np.uint64).ravel()):
        marks ^= marks >> np.uint64(32)
        marks += field
        marks *= _MIX
    marks &= ~_ONE
    marks |= counts & 1
    return marks


def merged(marks: Marks) -> Marks:
    """Merge the marks of equal records into one."""
    marks = np.sort(marks)
    starts = run_starts(marks >> _ONE)
    odd = np.bitwise_xor.reduceat(marks, starts) & _ONE
    return marks[starts] & ~_ONE | odd


def odd_minus_even(marks: Marks) -> int:
    """The number of merged records with an odd count, minus those with an even count. Sorts `marks` in place."""
    marks.sort()
    repeats = np.flatnonzero(marks[1:] ^ marks[:-1] <= _ONE)
    is_odd = marks.astype(np.uint8) & 1
    # Among equal records the odd ones come last, so they cancel in pairs along each stretch of odd repeats.
    pairs = repeats[is_odd.take(repeats) != 0]
    stretches = run_lengths(run_starts(pairs - np.arange(len(pairs))), len(pairs))
    odd = int(np.count_nonzero(is_odd)) - 2 * int(((stretches + 1) >> 1).sum())
    return 2 * odd - (len(marks) - len(repeats))
