"""The commands as a job script sees them: exit status, output and files."""

import tomllib
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import (
    SMALL,
    SMALL_MODELLING,
    changed,
    figures_written,
    patched,
    refusal,
    relative_error,
    run,
    shows,
    write_config,
)

import hpcfwi
from hpcfwi.cli import main
from hpcfwi.commands.recipes.public_data import with_found_files

#: How the names of the examples that need public data begin.
OF_PUBLIC_DATA = "marmousi2", "well-"


@pytest.mark.system
def test_model_then_invert_then_plot_on_three_ranks(tmp_path, real_mumps):
    truth = write_config(tmp_path / "truth.toml", SMALL)
    start = changed(SMALL, truth=None, sources=None, receivers=None)
    start = write_config(
        tmp_path / "start.toml", changed(start, inversion={"data": "observed/data.h5"})
    )
    assert run("model", truth, "--out", tmp_path / "observed", ranks=3).returncode == 0
    done = run("invert", start, "--out", tmp_path / "found", ranks=3)
    assert done.returncode == 0, done.stderr
    assert "MUMPS" in done.stdout
    assert done.stdout.count("iteration 2: misfit") == 1
    assert "\r" not in done.stdout + done.stderr
    with h5py.File(tmp_path / "found/result.h5") as file:
        alone = hpcfwi.invert(start)
        np.testing.assert_allclose(file["model/clay"], alone.model["clay"], atol=1e-9)
        assert file["history/misfit"].shape == (2,)
        assert file.attrs["config"] == start.read_text()
    assert run("plot", tmp_path / "found", ranks=2).returncode == 0
    figures = sorted((tmp_path / "found").glob("*.png"))
    assert [path.stem for path in figures] == [
        "convergence",
        "fit",
        "profiles",
        "sections",
        "uncertainty",
        "verdict",
    ]
    drawn = figures_written(hpcfwi.plot, tmp_path / "found")
    assert all(shows(drawn["sections"], model["clay"]) for model in (alone.start, alone.model))
    assert shows(drawn["convergence"], [*alone.bands["start_misfit"], *alone.history["misfit"]])


@pytest.mark.system
@pytest.mark.parametrize("ranks", [None, 3])
def test_bad_input_gives_status_2_and_one_message(tmp_path, ranks):
    config = write_config(tmp_path / "a.toml", changed(SMALL, model={"porosity": 20}))
    done = run("invert", config, "--out", tmp_path / "out", ranks=ranks)
    assert done.returncode == 2
    assert done.stderr.count("a.toml: [model] porosity is 20") == 1
    assert "Traceback" not in done.stderr


@pytest.mark.system
def test_one_process_needs_neither_mpi_nor_petsc(tmp_path):
    bare = patched("sys.modules['mpi4py'] = sys.modules['petsc4py'] = None")
    done = run(
        "model", write_config(tmp_path / "a.toml", SMALL_MODELLING), "--out", tmp_path, program=bare
    )
    assert done.returncode == 0, done.stderr
    assert "with sem and SuperLU" in done.stdout
    assert "libpetsc-complex-dev" in done.stderr
    expected = hpcfwi.model(SMALL_MODELLING).values
    assert relative_error(hpcfwi.read_data(tmp_path / "data.h5").values, expected) < 1e-10
    assert "SuperLU" in run("info", program=bare).stdout


@pytest.mark.system
def test_info_speaks_once_and_fits_the_threads_to_the_ranks(real_mumps):
    text = run("info", ranks=2, env={"OMP_NUM_THREADS": "1"}).stdout
    rows = dict(map(str.strip, line.split(":", 1)) for line in text.splitlines())
    assert text.count("Direct solver") == 1
    assert (rows["Ranks"], rows["Threads per rank"]) == ("2", "1")
    assert rows["Direct solver"].startswith("MUMPS")


def test_a_result_is_replaced_only_on_request(tmp_path, capsys):
    command = [
        "model",
        str(write_config(tmp_path / "a.toml", SMALL_MODELLING)),
        "--out",
        str(tmp_path),
    ]
    (tmp_path / "data.h5").write_text("precious")
    assert main(command) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert (tmp_path / "data.h5").read_text() == "precious"
    assert main([*command, "--overwrite"]) == 0
    assert hpcfwi.read_data(tmp_path / "data.h5").frequencies == [25.0]
    assert main([*command[:-1], str(tmp_path / "a.toml")]) == 2


@pytest.mark.system
def test_check_describes_the_run_and_writes_nothing(tmp_path):
    done = run("check", write_config(tmp_path / "a.toml", SMALL), ranks=2, cwd=tmp_path)
    for words in ("unknowns", "points per shortest wavelength", "GB per rank", "rank 1:"):
        assert words in done.stdout
    assert [path.name for path in tmp_path.iterdir()] == ["a.toml"]


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=pytest.mark.thorough if name.startswith(OF_PUBLIC_DATA) else [])
        if name != "co2-plume-full"
        else pytest.param(name, marks=pytest.mark.slow)
        for name in hpcfwi.examples()
    ],
)
def test_every_example_is_listed_and_valid(name, request, capsys):
    if name.startswith(OF_PUBLIC_DATA):
        request.getfixturevalue("public_data")
    assert main(["example"]) == 0
    assert capsys.readouterr().out.count(f"\n  {name} ") == 1
    assert "is valid" in hpcfwi.check(request.config.rootpath / f"configs/{name}.toml")


def test_an_example_says_where_to_get_its_public_data(tmp_path, monkeypatch):
    monkeypatch.delenv("HPCFWI_DATA", raising=False)
    assert "wiki.seg.org" in refusal(hpcfwi.example, "marmousi2-han", tmp_path)
    monkeypatch.setenv("HPCFWI_DATA", str(tmp_path))
    assert "qsiwell2.csv from https://" in refusal(hpcfwi.example, "well-qsi", tmp_path)


def test_an_example_finds_its_logs_as_they_were_downloaded(tmp_path, monkeypatch, public_data):
    (folder := tmp_path / "downloads/Notebook 22").mkdir(parents=True)
    (folder / "OutputLAS_FINAL.las").symlink_to(public_data.absolute() / "wells/15_9-19A_logs.las")
    (tmp_path / "15_9-19_A_CPI.las").symlink_to(public_data.absolute() / "wells/15_9-19_A_CPI.las")
    monkeypatch.setenv("HPCFWI_DATA", str(tmp_path))
    text = (Path(__file__).parents[1] / "configs/well-volve.toml").read_text()
    assert "is valid" in hpcfwi.check(tomllib.loads(with_found_files("well-volve", text)))


@pytest.mark.system
def test_quickstart_runs_to_its_figures(tmp_path):
    done = run("example", "quickstart", ranks=2, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    errors = hpcfwi.read_result(tmp_path / "quickstart/result.h5").history["error"]
    assert max(values[-1] for values in errors.values()) < 0.5
    assert len(list(tmp_path.glob("quickstart/*.png"))) == 7
    assert "is valid" in hpcfwi.check(tmp_path / "quickstart/config.toml")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["remedy-later-stage", "remedy-fluid"])
def test_a_remedy_for_saturation_runs_to_its_comparison(tmp_path, name):
    drawn = figures_written(hpcfwi.example, name, tmp_path)["saturation"]
    results = {path.parent.name: hpcfwi.read_result(path) for path in tmp_path.glob("*/result.h5")}
    assert all(result.history["error"]["porosity"][-1] < 1 for result in results.values())
    assert shows(drawn, (results.get("later") or results["saturation"]).model["saturation"])


@pytest.mark.slow
def test_the_calibrated_law_finds_the_gas_that_woods_does_not(tmp_path):
    found = hpcfwi.example("gas-reservoir", tmp_path)
    errors = {law: own.history["error"]["saturation"][-1] for law, own in found.items()}
    assert errors["calibrated"] < 0.6 < 1 < errors["wood"]
