"""Wet soil on bedrock guides a backward wave: without loss at 14.3 Hz, and fading at 14 Hz."""

import numpy as np
import pytest
from support import refusal, relative_error

import hpcfwi as hf

SOIL = {"tops": [0, 10.0], "vp": [1500.0, 3500.0], "vs": [200.0, 2000.0], "density": 2000.0}
MODEL = hf.EarthModel(hf.Grid((9, 41), 5.0), "elastic", **SOIL)
SURVEY = hf.Survey([[60, 0]], [[x, 0] for x in (80, 110, 140, 170)])


def modelled(method, frequency, damping=0.0):
    solver = hf.SolverOptions(free_surface=True, method=method)
    return hf.simulate(MODEL, SURVEY, [frequency], damping=damping, solver=solver).values


@pytest.mark.parametrize("frequency", [14.0, 14.3, 14.6])
def test_reflectivity_gives_the_integral_along_the_real_axis(frequency, monkeypatch):
    found = modelled("reflectivity", frequency, 0.03)
    monkeypatch.setattr("hpcfwi.waves.reflectivity.contour._GROWTH", 0.02)
    monkeypatch.setattr("hpcfwi.waves.reflectivity.backward._CONTRAST", np.inf)
    assert relative_error(found, modelled("reflectivity", frequency, 0.03)) < 1e-3


def test_a_wave_without_loss_is_the_limit_of_damped_ones():
    undamped, damped = (modelled("reflectivity", 14.3, damping) for damping in (0.0, 1e-3))
    assert relative_error(undamped, damped) < 0.01


@pytest.mark.parametrize(
    ("method", "frequency", "damping"), [("sem", 14.0, 0.0), ("sem", 14.3, 0.1), ("dg", 14.0, 0.0)]
)
def test_absorbing_layers_do_not_amplify_it(method, frequency, damping):
    exact = modelled("reflectivity", frequency, damping)
    assert relative_error(modelled(method, frequency, damping), exact) < 0.01


def test_a_wave_that_no_layer_can_absorb_is_refused():
    assert "guide a backward wave" in refusal(modelled, "sem", 14.3)
