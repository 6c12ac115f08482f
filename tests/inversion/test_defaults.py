"""What an inversion chooses for itself, and what its stages may choose otherwise."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter
from support import SMALL, changed, refusal, relative_error, ring

import hpcfwi as hf
from hpcfwi.fwi.effort import Effort
from hpcfwi.fwi.smears import without_smears

GRID = hf.Grid((16, 16), 10.0)
START = hf.EarthModel(GRID, "elastic", vp=3000.0, vs=1700.0, density=2200.0)
BUMP = np.exp(-((GRID.z[:, None] - 80) ** 2 + (GRID.x - 70) ** 2) / 35**2)
SHORT = hf.GaussNewton(2, inner_iterations=5)


def experiment(length, speed):
    """The same earth and survey, with all lengths and all speeds multiplied."""
    start = hf.EarthModel(
        hf.Grid((16, 16), 10 * length), "elastic", vp=3000 * speed, vs=1700 * speed, density=2200.0
    )
    survey = hf.Survey(length * ring(150.0, 1, 0.45), length * ring(150.0, 4))
    truth = start.replace(vs=start["vs"] * (1 - 0.2 * BUMP))
    return start, hf.simulate(truth, survey, [25 * speed / length])


def test_soft_ground_on_a_fine_grid_is_inverted_as_rock_on_a_coarse_one():
    rock, soil = (
        hf.run_inversion(*experiment(length, speed), optimiser=SHORT).model["vs"] / (1700 * speed)
        for length, speed in ((2, 1), (0.025, 1 / 16))
    )
    # The soil's vs falls below 100 m/s.
    np.testing.assert_allclose(soil, rock, rtol=1e-3)
    assert relative_error(1 - rock, 0.2 * BUMP) < 0.5


def test_vp_over_vs_keeps_to_its_bounds():
    start, data = experiment(1, 1)
    model = hf.run_inversion(start, data, optimiser=SHORT, bounds={"vp/vs": [1.7, 1.85]}).model
    assert np.max(model["vp"] / model["vs"]) == pytest.approx(1.85, rel=1e-6)
    cause = refusal(hf.run_inversion, start, data, bounds={"vp/vs": [2, 3]})
    assert "vp/vs starts between 1.765 and 1.765" in cause


@given(
    st.lists(st.floats(0.5, 200), min_size=1, max_size=40, unique=True),
    st.sampled_from(["quick", "normal", "thorough"]),
)
def test_default_bands_rise_through_the_frequencies_that_the_grid_can_hold(frequencies, effort):
    bands = Effort.named(effort).bands(np.array(frequencies), START)
    tops = [max(band) for band in bands]
    assert all(set(band) <= set(frequencies) and len(set(band)) == len(band) for band in bands)
    assert np.all(np.divide(tops[1:], tops[:-1]) > (1.13 if effort == "quick" else 1.24))
    assert tops[0] < 1.41 * min(frequencies)
    assert tops[-1] == max([f for f in frequencies if f <= 1700 / 30] or [min(frequencies)])


def test_a_config_needs_only_its_data_and_effort_sets_the_work():
    data = hf.model(changed(SMALL, modelling={"frequencies": [10.0, 13.0, 17.0, 22.0, 29.0]}))
    config = changed(SMALL, truth=None, sources=None, receivers=None, inversion=None)
    texts = {
        effort: hf.check(config | {"inversion": {"data": data, "effort": effort}})
        for effort in ("quick", "normal", "thorough")
    }
    assert [text.count("\nBand ") for text in texts.values()] == [5, 3, 5]
    assert texts["quick"].count(" Hz  ") < texts["normal"].count(" Hz  ")


def test_imported_data_have_their_sources_estimated_unless_told_otherwise(tmp_path):
    start, data = experiment(1, 1)
    hf.write_data(tmp_path / "data.h5", data.replace(values=7j * data.values, imported=True))
    imported = hf.read_data(tmp_path / "data.h5")
    for given_data, options, expected in (
        (imported, {}, True),
        (imported, {"estimate_source": False}, False),
        (imported.replace(imported=False), {}, False),
    ):
        with hf.InverseProblem(start, given_data, **options) as problem:
            value, _ = problem.misfit_and_gradient(problem.to_vector(start))
        assert (value / problem.scale < 0.1) == expected


@pytest.mark.thorough
def test_a_stage_with_its_own_keys_is_an_inversion_with_those_keys():
    record = {"record_length": 0.15, "time_step": 0.004}
    data = hf.model(changed(SMALL, sources={"wavelet": {"ricker": 20.0}}, modelling=record))
    own = {"max_offset": 140.0, "misfit": "huber", "tikhonov": 0.01, "bands": [[20.0, 30.0]]}
    own |= {"offset_weights": [[0, 1], [150, 3]], "frequency_weights": [[20, 1], [30, 2]]}
    whole = changed(SMALL, inversion=own | {"iterations": 1}, modelling={"damping": 30.0})
    staged = changed(SMALL, inversion={"stages": [own | {"damping": 30.0}], "iterations": 1})
    first, second = (hf.invert(config, data=data) for config in (whole, staged))
    np.testing.assert_array_equal(first.model["porosity"], second.model["porosity"])
    np.testing.assert_array_equal(first.fit["observed"], data.at([20, 30], 30.0).values)
    assert "a damping of 30 1/s needs data that hold seismograms" in refusal(hf.check, staged)


def test_a_changed_stage_or_dip_does_not_resume(tmp_path):
    config = changed(
        SMALL, inversion={"iterations": 1, "stages": [{"max_offset": 160.0}], "dip": 5}
    )
    hf.invert(config, tmp_path)
    for keys, cause in (
        ({"stages": [{"max_offset": 150.0}]}, "weighting of band 1 was"),
        ({"dip": 6}, "[inversion] dip was"),
        ({"validation_shots": [2]}, "validation_shots was [3], and is [2]"),
    ):
        assert cause in refusal(hf.invert, changed(config, inversion=keys), tmp_path, resume=True)


def test_the_prior_forgets_a_smear_of_gas_but_no_body_that_was_put_there():
    grid, lens = hf.Grid((40, 60), 10.0), np.zeros((40, 60))
    lens[18:21, 8:20] = 0.6
    smear, body = gaussian_filter(lens, 3), np.roll(lens, 35, axis=1) / 6
    trend = np.linspace(0.8, 1, 40)[:, None] + 0 * lens

    def expected(saturation, names=("saturation",)):
        start = hf.EarthModel(grid, "han", porosity=0.2, clay=0.2, saturation=saturation)
        return without_smears(start, names, np.ones(grid.shape, bool))["saturation"]

    left = 1 - body - expected(1 - smear / 2 - body)
    assert abs(left).max() < 0.15 * smear.max() / 2
    np.testing.assert_array_equal(expected(trend), trend)
    np.testing.assert_array_equal(expected(1 - smear, ["clay"]), 1 - smear)
