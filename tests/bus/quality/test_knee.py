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
    assert (ranked.knee.clear, ranked.knee.other) == (True, None)
    assert ranked.select(ranked.knee.threshold).barcodes == pytest.approx(groups[0][0], rel=0.05)


@pytest.mark.parametrize("groups", [[(50_000, 20, 1.5)], [(5000, 1, 0.8)], [(500, 7, 0)]])
def test_a_curve_without_a_drop_has_no_clear_knee(groups):
    assert not ranking(*groups).knee.clear


@pytest.mark.parametrize("spread", [0, 0.3])
@pytest.mark.parametrize(("cells", "others", "size"), [(30, 300, 2), (200, 200_000, 1), (1000, 1_000_000, 1)])
def test_a_gap_with_nothing_in_it_is_a_knee(cells, others, size, spread):
    ranked = ranking((cells, 1000, spread), (others, size - 0.5, 0))
    assert (ranked.knee.clear, ranked.select(ranked.knee.threshold).barcodes) == (True, cells)


def test_small_cells_after_large_ones_are_cells_too():
    ranked = ranking((5000, 10_000, 0.3), (3000, 900, 0.25), (80_000, 30, 0.4), ERRORS)
    assert ranked.select(ranked.knee.threshold).barcodes == pytest.approx(8000, rel=0.02)
    assert ranked.select(ranked.knee.other).barcodes == pytest.approx(5000, rel=0.02)


def test_a_shoulder_near_the_empty_droplets_is_only_the_other_knee():
    ranked = ranking((5000, 10_000, 0.3), (4000, 300, 0.2), (80_000, 40, 0.2), ERRORS)
    assert ranked.select(ranked.knee.threshold).barcodes == pytest.approx(5000, rel=0.02)
    assert ranked.select(ranked.knee.other).barcodes == pytest.approx(9000, rel=0.02)


def test_chance_seldom_makes_a_knee_in_a_straight_curve():
    curves = np.ceil(np.random.default_rng(0).pareto(0.9, (100, 10_000))).astype(np.int64)
    assert sum(Ranking.of(sizes, sizes).knee.clear for sizes in curves) <= 5


RESAMPLINGS = {
    "as published": (1, lambda sizes, rng: sizes),
    "shallower": (1, lambda sizes, rng: rng.binomial(sizes, 0.6)),
    "deeper": (1, lambda sizes, rng: rng.poisson(sizes * 2.7)),
    "scaled up": (1, lambda sizes, rng: np.round(sizes * 2.7).astype(np.int64)),
    "every third barcode": (1 / 3, lambda sizes, rng: sizes[::3]),
    "a random third": (1 / 3, lambda sizes, rng: rng.choice(sizes, len(sizes) // 3, replace=False)),
}
PUBLISHED = {
    "ambient-shoulder": 13_809,
    "high-ambient": 490,
    "pbmc-8k": 8783,
    "brain-nuclei": 626,
    "uncorrected-reads": 100,
    "failed": 0,
}


@pytest.mark.parametrize("resampling", RESAMPLINGS)
@pytest.mark.parametrize("name", PUBLISHED)
def test_real_curves_give_the_published_cells(shared_data, name, resampling):
    steps = np.loadtxt(shared_data / "curves" / f"{name}.tsv", np.int64)
    share, resample = RESAMPLINGS[resampling]
    sizes = np.sort(np.repeat(*steps.T))[::-1]
    cells = PUBLISHED[name]
    resampled = resample(sizes, np.random.default_rng(1))
    if resampling == "a random third" and cells:  # the draw itself decides how many of the cells are left
        share = np.count_nonzero(resampled >= sizes[cells - 1]) / cells
    ranked = Ranking.of(resampled, resampled)
    called = ranked.select(ranked.knee.threshold).barcodes if ranked.knee.clear else 0
    assert called == pytest.approx(cells * share, rel=0.3 if name == "high-ambient" else 0.15)


def test_in_a_file_filtered_to_its_cells_the_guess_keeps_all():
    ranked = ranking((5000, 6000, 0.5))
    assert (ranked.knee.clear, ranked.select(ranked.knee.threshold).barcodes) == (False, 5000)


def test_few_barcodes_have_no_knee():
    assert ranking((8, 1000, 1)).knee is None
    assert Ranking.of(np.zeros(50, np.int64), np.ones(50, np.int64)).knee is None


def test_sizes_past_16_bits_are_ranked_too():
    sizes = np.array([65_535, 3, 70_000, 65_534, 2**33, 70_000])
    assert Ranking.of(sizes, sizes).order.tolist() == [4, 2, 5, 0, 3, 1]


def test_a_threshold_takes_barcodes_of_that_size_and_more():
    ranked = Ranking.of(np.array([5, 9, 1, 5, 20]), np.array([10, 20, 5, 15, 50]))
    assert ranked.order.tolist() == [4, 1, 0, 3, 2]
    assert ranked.select(5) == (4, 95, 0.95, 7)
    assert ranked.select(21) == (0, 0, 0, 0)
