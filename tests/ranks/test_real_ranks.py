"""Run by every rank at once, under mpiexec and pytest-mpi."""

import re

import numpy as np
import pytest
from support import (
    BEADS,
    SMALL,
    SMALL_MODELLING,
    WATER,
    changed,
    field_errors,
    porous_config,
    refusal,
    relative_error,
    stacked,
)

import hpcfwi
from hpcfwi.hpc.communicator import world
from hpcfwi.hpc.ranks import Worker, WorkerPool
from hpcfwi.hpc.shared_lu import PANEL, solve_together

pytestmark = pytest.mark.mpi(min_size=2)


class Multiplier(Worker):
    def times_rank(self, values):
        return values * self.ranks.rank


def test_workers_serve_rank_0_and_all_get_its_result():
    def task():
        with WorkerPool(Multiplier) as pool:
            total, parts = (
                pool.sum(Multiplier.times_rank, np.ones(3)),
                pool.gather(Multiplier.times_rank, 2),
            )
            return total, parts, pool.scatter(Multiplier.times_rank, range(pool.size))

    (total, parts, squares), size = hpcfwi.on_root(task), world().size
    assert squares == [rank**2 for rank in range(size)]
    np.testing.assert_array_equal(total, size * (size - 1) / 2)
    assert parts == list(range(0, 2 * size, 2))


@pytest.mark.parametrize("frequencies", [[25.0], [10.0, 25.0, 40.0]])
def test_two_ranks_model_the_data_of_one(alone, frequencies):
    config = changed(SMALL_MODELLING, modelling={"frequencies": frequencies, "noise": 0.1})
    assert relative_error(hpcfwi.model(config).values, alone(hpcfwi.model, config).values) < 1e-12


@pytest.mark.parametrize(("method", "sharing"), [("dg", 1), ("dg", 2), ("reflectivity", 1)])
def test_two_ranks_model_the_porous_data_of_one(alone, real_mumps, method, sharing):
    model, stations = stacked([WATER, BEADS], tops=[0, 6]), ([[0, 3], [2, 9]], [[14, 2], [15, 12]])
    config = porous_config(
        model, *stations, modelling={"frequencies": [30.0, 50.0, 70.0]}, solver={"method": method}
    )
    together = hpcfwi.model(changed(config, solver={"ranks_per_solve": sharing}))
    assert max(field_errors(together, alone(hpcfwi.model, config)).values()) < 1e-7


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"inversion": {"bands": [[30.0], [40.0]], "estimate_source": True}},
        {"inversion": {"estimate_source": "shared", "misfit": "huber", "bands": [[30.0]]}},
        {"inversion": {"optimiser": "lbfgs", "inner_iterations": None, "iterations": 4}},
        {"model": {"sea_floor": [[0, 22.0], [150, 41.0]]}},
        {"inversion": {"inner_solver": "lbfgs"}, "solver": {"direct": "superlu"}},
    ],
)
def test_two_ranks_find_the_model_of_one(alone, changes):
    config = changed(SMALL, **changes)
    together, single = hpcfwi.invert(config), alone(hpcfwi.invert, config)
    assert abs(single.model["porosity"] - 0.2).max() > 0.005
    for name, values in single.model.items():
        np.testing.assert_allclose(together.model[name], values, atol=1e-9)
    np.testing.assert_allclose(together.history["misfit"], single.history["misfit"], rtol=1e-8)


@pytest.mark.parametrize(
    ("method", "sharing", "bands"),
    [
        ("dg", 1, [[30.0]]),
        ("dg", 2, [[30.0]]),
        ("reflectivity", 1, [[30.0]]),
        ("reflectivity", 1, [[20.0, 30.0, 40.0]]),
    ],
)
def test_two_ranks_find_the_porous_change_of_one(alone, real_mumps, method, sharing, bands):
    gas = {"saturation": 1.0, "gas_bulk_modulus": 8e7, "gas_density": 700, "gas_viscosity": 6e-5}
    config = porous_config(
        BEADS | gas | {"tops": [0, 15, 30], "fluid_mixing": "brie"},
        [[0, 5], [0, 35]],
        [[40, 3], [40, 22], [40, 38]],
        truth={"porosity": [0.4, 0.37, 0.41]},
        monitor={"saturation": [1, 0.9, 1]},
        receivers={"components": ["ux", "uz"]},
        modelling=None,
        solver={"method": method},
        inversion={"parameters": ["porosity"], "bands": bands, "iterations": 2},
        time_lapse={},
    )
    together = hpcfwi.invert(changed(config, solver={"ranks_per_solve": sharing}))
    single = alone(hpcfwi.invert, config)
    assert single.model["saturation"][1] < 0.95
    for name in ("porosity", "saturation"):
        np.testing.assert_allclose(together.model[name], single.model[name], atol=1e-7)
    if method == "reflectivity":
        found, expected = (own.uncertainty["covariance"] for own in (together, single))
        assert relative_error(found, expected) < 1e-7


@pytest.mark.parametrize("estimate_source", [False, True, "shared"])
def test_ranks_that_share_each_matrix_find_the_model_of_one(alone, real_mumps, estimate_source):
    config = changed(SMALL, inversion={"estimate_source": estimate_source})
    shared = hpcfwi.invert(changed(config, solver={"ranks_per_solve": world().size}))
    single = alone(hpcfwi.invert, config)
    np.testing.assert_allclose(shared.model["clay"], single.model["clay"], atol=1e-9)
    assert relative_error(shared.fit["predicted"], single.fit["predicted"]) < 1e-9


def test_a_matrix_too_large_for_one_rank_is_shared_unasked(real_mumps):
    config = changed(SMALL_MODELLING, modelling={"frequencies": [1200.0]})
    alone = changed(config, solver={"ranks_per_solve": 1, "memory_per_rank": "200 MB"})
    needed = float(re.search(r"at least ([\d.]+) GB", refusal(hpcfwi.check, alone))[1])
    limited = changed(config, solver={"memory_per_rank": 0.9e9 * needed})
    assert f"1 x {world().size} ranks per solve" in hpcfwi.check(limited)


def test_every_rank_raises_bad_input_and_can_go_on():
    assert "percent" in refusal(hpcfwi.model, changed(SMALL_MODELLING, model={"porosity": 20}))
    assert hpcfwi.model(SMALL_MODELLING).values.any()


@pytest.mark.parametrize("unit", [1.0, 1 + 1j])
def test_ranks_that_divide_an_elimination_each_get_their_own_solutions(unit):
    ranks, size = world(), 5 * PANEL + 7
    matrix = np.random.default_rng(0).standard_normal((size, size)) * unit
    # It takes a pivot from another panel.
    matrix[:PANEL, :PANEL] = 0
    sides = np.random.default_rng(ranks.rank).standard_normal((size, 3 * ranks.rank))
    solutions = solve_together(matrix, sides, ranks)
    np.testing.assert_allclose(solutions, np.linalg.solve(matrix, sides), atol=1e-9)
    matrix[:, -1] = 0
    assert np.isinf(solve_together(matrix, matrix[:, :2], ranks)).all()
