"""One gradient on the Marmousi2 piece at 15 Hz: the defaults against the classic scheme.

The classic scheme is order 1 at 20 points per S wavelength, with MUMPS's LU and default options.
Its factorisation and solves are also timed alone, since a finite-difference code would assemble
faster. Meshing, done once per band, is left out of both. Errors are against a far finer mesh.
Each time is the best of a few runs. Needs HPCFWI_DATA and about 6 GB.
"""

from contextlib import closing
from dataclasses import replace
from pathlib import Path
from time import perf_counter

import numpy as np
from scipy.sparse import coo_array
from threadpoolctl import threadpool_limits

from hpcfwi.config.problems import prepare_inversion
from hpcfwi.hpc import mumps, timing
from hpcfwi.hpc.communicator import Communicator
from hpcfwi.hpc.direct import direct_solver
from hpcfwi.hpc.machine import resources
from hpcfwi.inverse.misfits import Misfit
from hpcfwi.rock import velocities
from hpcfwi.simulation.schedule import Capacity
from hpcfwi.waves.sem.method import SpectralElements
from hpcfwi.waves.sem.unknowns import FIRST_STATION
from hpcfwi.waves.sizing import INVERSION

FREQUENCY = 15.0
study = prepare_inversion(
    Path(__file__).parents[2] / "configs/marmousi2-han.toml",
    Capacity(1, resources(Communicator()).memory),
)
simulator, medium = study.simulator, study.strategy.start.medium()
shots = range(len(simulator.survey.sources))


def mesh_for(meshing: SpectralElements):
    omega = simulator.omega(FREQUENCY)
    # Pratt's finite differences have one spacing throughout, that of the slowest cell.
    slowest = medium.reshape(3, -1)[:, velocities(medium)[1].argmin(), None, None]
    sizing = slowest * np.ones_like(medium) if meshing.order == 1 else medium
    return meshing.mesh(simulator.cells, sizing, simulator.survey, omega, INVERSION)


def condensed(solver, observed, weights):
    with closing(solver.factorise(medium)) as impedance:
        fields = impedance.shoot(shots)
        misfit = Misfit(fields.data, observed, weights)
        return fields.data, fields.adjoint(misfit.adjoint(misfit.residuals))


def whole(solver, observed, weights):
    """Nothing is condensed: elements of order 1 have no interior, and MUMPS gets them all."""
    patches, stations = solver.patches, len(solver.stations)
    # The ports' numbers have gaps, which would be empty rows.
    used = np.unique(np.concatenate([patch.ports[:, :8] for patch in patches]))
    size, rows = len(used), [np.searchsorted(used, patch.ports[:, :8]) for patch in patches]

    def assemble(blocks, columns, width):
        parts = [
            [a.ravel() for a in np.broadcast_arrays(block, own[..., None], across[:, None])]
            for own, block, across in zip(rows, blocks, columns, strict=True)
        ]
        values, *places = map(np.concatenate, zip(*parts, strict=True))
        return coo_array((values.astype(complex), places), (size, width)).tocsr()

    matrices = (patch.elements.matrices(medium) for patch in patches)
    matrix = assemble(matrices, rows, size)
    numbers = (patch.ports[:, 8:] - FIRST_STATION for patch in patches)
    loads = assemble((patch.weights for patch in patches), numbers, stations + 1)
    receivers, sources = loads[:, : stations - len(shots)], loads[:, -1 - len(shots) : -1]
    with closing(mumps.Factor(matrix, Communicator(), tuned=False)) as factor:
        fields = np.ascontiguousarray(factor.solve(sources.toarray()))
        data = (receivers.T @ fields).reshape(2, -1, len(shots)).swapaxes(1, 2)
        misfit = Misfit(data, observed, weights)
        forces = np.concatenate(-misfit.adjoint(misfit.residuals).conj().swapaxes(1, 2))
        adjoint = np.ascontiguousarray(factor.solve(receivers @ forces))
    slope = np.zeros_like(medium)
    for patch, own in zip(patches, rows, strict=True):
        patch.elements.add_gradient(slope, adjoint[own] @ fields[own].swapaxes(1, 2))
    return data, slope


def gradient(meshing: SpectralElements, direct, observed, weights):
    timing.seconds.clear()
    mesh = mesh_for(meshing)
    solver = replace(simulator, direct=direct).solver(FREQUENCY, mesh)
    start = perf_counter()
    data, slope = (whole if mesh.order == 1 else condensed)(solver, observed, weights)
    seconds = perf_counter() - start, timing.seconds["factorisation"] + timing.seconds["solves"]
    # Of the logarithm of each property, so that the three weigh alike.
    return mesh.unknowns, seconds, weights * data, slope * medium


def error(found, exact) -> str:
    return f"{100 * np.linalg.norm(found - exact) / np.linalg.norm(exact):.2f} %"


tuned, superlu = direct_solver("mumps"), direct_solver("superlu")
fine = SpectralElements(order=8, points_per_wavelength=12)
with threadpool_limits(1):
    with closing(
        simulator.solver(FREQUENCY, mesh_for(fine)).factorise(study.truth.medium())
    ) as true:
        given = (
            true.shoot(shots).data,
            mesh_for(SpectralElements()).resolved_pairs(simulator.survey),
        )
    *_, best_data, best_gradient = gradient(fine, tuned, *given)
    times = {}
    for name, meshing, direct in (
        ("default, MUMPS", SpectralElements(), tuned),
        ("default, SuperLU", SpectralElements(), superlu),
        ("classic", SpectralElements(order=1, points_per_wavelength=20), tuned),
    ):
        runs = [gradient(meshing, direct, *given) for _ in range(2 if name == "classic" else 4)]
        unknowns, _, data, slope = runs[0]
        times[name] = np.min([run[1] for run in runs], axis=0)
        print(
            f"{name:17} {unknowns:8,} unknowns {times[name][0]:6.2f} s; error of the data"
            f" {error(data, best_data)}, of the gradient {error(slope, best_gradient)}"
        )
in_all, solver_alone = times["classic"] / times["default, MUMPS"][0]
print(f"The default is {in_all:.1f} times as fast as the classic gradient,")
print(f"and {solver_alone:.1f} times as fast as its factorisation and solves alone.")
