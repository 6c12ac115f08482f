"""An inversion leaves a large data file on the disk, and reads one band at a time."""

import os
import pickle
import tracemalloc

import h5py
import numpy as np
import pytest
from support import refusal, ring

import hpcfwi as hf
from hpcfwi.io.data_file import open_data
from hpcfwi.survey.data import at_frequency, of_components, of_shots, table_of

GRID = hf.Grid((16, 16), 10.0)
START = hf.EarthModel(GRID, "elastic", vp=3000.0, vs=1700.0, density=2200.0)
SURVEY = hf.Survey(ring(150.0, 1, 0.45), ring(150.0, 4))
CONFIG = {
    "grid": {"shape": [16, 16], "spacing": 10.0},
    "model": {"rock": "elastic", "vp": 3000.0, "vs": 1700.0, "density": 2200.0},
}


@pytest.fixture(autouse=True)
def every_array_is_large(monkeypatch):
    monkeypatch.setattr("hpcfwi.io.hdf5.LARGE", 0)


def random_data(frequencies, share_recorded, seed=0):
    rng, shape = np.random.default_rng(seed), SURVEY.shape
    values = rng.standard_normal((len(frequencies), *shape, 2)).view(complex)[..., 0]
    return hf.Data(SURVEY, frequencies, values, rng.random(shape) < share_recorded)


@pytest.mark.parametrize("dense", [True, False])
@pytest.mark.parametrize("share_recorded", [1, 0.9, 0.3])
def test_every_part_is_that_of_the_data_read_whole(tmp_path, monkeypatch, share_recorded, dense):
    monkeypatch.setattr(hf.Survey, "affords_dense", lambda *_: dense)
    hf.write_data(path := tmp_path / "data.h5", random_data([3, 4, 5, 6], share_recorded))
    left, whole = open_data(path), hf.read_data(path)
    assert not isinstance(of_components(left, [1]), np.ndarray)
    same = np.testing.assert_array_equal
    same(left.survey.traces, whole.survey.traces)
    same(table_of(left, [3, 1], slice(5, 22)), whole.trace_values[[3, 1]][..., 5:22])
    same(of_components(left, [1]).part(), whole.trace_values[:, [1]])
    same(of_shots(left, np.array([1, 3])).values, whole.values[:, :, [1, 3]])
    same(pickle.loads(pickle.dumps(left)).trace_values, whole.trace_values)
    same(left.values, whole.values)


@pytest.mark.parametrize("seismograms", [False, True])
def test_an_inversion_finds_what_it_finds_with_the_data_in_memory(tmp_path, seismograms):
    truth = START.replace(vp=3000 + 100 * np.exp(-((GRID.z[:, None] - GRID.x) ** 2) / 900))
    times = {"record_length": 0.15, "time_step": 0.002, "wavelet": hf.Wavelet.ricker(20.0)}
    data = hf.simulate(truth, SURVEY, **times if seismograms else {"frequencies": [20, 30, 40]})
    hf.write_data(path := tmp_path / "data.h5", data)
    keys = {"bands": [[20.0], [30.0]], "iterations": 1}
    found, expected = (
        hf.invert(CONFIG | {"inversion": keys | {"data": given}}).model["vp"]
        for given in (str(path), hf.read_data(path))
    )
    assert np.ptp(expected) > 10
    np.testing.assert_allclose(found, expected, rtol=1e-10)


def test_the_frequencies_that_are_not_inverted_take_no_memory(tmp_path):
    survey = hf.Survey(ring(150.0, 5, 0.45), ring(150.0, 25))
    one = hf.simulate(START, survey, [20.0]).trace_values
    data = hf.Data(survey, 20 + np.arange(600.0), np.repeat(one, 600, axis=0))
    hf.write_data(path := tmp_path / "data.h5", data)
    config = CONFIG | {"inversion": {"data": str(path), "bands": [[20.0]], "iterations": 1}}
    tracemalloc.start()
    hf.invert(config)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < data.trace_values.nbytes


def test_a_value_that_is_no_number_is_found_on_opening(tmp_path):
    hf.write_data(path := tmp_path / "data.h5", random_data([3, 4, 5], 1))
    with h5py.File(path, "r+") as file:
        file["data/uz"][2, 1, 6] = np.nan
    assert "data/uz is NaN or infinite at 5 Hz, source 2, receiver 7" in refusal(open_data, path)


def test_a_file_may_be_replaced_during_a_run_but_not_changed(tmp_path):
    hf.write_data(path := tmp_path / "data.h5", first := random_data([3, 4], 1))
    left = open_data(path)
    hf.write_data(path, random_data([3, 4], 1, seed=1), overwrite=True)
    np.testing.assert_array_equal(at_frequency(left, 4), first.trace_values[1])
    left = open_data(path)
    os.utime(path, ns=(0, 0))
    assert "data.h5 has been changed" in refusal(at_frequency, left, 4)
