"""Inversions of data that were made on another mesh."""

import h5py
import numpy as np
import pytest
from support import SMALL, changed, elastic_green, ring

import hpcfwi

DISCS = changed(
    SMALL,
    grid={"shape": [21, 21]},
    sources={"positions": ring(200.0, 3, 0.5)},
    receivers={"positions": ring(200.0, 8)},
    inversion={"bands": [[20.0, 40.0], [40.0, 70.0]], "iterations": None, "inner_iterations": None},
)


def final_errors(result):
    return {
        name: np.linalg.norm(result.model[name] - truth)
        / np.linalg.norm(result.start[name] - truth)
        for name, truth in result.truth.items()
    }


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("rock", "inner_solver", "limit"),
    [("han", "cg", 0.55), pytest.param("kt", "lbfgs", 0.75, marks=pytest.mark.slow)],
)
def test_three_discs_are_told_apart(rock, inner_solver, limit):
    result = hpcfwi.invert(
        changed(DISCS, model={"rock": rock}, inversion={"inner_solver": inner_solver})
    )
    for name, error in final_errors(result).items():
        assert error < limit
        assert result.history["error"][name][-1] == pytest.approx(error)
    for number, first in enumerate(result.bands["start_misfit"], 1):
        assert np.all(
            np.diff([first, *result.history["misfit"][result.history["band"] == number]]) <= 0
        )


def test_noise_is_left_unfitted():
    result = hpcfwi.invert(changed(DISCS, modelling={"noise": 0.03}))
    assert result.history["misfit"][-1] > 0.8 * 0.03**2 / 2
    assert max(final_errors(result).values()) < 1
    assert final_errors(result)["porosity"] < 0.7


def test_two_step_route_does_not_magnify_the_noise_in_the_speeds_that_it_found():
    noisy = changed(SMALL, inversion={"route": "two_step"}, modelling={"noise": 0.05})
    result = hpcfwi.invert(noisy)
    model, rock = result.model, hpcfwi.read_config(noisy).model.rock
    exact = rock.inverse(model["vp"], model["vs"], model["density"])
    for name, plain in zip(rock.names, exact, strict=True):
        found, of_exact = (model[name] - result.truth[name], plain - result.truth[name])
        assert np.linalg.norm(found) < np.linalg.norm(of_exact)
        assert np.mean(abs(found) < 2 * result.uncertainty["deviation"][name]) > 0.7
    assert model["vs"].min() < 2450


def test_a_users_own_file_of_exact_data_gives_the_speeds(tmp_path):
    """It has only the required datasets, sources of unknown strength, and a dead trace."""
    sources, receivers = ring(150.0, 1, 0.45), ring(150.0, 3)
    exact = elastic_green(receivers - sources[:, None], 2 * np.pi * 20, 3100, 1750, 2300, "force_x")
    values = exact[None, ..., 1] * np.array([[3e9], [-2e9j], [1e9], [5e9 + 1e9j]])
    values[0, 1, 9] = np.nan
    with h5py.File(tmp_path / "own.h5", "w") as file:
        file.update({"frequencies": [20.0], "sources": sources, "receivers": receivers})
        file.update({"data/uz": values, "recorded/uz": np.isfinite(values[0])})
    result = hpcfwi.invert(
        {
            "grid": SMALL["grid"],
            "model": {"rock": "elastic", "tops": [0], "vp": 3000, "vs": 1650, "density": 2300},
            "sources": {"kind": "force_x"},
            "inversion": {
                "data": tmp_path / "own.h5",
                "bands": [[20.0]],
                "parameters": ["vp", "vs"],
                "estimate_source": True,
            },
        }
    )
    np.testing.assert_allclose(
        [result.model["vp"], result.model["vs"]], [[3100], [1750]], rtol=2e-3
    )
    assert result.model["density"] == [2300]


def test_layers_come_back_with_one_value_each():
    truth = {"preset": None, "tops": [0, 70.0], "porosity": [0.25, 0.17], "clay": [0.1, 0.3]}
    config = changed(SMALL, truth=truth | {"saturation": [0.3, 0.8]}, model={"tops": [0, 70.0]})
    result = hpcfwi.invert(changed(config, inversion={"iterations": 10, "inner_iterations": 10}))
    for name, values in result.truth.items():
        np.testing.assert_allclose(result.model[name], values, atol=0.02)


@pytest.mark.parametrize("rock", ["han", "vrh", "kt"])
def test_a_start_on_the_bounds_is_valid_and_stays_within_them(rock):
    model, bounds = {"rock": rock, "clay": 0, "saturation": 1}, {"porosity": [0.19, 0.21]}
    result = hpcfwi.invert(changed(SMALL, model=model, inversion={"bounds": bounds}))
    assert result.history["misfit"][-1] < 0.5 * result.bands["start_misfit"][0]
    assert 0.19 <= result.model["porosity"].min() <= result.model["porosity"].max() <= 0.21
    assert result.model["clay"].max() > 0.1
    assert result.model["clay"].min() >= 0
    assert result.model["saturation"].max() <= 1


def test_a_start_that_is_wrong_everywhere_is_not_held_back():
    truth = {"preset": None, "porosity": 0.24, "clay": 0.2, "saturation": 0.2}
    inversion = {
        "bands": [[10.0, 20.0]],
        "parameters": ["porosity"],
        "iterations": None,
        "inner_iterations": None,
    }
    result = hpcfwi.invert(changed(SMALL, truth=truth, inversion=inversion))
    assert result.history["error"]["porosity"][-1] < 0.1


def test_near_offsets_are_muted_on_request():
    keys = {"min_offset": 100.0, "iterations": 1, "validation_shots": 0}
    result = hpcfwi.invert(changed(SMALL, inversion=keys))
    offsets = np.linalg.norm(
        result.geometry["sources"][:, None] - result.geometry["receivers"], axis=2
    )
    np.testing.assert_array_equal(result.fit["used"][0, 0], offsets >= 100)
