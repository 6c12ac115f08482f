"""An inversion allows for the anisotropy of beds that are thinner than its cells."""

import numpy as np
import pytest

import hpcfwi as hf

GRID, DEPTH = hf.Grid((21, 41), 10.0), np.arange(0, 210, 0.5)
VP, VS = (np.where(DEPTH % 2 < 1, *pair) for pair in ((2200.0, 2900.0), (1000.0, 1600.0)))
WELL = hf.Well({"depth": DEPTH, "vp": VP, "vs": VS, "density": 2200 + 0 * VP}, 200.0)


def backus():
    """Return the stack as one rock, by Postma's (1955) closed forms for two equal beds."""
    (m1, m2), (g1, g2) = VP[[0, 2]] ** 2, VS[[0, 2]] ** 2
    l1, l2 = m1 - 2 * g1, m2 - 2 * g2
    c11 = ((m1 + m2) ** 2 - (l1 - l2) ** 2) / (2 * (m1 + m2))
    c13, c33, c55 = (l1 * m2 + l2 * m1) / (m1 + m2), 2 / (1 / m1 + 1 / m2), 2 / (1 / g1 + 1 / g2)
    delta = ((c13 + c55) ** 2 - (c33 - c55) ** 2) / (2 * c33 * (c33 - c55))
    speeds = {"vp": c33**0.5, "vs": c55**0.5, "density": 2200.0}
    return speeds, {"epsilon": (c11 - c33) / (2 * c33), "delta": delta}


def test_thin_beds_do_not_bias_the_speeds_unless_the_model_is_said_to_be_isotropic():
    speeds, thomsen = backus()
    shots, receivers = ([[x, z] for x in range(20, 400, 40)] for z in (10, 190))
    truth = hf.EarthModel(GRID, "elastic", speeds | thomsen)
    data = hf.simulate(truth, hf.Survey(shots, receivers, "force_z", ["ux", "uz"]), [12.0])
    found, isotropic = (
        hf.run_inversion(hf.EarthModel(GRID, "elastic", speeds | given), data, wells=[WELL])
        for given in ({}, {"epsilon": 0.0})
    )
    for name, value in thomsen.items():
        assert np.median(found.elastic[name]) == pytest.approx(value, rel=0.05)
    assert "delta" not in found.model and "delta" not in isotropic.elastic
    assert found.quality["fitted_at_start"] < 0.1 * isotropic.quality["fitted_at_start"]
