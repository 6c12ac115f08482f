"""A long line is solved in segments, and its Hessian from rough products."""

from dataclasses import replace

import numpy as np
import pytest
from long_line import line
from support import ONE_RANK, relative_error

import hpcfwi as hf
from hpcfwi.hpc.ranks import Replicated, WorkerPool
from hpcfwi.inverse.losses import LeastSquares
from hpcfwi.simulation import frequency_domain
from hpcfwi.simulation.band import BandData, BandSimulation, BandWavefields
from hpcfwi.simulation.frequency_domain import Simulation, SolvePlan
from hpcfwi.simulation.segments import segments_of
from hpcfwi.simulation.shot_worker import ShotWorker
from hpcfwi.waves.sizing import INVERSION


@pytest.fixture(scope="module")
def case():
    start, truth, survey = line(3600)
    return start, truth, hf.simulate(truth, survey, [12.0])


def test_the_work_grows_as_the_length_does():
    def work(length):
        start, _, survey = line(length)
        segments = segments_of(start.cells, survey)
        assert [shot for s in segments for shot in s.shots] == [*range(len(survey.sources))]
        return sum(s.cells.shape[1] * (50 + len(s.shots)) for s in segments)

    assert 9 < work(40_000) / work(4000) < 12
    start, _, survey = line(4000)
    assert segments_of(start.cells, replace(survey, traces=None)) == []


def test_segments_give_the_gradient_of_the_whole_line(case, monkeypatch):
    start, _, observed = case

    def gradient():
        with hf.InverseProblem(start, observed, ["vp", "vs"]) as problem:
            return problem.misfit_and_gradient(problem.to_vector(start))[1]

    in_segments = gradient()
    monkeypatch.setattr(frequency_domain, "segments_of", lambda *_: [])
    assert 1e-6 < relative_error(in_segments, gradient()) < 0.05


def test_segments_have_true_derivatives(case):
    start, truth, observed = case
    with hf.InverseProblem(start, observed, ["vp", "vs"], estimate_source=True) as problem:
        x = problem.to_vector(start)
        assert hf.taylor_test(problem.misfit_and_gradient, x) == pytest.approx(2, abs=0.03)
        assert hf.dot_test(problem.linearise(problem.to_vector(truth)).jacobian) < 1e-9


@pytest.mark.thorough
def test_a_long_line_is_inverted_and_checked(case):
    start, truth, observed = case
    found = hf.run_inversion(start, observed, ["vp"], optimiser=hf.GaussNewton(1)).model
    rock = start.cells.rock
    assert relative_error(found["vp"][rock] - 2200, truth["vp"][rock] - 2200) < 0.7
    config = {
        "grid": {"shape": start.grid.shape, "spacing": start.grid.spacing},
        "model": {"rock": "elastic", "sea_floor": 30.0} | {name: start[name] for name in start},
        "inversion": {"data": observed},
    }
    assert "segments" in hf.check(config)


@pytest.mark.parametrize("length", [400, 3600])
def test_rough_products_are_those_of_the_hessian(length, monkeypatch):
    """In single precision, and for the shots that the stride leaves."""
    monkeypatch.setattr("hpcfwi.waves.sem.mesh.Mesh.gains_from_single", True)
    start, _, survey = line(length)
    simulation = Simulation.of(start, survey, 0.0, hf.SolverOptions(), ONE_RANK)
    plan = SolvePlan(simulation, medium := start.medium(), [12.0], INVERSION)
    assert plan.is_segmented == (length > 400)
    change = medium * np.random.default_rng(0).standard_normal(medium.shape)
    ones = np.ones((1, 1, len(survey.traces)))

    def product(weights, stride):
        with WorkerPool(ShotWorker) as pool:
            band, misfit = BandSimulation(pool, plan), Replicated(LeastSquares())
            data = BandData(0j * ones, weights, np.ones(1, complex), np.ones(1), misfit, None)
            band.load(replace(data, hessian_stride=stride))
            return medium * BandWavefields(band, medium, 3).hessian(change)

    for stride in (1, 2):
        of_stride = stride**0.5 * ones * (survey.traces[:, 0] % stride == 0)
        rough, exact = hf.on_root(lambda: (product(ones, stride), product(of_stride, 0)))  # noqa: B023
        assert 1e-9 < relative_error(rough, exact) < 1e-3
