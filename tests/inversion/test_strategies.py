"""Misfits, weights, priors, stages and optimisers, as users ask for them."""

from dataclasses import replace

import numpy as np
import pytest
from support import SMALL, changed, refusal, relative_error, ring

import hpcfwi
from hpcfwi.io.data_file import write_data

BASE = changed(
    SMALL,
    sources={"positions": ring(150.0, 2, 0.45)},
    receivers={"positions": ring(150.0, 6)},
    truth={"clay": 0.2, "saturation": 0.2},
    inversion={"parameters": ["porosity"], "bands": [[40.0, 60.0]], "iterations": 3},
)


@pytest.fixture(scope="module")
def data():
    return hpcfwi.model(changed(BASE, modelling={"noise": 0.005}))


@pytest.fixture
def invert(data, tmp_path):
    def run(values=data.values, sections=None, **keys):
        write_data(tmp_path / "data.h5", replace(data, values=values), "")
        inversion = keys | {"data": tmp_path / "data.h5"}
        return hpcfwi.invert(changed(BASE, inversion=inversion, **sections or {}))

    return run


def error(result):
    return result.history["error"]["porosity"][-1]


@pytest.mark.parametrize("how", ["per_shot", "shared"])
def test_the_scale_of_the_data_does_not_matter(data, invert, how):
    shots = np.arange(1, 9) ** (0 if how == "shared" else 0.1j)
    strengths = 1e12 * np.outer([1 + 2j, -0.01], shots)
    plain = invert(estimate_source=how)
    scaled = invert(data.values * strengths[:, None, :, None], estimate_source=how)
    np.testing.assert_allclose(scaled.model["porosity"], plain.model["porosity"], atol=1e-8)
    np.testing.assert_allclose(scaled.fit["strengths"], strengths, rtol=0.02)
    assert (np.ptp(plain.fit["strengths"][0]) == 0) == (how == "shared")
    assert error(scaled) < 0.6


@pytest.mark.parametrize(("misfit", "how"), [("huber", False), ("student", True)])
def test_robust_misfits_pass_over_wild_traces(data, invert, misfit, how):
    rng = np.random.default_rng(0)
    wild = (rng.random(data.values.shape) < 0.04) * rng.standard_normal(data.values.shape)
    values = data.values + 30 * abs(data.values).mean() * wild
    robust = invert(values, misfit=misfit, estimate_source=how, iterations=5)
    assert (
        error(robust) < 0.6 < 1 < error(invert(values, misfit="least_squares", estimate_source=how))
    )


def test_weights_of_zero_leave_data_out(data, invert):
    values = np.where(data.survey.offsets() > 170, 7, 1) * data.values
    values[1] *= -1
    weights = {
        "offset_weights": [[0, 1], [169, 2], [170, 0]],
        "frequency_weights": [[40, 1], [60, 0]],
        "misfit": "least_squares",
    }
    clean, spoilt = invert(**weights), invert(values, **weights)
    np.testing.assert_allclose(spoilt.model["porosity"], clean.model["porosity"], atol=1e-9)
    assert error(clean) < 0.8
    near = invert(max_offset=169.5, misfit="least_squares")
    np.testing.assert_array_equal(near.fit["used"][0], clean.fit["used"][0])


def test_tikhonov_smooths_and_total_variation_keeps_edges(invert):
    smooth, sharp = (invert(iterations=6, **{key: 1e-3}) for key in ("tikhonov", "total_variation"))
    stiff = invert(tikhonov=1.0)
    steps = [abs(np.diff(result.model["porosity"])).max() for result in (stiff, smooth, sharp)]
    assert 3 * steps[0] < steps[1] < steps[2]
    assert error(sharp) < 0.7 * error(smooth)


def test_a_heavy_prior_wins_over_the_data(invert):
    found = invert(sections={"prior": {"porosity": 0.23}}, prior_weight=1e3).model["porosity"]
    np.testing.assert_allclose(found, 0.23, atol=1e-3)


@pytest.mark.parametrize("frozen", [[{"z": [0, 30.0]}], np.indices((16, 16))[0] <= 3])
def test_frozen_cells_stay_as_they_are(invert, frozen):
    found = invert(frozen=frozen).model["porosity"]
    assert np.all(found[:4] == 0.2)
    assert found[4].max() > 0.25


def test_lbfgs_finds_the_model_of_gauss_newton(invert):
    keys = {"tikhonov": 1e-2, "tolerance": 1e-4, "bounds": {"porosity": [0.19, 0.24]}}
    newton = invert(iterations=8, inner_iterations=10, **keys)
    lbfgs = invert(optimiser="lbfgs", iterations=25, inner_iterations=None, **keys)
    assert relative_error(lbfgs.model["porosity"] - 0.2, newton.model["porosity"] - 0.2) < 0.03
    assert lbfgs.model["porosity"].max() == 0.24
    assert lbfgs.history["hessian_products"].sum() == 1


def test_stages_release_saturation_last(tmp_path):
    first = {"parameters": ["porosity", "clay"], "bands": [[25.0]]}
    early = hpcfwi.invert(changed(SMALL, inversion={"stages": [first]}), tmp_path)
    late = hpcfwi.invert(changed(SMALL, inversion={"stages": [first, {}]}), tmp_path, resume=True)
    assert np.all(early.model["saturation"] == 0.2)
    assert np.ptp(early.model["clay"]) > 0.01
    assert late.bands["highest_frequency"].tolist() == [25, 40]
    assert late.history["error"]["saturation"][-1] < 1


@pytest.mark.thorough
def test_a_marine_survey_finds_soft_sand_and_leaves_the_water(tmp_path):
    truth = np.full((21, 31), 0.25)
    truth[9:13, 12:19] = 0.2
    config = {
        "grid": {"shape": [21, 31], "spacing": 10.0},
        "truth": {"porosity": truth, "clay": 0.1, "saturation": 1},
        "model": {"rock": "soft_sand", "porosity": 0.25, "clay": 0.1, "saturation": 1}
        | {"sea_floor": [[0, 48.0], [300, 62.0]], "qp": 80, "qs": 40},
        "boundary": {"top": "free"},
        "sources": {"kind": "pressure", "positions": [[x, 10] for x in range(10, 300, 40)]},
        "receivers": {
            "components": ["p", "vx", "vz"],
            "positions": {"start": [0, 48.0], "stop": [300, 62.0], "spacing": 10.0},
        },
        "inversion": {"parameters": ["porosity"], "bands": [[12.0, 17.0, 24.0]], "iterations": 3}
        | {"validation_shots": 0},
    }
    result = hpcfwi.invert(config, tmp_path)
    assert error(result) < 0.6
    assert np.all(result.model["porosity"][result.geometry["water"]] == 0.25)
    assert len(hpcfwi.plot(tmp_path)) == 7


class Wyllie(hpcfwi.RockModel):
    parameters = (hpcfwi.Parameter("porosity", "", (0, 1), (0.01, 0.4), 0.05),)

    def medium(self, values):
        (porosity,) = values
        vp, density = 1 / (porosity / 1500 + (1 - porosity) / 5500), 2650 - 1650 * porosity
        return density * vp**2 * np.reshape([5 / 9, 1 / 3, 0], (3, 1, 1)) + np.multiply.outer(
            [0, 0, 1], density
        )


def test_a_users_own_rock_is_inverted_for_and_its_derivative_checked(tmp_path):
    class Careless(Wyllie):
        def medium(self, values):
            return super().medium(abs(values))

    config = changed(BASE, model={"rock": Wyllie(), "clay": None, "saturation": None})
    config = changed(config, truth={"clay": None, "saturation": None})
    assert error(hpcfwi.invert(config, tmp_path)) < 0.6
    assert "finite differences" in refusal(
        hpcfwi.check, changed(config, model={"rock": Careless()})
    )


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"estimate_source": "all"}, '"per_shot" or "shared"'),
        ({"misfit": "students"}, "Did you mean 'student'"),
        ({"optimiser": "lbfgs"}, "has no inner loop"),
        ({"frozen": [{"z": [900, 950]}]}, "frozen: entry 1 holds no sample"),
        ({"frozen": [{}]}, "no cell of rock is left"),
        ({"stages": [{"parameters": ["clay"]}]}, "not among the parameters"),
        ({"offset_weights": [[100, 1], [0, 2]]}, "rising places"),
        ({"frequency_weights": [[0, 0]]}, "all are 0"),
        ({"spreads": {"vp": 100}}, "'vp' is not one of rock 'han'"),
        ({"correlations": {"porosity-clay": 1.5}}, "between -1 and 1"),
    ],
)
def test_bad_input_is_named(keys, words):
    assert words in refusal(hpcfwi.check, changed(BASE, inversion=keys))
