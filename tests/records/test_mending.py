"""Faults that are put into a record are found, and a sound record is left as it is."""

from dataclasses import replace

import numpy as np
import pytest
from seg2_files import LAYOUTS, SPREAD, TIMES, gathers, onset, record
from support import relative_error, ricker

import hpcfwi
from hpcfwi.records.faults import clipped_traces
from hpcfwi.records.mending import Known, mended
from hpcfwi.records.spectrum import filtered
from hpcfwi.survey.gathers import Gathers

each_layout = pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
FIXED = LAYOUTS["fixed"]


def of_shot(made, shot):
    return made.survey.traces[:, 0] == shot


def assert_untouched(made, caplog):
    found, _ = mended(made, Known())
    np.testing.assert_array_equal(found.samples, made.samples)
    np.testing.assert_array_equal(found.times, made.times)
    assert found.usable.all() and not caplog.messages


@each_layout
@pytest.mark.parametrize("noise", [0, 0.002, 0.03])
def test_a_sound_line_is_left_as_it_is(layout, noise, caplog):
    assert_untouched(gathers(layout, noise), caplog)


def test_a_shot_on_slow_ground_is_not_taken_for_a_late_one(caplog):
    made = gathers(LAYOUTS["off the ends"])
    made.samples[0, of_shot(made, 2)] = record(-20, SPREAD, slowing=1.5)
    assert_untouched(made, caplog)


@pytest.mark.parametrize("seed", range(4))
def test_a_shot_that_is_lost_in_noise_is_not_shifted(seed):
    made = gathers(LAYOUTS["rolling"], 0.001)
    noise = np.random.default_rng(seed).standard_normal((24, len(TIMES)))
    made.samples[0, of_shot(made, 3)] += 30 * filtered(noise, 0.001, 20, 40)
    assert not mended(made, Known())[1]["shifts"].any()


def test_the_trace_at_the_source_may_be_silent_or_ring(caplog):
    made = gathers([(10, SPREAD), (20, SPREAD), (31, SPREAD)], 1e-5)
    made.samples[0, 5] *= 1e-4
    made.samples[0, 48 + 15] += 30 * np.sin(2 * np.pi * 31.7 * TIMES)
    assert_untouched(made, caplog)


def in_water(sources, receivers, component="p", slowing=0.0, **options):
    """A direct wave, a reflection from 300 m, and the ghosts of both. Motion is vertical."""
    survey = hpcfwi.Survey(sources, receivers, "pressure", [component], **options)
    shot, receiver = survey.traces.T
    (x, z), (to_x, to_z), times = survey.sources[shot].T, survey.receivers[receiver].T, 4 * TIMES
    samples = np.zeros((len(x), len(times)))
    for image, size in ((z, 1), (-z, -1), (600 - z, 0.3), (600 + z, -0.3)):
        path = np.hypot(to_x - x, to_z - image)
        arrival = 0.1 + path / 1500 * (1 + slowing * (shot == 2))
        size = size / path * (1 if component == "p" else (to_z - image) / path)
        samples += size[:, None] * ricker(times - arrival[:, None], 15)
    live = np.ones((1, len(x)), bool)
    return Gathers(survey, times, samples[None], live, ~live)


def along(x, z):
    return np.column_stack(np.broadcast_arrays(x, z)).astype(float)


@pytest.mark.parametrize(
    "made",
    [
        lambda: in_water(
            along(50 * np.arange(6), 6),
            along(100 + 50 * np.arange(35), 8),
            traces=np.array([(k, k + r) for k in range(6) for r in range(30)]),
        ),
        lambda: in_water(along(200 * np.arange(6), 6), along(5 + 40 * np.arange(30), 299), "vz"),
        lambda: in_water(
            along(0, 25 + 50 * np.arange(6)), along(400, 10 + 12 * np.arange(24)), "vz", 0.15
        ),
    ],
    ids=["streamer", "ocean bottom", "wells with a slow layer"],
)
def test_a_sound_survey_under_water_is_left_as_it_is(made, caplog):
    assert_untouched(made(), caplog)


@pytest.mark.parametrize(
    "trace",
    [
        np.sin(2 * np.pi * 50 * TIMES),
        5 + 0.01 * np.random.default_rng(0).standard_normal(len(TIMES)),
        np.tanh(80 * np.maximum(TIMES - 0.1, 0)),
        np.round(40 * onset(TIMES, 4)),
        ricker(TIMES - 0.3, 4),
    ],
    ids=["hum", "bias", "lasting displacement", "few counts", "long wave"],
)
def test_other_flat_stretches_are_no_clipping(trace):
    assert not clipped_traces(np.array([trace, trace])).any()


@pytest.mark.parametrize("ringing", [0, 0.01])
def test_the_traces_that_pass_the_recorders_limit_are_clipped(ringing):
    samples = gathers(FIXED, 1e-4).samples[0]
    cut = samples.clip(-0.5, 0.5) * (1 + ringing * np.cos(2 * np.arange(len(TIMES))))
    found, peaks = clipped_traces(cut), abs(samples).max(axis=1)
    assert found[peaks > 0.5].all() and found.sum() > 20 and not found[peaks < 0.48].any()


def test_one_channel_of_a_high_gain_is_clipped_alone():
    samples = gathers(FIXED, 1e-4).samples[0]
    samples[20] = samples[20].clip(-0.2, 0.2)
    assert np.flatnonzero(clipped_traces(samples)).tolist() == [20]


@pytest.mark.parametrize(
    ("name", "late"),
    [("fixed", 0.04), ("fixed", -0.025), ("off the ends", 0.05), ("rolling", 0.02)],
)
def test_a_wrong_trigger_is_undone(name, late):
    layout, times = LAYOUTS[name], TIMES - 0.05
    made = gathers(layout, 0.001, times)
    made.samples[0, of_shot(made, 1)] += record(*layout[1], times - late) - record(
        *layout[1], times
    )
    found, notes = mended(made, Known(header_delay=-0.05))
    np.testing.assert_allclose(notes["shifts"], -late * (np.arange(len(layout)) == 1), atol=1e-3)
    assert relative_error(found.samples, gathers(layout, 0, times).samples) < 0.1
    assert not mended(made, Known(header_delay=-0.05, timed=[1]))[1]["shifts"].any()


@each_layout
@pytest.mark.parametrize("receivers", [[12], [9, 10], [8, 17]])
def test_reversed_geophones_are_turned(layout, receivers):
    sound = gathers(layout, 0.01)
    signs = np.where(np.isin(sound.survey.traces[:, 1], receivers), -1, 1)[:, None]
    found, notes = mended(replace(sound, samples=signs * sound.samples), Known())
    assert notes["reversed_receivers"].tolist() == [k + 1 for k in receivers]
    np.testing.assert_array_equal(found.samples, sound.samples)


def test_geophones_that_are_not_connected_are_masked():
    made = gathers(FIXED, 1e-4)
    receivers = made.survey.traces[:, 1]
    made.samples[0, receivers > 20] *= 1e-3
    made.samples[0, receivers == 5] = 3 * np.sin(2 * np.pi * 50.3 * TIMES)
    np.testing.assert_array_equal(
        mended(made, Known())[0].live[0], (receivers < 21) & (receivers != 5)
    )


def test_a_start_before_the_trigger_that_no_header_states_is_found():
    made = replace(gathers(FIXED, 0.002, TIMES - 0.1), times=TIMES)
    assert mended(made, Known(from_recorder=True))[0].times[0] == pytest.approx(-0.1, abs=0.003)
    assert mended(made, Known(header_delay=None))[0].times[0] == 0


def test_the_delay_of_a_modelled_wavelet_is_kept(caplog):
    made = replace(gathers(FIXED, 0, TIMES - 0.1), times=TIMES)
    assert mended(made, Known())[0].times[0] == 0
    assert "the wavelet's own delay" in caplog.text


def test_repeated_blows_are_aligned_and_their_noise_falls_as_the_root_of_their_number():
    made = gathers([(-5, SPREAD)] * 4 + [(51, SPREAD)] * 4, 0.02)
    for shot, (lag, gain) in {1: (2, 2.0), 2: (-3, 0.5), 7: (1, -1.0)}.items():
        made.samples[0, of_shot(made, shot)] = gain * np.roll(
            made.samples[0, of_shot(made, shot)], lag, 1
        )
    found, notes = mended(made, Known())
    assert found.survey.sources[:, 0].tolist() == [-5, 51] and notes["blows"].tolist() == [4, 4]
    errors = found.samples - gathers([(-5, SPREAD), (51, SPREAD)]).samples
    assert errors.std() == pytest.approx(0.01, rel=0.05)


def test_a_stack_takes_a_whole_trace_in_place_of_a_clipped_one():
    made = gathers([(-1, SPREAD)] * 2, 1e-5)
    made.samples[0, :24] = made.samples[0, :24].clip(-0.6, 0.6)
    made.samples[0, 24:] /= 5
    found, _ = mended(made, Known())
    assert not found.clipped.any()
    assert relative_error(found.samples[0], record(-1, SPREAD)) < 1e-3


def test_unlike_records_of_one_position_are_not_stacked(caplog):
    made = gathers([(-5, SPREAD)] * 2)
    made.samples[0, 24:] = record(51, SPREAD)
    assert len(mended(made, Known())[0].survey.sources) == 2
    assert "Records 1 and 2 have the same positions" in caplog.text


def test_a_shot_whose_strongest_traces_are_elsewhere_is_named(caplog):
    made = gathers(FIXED, 0.001)
    made.samples[0, :24] = record(40, SPREAD)
    mended(made, Known())
    assert "far from their sources: 1." in caplog.text
