"""The BUS files that the benchmarks share: 1 GB for each unit of scale, shaped like a 10x v3 run."""

import struct
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness import Bench, busviewer
from busviewer.codecs.vectorized.records import RECORD_DTYPE, Records

RECORDS = 32_000_000

_TEXT = b"synthetic 10x v3 shaped data."  # 29 bytes, so that records start unaligned as kallisto's do
_HEADER = b"BUS\0" + struct.pack("<4I", 1, 16, 12, len(_TEXT)) + _TEXT
_PIECE = 1_000_000
_TRANSCRIPTS, _CLASSES = 120_000, 500_000


def sorted_bus(bench: Bench, scale: int | None = None) -> Path:
    scale = scale or bench.scale
    return bench.input(f"sorted-{scale}.bus", lambda path: _write(path, _pieces(scale * RECORDS)))


def sorted_busz(bench: Bench, scale: int | None = None) -> Path:
    return compressed(bench, sorted_bus(bench, scale))


def shuffled_bus(bench: Bench, scale: int | None = None) -> Path:
    source = sorted_bus(bench, scale)
    return bench.input(f"shuffled-{scale or bench.scale}.bus", lambda path: _write(path, _shuffled(source)))


def small_bus(bench: Bench) -> Path:
    """An eighth of a gigabyte, for what would take minutes on more."""
    return bench.input("small.bus", lambda path: _write(path, _pieces(RECORDS // 8)))


def compressed(bench: Bench, bus: Path) -> Path:
    return bench.input(f"{bus.name}z", lambda path: bench.run(busviewer("compress", bus, "-o", path)))


def records_of(path: Path) -> Records:
    return np.memmap(path, RECORD_DTYPE, "r", offset=len(_HEADER))


def _write(path: Path, pieces: Iterable[Records]) -> None:
    with open(path, "wb") as file:
        file.write(_HEADER)
        for piece in pieces:
            file.write(piece.tobytes())


def _shuffled(source: Path) -> Iterator[Records]:
    """Every nth record at a time, shuffled, so that each stretch of the result draws on the whole source."""
    rng = np.random.default_rng(0)
    records = records_of(source).view("V32")
    parts = -(-len(records) // RECORDS)
    for part in range(parts):
        some = np.array(records[part::parts])
        for places in np.array_split(rng.permutation(len(some)), RECORDS // _PIECE):
            yield some.take(places)


def _pieces(total: int) -> Iterator[Records]:
    rng = np.random.default_rng(0)
    popular = rng.permutation(_CLASSES)
    pieces = total // _PIECE
    step = 4**16 // pieces
    return (_piece(rng, range(number * step, (number + 1) * step), popular) for number in range(pieces))


def _piece(rng: np.random.Generator, barcodes: range, popular: np.ndarray) -> Records:
    """About a million records: 85% in cells of about 12,000 records, the rest in empty droplets."""
    cells = rng.lognormal(0, 0.6, _PIECE // 14_000)
    droplets = rng.lognormal(2.2, 1.3, _PIECE // 140)
    sizes = np.concatenate([cells / cells.sum() * 0.85, droplets / droplets.sum() * 0.15]) * _PIECE
    sizes = rng.permutation(np.maximum(1, sizes.round().astype(np.int64)))
    names = np.sort(rng.choice(len(barcodes), len(sizes), replace=False)) + barcodes.start
    owner = np.repeat(np.arange(len(sizes)), sizes)
    count = len(owner)
    same_molecule = rng.random(count) < 0.35
    umi = rng.integers(0, 4**12, count)[np.maximum.accumulate(np.where(same_molecule, 0, np.arange(count)))]
    by_popularity = popular[(_CLASSES ** rng.random(count)).astype(np.int64) - 1]
    ec = np.where(rng.random(count) < 0.6, by_popularity % _TRANSCRIPTS, by_popularity)
    key = np.sort(owner << 44 | umi << 20 | ec)
    key = key[np.diff(key, prepend=-1) != 0]
    records = np.zeros(len(key), RECORD_DTYPE)
    records["barcode"] = names[key >> 44]
    records["umi"] = key >> 20 & 4**12 - 1
    records["ec"] = key & 2**20 - 1
    records["count"] = rng.geometric(0.7, len(key))
    records["flags"] = (rng.random(len(key)) < 0.0005) * 1024
    return records
