"""Surveys whose receivers move with the shot, as a table of traces."""

import dataclasses
import struct

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import refusal, relative_error

import hpcfwi as hf
from hpcfwi.hpc import machine
from hpcfwi.io.checkpoints import digest
from hpcfwi.simulation.fingerprints import of_spectra
from hpcfwi.survey import survey as surveys

GRID = hf.Grid((13, 41), 10.0)
START = hf.EarthModel(GRID, "han", porosity=0.3, clay=0.3, saturation=1.0, sea_floor=25.0)
BUMP = 0.03 * np.exp(-((GRID.z[:, None] - 60) ** 2 + (GRID.x - 220) ** 2 / 4) / 25**2)


def streamer(n_shots=8, n_channels=24, jitter=1.0, components="p"):
    rng, x = np.random.default_rng(0), np.linspace(200, 390, n_shots)
    nominal = np.dstack(np.broadcast_arrays(x[:, None] - np.linspace(50, 190, n_channels), 12.0))
    spreads = (nominal + jitter * rng.uniform(-1, 1, nominal.shape)).round(3)
    return hf.Survey.from_spreads(np.c_[x, 8 + 0 * x].round(3), spreads, "pressure", components)


@pytest.fixture(scope="module")
def observed():
    solver = hf.SolverOptions(points_per_wavelength=7.5)
    return hf.simulate(START.replace(porosity=0.3 + BUMP), streamer(), [15.0, 30.0], solver=solver)


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr(surveys, "_DENSE_BYTES", 0)


@st.composite
def tables(draw):
    """Random data with any share of their pairs recorded, as dense arrays."""
    rng, shape = (
        np.random.default_rng(draw(st.integers(0, 99))),
        [draw(st.integers(1, 6)) for _ in "sr"],
    )
    recorded = rng.random((2, *shape)) < draw(st.sampled_from([0.05, 0.3, 0.8, 1.0]))
    recorded[0, 0, -1] = True
    survey = hf.Survey(rng.random((shape[0], 2)), rng.random((shape[1], 2)), components=["p", "vz"])
    return survey, rng.standard_normal((3, 2, *shape, 2)) @ [1, 1j], recorded


@given(tables(), st.booleans())
def test_any_data_come_back_from_either_form_of_file(tmp_path_factory, table, large):
    (survey, values, recorded), path = table, tmp_path_factory.mktemp("table") / "data.h5"
    data = hf.Data(survey, [1.0, 2.0, 3.0], values, recorded)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(surveys, "_DENSE_BYTES", 0 if large else 100e6)
        hf.write_data(path, data)
    with h5py.File(path) as file:
        dense = not large or recorded.any(axis=0).mean() >= 0.25
        assert (file.attrs["format_version"], "data" in file) == (1 if dense else 2, dense)
    again = hf.read_data(path)
    np.testing.assert_array_equal(again.survey.traces, data.survey.traces)
    # Checkpoints hold this digest of the dense array.
    assert of_spectra(again, 2.0) == digest(np.where(recorded, values[1], 0))
    np.testing.assert_array_equal(again.values, np.where(recorded, values, 0))
    np.testing.assert_array_equal(again.recorded, recorded)
    source, receiver = again.survey.traces.T
    np.testing.assert_array_equal(again.trace_values, again.values[:, :, source, receiver])


def test_a_change_to_the_dense_view_is_a_change_to_the_data(observed):
    data = observed.replace()
    data["p"][0] *= 2
    np.testing.assert_array_equal(data.trace_values[0], 2 * observed.trace_values[0])
    halved = dataclasses.replace(data, values=data.values / 2)
    np.testing.assert_array_equal(halved.trace_values[0], observed.trace_values[0])


@pytest.mark.parametrize("method", ["sem", "dg", "reflectivity"])
def test_each_solver_gives_a_moving_spread_the_traces_of_the_fixed_one(method):
    model = hf.EarthModel(
        GRID, "elastic", tops=[0, 30, 70], vp=[1500, 2200, 2600], vs=[0, 1100, 1400], density=2000
    )
    moving = streamer(6, 4, components=["p", "vz"])
    # The third shot has no trace at all.
    moving = dataclasses.replace(moving, traces=moving.traces[moving.traces[:, 0] != 2])
    fixed, options = dataclasses.replace(moving, traces=None), hf.SolverOptions(method=method)
    data = hf.simulate(model, moving, 15.0, solver=options)
    exact = hf.simulate(model, fixed, 15.0, solver=hf.SolverOptions(method="reflectivity"))
    for name, of_moving in zip(moving.components, data.trace_values[0], strict=True):
        assert relative_error(of_moving, exact[name][0, *moving.traces.T]) < 0.01
    start = model.replace(vs=[0, 1050, 1450])
    with hf.InverseProblem(
        start, data, ["vp", "vs"], solver=options, estimate_source=True
    ) as problem:
        x = problem.to_vector(start)
        assert hf.taylor_test(problem.misfit_and_gradient, x) == pytest.approx(2, abs=0.03)
        assert hf.dot_test(problem.linearise(x).jacobian) < 1e-8


def test_pairs_that_were_never_recorded_do_not_refine_the_mesh(observed):
    def unknowns(data):
        config = {
            "grid": {"shape": GRID.shape, "spacing": 10.0},
            "inversion": {"data": data, "bands": [[15.0]]},
        }
        text = hf.check(
            config | {"model": {"rock": "han", "porosity": 0.3, "clay": 0.3, "saturation": 1}}
        )
        return int(
            next(line for line in text.splitlines() if " 15 Hz " in line)
            .split()[6]
            .replace(",", "")
        )

    fixed = dataclasses.replace(observed.survey, traces=None)
    assert unknowns(observed) < 0.8 * unknowns(hf.Data(fixed, [15.0], np.ones((1, *fixed.shape))))


def test_a_jittered_line_is_inverted_stored_as_a_table_and_drawn_by_channel(
    observed, tmp_path, as_if_large
):
    options = {"stages": [[15.0, 30.0]], "optimiser": hf.GaussNewton(3), "out": tmp_path}
    result = hf.run_inversion(START, observed, ["porosity"], **options)
    assert relative_error(result.model["porosity"] - 0.3, BUMP) < 0.7
    with h5py.File(tmp_path / "result.h5") as file:
        assert file.attrs["format_version"] == 2
        np.testing.assert_array_equal(file["fit/table/observed"], observed.trace_values)
    stored = hf.read_result(tmp_path / "result.h5")
    np.testing.assert_array_equal(stored.fit["observed"], observed.replace().values)
    for figure in (stored.plot()["fit"], observed.plot()["data"]):
        assert (figure.axes[0].get_xlabel(), figure.axes[0].images[0].get_array().shape) == (
            "channel",
            (8, 24),
        )
    hf.run_inversion(START, observed, ["porosity"], resume=True, dense=True, **options)
    with h5py.File(tmp_path / "result.h5") as file:
        assert file.attrs["format_version"] == 1
        np.testing.assert_array_equal(file["fit/predicted"], stored.fit["predicted"])


def test_a_repeated_line_is_subtracted_trace_by_trace(observed):
    """Within the tolerance, another shot's receiver is often nearer than the shot's own."""
    survey, rng = observed.survey, np.random.default_rng(1)
    spreads = survey.receivers[survey.traces[:, 1]].reshape(8, 24, 2)[:, :-2]
    moved = hf.Survey.from_spreads(
        survey.sources, spreads + rng.uniform(-1, 1, spreads.shape), "pressure", "p"
    )
    repeat = hf.Data(
        moved,
        observed.frequencies,
        observed.trace_values.reshape(2, 8, 24)[..., :-2].reshape(2, 1, -1),
    )
    config = {
        "grid": {"shape": GRID.shape, "spacing": 10.0},
        "model": {
            "rock": "han",
            "porosity": 0.3,
            "clay": 0.3,
            "saturation": 0.9,
            "sea_floor": 25.0,
        },
        "inversion": {"data": observed, "bands": [[15.0]], "iterations": 1},
        "time_lapse": {"data": repeat, "invert_baseline": False, "station_tolerance": 1.5},
    }
    result = hf.invert(config)
    assert np.count_nonzero(result.fit["observed"]) == 8 * 22
    assert abs(result.time_lapse["change"]["saturation"]).max() < 1e-9


def write_segy(path, survey):
    """Trace k, counted from 1, holds a spike of height k at t = 0."""
    content = bytearray(3600)
    struct.pack_into(">HxxHxxH", content, 3216, 4000, 8, 5)
    struct.pack_into(">H", content, 3254, 1)
    for k, (source, receiver) in enumerate(survey.traces, 1):
        (source_x, depth), (x, z) = np.round(
            1000 * np.array([survey.sources[source], survey.receivers[receiver]])
        ).astype(int)
        trace = bytearray(240 + 32)
        struct.pack_into(
            ">i28xi4xi16xhhi4xi", trace, 8, source + 1, -z, depth, -1000, -1000, source_x, x
        )
        struct.pack_into(">f", trace, 240, k)
        content += trace
    path.write_bytes(content)
    return path


def test_a_jittered_streamer_is_imported_where_it_lay(tmp_path, as_if_large):
    survey, options = streamer(), {"component": "p", "frequencies": [5.0]}
    path = write_segy(tmp_path / "line.sgy", survey)
    hf.import_data(path, tmp_path / "table", **options)
    data = hf.read_data(tmp_path / "table/data.h5")
    rows = np.round(data.trace_values[0, 0].real / 0.004).astype(int) - 1
    assert sorted(rows) == [*range(8 * 24)]
    for k, name in enumerate(("sources", "receivers")):
        imported, true = (getattr(own, name)[own.traces[:, k]] for own in (data.survey, survey))
        np.testing.assert_allclose(imported, true[rows], atol=1e-9)
    hf.import_data(path, tmp_path / "dense", dense=True, **options)
    with (
        h5py.File(tmp_path / "dense/data.h5") as dense,
        h5py.File(tmp_path / "table/data.h5") as table,
    ):
        assert (dense.attrs["format_version"], table.attrs["format_version"]) == (1, 2)
        np.testing.assert_array_equal(dense["data/p"], data["p"])


def test_snap_moves_only_x(tmp_path):
    survey = streamer(n_channels=8)
    data = hf.import_data(
        write_segy(tmp_path / "a.sgy", survey), component="p", frequencies=[5.0], snap=10.0
    )
    assert not np.any(data.receivers[:, 0] % 10)
    np.testing.assert_allclose(np.unique(data.receivers[:, 1]), np.unique(survey.receivers[:, 1]))


def test_what_cannot_fit_is_refused_at_once(tmp_path, monkeypatch):
    monkeypatch.setattr(machine, "_memory_limit", lambda _: machine.MemoryLimit(2e9, "the test"))
    survey = streamer(3000, 100)
    data = hf.Data(survey, [15.0], np.ones((1, 1, len(survey.traces))))
    assert "Use the table of traces" in refusal(lambda: data.values)
    assert "dense arrays" in refusal(hf.write_data, tmp_path / "data.h5", data, dense=True)
    assert 'Take method "sem"' in refusal(
        hf.run_inversion, START, data, solver=hf.SolverOptions(method="dg")
    )
    tight = hf.SolverOptions(memory_per_rank=2e8)
    assert "needs at least" in refusal(
        hf.run_inversion, START, data, solver=tight, out=tmp_path / "found"
    )
    assert not (tmp_path / "found").exists()


@pytest.mark.parametrize(
    ("traces", "words"),
    [
        ([[1, 0], [0, 1]], "sorted by their source"),
        ([[0, 1], [0, 0], [0, 1]], "the pair [0, 1] twice"),
        ([[0, 0], [1, 2]], "row 1 is [1, 2]"),
        ([[0.5, 1.0]], "two whole numbers"),
    ],
)
def test_a_bad_table_is_named(traces, words):
    assert words in refusal(hf.Survey, [[0, 0], [1, 0]], [[2, 0], [3, 0]], traces=traces)
