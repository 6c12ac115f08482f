"""The geological prior, and the error bars and mixtures that rest on it, against dense algebra."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm
from support import prior_context, refusal

import hpcfwi as hf
from hpcfwi.earth.dips import estimate_slopes
from hpcfwi.inverse.coherence import shared_energy
from hpcfwi.inverse.mixture import Evidence, evidence, update
from hpcfwi.inverse.operators import as_matrix
from hpcfwi.inverse.optimisers.windows import WindowedTransform
from hpcfwi.inverse.priors.bedding import BeddedField, Bedding, Beds
from hpcfwi.inverse.sampled_errors import SampledErrors, sample_errors

RNG = np.random.default_rng(0)


def covariance(prior, context, x=None):
    x = context.reference if x is None else x
    matrix = as_matrix(prior.field(x, context, 1.0).hessian, x.shape)
    return np.linalg.inv(matrix).reshape(x.shape * 2)


@pytest.mark.parametrize("spacing", [0.25, 20.0])
def test_flat_beds_are_correlated_exponentially_in_metres(spacing):
    context = replace(prior_context((1, 6, 7)), spacing=spacing)
    found = covariance(hf.GeologicalPrior(2 * spacing, 9 * spacing, dip=0), context)[0, 2, 3, 0]
    rows, columns = np.indices((6, 7))
    np.testing.assert_allclose(found, np.exp(-abs(rows - 2) / 2 - abs(columns - 3) / 9))


def test_the_default_lengths_follow_the_wavelength_and_not_the_cells():
    coarse = replace(prior_context((1, 5, 5)), spacing=10.0)
    fine = replace(prior_context((1, 9, 9)), spacing=5.0)
    few, many = (covariance(hf.GeologicalPrior(), c)[0, 0, 0, 0] for c in (coarse, fine))
    np.testing.assert_allclose(many[::2, ::2], few)
    assert few[1, 0] == pytest.approx(np.exp(-10 / (0.45 * 80)))


def test_a_given_dip_carries_the_correlation_down_towards_larger_x():
    found = covariance(hf.GeologicalPrior(10.0, 200.0, dip=45), prior_context((1, 16, 6)))
    assert found[0, 7, 1, 0, :, 4].argmax() == 10
    assert found[0, 7, 1, 0, 10, 4] == pytest.approx(np.exp(-30 / 200), rel=0.01)


@given(st.floats(-1.2, 1.2))
def test_the_dip_of_plane_beds_is_found(slope):
    z, x = np.indices((30, 30))
    slopes = estimate_slopes(np.sin(0.5 * (z - slope * x))[None], z >= 0, (3, 6))
    np.testing.assert_allclose(slopes[8:-8, 8:-8], slope, atol=0.05)


@given(st.integers(0, 10**6))
def test_a_draw_is_the_inverse_of_the_whitening_around_any_holes(seed):
    rng = np.random.default_rng(seed)
    active, white = rng.random((7, 8)) < 0.85, rng.standard_normal((1, 7, 8))
    bedding = Bedding(active, rng.uniform(0.5, 9, (7, 8)), 30.0, rng.uniform(-2, 2, (7, 8)))
    field = bedding.draw(white)
    assert not field[0, ~active].any()
    np.testing.assert_allclose(
        bedding.whitening @ field.ravel(), (active * white).ravel(), atol=1e-9
    )


def test_a_large_change_of_saturation_costs_little_more_than_a_modest_one():
    context, prior = prior_context((3, 9, 9)), hf.GeologicalPrior(dip=0)

    def cost(parameter, size):
        x = np.zeros((3, 9, 9))
        x[parameter] = size
        return prior.field(x, context, 1.0).value(x)

    assert cost(0, 2.0) == pytest.approx(4 * cost(0, 1.0))
    assert cost(2, 2.0) < 1.1 * cost(2, 1.0)
    assert cost(2, 0.01) == pytest.approx(9 * cost(0, 0.01), rel=0.01)


def test_the_weight_is_the_variance_of_the_residual():
    x, prior = RNG.standard_normal((2, 5, 5)), hf.GeologicalPrior(dip=0)
    noisy = replace(prior_context(x.shape), relative_misfit=0.3**2 / 2, least_misfit=0.3**2 / 2)
    variance = 0.3**2 / (2 * noisy.n_data)
    expected = prior.field(x, noisy, variance).value(x)
    assert prior.linearise(x, noisy).value(x) == pytest.approx(expected, rel=0.01)
    shared = prior.linearise(x, replace(noisy, coherence=4.0))
    assert shared.value(x) == pytest.approx(16 * expected, rel=0.01)


def test_bad_lengths_and_dips_are_refused():
    assert "across must be a number above 0" in refusal(hf.GeologicalPrior, across=-1)
    assert "dip must be in degrees" in refusal(hf.GeologicalPrior, dip=90)
    assert "dip must be in degrees" in refusal(hf.GeologicalPrior, dip=np.nan)


@given(st.integers(1, 12), st.integers(1, 12), st.integers(1, 6), st.integers(1, 6))
def test_the_windowed_transform_has_its_adjoint_for_an_inverse(nz, nx, down, across):
    windows, field = WindowedTransform((nz, nx), (down, across)), RNG.standard_normal((2, nz, nx))
    spectra = windows.forward(field)
    other = RNG.standard_normal(spectra.shape)
    assert np.vdot(spectra, other) == pytest.approx(np.vdot(field, windows.transposed(other)))
    np.testing.assert_allclose(windows.transposed(spectra), field, atol=1e-12)


def test_noise_is_not_shared_by_neighbours_and_a_wave_is_in_any_order():
    gathers, places = np.divmod(np.arange(40 * 100), 100)
    positions, order = np.c_[places, 0 * places], RNG.permutation(len(places))
    noise = RNG.standard_normal((1, len(places), 2)).view(complex)[..., 0]
    assert abs(shared_energy(noise, gathers, positions)) < 0.05 * np.sum(abs(noise) ** 2)
    wave = np.exp(0.7j * places)[None]
    expected = 2 * sum((100 - lag) * (99 - lag) for lag in range(1, 9)) / 100 * 40
    assert shared_energy(wave[:, order], gathers[order], positions[order]) == pytest.approx(
        expected
    )


def test_sampled_errors_are_those_of_the_dense_posterior():
    shape, factor, variance = (2, 12, 24), np.array([[1.0, 0], [-0.6, 0.5]]), 0.3
    active, zeros = np.ones(shape[1:], bool), np.zeros(shape)
    prior = BeddedField(Beds(active, 1.5, 4.0, zeros[0]), factor, zeros + 1, zeros, zeros, variance)
    # The data are the first parameter in every cell, fading with depth.
    gains = np.array([np.linspace(2, 0.5, 12), np.zeros(12)])[..., None]
    whole = as_matrix(lambda v: gains**2 * v + prior.hessian(v), shape)
    exact = variance * np.einsum("izxjzx->zxij", np.linalg.inv(whole).reshape(shape * 2))
    found = sample_errors(
        lambda v: gains**2 * v,
        lambda seed: gains * np.random.default_rng([1, seed]).standard_normal(shape),
        lambda v: np.linalg.solve(whole, v.ravel()).reshape(shape),
        prior,
        active,
        wavelength=8.0,
        n_draws=40,
        most_products=10,
    )
    assert found.complete
    ratios = np.sqrt(np.einsum("zxii->zi", found.covariances) / np.einsum("zxii->zi", exact))
    np.testing.assert_allclose(ratios, 1, atol=0.15)


def test_dividing_by_the_prior_gives_back_the_datum_and_its_noise():
    root, datum = np.array([[2.0, 0], [1, 1]]), np.array([1.0, -3])
    prior, noise = root @ root.T, np.array([[1.0, 0.3], [0.3, 2]])
    posterior = np.linalg.inv(np.linalg.inv(prior) + np.linalg.inv(noise))
    shares = np.linalg.solve(root, np.linalg.solve(root, posterior).T)
    seen = evidence(
        SampledErrors(shares, root, [], True), posterior @ np.linalg.solve(noise, datum)
    )
    np.testing.assert_allclose(seen.values, datum)
    np.testing.assert_allclose(seen.covariances, noise)


@given(st.floats(-3, 3), st.floats(0.2, 2))
def test_the_update_of_a_mixture_is_that_of_quadrature(value, error):
    weights, means, deviations = np.array([[0.7, 0.3], [-1, 1.5], [0.3, 0.6]])
    x = np.linspace(-8, 8, 4001)
    parts = (
        weights[:, None] * norm.pdf(x, np.c_[means], np.c_[deviations]) * norm.pdf(value, x, error)
    )
    density = parts.sum(axis=0) / parts.sum()
    seen = Evidence(np.array([value]), np.array([[error**2]]))
    shares, mean, spread = update(seen, weights, means[:, None], deviations[:, None, None] ** 2)
    np.testing.assert_allclose(shares, parts.sum(axis=1) / parts.sum(), atol=1e-8)
    assert mean[0] == pytest.approx(density @ x, abs=1e-8)
    assert spread[0, 0] == pytest.approx(density @ (x - mean) ** 2, abs=1e-8)
