"""From records, a velocity model and one well to the rock, in an earth that is no model of ours."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from support import changed, refusal, run, write_config

import hpcfwi as hf
from hpcfwi.io.table_writer import write_columns

GRID, ELASTIC = hf.Grid((27, 81), 10.0), ("vp", "vs", "density")
FREE, WINDOW = hf.SolverOptions(free_surface=True), np.s_[8:24, 10:-10]
SHOTS, NODES = [[x, 10] for x in range(40, 800, 80)], [[x, 45] for x in range(0, 801, 20)]


def earth(z, x):
    """Folded beds that compact, with gas in the crest of one sand."""
    level = z + 60 * np.exp(-(((x - 400) / 220) ** 2))
    sand, z = level % 120 > 75, z + 0 * x
    gas = sand & (level // 120 == 1) & (z < 175)
    porosity = np.where(sand, 0.33, 0.27) - 1e-4 * z + 0.006 * np.sin(level / 7)
    saturation = np.where(gas, 0.4, 1.0)
    density = 2650 * (1 - porosity) + porosity * (1030 * saturation + 30 * (1 - saturation))
    wet = 2650 - 1620 * porosity
    vs = (np.where(sand, 1050, 800) + 1.2 * z) * np.sqrt(wet / density)
    vp = (np.where(sand, 2300, 2100) + 1.5 * z) * np.where(gas, 0.8, 1)
    clay = np.where(sand, 0.1, 0.55) + 0.03 * np.sin(level / 11)
    rock = {"porosity": porosity, "clay": clay, "saturation": saturation}
    return rock | {"vp": vp, "vs": vs, "density": density}


TRUTH, DEPTH = earth(GRID.z[:, None], GRID.x), np.arange(60.0, 260.0, 0.5)
TOMOGRAM = 1 / gaussian_filter(1 / TRUTH["vp"], (4, 12))
LOGS = {"depth": DEPTH} | earth(DEPTH, 440.0)


@pytest.fixture(scope="module")
def observed():
    model = hf.EarthModel(GRID, "elastic", {n: TRUTH[n] for n in ELASTIC}, sea_floor=45.0)
    survey = hf.Survey(SHOTS, NODES, "pressure", ["vx", "vz"])
    return hf.simulate(model, survey, [5.0, 9.0, 16.0], damping=2.0, noise=0.05, solver=FREE)


@pytest.fixture
def config(observed, tmp_path):
    hf.write_data(tmp_path / "data.h5", observed)
    write_columns(tmp_path / "well.csv", LOGS)
    np.save(tmp_path / "vp.npy", TOMOGRAM)
    wells = [{"logs": [str(tmp_path / "well.csv")], "x": 440.0}]
    return {
        "grid": {"shape": [*GRID.shape], "spacing": GRID.spacing},
        "model": {"rock": "wells", "vp": str(tmp_path / "vp.npy"), "sea_floor": 45.0},
        "boundary": {"top": "free"},
        "inversion": {"data": str(tmp_path / "data.h5"), "wells": wells},
    }


def assert_found(result):
    gas, true = result.facies["gas"] > 0.5, TRUTH["saturation"] < 1
    assert np.sum(gas & true) / np.sum(gas | true) > 0.7
    inner = true & np.roll(true, 1, axis=0) & np.roll(true, -1, axis=0)
    assert np.median(result.model["saturation"][inner]) == pytest.approx(0.4, abs=0.15)
    for name in ("porosity", "clay"):
        errors = (result.model[name] - TRUTH[name])[WINDOW]
        assert errors.std() < 0.6 * TRUTH[name][WINDOW].std()
        assert np.mean(abs(errors) < 1.645 * result.uncertainty["deviation"][name][WINDOW]) > 0.8


@pytest.mark.system
def test_the_command_finds_the_rock_on_two_ranks(config, tmp_path, real_mumps):
    path, out = write_config(tmp_path / "survey.toml", config), tmp_path / "found"
    done = run("invert", path, "--out", out, ranks=2)
    assert done.returncode == 0 and "MUMPS" in done.stdout + done.stderr
    assert_found(result := hf.read_result(out / "result.h5"))
    assert result.quality["verdict"] == "good"
    assert [*result.model] == [*result.start] == ["porosity", "clay", "saturation"]
    scores = [hf.score(config, result=given)["residual"] for given in (None, out)]
    assert scores[1] < 0.12 < scores[0]
    assert {"elastic", "facies", "wells", "uncertainty"} <= result.plot().keys()


@pytest.mark.thorough
def test_an_elastic_inversion_with_a_well_gives_the_rock_too(observed):
    speeds = {name: 1 / gaussian_filter(1 / TRUTH[name], (4, 12)) for name in ELASTIC}
    start = hf.EarthModel(GRID, "elastic", speeds, sea_floor=45.0)
    result = hf.run_inversion(start, observed, solver=FREE, wells=[hf.Well(LOGS, 440.0)])
    assert_found(result)
    np.testing.assert_allclose(result.elastic["vp"], result.model["vp"])
    assert result.uncertainty["deviation"].keys() == result.model.keys() == TRUTH.keys()
    assert "rock" in result.plot()


@pytest.mark.thorough
def test_a_sand_shows_its_gas_and_how_rich_it_is_without_a_well(observed):
    rock = {"porosity": 0.3, "clay": 0.2}
    start = hf.EarthModel(GRID, "soft_sand", rock, saturation=1.0, sea_floor=45.0)
    pool = np.zeros(GRID.shape, bool)
    pool[13:18, 25:55] = True
    found = {}
    for water in (0.3, 0.85):
        truth = start.replace(saturation=np.where(pool, water, 1))
        data = hf.simulate(truth, observed.survey, [9.0, 20.0], noise=0.03, solver=FREE)
        result = hf.run_inversion(start, data, ["saturation"], solver=FREE)
        gas = result.facies["gas"] > 0.5
        assert np.sum(gas & pool) / np.sum(gas | pool) > 0.75
        found[water] = np.median(result.model["saturation"][pool])
        assert (np.median(result.facies["rich_gas"][pool]) > 0.5) == (water < 0.7)
    np.testing.assert_allclose([*found.values()], [*found], atol=0.15)


def test_python_and_a_resumed_config_agree_and_another_start_is_refused(config, observed, tmp_path):
    config = changed(config, inversion={"bands": [[5.0]], "iterations": 2, "tolerance": 0.0})
    hf.invert(config, tmp_path / "run", callback=lambda _: True)
    resumed = hf.invert(config, tmp_path / "run", resume=True)
    start, wells = hf.EarthModel(GRID, "wells", vp=TOMOGRAM, sea_floor=45.0), [hf.Well(LOGS, 440.0)]
    options = {"stages": [[5.0]], "optimiser": hf.GaussNewton(2, 0.0), "solver": FREE}
    direct = hf.run_inversion(start, observed, wells=wells, **options)
    np.testing.assert_allclose(resumed.elastic["vs"], direct.elastic["vs"], rtol=1e-3)
    np.testing.assert_allclose(resumed.model["clay"], direct.model["clay"], atol=0.02)
    other = changed(config, model={"vs": 900.0})
    assert "has changed" in refusal(hf.invert, other, tmp_path / "run", resume=True)


@pytest.mark.parametrize("missing", [("vs",), ("clay",), ("vp", "vs", "density"), ("saturation",)])
def test_a_well_that_lacks_some_logs_reports_no_stand_in(missing, observed):
    well = hf.Well({name: log for name, log in LOGS.items() if name not in missing}, 440.0)
    start = hf.EarthModel(GRID, "wells", vp=TOMOGRAM, sea_floor=45.0)
    options = {"stages": [[5.0]], "optimiser": hf.GaussNewton(1, inner_iterations=2)}
    result = hf.run_inversion(start, observed, solver=FREE, wells=[well], **options)
    deviations = result.uncertainty["deviation"]
    assert all(np.isfinite(v).all() for v in (result.model | result.facies["probability"]).values())
    assert all(np.all(deviations[name][WINDOW] > 0) for name in ("porosity", "clay"))
    is_read = not np.array_equal(result.model["clay"], result.facies["model_before"]["clay"])
    assert is_read == ("clay" not in missing)
