"""The processes of one run. Without a launcher there is one, and MPI is never loaded."""

import atexit
import os
import sys
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, cached_property
from typing import Any, TypeVar

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.errors import COLLECTIVE_ERRORS, InputError
from hpcfwi.hpc.timing import phase

T = TypeVar("T")

# What Open MPI, MPICH and its relatives, and srun tell each task.
_SIZE_VARIABLES = (
    "OMPI_COMM_WORLD_SIZE",
    "PMI_SIZE",
    "MV2_COMM_WORLD_SIZE",
    "SLURM_STEP_NUM_TASKS",
)
_RANK_VARIABLES = ("PMIX_RANK", "PMI_RANK", "PALS_RANKID")
_PATIENCE = 10.0  # s


class Communicator:
    """The collective operations of some ranks, on an mpi4py communicator or in a lone process.

    All its ranks must make the same calls in the same order. `sum` and `allreduce` take arrays of
    one shape and type on all ranks, and the other operations take any value that can be pickled.
    """

    def __init__(self, comm: Any = None, spare: Any = None) -> None:
        """Wrap `comm`. `spare` is a duplicate of it, which `agree` needs."""
        self.comm, self._spare = comm, spare
        self.rank: int = 0 if comm is None else comm.rank
        self.size: int = 1 if comm is None else comm.size
        self._parts: dict[tuple[str, int], Communicator] = {}

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    @cached_property
    def _bulk(self) -> Any:
        """A communicator for objects of any size. Before MPI 4, the usual one fails above 2 GB."""
        from mpi4py.util import pkl5

        return pkl5.Intracomm(self.comm)

    def broadcast(self, value: T, root: int = 0) -> T:
        """Return the value of the rank `root` on every rank."""
        with phase("waiting"):
            return value if self.size == 1 else self._bulk.bcast(value, root)

    def gather(self, value: T) -> list[T]:
        """Return every rank's value on rank 0, and an empty list elsewhere."""
        with phase("waiting"):
            return [value] if self.size == 1 else self._bulk.gather(value) or []

    def scatter(self, values: Sequence[T] | None) -> T:
        """Return this rank's item of rank 0's list."""
        with phase("waiting"):
            return values[0] if values and self.size == 1 else self._bulk.scatter(values)

    def allgather(self, value: T) -> list[T]:
        """Return every rank's value on every rank. Together they must be under 2 GB."""
        with phase("waiting"):
            return [value] if self.size == 1 else self.comm.allgather(value)

    def alltoall(self, values: list[T]) -> list[T]:
        """Send each rank its item of the list. Returns what each rank sent to this one."""
        with phase("waiting"):
            return values if self.size == 1 else self._bulk.alltoall(values)

    def sum(self, values: Real) -> Real:
        """Return the sum over ranks, which only rank 0 may use."""
        if self.size == 1:
            return values
        values = np.array(values, order="C")
        total = np.empty_like(values)
        with phase("waiting"):
            self.comm.Reduce(values, total)
        return total

    def allreduce(self, values: Real) -> Real:
        """Return the sum over ranks on every rank."""
        if self.size == 1:
            return values
        values = np.ascontiguousarray(values)
        total = np.empty_like(values)
        with phase("waiting"):
            self.comm.Allreduce(values, total)
        return total

    def reduce_max(self, value: int) -> int:
        """Return the largest value of any rank, which only rank 0 may use."""
        with phase("waiting"):
            return value if self.size == 1 else self.comm.reduce(value, max) or 0

    def group(self, size: int) -> "Communicator":
        """Return this rank's group of `size` consecutive ranks."""
        return self._part("group", size, self.rank // size)

    def split(self, count: int) -> tuple["Communicator", "Communicator"]:
        """Return this rank's of `count` equal groups, and the ranks in its place in each group."""
        size = self.size // count
        return self.group(size), self._part("partners", count, self.rank % size)

    def _part(self, kind: str, size: int, colour: int) -> "Communicator":
        if (kind, size) not in self._parts:
            self._parts[kind, size] = Communicator(
                self.comm.Split(colour, self.rank) if size > 1 else None
            )
        return self._parts[kind, size]

    def on_node(self, value: T) -> list[T]:
        """Return the values of the ranks that share this rank's memory."""
        if self.size == 1:
            return [value]
        from mpi4py import MPI

        node = self.comm.Split_type(MPI.COMM_TYPE_SHARED)
        values = Communicator(node).allgather(value)
        node.Free()
        return values

    def from_root(self, task: Callable[[], T]) -> T:
        """Run a task on rank 0. All ranks get its result, or raise its `COLLECTIVE_ERRORS`."""
        outcome: Any = None
        if self.is_root:
            try:
                outcome = task()
            except COLLECTIVE_ERRORS as error:
                outcome = error
        outcome = self.broadcast(outcome)
        if isinstance(outcome, COLLECTIVE_ERRORS):
            raise outcome
        return outcome

    @contextmanager
    def abort_on_error(self) -> Iterator[None]:
        """End every rank if this one fails: the others would wait for it for ever.

        `COLLECTIVE_ERRORS` pass, so they must be raised on all ranks, as `from_root` does.
        """
        try:
            yield
        except COLLECTIVE_ERRORS:
            raise
        except BaseException:
            if self.size > 1:
                self.abort()
            raise

    def abort(self) -> None:
        """Report the error that this rank is handling, and end all ranks."""
        sys.stderr.write(f"Rank {self.rank} failed:\n{traceback.format_exc()}")
        sys.stderr.flush()
        self.comm.Abort(1)

    def agree(self, failed: bool) -> bool:
        """Return whether all ranks have come here, and all have failed or none has.

        A rank that has failed waits only for a while, since the others may be waiting for it.
        """
        if self.size == 1:
            return True
        flag, failures = np.array([int(failed)]), np.zeros(1, int)
        request, start = self._spare.Iallreduce(flag, failures), time.monotonic()
        while not request.Test():
            if failed and time.monotonic() > start + _PATIENCE:
                return False
            time.sleep(0.001)
        return int(failures[0]) in (0, self.size)


@cache
def world() -> Communicator:
    """Return the communicator of all the ranks that the launcher started."""
    sizes = [int(os.environ[name]) for name in _SIZE_VARIABLES if name in os.environ]
    launched = sizes[0] if sizes else None
    maybe_launched = launched is None and any(name in os.environ for name in _RANK_VARIABLES)
    # Devito imports mpi4py without starting MPI.
    started = "mpi4py.MPI" in sys.modules and sys.modules["mpi4py.MPI"].Is_initialized()
    if (launched or 1) == 1 and not maybe_launched and not started:
        return Communicator()
    try:
        MPI = _mpi()
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"hpcfwi was started by an MPI launcher, but mpi4py does not load ({error})."
            " Install it (pip install mpi4py), or run one process without the launcher."
        ) from None
    if not MPI.Is_initialized():
        MPI.Init_thread(MPI.THREAD_FUNNELED)
        atexit.register(_finalise)
    if (launched or 1) > 1 and MPI.COMM_WORLD.size == 1:
        raise InputError(
            f"The launcher started {launched} tasks, but each is alone in {mpi_library()}."
            " Use that library's own mpiexec, or give srun the matching --mpi option."
        )
    return Communicator(MPI.COMM_WORLD, MPI.COMM_WORLD.Dup())


def _mpi() -> Any:
    """Return mpi4py's MPI, which starts as it is imported.

    Only one thread calls it. At mpi4py's default, THREAD_MULTIPLE, Open MPI does without a UCX that
    was built without threads, and so without the fast network.
    """
    import mpi4py

    if "mpi4py.MPI" not in sys.modules:
        mpi4py.rc.thread_level = "funneled"
    from mpi4py import MPI

    return MPI


def _finalise() -> None:
    """PETSc needs MPI to shut down, and left to itself it does so after Python has."""
    if petsc := sys.modules.get("petsc4py.PETSc"):
        petsc._finalize()
    sys.modules["mpi4py.MPI"].Finalize()


@contextmanager
def starting_alone() -> Iterator[None]:
    """Guard code that may start MPI in a process that has no other ranks."""
    # Open MPI would otherwise start a daemon beside it.
    os.environ.setdefault("OMPI_MCA_ess_singleton_isolated", "1")
    # Open MPI 4 aborts in a step of srun, such as an interactive shell, that offers it no PMIx.
    names = [name for name in os.environ if name.startswith("SLURM_")]
    hidden = {} if "PMIX_RANK" in os.environ else {name: os.environ.pop(name) for name in names}
    try:
        yield
    finally:
        os.environ.update(hidden)


def launched_rank() -> int:
    """Return this process's rank, even if the launcher's tasks could not form a world."""
    try:
        return world().rank
    except InputError:
        names = ("OMPI_COMM_WORLD_RANK", *_RANK_VARIABLES, "SLURM_PROCID")
        return next((int(os.environ[name]) for name in names if name in os.environ), 0)


def mpi_library() -> str:
    """Return the name and version of the MPI library, or why there is none."""
    try:
        with starting_alone():
            MPI = _mpi()
    except (ImportError, RuntimeError):
        return "none (mpi4py or an MPI library is missing): one process only"
    return " ".join(MPI.Get_library_version().splitlines()[0].split(",")[0].split()).strip("\0")
