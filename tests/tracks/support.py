"""Tracks for tests, made and read without the code under test. A track maps names to (length, value) runs."""

import random
import struct
from itertools import groupby
from pathlib import Path

import numpy as np
import pytest

EDGE_LENGTHS = [1, 2, 3, 100, 101, 154, 155, 156, 255, 256, 511, 0xFF00, 0xFF64, 65534, 65535, 65536, 65537, 65690]


def code(length, value):
    if length > 155:
        return struct.pack("<BHB", 255, length, value)
    return bytes([value] if length == 1 else [length + 99, value])


def chromosome_bytes(name, length, codes):
    name = name.encode() if isinstance(name, str) else name
    return struct.pack("<H", len(name)) + name + b"\0" + struct.pack("<I", length) + codes


def bbm_bytes(track):
    """Runs are written as they are given, so they need not be maximal."""
    parts = [struct.pack("<BI", 1, len(track))]
    for name, runs in track.items():
        codes = (code(min(65535, length - done), value) for length, value in runs for done in range(0, length, 65535))
        parts.append(chromosome_bytes(name, sum(length for length, _ in runs), b"".join(codes)))
    return b"".join(parts)


def write_track(path, track):
    path.write_bytes(bbm_bytes(track))
    return path


def random_runs(count, seed=0):
    """Mostly short, with some long ones and some neighbours of one value."""
    choices = random.Random(seed)
    lengths = [1] * 60 + [2] * 20 + [7] * 10 + [154, 156, 255, 900]
    values = [0, 0, 100, 100, *range(0, 101, 7)]
    return [(choices.choice(lengths), choices.choice(values)) for _ in range(count)]


def base_values(runs):
    return np.repeat(np.array([value for _, value in runs], np.uint8), [length for length, _ in runs])


def intervals(runs):
    """The start, end and value of each maximal run."""
    found, start = [], 0
    for value, group in groupby(runs, key=lambda run: run[1]):
        end = start + sum(length for length, _ in group)
        found.append((start, end, value))
        start = end
    return found


def bedgraph_text(track):
    return "".join(f"{name}\t{a}\t{b}\t{value}\n" for name, runs in track.items() for a, b, value in intervals(runs))


def open_bigwig(file, mode="r"):
    """With pybigtools, the oracle."""
    reason = "pybigtools has no wheel for Python 3.14, and does not start under Wine"
    pybigtools = pytest.importorskip("pybigtools", reason=reason, exc_type=ImportError)
    return pybigtools.open(str(file) if isinstance(file, Path) else file, mode)


def write_bigwig(path, sizes, rows):
    open_bigwig(path, "w").write(sizes, iter(rows))
    return path


def plain_bigwig(sizes, rows, *, numbers=None, summary=None):
    """A bigWig with no compression and no zoom levels, which may say what pybigtools refuses to write.

    `numbers` gives the chromosomes' ids, and `summary` the bases covered and the lowest and highest value.
    """
    numbers = numbers or {name: number for number, name in enumerate(sizes)}
    values = [row[3] for row in rows]
    summary = summary or (sum(end - start for _, start, end, _ in rows), min(values), max(values))
    width = max(map(len, sizes))
    names = struct.pack("<4I2QBxH", 0x78CA8C91, len(sizes), width, 8, len(sizes), 0, 1, len(sizes))
    names += b"".join(struct.pack(f"<{width}s2I", name.encode(), numbers[name], sizes[name]) for name in sorted(sizes))
    data_offset = 64 + 40 + len(names)
    data, leaves = bytes(8), []
    for name, group in groupby(rows, key=lambda row: row[0]):
        items = [row[1:] for row in group]
        number, start, end = numbers[name], items[0][0], max(item[1] for item in items)
        block = struct.pack("<5IBxH", number, start, end, 0, 0, 1, len(items))
        block += b"".join(struct.pack("<2If", *item) for item in items)
        leaves.append(struct.pack("<4I2Q", number, start, number, end, data_offset + len(data), len(block)))
        data += block
    index = struct.pack("<2IQ4IQ2IBxH", 0x2468ACE0, 256, len(leaves), 0, 0, len(sizes), 0, 0, 1, 0, 1, len(leaves))
    header = struct.pack("<I2H3Q2H2QIQ", 0x888FFC26, 4, 0, 104, data_offset, data_offset + len(data), 0, 0, 0, 64, 0, 0)
    return header + struct.pack("<Q4d", *summary, 0, 0) + names + data + index + b"".join(leaves) + header[:4]


def one_chromosome_too_many(line):
    """`line` has a place for the chromosome's number."""
    return b"".join(line % number for number in range(2_000_001))
