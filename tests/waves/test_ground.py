"""Anisotropy, relief, fibres, acoustic and soft rock, against solutions that share no code."""

import h5py
import numpy as np
import pytest
from anisotropic_field import green_tensor, stiffness_tensor
from hypothesis import given
from hypothesis import strategies as st
from support import SMALL, SMALL_MODELLING, changed, refusal, relative_error, reported_error

import hpcfwi as hf
from hpcfwi.survey.fibres import Channels

ROCK = {"vp": 3000.0, "vs": 1500.0, "density": 2200.0}
FREE = hf.SolverOptions(free_surface=True)
LAYERED = hf.SolverOptions(free_surface=True, method="reflectivity")


def turned(degrees):
    angle = np.radians(degrees)
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def first_shot(model, survey, frequency=12.0, solver=None):
    return hf.simulate(model, survey, [frequency], solver=solver).values[0, :, 0]


def test_the_anisotropic_reference_is_hankels_solution_in_isotropic_rock():
    offsets = np.array([[400.0, 300.0], [-20.0, 90.0]])
    tensor = green_tensor(offsets, 10.0, 2200, stiffness_tensor(*ROCK.values(), 0, 0, 40))
    exact = hf.green({"rock": "elastic"} | ROCK, offsets, 10.0, "force_z")
    np.testing.assert_allclose(tensor[:, :, 1].T, [exact["ux"], exact["uz"]], rtol=1e-8)


@pytest.mark.parametrize("thomsen", [(0.2, 0.1, 0), (0.2, 0.1, 30), (0, 0.2, 0), (0.1, 0.3, -45)])
def test_tilted_rock_gives_its_exact_field(thomsen):
    keys = dict(zip(("epsilon", "delta", "tilt"), thomsen, strict=True))
    model = hf.EarthModel(hf.Grid((101, 101), 20.0), "elastic", **ROCK, **keys)
    offsets = np.array([turned(a) @ [r, 0] for a in range(0, 360, 25) for r in (300, 900)])
    exact = green_tensor(offsets, 12.0, 2200, stiffness_tensor(*ROCK.values(), *thomsen))
    found = first_shot(model, hf.Survey([[1003, 995]], offsets + np.array([1003, 995])))
    assert reported_error("tilted rock, against its exact field", found.T, exact[:, :, 1]) < 0.01


def test_a_tilt_that_follows_the_dips_is_at_right_angles_to_the_beds():
    grid = hf.Grid((40, 60), 10.0)
    beds = np.sin((grid.z[:, None] - np.tan(np.radians(20)) * grid.x) / 25)
    model = hf.EarthModel(grid, "elastic", **ROCK | {"vs": 1500 + 90 * beds}, tilt="dips")
    np.testing.assert_allclose(model["tilt"], -20, atol=1.5)


@pytest.mark.parametrize("degrees", [10, 30, -30])
def test_a_slope_gives_the_turned_data_of_level_layers(degrees):

    turn, offsets, losses = turned(degrees), np.arange(200, 1001, 50.0), {"qp": 60.0, "qs": 40.0}
    level = np.r_[np.c_[offsets, 0 * offsets], np.c_[offsets, 0 * offsets + 70]]
    flat = hf.EarthModel(hf.Grid((3, 3), 600.0, (-100, 0)), "elastic", **ROCK, **losses)
    exact = turn @ first_shot(flat, hf.Survey([[0, 50]], level, "explosion"), solver=LAYERED)
    surface = np.outer([-100, 1100], [1, np.tan(np.radians(degrees))])
    grid = hf.Grid(
        (int(np.ptp(surface[:, 1]) / 20) + 12, 61), 20.0, (-100, surface[:, 1].min() - 7)
    )
    model = hf.EarthModel(grid, "elastic", **ROCK, **losses, surface=surface)
    survey = hf.Survey([turn @ [0, 50]], level @ turn.T, "explosion")
    case = "slopes of up to 30 degrees, against level layers that are turned"
    assert reported_error(case, first_shot(model, survey, solver=FREE), exact) < 0.01


def test_a_sloping_sea_over_tilted_rock_gives_the_turned_data_of_a_level_one():
    turn, x = turned(12), np.arange(150, 501, 25.0)
    level, source = np.r_[np.c_[x, 0 * x + 30], np.c_[x, 0 * x + 130]], np.array([0, 30.0])
    rock, names = ROCK | {"epsilon": 0.2, "delta": 0.1}, ["ux", "uz", "p"]
    flat = hf.EarthModel(hf.Grid((41, 121), 5.0, (-50, 0)), "elastic", **rock, sea_floor=77.5)
    exact = first_shot(flat, hf.Survey([source], level, "pressure", names), 9.0, FREE)
    surface = np.outer([-50, 550], [1, np.tan(np.radians(12))])
    floor = surface + np.array([0, 77.5 / turn[0, 0]])
    grid = hf.Grid((161, 301), 2.0, (-50, -14))
    model = hf.EarthModel(grid, "elastic", **rock, tilt=-12.0, surface=surface, sea_floor=floor)
    found = first_shot(
        model, hf.Survey([turn @ source], level @ turn.T, "pressure", names), 9.0, FREE
    )
    case = "a sloping sea over tilted rock, against a level one that is turned"
    assert reported_error(case, found[:2], turn @ exact[:2]) < 0.02
    assert reported_error(case, found[2, : len(x)], exact[2, : len(x)]) < 0.02


def test_a_level_surface_inside_the_grid_is_a_flat_top_whatever_the_air_holds():
    vs = np.random.default_rng(0).uniform(1450, 1550, (20, 40))
    survey = hf.Survey([[20, 0]], [[x, 3] for x in range(200, 390, 20)])
    flat = hf.EarthModel(hf.Grid((20, 40), 10.0), "elastic", **ROCK | {"vs": vs})
    with_air = ROCK | {"vs": np.r_[np.full((3, 40), np.nan), vs]}
    raised = hf.EarthModel(
        hf.Grid((23, 40), 10.0, (0, -30)), "elastic", **with_air, surface=[[0, 0]]
    )
    # Within half a cell of a surface, the receivers are on it.
    on_it = hf.Survey(survey.sources, survey.receivers * [1, 0])
    found, exact = first_shot(raised, survey, solver=FREE), first_shot(flat, on_it, solver=FREE)
    assert relative_error(found, exact) < 2e-3


def test_the_stations_give_the_surface_but_for_buried_shots():
    config = changed(
        SMALL_MODELLING,
        boundary={"top": "free", "surface": "stations"},
        sources={"positions": [[0.0, 30.0], [70.0, 45.0]]},
        receivers={"positions": [[40.0, 10.0], [100.0, 25.0], [100.0, 90.0]]},
    )
    relief = hf.read_config(config).model.cells.relief
    assert relief.depth([0, 70, 150]).tolist() == [30, 17.5, 25]


@pytest.mark.parametrize("method", ["sem", "dg", "reflectivity"])
def test_a_curved_fibre_records_the_mean_of_the_exact_strain(method):
    angles = np.linspace(0.2, 1.4, 25)
    cable = 100 + (330 + 60 * np.sin(5 * angles[:, None])) * np.c_[np.cos(angles), np.sin(angles)]
    survey = hf.Survey([[100, 100]], cable, "force_z", ["strain", "strain_rate"], gauge_length=50.0)
    model = hf.EarthModel(hf.Grid((31, 31), 20.0), "elastic", **ROCK)
    strain, rate = first_shot(model, survey, solver=hf.SolverOptions(method=method))
    # The strain at many points of the cable, from differences of the exact field over a centimetre.
    steps = np.diff(cable, axis=0)
    sizes, rock = np.linalg.norm(steps, axis=1), {"rock": "elastic"} | ROCK
    along = np.r_[0, np.cumsum(sizes)]
    places = (along[:, None] + 50 * ((np.arange(400) + 0.5) / 400 - 0.5)).ravel()
    piece = np.searchsorted(along[1:-1], places)
    tangents = steps[piece] / sizes[piece, None]
    offsets = cable[piece] + (places - along[piece])[:, None] * tangents - 100
    ahead, behind = (hf.green(rock, offsets + h * tangents, 12.0, "force_z") for h in (5e-3, -5e-3))
    exact = sum((ahead[n] - behind[n]) * t for n, t in zip(("ux", "uz"), tangents.T, strict=True))
    case = "a curved fibre, against the exact strain"
    assert reported_error(case, strain, exact.reshape(25, -1).mean(axis=1) / 0.01) < 0.01
    np.testing.assert_allclose(rate, -2j * np.pi * 12 * strain)


@given(st.integers(0, 999), st.floats(0.5, 300))
def test_on_any_cable_a_turn_strains_nothing_and_a_swelling_strains_all_alike(seed, gauge):
    cable = np.random.default_rng(seed).uniform(0, 100, (7, 2))
    survey = hf.Survey([[0, 0]], cable, components="strain", gauge_length=gauge)
    channels = Channels.of(survey, np.zeros(2), np.full(2, 100.0))
    x, z = channels.points.receivers[channels.points.traces[:, 1]].T
    np.testing.assert_allclose(channels.matrix(range(1)) @ np.r_[3 - z, x], 0, atol=1e-5)
    np.testing.assert_allclose(channels.matrix(range(1)) @ np.r_[x, z], 1, atol=1e-5)


def test_a_fibre_beside_geophones_survives_its_file(tmp_path):
    well = {"start": [75.0, 30.0], "stop": [75.0, 120.0], "spacing": 10.0}
    receivers = {"components": ["vz", "strain"], "fibre": well, "gauge_length": 20.0}
    data = hf.model(changed(SMALL_MODELLING, receivers=receivers), tmp_path)
    again, plain = hf.read_data(tmp_path / "data.h5"), len(data.receivers) - 10
    np.testing.assert_array_equal(again.values, data.values)
    assert again.survey.gauge_length == 20
    assert again.recorded[:, 0].sum(axis=1).tolist() == [plain, 10]
    alone = hf.model(changed(SMALL_MODELLING, receivers={"components": ["vz"]}))
    assert relative_error(data["vz"][..., :plain], alone["vz"]) < 0.01


@pytest.mark.parametrize("kind", ["pressure", "force_z"])
def test_acoustic_rock_is_layers_of_fluid(kind):
    fluids = {"vp": [1500.0, 2400.0], "density": [1000.0, 2000.0], "qp": 50.0, "tops": [0, 130.0]}
    grid, receivers = hf.Grid((16, 41), 20.0), [[x, z] for x in (300, 500, 780) for z in (10, 200)]
    survey = hf.Survey([[20, 25]], receivers, kind, ["p", "vz"])
    found = first_shot(hf.EarthModel(grid, "acoustic", **fluids), survey, solver=FREE)
    exact = first_shot(hf.EarthModel(grid, "elastic", vs=0.0, **fluids), survey, solver=LAYERED)
    for k in (0, 1):
        assert reported_error("acoustic layers, against reflectivity", found[k], exact[k]) < 0.01


@pytest.mark.parametrize("ratio", [3, 7, 20])
@pytest.mark.parametrize(("kind", "names"), [("force_z", ["p"]), ("explosion", ["ux", "uz"])])
def test_pressure_and_explosions_are_right_in_soft_rock(ratio, kind, names):
    rock = {"vp": 1600.0, "vs": 1600 / ratio, "density": 1700.0}
    receivers, source = np.array([[x, 40.0] for x in range(50, 151, 10)]), np.array([20.0, 30.0])
    model = hf.EarthModel(hf.Grid((21, 41), 4.0), "elastic", **rock)
    exact = hf.green({"rock": "elastic"} | rock, receivers - source, 12.0, kind)
    found = first_shot(model, hf.Survey([source], receivers, kind, names))
    case = "pressure and explosions up to vp/vs = 20, against the exact field"
    assert reported_error(case, found, np.array([exact[name] for name in names])) < 0.02


RELIEF = {"top": "free", "surface": [[0, 0], [150, 0]]}
ACOUSTIC = dict.fromkeys(("porosity", "clay", "saturation"))
ACOUSTIC |= {"rock": "acoustic", "vp": 2000.0, "density": 2000.0}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"model": {"epsilon": 0.1}, "solver": {"method": "dg"}}, "anisotropy (epsilon"),
        ({"boundary": RELIEF, "solver": {"method": "reflectivity"}}, "relief ([boundary] surface)"),
        ({"model": ACOUSTIC, "solver": {"method": "dg"}}, 'rock "acoustic" needs'),
        ({"model": ACOUSTIC | {"delta": 0.1}}, "which is isotropic"),
        ({"model": {"epsilon": 15.0}}, "epsilon is 15"),
        ({"model": {"epsilon": -0.3, "delta": 1.5}}, "far above epsilon"),
        ({"boundary": RELIEF | {"top": "absorbing"}}, 'needs [boundary] top = "free"'),
        ({"boundary": RELIEF | {"surface": [[0, 20], [150, 40]]}}, "m above the surface"),
        ({"boundary": RELIEF | {"surface": [[0, -20], [150, -40]]}}, "an elevation has the other"),
        ({"boundary": RELIEF | {"surface": [[50, 0], [51, 40]]}}, "steeper than 60 degrees"),
        ({"receivers": {"components": ["strain"]}}, "needs its [receivers] gauge_length"),
        ({"receivers": {"gauge_length": 5.0}}, 'a fibre needs "strain"'),
        (
            {"receivers": {"components": ["strain"], "gauge_length": 5.0, "positions": [[9, 9]]}},
            "two or more channels",
        ),
    ],
)
def test_what_cannot_be_modelled_is_refused_by_name(changes, words):
    assert words in refusal(hf.check, changed(SMALL_MODELLING, **changes))


def test_the_mesh_is_refined_to_an_accuracy_and_its_error_is_estimated(tmp_path):
    rock = {"rock": "elastic", "tops": [0.0, 60.0], "vp": [2000.0, 3000.0], "vs": [1000.0, 1600.0]}
    config = {
        "grid": {"shape": [16, 61], "spacing": 10.0},
        "model": rock | {"density": 2000.0},
        "solver": {"order": 2},
        "boundary": {"top": "free"},
        "sources": {"kind": "force_z", "positions": [[20.0, 0.0]]},
        "receivers": {"positions": [[x, 0.0] for x in range(300, 601, 20)]},
        "modelling": {"frequencies": [15.0]},
    }
    exact = hf.model(changed(config, solver={"method": "reflectivity", "accuracy": 0.01})).values
    data = hf.model(changed(config, solver={"accuracy": 5e-4}), tmp_path)
    error = relative_error(data.values, exact)
    assert error < 7.5e-4 < relative_error(hf.model(config).values, exact)
    with h5py.File(tmp_path / "data.h5") as file:
        assert error / 2 < file["estimated_error"][()] < 2 * error
    both = {"accuracy": 0.01, "points_per_wavelength": 8}
    assert "cannot go with points_per_wavelength" in refusal(hf.check, changed(config, solver=both))


def test_a_well_gives_the_anisotropy_of_its_thin_beds(tmp_path):
    """Postma's (1955) closed forms for two kinds of bed that are equally thick."""
    depth = np.arange(0, 300, 0.5)
    vp, vs = (np.where(depth % 2 < 1, *pair) for pair in ((2000.0, 3500.0), (900.0, 2000.0)))
    table = np.column_stack([depth, vp, vs, 2200 + 0 * vp])
    np.savetxt(tmp_path / "a.csv", table, delimiter=",", header="depth,vp,vs,density")
    rock = {"rock": "elastic", "vp": 2450.0, "vs": 1150.0, "density": 2200.0}
    config = changed(SMALL, truth=None, model=None) | {"model": rock | {"epsilon": "wells"}}
    config["inversion"]["wells"] = [{"logs": [str(tmp_path / "a.csv")], "x": 70.0}]
    (m1, m2), (l1, l2) = vp[[0, 2]] ** 2, vp[[0, 2]] ** 2 - 2 * vs[[0, 2]] ** 2
    c11, c33 = (m1 + m2) ** 2 - (l1 - l2) ** 2, 4 * m1 * m2
    epsilon = hf.read_config(config).model["epsilon"]
    np.testing.assert_allclose(epsilon[2:], (c11 - c33) / (2 * c33), rtol=0.03)


@pytest.mark.parametrize("level", [23.0, 26.5])
def test_a_lake_between_two_rows_keeps_its_floor(level):
    survey = hf.Survey([[32, level + 9]], [[x, level + 11] for x in (93, 222)], "pressure", ["p"])
    layers = {"tops": [level, 55.0], "sea_floor": 55.0}
    flat = hf.EarthModel(hf.Grid((13, 25), 10.0, (0.0, level)), "elastic", **ROCK, **layers)
    lake = hf.EarthModel(
        hf.Grid((13, 25), 10.0), "elastic", **ROCK, surface=[[0, level]], sea_floor=55.0
    )
    exact = first_shot(flat, survey, solver=LAYERED)
    assert relative_error(first_shot(lake, survey, solver=FREE), exact) < 0.005
