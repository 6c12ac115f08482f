import csv
import runpy
import signal
from pathlib import Path

import numpy as np
import pytest
from support import SMALL, changed, figures_written, refusal, run, shows, write_config

import hpcfwi
from hpcfwi.rock import Han, velocities
from hpcfwi.rock_inversion import search
from hpcfwi.rock_inversion.worker import CellWorker

ROOT = Path(__file__).parents[2]
DUPUY = runpy.run_path(str(ROOT / "scripts/dupuy.py"))
CASES = {f"{c['problem']}, {c['variant']}, {c['set']}": c for c in DUPUY["cases"]()}
SECOND_SOLUTIONS = {
    "saturation, exact, C": [0.3795549, 5.507732, 0.2759982],
    "saturation, exact, D": [0.4179489, 4.619496, 0.4988616],
    "moduli-permeability, exact, E": [0.1706315, 5.805123e9, 1.788753e9, 1.205583e-11],
}
#: A dozen, with every problem and every kind of variant.
FAST_CASES = [
    *SECOND_SOLUTIONS,
    "frame, exact, B",
    "frame, permeability 1e-13, C",
    "frame-permeability, exact, F",
    "moduli, fluid 0.95, D",
    "saturation, data error, F",
    "oil, grain 0.90, B",
    "water, frame 0.95, C",
    "heated-oil, exact, F",
    "steam, data error, C",
]
HAN = {
    "model": {"rock": "han", "saturation": 0.5},
    "attributes": {
        "data": {"vp": 3600.0, "vs": 2050.0, "density": 2190.0},
        "bounds": {"porosity": [0.0, 0.4], "clay": [0.0, 1.0]},
        "models": 120,
        "restarts": 3,
    },
}


def published(name, **keys):
    config, truth = DUPUY["setup"](CASES[name])
    return changed(config, attributes=keys), truth


def exact(config):
    """The same, for data that are stated to be almost exact."""
    deviations = dict.fromkeys(config["attributes"]["data"], 3e-5)
    return changed(config, attributes={"relative_deviations": deviations})


def han_table(folder, rows):
    porosity = np.linspace(0.1, 0.3, rows)
    medium = Han().medium(np.array([porosity, 0 * porosity + 0.4, 0 * porosity + 0.5]))
    columns = np.column_stack([*velocities(medium), medium[2]])
    np.savetxt(folder / "cells.csv", columns, delimiter=",", header="vp,vs,density", comments="")
    return changed(HAN, attributes={"data": str(folder / "cells.csv")}), porosity


def table(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.mark.parametrize(
    "name",
    FAST_CASES
    + [pytest.param(n, marks=pytest.mark.thorough) for n in CASES if n not in FAST_CASES],
)
def test_published_inversion(name):
    (config, truth), case = published(name), CASES[name]
    found = hpcfwi.attributes(exact(config) if case["variant"] == "exact" else config)
    assert DUPUY["agrees"](found, case, "optimum" if case["optimum"].size else "printed")
    if case["variant"] == "exact":
        solutions, true = DUPUY["solutions"](found), [truth[key] for key in found.model]
        if name in SECOND_SOLUTIONS:
            both = sorted([true, SECOND_SOLUTIONS[name]])
            np.testing.assert_allclose(sorted(solutions.tolist()), both, rtol=1e-6)
            assert found.estimates["status"] == ["ambiguous: 2 solutions"]
        else:
            np.testing.assert_allclose(solutions[0], true, rtol=1e-6)
            # Set C senses the permeability by less than 1e-4.
            assert (found.estimates["status"] == ["ok"]) != (name == "frame-permeability, exact, C")


def test_too_few_data_give_a_fit_and_a_plain_warning(caplog):
    found = hpcfwi.attributes(published("frame, exact, B", use=["vp"])[0])
    assert found.estimates["misfit"] < 1e-20
    assert np.ptp(found.solutions["porosity"]) > 0.3
    assert "cannot determine" in caplog.text


def test_only_the_unknown_that_the_data_do_not_sense_is_named():
    config, _ = published("oil, exact, F", use=["vp", "vs", "density"])
    found = hpcfwi.attributes(exact(config))
    assert found.estimates["status"] == ["undetermined: viscosity"]
    assert found.model["fluid_bulk_modulus"] == pytest.approx(1.7e9, rel=1e-6)


@pytest.mark.parametrize(("deviation", "is_known"), [(None, False), (0.03, False), (0.002, True)])
def test_a_saturation_that_could_be_anything_is_undetermined(deviation, is_known):
    keys = {"bounds": HAN["attributes"]["bounds"] | {"saturation": [0.0, 1.0]}}
    keys["relative_deviations"] = dict.fromkeys(
        HAN["attributes"]["data"] if deviation else (), deviation
    )
    found = hpcfwi.attributes(changed(HAN, attributes=keys)).estimates
    assert (found["saturation_p95"] - found["saturation_p05"] < 0.7) == is_known
    assert (found["status"] == ["ok"]) == is_known


@pytest.mark.parametrize(("appraisal", "tolerance"), [("refined", 0.08), ("voronoi", 0.2)])
def test_a_linear_rock_has_its_gaussian_posterior(appraisal, tolerance):
    keys = {"use": ["vp", "vs"], "deviations": {"vp": 20.0, "vs": 15.0}, "resamples": 8000}
    keys |= {"appraisal": appraisal, "initial_models": 1000, "models": 2000}
    found = hpcfwi.attributes(changed(HAN, attributes=keys))
    slopes = np.array([[7000 / 20, 2000 / 20], [6000 / 15, 1500 / 15]])
    exact = np.linalg.inv(slopes.T @ slopes)
    np.testing.assert_allclose(found.covariance[0], exact, rtol=2 * tolerance)
    for name, true, deviation in zip(found.model, (0.2, 0.5), np.sqrt(np.diag(exact)), strict=True):
        assert found.estimates[f"{name}_deviation"] == pytest.approx(deviation, rel=tolerance)
        assert found.estimates[f"{name}_p95"] == pytest.approx(
            true + 1.645 * deviation, abs=4 * tolerance * deviation
        )


@pytest.mark.parametrize("name", ["frame, exact, B", "saturation, exact, D"])
def test_curved_and_double_posteriors_match_quadrature(name):
    config, truth = published(name, appraisal="refined", resamples=8000)
    data, bounds = config["attributes"]["data"], config["attributes"]["bounds"]
    shares = (np.arange(count := 400 if len(bounds) == 2 else 70) + 0.5) / count
    axes = np.meshgrid(*(low + (high - low) * shares for low, high in bounds.values()))
    waves = hpcfwi.plane_waves(truth | dict(zip(bounds, axes, strict=True)), 200.0)
    sizes = {key: 0.12 if key.startswith("q") else 0.05 for key in data}
    weights = np.exp(-sum(((waves[k] / data[k] - 1) / sizes[k]) ** 2 for k in data) / 2)
    found = hpcfwi.attributes(config).estimates
    for key, values in zip(bounds, axes, strict=True):
        mean = np.average(values, weights=weights)
        deviation = np.sqrt(np.average((values - mean) ** 2, weights=weights))
        assert found[f"{key}_mean"] == pytest.approx(mean, abs=0.15 * deviation)
        assert found[f"{key}_deviation"] == pytest.approx(deviation, rel=0.12)


def test_unphysical_frames_can_be_excluded():
    config, _ = published("moduli, exact, C", physical_only=True)
    (ensemble,) = hpcfwi.attributes(config).ensembles.values()
    models = ensemble["models"]
    stiff = models["dry_bulk_modulus"] > 1.05 * (1 - models["porosity"]) * 40e9
    assert stiff.sum() > 100
    assert np.isinf(ensemble["misfit"][stiff]).all()


def test_logarithmic_residuals_have_their_own_optimum():
    data = {"vp": 3600.0, "vs": 2050.0 * 1.2}
    keys = {"data": data, "bounds": {"porosity": [0.0, 0.4]}, "residuals": "logarithmic"}
    found = hpcfwi.attributes(changed(HAN, model={"clay": 0.5}, attributes=keys))
    porosity = np.linspace(0, 0.4, 40_001)
    misfits = (
        np.log((5000 - 7000 * porosity) / 3600) ** 2 + np.log((3250 - 6000 * porosity) / 2460) ** 2
    )
    assert found.model["porosity"] == pytest.approx(porosity[misfits.argmin()], abs=1e-5)
    assert found.estimates["misfit"] == pytest.approx(misfits.min() / 2)


def test_bad_cells_are_flagged_and_stop_nothing(tmp_path):
    rows = ["3,6;2050;2,19;0,5", "-3;2050;2,19;0,5", ";;2,19;0,5", "3,6;-999,25;2,19;0,5"]
    rows += ["3,6;2050;2,19;7", "9,0;500;2,19;0,5", ";;;", "3,6;2050;2,19;0,5"]
    text = "\n".join(["Cells", "Vp (km/s);VS;Rho;Sw", ";m/s;g/cc;", *rows])
    (tmp_path / "cells.csv").write_text(text, "utf-16")
    keys = {"data": str(tmp_path / "cells.csv")}
    keys["relative_deviations"] = dict.fromkeys(HAN["attributes"]["data"], 0.002)
    config = changed(HAN, model={"saturation": None}, attributes=keys)
    hpcfwi.attributes(config, tmp_path)
    found = table(tmp_path / "estimates.csv")
    assert [row["status"].split(" /")[0] for row in found] == [
        *("ok", "bad: vp is -3000", "bad: lacks vp and vs", "incomplete: lacks vs"),
        *("bad: saturation is 7", "poor fit", "bad: no data", "ok"),
    ]
    assert [row["porosity"] for row in found[:5]] == ["0.2", "", "", "0.2", ""]
    # Equal rows draw different random numbers.
    assert found[0]["clay_mean"] != found[-1]["clay_mean"]
    drawn = figures_written(hpcfwi.plot, tmp_path)
    assert len(drawn) == 9
    assert shows(drawn["estimates"], [float(row["porosity"] or "nan") for row in found])


@pytest.mark.system
@pytest.mark.parametrize("rows", [pytest.param(1, marks=pytest.mark.slow), 20])
def test_a_seed_gives_the_same_files_on_any_number_of_ranks(tmp_path, rows):
    config, porosity = han_table(tmp_path, rows)
    path = write_config(tmp_path / "a.toml", config)
    alone = hpcfwi.attributes(path, tmp_path / "1")
    np.testing.assert_allclose(alone.model["porosity"], porosity, rtol=1e-9)
    done = run("attributes", path, "--out", tmp_path / "3", ranks=3)
    assert done.returncode == 0, done.stderr
    assert table(tmp_path / "3/estimates.csv") == table(tmp_path / "1/estimates.csv")
    other = hpcfwi.attributes(changed(config, attributes={"seed": 1}))
    assert not np.isin(other.estimates["clay_mean"], alone.estimates["clay_mean"]).any()


def test_a_stopped_run_resumes_to_the_same_estimates(tmp_path, monkeypatch):
    config, _ = han_table(tmp_path, 16)
    hpcfwi.attributes(config, tmp_path / "whole")
    plain, done = CellWorker.invert, []

    def invert(self, blocks, searched):
        done.extend(blocks)
        if len(done) == 6:
            signal.raise_signal(signal.SIGUSR1)
        return plain(self, blocks, searched)

    monkeypatch.setattr(search, "_BLOCKS_PER_ROUND", 3)
    monkeypatch.setattr(CellWorker, "invert", invert)
    with pytest.raises(hpcfwi.Stopped):
        hpcfwi.attributes(config, out := tmp_path / "out")
    assert "--resume" in refusal(hpcfwi.attributes, config, out)
    other = changed(config, attributes={"seed": 1})
    assert "seed was left out, and is 1" in refusal(hpcfwi.attributes, other, out, resume=True)
    for _ in range(2):
        hpcfwi.attributes(config, out, resume=True)
        assert len(done) == 8
    assert table(out / "estimates.csv") == table(tmp_path / "whole/estimates.csv")
    assert not (out / "checkpoints").exists()


def test_an_elastic_result_gives_sections_with_its_deviations(tmp_path):
    elastic = {"rock": "elastic", "vp": 3600.0, "vs": 2050.0, "density": 2190.0, "sea_floor": 15.0}
    vs = np.full((9, 8), 2050.0)
    vs[4:7, 3:6] = 2030
    survey = {"sources": {"positions": [[0, 30], [70, 70]]}, "grid": {"shape": [9, 8]}}
    survey["receivers"] = {"positions": [[70, 30], [0, 70], [35, 80]]}
    config = changed(SMALL, **survey, uncertainty={"hessian_products": 5}) | {"model": elastic}
    config["truth"] = {"vp": 3600.0, "vs": vs, "density": 2190.0}
    result = hpcfwi.invert(config, tmp_path)
    np.save(tmp_path / "saturation.npy", np.full((9, 8), 0.5))
    keys = {"data": str(tmp_path / "result.h5"), "use": ["vp", "vs"], "ensembles": 1}
    config = changed(HAN, model={"saturation": str(tmp_path / "saturation.npy")}, attributes=keys)
    found = hpcfwi.attributes(config, tmp_path / "rock")
    exact = Han().inverse(*(result.model[name][2:] for name in ("vp", "vs", "density")))
    np.testing.assert_allclose([own[2:] for own in found.model.values()], exact[:2], rtol=1e-7)
    assert found.estimates["status"][:16] == ["bad: no data"] * 16
    assert (found.estimates["x"][17], found.estimates["z"][17]) == (10, 20)
    own = {name: result.uncertainty["deviation"][name][5, 4] for name in ("vp", "vs")}
    point = {"data": {name: result.model[name][5, 4] for name in own}, "deviations": own}
    alone = hpcfwi.attributes(changed(HAN, attributes=point)).estimates["porosity_deviation"]
    assert found.estimates["porosity_deviation"][44] == pytest.approx(alone[0], rel=0.15)
    drawn = figures_written(hpcfwi.plot, tmp_path / "rock")["estimates"]
    assert shows(drawn, found.model["clay"])
    assert shows(drawn, found.estimates["porosity_deviation"].reshape(9, 8))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"attributes": None}, "[attributes] is missing"),
        ({"attributes": {"bounds": {"porosty": [0, 1]}}}, "Did you mean 'porosity'"),
        ({"attributes": {"bounds": {"porosity": [1, 40]}}}, "porosity must be [low, high] within"),
        ({"attributes": {"bounds": {"porosity": [0, 1]}}}, "[model] lacks clay"),
        ({"attributes": {"data": {"vp": 3.6, "vs": 2.05}}}, "vp around 3.6"),
        ({"attributes": {"data": {"vp": [1, 2], "vs": [1, 2, 3]}}}, "of one length"),
        ({"attributes": {"data": {"vp": -3600}}}, "no row can be inverted: vp is -3600"),
        ({"attributes": {"data": {"qp": 50}}}, "has no loss"),
        ({"attributes": {"data": "absent.csv"}}, "absent.csv does not exist"),
        ({"attributes": {"use": ["qs"]}}, "no values of qs"),
        ({"attributes": {"logarithmic": ["clay"]}}, "both above 0"),
        ({"attributes": {"best_cells": 30}}, "at most new_models"),
        ({"attributes": {"deviations": {"rho": 5}}}, "'rho' is no attribute"),
        ({"attributes": {"deviations": {"vp": 0.02}}}, "Give it in m/s"),
        ({"model": {"saturation": 50}}, "saturation is 50, outside 0 to 1"),
        ({"model": {"tops": [0]}}, "tops has no meaning"),
    ],
)
def test_bad_input_is_refused_by_name(tmp_path, changes, cause):
    path = write_config(tmp_path / "a.toml", changed(HAN, **changes))
    message = refusal(hpcfwi.attributes, path, tmp_path / "out")
    assert message.startswith(str(path))
    assert cause in message
    assert not (tmp_path / "out").exists()
