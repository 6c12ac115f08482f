"""The family of gas fields is what it says, and its scores know a right model from a wrong one."""

import importlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import label

import hpcfwi as hf

with pytest.MonkeyPatch.context() as patch:
    patch.syspath_prepend(Path(__file__).parents[1] / "scripts/benchmarks")
    family, scores = map(importlib.import_module, ("_gas_fields", "_gas_scores"))

GRID = hf.Grid((91, 301), 10.0)
Z = GRID.z[:, None]


@given(st.integers(0, 99), st.sampled_from([*family.KINDS]))
def test_every_earth_has_two_sealed_traps_and_a_well_where_its_kind_says(seed, kind):
    field = family.GasField(seed, kind)
    values, facies = field.at(Z, GRID.x)
    trapped = values["saturation"] < 1
    assert label(trapped, np.ones((3, 3)))[1] == 2
    assert scores.window(GRID)[trapped].all()
    assert not np.any(trapped[1:] & (facies[:-1] == family.WET_SAND))
    assert set(values["saturation"].flat) == ({0.3, 0.9, 1} if kind == "lean" else {0.3, 1})
    in_well = field.at(GRID.z, np.array(field.well))[0]["saturation"]
    assert in_well.min() == (1 if kind == "dry" else 0.3)
    # The very steepest is the fault.
    dips = np.sort(abs(np.diff(field.uplift(450.0, GRID.x))) / GRID.spacing)
    assert (np.degrees(np.arctan(dips[-3])) > 27) == (kind == "steep")
    assert field.start(GRID)["saturation"].min() == 1


def test_a_seed_gives_the_same_beds_to_its_kinds():
    plain, lean, other = family.GasField(1), family.GasField(1, "lean"), family.GasField(2)
    np.testing.assert_array_equal(plain.truth(GRID)["clay"], lean.truth(GRID)["clay"])
    assert np.mean(plain.at(Z, GRID.x)[1] != other.at(Z, GRID.x)[1]) > 0.2


@pytest.mark.parametrize("kind", ["plain", "other-rock"])
def test_the_logs_are_those_of_the_earth_at_the_well(tmp_path, kind):
    field = family.GasField(0, kind)
    field.write_log(tmp_path / "well.las")
    logs = hf.well({"well": {"logs": [str(tmp_path / "well.las")], "window": 10.0}}).wells["1"]
    truth, column = field.truth(GRID).as_elastic(), round(field.well / GRID.spacing)
    for name in ("vp", "vs", "density"):
        logged = np.interp(GRID.z[11:], logs["upscaled"]["depth"], logs["upscaled"][name])
        assert np.median(abs(logged / truth[name][11:, column] - 1)) < 0.005


def test_the_scores_of_the_truth_of_the_start_and_of_one_trap():
    field = family.GasField(0, "lean")
    best = [0, 0, 0, 1, 1, 0.3, 0.9, 0]
    assert scores.score(field, GRID, field.truth(GRID)) == pytest.approx(best)
    *errors, right, overlap, _, _, at_edges = scores.score(field, GRID, field.start(GRID))
    assert (errors, overlap, at_edges) == ([1, 1, 1], 0, 1)
    assert right < 0.75
    # To take the lean trap for a rich one about halves the overlap.
    hopeful = scores.score(field, GRID, family.GasField(0).truth(GRID))
    assert hopeful[4] == pytest.approx(0.5, abs=0.15)
