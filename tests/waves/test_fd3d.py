"""Each operator takes Devito half a minute to build, so few tests run one, and check much."""

import runpy
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import changed, figures_written, refusal, relative_error, shows

import hpcfwi
from hpcfwi.simulation import time_domain, time_loop
from hpcfwi.waves.fd3d.interpolation import WIDTH, InterpolationWeights
from hpcfwi.waves.fd3d.staggered_grid import StaggeredGrid

VOLUME = runpy.run_path(str(Path(__file__).parents[2] / "scripts/volume.py"))
LAND = changed(VOLUME["land"](), solver={"method": "fd3d"})
QUICK = {("slow_wave", "standard"), ("walls", "rotated")}


@pytest.mark.system
@pytest.mark.parametrize(
    ("case", "grid"),
    [
        pytest.param(case, grid, marks=[] if (case, grid) in QUICK else pytest.mark.slow)
        for case in VOLUME["CASES"]
        for grid in VOLUME["GRIDS"]
    ],
)
def test_waves_are_those_of_other_solutions_and_die_away(case, grid):
    assert max(VOLUME["CASES"][case](grid).values()) < VOLUME["accepted"](case)


@pytest.mark.system
def test_elastic_shots_on_land_resume_and_leave_true_snapshots(tmp_path, monkeypatch):
    config = changed(
        LAND,
        sources={"positions": [[0.0, 0.0, 0.0], [20.0, 5.0, 11.0]]},
        solver={"equivalent_elastic": True},
        modelling={"snapshots": [0.2]},
    )
    shoot, fired = time_loop._TimeLoop.solve, []

    def once(loop, shot):
        fired.append(shot)
        if len(fired) == 2:
            raise hpcfwi.Stopped("stopped")
        return shoot(loop, shot)

    monkeypatch.setattr(time_loop._TimeLoop, "solve", once)
    with pytest.raises(hpcfwi.Stopped):
        hpcfwi.model(config, tmp_path)
    data = hpcfwi.model(config, tmp_path, resume=True)
    assert fired == [0, 1, 1]
    assert VOLUME["trace_errors"](data, VOLUME["by_reflectivity"](config))["v"] < 0.03

    with h5py.File(tmp_path / "snapshots.h5") as file:
        x, y, z, (time,), values = (file[f"fields/vz/{n}"][()] for n in (*"xyz", "times", "values"))
    nodes = [(i, len(y) // 2, k) for i in range(18, len(x), 4) for k in (2, 6)]
    there = {"positions": [[x[i], y[j], z[k]] for i, j, k in nodes]}
    exact = VOLUME["by_reflectivity"](changed(config, receivers=there))
    expected = [np.interp(time, exact.times, trace) for trace in exact.seismograms("vz", 1)]
    assert relative_error([values[1, 0, k, j, i] for i, j, k in nodes], np.array(expected)) < 0.05
    through_source = values[0, 0, :, abs(y - data.sources[0, 1]).argmin()]
    assert shows(figures_written(hpcfwi.plot, tmp_path)["snapshots-vz"], through_source)


@given(st.booleans(), st.lists(st.floats(5, 20), min_size=3, max_size=3))
def test_stations_sample_a_cubic_field_exactly(rotated, position):
    fd_grid = StaggeredGrid((30, 30, 30), 1.0, (0, 0, 0), 1e-3, rotated, False, True, True)
    starts, weights = InterpolationWeights.at(fd_grid, "vx", np.array([position]))
    for axis, places in enumerate(fd_grid.places("vx")):
        nodes = places[starts[axis, 0] :][:WIDTH]
        assert weights[axis, 0] @ nodes**3 == pytest.approx(position[axis] ** 3)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"solver": {"time_step": 0.002}}, "time_step is 0.002 s, which is unstable"),
        ({"solver": {"points_per_wavelength": 900}}, "GB of memory per rank"),
        ({"solver": {"memory_per_rank": "100 MB"}}, "memory_per_rank allows"),
        ({"solver": {"order": 6}}, "order needs method"),
        ({"boundary": {"pores": "sealed"}}, 'cannot be "sealed"'),
        ({"model": {"qp": 50.0, "qs": 30.0}}, "qp"),
        ({"modelling": {"snapshots": [3.0]}}, "within a record_length"),
        ({"sources": {"positions": [[0, 0]]}, "receivers": {"positions": [[90, 0]]}}, "x, y"),
        ({"solver": {"equivalent_elastic": True}, "receivers": {"components": ["wz"]}}, "pores"),
    ],
)
def test_what_cannot_run_is_refused_beforehand(changes, words):
    assert words in refusal(hpcfwi.check, changed(LAND, **changes))


@pytest.mark.parametrize(("finder", "words"), [("find_spec", "Devito"), ("which", "C compiler")])
def test_a_missing_tool_is_named(monkeypatch, finder, words):
    monkeypatch.setattr(time_domain, finder, lambda name: None)
    assert words in refusal(hpcfwi.check, LAND)


@pytest.mark.parametrize(("variable", "ranks"), [("CC", 1), ("MPICC", 2)])
def test_the_compiler_that_devito_would_call_is_looked_for(monkeypatch, variable, ranks):
    monkeypatch.setenv(variable, "env gcc")
    assert f"set {variable}" in refusal(time_domain._require_tools, ranks)


def test_a_wrapper_without_its_compiler_is_refused_with_its_own_words(tmp_path, monkeypatch):
    wrapper = tmp_path / "mpicc"
    wrapper.write_text("#!/bin/sh\nprintf -- '-----\\nno cc\\nhere\\n' >&2\nexit 1\n")
    wrapper.chmod(0o755)
    monkeypatch.setenv("MPICC", str(wrapper))
    assert "fails (no cc here)" in refusal(time_domain._require_tools, 2)


@pytest.mark.system
@pytest.mark.slow
def test_indices_of_64_bits_give_the_same_waves(monkeypatch):
    monkeypatch.setattr("hpcfwi.waves.fd3d.kernel._MOST_INT32", 0)
    assert max(VOLUME["CASES"]["slow_wave"]("standard").values()) < VOLUME["accepted"]("slow_wave")


def test_a_sea_floor_is_refused_near_a_station_and_on_the_rotated_grid():
    rock = {"rock": "elastic", "vp": 2400.0, "vs": 1200.0, "density": 2100.0}
    rock |= {"tops": [0, 57.0], "sea_floor": 57.0}
    sea = VOLUME["config"](rock, "pressure", [0, 0, 15.0], [[90, 5, 25.0]], ["p"])
    sea["solver"] = {"method": "fd3d"}
    assert "is valid" in hpcfwi.check(sea)
    on_floor = changed(sea, receivers={"positions": [[90, 5, 25.0], [90, 5, 57.0]]})
    assert "position 2 lies within" in refusal(hpcfwi.check, on_floor)
    rotated = changed(sea, solver={"staggering": "rotated"})
    assert "cannot model a sea floor" in refusal(hpcfwi.check, rotated)
