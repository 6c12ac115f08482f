"""Water, and its coupling to the solid."""

import numpy as np
import pytest
from scipy.special import hankel1
from support import changed, refusal, relative_error

import hpcfwi

C, RHO_W, VP, VS, RHO = 1500.0, 1020.0, 2600.0, 1300.0, 2200.0
MARINE = {
    "grid": {"shape": [41, 101], "spacing": 10.0},
    "model": {
        "rock": "elastic",
        "vp": VP,
        "vs": VS,
        "density": RHO,
        "sea_floor": 205.0,
        "water": {"vp": C, "density": RHO_W},
    },
    "sources": {"kind": "pressure", "positions": [[100.0, 120.0]]},
    "receivers": {"components": ["p"], "positions": [[x, 180.0] for x in range(200, 1000, 90)]},
    "modelling": {"frequencies": [8.0], "damping": 1.0},
}
OMEGA = 16 * np.pi + 1j
UNEVEN = {"sea_floor": [[0, 150], [400, 260], [700, 190], [1000, 230]]}


def in_open_water(dx, dz, omega=OMEGA):
    return 0.25j * hankel1(0, omega / C * np.hypot(dx, dz))


def over_a_flat_floor(dx, source_height, height, omega=OMEGA):
    """Pressure, and the floor's uz, as sums over plane waves."""
    k = np.linspace(-0.6, 0.6, 60001)
    in_water, p_wave, s_wave = (1j * np.sqrt(k**2 - (omega / v) ** 2) for v in (C, VP, VS))
    sin2 = (k * VS / omega) ** 2
    solid = RHO * ((1 - 2 * sin2) ** 2 / p_wave + 4 * sin2 * s_wave * (VS / omega) ** 2)
    reflection = (solid - RHO_W / in_water) / (solid + RHO_W / in_water)
    waves = np.exp(1j * np.outer(dx, k) + 1j * in_water * source_height) * 1j / in_water
    waves *= (k[1] - k[0]) / (4 * np.pi)
    pressure = waves @ (reflection * np.exp(1j * in_water * height))
    floor = waves @ (1j * in_water * (1 - reflection)) / (RHO_W * omega**2)
    return in_open_water(dx, source_height - height, omega) + pressure, floor


def test_pressure_under_a_free_surface_is_that_of_the_source_and_its_image():
    model = {"vp": C, "vs": 0, "density": RHO_W, "sea_floor": None, "water": None}
    data = hpcfwi.model(changed(MARINE, model=model, boundary={"top": "free"}))
    dx = data.survey.receivers[:, 0] - 100
    assert relative_error(data["p"][0, 0], in_open_water(dx, 60) - in_open_water(dx, 300)) < 0.005


def test_a_flat_floor_gives_the_sum_over_plane_waves():
    data = hpcfwi.model(MARINE)
    pressure, floor = over_a_flat_floor(data.survey.receivers[:, 0] - 100, 85, 25)
    assert relative_error(data["p"][0, 0], pressure) < 0.005
    on_floor = {"components": ["uz"], "positions": data.survey.receivers + np.array([0, 25])}
    assert relative_error(hpcfwi.model(changed(MARINE, receivers=on_floor))["uz"], floor) < 0.005


def test_an_explosion_in_water_is_a_pressure_source_of_another_strength():
    pressure = hpcfwi.model(MARINE)["p"]
    explosion = hpcfwi.model(changed(MARINE, sources={"kind": "explosion"}))["p"]
    assert relative_error(explosion, -((OMEGA / C) ** 2) * pressure) < 1e-9


def test_vs_of_zero_is_the_same_water_as_a_sea_floor():
    wet = np.arange(41)[:, None] * np.ones(101) < 21
    model = {"vp": np.where(wet, C, VP), "vs": ~wet * VS, "density": np.where(wet, RHO_W, RHO)}
    by_vs = hpcfwi.model(changed(MARINE, model=model | {"sea_floor": None, "water": None}))
    by_tops = hpcfwi.model(changed(MARINE, model={"tops": [0, 205.0]}))
    assert relative_error(by_vs["p"], hpcfwi.model(MARINE)["p"]) < 1e-9
    assert relative_error(by_tops["p"], by_vs["p"]) < 0.003


def test_a_sloping_floor_gives_the_flat_solution_turned():
    middle, along, up = np.array([500, 200]), np.array([0.96, 0.28]), np.array([0.28, -0.96])
    dx = np.arange(100, 401, 60)
    config = changed(
        MARINE,
        grid={"shape": [201, 501], "spacing": 2.0},
        model={"sea_floor": [middle - 600 * along, middle + 600 * along]},
        sources={"positions": [middle - 200 * along + 85 * up]},
        receivers={"positions": middle + np.outer(dx - 200, along) + 25 * up},
        # Beyond the grid the floor is level. This damps what comes back from the bend.
        modelling={"damping": 8.0},
    )
    exact, _ = over_a_flat_floor(dx, 85, 25, 16 * np.pi + 8j)
    error = relative_error(hpcfwi.model(config)["p"], exact)
    print(f"sloping floor: {error:.2%}")
    assert error < 0.01


def test_cliffs_are_solved_nearly_as_on_a_far_finer_mesh():
    cliffs = {"sea_floor": [[0, 165], [324, 165], [326, 215], [654, 215], [656, 185]]}
    config = changed(MARINE, model=cliffs, receivers={"positions": [[500, 100], [900, 100]]})
    finer = changed(config, solver={"order": 8, "points_per_wavelength": 30})
    error = relative_error(hpcfwi.model(config)["p"], hpcfwi.model(finer)["p"])
    print(f"cliffs: {error:.2%}")
    assert error < 0.02


def test_a_force_in_the_rock_and_a_source_in_the_water_are_reciprocal():
    water, rock = [[120.0, 60.0]], [[800.0, 330.0]]
    config = changed(MARINE, model=UNEVEN, boundary={"top": "free"})
    down, up = (
        hpcfwi.model(
            changed(
                config,
                sources={"kind": kind, "positions": source},
                receivers={"components": [component], "positions": receiver},
            )
        ).values
        for kind, source, component, receiver in (
            ("pressure", water, "uz", rock),
            ("force_z", rock, "p", water),
        )
    )
    assert down * RHO_W * OMEGA**2 == pytest.approx(up, rel=1e-3)


def test_a_sea_floor_given_as_an_elevation_is_refused():
    assert "z points down" in refusal(hpcfwi.check, changed(MARINE, model={"sea_floor": -205.0}))
