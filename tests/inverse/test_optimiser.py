from dataclasses import asdict
from itertools import islice

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from scipy.optimize import least_squares

from hpcfwi.inverse.optimisers.base import State
from hpcfwi.inverse.optimisers.gauss_newton import GaussNewton
from hpcfwi.inverse.optimisers.krylov import INNER_SOLVERS
from hpcfwi.inverse.optimisers.lbfgs import LBFGS
from hpcfwi.inverse.optimisers.line_search import line_search
from hpcfwi.inverse.optimisers.preconditioner import probing_preconditioner
from hpcfwi.inverse.priors.adaptive import AdaptiveTVWeights
from hpcfwi.inverse.priors.differences import Penalty, Weights
from hpcfwi.io.hdf5 import read_tree, write_tree

SHAPE = 2, 2, 3


def no_penalty(shape):
    root, everywhere = np.eye(shape[0]), np.ones(shape[1:], bool)
    return Penalty(
        np.zeros(shape), 0, root, AdaptiveTVWeights.judge(0, 0, 8), Weights(), everywhere
    )


class Exponentials:
    """Residuals matrix @ exp(point) - data, whose best point lies partly beyond the bounds."""

    lower, upper = np.array(-0.5), np.array(0.5)

    def __init__(self):
        rng = np.random.default_rng(0)
        self.matrix = rng.standard_normal((40, 12))
        self.data = self.matrix @ np.exp(rng.uniform(-0.8, 0.8, 12))
        self.tried = []

    def residuals(self, point):
        return self.matrix @ np.exp(point.ravel()) - self.data

    def misfit(self, point):
        self.tried.append(point)
        self.jacobian, self.left = self.matrix * np.exp(point.ravel()), self.residuals(point)
        self.core = self.left @ self.left / 2
        return self.core

    def allowed(self, start, target):
        return np.clip(target, self.lower, self.upper)

    def penalty(self):
        return no_penalty(SHAPE)

    def gradient(self):
        return (self.left @ self.jacobian).reshape(SHAPE)

    def hessian(self, direction):
        return (self.jacobian.T @ self.jacobian @ direction.ravel()).reshape(SHAPE)

    def preconditioner(self, free, penalty):
        return lambda vector: free * vector


def finish(optimiser, objective, state):
    while not state.stop:
        state = optimiser.step(objective, state)
    return state


@pytest.mark.parametrize(
    "optimiser", [*(GaussNewton(50, 1e-12, 20, name) for name in INNER_SOLVERS), LBFGS(40, 1e-12)]
)
def test_finds_scipys_minimum_and_never_leaves_the_bounds(optimiser):
    objective = Exponentials()
    state = finish(optimiser, objective, optimiser.start(objective, np.zeros(SHAPE)))
    best = least_squares(objective.residuals, np.zeros(12), bounds=(-0.5, 0.5), ftol=1e-14).x
    assert np.isclose(abs(best), 0.5).any()
    np.testing.assert_allclose(state.point.ravel(), best, atol=1e-4)
    assert np.max(np.abs(objective.tried)) <= 0.5


@pytest.mark.parametrize("kind", [GaussNewton, LBFGS])
def test_a_saved_state_goes_on_as_if_never_saved(tmp_path, kind):
    objective, optimiser = Exponentials(), kind(iterations=4, tolerance=0)
    state = optimiser.step(objective, optimiser.start(objective, np.zeros(SHAPE)))
    write_tree(tmp_path / "state.h5", asdict(state), "", {})
    unbroken = finish(optimiser, objective, state)
    restored, objective = State(**read_tree(tmp_path / "state.h5")), Exponentials()
    objective.misfit(restored.point)
    np.testing.assert_array_equal(finish(optimiser, objective, restored).point, unbroken.point)
    assert unbroken.stop == "the iteration limit is reached"


def test_each_way_of_stopping_states_its_reason():
    def reason(objective, **settings):
        optimiser = GaussNewton(iterations=50, **settings)
        return finish(optimiser, objective, optimiser.start(objective, np.zeros(SHAPE))).stop

    fitted, misled = Exponentials(), Exponentials()
    fitted.data = fitted.matrix @ np.ones(12)
    misled.gradient = lambda: -Exponentials.gradient(misled)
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
    assert len(tried) == 3
    assert tried[-1] == 1.0


def test_line_search_backs_out_of_a_forbidden_region():
    length, value = line_search(lambda t: np.inf if t > 0.2 else 1 - t, start=1.0, slope=-1.0)
    assert 0 < length <= 0.2
    assert value == 1 - length


@pytest.mark.parametrize(
    ("budget", "weights"),
    [(7.0, Weights()), (0, Weights(2, 0, 0)), (0, Weights(0, 2, 0)), (0, Weights(0, 0, 2))],
)
def test_penalty_passes_the_taylor_and_the_dot_test(budget, weights):
    reference, point, first, second = np.random.default_rng(2).standard_normal((4, 2, 5, 6))
    root, active = np.array([[0.5, 0], [1.0, 2.0]]), np.arange(30).reshape(5, 6) % 7 > 0
    restraint = AdaptiveTVWeights(budget, 0.2, 0.3, 0.5, 0)
    penalty = Penalty(point, reference, root, restraint, weights, active)
    assert not penalty.gradient[:, ~active].any()
    value, slope = penalty.value(point), np.vdot(penalty.gradient, first)
    coarse, fine = (penalty.value(point + h * first) - value - h * slope for h in (1e-3, 1e-4))
    assert coarse / fine == pytest.approx(100, rel=0.05)
    assert np.vdot(penalty.hessian(first), second) == pytest.approx(
        np.vdot(penalty.hessian(second), first)
    )
    spike = np.zeros_like(point)
    spike[:, 2, 3] = root[:, 0]
    assert np.vdot(spike, penalty.hessian(spike)) == pytest.approx(penalty.diagonal[0, 2, 3])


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
    learnt = probing_preconditioner(probes, no_penalty(shape), np.ones(shape, bool), 3.0)
    assert residual_after_eight(learnt) < 0.1 * residual_after_eight(np.copy)
    other = rng.standard_normal(shape)
    assert np.vdot(learnt(gradient), other) == pytest.approx(np.vdot(learnt(other), gradient))
