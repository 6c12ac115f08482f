"""Three hammer surveys, against what their authors published."""

from dataclasses import replace

import h5py
import numpy as np
import pytest
from seg2_files import read
from support import refusal

from hpcfwi.io.pick_table import read_picks
from hpcfwi.records.dispersion import dispersion_image
from hpcfwi.records.faults import reversed_receivers
from hpcfwi.records.picks import pick_arrivals
from hpcfwi.records.spectrum import Spectrum
from hpcfwi.survey.gathers import Gathers


@pytest.fixture
def field(public_data):
    if not (public_data / "field").is_dir():
        pytest.skip("HPCFWI_DATA holds no field records")
    return public_data / "field"


def assert_that_a_reversed_geophone_is_found(gathers, receiver):
    signs = np.where(gathers.survey.traces[:, 1] == receiver, -1, 1)[:, None]
    turned = replace(gathers, samples=signs * gathers.samples)
    found = reversed_receivers(turned, Spectrum.of(gathers).strong)
    assert np.flatnonzero(found[0]).tolist() == [receiver]


@pytest.mark.thorough
def test_fontaines_has_four_late_shots_and_the_published_arrivals(field, tmp_path):
    files = sorted((folder := field / "fontaines").glob("*.seg2"))
    assert "station numbers, not metres" in refusal(read, files[:2])
    data = read(
        files, out=tmp_path, sources=folder / "shots.geo", receivers=folder / "receivers.geo"
    )
    with h5py.File(tmp_path / "data.h5") as file:
        shifts = file["mended/shifts"][:]
        assert not len(file["mended/reversed_receivers"])
    assert (np.flatnonzero(shifts) + 1).tolist() == [6, 7, 8, 22]
    assert np.all(abs(shifts[shifts != 0] + 0.0645) < 0.007) and data.times[0] == -0.2
    assert data.clipped.sum() == pytest.approx(309, abs=3) and np.sum(~data.trace_recorded) == 1
    gathers, published = Gathers.of(data), read_picks(folder / "picks.dat", data.survey)
    errors = pick_arrivals(gathers, Spectrum.of(gathers).dominant) - published
    assert np.nanmedian(abs(errors)) < 0.001
    assert_that_a_reversed_geophone_is_found(gathers, 30)


def test_the_hillside_keeps_the_traces_that_its_authors_could_pick(field):
    sgt = field / "hillside/field_example_02.sgt"
    data = read(sorted(sgt.parent.glob("*.dat")), topography=sgt, datum=600)
    assert data.sources[0].tolist() == [-2.5, -6.7] and data.receivers[-1].tolist() == [235, 5.21]
    assert data.trace_recorded.sum() == 207 and np.isfinite(read_picks(sgt, data.survey)).all()
    assert_that_a_reversed_geophone_is_found(Gathers.of(data), 20)


def test_oysand_needs_no_option_and_shows_the_published_dispersion(field, caplog):
    data = read(sorted((field / "oysand").glob("*forward.dat")))
    assert data.sources[:, 0].tolist() == [-10, -15, -20, -30] and not caplog.messages
    wavelengths, published = np.loadtxt(field / "oysand/Oysand_dc.txt", skiprows=1)[10:23:4, :2].T
    frequencies, speeds = published / wavelengths, np.arange(100.0, 200)
    spectra = data.at(frequencies, 2.0).values[:, 0]
    image = sum(
        dispersion_image(spectra[:, k], frequencies, data.receivers[:, 0], speeds) for k in range(4)
    )
    np.testing.assert_allclose(speeds[image.argmax(axis=1)], published, 0.03)
    assert_that_a_reversed_geophone_is_found(Gathers.of(data), 11)
