from dataclasses import replace

import numpy as np
import pytest
from support import prior_context, refusal

import hpcfwi as hf
from hpcfwi.inverse.noise import NoiseModel
from hpcfwi.inverse.operators import as_matrix

SHAPE = 2, 5, 6
REFERENCE, X, FIRST, SECOND = np.random.default_rng(2).standard_normal((4, *SHAPE))
CONTEXT = replace(
    prior_context(SHAPE),
    reference=REFERENCE,
    covariance_factor=np.array([[0.5, 0], [1.0, 2.0]]),
    active=np.arange(30).reshape(5, 6) % 7 > 0,
    noise=NoiseModel(2e-3, 100),
    least_misfit=1e-5,
)


class Curvature(hf.Prior):
    """It links cells two apart along z, and both parameters."""

    def linearise(self, x, context):
        def bends(field):
            return np.diff((context.active * field).sum(axis=0), 2, axis=0)

        def hessian(field):
            return (
                context.active * np.diff(np.pad(bends(field), [(2, 2), (0, 0)]), 2, axis=0) + 0 * x
            )

        return hf.LocalPrior(lambda y: np.sum(bends(y) ** 2) / 2, hessian(x), hessian)


BUILT_IN = [
    hf.AdaptiveTotalVariation(7.0),
    hf.Tikhonov(2),
    hf.Smallness(2),
    hf.TotalVariation(2),
    hf.GaussianPrior(25.0, 0.3),
    hf.GeologicalPrior(),
]
PRIORS = [*BUILT_IN, sum(BUILT_IN[1:], start=BUILT_IN[0]), Curvature() + hf.Tikhonov(2)]
each_prior = pytest.mark.parametrize("prior", PRIORS, ids=range(len(PRIORS)))


@each_prior
def test_a_prior_passes_the_taylor_and_the_dot_test(prior):
    local = prior.linearise(X, CONTEXT)
    assert not local.gradient[:, ~CONTEXT.active].any()
    order = hf.taylor_test(lambda x: (local.value(x), local.gradient), X, FIRST)
    assert order == pytest.approx(2, abs=0.02)
    mirrored = np.vdot(local.hessian(SECOND), FIRST)
    assert np.vdot(local.hessian(FIRST), SECOND) == pytest.approx(mirrored, rel=1e-10)


@each_prior
def test_the_preconditioner_gets_the_blocks_of_the_hessian_and_samples_of_their_size(prior):
    local, factor, rng = (
        prior.linearise(X, CONTEXT),
        CONTEXT.covariance_factor,
        np.random.default_rng(0),
    )
    matrix = as_matrix(local.hessian, SHAPE).reshape(SHAPE * 2)
    expected = np.einsum("pi,pzxqzx,qj->ijzx", factor, matrix, factor)
    blocks, sample = local.whitened_hessian(factor)
    np.testing.assert_allclose(blocks, expected, atol=1e-10 * expected.max())
    samples = np.array([sample(rng) for _ in range(1000)])
    covariances = np.einsum("kizx,kjzx->ijzx", samples, samples) / len(samples)
    np.testing.assert_allclose(covariances, expected, atol=0.2 * expected.max())


def test_priors_add():
    terms = [*BUILT_IN, Curvature()]
    total, parts = (
        sum(terms[1:], start=terms[0]).linearise(X, CONTEXT),
        [t.linearise(X, CONTEXT) for t in terms],
    )
    assert total.value(FIRST) == pytest.approx(sum(part.value(FIRST) for part in parts))
    np.testing.assert_allclose(total.gradient, sum(part.gradient for part in parts), atol=1e-12)
    np.testing.assert_allclose(
        total.hessian(FIRST), sum(p.hessian(FIRST) for p in parts), atol=1e-12
    )


def test_the_weights_mean_what_their_equations_say():
    context, ramp = prior_context((1, 4, 5)), 0.3 * np.indices((1, 4, 5))[2]
    assert hf.Smallness(2).linearise(ramp, context).value(ramp) == pytest.approx(np.mean(ramp**2))
    assert hf.Tikhonov(2).linearise(ramp, context).value(ramp) == pytest.approx(0.8 * 0.3**2)


def test_a_weight_must_be_a_number_that_is_not_negative():
    assert "at least 0" in refusal(hf.Tikhonov, -1.0)
    assert "must be a number" in refusal(hf.TotalVariation, "1e-3")


@pytest.mark.parametrize(
    ("gradient", "hessian", "cause"),
    [
        (X[0], np.positive, "the gradient has shape (5, 6), not (2, 5, 6)"),
        (np.nan * X, np.positive, "the gradient holds NaN"),
        (X, lambda d: d[0], "the hessian's result has shape (5, 6)"),
        (X, np.negative, "must be positive semi-definite"),
    ],
)
def test_a_faulty_prior_is_named_with_its_fault(gradient, hessian, cause):
    class Faulty(hf.Prior):
        def linearise(self, x, context):
            return hf.LocalPrior(np.sum, gradient, hessian)

    message = refusal((Faulty() + hf.Tikhonov(1)).linearise, X, CONTEXT)
    assert message.startswith("Faulty.linearise")
    assert cause in message
