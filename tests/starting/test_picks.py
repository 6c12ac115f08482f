"""Picks in an inversion and in a score."""

from dataclasses import replace

import numpy as np
import pytest
from support import refusal

import hpcfwi as hf
from hpcfwi.fwi.arrivals import FirstArrivals
from hpcfwi.inverse.noise import NoiseModel
from hpcfwi.inverse.priors.base import PriorContext
from hpcfwi.io.pick_table import read_picks

GRID = hf.Grid((9, 21), 10.0)
SURVEY = hf.Survey([[0, 10], [0, 70]], [[200, 10], [200, 40], [200, 70]], "force_x", ["ux"])
ROCK = {"vp": 2500.0, "vs": 1300.0, "density": 2100.0}


def elliptic_times(epsilon):
    across, down = (SURVEY.receivers[SURVEY.traces[:, 1]] - SURVEY.sources[SURVEY.traces[:, 0]]).T
    return np.sqrt(across**2 / (1 + 2 * epsilon) + down**2) / ROCK["vp"]


def context_of(fields, logarithmic=()):
    x = np.array([np.log(v) if name in logarithmic else v for name, v in fields.items()])
    context = PriorContext(
        *((*fields,), logarithmic, {}, x, np.eye(len(x)), np.ones(GRID.shape, bool)),
        *(GRID.z, GRID.x, GRID.spacing, False, NoiseModel(0.1, 100), 0.1, 100.0),
    )
    return x, context


def test_the_picks_of_an_anisotropic_earth_agree_with_it(tmp_path):
    np.savetxt(picks := tmp_path / "picks.txt", np.c_[SURVEY.traces + 1, elliptic_times(0.2)])
    config = {
        "grid": {"shape": GRID.shape, "spacing": GRID.spacing},
        "model": ROCK | {"rock": "elastic", "epsilon": 0.2, "delta": 0.2},
        "inversion": {"data": hf.Data(SURVEY, [8.0], np.ones((1, 1, 2, 3), complex))},
    }
    assert hf.score(config, picks=picks, frequencies=[8.0])["pick_error"] < 5e-4


def test_picks_see_the_anisotropy_of_the_start_or_of_an_earlier_stage():
    start, thomsen = hf.EarthModel(GRID, "elastic", ROCK), {"epsilon": 0.2, "delta": 0.2}
    x, context = context_of({"vp": start["vp"]})

    def pull(model, **fixed):
        arrivals = replace(FirstArrivals.of(model, SURVEY, elliptic_times(0.2)), error=1e-3)
        return abs(arrivals.linearise(x, replace(context, fixed=fixed)).gradient.sum())

    assert pull(start.replace(**thomsen)) == pytest.approx(pull(start, **thomsen))
    assert pull(start, **thomsen) < 0.05 * pull(start)


def test_picks_have_true_derivatives_by_epsilon_and_delta():
    rng, start = np.random.default_rng(0), hf.EarthModel(GRID, "elastic", ROCK, tilt=20.0)
    ranges = {"vp": (2400, 2600), "epsilon": (0.1, 0.2), "delta": (0.0, 0.1)}
    x, context = context_of({n: rng.uniform(*r, GRID.shape) for n, r in ranges.items()}, ("vp",))
    local = FirstArrivals.of(start, SURVEY, elliptic_times(0.0)).linearise(x, context)
    for change in 1e-6 * np.eye(3)[..., None, None] * rng.uniform(0, 1, GRID.shape):
        slope = (local.value(x + change) - local.value(x - change)) / 2
        assert np.vdot(local.gradient, change) == pytest.approx(slope, rel=1e-5, abs=0)
    unit = np.zeros(x.shape)
    unit[1, 1, 10] = 1
    blocks, _ = local.whitened_hessian(np.eye(3))
    assert blocks[1, 1, 1, 10] > 0
    np.testing.assert_allclose(blocks[:, 1, 1, 10], local.hessian(unit)[:, 1, 10])


@pytest.mark.parametrize(
    ("header", "row", "name"),
    [
        ("source_x,receiver_x", ",200", "source_x"),
        ("source_x,receiver_x", "0,far", "receiver_x"),
        ("shot,receiver", ",1", "shot"),
    ],
)
def test_a_pick_without_its_station_is_refused_by_its_line(tmp_path, header, row, name):
    (path := tmp_path / "picks.csv").write_text(f"{header},time\n1,1,0.1\n\n{row},0.1\n")
    assert f"line 4: it has a time, but its {name} is" in refusal(read_picks, path, SURVEY)
