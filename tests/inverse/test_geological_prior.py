"""The geological prior, and the error bars that rest on it, against dense algebra."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import prior_context, refusal

import hpcfwi as hf
from hpcfwi.earth.dips import estimate_slopes
from hpcfwi.inverse.noise import NoiseModel
from hpcfwi.inverse.operators import as_matrix
from hpcfwi.inverse.optimisers.windows import WindowedTransform
from hpcfwi.inverse.priors.bedding import BeddedField, Bedding, Beds
from hpcfwi.inverse.sampled_errors import sample_errors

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


@pytest.mark.parametrize(("second", "core"), [("clay", 1 / 3), ("modulus_departure", 0.1)])
def test_a_large_change_of_saturation_costs_little_more_than_a_modest_one(second, core):
    context = replace(prior_context((3, 9, 9)), parameters=("porosity", second, "saturation"))
    prior = hf.GeologicalPrior(dip=0)

    def cost(parameter, size):
        x = np.zeros((3, 9, 9))
        x[parameter] = size
        return prior.field(x, context, 1.0).value(x)

    assert cost(0, 2.0) == pytest.approx(4 * cost(0, 1.0))
    assert cost(2, 2.0) < 1.1 * cost(2, 1.0)
    assert cost(2, 0.001) == pytest.approx(cost(0, 0.001) / core**2, rel=0.01)
    context = replace(context, unseen=np.ones((9, 9)))
    assert cost(2, 2.0) == pytest.approx(4 * cost(2, 1.0))


def test_the_weight_is_the_variance_of_the_residual():
    x, prior = RNG.standard_normal((2, 5, 5)), hf.GeologicalPrior(dip=0)
    noisy = replace(
        prior_context(x.shape), noise=NoiseModel(0.3**2 / 2, 100), least_misfit=0.3**2 / 2
    )
    variance = 0.3**2 / (2 * noisy.n_data)
    expected = prior.field(x, noisy, variance).value(x)
    assert prior.linearise(x, noisy).value(x) == pytest.approx(expected, rel=0.01)
    shared = prior.linearise(
        x, replace(noisy, noise=NoiseModel(0.3**2 / 2, 100, 4.0, 4.0, shots=9))
    )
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
