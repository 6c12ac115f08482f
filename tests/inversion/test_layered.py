"""Inversion of flat porous layers through reflectivity."""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support import SANDSTONE, changed, figures_written, refusal, relative_error, shows

import hpcfwi
from hpcfwi.io.data_file import write_data

SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / "scripts/layered.py"))
#: All other rows are slow.
MARKS = {
    "Jacobian, absorbing top": [],
    "Jacobian, free top": [],
    "E2 porosity, 5 % noise": [],
    "E2 permeability, tenfold": [],
    "E4 share of silica": pytest.mark.thorough,
}
TOPS, FREQUENCIES = [0.0, 20.0, 32.0, 40.0, 55.0], [15.0, 30.0, 45.0]
POROSITY = [0.3, 0.32, 0.28, 0.31, 0.3]
LAYERS = {
    "model": SANDSTONE | {"tops": TOPS, "porosity": 0.3, "consolidation": 20.0},
    "truth": {"porosity": POROSITY},
    "sources": {"kind": "force_z", "positions": [[0, 0]], "wavelet": {"ricker": 25.0}},
    "receivers": {"components": ["uz"], "positions": [[x, 0] for x in range(15, 91, 15)]},
    "solver": {"method": "reflectivity", "reflections_only": True},
    "modelling": {"damping": 8.0},
    "inversion": {"parameters": ["porosity"], "bands": [FREQUENCIES], "noise": 0.01},
}


def misses(row):
    checks = list(row())
    assert any(check.relation for check in checks)
    return [check for check in checks if check.missed]


@pytest.mark.parametrize(
    "row",
    [pytest.param(row, marks=MARKS.get(row, pytest.mark.slow)) for row in SCRIPT["TABLE"]],
)
def test_sixteen_layers_meet_their_targets(row):
    assert misses(SCRIPT["TABLE"][row]) == []


@pytest.mark.slow
def test_a_hundred_layers_meet_their_targets(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert misses(SCRIPT["full_size"]) == []


def test_a_missed_target_fails_the_script(monkeypatch, capsys):
    check = SCRIPT["Check"]
    monkeypatch.setattr("logging.disable", lambda: None)
    for found, status in ((0.1, 0), (0.3, 1), (np.nan, 1)):
        monkeypatch.setitem(SCRIPT["PARTS"], "full", {"": [check("E", found, "<", 0.2)].copy})
        assert SCRIPT["main"](["full"]) == status
        assert ("MISSED" in capsys.readouterr().out) == status


def test_posterior_and_resolution_are_tarantolas(tmp_path):
    """With a Jacobian by differences of `model`, and the covariances written out in full."""
    spreads, length, noise = {"porosity": 0.1, "grain_density": 60.0}, 14.0, 0.2
    options = {"parameters": [*spreads], "spreads": spreads, "logarithmic": ["porosity"]}
    options |= {"correlation_length": length, "noise": noise, "tolerance": 1e-6}
    options |= {"correlations": {"porosity-grain_density": -0.4}}
    result = hpcfwi.invert(changed(LAYERS, inversion=options), tmp_path)

    def data(name, layer, step):
        values = result.model[name].copy()
        values[layer] += step * spreads[name] * (values[layer] if name == "porosity" else 1)
        truth = {key: result.model[key] for key in spreads} | {name: values}
        return hpcfwi.model(changed(LAYERS, truth=truth)).values.ravel().view(float)

    columns = [(name, layer) for name in spreads for layer in range(1, 5)]
    observed = result.fit["observed"].ravel().view(float)
    deviation = noise * np.sqrt(np.mean(observed**2))
    slopes = np.array([data(*c, 1e-4) - data(*c, -1e-4) for c in columns]) / 2e-4 / deviation
    middles = np.array([26, 36, 47.5, 62.5])
    prior = np.kron([[1, -0.4], [-0.4, 1]], np.exp(-abs(middles[:, None] - middles) / length))
    posterior = np.linalg.inv(slopes @ slopes.T + np.linalg.inv(prior))
    resolution = np.eye(8) - posterior @ np.linalg.inv(prior)

    found, units = hpcfwi.read_result(tmp_path / "result.h5").uncertainty, np.repeat([0.1, 60], 4)
    covariance, resolved = (
        found[n][:, 1:, :, 1:].reshape(8, 8) for n in ("covariance", "resolution")
    )
    np.testing.assert_allclose(covariance / np.outer(units, units), posterior, atol=1e-5)
    np.testing.assert_allclose(resolved * units / units[:, None], resolution, atol=1e-5)
    assert 2 < np.trace(resolution) < 7.5
    sizes = np.sqrt(np.diag(posterior)) * units
    assert found["deviation"]["grain_density"] == pytest.approx([0, *sizes[4:]], rel=1e-4)
    relative = found["deviation"]["porosity"] / result.model["porosity"]
    assert relative == pytest.approx([0, *sizes[:4]], rel=1e-4)

    # At the most probable model the data's pull balances the prior's.
    change = np.r_[
        np.log(result.model["porosity"][1:] / 0.3), result.model["grain_density"][1:] - 2650
    ]
    pull = slopes @ (observed - data("porosity", 1, 0)) / deviation
    assert relative_error(pull, np.linalg.solve(prior, change / units)) < 0.01
    drawn, covariance = figures_written(hpcfwi.plot, tmp_path), found["covariance"].reshape(10, 10)
    assert shows(drawn["profiles"], np.repeat(result.model["porosity"], 2))
    deviations = np.sqrt(np.diag(covariance)) + 1e-100
    assert shows(drawn["resolution"], covariance / np.outer(deviations, deviations))


@pytest.mark.parametrize("reflections_only", [True, False])
def test_a_strong_shallow_echo_does_not_throw_the_deep_layers_off(reflections_only):
    """An undamped first step explains the error of linearising with them."""
    tops, densities = np.arange(0, 400.0, 20), np.full(20, 2650.0)
    densities[1:4], densities[7:10], densities[13:15] = 2520, 2780, 2560
    config = changed(
        LAYERS,
        model={"tops": tops.tolist()},
        truth={"porosity": None, "grain_density": densities},
        receivers={"positions": [[x, 0] for x in range(40, 801, 40)]},
        solver={"reflections_only": reflections_only},
        inversion={"parameters": ["grain_density"], "bands": [[4.0, 8.0, 12.0]], "noise": 1e-4},
    )
    errors = hpcfwi.invert(config).history["error"]["grain_density"]
    assert errors.max() < 1.2
    assert errors[-1] < 0.3


def test_reflectivity_inverts_the_data_of_dg(tmp_path):
    """Whole data, with their direct wave, from receivers in a well."""
    receivers = {"components": ["ux", "uz"], "positions": [[40, z] for z in range(5, 70, 10)]}
    config = changed(LAYERS, receivers=receivers, solver={"reflections_only": None})
    hpcfwi.model(changed(config, solver={"method": "dg"}), tmp_path)
    result = hpcfwi.invert(changed(config, inversion={"data": tmp_path / "data.h5"}))
    np.testing.assert_allclose(result.model["porosity"], POROSITY, atol=1e-3)


def test_layers_are_found_from_a_point_sources_record_in_seg_y(tmp_path):
    shot = changed(LAYERS, sources={"points": True}, receivers={"components": ["vz"]})
    hpcfwi.model(
        changed(shot, modelling={"record_length": 0.4, "time_step": 0.002, "damping": None}),
        tmp_path,
    )
    options = {"component": "vz", "frequencies": [17.0, 29.0, 43.0], "damping": 8.0}
    hpcfwi.import_data(hpcfwi.export(tmp_path), tmp_path / "imported", **options)
    config = changed(shot, sources={"positions": None}, receivers=None, modelling=None)
    config["inversion"] |= {
        "data": tmp_path / "imported/data.h5",
        "bands": [options["frequencies"]],
    }
    np.testing.assert_allclose(hpcfwi.invert(config).model["porosity"], POROSITY, atol=5e-4)


def test_an_unknown_wavelet_is_estimated_with_the_layers(tmp_path):
    config = changed(LAYERS, solver={"reflections_only": None}, boundary={"top": "free"})
    data = hpcfwi.model(config)
    write_data(tmp_path / "data.h5", replace(data, values=3j * data.values, wavelet=None), "")
    options = {"data": tmp_path / "data.h5", "estimate_source": True, "noise": 1e-3}
    result = hpcfwi.invert(changed(config, sources={"wavelet": None}, inversion=options))
    np.testing.assert_allclose(result.model["porosity"], POROSITY, atol=1e-3)


def test_the_share_of_a_facies_is_found_with_the_saturation():
    shale = {"facies_porosity": 0.1, "facies_consolidation": 40.0, "facies_permeability": 1e-17}
    shale |= {"clay_bulk_modulus": 21e9, "clay_shear_modulus": 7e9, "clay_density": 2580.0}
    gas = {
        "gas_bulk_modulus": 8e7,
        "gas_density": 700,
        "gas_viscosity": 6e-5,
        "fluid_mixing": "brie",
    }
    truth = {"facies_fraction": [0.3, 0.5, 0.0, 0.4, 0.3], "saturation": [1, 1, 0.8, 1, 0.9]}
    config = changed(
        LAYERS,
        model=shale | gas | {"facies_fraction": 0.3, "saturation": 1.0},
        truth=truth | {"porosity": None},
        inversion={"parameters": [*truth]},
    )
    found = hpcfwi.invert(config).model
    for name, values in truth.items():
        np.testing.assert_allclose(found[name], values, atol=0.01)
        assert 0 <= found[name].min() <= found[name].max() <= 1


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"inversion": {"logarithmic": ["viscosity"]}}, "'viscosity' is not inverted for"),
        (
            {"inversion": {"parameters": ["permeability"], "spreads": {"permeability": 1e-12}}},
            "give that of its logarithm",
        ),
        (
            {
                "model": {"consolidation": 0},
                "inversion": {"parameters": ["consolidation"], "logarithmic": ["consolidation"]},
            },
            "consolidation must start above 0",
        ),
        ({"receivers": {"positions": [[30, 25]]}}, "in the first layer, above z = 20 m"),
        (
            {"grid": {"shape": [9, 11], "spacing": 10.0}, "model": {"tops": None}, "truth": None},
            "tops is missing",
        ),
    ],
)
def test_what_layers_cannot_do_is_refused(changes, cause):
    assert cause in refusal(hpcfwi.invert, changed(LAYERS, **changes))
