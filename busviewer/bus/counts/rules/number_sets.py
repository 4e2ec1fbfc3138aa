"""Many small sets of numbers, such as each EC's genes, stored consecutively and intersected all at once."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from busviewer.bus.quality.statistics.sums_by_key import run_lengths, run_starts
from busviewer.codecs.vectorized.fibonacci import ranges

Numbers = NDArray[np.int64]
Mask = NDArray[np.bool_]

_PAIRS_AT_ONCE = 1 << 21


def starts_of(sizes: NDArray[Any]) -> Numbers:
    """Where each of these stretches starts, and then where the last ends."""
    starts = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=starts[1:])
    return starts


def key_type(limit: int) -> type[np.signedinteger[Any]]:
    """The integer type for keys up to `limit`. Those that fit 32 bits sort twice as fast."""
    return np.int32 if limit < 1 << 31 else np.int64


class NumberSets:
    """Sets of numbers under `limit`. Each batch gives its number of sets, and the set and value of each member."""

    def __init__(self, batches: Iterable[tuple[int, Numbers, NDArray[Any]]], limit: int) -> None:
        self._bits = limit.bit_length()
        sizes, members = [np.empty(0, np.int64)], [np.empty(0, np.int32)]
        for count, owners, values in batches:
            keys = owners << self._bits | values
            keys = keys[run_starts(keys)]
            if (keys[1:] < keys[:-1]).any():
                keys.sort()
                keys = keys[run_starts(keys)]
            sizes.append(np.bincount(keys >> self._bits, minlength=count))
            members.append((keys & (1 << self._bits) - 1).astype(np.int32))
        self.sizes: Numbers = np.concatenate(sizes)
        self.starts = starts_of(self.sizes)
        self.members: NDArray[np.int32] = np.concatenate(members)

    def __getitem__(self, number: int) -> list[int]:
        members: list[int] = self.members[self.starts[number] : self.starts[number + 1]].tolist()
        return members

    def keys(self, numbers: Numbers, labels: Numbers) -> tuple[Numbers, Numbers]:
        """A key for each member of these sets, ordered by the set's label and then by member, and the sets' sizes."""
        sizes = self.sizes.take(numbers)
        keys: Numbers = np.repeat(labels << self._bits, sizes)
        keys |= self.members.take(ranges(self.starts.take(numbers), sizes))
        return keys, sizes

    def labels_of(self, keys: NDArray[Any]) -> Numbers:
        labels: Numbers = (keys >> self._bits).astype(np.int64, copy=False)
        return labels

    def shared(self, numbers: Numbers, group_sizes: Numbers) -> tuple[Numbers, Numbers]:
        """What all sets of a group have in common, as pairs of group and member, ascending.

        Once sorted, a member is shared if it occurs as often as its group has sets.
        """
        groups = len(group_sizes)
        if groups > 1 and self.sizes.take(numbers).sum() > _PAIRS_AT_ONCE:
            half = groups // 2
            cut = int(group_sizes[:half].sum())
            first, rest = self.shared(numbers[:cut], group_sizes[:half]), self.shared(numbers[cut:], group_sizes[half:])
            return np.concatenate([first[0], rest[0] + half]), np.concatenate([first[1], rest[1]])
        keys = self.keys(numbers, np.repeat(np.arange(groups), group_sizes))[0]
        keys = keys.astype(key_type(groups << self._bits), copy=False)
        keys.sort()
        firsts = run_starts(keys)
        distinct = keys.take(firsts)
        common = distinct.compress(run_lengths(firsts, len(keys)) == group_sizes.take(self.labels_of(distinct)))
        return self.labels_of(common), (common & (1 << self._bits) - 1).astype(np.int64, copy=False)
