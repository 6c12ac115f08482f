"""From a recorder's files to a section, for layers whose truth is known."""

import logging
import re
import tomllib

import numpy as np
import pytest
from support import refusal

import hpcfwi as hf
from hpcfwi import cli
from hpcfwi.inverse.sampling.neighbourhood import Search

TOPS, VP, VS, Q = [0.0, 3.0], [450.0, 1200.0], [200.0, 380.0], 20.0
STEP, CHANNELS = 0.001, 12
FOLDERS = "observed", "start", "found"


@pytest.fixture(scope="module")
def gather():
    """A point force's traces at offsets of 1, 3, 5, ... m, by reflectivity."""
    rock = {"rock": "elastic", "tops": TOPS, "vp": VP, "vs": VS, "density": 1800.0}
    config = {
        "grid": {"shape": [11, 41], "spacing": 1.0},
        "model": rock | {"qp": Q, "qs": Q, "reference_frequency": 35.0},
        "boundary": {"top": "free"},
        "solver": {"method": "reflectivity"},
        "sources": {"kind": "force_z", "positions": [[0, 0, 0]], "wavelet": {"ricker": 30.0}},
        "receivers": {"components": ["vz"], "positions": [[x, 0, 0] for x in range(1, 40, 2)]},
        "modelling": {"record_length": 0.4, "time_step": STEP},
    }
    return hf.model(config).seismograms("vz")[0]


def recorded(gather, shots, spreads):
    """Write a text file for each shot, and a table of their places. Return the import's words."""
    rng, rows = np.random.default_rng(0), ["source_x,source_z,receiver_x,receiver_z"]
    for k, (shot, spread) in enumerate(zip(shots, spreads, strict=True)):
        traces = rng.uniform(0.5, 2) * gather[abs(spread - shot) // 2]
        noise = 1e-4 * abs(gather).max() * rng.standard_normal(traces.shape)
        np.savetxt(f"shot{k}.txt", (traces + noise).T)
        rows += [f"{shot},0,{x},0" for x in spread]
    np.savetxt("geometry.csv", rows, "%s")
    options = f"--geometry geometry.csv --time-step {STEP} --component vz --source-kind force_z"
    return ["import", *(f"shot{k}.txt" for k in range(len(shots))), *options.split()]


def assert_like_the_truth(vs, z):
    middle = vs[:, vs.shape[1] // 2]
    assert np.interp([1.5, 6], z, middle) == pytest.approx(VS, rel=0.15)


@pytest.mark.thorough
def test_shots_off_the_ends_give_level_layers(gather, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("hpcfwi.starting.windows._SEARCHES", 1)
    monkeypatch.setattr("hpcfwi.starting.profiles._SEARCH", Search(500, 180, 40, 10))
    words = recorded(gather, [-3, -9, 27], [2 * np.arange(CHANNELS)] * 3)
    assert cli.main([*words, "--out", "observed"]) == 0
    assert cli.main(["start", "observed/data.h5", "--out", "start"]) == 0
    start = hf.read_config("start/invert.toml").model
    assert start.grid.z[0] == 0 and start["qs"][0].mean() == pytest.approx(Q, rel=0.4)
    assert_like_the_truth(start["vs"], start.grid.z)
    assert "--overwrite" in refusal(hf.start, "observed/data.h5", "start")

    monkeypatch.chdir("start")
    config = tomllib.loads((tmp_path / "start/invert.toml").read_text())
    assert config["inversion"]["dip"] == 0 and config["inversion"]["field_data"]
    # A part of its first stage is enough here.
    first = config["inversion"]["stages"][0]
    config["inversion"] |= {"stages": [first | {"bands": first["bands"][:1]}], "iterations": 1}
    del config["uncertainty"]
    result = hf.invert(config, "../found")
    assert result.quality["verdict"] != "failed"
    assert_like_the_truth(result.model["vs"], start.grid.z)
    scores = [hf.score(config, result=given, frequencies=[33.0]) for given in (None, "../found")]
    assert scores[1]["residual"] < min(scores[0]["residual"] + 0.01, 0.3)

    shot, figures = result.seismograms["shots"]["1"], result.plot()
    assert np.linalg.norm(shot["final"] - shot["observed"]) < 0.4 * np.linalg.norm(shot["observed"])
    titles = [axis.get_title() for axis in figures["waveforms"].axes[:4]]
    assert titles == [f"Shot 1: {name}" for name in ("observed", "initial", "final", "residual")]
    drawn = figures["wavelets"].axes[0].lines[0].get_ydata()
    np.testing.assert_allclose(drawn, shot["wavelet"] / abs(shot["wavelet"]).max())


@pytest.mark.slow
def test_a_spread_that_rolls_along_is_inverted_as_its_config_stands(gather, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shots = np.arange(-3, 60, 6)
    words = recorded(gather, shots, shots[:, None] + 3 + 2 * np.arange(CHANNELS))
    steps = words, ["start", "observed/data.h5"], ["invert", "start/invert.toml"]
    for step, folder in zip(steps, FOLDERS, strict=True):
        assert cli.main([*step, "--out", folder]) == 0
    result = hf.read_result("found/result.h5")
    # So few shots with so little noise are overfitted, which the verdict may doubt.
    assert result.quality["verdict"] != "failed"
    assert result.quality["kept_out"] < 0.7 * result.quality["kept_out_at_start"]
    assert_like_the_truth(result.model["vs"], result.geometry["z"])


def test_data_that_can_give_no_start_are_refused(gather, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    words = recorded(gather, [-3, 27], [2 * np.arange(CHANNELS)] * 2)
    assert cli.main([*words, "--frequencies", "30", "--out", "spectra"]) == 0
    assert "without --frequencies" in refusal(hf.start, "spectra/data.h5")
    assert cli.main([*words, "--out", "traces"]) == 0
    (tmp_path / "picks.csv").write_text("shot,receiver,time\n1,1,7.5\n1,2,12\n")
    assert "'time (ms)'" in refusal(hf.start, "traces/data.h5", picks="picks.csv")
    assert "sea_floor" in refusal(hf.start, "traces/data.h5", sea_floor=-3)


def test_a_score_is_0_for_the_truth_and_tells_the_error_at_the_picks(tmp_path, caplog):
    rock = {"vp": 600.0, "vs": 300.0, "density": 1800.0}
    grid = hf.Grid((11, 41), 1.0)
    survey = hf.Survey([[0, 0], [40, 0]], [[x, 0] for x in range(6, 35, 2)], "force_z", "vz")
    solver = hf.SolverOptions(method="reflectivity", free_surface=True)
    data = hf.simulate(hf.EarthModel(grid, "elastic", rock), survey, [20.0, 40.0], solver=solver)
    spoilt = data.values * np.array([3, -0.5j])[:, None]
    spoilt[:, :, 1] = spoilt[:, :, 1, ::-1].copy()
    config = {
        "grid": {"shape": grid.shape, "spacing": 1.0},
        "model": rock | {"rock": "elastic"},
        "boundary": {"top": "free"},
        "inversion": {"data": data.replace(values=spoilt), "bands": [[20.0, 40.0]]},
    }
    picks = tmp_path / "picks.txt"
    np.savetxt(picks, np.c_[survey.traces + 1, survey.trace_offsets() / 600 + 0.002])
    with caplog.at_level(logging.INFO, "hpcfwi"):
        scores = hf.score(config, picks=picks, shots=[1])
    assert scores["residual"] < 0.02 and scores["pick_error"] == pytest.approx(0.002, rel=0.01)
    assert re.search(r"at 20 Hz, .* at 40 Hz", caplog.text)
    assert hf.score(config, shots=[2])["residual"] > 0.9
    assert "no shot 3" in refusal(hf.score, config, shots=[3])
