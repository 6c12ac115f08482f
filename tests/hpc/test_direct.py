from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse
from support import refusal, relative_error

from hpcfwi.hpc import mumps
from hpcfwi.hpc.communicator import Communicator
from hpcfwi.hpc.direct import direct_solver


def symmetric(size=300):
    rng = np.random.default_rng(0)
    part = sparse.random(size, size, 0.02, random_state=0) * (1 + 2j)
    return sparse.csr_array(part + part.T + sparse.diags(rng.uniform(-3, 3, size)))


def test_solves_an_indefinite_complex_symmetric_system(direct):
    matrix, loads = symmetric(), np.random.default_rng(1).standard_normal((300, 5)) * (2 - 1j)
    factor = direct.factorise(sparse.triu(matrix, format="csr"), Communicator())
    assert relative_error(factor.solve(loads), np.linalg.solve(matrix.toarray(), loads)) < 1e-9
    factor.close()


def test_mumps_is_the_default_and_really_takes_its_settings(real_mumps):
    assert direct_solver().name == "mumps"
    factor = real_mumps.factorise(sparse.triu(symmetric(), format="csr"), Communicator())
    assert [factor.control(number) for number in (6, 7, 8, 27)] == [0, 2, 0, 128]
    factor.close()


def test_mumps_gets_more_workspace_when_it_runs_out(real_mumps):
    # With no diagonal to pivot on, the factor outgrows what the analysis foresaw.
    line = sparse.diags([1.0, 1.0], [-1, 1], shape=(60, 60))
    matrix = sparse.csr_array(sparse.kronsum(line, 1j * line) + 1e-14 * sparse.eye(3600))
    factor, loads = (
        real_mumps.factorise(sparse.triu(matrix, format="csr"), Communicator()),
        np.ones((3600, 1)),
    )
    assert factor.control(14) > 20
    assert relative_error(matrix @ factor.solve(loads), loads) < 1e-8
    factor.close()


def test_mumps_is_never_given_more_entries_than_petsc_can_count(real_mumps, monkeypatch):
    matrix, loads = symmetric(), np.random.default_rng(1).standard_normal((300, 5))
    factor = real_mumps.factorise(upper := sparse.triu(matrix, format="csr"), Communicator())
    plain, sizes = factor._solve_local_rows, []
    monkeypatch.setattr(factor, "_solve_local_rows", lambda b: sizes.append(b.size) or plain(b))
    monkeypatch.setattr(mumps, "_MOST_ENTRIES", 700)
    assert relative_error(matrix @ factor.solve(loads), loads) < 1e-9
    assert sizes == [600, 600, 300]
    factor.close()
    if mumps.petsc().IntType == np.int32:
        with pytest.raises(OverflowError, match="ranks_per_solve"):
            real_mumps.factorise(upper, Communicator())


def test_a_singular_matrix_is_an_error_and_not_a_result(direct):
    with pytest.raises(RuntimeError):
        direct.factorise(sparse.csr_array(np.triu(np.ones((4, 4), complex))), Communicator())


@pytest.mark.parametrize(
    ("scalar", "has_mumps", "cause"),
    [
        (np.float64, True, "real-valued"),
        (np.complex64, True, "single-precision"),
        (np.complex128, False, "without MUMPS"),
    ],
)
def test_an_unfit_petsc_is_named_with_the_remedy(monkeypatch, scalar, has_mumps, cause):
    system = SimpleNamespace(hasExternalPackage=lambda _: has_mumps)
    monkeypatch.setattr(mumps, "petsc", lambda: SimpleNamespace(ScalarType=scalar, Sys=system))
    fallback = direct_solver()
    assert fallback.name == "superlu"
    for message in (fallback.warning, refusal(direct_solver, "mumps")):
        assert cause in message
        assert "libpetsc-complex-dev" in message
