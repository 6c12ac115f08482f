"""What every real survey has is allowed for unasked, and missing physics is found."""

import numpy as np
import pytest
from support import SMALL, changed

import hpcfwi as hf
from hpcfwi.config.load import load_config
from hpcfwi.config.problems import build_inversion
from hpcfwi.hpc.run import Run

GRID = hf.Grid((11, 41), 20.0)
START = hf.EarthModel(GRID, "elastic", vp=2000.0, vs=1100.0, density=2000.0)
BUMP = 1 + 0.1 * np.exp(-((GRID.z[:, None] - 70) ** 2 + (GRID.x - 400) ** 2 / 9) / 50**2)
TRUTH = START.replace(vp=2000 * BUMP, vs=1100 * BUMP)
SURVEY = hf.Survey([[x, 0] for x in range(30, 800, 70)], [[x, 0] for x in range(0, 801, 20)])
FREE = hf.SolverOptions(free_surface=True)


def recorded(**extras):
    return hf.simulate(TRUTH.replace(**extras), SURVEY, [5.0, 8.0], noise=0.02, solver=FREE)


def inverted(data, start=START, **options):
    options = {"stages": [[5.0, 8.0]], "optimiser": hf.GaussNewton(3)} | options
    return hf.run_inversion(start, data, ["vp", "vs"], solver=FREE, **options)


def error(result):
    return np.linalg.norm(result.model["vs"] - TRUTH["vs"]) / np.linalg.norm(1100 * (BUMP - 1))


@pytest.fixture(scope="module")
def clean():
    return (data := recorded()), inverted(data)


def test_clean_data_lose_nothing_and_get_no_more_physics(clean):
    data, result = clean
    plain = inverted(data, misfit="least_squares", weighting=hf.Weighting(receiver_terms=False))
    np.testing.assert_array_equal(result.model["vs"], plain.model["vs"])
    assert [*result.model] == ["vp", "vs", "density"] and result.quality["verdict"] == "good"


@pytest.mark.parametrize("fault", ["source", "gains", "wild traces", "a misplaced shot"])
def test_a_fault_of_the_survey_hardly_changes_the_model(clean, fault):
    (data, result), rng = clean, np.random.default_rng(0)
    values = data.values.copy()
    if fault == "source":
        values *= 40 * np.exp(1j * rng.normal(1, 0.3, (2, 1, 11, 1)))
    elif fault == "gains":
        values *= rng.lognormal(0, 0.15, (2, 1, 41))
    elif fault == "wild traces":
        values[:, 1, [2, 7, 9], [10, 31, 3]] *= [15, -1e4, -1]
    else:
        values[:, :, 3] = values[:, :, 4]
    found = inverted(data.replace(values=values))
    assert error(found) < error(result) + 0.05
    assert found.quality["verdict"] == ("doubtful" if fault == "a misplaced shot" else "good")


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("kind", "extras"),
    [("anisotropy", {"epsilon": 0.1}), ("attenuation", {"qp": 60.0, "qs": 60.0})],
)
def test_missing_physics_is_added_and_a_resumed_run_keeps_it(kind, extras, tmp_path):
    data = recorded(**extras)
    found, without = inverted(data), inverted(data, add_physics=False)
    assert [*found.quality["added_physics"]] == [kind] and kind in found.quality["reasons"][0]
    assert error(found) < 0.7 * error(without)
    assert extras.keys() <= found.model.keys() & found.start.keys() & found.units.keys()

    inverted(data, out=tmp_path, callback=lambda step: len(step.model.names) > 3)
    np.testing.assert_allclose(
        inverted(data, out=tmp_path, resume=True).model["vs"], found.model["vs"]
    )


@pytest.mark.parametrize("later", [["qs"], ["epsilon"]])
def test_a_stage_that_frees_more_can_be_added_to_a_finished_run(later, tmp_path):
    def config(*stages):
        keys = {"stages": [{"parameters": names} for names in stages], "iterations": 1}
        return changed(
            SMALL, model={"qp": 60.0, "qs": 40.0}, inversion=keys | {"add_physics": False}
        )

    hf.invert(config(["porosity"]), tmp_path)
    resumed = hf.invert(whole := config(["porosity"], later), tmp_path, resume=True)
    for name, values in hf.invert(whole).model.items():
        np.testing.assert_allclose(resumed.model[name], values, rtol=1e-6, atol=1e-7)


def test_a_monitor_takes_all_stages_and_none_of_the_picks(tmp_path):
    (picks := tmp_path / "picks.csv").write_text("shot,receiver,time\n1,6,0.03\n2,1,0.03\n")
    keys = {
        "stages": [{"bands": [[25.0]]}, {"bands": [[40.0]], "max_offset": 150.0}],
        "picks": str(picks),
    }
    rock = {"rock": "elastic", "vp": 4200.0, "vs": 2500.0, "density": 2200.0}
    config = changed(SMALL, inversion=keys) | {"model": rock, "truth": {"vp": 4300.0}}
    config |= {"monitor": {"vp": 4100.0}, "time_lapse": {"parameters": ["vp"]}}
    job = hf.on_root(lambda: build_inversion(load_config(config), Run().capacity))
    first, second = (survey.inversion for survey in job.surveys)
    assert [band.frequencies for band in second.bands] == [band.frequencies for band in first.bands]
    assert second.bands[1].own["weighting"].max_offset == 150
    assert len(second.prior.terms) == len(first.prior.terms) - 1
