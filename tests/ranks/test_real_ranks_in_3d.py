"""Run by every rank at once, under mpiexec and pytest-mpi."""

import numpy as np
import pytest
from support import SANDSTONE, field_errors

import hpcfwi

pytestmark = pytest.mark.mpi(min_size=2)


@pytest.mark.system
@pytest.mark.parametrize("grid", ["standard", pytest.param("rotated", marks=pytest.mark.slow)])
def test_two_ranks_step_to_the_data_of_one(alone, grid):
    """The source and a receiver straddle the ranks' border, in rock that changes in every cell."""
    porosity = np.random.default_rng(0).uniform(0.15, 0.25, (8, 9, 12))
    receivers = [[55.0, 75.0, 0.0], [3.0, 4.0, 60.0], [104.0, 12.0, 31.0]]
    config = {
        "grid": {"shape": porosity.shape, "spacing": 10.0},
        "model": SANDSTONE | {"porosity": porosity},
        "boundary": {"top": "free"},
        "sources": {"kind": "explosion", "positions": [[56.0, 21.0, 12.0]]},
        "receivers": {"components": ["ux", "uy", "uz", "wz", "p"], "positions": receivers},
        "solver": {"staggering": grid},
        "modelling": {"frequencies": [12.0], "damping": 20.0},
    }
    found = field_errors(hpcfwi.model(config), alone(hpcfwi.model, config))
    assert len(found) == 3
    assert max(found.values()) < 1e-4
