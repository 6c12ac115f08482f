import pytest
from support import run

LARGE = """
import numpy as np
from hpcfwi.hpc.communicator import world
ranks, size = world(), 2**31 + 8

def large():
    values = np.zeros(size, np.uint8)
    values[-1] = 7
    return values

assert ranks.broadcast(large() if ranks.is_root else None)[size - 1] == 7
parts = ranks.gather(None if ranks.is_root else large())
assert not ranks.is_root or parts.pop()[size - 1] == 7
parts = ranks.alltoall([None, large() if ranks.is_root else None])
assert ranks.is_root or parts[0][size - 1] == 7
"""


@pytest.mark.system
@pytest.mark.slow
def test_objects_over_two_gigabytes_travel():
    done = run(ranks=2, program=("-c", LARGE))
    assert done.returncode == 0, done.stderr


@pytest.mark.system
def test_ranks_end_cleanly_if_mpi4py_was_imported_as_devito_does(real_mumps):
    code = """
import mpi4py
mpi4py.rc(initialize=False, finalize=False)
from mpi4py import MPI
from hpcfwi.hpc.mumps import petsc
assert petsc().COMM_WORLD.size == 2
"""
    done = run(ranks=2, program=("-c", code))
    assert done.returncode == 0, done.stderr


@pytest.mark.system
def test_mpi_is_not_asked_for_calls_from_many_threads():
    code = """
import hpcfwi
hpcfwi.on_root(int)
from mpi4py import MPI
assert MPI.Query_thread() == MPI.THREAD_FUNNELED
"""
    done = run(ranks=2, program=("-c", code))
    assert done.returncode == 0, done.stderr
