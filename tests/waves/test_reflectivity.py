"""Flat layers, against exact solutions, check values and spectral elements."""

import numpy as np
import pytest
from scipy.signal import hilbert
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
    refusal,
    relative_error,
    stacked,
)

import hpcfwi

LAYERED = {"solver": {"method": "reflectivity"}}
# The rock below, x, and uz, wz and p there from a separate code.
TRANSMITTED = [
    (
        BEADS,
        0.0,
        (
            -2.116658536e-13 - 2.535736395e-13j,
            1.873074046e-15 - 1.398485070e-15j,
            -4.385388537e-04 + 3.556316638e-04j,
        ),
    ),
    (
        BEADS,
        30.0,
        (
            2.394326485e-13 + 1.330478567e-13j,
            -1.054303460e-15 + 1.683111071e-15j,
            2.530360376e-04 - 4.355417304e-04j,
        ),
    ),
    (
        BEADS,
        60.0,
        (
            5.682450469e-14 + 1.486634053e-13j,
            -1.049095733e-15 + 3.110330027e-16j,
            3.610268320e-04 - 1.417225516e-04j,
        ),
    ),
    (
        RUNNY,
        0.0,
        (
            -3.417370243e-13 + 1.355205703e-14j,
            7.486752178e-14 - 3.537891214e-14j,
            -1.254002161e-04 + 4.613512630e-04j,
        ),
    ),
    (
        RUNNY,
        30.0,
        (
            2.413071194e-13 - 1.319096357e-13j,
            -8.587254754e-14 + 5.307877044e-14j,
            -8.947455648e-05 - 2.002645944e-04j,
        ),
    ),
    (
        RUNNY,
        60.0,
        (
            1.729426644e-13 - 1.203236573e-14j,
            -4.419054919e-14 + 2.443107632e-15j,
            -2.238095920e-05 - 2.754667935e-04j,
        ),
    ),
]


def plona(rock, x):
    model = stacked([TIGHT, rock], tops=[-20, 0])
    return porous_config(model, [[0, -10]], [[x, 50]], kind="explosion", **LAYERED)


@pytest.mark.parametrize(("rock", "x", "expected"), TRANSMITTED)
def test_two_layers_match_the_check_values(rock, x, expected):
    data = hpcfwi.model(changed(plona(rock, x), modelling={"damping": 30.0}))
    np.testing.assert_allclose([data[name].item() for name in ("uz", "wz", "p")], expected, 1e-6)


@pytest.mark.parametrize(("rock", "fast", "slow"), [(BEADS, 18.8, None), (RUNNY, 18.0, 38.5)])
def test_the_slow_wave_arrives_only_above_biots_frequency(rock, fast, slow):
    record = {"frequencies": None, "record_length": 0.064, "time_step": 1e-4}
    data = hpcfwi.model(
        changed(plona(rock, 0), sources={"wavelet": {"ricker": 200}}, modelling=record)
    )
    envelope, times = abs(hilbert(data.seismograms("wz")[0, 0])), 1e3 * data.times - 7.5
    late = np.where((times > 30) & (times < 50), envelope, 0)
    assert times[(envelope - late).argmax()] == pytest.approx(fast, abs=0.5)
    assert late.max() / envelope.max() == pytest.approx(
        0.7 if slow else 0, abs=0.05 if slow else 0.01
    )
    if slow:
        assert times[late.argmax()] == pytest.approx(slow, abs=0.5)


@pytest.mark.parametrize("rock", [BEADS, RUNNY])
@pytest.mark.parametrize(
    ("dimensions", "kind", "phase"),
    [
        (2, "force_x", "bulk"),
        (2, "explosion", "fluid"),
        (3, "force_z", "both"),
        (3, "force_x", "fluid"),
        (3, "force_y", "bulk"),
        (3, "explosion", "bulk"),
    ],
)
def test_layers_that_hardly_differ_give_the_exact_solution(rock, dimensions, kind, phase):
    rocks = [rock | {"grain_density": 2650 * (1 + 1e-10 * k)} for k in range(3)]
    axes = [0, 2] if dimensions == 2 else [0, 1, 2]
    points = np.array([[0, 0, 12], [20, -7, 3], [0, 0, 31], [-15, 30, 20], [9, 9, 12.0]])[:, axes]
    config = porous_config(
        stacked(rocks, tops=[0, 10, 14]), points[:1], points[1:], kind=kind, **LAYERED
    )
    config["sources"]["phase"] = phase
    config["receivers"]["components"] += ["uy", "wy"] * (dimensions == 3)
    assert max(field_errors(hpcfwi.model(config), exact_data(config, rock)).values()) < 1e-6


def test_a_force_on_a_half_space_gives_boussinesqs_solution():
    model, options = {"rock": "elastic", "vp": 2000, "vs": 1000, "density": 2000}, {"top": "free"}
    config = porous_config(model, [[0, 0, 0]], [[6, 8, 0]], 0.1, boundary=options, **LAYERED)
    data, poisson = hpcfwi.model(config), 1 / 3
    expected = np.array([-0.6 * (1 - 2 * poisson), 2 * (1 - poisson)]) / (4 * np.pi * 2e9 * 10)
    np.testing.assert_allclose(np.real([data["ux"].item(), data["uz"].item()]), expected, 1e-3)
    assert "Rounding" not in hpcfwi.check(config)
    assert "Rounding" in hpcfwi.check(changed(config, modelling={"frequencies": [0.01]}))


def test_swapping_source_and_receiver_changes_nothing():
    model = stacked([WATER, RUNNY, SOLID, SANDSTONE], tops=[0, 8, 20, 25])
    ends, options = ([[0, 0, 12]], [[20, 9, 33]]), LAYERED | {"boundary": {"top": "free"}}
    there = hpcfwi.model(porous_config(model, *ends, kind="force_x", **options))
    back = hpcfwi.model(
        changed(porous_config(model, *ends[::-1], **options), sources={"phase": "fluid"})
    )
    assert relative_error(there["wz"], back["ux"]) < 1e-6


def test_thick_tight_layers_give_the_data_of_their_elastic_twins():
    rocks = [TIGHT | {"porosity": porosity, "permeability": 1e-20} for porosity in (0.05, 0.2, 0.1)]
    model, stations = stacked(rocks, tops=[0, 2000, 5000]), ([[0, 10]], [[300, 0], [900, 6000]])
    config = porous_config(
        model, *stations, 40.0, receivers={"components": ["ux", "uz"]}, **LAYERED
    )
    waves = hpcfwi.plane_waves(stacked(rocks), 40)
    twins = {"rock": "elastic", "tops": model["tops"]} | {
        k: waves[k] for k in ("vp", "vs", "density")
    }
    assert field_errors(hpcfwi.model(config), hpcfwi.model(config | {"model": twins}))["u"] < 1e-4


@pytest.mark.parametrize("top", ["absorbing", "free"])
def test_reflections_are_what_the_layers_add_to_a_half_space(top):
    options = LAYERED | {"boundary": {"top": top}}
    config = porous_config(stacked([RUNNY, TIGHT], tops=[0, 20]), [[0, 2]], [[25, 1]], **options)
    added = hpcfwi.model(config).values - hpcfwi.model(config | {"model": RUNNY}).values
    config["solver"]["reflections_only"] = True
    np.testing.assert_allclose(hpcfwi.model(config).values, added, rtol=1e-5)
    deep = changed(config, receivers={"positions": [[25, 30]]})
    assert "in the first layer" in refusal(hpcfwi.model, deep)


@pytest.mark.parametrize(
    ("vs", "kind", "damping"),
    [
        ([900, 1400, 1700], "force_z", 0),
        ([0, 700, 1700], "pressure", 0),
        ([1700, 500, 1200], "force_x", 1.0),
    ],
    ids=["land", "sea", "stiff over soft"],
)
def test_spectral_elements_agree_with_it(vs, kind, damping):
    model = {"rock": "elastic", "tops": [0, 60, 150], "vs": vs, "density": [1500, 2000, 2300]}
    model |= {"vp": [1.8 * speed or 1500 for speed in vs], "qp": 200, "qs": 100}
    receivers = [[x, z] for x in (120, 260, 400) for z in (10, 90, 200)]
    config = porous_config(model, [[0, 20]], receivers, 12.0, kind, boundary={"top": "free"})
    config = changed(config, receivers={"components": ["ux", "uz"]}, modelling={"damping": damping})
    assert field_errors(by_method(config, "sem"), by_method(config, "reflectivity"))["u"] < 0.01


def test_it_refuses_a_model_that_changes_sideways():
    model = BEADS | {"porosity": np.array([[0.3, 0.4]] * 2)}
    config = porous_config(
        model, [[0, 0]], [[5, 5]], grid={"shape": [2, 2], "spacing": 9}, **LAYERED
    )
    assert "needs flat layers" in refusal(hpcfwi.model, config)
