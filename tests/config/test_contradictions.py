"""Input that can be run, but is hardly what was meant, is masked, warned of or refused."""

import re

import h5py
import numpy as np
import pytest
from support import SMALL, SMALL_MODELLING, changed, refusal

import hpcfwi as hf

SEA = {
    "grid": {"shape": [13, 21], "spacing": 10.0},
    "model": {"rock": "elastic", "vp": 2000.0, "vs": 1000.0, "density": 2000.0, "sea_floor": 75.0},
    "boundary": {"top": "free"},
    "sources": {"kind": "pressure", "positions": [[20.0, 10.0]]},
    "receivers": {"components": ["p"], "positions": [[150.0, 10.0], [190.0, 10.0]]},
    "modelling": {"frequencies": [15.0]},
}
PULSE = [[4.0 * k, np.exp(-(((k - 10) / 3) ** 2))] for k in range(30)]  # with times in ms
RECORD = {"frequencies": None, "record_length": 0.5, "time_step": 0.002}


@pytest.fixture(scope="module")
def data():
    return hf.model(changed(SMALL, sources={"wavelet": {"ricker": 30.0}}))


def inversion(data, **changes):
    return changed(SMALL, inversion={"data": data, "iterations": 1}, **changes)


def said(caplog, config):
    """Return all that `check` has to say."""
    try:
        return hf.check(config) + caplog.text
    except hf.InputError as error:
        return f"Refused: {error}"


def test_a_damping_that_spectra_do_not_have_is_refused(data, caplog):
    assert "Refused" in said(caplog, inversion(data, modelling={"damping": 4.0}))


def test_a_config_that_repeats_its_data_is_not_warned_of(data, caplog):
    assert "arning" not in said(caplog, inversion(data, sources={"wavelet": {"ricker": 30.0}}))
    assert not caplog.text


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"sources": {"kind": "explosion"}}, '[sources] kind is "explosion"'),
        ({"sources": {"wavelet": {"ricker": 20.0}}}, "[sources] wavelet differs"),
    ],
)
def test_a_config_that_overrides_its_data_runs_with_a_warning(data, caplog, changes, words):
    assert "is valid" in said(caplog, inversion(data, **changes))
    assert words in caplog.text


def test_positions_that_differ_from_the_datas_are_warned_of(data, caplog):
    moved = data.receivers.copy()
    moved[2] = 0.9 * moved[2] + 0.1 * moved.mean(axis=0)
    hf.check(inversion(data, receivers={"positions": moved}))
    assert "[receivers] positions differ" in caplog.text and "at position 3" in caplog.text


@pytest.mark.parametrize("mark", [0, -999.25, 9.97e36, 1e300])
def test_dead_traces_count_as_little_as_masked_ones(data, caplog, mark):
    values, recorded = data.values.copy(), data.recorded.copy()
    values[:, :, 1], values[:, 0, :, 3] = mark, mark
    recorded[:, 1], recorded[0, :, 3] = False, False
    found = hf.invert(inversion(data.replace(values=values)))
    assert "left out as dead" in caplog.text
    masked = hf.invert(inversion(data.replace(recorded=recorded)))
    np.testing.assert_allclose(found.model["porosity"], masked.model["porosity"], rtol=1e-6)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_data_of_an_impossible_size_are_refused(data, scale):
    config = inversion(data.replace(values=scale * data.values))
    assert "which is no measurement" in refusal(hf.check, config)


def test_a_wild_trace_is_named(data, caplog):
    values = data.values.copy()
    values[0, 1, 0, 4] *= 1e12
    hf.check(inversion(data.replace(values=values)))
    assert "uz of source 1 at receiver 5" in caplog.text


@pytest.mark.parametrize(
    ("name", "value"), [("damping", -3.0), ("damping", np.nan), ("frequencies", [np.nan, 40.0])]
)
def test_impossible_numbers_in_a_data_file_are_refused(data, tmp_path, name, value):
    hf.write_data(path := tmp_path / "data.h5", data)
    with h5py.File(path, "r+") as file:
        file[name][...] = value
    assert refusal(hf.read_data, path).startswith(f"{path}: {name}")


@pytest.mark.parametrize("method", ["sem", "dg", "reflectivity"])
@pytest.mark.parametrize("section", ["sources", "receivers"])
def test_stations_on_the_seas_surface_are_refused(method, section):
    config = changed(SEA, solver={"method": method}, **{section: {"positions": [[100.0, 0.0]]}})
    if method == "reflectivity":
        config = changed(config, model={"tops": [0.0, 75.0]})
    assert "Give the stations their depth" in refusal(hf.check, config)


def test_only_what_vanishes_on_the_seas_surface_is_left_out(caplog):
    receivers = {"components": ["p", "vx", "vz"], "positions": [[150.0, 0.0], [190.0, 0.0]]}
    observed = hf.model(changed(SEA, receivers=receivers, model={"vp": 2100.0}))
    assert "4 of 6 traces are 0" in caplog.text
    sizes = abs(observed.values[0, :, 0]) / [[1500 * 1000], [1], [1]]
    assert sizes[:2].max() < 1e-6 * sizes[2].min()
    # A recorder would hold noise there, which must not be scaled up and fitted.
    noisy = observed.replace(values=observed.values + np.reshape([1e-3, 1e-9, 0], (3, 1, 1)))
    config = changed(SEA, receivers=None, inversion={"iterations": 1, "bands": [[15.0]]})
    with_all, with_vz = (
        hf.invert(changed(config, receivers={"components": names}), data=noisy).model["vp"]
        for names in (["p", "vx", "vz"], ["vz"])
    )
    np.testing.assert_allclose(with_all, with_vz, rtol=1e-3)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"sources": {"wavelet": PULSE}}, "Refused: .*Are its times in ms"),
        ({"sources": {"wavelet": PULSE}, "modelling": RECORD}, "Refused: .*Are its times in ms"),
        ({"sources": {"wavelet": {"ricker": 20.0, "delay": 75.0}}}, "Is its delay in ms"),
        (
            {
                "sources": {"wavelet": {"ricker": 2.0}},
                "modelling": RECORD | {"record_length": 500.0, "highest_frequency": 2.1},
                "solver": {"method": "reflectivity"},
            },
            "record_length is 500 s",
        ),
        (
            {"sources": {"positions": [[0.0, 0.1]]}, "receivers": {"positions": [[0.15, 0.1]]}},
            "Are the positions in km",
        ),
        ({"receivers": {"positions": [[0.1, 0.1], [0.15, 0.1]]}}, "All receivers lie within"),
        ({"model": {"tops": [0.0, 0.05]}}, "tops span 0.05 m"),
        ({"model": {"sea_floor": 0.05}}, "Refused: .*sea_floor: .*not km"),
        ({"model": {"smoothing": 0.1}}, "smoothing of 0.1 m"),
    ],
)
def test_ms_for_s_and_km_for_m_are_noticed(caplog, changes, words):
    assert re.search(words, said(caplog, changed(SMALL_MODELLING, **changes)))


def test_a_deviation_in_km_per_s_is_refused(caplog):
    section = {"data": {"vp": 4200.0, "vs": 2500.0}, "deviations": {"vp": 0.05, "vs": 40.0}}
    section["bounds"] = {"porosity": [0.0, 0.4], "clay": [0.0, 1.0]}
    config = {"model": {"rock": "han", "saturation": 0.5}, "attributes": section}
    assert re.search("Refused.*deviation of vp", said(caplog, config))


@pytest.mark.parametrize("air", [(340, 0, 1.2), (0, 0, 0), (np.nan,) * 3])
def test_air_above_the_ground_is_called_that(air):
    grid = hf.Grid((6, 4), 10.0)
    above = grid.z[:, None] < grid.x
    values = map(np.where, [above] * 3, air, (2000.0, 1000.0, 2000.0))
    message = refusal(
        hf.EarthModel, grid, "elastic", dict(zip(("vp", "vs", "density"), values, strict=True))
    )
    assert "air, above the ground" in message and "relief" in message


def test_a_config_that_holds_itself_is_refused():
    (config := {}).update(model=config)
    assert "nested too deeply" in refusal(hf.check, config)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"inversion": {"min_offset": 0.05}}, "min_offset reaches only 0.05 m"),
        ({"inversion": {"frozen": [{"z": [0, 0.03]}]}}, "ends at 0.03 m. Is it in km?"),
        ({"sources": {"wavelet": {"ricker": 30.0, "delay": 50.0}}}, "Is its delay in ms?"),
        ({"model": {"sea_floor": [[0, 8.0], [0.15, 9.0]]}}, "sea_floor: its x span 0.15 m"),
    ],
)
def test_an_inversions_keys_in_km_or_ms_are_warned_of(data, caplog, changes, words):
    assert words in said(caplog, changed(inversion(data), **changes))


def test_marks_in_seismograms_are_left_out_before_any_transform(caplog):
    sections = {"modelling": RECORD, "sources": {"wavelet": {"ricker": 15.0}}}
    values = (whole := hf.model(changed(SMALL_MODELLING, **sections))).values.copy()
    values[:, 0, 1, 2] = -999.25
    config = changed(inversion(whole.replace(values=values)), inversion={"bands": [[15.0]]})
    assert "left out as dead. The first is ux of source 2 at receiver 3" in said(caplog, config)
