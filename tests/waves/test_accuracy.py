"""The solver as users run it, against solutions that owe it nothing."""

import numpy as np
import pytest
from support import changed, elastic_green, refusal, relative_error, ring

import hpcfwi
from hpcfwi.waves.sem.solver import ElasticSolver

VS, DENSITY = 1000.0, 2000.0


def uniform(ratio, kind, frequency, sources, receivers):
    return {
        "grid": {"shape": [81, 81], "spacing": 10.0},
        "model": {"rock": "elastic", "vp": ratio * VS, "vs": VS, "density": DENSITY},
        "sources": {"kind": kind, "positions": sources},
        "receivers": {"positions": receivers},
        "modelling": {"frequencies": [frequency]},
    }


def exact(data, ratio):
    survey, omega = data.survey, 2 * np.pi * data.frequencies[0] + 1j * data.damping
    offsets = survey.receivers - survey.sources[:, None]
    return np.moveaxis(
        elastic_green(offsets, omega, ratio * VS, VS, DENSITY, survey.source_kind), 2, 0
    )


@pytest.mark.parametrize("frequency", [0.2, 2.0, 10.0])
@pytest.mark.parametrize("ratio", [1.5, 4.0])
@pytest.mark.parametrize("kind", ["force_x", "force_z", "explosion"])
def test_default_mesh_gives_the_greens_function_to_ten_wavelengths(kind, ratio, frequency):
    receivers = np.vstack([np.random.default_rng(0).uniform(0, 800, (40, 2)), ring(800.0, 3)[1:]])
    data = hpcfwi.model(uniform(ratio, kind, frequency, [[0, 0], [63.0, 91.0]], receivers))
    expected = exact(data, ratio)
    errors = np.linalg.norm(data.values[0] - expected, axis=0) / np.linalg.norm(expected, axis=0)
    assert data.survey.offsets().max() > 1000
    assert relative_error(data.values[0], expected) < 0.005
    assert errors.max() < 0.02


def test_receivers_beside_a_source_are_right_too():
    receivers = [[400 + offset, 400] for offset in (2, 5, 20, 100, 400)]
    data = hpcfwi.model(uniform(2.0, "force_z", 3.0, [[400, 400]], receivers))
    np.testing.assert_allclose(data["uz"][0], exact(data, 2.0)[1], rtol=0.01)


def test_damping_and_velocity_follow_the_time_convention():
    config = uniform(1.8, "force_x", 4.0, [[300, 200]], ring(800.0, 4))
    config = changed(config, modelling={"damping": 3.0}, receivers={"components": ["vx", "vz"]})
    data = hpcfwi.model(config)
    assert relative_error(data.values[0], -1j * (8 * np.pi + 3j) * exact(data, 1.8)) < 0.005


@pytest.mark.parametrize(("order", "points"), [(1, 20), (2, 10), (3, 7), (4, 6), (5, 6)])
def test_error_falls_at_the_design_order(order, points):
    rng = np.random.default_rng(1)
    sources, receivers = rng.uniform(0, 150, (8, 2)), rng.uniform(550, 800, (60, 2))
    errors = []
    for refinement in (1, 2):
        solver = {"order": order, "points_per_wavelength": points * refinement}
        config = changed(uniform(1.7, "force_z", 3.0 + order, sources, receivers), solver=solver)
        # Damping keeps what the absorbing layers return below the smallest error here.
        data = hpcfwi.model(changed(config, modelling={"damping": 8.0}))
        errors.append(relative_error(data.values[0], exact(data, 1.7)))
    assert np.log2(errors[0] / errors[1]) > order + 0.6


@pytest.mark.parametrize("top", ["absorbing", "free"])
def test_swapping_source_and_receiver_changes_nothing(top):
    rng = np.random.default_rng(2)
    here, there = [[0.0, 0.0], [123.4, 56.7]], [[800.0, 333.0], [410.0, 0.0]]
    model = {"vs": rng.uniform(950, 1000, (81, 81)), "density": rng.uniform(2000, 2100, (81, 81))}
    forward, backward = (
        hpcfwi.model(changed(uniform(2.0, kind, 3.0, *ends), model=model, boundary={"top": top}))
        for kind, ends in (("force_z", (here, there)), ("force_x", (there, here)))
    )
    assert relative_error(forward["ux"][0], backward["uz"][0].T) < 1e-9


def test_layers_given_by_tops_equal_the_same_layers_on_the_grid():
    config = uniform(2.0, "force_z", 5.0, [[100, 30]], ring(800.0, 4))
    gridded = np.where(np.arange(81)[:, None] < 31, 800.0, 1200.0) * np.ones(81)
    by_tops = hpcfwi.model(changed(config, model={"tops": [0, 305.0], "vs": [800, 1200]}))
    by_grid = hpcfwi.model(changed(config, model={"vs": gridded}))
    assert relative_error(by_tops.values, by_grid.values) < 0.003
    assert relative_error(by_tops.values, hpcfwi.model(config).values) > 0.3


def test_a_blocky_model_is_as_accurate_as_a_uniform_one():
    blocks = np.kron(np.random.default_rng(3).uniform(700, 1300, (9, 9)), np.ones((9, 9)))
    config = changed(
        uniform(2.5, "force_z", 5.0, [[100, 30]], ring(800.0, 4)), model={"vs": blocks}
    )
    finer = changed(config, solver={"order": 6, "points_per_wavelength": 18})
    assert relative_error(hpcfwi.model(config).values, hpcfwi.model(finer).values) < 0.005


def rough(kind):
    rng, (row, column) = np.random.default_rng(4), np.indices((35, 141))
    if kind == "random":
        vs = VS * np.exp(0.15 * rng.standard_normal(row.shape))
    else:
        vs = VS * rng.uniform(0.75, 1.25, 200)[row + column]
    config = uniform(1.9, "force_z", 8.0, [[50, 0]], [[x, 0] for x in range(400, 1400, 50)])
    rock = {"vp": 1.9 * vs, "vs": vs}
    return changed(config, grid={"shape": vs.shape}, model=rock, boundary={"top": "free"})


@pytest.mark.parametrize("kind", [pytest.param("random", marks=pytest.mark.slow), "dipping beds"])
def test_rough_rock_is_refined_unasked_unless_the_resolution_is_given(kind):
    config = rough(kind)
    expected = hpcfwi.model(changed(config, solver={"order": 5, "points_per_wavelength": 14}))
    as_given = hpcfwi.model(changed(config, solver={"points_per_wavelength": 6}))
    assert relative_error(hpcfwi.model(config).values, expected.values) < 0.01
    assert relative_error(as_given.values, expected.values) > 0.02


def test_smooth_rock_is_solved_only_once(monkeypatch):
    factorise, calls = ElasticSolver.factorise, []
    monkeypatch.setattr(
        ElasticSolver,
        "factorise",
        lambda *given, **keys: calls.append(1) or factorise(*given, **keys),
    )
    vs = np.linspace(900, 1100, 35)[:, None] * np.ones(141)
    hpcfwi.model(changed(rough("random"), model={"vp": 1.9 * vs, "vs": vs}))
    assert len(calls) == 1


def test_an_error_that_no_mesh_that_fits_can_mend_is_refused(monkeypatch):
    monkeypatch.setattr("hpcfwi.simulation.accuracy._MOST_LEVELS", 1)
    monkeypatch.setattr("hpcfwi.simulation.accuracy.DEFAULT_ACCURACY", 1e-4)
    assert "leaves an error of about" in refusal(hpcfwi.model, rough("random"))
