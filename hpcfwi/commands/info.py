"""hpcfwi info"""

import platform
from importlib import metadata

from threadpoolctl import threadpool_info

from hpcfwi.commands import command
from hpcfwi.hpc.communicator import mpi_library
from hpcfwi.hpc.direct import direct_solver
from hpcfwi.hpc.run import Run
from hpcfwi.shipped import shipped
from hpcfwi.version import __version__

_PACKAGES = "numpy", "scipy", "h5py", "mpi4py", "petsc4py", "devito"


@command
def info() -> str:
    """Return a report of the versions, MPI, threads, memory and the direct solver in use."""
    run = Run()
    direct, memory = direct_solver(), run.capacity.memory
    libraries = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
    rows = {
        "hpcfwi": __version__,
        "Python": f"{platform.python_version()} on {platform.platform()}",
        **{name: _version(name) for name in _PACKAGES},
        "MPI": mpi_library(),
        "Ranks": run.capacity.ranks,
        "BLAS": ", ".join(sorted({f"{p['internal_api']} {p['version']}" for p in libraries})),
        "Threads per rank": run.threads,
        "Memory per rank": f"{memory.size / 1e9:.1f} GB, from {memory.source}",
        "Direct solver": direct.description,
        "Job scripts": shipped("jobs"),
    }
    lines = [f"{name + ':':18}{value}" for name, value in rows.items()]
    return "\n".join([*lines, direct.warning]).rstrip()


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"
