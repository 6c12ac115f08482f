"""What later commands take from a result, and which files they may replace."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import segyio
from support import changed, refusal, write_config

import hpcfwi as hf
from hpcfwi import cli
from hpcfwi.fwi.stored_model import model_of
from hpcfwi.io.result_file import write_result
from hpcfwi.io.rock_file import describe_rock
from hpcfwi.rock import Biot

SAND = {"rock": "soft_sand", "porosity": 0.28, "clay": 0.3, "saturation": 1.0}
SOLID = {"rock": "elastic", "vp": 3600.0, "vs": 2050.0, "density": 2190.0}
PLAIN = {
    "grid": {"shape": [9, 13], "spacing": 10.0},
    "sources": {"kind": "force_z", "positions": [[5.0, 40.0]]},
    "receivers": {"positions": [[115.0, z] for z in range(30, 81, 10)]},
    "inversion": {"bands": [[10.0]], "iterations": 1, "inner_iterations": 2},
}
LOSSY = changed(PLAIN, inversion={"parameters": ["vp", "vs"], "frozen": [{"x": [0, 10]}]}) | {
    "model": SOLID | {"qp": 20.0, "qs": 10.0, "reference_frequency": 40.0, "sea_floor": 15.0},
    "truth": {"vp": 3650.0, "vs": 2100.0},
    "boundary": {"top": "free"},
    "uncertainty": {"hessian_products": 5},
}
WITH_WELL = changed(PLAIN, inversion={"wells": [{"logs": ["well.csv"], "x": 60.0}]}) | {
    "model": SAND,
    "truth": {"porosity": 0.27},
}
HAN = {"bounds": {"porosity": [0.01, 0.4], "clay": [0.0, 1.0]}, "models": 100, "restarts": 1}
HAN = {"model": {"rock": "han", "saturation": 1.0}, "attributes": HAN | {"appraisal": "none"}}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder, depth = tmp_path_factory.mktemp("results"), np.arange(0, 85, 0.5)
    sand = depth % 40 > 22
    logs = np.c_[depth, np.where(sand, 0.3, 0.26), np.where(sand, 0.1, 0.5), 1 + 0 * depth]
    np.savetxt(folder / "well.csv", logs, "%.5g", ",", header="depth,phi,vclay,sw", comments="")
    hf.invert(LOSSY, folder / "lossy")
    constants = {"constants": {"pressure": 8e6}}
    hf.invert(write_config(folder / "a.toml", changed(WITH_WELL, model=constants)), folder / "sand")
    return folder


@pytest.fixture(autouse=True)
def in_a_copy(made, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(made, tmp_path / "copy"))


def rewrite(folder, **groups):
    result = replace(hf.read_result(path := Path(folder, "result.h5")), **groups)
    write_result(path, result, "")
    return result


def section(path):
    with segyio.open(path, ignore_geometry=True) as file:
        return file.trace.raw[:].T


def test_a_failed_inversion_is_written_exits_with_3_and_is_used_only_on_request():
    data = hf.read_data("lossy/data.h5")
    hf.write_data("loud.h5", data.replace(values=-0.01 * data.values))
    keys = {"data": "loud.h5", "estimate_source": False}
    write_config(Path("a.toml"), changed(LOSSY, truth=None, uncertainty=None, inversion=keys))
    assert cli.main(["invert", "a.toml", "--out", "failed"]) == 3
    assert hf.invert("a.toml", "failed", resume=True).has_failed
    assert "judged failed" in refusal(hf.export, "failed") and not [*Path("failed").glob("*.sgy")]
    assert cli.main(["export", "failed", "--allow-failed"]) == 0
    assert Path("failed/vp.sgy").exists()
    config = changed(HAN, attributes={"data": "failed/result.h5"})
    assert "allow_failed = true" in refusal(hf.attributes, config)
    found = hf.attributes(changed(config, attributes={"allow_failed": True}))
    assert np.isfinite(found.model["porosity"]).any()


@pytest.mark.parametrize(("verdicts", "status"), [(["good", "failed"], 0), (["failed"] * 2, 3)])
def test_an_example_may_compare_with_a_failure(monkeypatch, verdicts, status):
    result = hf.read_result("lossy/result.h5")
    runs = {str(k): replace(result, quality={"verdict": v}) for k, v in enumerate(verdicts)}
    monkeypatch.setattr(hf, "example", lambda **_: runs)
    monkeypatch.setattr(cli.signals, "catch", lambda: None)
    assert cli.main(["example", "co2-cross-well"]) == status


@pytest.mark.parametrize(("folder", "own"), [("lossy", LOSSY), ("sand", WITH_WELL)])
def test_a_score_takes_the_grid_the_rock_and_the_top_of_the_result(folder, own):
    other = PLAIN | {"model": SAND | {"rock": "han"}}
    other["grid"] = {"shape": [9, 13], "spacing": 14.0, "origin": [-20.0, -10.0]}
    scores = [hf.score(c, result=folder, data=f"{folder}/data.h5") for c in (own, other)]
    assert scores[1] == scores[0] and scores[0]["residual"] < 0.05


def test_physics_that_the_config_lacks_comes_from_the_result():
    result, given = hf.read_result("lossy/result.h5"), hf.read_config(PLAIN | {"model": SOLID})
    faint = {"delta": np.full((9, 13), 0.01)}
    result = replace(result, model=result.model | {"epsilon": 10 * faint["delta"]})
    model = model_of(replace(result, elastic=result.elastic | faint), given.model)
    assert [model[name][5, 5] for name in ("qp", "qs", "epsilon", "delta")] == [20, 10, 0.1, 0.01]
    assert model.cells.attenuation.reference_frequency == 40 and model.cells.water[:2].all()


def test_a_porous_rock_is_built_again_with_its_options():
    config = Path(__file__).parents[2] / "configs/dupuy-waveforms.toml"
    model = hf.read_config(config).model
    model = model.with_rock(
        replace(model.rock, brie_exponent=3.0, flow="low_frequency"), model.values
    )
    geometry = {"tops": np.array(model.tops)}
    rewrite("lossy", rock=describe_rock(model.rock), geometry=geometry)
    groups = {"model": model.by_name(), "start": model.by_name(), "setup": {"free_surface": False}}
    result = replace(hf.read_result("lossy/result.h5"), **groups)
    again = model_of(result, model.as_elastic())
    assert isinstance(again.rock, Biot) and again.rock == model.rock


def test_a_time_lapse_is_scored_on_the_monitors_data():
    rewrite("lossy", time_lapse={"change": {"vp": np.zeros((9, 13))}})
    config = changed(LOSSY, truth=None, inversion={"data": "sand/data.h5"})
    assert "monitor survey" in refusal(hf.score, config, result="lossy")
    config["time_lapse"] = {"data": "lossy/data.h5", "parameters": ["vp"]}
    assert hf.score(config, result="lossy")["residual"] < 0.05


def test_a_start_is_resampled_from_the_grid_of_its_result():
    found = hf.read_result("lossy/result.h5").model["vp"]
    config = PLAIN | {"model": SOLID | {"vp": "lossy/result.h5", "vs": 1000.0}}
    finer = changed(config, grid={"spacing": 5.0, "origin": [60.0, 40.0]}, inversion=None)
    finer = {name: finer[name] for name in ("grid", "model")}
    np.testing.assert_array_equal(hf.read_config(finer).model["vp"][::2, ::2], found[4:, 6:])
    assert "covers z from 0 to 80 m" in refusal(hf.check, changed(config, grid={"spacing": 14.0}))
    stated = {"vp": {"file": "lossy/result.h5", "spacing": 14.0}}
    assert "its own spacing, 10" in refusal(hf.check, changed(config, model=stated))


def test_layers_are_not_moved_to_other_tops():
    geometry = hf.read_result("lossy/result.h5").geometry | {"tops": np.array([0.0, 35.0])}
    rewrite("lossy", geometry=geometry, model={"vp": np.array([3500.0, 3700.0])}, setup={})
    config = {"grid": PLAIN["grid"], "model": SOLID | {"vp": "lossy/result.h5"}}
    assert hf.read_config(config).model["vp"][3:5, 0].tolist() == [3500, 3700]
    same, other = (changed(config, model={"tops": [0.0, top]}) for top in (35.0, 50.0))
    assert hf.read_config(same).model["vp"].tolist() == [3500, 3700]
    assert "has the tops [0.0, 35.0]" in refusal(hf.read_config, other)


def test_a_start_takes_what_it_leaves_out_from_its_result():
    def start(keys):
        return hf.read_config({"grid": PLAIN["grid"], "model": keys}).model

    rock = start(SAND | {"porosity": "sand/result.h5"}).rock
    assert rock.pressure == 8e6 and rock.fluid_law
    assert rock == start(SAND | {"rock": "sand/calibrated-rock.toml"}).rock
    model = start(SOLID | {"vp": "lossy/result.h5", "vs": "lossy/result.h5", "qs": 15.0})
    assert (model["qp"][5, 5], model["qs"][5, 5]) == (20, 15)
    assert model.cells.attenuation.reference_frequency == 40 and model.sea.floor[0] == 15


def test_attributes_are_only_what_was_inverted_for():
    bounds = HAN["attributes"]["bounds"] | {"saturation": [0.0, 1.0]}
    config = changed(HAN, attributes={"data": "lossy/result.h5", "bounds": bounds})
    status = np.reshape(hf.attributes(config).estimates["status"], (9, 13))
    assert set(status[:, :2].flat) == {"bad: no data"}
    assert all(s.startswith("undetermined") for s in status[2:, 2:].flat)
    density = changed(config, attributes={"use": ["density"]})
    assert "no values of density that were inverted for" in refusal(hf.attributes, density)


def test_attributes_take_the_speeds_at_their_own_frequency_and_the_results_constants():
    result = rewrite("lossy", rock={"rock": "han", "constants": {"vp_intercept": 5800.0}})
    keys = {"data": "lossy/result.h5", "use": ["vp"], "bounds": {"porosity": [0.01, 0.4]}}
    config = changed(HAN, model={"clay": 0.5}, attributes=keys | {"frequency": 10.0})
    vp = result.model["vp"][5, 5] * 0.25 ** (np.arctan(1 / 20) / np.pi)
    assert hf.attributes(config).model["porosity"][5, 5] == pytest.approx((4800 - vp) / 7000)


def test_an_export_holds_deviations_changes_speeds_and_probabilities():
    lapse = {"baseline": {"clay": np.full((9, 13), 0.5)}, "change": {"clay": np.eye(9, 13)}}
    result = rewrite("sand", time_lapse=lapse)
    hf.export("sand")
    for name, values in {
        "porosity_deviation": result.uncertainty["deviation"]["porosity"],
        "clay_baseline": lapse["baseline"]["clay"],
        "clay_change": lapse["change"]["clay"],
        "vs": result.elastic["vs"],
        "rich_gas_probability": result.facies["rich_gas"],
    }.items():
        np.testing.assert_allclose(section(f"sand/{name}.sgy"), values, rtol=1e-6, atol=1e-30)


def test_the_export_of_a_config_has_q_anisotropy_and_the_speeds_that_were_given():
    given = {"vp": 2400.0, "qp": 50.0, "qs": 30.0, "epsilon": 0.2}
    config = {"grid": PLAIN["grid"], "model": {"rock": "soft_sand"} | given}
    hf.export(write_config(Path("a.toml"), config))
    assert {name: section(f"{name}.sgy")[4, 4] for name in given} == pytest.approx(given)


def test_an_export_does_not_replace_the_file_that_its_config_reads():
    hf.export("lossy", ".")
    before, model = Path("vp.sgy").read_bytes(), SOLID | {"vp": "vp.sgy", "vs": 1000.0}
    path = write_config(Path("a.toml"), {"grid": PLAIN["grid"], "model": model})
    assert "vp.sgy is an input" in refusal(hf.export, path, overwrite=True)
    assert Path("vp.sgy").read_bytes() == before


def test_an_inversion_does_not_replace_its_own_start():
    config = changed(LOSSY, model={"vp": "lossy/result.h5"})
    assert "result.h5 is an input" in refusal(hf.invert, config, "lossy", overwrite=True)


@pytest.mark.parametrize("options", [{}, {"resume": True}])
def test_a_users_rock_file_is_not_replaced(options):
    Path("new").mkdir()
    (own := Path("new/calibrated-rock.toml")).write_text("# mine")
    assert "calibrated-rock.toml exists" in refusal(hf.invert, WITH_WELL, "new", **options)
    assert own.read_text() == "# mine"


def test_side_files_go_with_their_result_unless_they_were_changed():
    hf.export("sand")
    hf.plot("sand")
    Path("sand/clay.sgy").write_text("changed")
    Path("sand/notes.png").touch()
    hf.invert(LOSSY, "sand", overwrite=True)
    left = {path.name for path in Path("sand").iterdir()}
    assert left == {"checkpoints", "data.h5", "result.h5", "clay.sgy", "notes.png"}


def test_a_rock_file_that_the_config_reads_outlives_its_result():
    before = (path := Path("sand/calibrated-rock.toml")).read_bytes()
    config = changed(WITH_WELL, model={"rock": str(path)}, inversion={"wells": []})
    hf.invert(config, "sand", overwrite=True)
    assert path.read_bytes() == before
