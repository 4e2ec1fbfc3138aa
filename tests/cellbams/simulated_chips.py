"""Random chips with and without a failed line. Run this module for the rates in docs/dataset-formats.md."""

import random
from itertools import product

from busviewer.cellbams.checks.failed_lines import Outcome, find_failed_lines
from busviewer.core.job import Job

CELLS = 1300
SHAPES = {"72 x 72": (72, 72), "50 x 50": (50, 50), "36 x 37": (36, 37), "21 x 64": (21, 64), "72 x 19": (72, 19)}


def failed_lines(chance, shape, *, spoil, uneven=False):
    """The lines that are reported, and the one that was spoilt. `uneven` has a weak sample in a fifth of the rows."""
    wells = chance.sample(list(product(*(range(1, side + 1) for side in shape))), CELLS)
    axis = chance.randrange(2)
    spoilt = (axis, chance.choice(sorted({well[axis] for well in wells}))) if spoil else None
    outcomes = []
    for well in wells:
        sample, poor = ("S", 0.25) if not uneven else ("weak", 0.7) if well[0] <= shape[0] / 5 else ("S", 0.14)
        outcomes.append(Outcome(well, sample, chance.random() < (0.95 if (axis, well[axis]) == spoilt else poor)))
    return {(line.axis, line.number) for line in find_failed_lines(outcomes, Job())}, spoilt


def rates(shape, seeds, *, uneven=False):
    """The fraction of spoilt lines that are found, and of sound chips with an alarm."""
    spoilt = [failed_lines(random.Random(2 * seed), shape, spoil=True, uneven=uneven) for seed in seeds]
    sound = [failed_lines(random.Random(2 * seed + 1), shape, spoil=False, uneven=uneven) for seed in seeds]
    return sum(line in found for found, line in spoilt) / len(seeds), sum(bool(found) for found, _ in sound) / len(
        seeds
    )


if __name__ == "__main__":
    for uneven, (name, shape) in product((False, True), SHAPES.items()):
        found, alarms = rates(shape, range(500), uneven=uneven)
        print(f"{name}{', uneven' * uneven}: {found:.1%} found, {alarms:.1%} false alarms", flush=True)
