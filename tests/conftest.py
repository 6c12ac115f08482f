import logging
import os
from pathlib import Path

import pytest
from hypothesis import settings
from support import MARKERS, require
from threadpoolctl import threadpool_limits

from hpcfwi.hpc import mumps
from hpcfwi.hpc.direct import direct_solver

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
os.environ.update(OMPI_ALLOW_RUN_AS_ROOT="1", OMPI_ALLOW_RUN_AS_ROOT_CONFIRM="1")
os.environ.update(OMPI_MCA_rmaps_base_oversubscribe="1", OMPI_MCA_mpi_yield_when_idle="1")
os.environ.update(PRTE_MCA_rmaps_default_mapping_policy=":oversubscribe")


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    """A hook, since a module's fixtures are built before any fixture of the test itself."""
    MARKERS.clear()
    MARKERS.update(marker.name for marker in item.iter_markers())


@pytest.fixture(autouse=True, scope="session")
def one_blas_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture(autouse=True)
def plain_log():
    """The command line sets up the log for its process, which must not last into the next test."""
    yield
    log = logging.getLogger("hpcfwi")
    log.handlers, log.propagate = [], True
    log.setLevel(logging.NOTSET)


@pytest.fixture
def real_mumps():
    require(not mumps.unavailable_reason(), mumps.unavailable_reason())
    return direct_solver("mumps")


@pytest.fixture(params=["mumps", "superlu"])
def direct(request):
    if request.param == "mumps":
        return request.getfixturevalue("real_mumps")
    return direct_solver("superlu")


@pytest.fixture
def public_data():
    folder = Path(os.environ.get("HPCFWI_DATA", "/nonexistent"))
    if not folder.is_dir():
        pytest.skip("HPCFWI_DATA names no folder")
    return folder
