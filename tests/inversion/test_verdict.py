"""A result is judged without its truth."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import SMALL, changed, refusal

import hpcfwi as hf
from hpcfwi.fwi.validation import kept_out_shots

GRID = hf.Grid((11, 41), 20.0)
START = hf.EarthModel(GRID, "elastic", vp=2000.0, vs=1100.0, density=2000.0)
BUMP = 1 + 0.1 * np.exp(-((GRID.z[:, None] - 70) ** 2 + (GRID.x - 400) ** 2 / 9) / 50**2)
SURVEY = hf.Survey([[x, 0] for x in range(40, 800, 80)], [[x, 0] for x in range(0, 801, 20)])
FREE = hf.SolverOptions(free_surface=True, order=4, points_per_wavelength=7)


@pytest.fixture(scope="module")
def observed():
    truth = START.replace(vp=2000 * BUMP, vs=1100 * BUMP)
    finer = hf.SolverOptions(free_surface=True)
    return hf.simulate(truth, SURVEY, [7.0], noise=0.05, solver=finer)


def inverted(data, start=START, iterations=2, **options):
    optimiser = hf.GaussNewton(iterations, inner_iterations=5)
    return hf.run_inversion(
        start, data, estimate_source=True, solver=FREE, optimiser=optimiser, **options
    )


def test_a_good_run_is_good_and_never_sees_the_shot_that_is_kept_out(observed, caplog):
    with caplog.at_level("INFO", "hpcfwi"):
        result = inverted(observed)
    quality, (shot,) = result.quality, np.flatnonzero(result.quality["shots"]["kept_out"])
    assert (quality["verdict"], caplog.messages[-1][:14]) == ("good", "Verdict: good.")
    assert quality["kept_out"] < 0.09 < quality["kept_out_at_start"]
    assert not result.fit["used"][:, :, shot].any()
    used = result.fit["used"]
    residual = np.linalg.norm((result.fit["predicted"] - result.fit["observed"])[used])
    assert quality["fitted"] == pytest.approx(residual / np.linalg.norm(observed.values[used]))

    values = observed.values.copy()
    values[:, :, shot] = values[:, :, shot, ::-1]
    spoilt = inverted(observed.replace(values=values))
    np.testing.assert_allclose(spoilt.model["vs"], result.model["vs"], rtol=1e-9)
    assert spoilt.quality["verdict"] == "doubtful"
    assert spoilt.quality["reasons"][0].startswith(f"Shot no. {shot + 1} fits far worse")


def described_as(data, kind):
    return data.replace(survey=hf.Survey(SURVEY.sources, SURVEY.receivers, kind))


def noise(data):
    shape = *data.values.shape, 2
    return data.replace(
        values=np.random.default_rng(0).standard_normal(shape).view(complex)[..., 0]
    )


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (
            lambda d: d.replace(values=d.values[:, :, [3, 7, 0, 9, 1, 8, 2, 4, 6, 5]]),
            "order of the",
        ),
        (lambda d: described_as(d, "explosion"), 'the source kind "force_z"'),
        (lambda d: d.replace(values=d.values.conj()), "sign of the Fourier transform"),
        (
            lambda d: d.replace(values=d.values * np.reshape([1, -1], (2, 1, 1))),
            "polarity of ux or",
        ),
        (noise, "look like noise"),
    ],
    ids=["shuffled", "kind", "sign", "polarity", "noise"],
)
def test_misdescribed_data_fail_with_their_cause(observed, spoil, reason, caplog):
    quality = inverted(spoil(observed), iterations=1).quality
    assert quality["verdict"] == "failed"
    assert reason in quality["reasons"][0]
    assert caplog.records[-1].levelname == "WARNING"
    assert caplog.messages[-1].startswith("Verdict: failed.")


def test_a_skipped_cycle_fails_and_is_stored_and_drawn(observed, tmp_path):
    inverted(observed, START.replace(vp=1750.0, vs=930.0), out=tmp_path)
    result = hf.read_result(tmp_path / "result.h5")
    assert result.quality["verdict"] == "failed"
    assert "ycles were skipped" in result.quality["reasons"][0]
    figure = result.plot()["verdict"]
    shots, phases = figure.axes[:2]
    assert figure.get_suptitle() == "Verdict: failed"
    kept_out = result.quality["shots"]["kept_out"]
    assert shots.lines[2].get_ydata() == 100 * result.quality["shots"]["residual"][kept_out]
    assert phases.images[0].get_array().shape == (10, 41)
    assert abs(phases.images[0].get_array()).max() > 150


def test_a_wrong_top_is_named_and_one_that_is_left_open_is_found(observed):
    stated, left_open = (
        hf.run_inversion(START, observed, solver=solver, optimiser=hf.GaussNewton(2)).quality
        for solver in (hf.SolverOptions(free_surface=False), None)
    )
    assert stated["verdict"] == "failed" and "a free surface" in stated["reasons"][0]
    assert left_open["verdict"] == "good"


def test_a_frequency_without_waves_is_named(observed):
    values = np.concatenate([observed.values, abs(observed.values).mean() * noise(observed).values])
    data = hf.Data(SURVEY, [7.0, 8.0], values)
    quality = inverted(data, stages=[[7.0, 8.0]]).quality
    assert quality["verdict"] == "doubtful" and "at 8 Hz hold only noise" in quality["reasons"][0]


def test_a_parameter_that_cannot_fit_the_data_is_named(observed):
    quality = inverted(observed, parameters=["density"], iterations=3).quality
    assert quality["verdict"] != "good"
    assert any("rock cannot fit" in reason for reason in quality["reasons"])


def test_a_parameter_that_the_waves_do_not_see_is_not_claimed():
    rock = hf.EarthModel(GRID, "vrh", porosity=0.3, clay=0.5, saturation=0.5)
    truth = rock.replace(porosity=0.3 * BUMP**2)
    data = hf.simulate(truth, SURVEY, [15.0, 25.0], noise=0.03, solver=FREE)
    result = inverted(data, rock, parameters=["porosity", "saturation"])
    assert [*result.quality["unresolved"]] == ["saturation"]
    assert result.uncertainty["deviation"].keys() == {"porosity", "saturation"}


def test_sources_that_fit_any_model_and_a_start_that_fits_already_are_not_good(observed):
    single = hf.Survey(SURVEY.sources[:3], [[400, 100]], "force_z", ["uz"])
    for data, reason in (
        (hf.simulate(START.replace(vs=1300.0), single, [7.0], solver=FREE), "data are too few"),
        (hf.simulate(START, SURVEY, [7.0], noise=0.05, solver=FREE), "already fits"),
    ):
        quality = inverted(data).quality
        assert quality["verdict"] == "doubtful" and reason in " ".join(quality["reasons"])


def test_a_bound_in_the_way_and_a_blind_well_that_disagrees_raise_doubt(observed):
    wrong = hf.Well({"depth": GRID.z, "vp": 2000 / BUMP[:, 20]}, 400.0, blind=True)
    result = inverted(observed, bounds={"vs": [1000, 1110]}, wells=[wrong])
    reasons = " ".join(result.quality["reasons"])
    assert result.quality["verdict"] == "doubtful"
    assert "vs lies on a bound" in reasons
    assert "At blind well 1, the model is no better than the start in vp" in reasons
    assert not result.facies


def test_double_differences_do_not_hide_a_failed_baseline():
    data = hf.model(changed(SMALL, modelling={"frequencies": [25.0]}))
    swapped = data.replace(values=data.values[:, ::-1])
    once = {"data": swapped, "bands": [[25.0]], "iterations": 1, "inner_iterations": 2}
    quality = hf.invert(changed(SMALL, inversion=once, time_lapse={"data": swapped})).quality
    assert quality["fitted"] < 0.01
    assert (quality["verdict"], quality["reasons"][0][:9]) == ("failed", "Baseline:")


@given(st.integers(1, 60), st.floats(0, 0.5))
def test_a_share_of_shots_is_spread_along_the_line_and_leaves_some(count, share):
    places = np.random.default_rng(count).permutation(count)
    survey = hf.Survey(np.c_[places, 0 * places], [[0, 0]])
    chosen = np.sort(places[kept_out_shots(share, survey)])
    assert len(set(chosen)) == len(chosen) < count
    assert abs(len(chosen) - share * count) <= 1
    assert len(chosen) < 3 or np.ptp(np.diff(chosen)) <= 1
    assert len(kept_out_shots(None, survey)) == max(count // 10, count >= 4)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ([0], "numbered from 1 to 10"),
        (0.9, "a share from 0 to 0.5"),
        (3, "a share from 0 to 0.5"),
        ("some", "a share, or a list"),
        (True, "a share, or a list"),
        ([*range(1, 11)], "leaves no shot"),
    ],
)
def test_impossible_validation_shots_are_refused(observed, given, cause):
    assert cause in refusal(inverted, observed, validation_shots=given)
