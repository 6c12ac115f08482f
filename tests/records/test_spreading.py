"""A point source's traces become a line source's, whose exact field is a Hankel function."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import hankel1
from seg2_files import TIMES, gathers, read, seismograms, write
from support import refusal, relative_error, ricker

from hpcfwi.records.spreading import as_line_sources, converted

SPEED, FREQUENCY, OFFSETS = 300.0, 40.0, np.array([30.0, 60, 120])
CENTRE = 0.5 / FREQUENCY


def point(paths):
    return ricker(TIMES - CENTRE - paths[:, None] / SPEED, FREQUENCY) / (4 * np.pi * paths[:, None])


def line(paths):
    omegas = 2 * np.pi * 0.25 * np.arange(1, 800)
    ratios = omegas / (2 * np.pi * FREQUENCY)
    wavelet = 2 / np.sqrt(np.pi) / FREQUENCY * ratios**2 * np.exp(1j * omegas * CENTRE - ratios**2)
    spectra = 0.25j * hankel1(0, np.outer(paths, omegas) / SPEED) * wavelet
    return 0.5 * (spectra @ np.exp(-1j * np.outer(omegas, TIMES))).real


@pytest.mark.parametrize(
    ("kind", "depth", "speed", "error"),
    [("offset", 0, SPEED, 0.02), ("direct", 0, 1e3, 0.03), ("reflected", 80, SPEED, 0.02)],
)
def test_each_correction_gives_the_line_source_of_its_wave(kind, depth, speed, error):
    paths = np.hypot(OFFSETS, depth)
    made = replace(gathers([(0, OFFSETS)]), samples=point(paths)[None])
    assert (
        relative_error(as_line_sources(made, kind, speed, FREQUENCY).samples[0], line(paths))
        < error
    )


def test_the_import_converts_once(tmp_path):
    keys = [{"SOURCE_LOCATION": 0, "RECEIVER_LOCATION": x} for x in OFFSETS]
    path = write(tmp_path / "a.seg2", point(OFFSETS), keys)
    for data in (read(path, line_source=SPEED), converted(read(path), "direct")):
        assert relative_error(seismograms(data), line(OFFSETS)) < 0.03 and not data.point_sources
        assert "holds no seismograms of point sources" in refusal(converted, data, "direct")
