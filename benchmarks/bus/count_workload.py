"""A kallisto folder shaped like a human 10x v3 run: 36,000 genes, 576,000 ECs and an on-list of 6.8 million.

output.bus is unsorted and has barcode errors. The reads of one molecule fit one gene, as real ones do.
"""

import struct
from pathlib import Path

import numpy as np

from busviewer.codecs.vectorized.records import RECORD_DTYPE

_PIECE = 1_000_000
_GENES, _MITOCHONDRIAL = 36_000, 13
_TRANSCRIPTS_A_GENE, _ECS_A_GENE = 6, 16
_ONLIST = 6_794_880
_TEXT = b"synthetic 10x v3 shaped data."  # 29 bytes, so that records start unaligned as kallisto's do


def write_run(folder: Path, reads: int) -> None:
    """32 million reads make 1 GB."""
    rng = np.random.default_rng(0)
    folder.mkdir()
    _write_reference(folder, rng)
    onlist = _write_onlist(folder, rng)
    cells = rng.lognormal(0, 0.6, max(1, reads // 16_000))
    droplets = rng.lognormal(0, 1.0, min(500_000, max(1, reads // 200)))
    depth = np.concatenate([cells / cells.sum() * 0.88, droplets / droplets.sum() * 0.12])
    barcodes = rng.choice(onlist, len(depth), replace=False)
    expression = rng.permutation(1 / np.arange(20, _GENES + 20) ** 1.1)
    expression[:_MITOCHONDRIAL] = 0.07 * expression.sum() / _MITOCHONDRIAL
    with open(folder / "output.bus", "wb") as file:
        file.write(b"BUS\0" + struct.pack("<4I", 1, 16, 12, len(_TEXT)) + _TEXT)
        for start in range(0, reads, _PIECE):
            size = min(_PIECE, reads - start)
            molecules = (0.6 * reads * rng.random(size) ** 1.3).astype(np.int64)
            misread = rng.integers(1, 4, size) << 2 * rng.integers(0, 16, size)
            barcode = barcodes[_pick(depth, molecules, 0)] ^ np.where(rng.random(size) < 0.015, misread, 0)
            records = np.zeros(size, RECORD_DTYPE)
            records["barcode"] = np.where(rng.random(size) < 0.015, rng.integers(0, 4**16, size), barcode)
            records["umi"] = _scrambled(molecules, 1) % 4**12
            usual = _scrambled(molecules, 3).astype(np.int64) % _ECS_A_GENE
            place = np.where(rng.random(size) < 0.6, usual, rng.integers(0, _ECS_A_GENE, size))
            records["ec"] = _pick(expression, molecules, 2) * _ECS_A_GENE + place
            records["count"] = 1
            file.write(records.tobytes())


def _write_reference(folder: Path, rng: np.random.Generator) -> None:
    with open(folder / "transcripts.txt", "w") as names, open(folder / "t2g.txt", "w") as t2g:
        for number in range(_GENES * _TRANSCRIPTS_A_GENE):
            gene = number // _TRANSCRIPTS_A_GENE
            names.write(f"SYNT{number:011d}.1\n")
            t2g.write(f"SYNT{number:011d}.1\tSYNG{gene:011d}.1\t{'MT-' * (gene < _MITOCHONDRIAL)}SYN{gene}\n")
    with open(folder / "matrix.ec", "w") as classes:
        for gene in range(_GENES):
            subsets = rng.choice(2**_TRANSCRIPTS_A_GENE - 1, _ECS_A_GENE, replace=False) + 1
            for place, subset in enumerate(subsets.tolist()):
                members = [gene * _TRANSCRIPTS_A_GENE + bit for bit in range(_TRANSCRIPTS_A_GENE) if subset >> bit & 1]
                if place >= _ECS_A_GENE - 2:  # shared with a relative or two
                    others = (gene + rng.integers(1, 4, 2)) % _GENES * _TRANSCRIPTS_A_GENE
                    members += (others + rng.integers(0, _TRANSCRIPTS_A_GENE, 2)).tolist()
                classes.write(f"{gene * _ECS_A_GENE + place}\t{','.join(map(str, sorted(set(members))))}\n")


def _write_onlist(folder: Path, rng: np.random.Generator) -> np.ndarray:
    onlist = np.sort(rng.integers(0, 4**16, _ONLIST))
    onlist = onlist[np.diff(onlist, prepend=-1) != 0]
    lines = np.full((len(onlist), 17), ord("\n"), np.uint8)
    for position in range(16):
        lines[:, position] = np.frombuffer(b"ACGT", np.uint8)[onlist >> 30 - 2 * position & 3]
    lines.tofile(folder / "onlist.txt")
    return onlist


def _scrambled(molecules: np.ndarray, salt: int) -> np.ndarray:
    """A molecule's number decides its barcode, UMI and gene, so that no table of molecules is needed."""
    mixed = (molecules.astype(np.uint64) * np.uint64(4) + np.uint64(salt)) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
        mixed = (mixed ^ mixed >> np.uint64(shift)) * np.uint64(factor)
    return mixed >> np.uint64(11)


def _pick(weights: np.ndarray, molecules: np.ndarray, salt: int) -> np.ndarray:
    places = np.searchsorted(weights.cumsum() / weights.sum(), _scrambled(molecules, salt) / 2**53)
    return np.minimum(places, len(weights) - 1)
