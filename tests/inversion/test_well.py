import tomllib
from pathlib import Path

import numpy as np
import pytest
from support import SMALL, changed, figures_written, refusal, run, shows, write_config

import hpcfwi
from hpcfwi.io.table_writer import write_columns
from hpcfwi.rock import ROCK_MODELS, velocities

CONFIGS = Path(__file__).parents[2] / "configs"
PSEUDO = tomllib.loads((CONFIGS / "pseudo-well.toml").read_text())
ROCK = "porosity", "clay", "saturation"


@pytest.fixture(scope="module")
def pseudo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("well")
    done = run("well", CONFIGS / "pseudo-well.toml", "--out", folder, ranks=2)
    assert done.returncode == 0, done.stderr
    return folder


def columns(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def largest(well, law):
    return [well["errors"][law][name]["largest"] for name in ROCK]


def logged(path, logs):
    write_columns(path, logs)
    return {"well": {"logs": [str(path)]}}


@pytest.mark.system
def test_three_thicknesses_fall_on_one_curve(pseudo):
    found = columns(pseudo / "upscaled.csv")
    assert found.dtype.names[:8] == ("depth", "vp", "vs", "density", *ROCK, "fluid_bulk_modulus")
    thick = found[(found["depth"] > 17) & (found["depth"] < 23)][::-1]
    curve = np.interp(found["saturation"], thick["saturation"], thick["fluid_bulk_modulus"])
    np.testing.assert_allclose(found["fluid_bulk_modulus"], curve, rtol=1e-4)
    thin = found[np.argmin(abs(found["depth"] - 91.25))]
    assert (thin["saturation"], thin["fluid_bulk_modulus"]) == pytest.approx((0.5, 1.133186e9))
    drawn = figures_written(hpcfwi.plot, pseudo)
    assert shows(drawn["logs"], found["vp"])
    assert shows(drawn["cross-plots"], found["fluid_bulk_modulus"] / 1e9)


def test_the_interpretation_has_the_errors_of_the_check_values():
    without = {"fluid_law": {"reservoir_saturation": 0.0}}
    well = hpcfwi.well(changed(PSEUDO, model=without)).wells["1"]
    exact = {"calibrated": [0.003, 0.021, 0.027], "arithmetic": [0.006, 0.029, 0.064]}
    exact |= {"given": [0.023, 0.067, 0.222], "wood": [0.078, 0.282, 0.643]}
    for law, errors in exact.items():
        np.testing.assert_allclose(largest(well, law), errors, rtol=0.02, atol=6e-4)
    middle = {name: values[912] for name, values in well["interpreted"].items()}
    assert [middle[name] for name in ROCK] == pytest.approx([0.2423, 0.4354, 0.5236], abs=5e-4)
    assert [middle[f"{n}_wood"] for n in ROCK] == pytest.approx([0.2983, 0.1816, 0.9836], abs=5e-4)


@pytest.mark.system
@pytest.mark.parametrize("weight", ["fluid_arithmetic", "fluid_blended"])
def test_the_reference_curves_as_laws_have_the_errors_of_the_check_values(pseudo, weight):
    edge = columns(pseudo / "upscaled.csv")[174:226][::-1]
    law = {"saturation": edge["saturation"], "bulk_modulus": edge[weight]}
    well = hpcfwi.well(changed(PSEUDO, model={"fluid_law": law})).wells["1"]
    exact = [0.007, 0.06, 0.081] if weight == "fluid_arithmetic" else [0.018, 0.043, 0.177]
    np.testing.assert_allclose(largest(well, "given"), exact, rtol=0.02, atol=6e-4)


def test_a_longer_window_changes_the_synthetic_more():
    def change(window):
        traces = hpcfwi.well(changed(PSEUDO, well={"window": window})).wells["1"]["synthetics"]
        return np.std(traces["upscaled"] - traces["original"]) / np.std(traces["original"])

    assert change(5.0) < 0.03 < 0.1 < change(15.0) < 0.3


@pytest.mark.parametrize("lacking", ["vs", "vp", "density", "rows"])
def test_a_gap_makes_no_reflection(tmp_path, lacking):
    depths = 1000 + 0.15 * np.arange(2000)
    vp = np.where(depths < 1060, 3000, 3400) * (1 + 0.03 * (-1) ** np.arange(2000))
    logs = {"depth": depths, "vp": vp, "vs": vp / 1.9, "density": 0 * vp + 2300}
    gap = (depths > 1130) & (depths < 1166.3)
    if lacking == "rows":
        holed = {name: values[~gap] for name, values in logs.items()}
    else:
        holed = logs | {lacking: np.where(gap, np.nan, logs[lacking])}
    assert vp[gap][0] != vp[gap][-1]
    whole, with_gap = (
        hpcfwi.well(logged(tmp_path / "a.csv", one)).wells["1"]["synthetics"]["original"]
        for one in (logs, holed)
    )
    assert whole.max() == pytest.approx(400 / 6400, rel=0.03)
    np.testing.assert_allclose(with_gap, whole, atol=0 if lacking == "vs" else 0.002)


def test_a_gap_stays_local_and_wells_are_pooled(tmp_path):
    whole = hpcfwi.well(PSEUDO).wells["1"]
    logs = {name: values.copy() for name, values in whole["logs"].items()}
    logs["vs"][210:215] = np.nan
    config = logged(tmp_path / "a.csv", logs)
    wetter = changed(PSEUDO, model={"saturation": [1, 0.1, 1, 1, 1, 1, 1]})
    config["well"]["other_wells"] = [
        logged(tmp_path / "b.csv", hpcfwi.well(wetter).wells["1"]["logs"])["well"]["logs"]
    ]
    hpcfwi.well(config, tmp_path)
    found, far = columns(tmp_path / "upscaled.csv"), abs(logs["depth"] - 21.25) > 2.8
    for name in ("vs", "fluid_bulk_modulus"):
        np.testing.assert_array_equal(np.isnan(found[name]), np.isnan(logs["vs"]))
        np.testing.assert_allclose(found[name][far], whole["upscaled"][name][far], rtol=1e-7)
    np.testing.assert_allclose(found["vp"], whole["upscaled"]["vp"], rtol=1e-8)
    law = tomllib.loads((tmp_path / "rock.toml").read_text())["fluid_law"]
    assert (
        law["saturation"][0]
        == pytest.approx(0.1)
        == columns(tmp_path / "upscaled-2.csv")["saturation"].min()
    )
    assert "--overwrite" in refusal(hpcfwi.well, config, tmp_path)


@pytest.mark.parametrize(
    ("name", "constants"),
    [
        (
            "wollner_dvorkin",
            {"coordination_number": 9.0, "clay_shear_modulus": 4e9, "gas_density": 750.0},
        ),
        ("han", {"vp_intercept": 5590.0, "vs_clay": 1890.0, "clay_density": 2600.0}),
    ],
)
def test_the_fit_finds_the_constants_of_noisy_logs(tmp_path, name, constants):
    stream = np.random.default_rng(0)
    values = stream.uniform([0.05, 0, 0], [0.3, 0.6, 1], (600, 3)).T
    medium = ROCK_MODELS[name](**constants).medium(values)
    elastic = np.array([*velocities(medium), medium[2]]) * stream.normal(1, 0.005, (3, 600))
    names = "depth", "vp", "vs", "density", *ROCK
    logs = dict(zip(names, (0.2 * np.arange(600), *elastic, *values), strict=True))
    config = logged(tmp_path / "a.csv", logs) | {"model": {"rock": name}}
    fit = hpcfwi.well(changed(config, well={"fit": [*constants]})).fit
    assert fit["constants"] == pytest.approx(constants, rel=0.03)
    for key, true in constants.items():
        assert abs(fit["constants"][key] - true) < 3 * fit["deviation"][key] < 0.2 * true
    assert max(hpcfwi.well(config).fit["error"]["after"].values()) < 0.006


@pytest.mark.system
def test_attributes_take_the_calibrated_rock(pseudo):
    row, rock = columns(pseudo / "upscaled.csv")[912], {"rock": str(pseudo / "rock.toml")}
    bounds = {"porosity": [0.01, 0.4], "clay": [0, 1], "saturation": [0, 1]}
    section = {"data": {name: row[name] for name in ("vp", "vs", "density")}, "bounds": bounds}
    for law, saturation in (({}, 0.5236), ({"fluid_law": "wood"}, 0.9836)):
        found = hpcfwi.attributes({"model": rock | law, "attributes": section})
        assert found.model["saturation"] == pytest.approx(saturation, abs=5e-4)


@pytest.mark.system
def test_an_inversion_takes_the_calibrated_rock_and_the_logs_as_its_start(pseudo, tmp_path):
    logs = {name: {"file": str(pseudo / "upscaled.csv"), "datum": 10.0} for name in ROCK}
    keys = {"parameters": ["saturation"], "bands": [[20.0, 30.0]], "iterations": 3}
    config = changed(SMALL, truth=None, inversion=keys) | {"truth": logs}
    config["model"] = logs | {"rock": str(pseudo / "rock.toml"), "saturation": 0.7}
    result = hpcfwi.invert(config, tmp_path)
    np.testing.assert_allclose(result.start["porosity"][:4, 5], [0.18, 0.24, 0.3, 0.3])
    assert result.history["error"]["saturation"][-1] < 0.7
    wood = changed(config, model={"fluid_law": "wood"})
    assert "fluid_law" in refusal(hpcfwi.invert, wood, tmp_path, resume=True)
    beside = changed(config, model={"clay": logs["clay"] | {"datum": 2000.0}})
    assert "Give as datum" in refusal(hpcfwi.check, beside)


@pytest.mark.parametrize(("name", "density"), [("qsi", 780), ("volve", 800)])
def test_a_real_well_tells_its_oil_and_is_read_back(public_data, name, density):
    found = hpcfwi.well(CONFIGS / f"well-{name}.toml")
    assert found.fit["constants"]["gas_density"] == pytest.approx(density, abs=80)
    well = found.wells["1"]
    for key, share in zip(ROCK, (0.5, 0.7, 1), strict=True):
        assert well["errors"]["calibrated"][key]["rms"] < share * np.nanstd(well["upscaled"][key])


def test_other_files_of_the_real_wells_upscale_alike(public_data, caplog):
    def upscaled(name):
        found = hpcfwi.well({"well": {"logs": str(public_data / "wells" / name)}})
        return found.wells["1"]["upscaled"]

    for names in (("15_9-19.csv", "15_9-19A_logs.las"), ("well_2.las", "qsiwell2.csv")):
        one, other = map(upscaled, names)
        both = np.isfinite(other["vs"])
        # The two files of QSI differ in their densities.
        assert np.quantile(abs(one["vs"] / other["vs"] - 1)[both], 0.95) < 5e-3
        assert np.isnan(one["saturation"]).all()
    assert "no curve of clay or saturation" in caplog.text


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"well": None}, "[well] is missing"),
        ({"well": {"interval": None}}, "needs logs"),
        ({"well": {"interval": [5.0, 1.0]}}, "interval must be [top, base]"),
        ({"well": {"logs": ["absent.las"]}}, "absent.las does not exist"),
        ({"well": {"window": 0}}, "[well] window must"),
        ({"well": {"fit": ["presure"]}}, "Did you mean 'pressure'"),
        ({"well": {"curves": {"saturation": 100}}}, "a fraction for the whole well"),
        ({"well": {"units": {"DT": "us/m"}}}, "'DT' is not a log"),
        ({"model": {"rock": "elastic"}}, "cannot be fitted"),
        ({"model": {"rock": "a.toml"}}, "a.toml: 'model' is not a known key"),
        ({"model": {"rock": "han", "fluid_law": "wood"}}, "fluid_law needs a sand"),
        ({"model": {"fluid_law": {"saturation": [0, 1], "bulk_modulus": [0.1, 2.6]}}}, "in Pa"),
    ],
)
def test_bad_input_is_refused_by_name(tmp_path, changes, cause):
    path = write_config(tmp_path / "a.toml", changed(PSEUDO, **changes))
    message = refusal(hpcfwi.well, path, tmp_path / "out")
    assert message.startswith(str(path))
    assert cause in message
    assert not (tmp_path / "out").exists()
