"""A baseline and a monitor survey."""

import logging
from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import center_of_mass
from support import SANDSTONE, SMALL, changed, figures_written, refusal, shows

import hpcfwi
from hpcfwi.io.data_file import write_data

GAS = {"saturation": 1.0, "gas_bulk_modulus": 8e7, "gas_density": 700, "gas_viscosity": 6e-5}
LATER = [1, 1, 0.8, 1]
RECEIVERS = [[x, 0] for x in range(15, 91, 15)]
LAYERS = {
    "model": SANDSTONE
    | GAS
    | {"tops": [0, 20, 35, 50], "consolidation": 20, "fluid_mixing": "brie"},
    "truth": {"porosity": [0.2, 0.22, 0.19, 0.2]},
    "monitor": {"saturation": LATER},
    "sources": {"kind": "force_z", "positions": [[0, 0]], "wavelet": {"ricker": 25.0}},
    "receivers": {"components": ["ux", "uz"], "positions": RECEIVERS},
    "solver": {"method": "reflectivity", "reflections_only": True},
    "modelling": {"damping": 8.0},
    "inversion": {"parameters": ["porosity"], "bands": [[20.0, 45.0]], "noise": 0.01},
    "time_lapse": {},
}


def survey(later, **changes):
    config = changed(
        LAYERS, monitor=None, time_lapse=None, truth=LAYERS["monitor"] if later else {}
    )
    return hpcfwi.model(changed(config, **changes))


@pytest.fixture
def from_files(tmp_path):
    """A config that leaves the stations, the wavelet and the damping to the two files."""

    def config(monitor, baseline=None, /, **changes):
        files = {"inversion": baseline or survey(False), "time_lapse": monitor}
        own = changed(LAYERS, sources=None, receivers=None, modelling=None)
        for name, data in files.items():
            write_data(tmp_path / f"{name}.h5", data, "")
            own[name]["data"] = tmp_path / f"{name}.h5"
        return changed(own, **changes)

    return config


@pytest.mark.parametrize("double_differences", [False, True])
def test_the_monitor_survey_changes_the_saturation_alone(tmp_path, double_differences):
    hpcfwi.invert(changed(LAYERS, time_lapse={"double_differences": double_differences}), tmp_path)
    result = hpcfwi.read_result(tmp_path / "result.h5")
    lapse = result.time_lapse
    np.testing.assert_allclose(
        lapse["baseline"]["porosity"], LAYERS["truth"]["porosity"], atol=1e-4
    )
    np.testing.assert_array_equal(lapse["baseline"]["saturation"], 1)
    np.testing.assert_array_equal(result.model["porosity"], lapse["baseline"]["porosity"])
    np.testing.assert_allclose(lapse["true_change"]["saturation"], [0, 0, -0.2, 0])
    np.testing.assert_allclose(lapse["change"]["saturation"], [0, 0, -0.2, 0], atol=2e-3)
    assert result.history["error"]["saturation_change"][-1] < 0.01


def test_double_differences_cancel_what_both_surveys_share(from_files):
    """Here an event that no model explains."""
    before, after = survey(False), survey(True)
    stray = 0.2 * abs(before.values) * np.exp(2j * np.arange(len(RECEIVERS)))
    before, after = (replace(data, values=data.values + stray) for data in (before, after))
    errors = {}
    for double in (False, True):
        config = from_files(after, before, time_lapse={"double_differences": double})
        errors[double] = hpcfwi.invert(config).history["error"]["saturation_change"][-1]
    assert errors[True] < errors[False] / 2


def test_two_equal_surveys_show_no_change_however_wrong_the_baseline(from_files):
    config = from_files(survey(False), model={"saturation": 0.9}, monitor=None)
    changes = {}
    for double in (False, True):
        options = {"invert_baseline": False, "double_differences": double}
        result = hpcfwi.invert(changed(config, time_lapse=options))
        np.testing.assert_array_equal(result.model["porosity"], 0.2)
        changes[double] = abs(result.time_lapse["change"]["saturation"]).max()
    assert changes[True] < 1e-9 < 0.02 < changes[False]


def test_stations_components_and_wavelets_are_matched(from_files, caplog):
    moved = [[33.0, 0], *([x + 0.005, z] for x, z in RECEIVERS[:1:-1]), [120.0, 0]]
    receivers = {"components": ["uz"], "positions": moved}
    monitor = survey(True, receivers=receivers, sources={"wavelet": {"ricker": 32.0}})
    with caplog.at_level(logging.WARNING, "hpcfwi"):
        result = hpcfwi.invert(from_files(monitor))
    assert "share 4 traces, of the baseline's 12 and the monitor's 6" in caplog.text
    np.testing.assert_array_equal(result.fit["used"][0, :, 0], [[0] * 6, [0, 0, 1, 1, 1, 1]])
    np.testing.assert_allclose(result.model["saturation"], LATER, atol=0.01)


def test_sources_of_unknown_strength_may_differ_between_the_surveys(from_files):
    whole = {"solver": {"reflections_only": False}}
    before, after = (replace(survey(later, **whole), wavelet=None) for later in (False, True))
    options = {"estimate_source": True, "noise": 1e-3}
    config = from_files(
        replace(after, values=2j * after.values), before, inversion=options, **whole
    )
    np.testing.assert_allclose(hpcfwi.invert(config).model["saturation"], LATER, atol=0.01)


SHIFTED = {"receivers": {"positions": [[x + 2, z] for x, z in RECEIVERS]}}
MISMATCHES = {
    "its receivers lie 2 m or more from the baseline's": SHIFTED,
    "its sources lie 3 m or more from the baseline's": {"sources": {"positions": [[3, 0]]}},
    "its kind of source is force_x": {"sources": {"kind": "force_x"}},
    "its damping is 5": {"modelling": {"damping": 5.0}},
    "its wavelet is unknown": {"sources": {"wavelet": None}},
    "it has none of the components ux, uz": {"receivers": {"components": ["vz"]}},
}


@pytest.mark.parametrize("cause", MISMATCHES)
def test_surveys_that_do_not_match_are_not_subtracted_but_inverted_in_turn(from_files, cause):
    config = from_files(survey(True, **MISMATCHES[cause]))
    assert cause in refusal(hpcfwi.invert, config)
    result = hpcfwi.invert(changed(config, time_lapse={"double_differences": False}))
    np.testing.assert_allclose(result.model["saturation"], LATER, atol=0.01)


@pytest.mark.parametrize(
    ("section", "key", "other"),
    [
        ("receivers", "positions", SHIFTED["receivers"]["positions"]),
        ("sources", "positions", [[3, 0]]),
        ("sources", "kind", "force_x"),
        ("sources", "wavelet", {"ricker": 32.0}),
    ],
)
def test_a_key_of_the_config_does_not_hide_a_mismatch(from_files, section, key, other):
    given = {section: {key: LAYERS[section][key]}}
    assert "is valid" in hpcfwi.check(from_files(survey(True), **given))
    config = from_files(survey(True, **{section: {key: other}}), **given)
    assert f"[{section}] {key} would hold for both surveys" in refusal(hpcfwi.invert, config)


def test_a_monitor_needs_its_data_and_its_frequencies(from_files):
    assert "no [monitor]" in refusal(hpcfwi.invert, changed(LAYERS, monitor=None))
    config = from_files(survey(True, modelling={"frequencies": [20.0]}))
    assert "[time_lapse] bands" in (message := refusal(hpcfwi.invert, config))
    assert "45 Hz is not in the data" in message
    assert "both or neither" in refusal(
        hpcfwi.invert, changed(LAYERS, time_lapse=config["time_lapse"])
    )


@pytest.mark.parametrize("last", [2, 3, 4])
def test_resumed_run_ends_where_an_unbroken_one_does(tmp_path, last):
    """Cut off within the baseline, at its end, and within the monitor."""
    config = changed(LAYERS, inversion={"iterations": 3, "tolerance": 0}, modelling={"noise": 0.02})
    whole, calls = hpcfwi.invert(config), iter(range(1, 99))

    def cut_off(_):
        if next(calls) == last:
            raise hpcfwi.Stopped("enough")

    with pytest.raises(hpcfwi.Stopped):
        hpcfwi.invert(config, tmp_path, callback=cut_off)
    assert [path.stem for path in hpcfwi.plot(tmp_path)][:2] == ["profiles", "convergence"]
    resumed = hpcfwi.invert(config, tmp_path, resume=True)
    assert list(whole.history["band"]) == [1, 1, 1, 2, 2, 2]
    np.testing.assert_allclose(resumed.history["misfit"], whole.history["misfit"], rtol=1e-9)
    for name in ("porosity", "saturation"):
        np.testing.assert_allclose(resumed.model[name], whole.model[name], atol=1e-10)
    other = changed(config, time_lapse={"double_differences": False})
    assert "double_differences" in refusal(hpcfwi.invert, other, tmp_path, resume=True)


def test_a_finished_baseline_takes_a_monitor_survey_later(from_files, tmp_path):
    config, folder = from_files(survey(True)), tmp_path / "out"
    first = hpcfwi.invert(changed(config, monitor=None, time_lapse=None), folder)
    result = hpcfwi.invert(config, folder, resume=True)
    earlier = result.history["band"] == 1
    np.testing.assert_array_equal(result.history["seconds"][earlier], first.history["seconds"])
    np.testing.assert_allclose(result.model["saturation"], LATER, atol=0.01)
    staircase = np.repeat(result.time_lapse["change"]["saturation"], 2)
    assert shows(figures_written(hpcfwi.plot, folder)["profiles"], staircase)
    assert {len(own) for own in result.history["error"].values()} == {len(earlier)}


@pytest.mark.thorough
@pytest.mark.parametrize("method", ["sem", pytest.param("dg", marks=pytest.mark.slow)])
def test_gas_is_found_on_a_grid(tmp_path, method):
    depth, across = np.indices((16, 16))
    gas = 0.3 * np.exp(-((depth - 6) ** 2 + (across - 9) ** 2) / 12)
    config = changed(
        SMALL,
        truth={"preset": None, "porosity": 0.2 + 0.01 * (depth > 9)},
        monitor={"saturation": 1 - gas},
        inversion={
            "parameters": ["porosity"],
            "bands": [[25.0]],
            "inner_iterations": 8,
            "iterations": 5,
        },
        time_lapse={},
        solver={"method": method},
    )
    config["model"] = SANDSTONE | GAS | {"consolidation": 20, "fluid_mixing": "voigt"}
    result = hpcfwi.invert(config, tmp_path)
    change = result.time_lapse["change"]["saturation"]
    assert np.hypot(depth - 6, across - 9).flat[change.argmin()] < 1.5
    assert result.history["error"]["saturation_change"][-1] < 0.5
    if method == "sem":
        assert shows(figures_written(hpcfwi.plot, tmp_path)["change"], change)


@pytest.mark.slow
def test_flow_reveals_the_co2_between_two_wells(tmp_path):
    results = hpcfwi.example("co2-cross-well", tmp_path)
    errors = {name: own.history["error"]["saturation_change"][-1] for name, own in results.items()}
    assert errors["poroelastic"] < 0.5 < errors["elastic"]
    lapse = results["poroelastic"].time_lapse
    found, true = (center_of_mass(lapse[n]["saturation"] ** 2) for n in ("change", "true_change"))
    assert np.linalg.norm(np.subtract(found, true)) < 1
