"""A user's Gmsh meshes: convergence, topography and regions."""

import meshio
import numpy as np
import pytest
from support import (
    BEADS,
    RUNNY,
    TIGHT,
    WATER,
    by_method,
    changed,
    exact_data,
    field_errors,
    porous_config,
    refusal,
    relative_error,
    reported_error,
    stacked,
)

import hpcfwi


def write_mesh(path, count, side, height=lambda x: 0 * x, shake=0.0, binary=False):
    """A square with y pointing up, whose top half is "upper". Inner points are shaken."""
    x, depth = np.meshgrid(*[np.linspace(0, side, count + 1)] * 2)
    moves = (
        np.random.default_rng(1).uniform(-1, 1, (2, count - 1, count - 1)) * shake * side / count
    )
    moves[1, count // 2 - 1] = 0
    x[1:-1, 1:-1] += moves[0]
    depth[1:-1, 1:-1] += moves[1]
    y = height(x) * np.maximum(1 - 2 * depth / side, 0) - depth
    first = np.arange(x.size).reshape(x.shape)[:-1, :-1].reshape(-1, 1)
    corners = (first + np.array([0, 1, count + 2, 0, count + 2, count + 1])).reshape(-1, 3)
    tags = [1 + (np.arange(len(corners)) >= len(corners) // 2)]
    mesh = meshio.Mesh(
        np.c_[x.ravel(), y.ravel(), 0 * x.ravel()],
        [("triangle", corners)],
        cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags},
        field_data={"upper": np.array([1, 2]), "lower": np.array([2, 2])},
    )
    mesh.write(path, "gmsh22", binary=binary)
    return {"file": path, "depth": "-y"}


@pytest.mark.parametrize(("order", "coarse"), [(1, 20), (2, 10), (3, 8), (4, 6), (5, 6)])
def test_it_converges_at_its_design_order(tmp_path, order, coarse):
    """The error is the distance from all exact solutions around the receivers.

    So neither the source's singularity nor the absorbing layers set a floor.
    """
    rng, errors = np.random.default_rng(0), []
    receivers, frequency = rng.uniform(13, 19, (150, 2)), 200.0
    config = porous_config(RUNNY, [[1.1, 1.3]], receivers, frequency, solver={"order": order})
    config["receivers"]["components"] = ["ux", "uz"]
    config["solver"]["points_per_wavelength"] = 4
    angles = np.linspace(0, 2 * np.pi, 27, endpoint=False)
    offsets = receivers - (16 + 15 * np.c_[np.cos(angles), np.sin(angles)])[:, None]
    waves = [
        hpcfwi.green(RUNNY, offsets, frequency, kind, phase=phase)
        for kind, phase in (("force_x", "bulk"), ("force_z", "bulk"), ("explosion", "fluid"))
    ]
    exact = np.vstack([np.hstack([wave["ux"], wave["uz"]]) for wave in waves]).T
    for count in (coarse, 2 * coarse):
        found = hpcfwi.model(
            config | {"mesh": write_mesh(tmp_path / "a.msh", count, 20.0)}
        ).values.ravel()
        errors.append(relative_error(exact @ np.linalg.lstsq(exact, found, rcond=1e-13)[0], found))
    print(order, errors, np.log2(errors[0] / errors[1]))
    assert np.log2(errors[0] / errors[1]) > order + 0.6


@pytest.mark.parametrize("upper", [TIGHT, WATER])
def test_named_regions_on_uneven_triangles_agree_with_reflectivity(tmp_path, upper):
    options = {"boundary": {"top": "free"}, "receivers": {"components": ["ux", "uz", "p"]}}
    stations = [[3.3, 4.1]], [[17, 3], [16, 17], [4, 18]]
    flat = porous_config(
        stacked([upper, RUNNY], tops=[0, 10]), *stations, kind="explosion", **options
    )
    own = flat | {"model": stacked([RUNNY, upper], regions=["lower", "upper"])}
    own["mesh"] = write_mesh(tmp_path / "a.msh", 10, 20.0, shake=0.25, binary=True)
    assert max(field_errors(hpcfwi.model(own), by_method(flat, "reflectivity")).values()) < 0.01


def test_the_porosity_of_each_region_is_found(tmp_path):
    stations, options = (
        ([[3, 4], [2, 15]], [[17, 3], [16, 17]]),
        {"receivers": {"components": ["uz"]}},
    )
    flat = porous_config(BEADS | {"tops": [0, 10], "porosity": [0.41, 0.37]}, *stations, **options)
    hpcfwi.model(changed(flat, solver={"method": "reflectivity"}), tmp_path)
    own = flat | {
        "model": BEADS | {"regions": ["lower", "upper"]},
        "truth": {"porosity": [0.37, 0.41]},
    }
    own["mesh"] = write_mesh(tmp_path / "a.msh", 6, 20.0)
    own["inversion"] = {"data": tmp_path / "data.h5", "parameters": ["porosity"], "bands": [[200]]}
    hpcfwi.invert(own, folder := tmp_path / "found")
    result = hpcfwi.read_result(folder / "result.h5")
    np.testing.assert_allclose(result.model["porosity"], [0.37, 0.41], atol=1e-3)
    assert result.geometry["regions"] == ["lower", "upper"]
    assert "SEG-Y needs a grid" in refusal(hpcfwi.export, folder)


@pytest.mark.parametrize("shape", ["hill", "ridge"])
def test_relief_in_spectral_elements_gives_the_data_of_a_mesh_that_follows_it(tmp_path, shape):
    def height(x):
        gaussian, tent = np.exp(-(((x - 400) / 130) ** 2)), np.maximum(1 - abs(x - 400) / 160, 0)
        return 80 * (gaussian if shape == "hill" else tent)

    x = np.arange(0, 801, 20.0)
    surface, rock = np.c_[x, -height(x)], {"rock": "elastic", "density": 2200.0}
    rock |= {"vp": [2000.0, 3000.0], "vs": [1000.0, 1700.0]}
    config = {
        "boundary": {"top": "free"},
        "sources": {"kind": "force_z", "positions": surface[[5]]},
        "receivers": {"positions": surface[11:39:2] + np.array([0, 1e-3])},
        "modelling": {"frequencies": [9.0]},
    }
    mesh = write_mesh(tmp_path / "a.msh", 40, 800.0, height)
    exact = hpcfwi.model(config | {"mesh": mesh, "model": rock | {"regions": ["upper", "lower"]}})
    grid = {"shape": [60, 81], "spacing": 10.0, "origin": [0.0, -90.0]}
    config = changed(config, grid=grid, model=rock | {"tops": [-90.0, 400.0]})
    found = hpcfwi.model(changed(config, boundary={"surface": surface}))
    case = 'a hill and a sharp ridge, against `"dg"` on a mesh that follows them'
    assert reported_error(case, found.values, exact.values) < 0.02


def test_a_tilted_surface_gives_the_turned_data_of_a_level_one(tmp_path):
    """With damping, the bends where the absorbing layers begin are too far away to matter."""
    turn, options = np.exp(-0.1j), {"boundary": {"top": "free"}, "modelling": {"damping": 1000.0}}
    level = np.array([0 + 3j, 5 + 0.01j, 4 + 6j])
    tilted = 15 - 15j * np.tan(0.1) + turn * level
    flat, own = (
        porous_config(RUNNY, at[:1], at[1:], kind="explosion", **options)
        for at in (np.c_[places.real, places.imag] for places in (level, tilted))
    )
    own["mesh"] = write_mesh(tmp_path / "a.msh", 20, 32.0, lambda x: np.tan(0.1) * x)
    found, exact = hpcfwi.model(changed(own, solver={"order": 5})), by_method(flat, "reflectivity")
    x, z = exact["ux"], exact["uz"]
    turned = np.array([turn.real * x - turn.imag * z, turn.imag * x + turn.real * z])
    assert relative_error(np.array([found["ux"], found["uz"]]), turned) < 0.01


def test_a_coarse_mesh_gets_a_higher_order_or_a_warning(tmp_path):
    mesh = write_mesh(tmp_path / "a.msh", 6, 30.0)
    config = porous_config(RUNNY, [[3, 4]], [[26, 22]], mesh=mesh)
    assert field_errors(hpcfwi.model(config), exact_data(config))["u"] < 0.01
    assert "[mesh] is too coarse" in hpcfwi.check(changed(config, solver={"order": 2}))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"model": {"regions": ["upper", "lowre"]}}, "Did you mean 'lower'"),
        ({"model": {"regions": ["upper"]}}, "also has 'lower'"),
        ({"mesh": {"depth": "y"}}, "Is [mesh] depth right?"),
        ({"mesh": {"depth": "z"}}, "does not lie in the plane"),
        ({"mesh": {"file": "absent.msh"}}, "absent.msh does not exist"),
        ({"boundary": {"top": "absorbing"}}, "Topography needs"),
        ({"receivers": {"positions": [[0.5, -1.9]]}}, "lies outside the mesh"),
    ],
)
def test_a_mesh_that_does_not_fit_is_refused(tmp_path, changes, words):
    mesh = write_mesh(tmp_path / "a.msh", 4, 20.0, lambda x: 0.1 * x)
    config = porous_config(BEADS, [[5, 0]], [[15, 0]], mesh=mesh, boundary={"top": "free"})
    assert words in refusal(hpcfwi.check, changed(config, **changes))


def test_a_file_that_is_cut_short_is_named(tmp_path):
    mesh = write_mesh(path := tmp_path / "a.msh", 4, 20.0)
    path.write_bytes(path.read_bytes()[:-200])
    assert "a.msh is cut short" in refusal(
        hpcfwi.check, porous_config(BEADS, [[5, 0]], [[15, 0]], mesh=mesh)
    )
