"""A user's script that fails on one rank must not leave the others waiting."""

import pytest
from support import run

pytestmark = pytest.mark.system

SCRIPT = """
import hpcfwi as hf
from hpcfwi.hpc import communicator

communicator._PATIENCE, rank = 0.5, communicator.world().rank


class Fussy(hf.Misfit):
    def linearise(self, predicted, block):
        if rank == 1 and {in_misfit}:
            raise hf.InputError("not on this rank")
        return hf.LocalMisfit(1.0, predicted)


start = hf.EarthModel(hf.Grid((6, 6), 20.0), "elastic", vp=3000, vs=1700, density=2300)
observed = hf.simulate(start, hf.Survey([[0, 0], [0, 50]], [[100, 100]]), [20.0, 30.0])
with hf.InverseProblem(start, observed, misfit=Fussy()) as problem:
    if rank == 1 and not {in_misfit}:
        raise ValueError("not on this rank")
    problem.misfit_and_gradient(problem.to_vector(start))
"""


@pytest.mark.parametrize("in_misfit", [False, True])
def test_an_error_on_one_rank_ends_them_all(in_misfit):
    done = run(ranks=2, program=("-c", SCRIPT.format(in_misfit=in_misfit)))
    assert done.returncode == 1
    assert "Rank 1 failed" in done.stderr
    assert "not on this rank" in done.stderr
