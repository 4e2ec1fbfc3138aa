"""A synthetic genome of 3.1 billion bases: long plateaus and short ramps, about 200 MB as BBM."""

import numpy as np

from busviewer.codecs.bbm import Runs
from busviewer.tracks.format.bbm import write_bbm
from busviewer.tracks.format.stretches import Chromosome, Stretch, merge_equal_runs

_MEGABASES = [249, 242, 198, 190, 182, 171, 159, 145, 138, 134, 135, 133]
_MEGABASES += [114, 107, 102, 90, 83, 80, 59, 64, 47, 51, 156, 57]
_PIECE = 20_000_000

# In alphabetical order, as bigWig files have them.
GENOME = sorted(
    Chromosome(f"chr{name}", size * 10**6) for name, size in zip([*range(1, 23), "X", "Y"], _MEGABASES, strict=True)
)
SCAFFOLDS = [Chromosome(f"scaffold_{number}", 500 + number * 7919 % 20_000) for number in range(100_000)]
TEXT_GENOME = [Chromosome("chr1", 135 * 10**6), Chromosome("chr2", 60 * 10**6)]  # 10 million intervals


def stretches(chromosomes):
    random = np.random.default_rng(1)
    for chromosome in chromosomes:
        for start in range(0, chromosome.length, _PIECE):
            size = min(_PIECE, chromosome.length - start)
            count = size // 12 + 1
            lengths = random.geometric(0.8, count)
            plateaus = random.random(count) < 0.012
            lengths[plateaus] = random.geometric(1 / 1500, plateaus.sum())
            ends = lengths.cumsum()
            ends = np.append(ends[ends < size], size)
            values = np.abs(random.choice([-1, 1], len(ends)).cumsum() % 200 - 100).astype(np.uint8)
            yield Stretch(chromosome, start, start + size, Runs(np.diff(ends, prepend=0), values))


def make_bbm(path, chromosomes):
    with open(path, "wb") as file:
        write_bbm(file.write, len(chromosomes), merge_equal_runs(stretches(chromosomes)))


def make_bigwig(path, chromosomes):
    """With gaps where the value is 0."""
    import pybigtools

    pybigtools.open(str(path), "w").write(dict(chromosomes), _intervals(chromosomes))


def make_text(path, chromosomes, line):
    """`line` formats a name, a start, an end, a fraction, the start from 1, and the length."""
    with open(path, "w", encoding="ascii", newline="") as file:
        for name, start, end, value in _intervals(chromosomes):
            file.write(line.format(name, start, end, value, start + 1, end - start))


def make_sizes(path, chromosomes):
    path.write_text("".join(f"{name}\t{length}\n" for name, length in chromosomes), encoding="ascii")


def _intervals(chromosomes):
    for chromosome, start, _, (lengths, values) in stretches(chromosomes):
        ends = start + lengths.cumsum()
        columns = (column[values > 0].tolist() for column in (ends - lengths, ends, values / 100))
        for row in zip(*columns, strict=True):
            yield chromosome.name, *row
