"""A synthetic mappability track: a human genome at a fiftieth of its size."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from busviewer.codecs.bbm import MAX_VALUE, Runs
from busviewer.core.job import Job
from busviewer.files.output import Output
from busviewer.tracks.format.bbm import write_bbm
from busviewer.tracks.format.stretches import Chromosome, Stretch, merge_equal_runs

_NAMES = [f"chr{number}" for number in (*range(1, 23), "X", "Y")]
_MEGABASES = [249, 242, 198, 190, 182, 171, 159, 145, 138, 134, 135, 133]
_MEGABASES += [114, 107, 102, 90, 83, 80, 59, 64, 47, 51, 156, 57]
_ACROCENTRIC = {"chr13", "chr14", "chr15", "chr21", "chr22"}  # their short arms are not assembled
_MITOCHONDRION = Chromosome("chrM", 16_569)

Profile = tuple[NDArray[np.int64], NDArray[np.int64]]  # lengths and values


def write_track(path: Path, job: Job) -> None:
    rng = np.random.default_rng(2018)
    sizes = zip(_NAMES, _MEGABASES, strict=True)
    chromosomes = [Chromosome(name, 20_000 * size + int(rng.integers(10_000))) for name, size in sizes]
    chromosomes.append(_MITOCHONDRION)
    with Output(path, force=True) as output:
        write_bbm(output.write, len(chromosomes), merge_equal_runs(_stretches(chromosomes, rng, job)))


def _stretches(chromosomes: list[Chromosome], rng: np.random.Generator, job: Job) -> Iterator[Stretch]:
    job.begin("Making a track", len(chromosomes), "chromosomes")
    for chromosome in chromosomes:
        parts = [
            _sequence(length, spacing, rng) if spacing else (np.array([length]), np.array([0]))
            for length, spacing in _chromosome_parts(chromosome, rng)
        ]
        lengths, values = (np.concatenate(column) for column in zip(*parts, strict=True))
        yield Stretch(chromosome, 0, chromosome.length, Runs(lengths, values.astype(np.uint8)))
        job.advance(1)


def _chromosome_parts(chromosome: Chromosome, rng: np.random.Generator) -> list[tuple[int, int]]:
    """Divide a chromosome into parts. Each has a length, and a mean distance between repeats (0 for a gap)."""
    if chromosome == _MITOCHONDRION:
        return [(chromosome.length, 1500)]
    if chromosome.name == "chrY":
        parts = [(0.05, 0), (0.12, 900), (0.02, 30), (0.28, 500), (0.53, 0)]
    else:
        short_arm = rng.uniform(0.25, 0.45)
        before = [(0.14, 0)] if chromosome.name in _ACROCENTRIC else [(0.003, 0), (short_arm, 14_000)]
        arms = [(rng.uniform(0.15, 0.3), 14_000), (0.008, 400), (rng.uniform(0.15, 0.35), 20_000)]
        parts = [*before, (0.02, 1200), (0.025, 30), (0.02, 1200), *arms, (0.003, 0)]
    edges = np.cumsum([0, *(fraction for fraction, _ in parts)])
    lengths = np.diff(np.rint(edges / edges[-1] * chromosome.length).astype(np.int64))
    return [(length, spacing) for length, (_, spacing) in zip(lengths.tolist(), parts, strict=True)]


def _sequence(length: int, spacing: int, rng: np.random.Generator) -> Profile:
    """Alternate unique sequence and repeats. Reads are 100 bases long, so the value changes by 1 per base between."""
    count = 2 * (2 * length // (spacing + 200) + 10)
    levels, plateau_lengths = np.full(count, MAX_VALUE), rng.geometric(1 / spacing, count)
    depth = 45 if spacing > 5000 else 130
    levels[1::2] = (MAX_VALUE - 1 - rng.exponential(depth, count // 2)).clip(0)
    plateau_lengths[1::2] = rng.geometric(np.where(levels[1::2], 1 / 40, 1 / 400))
    if spacing < 100:  # satellite DNA never gets far above 0
        levels[::2], levels[1::2] = rng.integers(1, 50, count // 2), 0
    steps: NDArray[np.int64] = np.diff(levels, prepend=MAX_VALUE + 1)
    values = MAX_VALUE + 1 + np.sign(steps).repeat(abs(steps)).cumsum()
    lengths = np.ones(len(values), np.int64)
    lengths[abs(steps).cumsum() - 1] = plateau_lengths
    ends = np.minimum(lengths.cumsum(), length)
    ends[-1] = length
    return np.diff(ends, prepend=0), values
