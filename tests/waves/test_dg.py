"""Discontinuous Galerkin with default settings, against exact solutions and the other methods."""

import numpy as np
import pytest
from support import (
    BEADS,
    RUNNY,
    SANDSTONE,
    SOLID,
    TIGHT,
    WATER,
    by_method,
    changed,
    exact_data,
    field_errors,
    porous_config,
    published,
    refusal,
    relative_error,
    reported_error,
    ricker_curvature,
    stacked,
)

import hpcfwi

BOTH = ["reflectivity", pytest.param("dg", marks=pytest.mark.slow)]
AROUND = [[18, 0], [13, 14], [0, 20], [-9, 11]]
MOTION = {"components": ["ux", "uz"]}


def assert_accurate(errors):
    assert errors["u"] < 0.005
    assert max(errors.values()) < 0.03


@pytest.mark.parametrize(
    ("rock", "frequency", "kind", "phase"),
    [
        (BEADS, 200.0, "force_z", "bulk"),
        (BEADS, 200.0, "explosion", "both"),
        (RUNNY, 200.0, "force_x", "fluid"),
        (RUNNY, 200.0, "explosion", "bulk"),
        (RUNNY | {"viscosity": 0, "flow": "low_frequency"}, 200.0, "explosion", "fluid"),
        (BEADS | {"viscosity": 3e-5}, 200.0, "force_z", "bulk"),
        (SANDSTONE, 5.0, "force_z", "bulk"),
    ],
)
def test_uniform_rock_gives_the_exact_solution(rock, frequency, kind, phase):
    config = porous_config(rock, [[0, 0]], AROUND, frequency, kind, sources={"phase": phase})
    assert_accurate(field_errors(hpcfwi.model(config), exact_data(config)))


@pytest.mark.parametrize("rock", [BEADS, RUNNY])
def test_the_absorbing_layers_return_next_to_nothing(rock):
    """From a corner, waves graze two sides and meet the others at all angles."""
    border = [[30, 0], [30, 15], [30, 30], [15, 30], [0, 30]]
    grid = {"shape": [4, 4], "spacing": 10.0}
    config = porous_config(rock, [[0, 0]], border, grid=grid, receivers=MOTION, solver={"order": 6})
    assert field_errors(hpcfwi.model(config), exact_data(config))["u"] < 0.005


@pytest.mark.parametrize(
    ("rocks", "kind", "boundary"),
    [
        ([TIGHT, BEADS, SANDSTONE], "explosion", {}),
        ([TIGHT, RUNNY, RUNNY], "explosion", {}),
        ([BEADS, SOLID, RUNNY], "force_z", {"top": "free"}),
        ([RUNNY, RUNNY, SANDSTONE], "force_x", {"top": "free", "pores": "sealed"}),
        ([WATER, BEADS, TIGHT], "pressure", {"top": "free"}),
    ],
)
def test_layers_agree_with_reflectivity(rocks, kind, boundary):
    receivers = [[x, z] for x in (12, 20) for z in (2, 9, 17)]
    model = stacked(rocks, tops=[0, 7, 14])
    config = porous_config(model, [[0, 3]], receivers, 150.0, kind, boundary=boundary)
    assert_accurate(field_errors(by_method(config, "dg"), by_method(config, "reflectivity")))


def test_without_permeability_it_meets_the_elastic_solver_on_gassmanns_rock():
    porosity = np.full((7, 9), 0.15)
    porosity[3:, 4:] = 0.3
    options = {"grid": {"shape": [7, 9], "spacing": 5.0}, "receivers": MOTION}
    config = porous_config(
        BEADS | {"porosity": porosity}, [[0, 5]], [[40, 0], [35, 30], [10, 25]], 100.0, **options
    )
    elastic = by_method(config, "sem")
    loose, tight = (
        field_errors(hpcfwi.model(changed(config, model={"permeability": k})), elastic)["u"]
        for k in (1e-10, 1e-18)
    )
    assert tight < 0.003 < 0.01 < loose


@pytest.mark.parametrize("porosity", [0.01, 0.9])
@pytest.mark.parametrize("permeability", [1e-20, 1e-14, 1e-9])
def test_extreme_rocks_give_the_exact_solution(porosity, permeability):
    rock = SANDSTONE | {"porosity": porosity, "permeability": permeability}
    config = porous_config(rock, [[0, 0]], AROUND, 40.0)
    assert_accurate(field_errors(hpcfwi.model(config), exact_data(config)))


def test_both_direct_solvers_keep_reciprocity(direct):
    porosity = np.random.default_rng(0).uniform(0.2, 0.4, (4, 4))
    options = {"grid": {"shape": [4, 4], "spacing": 5.0}, "solver": {"direct": direct.name}}
    points = [[1, 2], [13, 11]]
    config = porous_config(
        RUNNY | {"porosity": porosity}, points, points, receivers={"components": ["uz"]}, **options
    )
    data = hpcfwi.model(config)["uz"][0]
    assert relative_error(data[0, 1], data[1, 0]) < 1e-8


def test_an_unresolved_slow_wave_is_warned_of_with_its_numbers():
    wavelength = hpcfwi.plane_waves(SANDSTONE, 50)["v_slow"] / 50 / 2**0.5
    text = hpcfwi.check(porous_config(SANDSTONE, [[0, 0]], [[90, 0]], 50.0))
    assert f"not resolved: at 50 Hz its wavelength is {wavelength:.3g} m" in text
    assert "skin depth" in text
    assert "not resolved" not in hpcfwi.check(porous_config(RUNNY, [[0, 0]], [[90, 0]], 50.0))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"solver": {"method": "sem"}}, "wx needs a method with pores"),
        ({"sources": {"phase": "fluid"}, "model": {"porosity": 0}}, "in no porous rock"),
        ({"boundary": {"pores": "sealed"}}, 'needs top = "free"'),
        ({"solver": {"reflections_only": True}}, 'needs method = "reflectivity"'),
        (
            {"sources": {"positions": [[0, 0, 0]]}, "receivers": {"positions": [[1, 2, 3]]}},
            "points",
        ),
    ],
)
def test_what_it_cannot_model_is_refused(changes, words):
    assert words in refusal(hpcfwi.model, porous_config(BEADS, [[0, 0]], AROUND, **changes))


def morency_and_tromps(porosity, grains, frame, fluid):
    names = ["porosity", "grain_bulk_modulus", "grain_density", "dry_bulk_modulus"]
    names += ["dry_shear_modulus", "fluid_bulk_modulus", "fluid_density"]
    rock = {"rock": "biot", "tortuosity": 2, "viscosity": 0, "permeability": 1e-9}
    return rock | dict(zip(names, (porosity, *grains, *frame, *fluid), strict=True))


def trace_errors(case, config, folder, delay):
    """The published z points up."""
    data, errors = hpcfwi.model(config), []
    case = f'{case}, by `"{config["solver"]["method"]}"`'
    for axis, sign in (("X", 1), ("Z", -1)):
        for k, found in enumerate(data.seismograms(f"v{axis.lower()}", 0), 1):
            trace = published(folder / f"AA.S000{k}.BX{axis}.semv", data.times, delay)
            errors.append(reported_error(case, sign * found, trace[0]))
    return errors


@pytest.mark.parametrize("method", BOTH)
def test_an_inviscid_rock_gives_the_published_traces(public_data, method):
    times, rate = np.linspace(-0.04, 0.04, 161), (30 * np.pi) ** 2
    moment = np.c_[times + 0.04, 1e10 * np.exp(-rate * times**2) / (2 * rate)]
    config = {
        "model": morency_and_tromps(0.1, (12.2e9, 2650), (9.6e9, 5.1e9), (1.985e9, 880)),
        "sources": {"kind": "explosion", "phase": "both", "positions": [[0, 0]], "wavelet": moment},
        "receivers": {"components": ["vx", "vz"], "positions": [[100, -100]]},
        "solver": {"method": method},
        "modelling": {"record_length": 0.249, "time_step": 5e-4, "highest_frequency": 95.0},
    }
    folder = public_data / "reference/poro_homogeneous_explosion_2d"
    assert max(trace_errors("an explosion in inviscid porous rock", config, folder, 0.04)) < 0.01


@pytest.mark.parametrize("method", BOTH)
def test_water_over_an_inviscid_rock_gives_the_published_traces(public_data, method):
    times = np.linspace(-0.1, 0.1, 201)
    rock = morency_and_tromps([1, 0.4], (16.0554e9, 2500), (10e9, 9.63342e9), (2.295e9, 1020))
    pulse = np.c_[times + 0.08, 1e10 / 1500**2 * ricker_curvature(times, 15)]
    config = {
        "model": rock | {"tops": [-40, 500]},
        "sources": {"kind": "pressure", "positions": [[0, 0]], "wavelet": pulse},
        "receivers": {"components": ["vx", "vz"], "positions": [[400, -34], [400, 1033]]},
        "solver": {"method": method},
        "modelling": {"record_length": 1.049, "time_step": 0.002, "highest_frequency": 50.0},
    }
    folder = public_data / "reference/poro_acoustic_2d"
    assert max(trace_errors("water over inviscid porous rock", config, folder, 0.08)) < 0.03


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_sea_a_thousand_times_as_large_gives_the_same_pressure_without_overflow():
    def pressure(scale):
        rock = {"vp": 2400.0, "vs": 1200.0, "density": 2100.0, "sea_floor": 55.0 * scale}
        model = hpcfwi.EarthModel(hpcfwi.Grid((13, 25), 10.0 * scale), "elastic", **rock)
        survey = hpcfwi.Survey([[30 * scale, 20 * scale]], [[200 * scale, 0]], "pressure", ["p"])
        solver = hpcfwi.SolverOptions(method="dg")
        return hpcfwi.simulate(model, survey, [5 / scale], solver=solver).values

    np.testing.assert_allclose(pressure(1000), pressure(1), rtol=1e-3)
