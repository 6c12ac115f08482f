"""What is measured on a record, against what was put into it; and the figures of that."""

from dataclasses import replace

import numpy as np
import pytest
from seg2_files import LAYOUTS, SPREAD, TIMES, first_arrival, gathers, onset
from support import ricker

from hpcfwi.plots.records import figures_of_records
from hpcfwi.records.amplitudes import rms_by_offset
from hpcfwi.records.dispersion import dispersion_image, group_speed
from hpcfwi.records.picks import pick_arrivals, reciprocal_errors
from hpcfwi.records.spectrum import Spectrum, filtered
from hpcfwi.survey.gathers import delayed
from hpcfwi.survey.record import Record

FIXED = LAYOUTS["fixed"]


def with_one_wave(wave, noise):
    made = gathers(FIXED)
    samples = wave(made.survey.trace_offsets()[:, None])[None]
    return replace(
        made, samples=samples + noise * np.random.default_rng(0).normal(size=samples.shape)
    )


def test_picks_lie_on_the_onsets():
    made = with_one_wave(lambda offsets: onset(TIMES - first_arrival(offsets), 45), 0.01)
    errors = pick_arrivals(made, 45) - first_arrival(made.survey.trace_offsets())
    assert np.all(abs(errors) < 0.003)


def test_picks_near_expected_times_pass_over_the_stronger_surface_wave():
    made = gathers(FIXED, 0.001)
    true = first_arrival(made.survey.trace_offsets())
    assert np.nanquantile(abs(pick_arrivals(made, 30, true + 0.004) - true), 0.9) < 0.003


def test_noise_alone_has_few_picks():
    assert np.isfinite(pick_arrivals(with_one_wave(lambda r: 0 * r * TIMES, 1), 30)).mean() < 0.3


def test_reciprocal_picks_differ_by_a_shots_delay():
    survey = gathers([(x, SPREAD) for x in (0, 10, 20)]).survey
    picks = first_arrival(survey.trace_offsets()) + 0.002 * (survey.traces[:, 0] == 0)
    np.testing.assert_allclose(reciprocal_errors(survey, picks), [0.002, 0.002, 0], atol=1e-12)


def test_the_band_of_a_ricker_wavelet_is_where_its_spectrum_has_a_tenth_of_its_peak():
    spectrum = Spectrum.of(with_one_wave(lambda r: ricker(TIMES - 0.3 - r / 500, 40), 1e-4))
    # The roots of u^2 exp(1 - u^2) = 0.1.
    assert spectrum.strong == pytest.approx((0.1955 * 40, 2.211 * 40), abs=1.5)
    assert spectrum.dominant == pytest.approx(40, rel=0.05)
    assert spectrum.usable[0] < spectrum.strong[0] and 0.35 < spectrum.end < 0.42


def test_the_filter_halves_its_corners_and_shifts_nothing():
    times = 0.001 * np.arange(4000)
    for frequency, gain in ((10, 0.5), (45, 1), (200, 0.5)):
        wave = np.sin(2 * np.pi * frequency * times)
        assert abs(filtered(wave, 0.001, 10, 200) - gain * wave)[1000:3000].max() < 0.01


def test_a_dispersion_image_peaks_at_the_phase_speeds():
    frequencies, speeds = np.array([10.0, 20, 30]), np.arange(100.0, 400)
    true = np.array([300, 220, 180])
    spectra = np.exp(2j * np.pi * np.outer(frequencies / true, SPREAD)) / (1 + SPREAD)
    image = dispersion_image(spectra, frequencies, SPREAD, speeds)
    assert speeds[image.argmax(axis=1)].tolist() == true.tolist()
    np.testing.assert_allclose(image.max(axis=1), 1)


def test_the_group_speed_is_the_surface_waves():
    made = gathers(LAYOUTS["off the ends"], 0.01)
    assert group_speed(made, Spectrum.of(made)) == pytest.approx(170, rel=0.02)


def test_the_smoothed_rms_follows_the_spreading_and_ignores_what_is_not_counted():
    offsets = np.arange(1.0, 200)
    values = np.where(counted := offsets % 7 != 0, offsets**-0.5, 1e6)
    np.testing.assert_allclose(
        rms_by_offset(values, counted, offsets)[9:150], offsets[9:150] ** -0.5, 0.06
    )


@pytest.mark.parametrize("count", [7, 600, 601])
def test_spectra_give_their_samples_back(count):
    traces, times = (
        np.random.default_rng(0).normal(size=(3, count)),
        0.002 * np.arange(count) - 0.01,
    )
    record = Record.of_samples(times, 2.0)
    sums = 0.002 * np.exp(np.outer(2j * np.pi * record.frequencies - 2, times)) @ traces.T
    np.testing.assert_allclose(record.spectra(traces), sums, atol=1e-11)
    np.testing.assert_allclose(record.traces(sums), traces, atol=1e-9)


def test_a_delay_may_be_part_of_a_sample():
    shifted = delayed(ricker(TIMES - 0.2, 30)[None], np.array([12.3]))
    np.testing.assert_allclose(shifted[0], ricker(TIMES - 0.2123, 30), atol=1e-9)


@pytest.fixture(scope="module")
def drawn():
    made = gathers(LAYOUTS["rolling"], 1e-4)
    made.clipped[0, -24] = True
    return made, figures_of_records(made.as_data(0.0, point_sources=True))


def test_a_gather_is_drawn_by_receiver_with_its_clipped_traces(drawn):
    made, figures = drawn
    axis = figures["gathers"].axes[2]
    assert axis.get_title() == "vz of shot 7, at x = 21 m" and axis.get_ylabel() == "time (s)"
    assert axis.get_xlim() == (12.5, 36.5) and axis.lines[0].get_xdata().tolist() == [13]
    image, trace = axis.images[0].get_array(), made.samples[0, -20]
    np.testing.assert_allclose(image[:, 4], trace[: len(image)] / abs(trace).max(), atol=1e-3)


def test_the_spectrum_shows_its_band_and_the_amplitudes_their_offsets(drawn):
    made, figures = drawn
    by_frequency, by_offset = figures["spectrum"].axes
    frequencies, amplitudes = by_frequency.lines[0].get_data()
    assert frequencies[amplitudes.argmax()] == pytest.approx(30, rel=0.1)
    assert by_frequency.get_legend().get_texts()[0].get_text().startswith("usable: ")
    offsets, sizes = by_offset.lines[0].get_data()
    np.testing.assert_allclose(offsets[:24], SPREAD + 3)
    np.testing.assert_allclose(sizes[:24], made.samples[0, :24].std(axis=1))


def test_the_dispersion_image_shows_the_surface_waves_speed(drawn):
    axis = drawn[1]["dispersion"].axes[0]
    mesh = axis.collections[0]
    speeds = np.asarray(mesh.get_coordinates())[:-1, 0, 1]
    assert np.median(speeds[mesh.get_array().argmax(axis=0)]) == pytest.approx(170, rel=0.03)
    assert (axis.get_xlabel(), axis.get_ylabel()) == ("frequency (Hz)", "phase speed (m/s)")


def test_the_arrivals_are_drawn_in_ms_along_the_line(drawn):
    axis = drawn[1]["arrivals"].axes[-1]
    x, times = axis.lines[0].get_data()
    assert x.tolist() == SPREAD.tolist() and axis.get_ylabel() == "time (ms)"
    picks = pick_arrivals(drawn[0], Spectrum.of(drawn[0]).dominant)
    np.testing.assert_allclose(times, 1000 * picks[:24])
