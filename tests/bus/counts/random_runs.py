"""Seeded runs in which barcodes are misread, UMIs collide and genes overlap."""

import json

import numpy as np

from busviewer.codecs.vectorized.records import RECORD_DTYPE
from tests.bus.runs import SmallRun
from tests.support import write_bus


def spell(value, bases):
    return "".join("ACGT"[int(value) >> 2 * place & 3] for place in reversed(range(bases)))


def write_lines(path, lines):
    path.write_bytes("".join(f"{line}\n" for line in lines).encode())
    return path


def make_run(folder, seed, *, records=20_000, barcodes=40, umis=150, genes=12, geneless=False, samples=1, bases=7):
    """The list is dense enough for a misread barcode to have two listed neighbours now and then."""
    rng = np.random.default_rng(seed)
    folder.mkdir(exist_ok=True)
    names = [f"T{number}.1" for number in range(4 * genes)]
    write_lines(folder / "transcripts.txt", names)
    known = [number for number in rng.permutation(len(names)) if not geneless or number % 7]
    t2g = [f"{names[number]}\tG{number // 4}\tname{number // 4}" for number in known]
    write_lines(folder / "t2g.txt", ["unknown\tG-unused\tunused", *t2g])
    write_lines(folder / "unspliced.txt", [name for name in names if rng.random() < 0.4])
    classes = {
        tuple(sorted({*(rng.integers(len(names)) + rng.integers(0, 9, rng.integers(1, 6))) % len(names)}))
        for _ in range(25 * genes)
    }
    write_lines(folder / "matrix.ec", (f"{ec}\t{','.join(map(str, each))}" for ec, each in enumerate(sorted(classes))))
    listed = np.unique(rng.integers(0, 4**bases, 400, np.uint64))
    write_lines(folder / "onlist.txt", (spell(value, bases) for value in rng.permutation(listed)))

    table = np.zeros(records, RECORD_DTYPE)
    cells = rng.choice(listed, barcodes)[(barcodes * rng.random(records) ** 2).astype(int)]
    for _ in range(2):
        misread = rng.integers(1, 4, records) << 2 * rng.integers(0, bases, records)
        cells ^= np.where(rng.random(records) < 0.05, misread, 0).astype(np.uint64)
    table["barcode"] = cells | rng.integers(0, samples, records, np.uint64) << np.uint64(2 * bases)
    table["umi"] = rng.integers(0, umis, records)
    nearby = table["umi"].astype(int) * 7919 + rng.integers(0, 25, records)
    table["ec"] = np.where(rng.random(records) < 0.85, nearby, rng.integers(0, 10**6, records)) % len(classes)
    table["count"] = rng.integers(1, 4, records)
    return write_bus(folder / "output.bus", table, barcode_length=bases)


def side_flags(folder):
    return ["-g", folder / "t2g.txt", "-e", folder / "matrix.ec", "-t", folder / "transcripts.txt", "--genecounts"]


def files_of(folder):
    """bustools writes text with the system's line ends."""
    return {path.name: path.read_bytes().replace(b"\r\n", b"\n") for path in sorted(folder.iterdir())}


def read_mtx(path):
    """As a dense array."""
    lines = [line for line in path.read_text("utf-8").splitlines() if not line.startswith("%")]
    rows, columns, entries = map(int, lines[0].split())
    assert entries == len(lines) - 1
    matrix = np.zeros((rows, columns))
    for line in lines[1:]:
        row, column, value = line.split()
        matrix[int(row) - 1, int(column) - 1] += float(value)
    return matrix


def two_samples(folder, shallow):
    """Each has 100 cells among 2,000 empty droplets. `shallow` gives the sizes of the second one's cells."""
    rng, records = np.random.default_rng(0), []
    for sample, cells in enumerate((rng.integers(600, 1000, 100), shallow)):
        sizes = [*cells, *rng.integers(1, 4 + 20 * (not sample), 2000)]
        for barcode, size in zip(rng.choice(4**16, len(sizes), replace=False), sizes, strict=True):
            records += [(sample * 4**16 + int(barcode), int(umi), 0, 1) for umi in rng.choice(4**12, size)]
    SmallRun(folder)
    (folder / "run_info.json").write_text(json.dumps({"n_pseudoaligned": len(records), "call": "bus -x 10xv3"}))
    write_lines(folder / "matrix.cells", ["deep", "shallow"])
    write_lines(folder / "matrix.sample.barcodes", [spell(0, 16), spell(1, 16)])
    return write_bus(folder / "output.bus", records)
