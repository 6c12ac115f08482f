from dataclasses import asdict, replace
from itertools import islice

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from scipy.optimize import least_squares
from support import prior_context

from hpcfwi import LBFGS, GaussNewton, OptimiserState
from hpcfwi.inverse.optimisers.krylov import INNER_SOLVERS
from hpcfwi.inverse.optimisers.line_search import line_search
from hpcfwi.inverse.optimisers.preconditioner import probing_preconditioner
from hpcfwi.inverse.priors.base import PriorSum
from hpcfwi.io.hdf5 import read_tree, write_tree

SHAPE = 2, 2, 3


def no_prior(shape):
    return PriorSum(()).linearise(np.zeros(shape), prior_context(shape))


class Exponentials:
    """Residuals matrix @ exp(x) - data, whose best point lies partly beyond the bounds."""

    lower, upper, user_weighted, sign = np.array(-0.5), np.array(0.5), False, 1
    negligible_gain = 0.002

    def __init__(self):
        rng = np.random.default_rng(0)
        self.matrix = rng.standard_normal((40, 12))
        self.data = self.matrix @ np.exp(rng.uniform(-0.8, 0.8, 12))
        self.tried = []

    def residuals(self, x):
        return self.matrix @ np.exp(x.ravel()) - self.data

    def linearise(self, x):
        self.tried.append(x)
        return Local(x, self.residuals(x), self.sign * self.matrix * np.exp(x.ravel()))

    def project_feasible(self, start, target):
        return np.clip(target, self.lower, self.upper)


class Local:
    def __init__(self, x, residuals, jacobian):
        self.x, self._residuals, self._jacobian = x, residuals, jacobian
        self.misfit = self.inlier_misfit = residuals @ residuals / 2

    def least_gain(self, tolerance):
        return tolerance * self.misfit

    def prior(self):
        return no_prior(SHAPE)

    def gradient(self):
        return (self._residuals @ self._jacobian).reshape(SHAPE)

    def hessian(self, direction):
        return (self._jacobian.T @ self._jacobian @ direction.ravel()).reshape(SHAPE)

    def preconditioner(self, free, prior):
        return lambda vector: free * vector


START = OptimiserState(np.zeros(SHAPE), np.inf)


def finish(optimiser, objective, state=START):
    local = objective.linearise(state.x)
    while not state.stop_reason:
        local, state = optimiser.step(objective, local, state)
    return state


@pytest.mark.parametrize(
    "optimiser", [*(GaussNewton(50, 1e-12, 20, name) for name in INNER_SOLVERS), LBFGS(40, 1e-12)]
)
def test_finds_scipys_minimum_and_never_leaves_the_bounds(optimiser):
    objective = Exponentials()
    state = finish(optimiser, objective)
    best = least_squares(objective.residuals, np.zeros(12), bounds=(-0.5, 0.5), ftol=1e-14).x
    assert np.isclose(abs(best), 0.5).any()
    np.testing.assert_allclose(state.x.ravel(), best, atol=1e-4)
    assert np.max(np.abs(objective.tried)) <= 0.5


@pytest.mark.parametrize("kind", [GaussNewton, LBFGS])
def test_a_saved_state_goes_on_as_if_never_saved(tmp_path, kind):
    objective, optimiser = Exponentials(), kind(iterations=4, tolerance=0)
    _, state = optimiser.step(objective, objective.linearise(START.x), START)
    write_tree(tmp_path / "state.h5", asdict(state), "", {})
    unbroken = finish(optimiser, objective, state)
    restored, objective = OptimiserState(**read_tree(tmp_path / "state.h5")), Exponentials()
    np.testing.assert_array_equal(finish(optimiser, objective, restored).x, unbroken.x)
    assert unbroken.stop_reason == "the iteration limit is reached"


def test_each_way_of_stopping_states_its_reason():
    def reason(objective, **settings):
        optimiser = GaussNewton(iterations=50, **settings)
        return finish(optimiser, objective).stop_reason

    fitted, misled = Exponentials(), Exponentials()
    fitted.data = fitted.matrix @ np.ones(12)
    misled.sign = -1
    assert "gained less than 5 %" in reason(Exponentials(), tolerance=0.05)
    assert "gradient vanishes" in reason(fitted)
    assert "no step lowers" in reason(misled)


@pytest.mark.parametrize("name", INNER_SOLVERS)
def test_inner_solvers_end_in_as_many_steps_as_there_are_unknowns(name):
    rng = np.random.default_rng(1)
    factor, gradient = rng.standard_normal((12, 8)), rng.standard_normal(8)
    hessian = factor.T @ factor
    iterates = INNER_SOLVERS[name](hessian.dot, gradient, lambda v: v / hessian.diagonal())
    *_, (step, _, _) = islice(iterates, 8)
    np.testing.assert_allclose(step, -np.linalg.solve(hessian, gradient), rtol=1e-7)


def test_line_search_returns_to_its_best_step():
    tried = []

    def value_at(length):
        tried.append(length)
        return 0.99 if length == 1 else 0.999

    assert line_search(value_at, start=1.0, slope=-1.0) == (1.0, 0.99)
    assert len(tried) == 2


def test_line_search_backs_out_of_a_forbidden_region():
    length, value = line_search(lambda t: np.inf if t > 0.2 else 1 - t, start=1.0, slope=-1.0)
    assert 0 < length <= 0.2
    assert value == 1 - length


def test_preconditioner_evens_out_parameters_places_and_wavenumbers():
    shape, rng = (3, 32, 32), np.random.default_rng(3)
    coupling = np.array([[3.0, 0, 0], [2.0, 1.0, 0], [-1.0, 0.5, 0.8]])
    light = np.geomspace(1, 5, 32)[:, None]

    def blur(field):
        return gaussian_filter(field, (0, 1, 1)) + 0.1 * field

    def transposed(data):
        return light * np.tensordot(coupling, blur(data), axes=1)

    def hessian(direction):
        return transposed(blur(np.tensordot(coupling.T, light * direction, axes=1)))

    def residual_after_eight(precondition):
        *_, (_, residual, _) = islice(INNER_SOLVERS["cg"](hessian, gradient, precondition), 8)
        return np.linalg.norm(residual)

    gradient = rng.standard_normal(shape)
    probes = np.stack([transposed(rng.standard_normal(shape)) for _ in range(6)])
    context = replace(prior_context(shape), wavelength=120.0)
    learnt = probing_preconditioner(probes, no_prior(shape), context, np.ones(shape, bool))
    assert residual_after_eight(learnt) < 0.1 * residual_after_eight(np.copy)
    other = rng.standard_normal(shape)
    assert np.vdot(learnt(gradient), other) == pytest.approx(np.vdot(learnt(other), gradient))
