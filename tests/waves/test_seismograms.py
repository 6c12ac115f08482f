"""Traces in time, against published ones; and attenuation."""

import h5py
import numpy as np
import pytest
from support import (
    changed,
    elastic_green,
    figures_written,
    published,
    refusal,
    relative_error,
    reported_error,
    ricker,
    ricker_curvature,
    shows,
)

import hpcfwi

UNIFORM = {
    "grid": {"shape": [21, 41], "spacing": 10.0},
    "model": {"rock": "elastic", "vp": 2000, "vs": 1100, "density": 2000},
    "sources": {"kind": "force_z", "positions": [[20, 30]], "wavelet": {"ricker": 6.0}},
    "receivers": {"positions": [[380, 170], [200, 190]]},
    "modelling": {"record_length": 0.9, "time_step": 0.004},
}


@pytest.mark.thorough
def test_full_space_gives_the_published_traces(public_data):
    data = hpcfwi.model(
        {
            "grid": {"shape": [51, 51], "spacing": 10.0},
            "model": {"rock": "elastic", "vp": 3297.849, "vs": 2222.536, "density": 2000},
            "sources": {"kind": "force_z", "positions": [[0, 0]], "wavelet": {"ricker": 18.0}},
            "receivers": {"positions": [[500, 500]]},
            "modelling": {"record_length": 0.55, "time_step": 0.001},
        }
    )
    for axis in "xz":
        path = (
            public_data
            / f"reference/elastic_fullspace/U{axis}_time_analytical_solution_elastic.dat"
        )
        found, trace = data.seismograms(f"u{axis}"), published(path, data.times, 1.5 / 18)
        assert reported_error('an elastic full space, by `"sem"`', found, trace) < 0.01


@pytest.mark.thorough
@pytest.mark.parametrize("degrees", [0, pytest.param(10, marks=pytest.mark.slow)])
def test_free_surface_gives_the_published_traces_of_lambs_problem(public_data, degrees):
    """The published surface rises by 10 degrees, and its force and sensors are turned with it."""
    along = np.array([np.cos(np.radians(degrees)), -np.sin(np.radians(degrees))])
    down, ends = np.array([-along[1], along[0]]), np.outer([0, 1010], along)
    rows = 11 + 2 * degrees
    config = {
        "grid": {"shape": [rows, 100], "spacing": 10.0, "origin": [0.0, 110.0 - 10 * rows]},
        "model": {"rock": "elastic", "vp": 3200, "vs": 1847.5, "density": 2200},
        "boundary": {"top": "free"} | ({"surface": ends} if degrees else {}),
        "sources": {"positions": [[0, 0]], "wavelet": {"ricker": 14.5}},
        "receivers": {"positions": [990 * along]},
        "modelling": {"record_length": 0.9, "time_step": 0.001},
    }
    motion = 0
    for kind, share in zip(("force_x", "force_z"), down, strict=True):
        if share:
            data = hpcfwi.model(changed(config, sources={"kind": kind}))
            motion += share * np.array([data.seismograms(name)[0, 0] for name in ("ux", "uz")])
    # The published z points up, and the published times are one sample early.
    for axis, direction in (("x", along), ("z", -down)):
        path = public_data / f"reference/lamb_tilted/U{axis}_file_ascii_rec1"
        trace = published(path, data.times, 1.5 / 14.5 + 0.148368e-3)
        case = f'Lamb\'s problem on a slope of {degrees} degrees, by `"sem"`'
        assert reported_error(case, direction @ motion, trace) < 0.01


@pytest.mark.parametrize("method", ["reflectivity", pytest.param("sem", marks=pytest.mark.slow)])
def test_sea_floor_gives_the_published_traces(public_data, method):
    times = np.linspace(-0.2, 0.2, 201)
    model = {"rock": "elastic", "vp": 3400, "vs": 1963, "density": 2500, "tops": [0, 533.333]}
    data = hpcfwi.model(
        {
            "grid": {"shape": [57, 219], "spacing": 10.0},
            "model": model | {"sea_floor": 533.333, "water": {"density": 1020.0}},
            "sources": {
                "kind": "pressure",
                "positions": [[0, 33.333]],
                "wavelet": np.column_stack([times + 0.1035, 1.97e13 * ricker_curvature(times, 10)]),
            },
            "receivers": {"components": ["vx", "vz"], "positions": [[2177.29, 0]]},
            "solver": {"method": method},
            "modelling": {"record_length": 2.09, "time_step": 0.0021, "highest_frequency": 32.0},
        }
    )
    traces = published(public_data / "reference/fluid_solid_flat/trace2an.dat", data.times, 0)
    for name, trace in zip(("vx", "vz"), traces, strict=True):
        assert (
            reported_error(f'a sea floor, by `"{method}"`', data.seismograms(name), trace) < 0.025
        )


def test_a_users_wavelet_gives_the_traces_of_the_exact_spectrum(tmp_path):
    times = np.arange(0, 0.5, 0.002)
    rows = [f"{t:.3f};{a:.7f}" for t, a in zip(times, ricker(times - 0.25, 6), strict=True)]
    (tmp_path / "pulse.csv").write_text("\r\n".join(["Time (s);Amplitude (N/m)", *rows]))
    config = changed(UNIFORM, sources={"wavelet": tmp_path / "pulse.csv"})
    data = hpcfwi.model(config, tmp_path)
    # Another way to the traces: undamped, and over a far longer period.
    omegas = 2 * np.pi * np.fft.rfftfreq(4096, 0.004)
    offsets = data.survey.receivers - data.survey.sources
    green = [elastic_green(offsets, w or 1e-3, 2000, 1100, 2000, "force_z")[:, 1] for w in omegas]
    pulse = np.fft.rfft(ricker(0.004 * np.arange(4096) - 0.25, 6))
    exact = np.fft.irfft(np.conj(green).T * pulse)[:, : len(data.times)]
    with h5py.File(tmp_path / "data.h5") as file:
        assert file["seismograms/uz"].attrs["units"] == "m"
        assert relative_error(file["seismograms/uz"][0], exact) < 0.005
    again = hpcfwi.read_data(tmp_path / "data.h5")
    np.testing.assert_array_equal(again.seismograms("ux"), data.seismograms("ux"))
    assert shows(
        figures_written(hpcfwi.plot, tmp_path)["seismograms"], data.seismograms("uz")[0, 0]
    )


def test_noise_in_a_record_has_its_level_early_and_late():
    rng = np.random.default_rng(0)
    clean = hpcfwi.model(changed(UNIFORM, receivers={"positions": rng.uniform(100, 200, (60, 2))}))
    traces = clean.seismograms("uz")
    noise = clean.with_noise(0.05, seed=1).seismograms("uz") - traces
    for half in np.array_split(noise, 2, axis=-1):
        assert half.std() / traces.std() == pytest.approx(0.05, rel=0.15)


@pytest.mark.parametrize("frequency", [4.0, 16.0])
def test_waves_have_the_given_q_and_at_the_reference_the_given_speed(frequency):
    model = {"qp": 40, "qs": 15, "reference_frequency": 16.0}
    modelling = {"frequencies": [frequency], "record_length": None, "time_step": None}
    data = hpcfwi.model(
        changed(UNIFORM, model=model, modelling=modelling, sources={"wavelet": None})
    )

    def complex_speed(speed, q):
        """From a plane wave's phase speed and its loss angle."""
        angle = np.arctan(1 / q)
        return speed * (frequency / 16) ** (angle / np.pi) / (1 + 1j * np.tan(angle / 2))

    vp, vs = complex_speed(2000, 40), complex_speed(1100, 15)
    assert -(vs**2).real / (vs**2).imag == pytest.approx(15)
    offsets = data.survey.receivers - data.survey.sources
    exact = elastic_green(offsets, 2 * np.pi * frequency, vp, vs, 2000, "force_z")
    assert relative_error(data.values[0, :, 0], exact.T) < 0.005


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"modelling": {"time_step": 4.0}}, "time_step is 4 s"),
        ({"modelling": {"frequencies": [3.0]}}, "chooses its own frequencies"),
        ({"sources": {"wavelet": None}}, "[sources] wavelet"),
        ({"sources": {"wavelet": {"riker": 3.0}}}, "Did you mean 'ricker'"),
        ({"sources": {"wavelet": [[0, 0], [0.1, 1], [0.5, 0]]}}, "even steps"),
        ({"model": {"qp": 50}}, "both qp and qs"),
        ({"model": {"qp": 0.02, "qs": 30}}, "not as 1/Q"),
    ],
)
def test_bad_input_is_named(changes, words):
    assert words in refusal(hpcfwi.check, changed(UNIFORM, **changes))


@pytest.mark.parametrize("length", [0.45, 0.7])
@pytest.mark.parametrize(
    "rock",
    [{"vs": 400}, {"tops": [0, 20.0], "vp": [900, 3000], "vs": [400, 1600]}],
    ids=["half-space", "soil"],
)
def test_a_short_record_is_the_start_of_a_long_one(rock, length):
    """The surface waves arrive after its end, and must not wrap around to its start."""
    config = changed(
        UNIFORM,
        model=rock,
        boundary={"top": "free"},
        sources={"positions": [[0, 0]]},
        receivers={"positions": [[400, 0]]},
        solver={"method": "reflectivity"},
    )
    short, long = (
        hpcfwi.model(changed(config, modelling={"record_length": seconds})).seismograms("uz")
        for seconds in (length, 2.5)
    )
    assert relative_error(short, long[..., : short.shape[-1]]) < 0.01
