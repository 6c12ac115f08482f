"""Reading the rock from blurred and noisy speeds of a known earth, with no waves."""

from itertools import product

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import hpcfwi as hf
from hpcfwi.earth.dips import bed_rows
from hpcfwi.rock import velocities
from hpcfwi.rock.granular import SoftSand
from hpcfwi.wells import correlation
from hpcfwi.wells.correlation import SHARES, Chain
from hpcfwi.wells.kriging import tied_to_wells
from hpcfwi.wells.reading import Section, read_rock
from hpcfwi.wells.samples import Samples
from hpcfwi.wells.substitution import substituted
from hpcfwi.wells.well import as_wells, in_cells

GRID, ROCK, DIP = hf.Grid((50, 70), 10.0), SoftSand(), 0.1
Z, X = np.meshgrid(GRID.z, GRID.x, indexing="ij")
ACTIVE, POOL = np.ones(GRID.shape, bool), np.s_[:, 42:62]


def earth(z, x, saturation=1.0):
    """Dipping beds. The second sand has a pool, far from the well at x = 100 m."""
    level = z - DIP * x + 0 * x
    sand = level % 130 > 70
    pool = sand & (level // 130 == 1) & (x >= 400) & (x < 640)
    clay = np.where(sand, 0.1, 0.55) + 0.04 * np.sin(level / 9)
    porosity = np.where(sand, 0.31, 0.24) + 0.008 * np.sin(level / 17)
    rock = np.array([porosity, clay, np.where(pool, saturation, 1.0)])
    medium = ROCK.medium(rock)
    names = "porosity", "clay", "saturation", "vp", "vs", "density"
    return dict(zip(names, [*rock, *velocities(medium), medium[2]], strict=True))


def wells(*places, saturation=1.0):
    depth = np.arange(0, 490, 0.5)
    given = [hf.Well({"depth": depth} | earth(depth, x, saturation), x) for x in places]
    return as_wells(given, hf.EarthModel(GRID, ROCK, porosity=0.3, clay=0.3, saturation=1.0))


def read(truth, drilled=None, errors=(0.01, 0.015, 0.008)):
    drilled, names = drilled or wells(100.0), ("vp", "vs", "density")
    elastic = gaussian_filter(np.log([truth[name] for name in names]), (0, 0.5, 0.5))
    noise = gaussian_filter(np.random.default_rng(0).standard_normal(elastic.shape), (0, 0.7, 4))
    elastic += np.reshape(errors, (3, 1, 1)) * noise / noise.std()
    start = np.log([earth(Z, X)[name].mean() + 0 * Z for name in names])
    section = Section(GRID, ACTIVE, elastic, start, np.array([0.27 + 0 * Z, 0.33 + 0 * Z]))
    samples = Samples.of(drilled, ROCK, GRID, dict(zip(names, elastic, strict=True)))
    reading = read_rock(section, samples, drilled)
    return tied_to_wells(reading, drilled, GRID, ACTIVE, DIP + 0 * Z, 300.0)


def test_the_chain_gives_the_probabilities_of_a_sum_over_all_paths():
    rng, n_fluids, n = np.random.default_rng(0), len(SHARES), 2
    chain = Chain(rng.normal(size=(n_fluids, n, 2)), np.array([1.0, 0.3]), 1.0, np.full(3, 0.2))
    values, of_unseen = rng.normal(size=(3, 1, 2)), rng.uniform(0.01, 0.1, (3, 1))
    entering, active = rng.uniform(0, 0.05, (3, 1, 5)), np.ones((3, 1), bool)
    each = np.eye(n_fluids * n).reshape(n_fluids, n, -1)
    means, unseen = chain.expectations(values, active, of_unseen, entering, each)

    # The last state is unseen rock, which returns to any wet sample.
    wet, leave, enter = np.r_[np.full(n, 1 / n), np.zeros(n * (n_fluids - 1))], 0.8 / 3.3, 0.2 / 3.3
    fits = np.c_[chain._fits(values, active).reshape(3, -1), of_unseen]
    moves = []
    for fluids in correlation._fluid_moves(entering[:, 0]):
        seen = (1 - enter) * np.kron(fluids, chain._moves())
        moves.append(np.block([[seen, np.full((len(wet), 1), enter)], [leave * wet, 1 - leave]]))
    first = np.r_[0.8 * wet, 0.2] @ moves[0] * fits[0]
    paths = np.einsum("a,ab,bc->abc", first, moves[1] * fits[1], moves[2] * fits[2])
    exact = [paths.sum(axis=others) / paths.sum() for others in ((1, 2), (0, 2), (0, 1))]
    np.testing.assert_allclose(np.c_[means[:, 0], unseen], exact, atol=2e-3)


def test_an_earth_without_gas_shows_none_and_its_intervals_hold():
    reading, truth = read(earth(Z, X)), earth(Z, X)
    assert reading.chances["gas"].max() < 0.5
    for name in ("porosity", "clay"):
        errors = reading.means[name] - truth[name]
        assert errors.std() < 0.4 * truth[name].std()
        assert np.mean(errors**2 < 1.645**2 * reading.variances[name]) > 0.8


@pytest.mark.parametrize("saturation", [0.15, 0.5, 0.85])
def test_the_saturation_of_an_undrilled_pool_is_measured_from_a_dry_well(saturation):
    reading, truth = read(earth(Z, X, saturation)), earth(Z, X, saturation)
    found, pool = reading.chances["gas"] > 0.5, truth["saturation"] < 1
    assert np.sum(found & pool) / np.sum(found | pool) > 0.7
    inner = pool & np.roll(pool, 1, 0) & np.roll(pool, -1, 0)
    assert reading.means["saturation"][inner].mean() == pytest.approx(saturation, abs=0.12)
    assert (reading.chances["rich_gas"][inner].mean() > 0.5) == (saturation < 0.7)


def test_a_poor_inversion_widens_the_error_bar_of_the_saturation():
    pool = earth(Z, X, 0.5)["saturation"] < 1
    sharp, vague = (
        np.sqrt(read(earth(Z, X, 0.5), errors=sizes).variances["saturation"][pool])
        for sizes in ((0.01, 0.015, 0.005), (0.04, 0.06, 0.06))
    )
    assert 1.5 * np.median(sharp) < np.median(vague)


def test_rock_that_no_well_has_met_is_flagged_keeps_its_own_values_and_is_no_gas():
    truth, mud = earth(Z, X), np.s_[20:26, 45:60]
    for name, factor in (("vp", 0.6), ("vs", 0.3), ("density", 0.85)):
        truth[name][mud] *= factor
    reading, inner = read(truth), np.s_[21:25, 47:58]
    assert reading.chances["unseen"][inner].min() > 0.9 > 0.1 > reading.chances["gas"][inner].max()
    assert np.median(reading.chances["unseen"]) < 0.05
    np.testing.assert_allclose(reading.means["clay"][inner], 0.33, atol=0.05)
    assert reading.variances["clay"][inner].min() > truth["clay"].var()


def test_each_well_is_honoured():
    drilled = wells(100.0, 500.0, saturation=0.4)
    reading = read(earth(Z, X, 0.4), drilled)
    for well, name in product(drilled, reading.means):
        logged, found = in_cells(well, GRID)[name], reading.means[name][:, int(well.x / 10)]
        np.testing.assert_allclose(found[1:-1], logged[1:-1], atol=1e-6)


def test_beds_are_followed_from_a_column():
    np.testing.assert_allclose(bed_rows(DIP + 0 * Z, 10), (Z - DIP * (X - 100)) / 10, atol=1e-9)


def test_substitution_gives_the_rock_of_another_saturation():
    depth = np.arange(0, 490, 0.5)
    gas, lean = ({"depth": depth} | earth(depth, 500.0, water) for water in (0.2, 0.8))
    pool, found = gas["saturation"] < 1, substituted(gas, ROCK, 0.8)
    for name in ("vp", "vs", "density"):
        np.testing.assert_allclose(found[name][pool], lean[name][pool], rtol=1e-6)
