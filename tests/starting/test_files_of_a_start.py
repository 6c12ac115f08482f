"""What `start` writes, and what it leaves alone."""

import os
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
from support import refusal

import hpcfwi as hf
from hpcfwi import cli


@pytest.fixture(autouse=True)
def two_shots_on_a_slope(tmp_path, monkeypatch):
    """With five geophones no layers are fitted, which keeps it quick."""
    monkeypatch.chdir(tmp_path)
    times, x = np.arange(250)[:, None] * 0.001, np.arange(20.0, 101, 20)
    for number, shot in enumerate((0, 115)):
        first, slow = (np.maximum(times - abs(x - shot) / speed, 0) for speed in (1500, 600))
        traces = np.sin(250 * first) * np.exp(-70 * first)
        traces += 4 * np.sin(150 * slow) * np.exp(-60 * slow)
        np.savetxt(f"{number}.txt", traces + np.random.default_rng(0).normal(0, 1e-4, traces.shape))
    for name, at in (("sources", np.array([0, 115])), ("receivers", x)):
        np.savetxt(f"{name}.csv", np.c_[at, at / 20], "%g", ",", header="x,elevation", comments="")
    options = "--component vz --source-kind force_z --time-step 0.001 --delay -0.0025"
    options += " --sources sources.csv --receivers receivers.csv --out observed"
    assert cli.main(["import", "0.txt", "1.txt", *options.split()]) == 0
    Path("line").mkdir()


@pytest.mark.parametrize("name", ["top.csv", "model.png"])
def test_a_users_file_is_not_replaced_unasked(name):
    Path("line", name).write_text("mine")
    assert f"{name} exists" in refusal(hf.start, "observed/data.h5", "line")


def test_the_given_picks_are_never_replaced():
    Path("line/picks.csv").write_text("shot,receiver,time\n1,1,0.013\n")
    options = {"picks": "./line/../line/picks.csv", "overwrite": True}
    assert "picks.csv is an input" in refusal(hf.start, "observed/data.h5", "line", **options)


@pytest.mark.parametrize("name", ["${SITE}", "two\nlines", os.fsdecode(b"M\xfcller")], ids=ascii)
def test_a_path_that_no_config_can_name_is_refused_before_the_work(name):
    shutil.copytree("observed", name)
    assert "cannot name a path" in refusal(hf.start, f"{name}/data.h5", "line")


def test_a_folder_named_as_the_home_is_found_again():
    shutil.copytree("observed", "line/~")
    hf.start("line/~/data.h5", "line")
    assert tomllib.loads(Path("line/invert.toml").read_text())["inversion"]["data"] == "./~/data.h5"
    assert "Solver" in hf.check("line/invert.toml")


def test_a_stopped_start_does_not_advise_an_option_that_it_lacks(monkeypatch, capsys):
    def stop(*_):
        raise hf.Stopped("stopped by SIGTERM")

    monkeypatch.setattr("hpcfwi.starting.start.make_start", stop)
    assert cli.main(["start", "observed/data.h5", "--out", "line"]) == 75
    assert capsys.readouterr().err.endswith("It keeps no checkpoints: run it again.\n")


def test_an_export_keeps_the_time_of_the_first_sample():
    options = {"component": "vz", "source_kind": "force_z", "as_recorded": True}
    again = hf.import_data(hf.export("observed"), **options)
    first = hf.read_data("observed/data.h5").times[0]
    assert first < 0 and again.times[0] == pytest.approx(first, abs=1e-6)
