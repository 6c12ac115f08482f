"""The noise model, on residuals and records whose noise is known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hpcfwi as hf
from hpcfwi.fwi.effort import lead_in, usable_frequencies, usual_damping
from hpcfwi.inverse.noise import NoiseModel, shared_energy
from hpcfwi.records.ambient import AmbientNoise
from hpcfwi.survey.gathers import Gathers

GATHERS, PLACES = np.divmod(np.arange(40 * 100), 100)
POSITIONS, WAVE = np.c_[PLACES, 0 * PLACES], np.exp(0.7j * PLACES)[None]
TIMES = 0.004 * np.arange(750)
SURVEY = hf.Survey([[0, 0], [1000, 0]], [[x, 0] for x in range(10, 1000, 10)], "force_z", ["vz"])


def white(seed):
    return np.random.default_rng(seed).standard_normal((1, len(PLACES), 2)).view(complex)[..., 0]


def coherence(values):
    return 1 + shared_energy(values, GATHERS, POSITIONS) / np.sum(abs(values) ** 2)


def records(deviation, ringing=0.0):
    """A wavelet of 20 Hz at 1000 m/s, in white noise. It may ring on to the end."""
    late = TIMES - 0.6 - SURVEY.trace_offsets()[:, None] / 1000
    square = (np.pi * 20 * late) ** 2
    traces = (1 - 2 * square) * np.exp(-square) + ringing * (late > 0) * np.sin(120 * late)
    traces += deviation * np.random.default_rng(0).standard_normal(traces.shape)
    live = np.ones((1, len(traces)), bool)
    return Gathers(SURVEY, TIMES, traces[None], live, ~live).as_data(0.0, point_sources=False)


def test_noise_is_not_shared_by_neighbours_and_a_wave_is_in_any_order():
    assert coherence(white(0)) == pytest.approx(1, abs=0.05)
    order = np.random.default_rng(0).permutation(len(PLACES))
    expected = 2 * sum((100 - lag) * (99 - lag) for lag in range(1, 9)) / 100 * 40
    found = shared_energy(WAVE[:, order], GATHERS[order], POSITIONS[order])
    assert found == pytest.approx(expected)


@given(st.floats(0.1, 1), st.integers(0, 1000))
def test_a_residual_is_split_into_its_waves_and_its_noise(share, seed):
    residual = share**0.5 * WAVE + ((1 - share) / 2) ** 0.5 * white(seed)
    noise = NoiseModel(0.01, residual.size, coherence(residual), coherence(WAVE))
    assert noise.coherent == pytest.approx(0.01 * share, abs=5e-4)


def test_noise_does_not_hide_a_gain_and_waves_count_for_less_than_noise():
    noisy, wavy = (NoiseModel(0.1, 50_000, own, 9.0, shots=4) for own in (1.0, 9.0))
    assert wavy.least_gain(0.02) == pytest.approx(0.002)
    assert noisy.least_gain(0.02) == pytest.approx(0.1 / 100_000**0.5)
    assert noisy.least_gain(0) == 0
    assert (noisy.variance, wavy.variance) == pytest.approx((2e-6, 9 * 4 * 2e-6))


def test_data_count_by_the_inverse_of_their_deviation():
    observed, weights = np.ones((2, 1, 50)), np.full((2, 1, 50), 0.1)
    # Waves of 10 % are left, so the second frequency has ten times the variance of the first.
    factors = NoiseModel(0.005, 100).reweighted(weights, observed, np.reshape([0, 0.09], (2, 1, 1)))
    assert factors[0, 0, 0] / factors[1, 0, 0] == pytest.approx(10**0.5)
    assert np.linalg.norm(factors * weights * observed) == pytest.approx(1)


@pytest.mark.parametrize("damping", [0.0, 2.0])
def test_the_ambient_noise_is_that_of_the_spectra_whatever_the_waves(damping):
    frequencies = [8.0, 20.0, 45.0]
    noisy, clean = (records(size).at(frequencies, damping).trace_values for size in (0.05, 0))
    found = AmbientNoise.of(records(0.05)).variances(np.array(frequencies), damping)
    np.testing.assert_allclose(found, np.mean(abs(noisy - clean) ** 2, axis=2), rtol=0.5)


def test_the_bands_keep_to_the_frequencies_that_stand_clear_of_the_noise():
    quiet, loud = (usable_frequencies(records(size)) for size in (1e-4, 0.05))
    assert quiet.min() < 5 < 44 < quiet.max()
    assert 8 < loud.min() < 20 < loud.max() < 36


def test_the_damping_suits_the_arrivals_or_hides_waves_that_outlast_the_record():
    assert usual_damping(records(0.01)) == pytest.approx(1 / (2 * 1.1), rel=0.05)
    ringing = usual_damping(records(0.001, ringing=0.3))
    assert np.exp(-ringing * (TIMES[-1] - 1.1)) == pytest.approx(0.025, rel=0.3)
    assert usual_damping(records(0.01).at([10.0], 0.0)) == 0
    assert lead_in([[4.0, 6.0], [9.0]], records(0.01), 0.8) == [6.0, 2.0]
