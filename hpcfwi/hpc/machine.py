"""The cores and the memory that this run may use."""

import os
import resource
from dataclasses import dataclass
from pathlib import Path

import psutil

from hpcfwi.hpc.world import World


@dataclass(frozen=True)
class Resources:
    """One rank's."""

    node: int  # the lowest rank that shares its memory
    threads: int
    node_memory: float  # bytes, for all the ranks of the node together
    process_memory: float  # bytes, for this rank alone


def resources(world: World) -> Resources:
    """Every rank must call this."""
    cpus = _allowed_cpus()
    ranks, allowed = zip(*world.on_node((world.rank, cpus)), strict=True)
    rivals = sum(1 for others in allowed if others & cpus)
    per_core = max((psutil.cpu_count() or 1) // (psutil.cpu_count(logical=False) or 1), 1)
    threads = min(len(cpus) // per_core // rivals, _cpu_quota() // len(ranks), *_asked_threads())
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    return Resources(
        min(ranks),
        max(int(threads), 1),
        min([psutil.virtual_memory().total, *_cgroup_numbers("memory.max", "memory")]),
        float("inf") if address_space == resource.RLIM_INFINITY else address_space,
    )


def _allowed_cpus() -> set[int]:
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


def _asked_threads() -> list[int]:
    names = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
    return [int(os.environ[name]) for name in names if os.environ.get(name, "").isdigit()]


def _cpu_quota() -> int:
    """The cores' worth of time that a container allows."""
    quotas = [words for words in _cgroup_words("cpu.max") if words[0].isdigit()]
    return min((int(time) // int(period) for time, period in quotas), default=2**30)


def _cgroup_numbers(name: str, controller: str) -> list[int]:
    """A limit of control groups, version 2 or 1. SLURM and containers set these."""
    found = _cgroup_words(name) + _cgroup_words(f"{controller}.limit_in_bytes", controller)
    return [int(words[0]) for words in found if words[0].isdigit()]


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
