import numpy as np
import pytest

from busviewer.bus.quality.knee import Ranking


def ranking(*groups):
    """Groups of barcodes, each as its number, median size and spread."""
    rng = np.random.default_rng(0)
    sizes = np.concatenate([rng.lognormal(np.log(size), spread, number) for number, size, spread in groups])
    sizes = rng.permutation(np.ceil(sizes).astype(np.int64))
    return Ranking.of(sizes, 2 * sizes)


ERRORS = (400_000, 0.7, 0.7)


@pytest.mark.parametrize(
    "groups",
    [
        [(5000, 6000, 0.5), (80_000, 60, 0.4), ERRORS],
        [(100, 8000, 0.5), (80_000, 10, 0.4), ERRORS],
        [(1000, 3000, 0.4), (90_000, 150, 0.25), ERRORS],  # the empty droplets hold most molecules
        [(20_000, 2000, 0.7), (60_000, 30, 0.5)],
        [(3000, 4000, 0.5), (5, 300_000, 0.3), (70_000, 40, 0.4), ERRORS],  # a few clumps
        [(20_000, 20_000, 0.5), (70_000, 400, 0.3), (2_000_000, 1, 1.0)],
        [(5000, 6000, 0.5), (1500, 5, 1.0)],
        [(384, 50_000, 0.5), (3000, 3, 1.0)],  # a plate
    ],
)
def test_the_knee_finds_the_cells_that_were_put_in(groups):
    ranked = ranking(*groups)
    assert ranked.knee.clear
    assert ranked.select(ranked.knee.threshold).barcodes == pytest.approx(groups[0][0], rel=0.05)


@pytest.mark.parametrize("groups", [[(50_000, 20, 1.5)], [(5000, 1, 0.8)], [(500, 7, 0)]])
def test_a_curve_without_a_drop_has_no_clear_knee(groups):
    assert not ranking(*groups).knee.clear


def test_small_cells_after_large_ones_are_cells_too():
    ranked = ranking((5000, 10_000, 0.3), (3000, 900, 0.25), (80_000, 30, 0.4), ERRORS)
    assert ranked.select(ranked.knee.threshold).barcodes == pytest.approx(8000, rel=0.02)


def test_in_a_file_filtered_to_its_cells_the_guess_keeps_all():
    ranked = ranking((5000, 6000, 0.5))
    assert (ranked.knee.clear, ranked.select(ranked.knee.threshold).barcodes) == (False, 5000)


def test_few_barcodes_have_no_knee():
    assert ranking((8, 1000, 1)).knee is None
    assert Ranking.of(np.zeros(50, np.int64), np.ones(50, np.int64)).knee is None


def test_a_threshold_takes_barcodes_of_that_size_and_more():
    ranked = Ranking.of(np.array([5, 9, 1, 5, 20]), np.array([10, 20, 5, 15, 50]))
    assert ranked.order.tolist() == [4, 1, 0, 3, 2]
    assert ranked.select(5) == (4, 95, 0.95, 7)
    assert ranked.select(21) == (0, 0, 0, 0)
