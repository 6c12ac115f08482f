"""A rock that departs from its model, and a model that begins with speeds."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import refusal

import hpcfwi as hf
from hpcfwi.rock import ROCK_MODELS
from hpcfwi.rock.departures import Departing
from hpcfwi.rock.trends import gas_density_at

NAMES = ["wells", "soft_sand", "cemented_sand", "han", "kt"]
GRID = hf.Grid((12, 5), 10.0)
VP = np.linspace(1600, 3500, 12)[:, None] + 0 * GRID.x
rocks = st.tuples(st.floats(0.1, 0.35), st.floats(0, 0.6), st.floats(0, 1))


@pytest.mark.parametrize("name", NAMES)
@given(rocks)
def test_without_departures_it_is_its_model(name, values):
    base = ROCK_MODELS[name]()
    found = Departing(base).medium(np.array([*values, 0, 0, 0, 0]))
    np.testing.assert_allclose(found, base.medium(np.array(values)), rtol=1e-6)


@pytest.mark.parametrize("name", NAMES)
def test_its_jacobian_passes_the_taylor_test(name):
    rock, values = Departing(ROCK_MODELS[name]()), np.array([0.25, 0.3, 0.6, -0.2, -0.4, 0.02, 0.3])
    weights = np.array([1.0, -2, 3]) / rock.medium(values)

    def function(x):
        return weights @ rock.medium(x), weights @ rock.jacobian(x)

    assert hf.taylor_test(function, values) == pytest.approx(2, abs=0.1)


def test_gas_softens_the_departed_rock_by_gassmann_and_its_departure_changes_only_the_density():
    rock = Departing(ROCK_MODELS["soft_sand"]())
    wet, gas, lean = (
        rock.medium(np.array([0.3, 0, water, -0.3, -0.8, 0, more]))
        for water, more in ((1, 0), (0, 0), (0, -0.9))
    )
    before, after = (
        bulk / (37e9 - bulk) - fluid / (0.3 * (37e9 - fluid))
        for bulk, fluid in ((wet[0], 2.25e9), (gas[0], 0.04e9))
    )
    assert after == pytest.approx(before)
    np.testing.assert_allclose(lean, [*gas[:2], wet[2] - 0.3 * 0.1 * 900])


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("saturation", [1.0, 0.6])
def test_a_model_has_the_speeds_that_it_was_given_down_to_soft_mud(name, saturation):
    speeds = {"vp": VP, "vs": (VP - 1400) / 1.3, "density": 1500 + VP / 4}
    model = hf.EarthModel(GRID, name, speeds, saturation=saturation)
    for key, values in model.speeds_and_density().items():
        np.testing.assert_allclose(values, speeds[key], rtol=1e-3)


def test_vp_alone_gives_wet_rock_that_compacts_and_can_be_replaced_and_smoothed():
    model = hf.EarthModel(GRID, "wells", vp=VP, sea_floor=15.0, qp=80.0, qs=50.0)
    assert np.all(np.diff(model["porosity"], axis=0) < 0) and np.all(model["saturation"] == 1)
    faster = model.replace(vp=1.1 * VP).smoothed(1.0)
    np.testing.assert_allclose(faster.speeds_and_density()["vp"][2:], 1.1 * VP[2:], rtol=1e-3)
    assert faster["qs"][-1, 0] == 50


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"vs": 900.0}, "vs and density need vp beside them"),
        ({"vp": 2.5}, "vp is 2.5 everywhere, outside 20 to 20000. Give it in m/s"),
        ({"vp": 1500.0, "vs": 0.0}, "is never water. Give the sea as sea_floor"),
        ({"vp": 1000.0, "vs": 900.0}, "vp is below 1.155 vs"),
    ],
)
def test_speeds_that_are_no_rock_are_refused(values, cause):
    assert cause in refusal(hf.EarthModel, GRID, "wells", values)


@pytest.mark.parametrize("depth", [300.0, 1000.0, 3000.0])
def test_the_gas_is_a_little_denser_than_an_ideal_one(depth):
    pressure, kelvin = 1e5 + 1e4 * depth, 283 + 0.03 * depth
    ideal = 0.65 * 0.02897 * pressure / (8.314 * kelvin)
    assert 1 < gas_density_at(depth) / ideal < 1.3
