"""Find where each record differs from the one before, which is nearly all that encoding and surveying need."""

import numpy as np

from busviewer.codecs.busz import Buffer, Survey
from busviewer.codecs.vectorized.fibonacci import U64, Indices, ranges

_BARCODE, _UMI, _EC_AND_COUNT, _FLAGS_AND_PAD = range(4)  # the 64-bit words of a record


class Changes:
    """The changes between records. A pass over whole records is limited by memory speed, so they are compared once.

    The start of a block of `count` records counts as a new barcode, and a new barcode as a new UMI.
    """

    def __init__(self, records: Buffer, count: int) -> None:
        self._words = words = np.frombuffer(records, np.uint64)
        differs = np.empty(len(words), np.bool_)
        differs[:4] = True
        np.not_equal(words[4:], words[:-4], out=differs[4:])
        by_record = differs.view(np.uint32)
        self._same_molecule = by_record.astype(np.uint16) == 0
        new_barcode, new_umi = by_record.astype(np.uint8).view(np.bool_), ~self._same_molecule
        new_barcode[::count] = new_umi[::count] = True
        self.barcode_starts, self.umi_starts = new_barcode.nonzero()[0], new_umi.nonzero()[0]
        self.barcodes, self.umis = self._pick(_BARCODE, self.barcode_starts), self._pick(_UMI, self.umi_starts)
        self.first_umis: Indices = (  # where each barcode's is among `umis`
            self.umi_starts.searchsorted(self.barcode_starts)
            if 32 * len(self.barcodes) < len(self.umis)
            else new_barcode.take(self.umi_starts, mode="clip").nonzero()[0]
        )
        self.ecs_and_counts = words[_EC_AND_COUNT::4].copy()
        self.ecs = self.ecs_and_counts.astype(np.uint32).view(np.int32)
        self._flag_starts = (by_record >= 1 << 8 * _FLAGS_AND_PAD).nonzero()[0]
        self._flags, self._pads = self._pick(_FLAGS_AND_PAD, self._flag_starts).view(np.uint32).reshape(-1, 2).T

    def _pick(self, word: int, positions: Indices) -> U64:
        return self._words[word:].take(positions << 2, mode="clip")

    def flagged(self) -> tuple[Indices, U64]:
        """The records whose flags are not zero, and those flags."""
        lengths = np.diff(self._flag_starts, append=len(self.ecs))
        lengths[self._flags == 0] = 0
        return ranges(self._flag_starts, lengths), self._flags.repeat(lengths)

    def survey(self) -> Survey:
        """Find the first unsorted and the first padded record. Order is checked within molecules, then between them."""
        within = self.ecs[1:] < self.ecs[:-1]
        lower = self._flag_starts[1:][self._flags[1:] < self._flags[:-1]]
        within[lower - 1] |= self.ecs.take(lower) == self.ecs.take(lower - 1)
        within &= self._same_molecule[1:]
        between, lasts = self.umis[1:] < self.umis[:-1], self.first_umis[1:] - 1
        later, earlier = self.barcodes[1:], self.barcodes[:-1]
        between[lasts] = (later < earlier) | (later == earlier) & between.take(lasts)
        falls = [int(within.argmax()) + 1] if within.any() else []
        falls += [self.umi_starts.item(between.argmax() + 1)] if between.any() else []
        padded = self._flag_starts[self._pads != 0]
        return Survey(min(falls, default=None), int(padded[0]) if len(padded) else None)
