"""Run by every rank at once, under mpiexec and pytest-mpi."""

import threading

import numpy as np
import pytest
from long_line import line
from scipy.optimize import minimize
from support import refusal, relative_error, ring

import hpcfwi as hf
from hpcfwi.hpc.communicator import world

pytestmark = pytest.mark.mpi(min_size=2)

GRID = hf.Grid(shape=(16, 16), spacing=10.0)
START = hf.EarthModel(GRID, "han", porosity=0.2, clay=0.2, saturation=1.0)
BUMP = 0.03 * np.exp(-((GRID.z[:, None] - 80) ** 2 + (GRID.x - 70) ** 2) / 35**2)
SOURCES = ring(150.0, 2, 0.45)
# Each shot has its own receivers, and their number differs.
SURVEY = hf.Survey.from_spreads(SOURCES, [ring(150.0, 3 + k, 0.01 * k) for k in range(8)])


@pytest.fixture(scope="module")
def observed():
    return hf.simulate(START.replace(porosity=0.2 + BUMP), SURVEY, [25.0, 40.0])


def same_everywhere(values):
    return len(set(world().allgather(np.asarray(values).tobytes()))) == 1


class ByFrequency(hf.Misfit):
    """The logarithm of each frequency's least squares. Its lock cannot be pickled."""

    couples_ranks = True

    def __init__(self):
        self.lock, self.seen = threading.Lock(), set()

    def linearise(self, predicted, block):
        self.seen |= set(zip(block.frequencies.tolist(), block.traces.tolist(), strict=True))
        residuals = block.weights * (predicted - block.observed)
        energy, count = (
            block.sum_by("frequency", v) for v in (abs(residuals) ** 2, 1.0 + 0 * block.offsets)
        )
        return hf.LocalMisfit(
            np.sum(np.log(energy) / count) / 2, block.weights * residuals / energy
        )


@pytest.mark.parametrize("ranks_per_solve", [1, 2])
def test_two_ranks_give_the_gradient_of_one(alone, real_mumps, observed, ranks_per_solve):
    def derivatives(solver):
        with hf.InverseProblem(START, observed, estimate_source="shared", solver=solver) as problem:
            # Only rank 0's vector counts.
            local = problem.linearise(problem.to_vector(START) + (world().rank if solver else 0))
            direction = np.sin(np.arange(len(local.gradient)))
            products = local.jacobian @ direction, local.jacobian.T @ local.residual
            return local.gradient, local.residual, *products, local.hessian @ direction

    together = derivatives(hf.SolverOptions(ranks_per_solve=ranks_per_solve))
    for of_all, of_one in zip(together, alone(derivatives, None), strict=True):
        assert relative_error(of_all, of_one) < 1e-9
        assert same_everywhere(of_all)


@pytest.mark.parametrize("ranks_per_solve", [1, 2])
def test_each_rank_keeps_its_own_misfit_and_sees_only_its_own_data(
    real_mumps, observed, ranks_per_solve
):
    misfit, solver = ByFrequency(), hf.SolverOptions(ranks_per_solve=ranks_per_solve)
    with hf.InverseProblem(START, observed, ["porosity"], misfit=misfit, solver=solver) as problem:
        order = hf.taylor_test(problem.misfit_and_gradient, problem.to_vector(START))
    assert order == pytest.approx(2, abs=0.02)
    seen = world().allgather(misfit.seen)
    assert len(set.union(*seen)) == 2 * len(SURVEY.traces)
    assert ranks_per_solve > 1 or sum(map(len, seen)) == 2 * len(SURVEY.traces) > max(
        map(len, seen)
    )


def test_scipy_runs_in_step_on_all_ranks_or_on_rank_0_alone(observed):
    def descend():
        with hf.InverseProblem(START, observed, ["porosity"]) as problem:
            x, options = problem.to_vector(START), {"maxiter": 3}
            return minimize(
                problem.misfit_and_gradient, x, jac=True, method="L-BFGS-B", options=options
            ).x

    in_step = descend()
    assert same_everywhere(in_step)
    assert relative_error(0.05 * in_step.reshape(16, 16) - 0.2, BUMP) < 0.9
    np.testing.assert_array_equal(hf.on_root(descend), in_step)


def test_run_inversion_calls_back_on_rank_0_with_a_rock_that_cannot_travel(alone, observed):
    class Local(type(START.rock)):
        pass

    start, calls = hf.EarthModel(GRID, Local(), porosity=0.2, clay=0.2, saturation=1.0), []
    options = {"stages": [[25.0, 40.0]], "optimiser": hf.GaussNewton(2, inner_iterations=3)}
    together = hf.run_inversion(start, observed, callback=calls.append, **options)
    assert len(calls) == (2 if world().is_root else 0)
    single = alone(lambda model: hf.run_inversion(model, observed, **options), start)
    np.testing.assert_allclose(together.model["porosity"], single.model["porosity"], atol=1e-9)
    assert abs(single.model["porosity"] - 0.2).max() > 0.01


def test_an_error_that_all_ranks_raise_leaves_them_in_step(observed):
    with pytest.raises(ZeroDivisionError), hf.InverseProblem(START, observed) as problem:
        assert "real vector" in refusal(problem.misfit_and_gradient, [1.0])
        problem.misfit_and_gradient(problem.to_vector(START))[0] / 0
    assert "Did you mean" in refusal(hf.InverseProblem, START, observed, ["porosty"])
    assert hf.on_root(lambda: world().rank) == 0


@pytest.mark.parametrize("ranks_per_solve", [1, 2])
def test_two_ranks_agree_with_one_on_real_ground(alone, real_mumps, ranks_per_solve):
    """Relief, a tilt, Q as an unknown, a fibre, and a mesh that is refined to an accuracy."""
    extras = {"epsilon": 0.1, "tilt": 20.0, "qp": 60.0, "qs": 40.0}
    rock = {"vp": 2000.0, "vs": 1000.0, "density": 2000.0}
    start = hf.EarthModel(GRID, "elastic", rock | extras, surface=[[0, 30], [70, 5], [150, 20]])
    well = [[100.0, z] for z in range(30, 141, 10)]
    survey = hf.Survey([[0, 30], [35, 17.5]], well, "force_z", "strain", gauge_length=10.0)
    options = {"free_surface": True, "accuracy": 0.01}
    data = hf.simulate(start.replace(qs=20.0), survey, [20.0], solver=hf.SolverOptions(**options))

    def gradient(sharing):
        solver = hf.SolverOptions(**options, ranks_per_solve=sharing)
        with hf.InverseProblem(start, data, ["vs", "qs", "epsilon"], solver=solver) as problem:
            return problem.misfit_and_gradient(problem.to_vector(start))[1]

    assert relative_error(gradient(ranks_per_solve), alone(gradient, None)) < 1e-8


@pytest.mark.parametrize(("length", "ranks_per_solve"), [(3600, None), (600, 2)])
def test_two_ranks_take_the_step_of_one_with_segments_and_in_single_precision(
    alone, real_mumps, monkeypatch, length, ranks_per_solve
):
    monkeypatch.setattr("hpcfwi.waves.sem.mesh.Mesh.gains_from_single", True)
    start, truth, survey = line(length)
    data = hf.simulate(truth, survey, [12.0])

    def change(sharing):
        options = {"optimiser": hf.GaussNewton(1, inner_iterations=3), "misfit": "normalised"}
        solver = hf.SolverOptions(ranks_per_solve=sharing)
        return hf.run_inversion(start, data, ["vp"], solver=solver, **options).model["vp"] - 2200

    assert relative_error(change(ranks_per_solve), alone(change, None)) < 1e-3
