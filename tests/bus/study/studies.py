"""Folders of small runs."""

import json
import random

from tests.support import write_bus


def write_run(folder, cells=30, aligned=0.9):
    """Cells of 60 to 99 UMIs among 200 empty droplets, each molecule read twice. Returns the reads sequenced."""
    rng = random.Random(cells)
    sizes = [rng.randint(60, 99) for _ in range(cells)] + [rng.randint(1, 2) for _ in range(200)]
    barcodes = rng.sample(range(4**16), len(sizes))
    records = [
        (barcode, umi, 0, 2)
        for barcode, size in zip(barcodes, sizes, strict=True)
        for umi in rng.sample(range(4**12), size)
    ]
    write_bus(folder / "output.bus", sorted(records))
    info = {"n_processed": round(2 * len(records) / aligned), "n_pseudoaligned": 2 * len(records)}
    (folder / "run_info.json").write_text(json.dumps(info), encoding="utf-8")
    return info["n_processed"]


def write_study(folder):
    """s1 to s4 are alike, s10 has four times their cells, and few of the reads of s5 were aligned."""
    for name, cells in (("s1", 30), ("s2", 32), ("s3", 28), ("s4", 31), ("s10", 120)):
        write_run(folder / name, cells)
    write_run(folder / "s5", 29, aligned=0.1)
    return folder
