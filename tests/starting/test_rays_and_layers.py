"""The two quick solvers of a start, against exact solutions and the other solvers."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import relative_error

import hpcfwi as hf
from hpcfwi.earth.anisotropy import stiffnesses
from hpcfwi.starting.layered_waves import Window
from hpcfwi.starting.setting import Setting
from hpcfwi.starting.tomography import Tomography
from hpcfwi.waves import travel_times
from hpcfwi.waves.travel_times import ShortestPaths

GRID = hf.Grid((41, 101), 1.0)
NO_AIR = np.zeros(GRID.shape, bool)


def line(shots, receivers):
    return hf.Survey([[x, 0] for x in shots], [[x, 0] for x in receivers])


@settings(max_examples=5)
@given(st.integers(0, 99))
def test_rays_in_a_gradient_take_the_time_of_circles(seed):
    rng = np.random.default_rng(seed)
    sources, receivers = (rng.uniform(0, [100, 15], (count, 2)) for count in rng.integers(2, 6, 2))
    survey, top, slope = hf.Survey(sources, receivers), 500, rng.uniform(5, 20)
    times = ShortestPaths(GRID, survey, NO_AIR).times(1 / (top + slope * GRID.z[:, None] + NO_AIR))
    speeds = np.outer(top + slope * sources[:, 1], top + slope * receivers[:, 1]).ravel()
    exact = np.arccosh(1 + (slope * survey.trace_offsets()) ** 2 / (2 * speeds)) / slope
    # A ray goes through a sample, which is a detour between stations that are a cell apart.
    np.testing.assert_allclose(times, exact, rtol=0.01, atol=0.25 * GRID.spacing / top)


def test_a_ray_is_the_derivative_of_its_time():
    rng, paths = np.random.default_rng(0), ShortestPaths(GRID, line([3.3], [50, 97.1]), NO_AIR)
    slowness = 1 / (500 + 20 * GRID.z[:, None] + rng.uniform(0, 50, GRID.shape))
    change = 1e-6 * slowness * rng.standard_normal(GRID.shape)
    difference = paths.times(slowness + change) - paths.times(slowness)
    np.testing.assert_allclose(paths.rays(slowness) @ change.ravel(), difference, rtol=1e-5)


@pytest.mark.parametrize(("delta", "tilt"), [(0.2, 0), (0.05, 0), (-0.1, 30)])
def test_anisotropic_rays_follow_the_wavefront_of_christoffels_equation(delta, tilt):
    c11, c13 = stiffnesses(1, 0.25, 0.2, delta)
    normal = np.linspace(-np.pi, np.pi, 3601)
    across, along = np.sin(normal) ** 2, np.cos(normal) ** 2
    gap = (c11 - 0.25) * across - 0.75 * along
    root = np.sqrt(gap**2 + 4 * (c13 + 0.25) ** 2 * across * along)
    phase_speed = np.sqrt((c11 * across + along + 0.25 + root) / 2)
    angles = np.radians(np.arange(-90, 91, 15))
    receivers = [50, 0] + 38 * np.c_[np.sin(angles), np.cos(angles)]
    # The front is the envelope of the plane waves, so the last of them to arrive gives its time.
    planes = np.cos(angles[:, None] - np.radians(tilt) - normal) / phase_speed
    thomsen = {"epsilon": 0.2 + NO_AIR, "delta": delta + NO_AIR, "tilt": 1.0 * tilt + NO_AIR}
    times = ShortestPaths(GRID, hf.Survey([[50, 0]], receivers), NO_AIR).times(
        1.0 + NO_AIR, thomsen
    )
    np.testing.assert_allclose(times, 38 * planes.max(axis=1), rtol=0.012)


def test_the_work_of_tracing_grows_as_the_length_of_the_line():
    def nodes_visited(n_shots):
        shots, stations = 20 + 4.0 * np.arange(n_shots), np.arange(1.0, 40 + 4 * n_shots, 2)
        traces = np.argwhere(abs(shots[:, None] - stations) < 18)
        survey = hf.Survey(np.c_[shots, 0 * shots], np.c_[stations, 0 * stations], traces=traces)
        grid = hf.Grid((8, 41 + 4 * n_shots), 1.0)
        with mock.patch.object(travel_times, "dijkstra", wraps=travel_times.dijkstra) as search:
            times = ShortestPaths(grid, survey, np.zeros(grid.shape, bool)).times(
                np.ones(grid.shape)
            )
        np.testing.assert_allclose(times, survey.trace_offsets(), atol=1e-6)
        return sum(c.args[0].shape[0] * len(c.kwargs["indices"]) for c in search.call_args_list)

    assert nodes_visited(300) < 12 * nodes_visited(30)


def test_tomography_finds_a_refractor_in_spite_of_wild_picks():
    survey, rng = line(np.arange(-1, 62, 10), np.arange(0, 61, 2)), np.random.default_rng(0)
    offsets, slow, fast, depth = survey.trace_offsets(), 400, 1500, 4.0
    exact = np.minimum(offsets / slow, offsets / fast + 2 * depth * np.sqrt(slow**-2 - fast**-2))
    picks = exact + 3e-4 * rng.standard_normal(len(exact)) + 0.02 * (rng.random(len(exact)) < 0.1)
    setting = Setting.of(survey, None, 4.0, 18.0)
    found = Tomography(setting, survey, 5e-4, 5e-4).fit(picks, 12)
    assert np.sqrt(np.mean((found.times - exact) ** 2)) < 7e-4
    profile = found.vp[:, setting.grid.shape[1] // 2]
    assert np.interp([1, 10], setting.grid.z, profile) == pytest.approx([slow, fast], rel=0.15)


@pytest.mark.parametrize("component", ["ux", "uz"])
@pytest.mark.parametrize("dimensions", [2, 3])
def test_the_surface_of_layers_moves_as_reflectivity_has_it(component, dimensions):
    """The second layer is slower than the first."""
    tops, offsets, frequencies = [0.0, 2, 5, 11], np.arange(3.0, 50, 4), np.array([12.0, 45])
    rock = {"vp": [400, 350, 1500, 1800], "vs": [180, 140, 300, 500], "density": [1700, 1800] * 2}
    q, grid = [10, 15, 25, 40], hf.Grid((21, 61), 1.0)
    model = hf.EarthModel(grid, "elastic", rock, tops=tops, qp=q, qs=q, reference_frequency=30.0)
    y = [0] * (dimensions - 2)
    survey = hf.Survey([[0, *y, 0]], [[x, *y, 0] for x in offsets], "force_z", component)
    solver = hf.SolverOptions(method="reflectivity", free_surface=True)
    exact = hf.simulate(model, survey, frequencies, damping=2.0, solver=solver).trace_values[:, 0]
    weights, first = 1 / abs(exact), np.zeros(1, int)
    traces = frequencies, 2.0, offsets, first, weights * exact, weights
    window = Window(0.0, *traces, component == "uz", dimensions, 100.0, 30.0)
    layers = np.array([*rock.values(), q], float)
    left = window.residuals(np.array([*tops, 20]), layers)
    assert relative_error(window.observed + left, window.observed) < 1e-3
    layers[1, 1] *= 1.05
    assert abs(window.residuals(np.array([*tops, 20]), layers)).max() > 0.1
