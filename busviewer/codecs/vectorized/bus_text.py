"""Records as the lines that `bustools text` prints: a matrix of equally long lines, with its blanks then dropped."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from busviewer.codecs.busz import Buffer
from busviewer.codecs.vectorized.memory import keep_freed_memory
from busviewer.codecs.vectorized.records import as_array
from busviewer.core.sequences import MAX_BASES

Characters = NDArray[np.uint8]

_BLANK = 0
_GROUP = 10_000

keep_freed_memory()


@cache
def _eight_bases() -> NDArray[np.uint64]:
    quartets = np.frombuffer(b"ACGT", np.uint8).take(np.arange(256)[:, None] >> np.arange(6, -1, -2) & 3)
    letters = np.empty((256, 256, 8), np.uint8)
    letters[:, :, :4], letters[:, :, 4:] = quartets[:, None], quartets
    return letters.view(np.uint64).ravel()


@cache
def _four_digits() -> NDArray[np.uint32]:
    """Every group of four digits with its leading zeros blank, then every one with them written."""
    leading = np.arange(_GROUP)[:, None] // np.array([1000, 100, 10, 1])
    written = (leading % 10 + ord("0")).astype(np.uint8)
    return np.concatenate([np.where(leading, written, _BLANK), written]).view(np.uint32).ravel()


def format_records(records: Buffer, barcode_length: int, umi_length: int, numbers: Sequence[str]) -> Buffer:
    """A line for each record: barcode, UMI, then the fields named in `numbers`."""
    table = as_array(records)
    if not len(table):
        return b""
    fields = [_bases(table["barcode"], barcode_length), _bases(table["umi"], umi_length)]
    fields += [_digits(table[name]) for name in numbers]
    lines = np.full((len(table), sum(field.shape[1] + 1 for field in fields)), ord("\t"), np.uint8)
    lines[:, -1] = ord("\n")
    start = 0
    for field in fields:
        if width := field.shape[1]:  # as single items, rows are copied without a loop over their bytes
            lines[:, start : start + width].view(f"V{width}")[:] = field.view(f"V{width}")
        start += width + 1
    characters = lines.ravel()
    return memoryview(characters[characters != _BLANK].data)


def _bases(values: NDArray[np.uint64], length: int) -> Characters:
    """Look up the letters, eight for every 16 bits. For a length over 32 bases they repeat, as in bustools."""
    letters = np.empty((len(values), -(-length // 8)), np.uint64)
    for group, column in enumerate(letters.T[::-1]):
        column[:] = _eight_bases().take((values >> 16 * group % (2 * MAX_BASES) & 0xFFFF).view(np.int64))
    return letters.view(np.uint8)[:, -length % 8 :]


def _digits(values: NDArray[np.int32] | NDArray[np.uint32]) -> Characters:
    """Format numbers right-aligned, four digits per lookup. A minus sign is at the far left, as blanks are dropped."""
    values = values.copy()
    negative = values < 0
    rest = np.abs(values).view(np.uint32)
    width = len(str(rest.max())) + bool(negative.any())
    groups = np.empty((len(values), -(-width // 4)), np.uint32)
    for column in groups.T[::-1]:
        higher = rest // _GROUP
        column[:] = _four_digits().take(rest - (np.maximum(higher, 1) - 1) * _GROUP)
        rest = higher
    digits = groups.view(np.uint8)[:, -width % 4 :]
    digits[values == 0, -1] = ord("0")
    digits[negative, 0] = ord("-")
    return digits
