"""Barcodes as text, and the names of a matrix's rows."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from busviewer.bus.format.records import BusHeader
from busviewer.bus.side_files.onlist import Barcodes

SAMPLE_BASES = 16

_LETTERS = np.frombuffer(b"ACGT", np.uint8)
_QUARTETS = _LETTERS[np.arange(256)[:, None] >> np.array([6, 4, 2, 0]) & 3].copy().view(np.uint32).ravel()


def spelled(barcodes: Barcodes, bases: int, ending: str) -> NDArray[np.uint8]:
    """A row of letters for each barcode. Past 32 bases, the leading ones repeat its end, as bustools prints them."""
    letters = _QUARTETS.take(barcodes.astype(">u8").view(np.uint8)).view(np.uint8).reshape(-1, 32)
    lines = np.full((len(barcodes), bases + 1), ord(ending), np.uint8)
    lines[:, :bases] = letters[:, 32 - bases :] if bases <= 32 else letters[:, np.arange(-bases, 0) % 32]
    return lines


def _words(barcodes: Barcodes, bases: int) -> list[str]:
    return spelled(barcodes, bases, "\n").tobytes().decode().split()


class RowNames(NamedTuple):
    """`samples` is None unless the barcodes carry or stand for samples."""

    names: list[str]
    barcodes: list[str]
    samples: list[str] | None


def name_rows(
    barcodes: Barcodes, header: BusHeader, sample_names: Mapping[int, str], *, is_plate: bool, is_multiplexed: bool
) -> RowNames:
    """Name the rows: a droplet by its barcode, prefixed by its sample if there are several, and a well by its name."""
    bases = _words(barcodes, header.barcode_bases)
    numbers = barcodes >> np.uint64(2 * header.barcode_bases)
    if not (is_plate and sample_names) and not is_multiplexed:
        return RowNames(bases, bases, None)
    stands_for_sample = not is_multiplexed
    numbers = barcodes if stands_for_sample else numbers
    unnamed = bases if stands_for_sample else _words(numbers, SAMPLE_BASES)
    samples = [sample_names.get(number, word) for number, word in zip(numbers.tolist(), unnamed, strict=True)]

    def joined(prefixes: list[str]) -> list[str]:
        return prefixes if stands_for_sample else [f"{a}_{b}" for a, b in zip(prefixes, bases, strict=True)]

    names = joined(samples)
    return RowNames(names if len(set(names)) == len(names) else joined(unnamed), bases, samples)
