"""The cores and the memory that this run may use."""

import os
import resource
import sys
from dataclasses import dataclass
from pathlib import Path

import psutil

from hpcfwi.errors import InputError
from hpcfwi.hpc.communicator import Communicator

_USABLE = 0.9  # of a limit whose breach kills the job: a forecast is not exact
_CPUS = Path("/sys/devices/system/cpu")


@dataclass(frozen=True, order=True)
class MemoryLimit:
    size: float  # bytes, for one rank
    source: str


@dataclass(frozen=True)
class Resources:
    """The threads and the memory that one rank may use."""

    threads: int
    memory: MemoryLimit


def resources(world: Communicator) -> Resources:
    """Return this rank's resources. Every rank must call this."""
    cpus = _allowed_cpus()
    neighbours = world.on_node(cpus)
    rivals = sum(1 for others in neighbours if others & cpus)
    threads = min(_cores(cpus) // rivals, _cpu_quota() // len(neighbours), *_asked_threads())
    return Resources(max(threads, 1), _memory_limit(len(neighbours)))


def require_memory(size: float, what: str, remedy: str = "") -> None:
    """Refuse input of `size` bytes that one process could not hold, before it tries to."""
    if size < 1e7:
        return
    limit = _memory_limit(1)
    if size > (free := max(limit.size - psutil.Process().memory_info().rss, 0)):
        raise InputError(
            f"{what} needs {min(size, 1e24) / 1e9:,.2f} GB of memory, but {limit.source} leaves"
            f" {free / 1e9:,.2f} GB. {remedy}".rstrip()
        )


def peak_memory() -> float:
    """The most that this process has held, in bytes."""
    status = Path("/proc/self/status")
    # Unlike getrusage, this does not count what the parent held before it started this program.
    for line in status.read_text().splitlines() if status.exists() else ():
        if line.startswith("VmHWM:"):
            return 1024.0 * int(line.split()[1])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )


def _memory_limit(ranks_on_node: int) -> MemoryLimit:
    per_node = [(psutil.virtual_memory().total, "the machine")]
    cgroups = _cgroup_words("memory.max") + _cgroup_words("memory.limit_in_bytes", "memory")
    per_node += [(int(words[0]), "the control group") for words in cgroups if words[0].isdigit()]
    if slurm := _slurm_memory(ranks_on_node):
        per_node.append((slurm, "SLURM"))
    limits = [MemoryLimit(_USABLE * size / ranks_on_node, source) for size, source in per_node]
    if (addresses := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        held = psutil.Process().memory_info()
        limits.append(MemoryLimit(_USABLE * (addresses - held.vms + held.rss), "ulimit -v"))
    return min(limits)


def _slurm_memory(ranks_on_node: int) -> int:
    """The job's bytes on this node, or 0 for all that it has."""
    cpus = _number("SLURM_CPUS_ON_NODE")
    if _number("SLURM_JOB_NUM_NODES") > 1:
        # MPICH's mpiexec copies the first node's variables to all, and that may have fewer CPUs.
        cpus = max(cpus, ranks_on_node * (_number("SLURM_CPUS_PER_TASK") or 1))
    return 2**20 * (_number("SLURM_MEM_PER_NODE") or _number("SLURM_MEM_PER_CPU") * cpus)


def _cores(cpus: set[int]) -> int:
    """Count the cores under these threads. SLURM may give all threads of a core, or just one."""
    try:
        return len({(_CPUS / f"cpu{k}/topology/thread_siblings_list").read_text() for k in cpus})
    except OSError:
        return min(len(cpus), psutil.cpu_count(logical=False) or len(cpus))


def _allowed_cpus() -> set[int]:
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


def _number(variable: str) -> int:
    text = os.environ.get(variable, "")
    return int(text) if text.isdigit() else 0


def _asked_threads() -> list[int]:
    names = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "SLURM_CPUS_PER_TASK")
    return [threads for threads in map(_number, names) if threads]


def _cpu_quota() -> int:
    """The cores' worth of time that a container allows."""
    quotas = [words for words in _cgroup_words("cpu.max") if words[0].isdigit()]
    return min((int(time) // int(period) for time, period in quotas), default=2**30)


def _cgroup_words(name: str, controller: str = "") -> list[list[str]]:
    """A file's words in this process's control group and in each group above it."""
    listing = Path("/proc/self/cgroup")
    lines = listing.read_text().splitlines() if listing.exists() else []
    files = [
        Path("/sys/fs/cgroup", controller, folder.relative_to("/"), name)
        for _, controllers, group in (line.split(":", 2) for line in lines)
        if controllers == controller
        for folder in (Path(group), *Path(group).parents)
    ]
    return [file.read_text().split() for file in files if os.access(file, os.R_OK)]
