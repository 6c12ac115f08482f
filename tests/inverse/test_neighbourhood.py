import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import least_squares
from scipy.spatial import cKDTree
from scipy.stats import kstest

from hpcfwi.inverse.sampling import metropolis
from hpcfwi.inverse.sampling.appraisal import resample, scale_reduction
from hpcfwi.inverse.sampling.batched_lm import batched_levenberg_marquardt
from hpcfwi.inverse.sampling.neighbourhood import Search

MEAN, DEVIATIONS, CORRELATION = np.array([0.4, 0.6]), np.array([0.1, 0.05]), 0.6
COVARIANCE = np.outer(DEVIATIONS, DEVIATIONS) * [[1, CORRELATION], [CORRELATION, 1]]
WHITEN = np.linalg.cholesky(np.linalg.inv(COVARIANCE))


def bowl(points):
    return ((points - 0.3) ** 2 * (1 + np.arange(points.shape[-1]))).sum(axis=-1)


def gaussian(points):
    return (((points - MEAN) @ WHITEN) ** 2).sum(axis=-1) / 2


def streams(*seeds):
    return [np.random.default_rng(seed) for seed in seeds]


@given(st.integers(0, 99), st.integers(1, 5), st.integers(1, 7), st.integers(0, 9))
def test_each_model_lies_in_the_cell_of_its_parent(seed, axes, cells, spare):
    new = cells + spare
    (models,), (misfits,) = Search(70 + 8 * new, 70, new, cells).run(bowl, streams(seed), axes)
    assert 0 <= models.min() <= models.max() <= 1
    shares = [new // cells + (rank < new % cells) for rank in range(cells)]
    for known in range(70, len(models), new):
        parents = np.repeat(np.argsort(misfits[:known])[:cells], shares)
        _, nearest = cKDTree(models[:known]).query(models[known : known + new])
        np.testing.assert_array_equal(nearest, parents)


def test_the_walk_fills_its_cell_uniformly():
    (models,), (misfits,) = Search(20_200, 200, 20_000, 1).run(bowl, streams(1), 2)
    uniform = np.random.default_rng(2).random((400_000, 2))
    inside = uniform[cKDTree(models[:200]).query(uniform)[1] == misfits[:200].argmin()]
    for axis in range(2):
        assert kstest(models[200::10, axis], inside[:, axis]).pvalue > 0.01


def test_only_the_ranking_and_the_own_stream_matter():
    search = Search(300, 20, 10, 5)
    together, _ = search.run(bowl, streams(1, 2), 3)
    (alone,), _ = search.run(lambda points: np.log(bowl(points)), streams(2), 3)
    np.testing.assert_array_equal(together[1], alone)
    assert not np.isin(together[0], together[1]).any()


def test_a_search_passes_by_nan_and_survives_cells_as_small_as_the_rounding():
    def objective(points):
        return np.where(points[..., 0] > 0.5, np.nan, bowl(points))

    (models,), (misfits,) = Search(3000, 10, 4, 1).run(objective, streams(0), 1)
    assert np.isfinite(models).all()
    assert misfits.min() < 1e-28


def assert_gaussian(samples, mean, deviation, correlation):
    assert scale_reduction(samples).max() < 1.2
    samples = samples.reshape(-1, 2)
    np.testing.assert_allclose(samples.mean(axis=0), MEAN, atol=mean)
    np.testing.assert_allclose(samples.std(axis=0), DEVIATIONS, rtol=deviation)
    assert np.corrcoef(samples.T)[0, 1] == pytest.approx(CORRELATION, abs=correlation)


@pytest.mark.parametrize("seed", range(3))
def test_appraisal_recovers_a_known_gaussian(seed):
    (models,), (misfits,) = Search(2000, 500, 100, 50).run(gaussian, streams(seed), 2)
    draws = np.random.default_rng(seed + 10).random((10, 120, 2))
    samples = resample(models, -misfits, models[np.argsort(misfits)[:10]], draws)
    assert_gaussian(samples[:, 20:], 0.015, 0.18, 0.06)


def test_appraisal_visits_each_cell_by_its_area_and_height():
    stream = np.random.default_rng(0)
    models, heights = stream.random((12, 2)), stream.normal(size=12)
    models[1, 0], heights[2] = models[0, 0], -np.inf
    tree = cKDTree(models)
    masses = np.bincount(tree.query(stream.random((200_000, 2)))[1]) * np.exp(heights)
    samples = resample(models, heights, models[:1], stream.random((1, 50_000, 2)))[0]
    visits = np.bincount(tree.query(samples)[1], minlength=12) / len(samples)
    np.testing.assert_allclose(visits, masses / masses.sum(), atol=0.01)


def test_metropolis_steps_forget_a_bad_start_and_a_bad_guess():
    stream = np.random.default_rng(0)
    samples = metropolis.refine(
        lambda points: -gaussian(points),
        lambda points: np.broadcast_to(np.diag([30.0, 10.0]), (*points.shape, 2)),
        stream.random((1, 32, 2)),
        np.full((1, 1, 2), 0.5),
        stream.random((1, 32, metropolis.BURN_IN + 1000, 2 + metropolis.EXTRA_DRAWS)),
    )
    assert_gaussian(samples[0], 0.004, 0.03, 0.03)


def test_walkers_that_stay_apart_are_not_converged():
    samples = np.random.default_rng(0).normal(size=(4, 100, 1)) + np.arange(4)[:, None, None]
    assert scale_reduction(samples) == pytest.approx(np.sqrt(1 + 5 / 3), rel=0.1)


def test_polish_finds_scipys_minima_inside_the_cube_and_on_its_faces():
    stream = np.random.default_rng(0)
    matrices, targets = stream.normal(size=(40, 3, 5)), stream.normal(size=(40, 1, 5))

    def residuals(points, k):
        return (points + 0.3 * points**2) @ matrices[k] - targets[k]

    found = batched_levenberg_marquardt(residuals, np.full((40, 3), 0.5))
    assert found.converged.all()
    assert 10 < np.isin(found.points, [0, 1]).sum() < 110
    for k, point in enumerate(found.points):
        options = {"bounds": (0, 1), "ftol": 1e-14, "gtol": 1e-14, "xtol": 1e-14}
        exact = least_squares(lambda x, k=k: residuals(x[None], k)[0], [0.5] * 3, **options)
        np.testing.assert_allclose(point, exact.x, atol=1e-5)
