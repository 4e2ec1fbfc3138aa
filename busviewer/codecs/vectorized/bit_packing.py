"""Rows of equally wide values, packed into 32-bit words from the top bit down. A row is a multiple of 32 long."""

import numpy as np
from numpy.typing import NDArray

U32 = NDArray[np.uint32]


def pack_rows(values: U32, width: int) -> U32:
    """Pack the rows. Neighbours are joined until they fill 32 bits or more, so each word needs at most two of them."""
    bits = np.arange(0, values.shape[1] * width, 32)
    pairs = (values << 32 - width).view(np.uint64)  # the earlier value is the low half
    joined = pairs << 32
    pairs >>= 32
    pairs <<= 32 - width
    joined |= pairs
    width *= 2
    while width < 32:
        joined = joined[:, 0::2] | joined[:, 1::2] >> width
        width *= 2
    first, skipped = np.divmod(bits, width)
    words = joined.take(first, axis=1)
    words <<= skipped.view(np.uint64)
    following = joined.take(first + 1, axis=1, mode="clip")
    following >>= (width - skipped).view(np.uint64)
    words |= following
    words >>= 32
    return words.astype(np.uint32)


def unpack_rows(words: U32, width: int) -> U32:
    """Unpack the rows. Each value is within two consecutive words, at the same position in every row."""
    bits = np.arange(0, words.shape[1] * 32, width)
    skipped = (bits & 31).astype(np.uint32)
    bits >>= 5
    values = words.take(bits, axis=1, mode="clip")
    values <<= skipped
    following = words.take(bits + 1, axis=1, mode="clip")
    following >>= 32 - skipped
    values |= following
    values >>= 32 - width
    return values


def windows(words: U32, length: int) -> U32:
    """A view whose row i is the `length` words from word i on, to move many rows with one index."""
    return np.ndarray((len(words) - length + 1, length), np.uint32, words, strides=(4, 4))
