"""What a solve will cost, known before anything is built."""

from dataclasses import dataclass, field

import numpy as np

from hpcfwi.arrays import Real


def by_phase(
    factorisation: float = 0, solves: float = 0, dense: float = 0, assembly: float = 0
) -> Real:
    """Return an array of work, with an entry for each of `hpc.timing.PHASES`."""
    return np.array([factorisation, solves, dense, assembly])


@dataclass(frozen=True)
class Cost:
    """The forecast work and memory of one frequency, for each rank of a group.

    Memory is in bytes. Work has shape (4,), as `by_phase` makes it, and counts the real operations
    that a dense product would do in the same time. A *sweep* is J or J^H for a block of shots.
    """

    factorisation: Real  # with assembly and condensing
    data_per_shot: Real  # without keeping wavefields
    memory: float  # of the mesh and the factor
    passing_memory: float  # during the factorisation
    solve_memory: float  # for each shot, during a solve

    # Only for inversions:
    setup: Real = field(default_factory=by_phase)  # once for a mesh
    sweep: Real = field(default_factory=by_phase)  # whatever the number of shots
    sweep_per_shot: Real = field(default_factory=by_phase)
    response_memory: float = 0  # of the matrices that rebuild the interiors
    field_memory: float = 0  # of each shot's wavefield
